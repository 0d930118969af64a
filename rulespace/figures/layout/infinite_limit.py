"""Draw the infinite population beside curves, and show where it says little about a finite one.

``equilibrium`` is where the flow from x0 ends. From an unstable rest point it stays there, though
any noise leaves it: that gets a ring. Among several attractors, a large population may settle at
another: the line is dotted there, and dashed elsewhere.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rulespace.analysis.dataset.labels import is_general
from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.dataset.tiles import why_undefined
from rulespace.analysis.selection.select import measure
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.errors import RulespaceError
from rulespace.figures.data.content import Content
from rulespace.figures.layout.series import Series
from rulespace.figures.layout.sheet import Sheet
from rulespace.model.parameter import Array

_SYMBOL = r"$N=\infty$"
_LIMITS = {
    "abundance": "equilibrium",
    "type_abundance": "type_equilibrium",
    "share": "equilibrium_share",
}


def draw_infinite_limit(sheet: Sheet, content: Content, lines: list[Series]) -> None:
    """Add the limit to each line, if it is of abundance or equilibrium."""
    values, data = content.values, content.view.data
    if is_general(data):
        _draw_general_limit(sheet, content, lines)
        return
    is_share = values.name in ("abundance", "equilibrium") and content.scale.kind == "share"
    if not is_share or "equilibrium" not in data:
        return
    x, ends = values[content.view.axes[0]].values, _at_points(content, "equilibrium")
    attractors = _at_points(content, "n_stable") if "n_stable" in data else xr.ones_like(values)
    drawn: set[Axes] = set()
    for line in lines:
        colour, end, y = line.colour, ends.isel(line.at), line.take(ends)
        if "N" in line.at and (ends.max("N") == ends.min("N")).all():
            colour = "black"  # one limit serves every N, so it takes no N's colour
            if line.axes in drawn:
                continue
        drawn.add(line.axes)
        x0 = np.broadcast_to(end["x0"].values.ravel() if "x0" in end.coords else np.nan, end.size)
        stuck = np.abs(y - x0) <= TOLERANCE
        if stuck.any():
            try:
                stuck[stuck] = _repels(Solver(data), end, x0, stuck)
            except RulespaceError:  # without the study, only a lone attractor is known to be stable
                stuck &= (line.take(attractors) != 1) | ("n_stable" not in data)
        if stuck.any():
            ring: dict[str, Any] = {"marker": "o", "mfc": "white", "ms": 3, "mew": 0.7, "ls": ""}
            line.axes.plot(x[stuck], y[stuck], color=colour, **ring)
            sheet.keys[f"{_SYMBOL}, at an unstable start"] = Line2D([], [], color="0.3", **ring)
        if values.name == "equilibrium":  # the line itself is the limit
            continue
        several = line.take(attractors) > 1
        for name, style, part in (
            (_SYMBOL, "--", ~several),
            (f"{_SYMBOL}, one of several attractors", ":", several),
        ):
            if (part := part & ~stuck & ~np.isnan(y)).any():
                pen: dict[str, Any] = {"linestyle": style, "linewidth": 0.9}
                broken = _break_at_jumps(x, np.where(part, y, np.nan), several, x0)
                line.axes.plot(*broken, color=colour, zorder=3, **pen)
                sheet.keys[name] = Line2D([], [], color="0.3", **pen)


def _draw_general_limit(sheet: Sheet, content: Content, lines: list[Series]) -> None:
    """With several types or strategies, nothing is stored about the other rest points."""
    name = _LIMITS.get(str(content.values.name))
    if name is None or name not in content.view.data:
        return
    x, ends = content.values[content.view.axes[0]].values, _at_points(content, name)
    pen: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9}
    for line in lines:
        line.axes.plot(x, line.take(ends), color=line.colour, zorder=3, **pen)
    if not np.isnan(ends.values).all():
        sheet.keys[f"{_SYMBOL}, from the start"] = Line2D([], [], color="0.3", **pen)
    if (np.isnan(ends.values) & ~np.isnan(content.values.values)).any():
        sheet.notes.append(
            f"No dashed line: at {_SYMBOL}, {why_undefined(name, content.view.data)}."
        )


def _at_points(content: Content, name: str) -> xr.DataArray:
    """A variable of the infinite population at each point that has a value, whatever its N."""
    values, variable = content.values, content.view.read(measure(content.view.data, name)).variable
    spread = variable.set_dims(values.sizes).transpose(*values.dims).values
    return values.copy(data=np.where(np.isnan(values.values), np.nan, spread))


def _repels(solver: Solver, end: xr.DataArray, x0: Array, chosen: Array) -> Array:
    """At the ``chosen`` points of a line, whether x0 is a rest point that the flow leaves."""
    model, axes = solver.place(end.rename("equilibrium"))
    axes = {name: np.broadcast_to(value, x0.shape)[chosen] for name, value in axes.items()}
    rests = solver.rest_points(model, axes)
    at_start = (np.abs(rests.low - x0[chosen][rests.point]) <= 1e-6) & (rests.low == rests.high)
    leaves = (rests.before < 0) | (rests.after > 0)
    return np.isin(np.arange(chosen.sum()), rests.point[at_start & leaves])


def _break_at_jumps(x: Array, y: Array, several: Array, x0: Array) -> tuple[Array, Array]:
    """Break the line where its end passes x0 among several attractors: it has jumped to another."""
    side = np.sign(y - x0)
    jumps = np.flatnonzero((side[1:] * side[:-1] < 0) & several[1:] & several[:-1]) + 1
    return np.insert(x.astype(float), jumps, np.nan), np.insert(y, jumps, np.nan)
