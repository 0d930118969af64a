"""Count, in one pass over a variable, how many points of each group fall in each class."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.groups import Groups, Largest
from rulespace.analysis.dataset.regions import inside
from rulespace.analysis.dataset.tiles import beside, each, stored, tiles
from rulespace.analysis.verdicts.levels import (
    ABUNDANT,
    NEAR_FULL,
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
        abundant: float = ABUNDANT,
        near_full: float = NEAR_FULL,
        flags: Mapping[str, Callable[[Array], Array]] = {},
    ) -> None:
        self._data, self._values = data, values
        self._abundant, self._near_full = abundant, near_full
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

        margins = self.margins(region)
        margin = 0.0 if margins is None else rows(margins)
        for name, test, level in (
            ("abundant", is_abundant, self._abundant),
            ("scarce", is_scarce, self._abundant),
            ("near_full", is_near_full, self._near_full),
        ):
            if margins is not None or not complete or x.shape[-1] < _LONG_ROW:
                found[name] = _count(test(x, level, margin))
                continue
            # Most rows lie wholly on one side of a level, and their extremes tell.
            found[name] = test(low, level) * points
            for row in zip(*np.nonzero(test(low, level) != test(best[0], level)), strict=True):
                found[name][row] = np.count_nonzero(test(x[row], level))
        if margins is not None:
            found["simulated"] = _count(known & (rows(margins) > 0))
            found["undecided"] = _count(is_undecided(x, self._abundant, rows(margins), values.name))
            may_be_full = is_near_full(x, self._near_full, -margin)
            found["maybe_full"] = _count(may_be_full) - found["near_full"]
        for name, (flag, test_flag) in self._flags.items():
            passed = test_flag(rows(stored(flag, region, data)))
            if name == "settling_time":
                passed = passed & is_abundant(x, self._abundant, margin)
            found[name] = _count(passed if complete else passed & known)
        return found, low, best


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
