"""A dot for each case: coloured by its value over two parameters, or its value against one."""

from dataclasses import replace

from matplotlib.figure import Figure

from rulespace.figures.data.axes import choose_axes, split_hue, up_to_two_axes
from rulespace.figures.kinds.atlas import phase_diagrams
from rulespace.figures.kinds.curves import curves
from rulespace.figures.request import Request


def draw(request: Request) -> Figure:
    hue, rest = split_hue(request.source, request.hue)
    if (request.x or hue) and not request.y:
        axes = choose_axes(request.data, rest, [request.x], cases=True)
    else:
        axes = up_to_two_axes(request.data, rest, request.x, request.y, least=1)
    if len(axes) == 1:
        content = request.content(request.view_of_rules(axes, "lines", hue))
        return curves(request.options, content, hue)
    replace(request, kind="coloured scatter").accept("x", "y", "top")
    return phase_diagrams(request.options, request.content(request.view_of_rules(axes, "panels")))
