"""Curves against an axis, long-run distributions, and bifurcation diagrams."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rulespace.analysis.resolve import Solver
from rulespace.analysis.select import MEASURES
from rulespace.errors import InputError
from rulespace.figures import canvas
from rulespace.figures.view import is_logarithmic, number, rule_titles
from rulespace.model.parameter import Array
from rulespace.running.point import LONGEST_DISTRIBUTION
from rulespace.solvers.mixed.chain import long_run
from rulespace.solvers.mixed.mean_field import Rests, rest_points
from rulespace.solvers.mixed.population import log_transitions

_BIFURCATION_POINTS = 600


def _series(
    values: xr.DataArray, hue: str | None, sharey: bool = True
) -> tuple[Figure, list[Axes], list[tuple[Axes, dict[str, int], dict[str, Any]]]]:
    """A figure, and for each line its panel, its indices and its style.

    A few rules share one panel a game. With many, or with a ``hue``, each has its own.
    """
    titles = list(map(canvas.text, rule_titles(values)))
    if hue is None and 1 < len(titles) <= len(canvas.DISTINCT):
        games = (
            [{"game": g} for g in range(values.sizes["game"])] if "game" in values.dims else [{}]
        )
        names = list(map(canvas.text, values["game"].values)) if games[1:] else [""]
        figure, grid = canvas.panels(names, sharey=sharey)
        styles = [{"color": c, "label": t} for c, t in zip(canvas.DISTINCT, titles, strict=False)]
        by_game = zip(grid, games, strict=True)
        return (
            figure,
            grid,
            [(a, {"rule": r, **g}, s) for a, g in by_game for r, s in enumerate(styles)],
        )
    figure, grid = canvas.panels(titles, sharey=sharey)
    shades: list[tuple[dict[str, int], dict[str, Any]]] = [({}, {"color": canvas.DISTINCT[0]})]
    if hue == "game":
        pairs = enumerate(zip(values[hue].values, canvas.DISTINCT, strict=False))
        shades = [({hue: k}, {"color": c, "label": canvas.text(g)}) for k, (g, c) in pairs]
    elif hue:
        colours = colormaps["viridis"](np.linspace(0, 0.85, values.sizes[hue]))
        labels = [
            f"{canvas.symbol(values, hue)} = {number(v)}" for v in values[hue].values.tolist()
        ]
        shades = [({hue: k}, {"color": c, "label": labels[k]}) for k, c in enumerate(colours)]
    return figure, grid, [(a, {"rule": r, **k}, s) for r, a in enumerate(grid) for k, s in shades]


def _legend(figure: Figure, styles: list[dict[str, Any]], *extra: Any) -> None:
    named = {style["label"]: style for style in styles if "label" in style}
    if handles := [*(Line2D([], [], **style) for style in named.values()), *extra]:
        labels = [f" {handle.get_label()}" for handle in handles]  # a leading _ would hide one
        figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=9)
        figure.set_figwidth(figure.get_figwidth() + 0.6)


def _share_axis(grid: list[Axes]) -> None:
    for axes in grid:
        axes.axhline(0.5, color="0.8", linewidth=0.8, zorder=0)
        axes.set_ylim(-0.03, 1.03)


def curves(values: xr.DataArray, limit: xr.DataArray | None, x: str, hue: str | None) -> Figure:
    """``limit`` is the infinite population, drawn dashed."""
    figure, grid, series = _series(values, hue)
    for axes, at, style in series:
        marker = "o" if values.sizes[x] <= 12 else ""
        line = values.isel(at).values.ravel()
        axes.plot(values[x].values, line, marker=marker, markersize=4, linewidth=1.6, **style)
        if limit is not None:
            dashed = limit.broadcast_like(values).isel(at).values.ravel()
            colour = tuple(np.array(to_rgb(style["color"])) * (0 if hue == "N" else 0.45))
            axes.plot(values[x].values, dashed, "--", color=colour, linewidth=0.9)
    canvas.label_axis(grid, values, x, "x")
    canvas.label_side(grid, canvas.variable_label(values), "y")
    if values.name in MEASURES:
        _share_axis(grid)
    elif values.name == "settling_time" and (np.isfinite(values) & (values > 0)).any():
        grid[0].set_yscale("log", nonpositive="mask")
        grid[0].set_ylim(top=min(grid[0].get_ylim()[1], 1e100))
    infinite = Line2D([], [], color="black", linestyle="--", linewidth=0.9, label=r"$N = \infty$")
    _legend(figure, [style for *_, style in series], *([] if limit is None else [infinite]))
    return figure


def distributions(values: xr.DataArray, solver: Solver, hue: str | None) -> Figure:
    if "N" not in values.coords or values["N"].max() > LONGEST_DISTRIBUTION:
        raise InputError(f"A distribution needs a study with N, at most {LONGEST_DISTRIBUTION:,}.")
    figure, grid, series = _series(values, hue, sharey=False)
    for axes, at, style in series:
        N = int(values.isel(at)["N"].item())
        rule, game, point = solver.place(values.isel(at))
        _, points = next(solver.points(rule, game, {**point, "N": np.array([N])}))
        psi, _ = long_run(*log_transitions(solver.rule(rule), points, N), points.values["x0"])
        marker = "o" if N <= 30 else ""
        axes.plot(np.arange(N + 1) / N, N * psi[0], marker=marker, markersize=3, **style)
    canvas.label_side(grid, r"share of cooperators $i/N$", "x")
    canvas.label_side(grid, r"long-run density $N \psi_i$", "y")
    _legend(figure, [style for *_, style in series])
    return figure


def bifurcations(values: xr.DataArray, solver: Solver, x: str) -> Figure:
    """Every rest point against x, solved more finely than the grid, beside the stored abundance."""
    if x == "N":
        raise InputError("Rest points do not depend on N. Choose another axis with -x.")
    stored = along = values[x].values
    if stored.dtype.kind == "f":
        spacing = np.geomspace if is_logarithmic(stored) else np.linspace
        along = spacing(stored[0], stored[-1], _BIFURCATION_POINTS)
    figure, grid = canvas.panels(list(map(canvas.text, rule_titles(values))))
    canvas.label_axis(grid, values, x, "x")
    keys: dict[str, Any] = {}
    for r, axes in enumerate(grid):
        rule, game, point = solver.place(values.isel(rule=r))
        for rows, points in solver.points(rule, game, {**point, x: along, "N": np.array([np.inf])}):
            for at, low, high, stable in _branches(rest_points(solver.rule(rule), points)):
                style: dict[str, Any] = {"color": canvas.DISTINCT[5 if stable else 1]}
                style |= {"linestyle": "-" if stable else "--", "linewidth": 2}
                if (high > low).any():
                    axes.fill_between(along[rows][at], low, high, color="0.85", linewidth=0)
                    keys["band"] = Patch(color="0.85", label="band at rest")
                    continue
                marker = "." if len(at) == 1 or len(along) < _BIFURCATION_POINTS else ""
                axes.plot(along[rows][at], low, marker=marker, markersize=3, **style)
                label = "stable" if stable else "unstable"
                keys[label] = Line2D([], [], label=label, **style)
        if values.name == "abundance":
            dots: dict[str, Any] = {
                "color": "black",
                "marker": "o",
                "markersize": 1.5,
                "linestyle": "",
            }
            axes.plot(stored, values.isel(rule=r).values.ravel(), **dots)
            keys["finite"] = Line2D([], [], label=canvas.variable_label(values), **dots)
    _share_axis(grid)
    canvas.label_side(grid, r"share of cooperators $x$", "y")
    _legend(figure, [], *(keys[key] for key in sorted(keys, reverse=True)))
    return figure


def _branches(rests: Rests) -> Iterator[tuple[Array, Array, Array, bool]]:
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
