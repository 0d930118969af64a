"""Curves: the values against one axis, with their errors, and beside the infinite population."""

import numpy as np
from matplotlib.figure import Figure

from rulespace.figures.data.axes import choose_axes, split_hue
from rulespace.figures.data.content import Content
from rulespace.figures.layout import caption
from rulespace.figures.layout.infinite_limit import draw_infinite_limit
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.layout.series import (
    Series,
    line_sheet,
    mark_uncertain,
    note_unseen,
    share_axis,
)
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.request import Request
from rulespace.figures.wording import ERROR_BARS, NBSP, escape
from rulespace.model.parameter import Array

#: A line with up to so many points, for each two inches of width, shows their markers.
_FEW_POINTS = 15


def draw(request: Request) -> Figure:
    request.accept("x", "hue", "top")
    hue, rest = split_hue(request.source, request.hue)
    view = request.view_of_rules(choose_axes(request.data, rest, [request.x]), "lines", hue)
    return curves(request.options, request.content(view), hue, with_limit=True)


def curves(
    options: FigureOptions, content: Content, hue: str | None = None, with_limit: bool = False
) -> Figure:
    """Lines along an axis of the grid, or unjoined markers along a parameter of the cases."""
    values, scale, (x,) = content.values, content.scale, content.view.axes
    joined = x in values.dims
    sheet, lines, subject = line_sheet(options, values, hue, joined)
    for line in lines:
        _draw_line(sheet, content, line, values[x].values, joined)
    if with_limit:
        draw_infinite_limit(sheet, content, lines)
    sheet.axis("x", values, x)
    sheet.labels["y"] = content.label
    is_expression = bool(content.levels and content.levels[0].names)
    if is_expression:
        for line in lines:
            style = "-" if joined and len(values[x]) > 1 else "_"
            heights = line.take(content.heights(0))
            line.axes.plot(values[x].values, heights, style, color="0.7", lw=0.6, zorder=0)
        sheet.notes.append(f"Grey:{NBSP}{escape(content.levels[0])}.")
    if scale.kind == "share":
        level = content.one_height(0) if content.levels else 0.5
        share_axis(sheet, None if is_expression else level)
    else:
        if scale.kind == "log":
            sheet.panels[0].set_ylim(scale.low / 1.3, scale.high * 1.3)
        sheet.ticks("y", log=scale.kind == "log", whole=scale.kind == "count")
    if scale.kind == "signed":
        for axes in sheet.panels:
            axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    note_unseen(sheet, content)
    return caption.finish(sheet, content.view, values, content.subject or subject)


def _draw_line(sheet: Sheet, content: Content, line: Series, x: Array, joined: bool) -> None:
    y, few = line.take(content.values), len(x) <= _FEW_POINTS * max(sheet.panel_width / 2, 1)
    size = min(3.5, 1.5 + sheet.panel_width) if few else 1.6
    known = np.isfinite(y)
    isolated = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
    line.axes.plot(
        x,
        np.where(known, y, np.nan),
        color=line.colour,
        marker=line.marker,
        markersize=size,
        markevery=known if few or not joined else isolated,
        markeredgewidth=0,
        linestyle="-" if joined else "",
        linewidth=1.3 if sheet.panel_width > 1.2 else 0.9,
        rasterized=len(x) > 2000,
    )
    if content.error is not None and (error := line.take(content.error)).any():
        ends = content.error_range(y, error)
        if few or not joined:
            line.axes.vlines(x, *ends, color=line.colour, linewidth=0.7)
        else:
            line.axes.fill_between(x, *ends, color=line.colour, alpha=0.3, lw=0)
        sheet.notes.append(f"Bars and bands: {ERROR_BARS}")
    mark_uncertain(sheet, content, line, x, y, size)
