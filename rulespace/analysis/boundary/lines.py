"""A variable's distance from a level along one axis: as stored, and solved anew."""

import logging
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from rulespace.analysis.boundary.refine import Gap
from rulespace.analysis.dataset.groups import Groups
from rulespace.analysis.dataset.regions import read, read_spread
from rulespace.analysis.dataset.scope import Scope
from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.dataset.tiles import (
    anywhere_positive,
    beside,
    selected_cells,
    slices_along,
    why_no_long_run,
)
from rulespace.analysis.verdicts.levels import Level, unit_at
from rulespace.analysis.verdicts.noise import TOLERANCE, Margins
from rulespace.engines.variables import VARIABLES
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

#: How many whole numbers of an axis are solved one by one, and how many states they may cost.
_FEWEST_WHOLE, _MOST_WHOLE, _MOST_STATES = 32, 2000, 2e9


class Ending(NamedTuple):
    """A level at which one strategy has died out."""

    share: float
    who: str
    #: The variable that counts the simulated runs in which that strategy lives on.
    survivors: str


ENDINGS = {
    "extinct": Ending(0.0, "cooperators", "runs_keeping_C"),
    "full": Ending(1.0, "defectors", "runs_keeping_D"),
}


class Lines:
    """The lines of ``values`` along one axis, as distances from a level.

    The level is a `Level`, an ending, or the label of a rule, which must be the last of ``values``.
    No value gets past an ending, so there the distance is only a sign: 1 on the side with more
    cooperation, and -1 on the other.
    """

    def __init__(
        self, data: xr.Dataset, values: xr.DataArray, along: str, level: Level | str | Ending
    ):
        self._data, self._all, self._along, self._level = data, values, along, level
        self.values = values.isel(rule=slice(-1)) if isinstance(level, str) else values
        #: One cell a line.
        self.frame = self.values.isel({along: 0}, drop=True)
        self.margins = Margins(data, values)
        self._survivors = (
            beside(data, level.survivors, values) if isinstance(level, Ending) else None
        )
        self.groups, self._scope = Groups(self.values), Scope(data, self.values)
        solver = Solver(data) if values.name in VARIABLES else None
        if solver and isinstance(level, Level) and {*level.names} - {"N", *solver.study.parameters}:
            solver = None  # the level is known only on the grid
        self._solver = solver
        cheap, is_integer = np.zeros(self.groups.shape, bool), self.grid.dtype.kind == "i"
        if solver is not None:
            for group in np.ndindex(cheap.shape):
                cheap[group] = solver.is_cheap(solver.model(self._scope.labels(group)))
        #: For each group: whether exact points between the grid's can be solved. Not every N or
        #: degree gives a graph.
        self.solvable = cheap | (solver is not None and not is_integer)
        #: For each group: whether the whole numbers between the grid's are solved one by one.
        self.whole = cheap & is_integer
        #: The other parameters, which the solver needs to be told.
        self._given = [k for k in solver.given if k in self.frame.coords] if solver else []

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

    def warn(self) -> None:
        """Say what the simulated points lack for this level."""
        self.margins.warn()
        level, error = self._level, self.margins.error
        if not isinstance(level, Ending) or self._survivors is not None or error is None:
            return
        if anywhere_positive(error):
            logging.getLogger("rulespace").warning(
                "Warning: the data has no %s, so a run counts as keeping its %s if it had any "
                "after the burn-in. To judge runs by their ends, add that to the outputs.",
                *(level.survivors, level.who),
            )

    def _distance(self, x: Array, other: Array | float | Ending) -> Array:
        if isinstance(other, Ending):
            return _side(other, x, np.abs(x - other.share) <= TOLERANCE + self.margins.inaccuracy)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(x == other, 0.0, x - other) / self._unit(other)

    def _unit(self, height: Array | float) -> Array | float:
        """Distances from a level are in this unit, since some accuracies are relative."""
        if self.margins.inaccuracy:
            return self.margins.inaccuracy / TOLERANCE
        return unit_at(height, self.values.name) if isinstance(self._level, Level) else 1.0

    def _stored(self, region: Region) -> Array:
        """A tile's distances and their margins, stacked. What has no long run is on no side."""
        found = self._distances(region)
        if why_no_long_run(self._all.name, self._data) and not self._data.attrs.get("partial"):
            restless = np.isnan(found[0]) & selected_cells(self._data, region, self._all)
            found[0][restless], found[1][restless] = 0.0, np.inf
        return found

    def _distances(self, region: Region) -> Array:
        x, margin = self.margins.with_values(region)
        if isinstance(ending := self._level, Ending):
            gone = x == ending.share
            if self._survivors is not None:
                gone = read(self._survivors.variable, region) == 0
            side = np.where(margin > 0, _side(ending, x, gone), self._distance(x, ending))
            # The runs settle the side. A margin is left only to keep the solver from refining it.
            return np.stack([side, np.where(margin > 0, TOLERANCE, 0.0)])
        if isinstance(self._level, Level):
            height = self._level.over(self._all, region)
            if (toward := self.margins.toward(height, x, region)) is not None:
                margin = toward
            with np.errstate(over="ignore"):
                return np.stack([self._distance(x, height), margin / self._unit(height)])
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
        """The distances at one place off the grid, of a tile whose groups differ only in rule."""
        sizes = {d: region[d].stop - region[d].start for d in map(str, self.frame.dims[1:])}
        axes = {k: read_spread(self.frame[k].variable, region, sizes).ravel() for k in self._given}
        axes[self._along] = np.full(math.prod(sizes.values()), place)
        labels = self._scope.labels([at.start for at in self.groups.at(region)])
        rules = list(map(str, self.values["rule"].values[region["rule"]]))
        return self._solve(labels, rules, axes).reshape(len(rules), *sizes.values())

    def _solve(self, labels: dict[str, str], rules: list[str], axes: dict[str, Array]) -> Array:
        """The distances of these rules in a group's game and network, as (rule, point)."""
        assert self._solver is not None
        name = str(self.values.name)
        if not isinstance(level := self._level, str):
            x = self._solver.solve(labels, name, axes, rules)
            if isinstance(level, Ending):
                return self._distance(x, level)
            network = self._solver.model(labels).network
            known = self._solver.study.values(level.names, axes, network) if level.names else {}
            return self._distance(x, level.at(known))
        x = self._solver.solve(labels, name, axes, [*rules, level])
        return self._distance(x[:-1], x[-1])

    def group_of(self, lines: Array) -> Array:
        """The flat index of each line's group."""
        return lines // (self.frame.size // self.solvable.size)

    def solving(self, lines: Array) -> Gap:
        """The distance of some lines of one group, at any places."""
        labels = self._scope.labels(np.unravel_index(self.group_of(lines[0]), self.groups.shape))
        index = dict(zip(self.frame.dims, np.unravel_index(lines, self.frame.shape), strict=True))
        axes = {}
        for name in self._given:
            at = tuple(index[dim] for dim in self.frame[name].dims)
            axes[name] = np.broadcast_to(self.frame[name].values[at], lines.shape)

        def gap(rows: Array, at: Array) -> Array:
            point = {name: column[rows] for name, column in axes.items()} | {self._along: at}
            return self._solve(labels, [labels["rule"]], point)[0] if len(rows) else np.empty(0)

        return gap


def _side(ending: Ending, x: Array, gone: Array) -> Array:
    """-1 where cooperators are ``gone`` or defectors are not, else 1. NaN stays NaN."""
    more_cooperation = gone if ending.share else ~gone
    return np.where(np.isnan(x), np.nan, np.where(more_cooperation, 1.0, -1.0))
