"""A variable's distance from a level along one axis: as stored, and solved anew."""

import logging
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from rulespace.analysis.boundary.refine import Gap
from rulespace.analysis.dataset.groups import group_of, group_shape
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.scope import Scope
from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.dataset.tiles import slices_along
from rulespace.analysis.verdicts.noise import Margins
from rulespace.engines.variables import VARIABLES
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

#: How many whole numbers of an axis are solved one by one, and how many states they may cost.
_FEWEST_WHOLE, _MOST_WHOLE, _MOST_STATES = 32, 2000, 2e9


class Lines:
    """The level is a number, or the label of a rule. That rule is the last of ``values``."""

    def __init__(self, data: xr.Dataset, values: xr.DataArray, along: str, level: float | str):
        self._data, self._all, self._along, self._level = data, values, along, level
        self.values = values.isel(rule=slice(-1)) if isinstance(level, str) else values
        #: One cell a line.
        self.frame = self.values.isel({along: 0}, drop=True)
        #: Distances are in this unit, since the accuracy of large values is relative.
        self._unit = 1.0 if isinstance(level, str) else max(1.0, abs(level))
        self.margins = Margins(data, values, jointly=isinstance(level, str))
        self._scope = Scope(data, self.values)
        self.solver = Solver(data) if values.name in VARIABLES else None
        #: For each rule, game and network: whether points between the grid's can be solved.
        self.solvable = np.zeros(group_shape(self.values), dtype=bool)
        #: And whether the whole numbers between them are solved one by one.
        self.whole = self.solvable.copy()
        for group in np.ndindex(self.solvable.shape) if self.solver else ():
            cheap = self.solver and self.solver.is_cheap(
                self.solver.model(*self._scope.labels(group))
            )
            self.whole[group] = cheap and self.grid.dtype.kind == "i"
            # Not every N or degree gives a graph. The caller keeps simulated lines out.
            self.solvable[group] = cheap or self.grid.dtype.kind != "i"

    @cached_property
    def grid(self) -> Array:
        return np.sort(self.values[self._along].values)

    @cached_property
    def places(self) -> Array:
        """Where the lines are looked at: the grid, and on an integer axis the numbers between."""
        grid = self.grid
        if not self.whole.any():
            return grid
        run = np.arange(grid[0], min(grid[-1], grid[0] + _MOST_WHOLE) + 1)
        cost = self.frame.size * np.cumsum(run if self._along == "N" else np.full(len(run), 100))
        run = run[: max(_FEWEST_WHOLE, int(np.searchsorted(cost, _MOST_STATES)))]
        if run[-1] == grid[-1]:
            return run
        logging.getLogger("rulespace").warning(
            "Every whole %s up to %d is solved. Beyond that, odd and even values are each taken "
            "to cross at most once between two values of the grid.",
            self._along,
            run[-1],
        )
        return np.unique([*run, *grid, *(grid[1:] - 1)])

    def _distance(self, x: Array, other: Array | float) -> Array:
        with np.errstate(invalid="ignore"):
            return np.where(x == other, 0.0, x - other) / self._unit

    def _stored(self, region: Region) -> Array:
        x, margin = self.margins.with_values(region)
        if not isinstance(self._level, str):
            return np.stack([self._distance(x, self._level), margin / self._unit])
        last = self._all.sizes["rule"]
        other, more = self.margins.with_values({**region, "rule": slice(last - 1, last)})
        return np.stack([self._distance(x, other), margin + more])

    def steps(self, region: Region, places: Array) -> Iterator[tuple[Array, Array]]:
        """At each place, the flat distances and margins of a tile's lines."""
        known = np.array(False)
        stored = slices_along(self.values, self._along, region, self._stored)
        for k, (gap, margin) in enumerate(stored):
            both, known = known & ~np.isnan(gap), ~np.isnan(gap)
            for place in places[(places > self.grid[max(k - 1, 0)]) & (places < self.grid[k])]:
                yield np.where(both, self._solved(region, place), np.nan).ravel(), np.zeros(1)
            yield gap.ravel(), margin.ravel()

    def _solved(self, region: Region, place: int) -> Array:
        """A tile of one game and network, at one place off the grid."""
        assert self.solver is not None
        dims = list(map(str, self.frame.dims))
        sizes = {dim: region[dim].stop - region[dim].start for dim in dims if dim != "rule"}
        axes = {self._along: np.full(math.prod(sizes.values()), place)}
        for name in self._given:
            variable = self.frame[name].variable
            axes[name] = (
                xr.Variable(variable.dims, read(variable, region)).set_dims(sizes).values.ravel()
            )
        _, game, network = self._scope.labels([at.start for at in group_of(self.values, region)])
        rules = list(map(str, self.values["rule"].values[region["rule"]]))
        return self._solve(rules, game, network, axes).reshape(len(rules), *sizes.values())

    @cached_property
    def _given(self) -> list[str]:
        given = self.solver.given if self.solver else []
        return [name for name in given if name != self._along and name in self.frame.coords]

    def _solve(
        self, rules: list[str], game: str | None, network: str | None, axes: dict[str, Array]
    ) -> Array:
        assert self.solver is not None
        if not isinstance(self._level, str):
            x = self.solver.many(rules, game, str(self.values.name), axes, network)
            return self._distance(x, self._level)
        x = self.solver.many([*rules, self._level], game, str(self.values.name), axes, network)
        return self._distance(x[:-1], x[-1])

    def groups(self, lines: Array) -> Array:
        """Each line's flat index among the rules, games and networks."""
        return lines // (self.frame.size // self.solvable.size)

    def solving(self, lines: Array) -> Gap:
        """The distance of some lines of one group, at any places."""
        group = np.unravel_index(self.groups(lines[0]), self.solvable.shape)
        rule, game, network = self._scope.labels(group)
        index = dict(zip(self.frame.dims, np.unravel_index(lines, self.frame.shape), strict=True))
        axes = {}
        for name in self._given:
            at = tuple(index[dim] for dim in self.frame[name].dims)
            axes[name] = np.broadcast_to(self.frame[name].values[at], lines.shape)

        def gap(rows: Array, at: Array) -> Array:
            point = {name: column[rows] for name, column in axes.items()} | {self._along: at}
            return self._solve([rule], game, network, point)[0] if len(rows) else np.empty(0)

        return gap
