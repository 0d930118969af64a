"""The options that decide how a figure looks, whatever it shows, and how many panels fit it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rulespace.errors import InputError, brief

Size: TypeAlias = str | float | Sequence[float] | None

#: In inches, what labels, titles and notes take from the width and from the height.
SIDE_ROOM, TOP_AND_BOTTOM_ROOM = 0.95, 1.1
_NARROWEST_PANEL, _LOWEST_PANEL = 0.6, 0.45
#: The least width of a panel that holds a simplex or an invasion diagram.
DIAGRAM_WIDTH = 1.7
_INCHES, _DOTS, _MOST_PIXELS = (1.5, 50), (30, 2400), 5e7


@dataclass(frozen=True)
class FigureOptions:
    #: In inches. None leaves it to the content.
    width: float | None = None
    height: float | None = None
    #: None for the study's title and the fixed parameters.
    title: str | None = None
    letters: bool = False
    dpi: float = 300
    #: Whether ``plt.show()`` shows the figure.
    on_screen: bool = False
    #: Whether the title, the notes and a lone panel's name are left to the author's caption.
    bare: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.dpi, int | float) or not _DOTS[0] <= self.dpi <= _DOTS[1]:
            raise InputError(
                f"dpi = {brief(self.dpi)} is not valid. Give {_DOTS[0]} to {_DOTS[1]}."
            )

    @property
    def most_columns(self) -> int | None:
        """How many panels stay legible side by side, if the width is given."""
        return max(1, int((self.width - SIDE_ROOM) / _NARROWEST_PANEL)) if self.width else None

    @property
    def most_panels(self) -> int | None:
        rows = int((self.height - TOP_AND_BOTTOM_ROOM) / _LOWEST_PANEL) if self.height else 8
        return self.most_columns and self.most_columns * max(rows, 1)

    def check_pixels(self, width: float, height: float) -> None:
        if width * height * self.dpi**2 > _MOST_PIXELS:
            raise InputError(
                f"{width:.3g} x {height:.3g} inches at {self.dpi:g} dpi is over "
                f"{_MOST_PIXELS / 1e6:g} million pixels. Lower the dpi or the size."
            )


def inches(size: Size) -> tuple[float | None, float | None]:
    """The width and height in a size such as (3.4, 2.6), "3.4x2.6" or 3.4."""
    if size is None:
        return None, None
    try:
        parts = re.split(r"[xX×,]", size) if isinstance(size, str) else size
        sides = [float(v) for v in ([parts] if isinstance(parts, int | float) else parts)]
    except (TypeError, ValueError):
        sides = []
    if len(sides) not in (1, 2) or not all(_INCHES[0] <= v <= _INCHES[1] for v in sides):
        raise InputError(
            f"The size {brief(size)} is not valid. Give the width and height in inches, like "
            f"3.4x2.6, or the width alone; each from {_INCHES[0]} to {_INCHES[1]}."
        )
    return sides[0], sides[1] if len(sides) == 2 else None
