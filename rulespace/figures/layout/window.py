"""Create the matplotlib figure, with or without a window.

pyplot knows a figure only if it is to be shown, so saving one needs no display.
"""

import io
import sys
import threading
from typing import Any

import matplotlib
from matplotlib.figure import Figure


class _Figure(Figure):
    """A figure that embeds TrueType fonts, and that a notebook shows once."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        # A notebook has now shown it as a cell's value. pyplot would show it again.
        if "inline" in matplotlib.get_backend():
            close(self)
        return {}


def new_figure(on_screen: bool) -> Figure:
    """With ``on_screen``, pyplot knows the figure. Only the main thread may open a window."""
    if not on_screen or threading.current_thread() is not threading.main_thread():
        return _Figure(layout="constrained", dpi=130)
    from matplotlib import pyplot  # chooses a backend, which a saved figure does not need

    # A loop over many figures must not pile them up: pyplot forgets the oldest of ours.
    numbers = pyplot.get_fignums()
    if 0 < matplotlib.rcParams["figure.max_open_warning"] <= len(numbers):
        pyplot.close(next((f for f in map(pyplot.figure, numbers) if type(f) is _Figure), -1))
    return pyplot.figure(FigureClass=_Figure, layout="constrained", dpi=130)


def close(figure: Figure) -> None:
    """Make pyplot forget the figure, if it knows it."""
    if figure.canvas.manager is not None:
        sys.modules["matplotlib.pyplot"].close(figure)
