"""The atlas: a phase diagram over two axes for each rule, with a contour at each level."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rulespace.analysis.verdicts.levels import unit_at
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.figures.data.axes import choose_axes
from rulespace.figures.data.content import Content
from rulespace.figures.data.scales import NO_VALUE, Scale
from rulespace.figures.layout import caption
from rulespace.figures.layout.facets import facets
from rulespace.figures.layout.field import UNDECIDED, UNSETTLED, Field
from rulespace.figures.layout.game_plane import name_games, plane_of
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.request import Request
from rulespace.figures.wording import NBSP, escape
from rulespace.model.parameter import Array

#: The colour and style of the contour at the first level, and at the second.
_CONTOURS = (("black", "solid"), ("white", "dashed"))


def draw(request: Request) -> Figure:
    request.accept("x", "y", "top")
    axes = choose_axes(request.data, request.source, [request.x, request.y], cases=True)
    return phase_diagrams(request.options, request.content(request.view_of_rules(axes, "panels")))


def phase_diagrams(options: FigureOptions, content: Content) -> Figure:
    """Panels coloured by the values, over two axes of a grid or two parameters of cases."""
    values, scale, view = content.values, content.scale, content.view
    sheet, panels, subject = facets(options, values)
    field, contoured = Field(sheet, values, view.axes), set()
    for axes, at in zip(sheet.panels, panels, strict=True):
        x = field.take(values, at)
        mesh = field.paint(axes, scale.clip(x), cmap=scale.colours, norm=scale.norm)
        margin = 0.0 if content.margin is None else field.take(content.margin, at)
        for k in range(len(content.levels) if field.is_grid else 0):
            level = field.take(content.heights(k), at)
            gap = (x - level) / (unit := unit_at(level, values.name))
            if _contour(axes, field, gap, margin / unit, k):
                contoured.add(k)
        for name, mask, mark in (
            ("undecided", content.undecided, UNDECIDED),
            ("still drifting", content.unsettled, UNSETTLED),
        ):
            if mask is not None and (where := field.take(mask, at)).any():
                sheet.keys[name] = field.mark(axes, where, mark)
    bar = sheet.colour_bar(mesh, content.label, extend=scale.beyond)
    _set_ticks(bar, scale)
    for k in sorted(contoured):
        colour, style = _CONTOURS[k]
        if (height := content.one_height(k)) is not None:
            bar.ax.axhline(height, color=colour, linestyle=style, linewidth=0.8)
        sheet.notes.append(f"{style.title()} line:{NBSP}{escape(content.levels[k])}.")
    if np.isnan(values.values).any():
        if field.is_grid:
            sheet.keys[content.why_empty] = Patch(facecolor=NO_VALUE)
        else:
            sheet.notes.append(f"No dot: {content.why_empty}.")
    name_games(sheet, plane_of(view.data, values, view.axes))
    return caption.finish(sheet, view, values, content.subject or subject)


def _contour(axes: Axes, field: Field, gap: Array, margin: Any, k: int) -> bool:
    """Draw where the ``gap`` to level ``k`` is 0, between points that are surely on either side.

    False if that draws nothing.
    """
    sure = np.where((margin > 0) & (np.abs(gap) <= margin), np.nan, gap)
    height = TOLERANCE if k == 0 else 0.0  # a value on the first level is not above it
    # Fading into the level from one side is no crossing.
    if not ((sure < height - 2 * TOLERANCE).any() and (sure > height).any()):
        return False
    colour, style = _CONTOURS[k]
    pen: dict[str, Any] = {"colors": colour, "linestyles": style, "linewidths": 0.8}
    known = np.ma.masked_invalid(sure)
    drawn = axes.contour(field.x, field.y, known, [height], corner_mask=False, **pen)
    return any(np.size(path.vertices) for path in drawn.get_paths())


def _set_ticks(bar: Colorbar, scale: Scale) -> None:
    if scale.kind == "count":
        bar.set_ticks(np.arange(scale.low, scale.high + 1).tolist())
        bar.minorticks_off()
    elif scale.kind == "share":
        bar.set_ticks([0, 0.5, 1], labels=["0", "0.5", "1"])
    elif scale.kind != "log":
        bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=scale.kind == "signed")
