"""One entry to every kind of figure."""

import os
from typing import Any

import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from rulespace.analysis.export.output import checked_path, replacing
from rulespace.analysis.selection.select import Data, Where
from rulespace.analysis.verdicts.levels import ABUNDANT, NEAR_FULL
from rulespace.figures.dispatch import Request, draw
from rulespace.figures.layout.options import FigureOptions, Size


def plot(
    data: Data | xr.DataArray,
    kind: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    hue: str | None = None,
    of: str | None = None,
    where: Where = (),
    abundant: float = ABUNDANT,
    near_full: float = NEAR_FULL,
    partial: bool = False,
    top: int | None = None,
    trivial: bool = False,
    size: Size = None,
    title: str | None = None,
    letters: bool = False,
    dpi: float = 300,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw a matplotlib figure of a dataset, a store, or an answer.

    ``data`` may also be one variable, or what ``compare``, ``boundary`` or ``simulate`` gave.
    By default the data decides the ``kind``:

    - "atlas": a phase diagram over ``x`` and ``y`` for each rule.
    - "scatter": the same for cases, or with ``x`` alone the value against that parameter.
    - "curves": against ``x``, with one line for each value of ``hue``: an axis, "rule", "game" or
      "network".
    - "dots": one row a rule, at one point.
    - "winners": the best rule at each point. A tie is drawn as a tie.
    - "difference": one rule minus another, in the order that ``where`` names them.
    - "distribution": the long-run distribution, with ``hue`` as for curves.
    - "bifurcation": every rest point against ``x``.
    - "verdicts": a comparison's verdicts on each network.

    ``x`` and ``y`` default to the longest axes. Fix the others with ``where``, which takes
    conditions like "beta=10" or "T > R". An axis that is left open takes a middle value, which the
    figure gives. ``of`` names the variable, ``abundant`` and ``near_full`` are the levels that get
    lines, and ``partial`` accepts an unfinished store.

    Of many rules, the best are drawn: those with the highest mean over the selection. ``top`` says
    how many. Trivial rules are listed under the figure; ``trivial=True`` draws them too.

    ``size`` is the width and height in inches, like (3.4, 2.6) or "3.4x2.6", or the width alone.
    Text keeps its size in points. ``title`` replaces the title, and "" removes it. ``letters``
    puts (a), (b) and so on over the panels.

    With a ``path`` (.png, .pdf or .svg) the figure is saved, at ``dpi`` dots an inch. Without one,
    ``plt.show()`` shows it.

    >>> ds = rs.sweep(["SDUC", "SSUS"], "donation", A=[0, 0.5, 1], rho=[0.2, 0.8], beta=5, N=20)
    >>> figure = rs.plot(ds, size=(3.4, 2), title="", letters=True, path="atlas.pdf")
    >>> figure.get_size_inches().tolist()
    [3.4, 2.0]
    >>> figure = rs.plot(rs.compare(ds), path="winners.png")
    """
    target = checked_path(path, (".png", ".pdf", ".svg")) if path is not None else None
    look = FigureOptions.of(size, title, letters, dpi, shown=target is None)
    request = Request(x, y, hue, of, where, abundant, near_full, partial, top, trivial)
    # LaTeX would run users' labels as code.
    settings: dict[Any, Any] = {"text.usetex": False, "text.parse_math": True}
    with rc_context({**settings, "hatch.linewidth": 0.4}):
        figure = draw(look, data, kind, request)
        if target:
            look.check_pixels(*figure.get_size_inches())
            with replacing(target) as draft:
                figure.savefig(draft, dpi=dpi)
    return figure
