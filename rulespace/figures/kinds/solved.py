"""Pictures that go back to the solvers: long-run distributions, and bifurcation diagrams."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rulespace.analysis.dataset.solver import Solver
from rulespace.engines.abilities import CountsCooperators, HasFlow, RestPoints
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.figures.data.origin import networks_in
from rulespace.figures.data.view import View
from rulespace.figures.kinds.lines import series, share_axis
from rulespace.figures.layout import caption, text_layout
from rulespace.figures.layout.canvas import DISTINCT
from rulespace.figures.layout.facets import facets
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.layout.scales import is_logarithmic
from rulespace.model.parameter import Array
from rulespace.running.point import LONGEST_DISTRIBUTION

_BIFURCATION_POINTS = 600


def well_mixed_solver(view: View, kind: str) -> Solver:
    if view.source.name not in VARIABLES:
        raise InputError(
            f"A {kind} plot solves the study again, so it cannot show your own variable "
            f"{view.source.name}. Leave `of` out, or draw curves."
        )
    solver = Solver(view.data)
    study, ability = solver.study, CountsCooperators if kind == "distribution" else HasFlow
    networks = networks_in(study, view.source)
    models = (model for model in study.models if model.network in networks)
    if not all(solver.offering(ability, model) for model in models):
        raise InputError(
            f"Networks have no {kind} plot: it needs a well-mixed population. Select one with "
            "--where network=LABEL, or draw curves or dots."
        )
    return solver


def distributions(look: FigureOptions, view: View, solver: Solver, hue: str | None) -> Figure:
    values = view.values()
    if "N" not in values.coords or values["N"].max() > LONGEST_DISTRIBUTION:
        raise InputError(f"A distribution needs a study with N, at most {LONGEST_DISTRIBUTION:,}.")
    sheet, lines, lead = series(look, values, hue, share="x")
    for line in lines:
        point = values.isel(line.at)
        if "region" in view.data.attrs and np.isnan(point.values).all():
            continue
        N = int(point["N"].item())
        model, axes = solver.place(point)
        chain = solver.offering(CountsCooperators, model)
        assert chain is not None
        psi = chain.distribution(model, solver.values(model, {**axes, "N": np.array([N])})).chance
        style: dict[str, Any] = {"color": line.colour, "marker": line.marker * (N <= 30)}
        line.axes.plot(np.arange(N + 1) / N, N * psi, markersize=2.5, linewidth=1.2, **style)
        line.axes.locator_params("y", nbins=4)
    sheet.grid[0].set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    sheet.label("x", r"share of cooperators $i/N$", "$i/N$")
    sheet.label("y", r"long-run density $N \psi_i$", r"$N \psi_i$")
    return caption.finish(sheet, view, values, lead)


def bifurcations(look: FigureOptions, view: View, solver: Solver) -> Figure:
    """Every rest point against x, solved more finely than the grid, beside the stored abundance."""
    (x,) = view.axes
    if x == "N":
        raise InputError("Rest points do not depend on N. Choose another axis with -x.")
    values = view.values()
    sheet, panels, lead = facets(look, values, aspect=0.7)
    sheet.axis(values, x, "x")
    keys: dict[str, Any] = {}
    for axes, panel in zip(sheet.grid, panels, strict=True):
        line = values.isel(panel)
        model, point = solver.place(line)
        for along in _stretches(view, line):
            where = {k: v[:1] for k, v in point.items()} | {x: along}
            for at, low, high, stable in _branches(solver.rest_points(model, where)):
                if (high > low).any():
                    axes.fill_between(along[at], low, high, color="0.85", linewidth=0)
                    keys["band at rest"] = Patch(color="0.85")
                    continue
                style: dict[str, Any] = {"color": DISTINCT[5 if stable else 1], "lw": 1.6}
                style["linestyle"] = "-" if stable else "--"
                marker = "." if len(at) == 1 or len(along) < _BIFURCATION_POINTS else ""
                axes.plot(along[at], low, marker=marker, markersize=3, **style)
                keys["stable" if stable else "unstable"] = Line2D([], [], **style)
        if values.name == "abundance":
            dots: dict[str, Any] = {"color": "black", "marker": "o", "ms": 1, "linestyle": ""}
            axes.plot(values[x].values, line.values.ravel(), **dots)
            keys[text_layout.variable_label(values.name)[0]] = Line2D([], [], **dots)
    share_axis(sheet)
    sheet.label("y", r"share of cooperators $x$", "$x$")
    sheet.keys |= dict(sorted(keys.items(), reverse=True))
    return caption.finish(sheet, view, values, lead)


def _stretches(view: View, line: xr.DataArray) -> Iterator[Array]:
    """The places to solve at, for each run of selected values."""
    stored = line[view.axes[0]].values
    selected = ~np.isnan(line.values.ravel()) | ("region" not in view.data.attrs)
    spacing = np.geomspace if is_logarithmic(stored) else np.linspace
    for first, end in np.flatnonzero(np.diff(selected, prepend=False, append=False)).reshape(-1, 2):
        run = stored[first:end]
        whole = stored.dtype.kind != "f" or len(run) == 1
        yield run if whole else spacing(run[0], run[-1], _BIFURCATION_POINTS)


def _branches(rests: RestPoints) -> Iterator[tuple[Array, Array, Array, bool]]:
    """Join rest points across neighbouring columns that have the same kinds in the same order."""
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
