"""Dots: each rule's value at one point, with a row for each rule and a colour for each group."""

from matplotlib.figure import Figure

from rulespace.figures.data.content import Content
from rulespace.figures.layout import caption
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.layout.series import mark_uncertain, note_unseen, row_sheet
from rulespace.figures.request import Request
from rulespace.figures.wording import ERROR_BARS, NBSP, escape, space_title

_SIZE = 3.2


def draw(request: Request) -> Figure:
    request.accept("top")
    return dots(request.options, request.content(request.view_of_rules([], "rows")))


def dots(options: FigureOptions, content: Content) -> Figure:
    values, scale = content.values, content.scale
    sheet, lines, heights = row_sheet(options, values)
    axes = sheet.panels[0]
    for line, y in zip(lines, heights, strict=True):
        x = line.take(values)
        axes.plot(x, y, color=line.colour, marker=line.marker, ms=_SIZE, linestyle="", mew=0)
        if content.error is not None:
            error = line.take(content.error)
            axes.hlines(y, *content.error_range(x, error), color=line.colour, linewidth=0.7)
            sheet.notes.append(f"Bars: {ERROR_BARS}")
        mark_uncertain(sheet, content, line, x, y, _SIZE)
    if content.levels:
        if (level := content.one_height(0)) is not None:
            axes.axvline(level, color="0.7", linewidth=0.6, zorder=0.5)
        else:
            for line, y in zip(lines, heights, strict=True):
                axes.plot(line.take(content.heights(0)), y, "|", color="0.7", zorder=0.5)
        if content.levels[0].names:
            sheet.notes.append(f"Grey:{NBSP}{escape(content.levels[0])}.")
    if scale.kind == "share":
        axes.set_xlim(-0.04, 1.04)
    elif scale.kind == "log":
        axes.set_xlim(scale.low / 1.3, scale.high * 1.3)
    sheet.ticks("x", log=scale.kind == "log", whole=scale.kind == "count")
    sheet.labels["x"] = content.label
    note_unseen(sheet, content)
    return caption.finish(sheet, content.view, values, content.subject or space_title(values))
