"""Count, in one pass over a variable, how many points of each group fall in each class."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.groups import Groups, Largest
from rulespace.analysis.dataset.regions import inside, read
from rulespace.analysis.dataset.tiles import beside, each, stored, tiles
from rulespace.analysis.verdicts.levels import (
    ABUNDANT,
    NEAR_FULL,
    Level,
    Levels,
    is_abundant,
    is_near_full,
    is_scarce,
    is_undecided,
)
from rulespace.analysis.verdicts.noise import Margins
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

_LONG_ROW = 2000  # from this length on, rows are counted faster one by one


class Tally:
    """Arrays over the groups: the ``best`` and the ``lowest`` value, and ``counts``.

    ``counts`` has the selected ``cells``, the ``points`` among them that have a value, their
    ``sum``, and the points in each class. ``flags`` maps other variables to tests. For each that
    the data has, the points that pass its test are counted; for settling_time, the abundant ones.
    """

    def __init__(
        self,
        data: xr.Dataset,
        values: xr.DataArray,
        levels: Levels | None = None,
        flags: Mapping[str, Callable[[Array], Array]] = {},
    ) -> None:
        self._data, self._values = data, values
        self.levels = levels or Levels(Level(ABUNDANT, values), Level(NEAR_FULL, values))
        found = {name: beside(data, name, values) for name in flags}
        self._flags = {k: (v, flags[k]) for k, v in found.items() if v is not None}
        self.groups = Groups(values)
        self.margins = Margins(data, values)
        self.best = Largest(values)
        self.lowest = np.full(self.groups.shape, np.inf)
        self.counts: dict[str, Array] = {}
        for region, (counts, lowest, best) in each(self._of_tile, tiles(values)):
            at = self.groups.at(region)
            self.best.add(region, *best)
            self.lowest[at] = np.minimum(self.lowest[at], lowest)
            for name, count in counts.items():
                kind = float if name == "sum" else np.int64
                with np.errstate(invalid="ignore"):
                    self.counts.setdefault(name, np.zeros(self.groups.shape, kind))[at] += count

    def _of_tile(self, region: Region) -> tuple[dict[str, Array], Array, tuple[Array, Array]]:
        """A tile's counts, its lowest values, and its largest with their places."""
        data, values, rows = self._data, self._values, self.groups.rows
        tile, selected = stored(values, region, data), inside(data, region, values)
        x = rows(tile.astype(float, copy=False))
        cells = points = np.array(x.shape[-1])
        if selected is not None:
            selected = rows(np.broadcast_to(selected, tile.shape))
            x, cells = np.where(selected, x, np.nan), _count(selected)
        low, known = x.min(axis=-1), np.array(True)
        if complete := not np.isnan(low).any():
            best = self.best.find(region, x)
        else:
            known = ~np.isnan(x)
            low, points = np.fmin(x, np.inf).min(axis=-1), _count(known)
            best = self.best.find(region, np.fmax(x, -np.inf))
        with np.errstate(invalid="ignore", over="ignore"):
            total = (x if complete else np.where(known, x, 0)).sum(axis=-1)
        found = {"cells": cells, "points": points, "sum": total}

        is_exact = self.margins.error is None
        abundant, margin = self._level_and_margin(self.levels.abundant, tile, region)
        near_full, margin_of_full = self._level_and_margin(self.levels.near_full, tile, region)
        if self.margins.inaccuracy:
            margin = self.margins.inaccuracy
        has_margin = not is_exact or bool(self.margins.inaccuracy)
        for name, function, level, own_margin in (
            ("abundant", is_abundant, abundant, margin),
            ("scarce", is_scarce, abundant, margin),
            ("near_full", is_near_full, near_full, margin_of_full),
        ):
            test = partial(function, of=values.name)
            if has_margin or not complete or np.ndim(level) or x.shape[-1] < _LONG_ROW:
                found[name] = _count(test(x, level, own_margin))
                continue
            # Most rows lie wholly on one side of a level, and their extremes tell.
            found[name] = test(low, level) * points
            for row in zip(*np.nonzero(test(low, level) != test(best[0], level)), strict=True):
                found[name][row] = np.count_nonzero(test(x[row], level))
        if not is_exact:
            found["simulated"] = _count(known & (margin > 0))
            found["undecided"] = _count(is_undecided(x, abundant, margin, values.name))
            may_be_full = is_near_full(x, near_full, -margin_of_full, values.name)
            found["maybe_full"] = _count(may_be_full) - found["near_full"]
        for name, (flag, test_flag) in self._flags.items():
            passed = test_flag(rows(stored(flag, region, data)))
            if name == "settling_time":
                passed = passed & is_abundant(x, abundant, margin, values.name)
            found[name] = _count(passed if complete else passed & known)
        return found, low, best

    def _level_and_margin(self, level: Level, tile: Array, region: Region) -> tuple[Any, Any]:
        """Each as a number, or as the tile's rows."""
        height = level.over(self._values, region)
        margin = self.margins.toward(height, tile, region)
        if level.names:
            height = self.groups.rows(np.broadcast_to(height, tile.shape))
        return height, 0.0 if margin is None else self.groups.rows(margin)

    def is_undecided_at(self, cell: Region) -> bool:
        """Whether the point in one cell is shown to be in no class."""
        x = read(self._values.variable, cell)
        level, margin = self._level_and_margin(self.levels.abundant, x, cell)
        return bool(is_undecided(self.groups.rows(x), level, margin, self._values.name).item())


def _count(mask: Array) -> Array:
    """How many are true along the last axis."""
    if mask.shape[-1] < _LONG_ROW:
        return mask.sum(axis=-1)
    rows = mask.reshape(-1, mask.shape[-1])
    return np.reshape([np.count_nonzero(row) for row in rows], mask.shape[:-1])


def verdicts(counts: Mapping[str, Array]) -> dict[str, Array]:
    """The verdicts `abundant` and `near_full`: definite only where no other could be true."""
    found = {}
    for name, (never, sometimes, always) in possible_verdicts(counts).items():
        conditions = {
            "unknown": counts["points"] == 0,
            "undecided": never & (sometimes | always),
            "never": never,
            "somewhere": sometimes & always,
            "sometimes": sometimes,
        }
        found[name] = np.select(list(conditions.values()), list(conditions), "always")
    return found


def possible_verdicts(counts: Mapping[str, Array]) -> dict[str, Array]:
    """Whether never, sometimes and always (along axis 0) could be true, given what is undecided."""
    above, below, full = counts["abundant"], counts["scarce"], counts["near_full"]
    undecided, maybe_full = counts.get("undecided", 0), counts.get("maybe_full", 0)
    empty_sides = (above == 0).astype(int) + (below == 0)
    partly_full = (full + maybe_full > 0) & (full < counts["points"]) & (counts["points"] > 1)
    return {
        "abundant": np.array(
            [above == 0, empty_sides <= undecided, (below == 0) & (above + undecided > 0)]
        ),
        "near_full": np.array([full == 0, partly_full, full + maybe_full == counts["points"]]),
    }
