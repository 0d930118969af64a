"""The bifurcation diagram: every rest point of the infinite population against one axis.

The rest points are solved here, more finely than the grid, and joined into branches. The stored
abundance is drawn over them as dots.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rulespace.engines.abilities import HasFlow, RestPoints
from rulespace.errors import InputError
from rulespace.figures.data.axes import choose_axes
from rulespace.figures.data.scales import DISTINCT, is_logarithmic
from rulespace.figures.data.view import View
from rulespace.figures.layout import caption
from rulespace.figures.layout.facets import facets
from rulespace.figures.layout.series import share_axis
from rulespace.figures.request import Request
from rulespace.figures.wording import Label, variable_label
from rulespace.model.parameter import Array

_POINTS = 600


def draw(request: Request) -> Figure:
    request.accept("x", "top")
    (x,) = choose_axes(request.data, request.source, [request.x])
    solver, view = request.solver(HasFlow), request.view_of_rules([x], "panels")
    if x == "N":
        raise InputError("Rest points do not depend on N. Choose another axis with -x.")
    values = view.values()
    sheet, panels, subject = facets(request.options, values, aspect=0.7)
    sheet.axis("x", values, x)
    keys: dict[str, Any] = {}
    for axes, panel in zip(sheet.panels, panels, strict=True):
        line = values.isel(panel)
        model, point = solver.place(line)
        for along in _stretches(view, line):
            where = {name: value[:1] for name, value in point.items()} | {x: along}
            for at, low, high, stable in _branches(solver.rest_points(model, where)):
                if (high > low).any():
                    axes.fill_between(along[at], low, high, color="0.85", linewidth=0)
                    keys["band at rest"] = Patch(color="0.85")
                    continue
                style: dict[str, Any] = {"color": DISTINCT[5 if stable else 1], "lw": 1.6}
                style["linestyle"] = "-" if stable else "--"
                marker = "." if len(at) == 1 or len(along) < _POINTS else ""
                axes.plot(along[at], low, marker=marker, markersize=3, **style)
                keys["stable" if stable else "unstable"] = Line2D([], [], **style)
        if values.name == "abundance":
            dots: dict[str, Any] = {"color": "black", "marker": "o", "ms": 1, "linestyle": ""}
            axes.plot(values[x].values, line.values.ravel(), **dots)
            keys[variable_label(values.name).long] = Line2D([], [], **dots)
    share_axis(sheet)
    sheet.labels["y"] = Label("share of cooperators $x$", "$x$")
    sheet.keys |= dict(sorted(keys.items(), reverse=True))
    return caption.finish(sheet, view, values, subject)


def _stretches(view: View, line: xr.DataArray) -> Iterator[Array]:
    """The values of x to solve at, for each unbroken run of selected points."""
    stored = line[view.axes[0]].values
    selected = ~np.isnan(line.values.ravel()) | ("region" not in view.data.attrs)
    spacing = np.geomspace if is_logarithmic(stored) else np.linspace
    for first, end in np.flatnonzero(np.diff(selected, prepend=False, append=False)).reshape(-1, 2):
        run = stored[first:end]
        whole = stored.dtype.kind != "f" or len(run) == 1
        yield run if whole else spacing(run[0], run[-1], _POINTS)


def _branches(rests: RestPoints) -> Iterator[tuple[Array, Array, Array, bool]]:
    """Join the rest points of neighbouring x that have the same kinds in the same order.

    A branch is its indices along x, its lowest and highest share at each, and whether it is stable.
    """
    columns = np.split(np.arange(len(rests.point)), np.flatnonzero(np.diff(rests.point)) + 1)
    kinds = np.c_[rests.stable, rests.high > rests.low]
    runs = [np.array(list(run)) for _, run in groupby(columns, lambda c: kinds[c].tolist())]
    for k, run in enumerate(runs):
        low = rests.low[run]
        # At a fold two branches end between two columns. Make them meet.
        for end, beside in ((0, runs[max(k - 1, 0)]), (-1, runs[min(k + 1, len(runs) - 1)])):
            if beside.shape[1] == run.shape[1] - 2 and (gaps := np.diff(low[end])).min() < 0.15:
                pair = slice(gaps.argmin(), gaps.argmin() + 2)
                low[end, pair] = low[end, pair].mean()
        for branch, x in zip(run.T, low.T, strict=True):
            width = rests.high[branch] - rests.low[branch]
            jumps = np.flatnonzero((np.abs(np.diff(x)) > 0.25) & (len(columns) > 100)) + 1
            for part in np.split(np.arange(len(branch)), jumps):
                yield rests.point[branch[part]], x[part], (x + width)[part], kinds[branch[0], 0]
