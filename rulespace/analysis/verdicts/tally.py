"""One pass over a variable: how many points of each group fall in each class."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.groups import Largest, by_group, group_of
from rulespace.analysis.dataset.regions import inside
from rulespace.analysis.dataset.tiles import beside, each, stored, tiles
from rulespace.analysis.verdicts.levels import is_abundant, is_near_full, is_scarce, verdict
from rulespace.analysis.verdicts.noise import Margins
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

_LONG_ROW = 2000


class Tally:
    """Its arrays are (rule, game, network).

    ``counts`` has the selected ``cells``, the ``points`` among them that have a value, their
    ``sum``, and the points in each class. For each of the ``witnesses`` that the data has, it
    counts the points where that variable passes its test; for settling_time, the abundant ones.
    """

    def __init__(
        self,
        data: xr.Dataset,
        values: xr.DataArray,
        abundant: float,
        near_full: float,
        witnesses: Mapping[str, Callable[[Array], Array]],
        jointly: bool = False,
    ) -> None:
        self._data, self._values = data, values
        self._abundant, self._near_full = abundant, near_full
        found = {name: beside(data, name, values) for name in witnesses}
        self._witnesses = {k: (v, witnesses[k]) for k, v in found.items() if v is not None}
        self.margins = Margins(data, values, jointly)
        self.best = Largest(values)
        self.lowest = np.full(self.best.value.shape, np.inf)
        self.counts: dict[str, Array] = {}
        for region, (counts, lowest, best) in each(self._survey, tiles(values)):
            at = group_of(values, region)
            self.best.add(region, *best)
            self.lowest[at] = np.minimum(self.lowest[at], lowest)
            for name, count in counts.items():
                kind = float if name == "sum" else np.int64
                with np.errstate(invalid="ignore"):
                    self.counts.setdefault(name, np.zeros(self.lowest.shape, kind))[at] += count

    def _survey(self, region: Region) -> tuple[dict[str, Array], Array, tuple[Array, Array]]:
        data, values = self._data, self._values
        tile, selected = stored(values, region, data), inside(data, region, values)
        x = by_group(values, tile.astype(float, copy=False))
        cells = points = np.array(x.shape[-1])
        if selected is not None:
            selected = by_group(values, np.broadcast_to(selected, tile.shape))
            x, cells = np.where(selected, x, np.nan), _count(selected)
        low, known = x.min(axis=-1), np.array(True)
        if whole := not np.isnan(low).any():
            best = self.best.find(region, x)
        else:
            known = ~np.isnan(x)
            low, points = np.fmin(x, np.inf).min(axis=-1), _count(known)
            best = self.best.find(region, np.fmax(x, -np.inf))
        with np.errstate(invalid="ignore", over="ignore"):
            total = (x if whole else np.where(known, x, 0)).sum(axis=-1)
        found = {"cells": cells, "points": points, "sum": total}

        margins = self.margins(region)
        margin = 0.0 if margins is None else by_group(values, margins)
        for name, test, level in (
            ("abundant", is_abundant, self._abundant),
            ("scarce", is_scarce, self._abundant),
            ("near_full", is_near_full, self._near_full),
        ):
            if margins is not None or not whole or x.shape[-1] < _LONG_ROW:
                found[name] = _count(test(x, level, margin))
                continue
            # Most rows lie wholly on one side of a level, and their extremes tell.
            found[name] = test(low, level) * points
            for row in zip(*np.nonzero(test(low, level) != test(best[0], level)), strict=True):
                found[name][row] = np.count_nonzero(test(x[row], level))
        if margins is not None:
            sided = is_abundant(x, self._abundant, margin) | is_scarce(x, self._abundant, margin)
            found["simulated"] = _count(known & (margin > 0))
            found["undecided"] = _count(known & (margin > 0) & ~sided)
            may_be_full = is_near_full(x, self._near_full, -margin)
            found["maybe_full"] = _count(may_be_full) - found["near_full"]
        for name, (witness, holds) in self._witnesses.items():
            seen = holds(by_group(values, stored(witness, region, data)))
            if name == "settling_time":
                seen = seen & is_abundant(x, self._abundant, margin)
            found[name] = _count(seen if whole else seen & known)
        return found, low, best


def _count(mask: Array) -> Array:
    if mask.shape[-1] < _LONG_ROW:
        return mask.sum(axis=-1)
    rows = mask.reshape(-1, mask.shape[-1])  # much faster one by one
    return np.reshape([np.count_nonzero(row) for row in rows], mask.shape[:-1])


def verdicts(counts: Mapping[str, Array]) -> dict[str, Array]:
    points, full = counts["points"], counts["near_full"]
    return {
        "abundant": verdict(points, counts["abundant"] > 0, counts["scarce"] == 0),
        "near_full": verdict(points, full > 0, full == points),
    }


def possible_verdicts(counts: Mapping[str, Array]) -> dict[str, Array]:
    """Whether never, sometimes and always (along axis 0) could be true, given what is undecided."""
    above, below, full = counts["abundant"], counts["scarce"], counts["near_full"]
    open_, maybe = counts.get("undecided", 0), counts.get("maybe_full", 0)
    both = 1 * (above == 0) + (below == 0) <= open_
    some = (full + maybe > 0) & (full < counts["points"]) & (counts["points"] > 1)
    return {
        "abundant": np.array([above == 0, both, (below == 0) & (above + open_ > 0)]),
        "near_full": np.array([full == 0, some, full + maybe == counts["points"]]),
    }
