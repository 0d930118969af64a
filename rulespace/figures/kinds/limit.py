"""The infinite population beside a curve, and where it says little about a finite one.

``equilibrium`` is where the flow from x0 ends. From an unstable rest point it stays there, though
any noise leaves it. Among several attractors, a large population may settle at another.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.selection.select import measure
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.errors import RulespaceError
from rulespace.figures.data.content import Content
from rulespace.figures.layout.canvas import Sheet
from rulespace.figures.layout.facets import Index
from rulespace.model.parameter import Array

_SYMBOL = r"$N=\infty$"


class Limit:
    def __init__(self, content: Content) -> None:
        view, self._values = content.view, content.values
        self._data, self._x = view.data, view.axes[0]
        self._is_curve = content.values.name == "equilibrium"
        self._ends = self._spread(view.beside(measure(view.data, "equilibrium")))
        self._attractors = None
        if "n_stable" in view.data:
            self._attractors = self._spread(view.beside(measure(view.data, "n_stable")))

    @classmethod
    def of(cls, content: Content) -> "Limit | None":
        view = content.view
        wanted = (
            content.values.name in ("abundance", "equilibrium") and content.scale.kind == "share"
        )
        on_grid = view.axes[0] in content.values.dims
        return cls(content) if wanted and on_grid and "equilibrium" in view.data else None

    def _spread(self, variable: xr.DataArray) -> xr.DataArray:
        array = variable.variable.set_dims(self._values.sizes).transpose(*self._values.dims).values
        return self._values.copy(data=np.where(np.isnan(self._values.values), np.nan, array))

    def draw(self, sheet: Sheet, lines: Sequence[tuple[Axes, Index, Any]]) -> None:
        x = self._values[self._x].values
        drawn: dict[Axes, Array] = {}
        for axes, at, colour in lines:
            line = self._ends.isel(at)
            y = line.values.ravel()
            if "N" in at and (self._ends.max("N") == self._ends.min("N")).all():
                # One limit serves every N, so it takes no N's colour.
                colour = "black"
                if axes in drawn:
                    continue
            drawn[axes] = y
            stuck = self._unstable(line)
            if stuck.any():
                ring: dict[str, Any] = {
                    "marker": "o",
                    "mfc": "white",
                    "ms": 3,
                    "mew": 0.7,
                    "ls": "",
                }
                axes.plot(x[stuck], y[stuck], color=colour, **ring)
                sheet.keys[f"{_SYMBOL}, at an unstable start"] = Line2D([], [], color="0.3", **ring)
            if self._is_curve:
                continue
            several = np.zeros(len(x), dtype=bool)
            if self._attractors is not None:
                several = self._attractors.isel(at).values.ravel() > 1
            for name, style, part in (
                (_SYMBOL, "--", ~several),
                (f"{_SYMBOL}, one of several attractors", ":", several),
            ):
                if (part := part & ~stuck & ~np.isnan(y)).any():
                    broken = _unjoined(x, np.where(part, y, np.nan), several, self._start(line))
                    pen: dict[str, Any] = {"linestyle": style, "linewidth": 0.9}
                    axes.plot(*broken, color=colour, zorder=3, **pen)
                    sheet.keys[name] = Line2D([], [], color="0.3", **pen)

    def _start(self, line: xr.DataArray) -> Array:
        x0 = line["x0"].values.ravel() if "x0" in line.coords else np.nan
        return np.broadcast_to(x0, line.size)

    def _unstable(self, line: xr.DataArray) -> Array:
        """Where the flow stays at x0 and does not return to it. If that is unknown, it counts."""
        x0 = self._start(line)
        stays = np.abs(line.values.ravel() - x0) <= TOLERANCE
        if not stays.any():
            return stays
        try:
            solver = Solver(self._data)
            model, axes = solver.place(line.rename("equilibrium"))
            axes = {k: np.broadcast_to(v, x0.shape)[stays] for k, v in axes.items()}
            repels = np.zeros(stays.sum(), dtype=bool)
            rests = solver.rest_points(model, axes)
            start = x0[stays][rests.point]
            gap = np.maximum(rests.low - start, start - rests.high)
            leaves = (rests.before < 0) | (rests.after > 0)
            repels[rests.point[(gap <= 1e-6) & (rests.low == rests.high) & leaves]] = True
        except RulespaceError:
            if self._attractors is not None:
                stays &= (
                    self._attractors.sel(
                        {d: line[d] for d in line.coords if d in self._attractors.dims}
                    ).values.ravel()
                    != 1
                )
        return stays


def _unjoined(x: Array, y: Array, several: Array, x0: Array) -> tuple[Array, Array]:
    """Among several attractors, an end that passes x0 has jumped to another: no line joins them."""
    side = np.sign(y - x0)
    jumps = np.flatnonzero((side[1:] * side[:-1] < 0) & several[1:] & several[:-1]) + 1
    return np.insert(x.astype(float), jumps, np.nan), np.insert(y, jumps, np.nan)
