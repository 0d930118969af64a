"""The selected points of a variable, one group at a time, as parameters for the solver."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import group_labels, groups_of
from rulespace.analysis.dataset.regions import read_spread
from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.dataset.tiles import selected_cells, tiles
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

#: A group's index along each of the variable's grouping dimensions. The rule's comes first.
Group: TypeAlias = tuple[int, ...]
#: The lowest and the highest value of a parameter.
Range: TypeAlias = tuple[float, float]

_MOST_VALUES = 10**7  # of a derived parameter, to be worked out for its range


class Scope:
    """What the selection in ``data`` holds for each group of ``values``."""

    def __init__(self, data: xr.Dataset, values: xr.DataArray) -> None:
        self._data, self._values = data, values
        self._dims, self._labels = groups_of(values), group_labels(values)
        self._ranges: dict[object, Range | None] = {}

    def labels(self, group: Sequence[Any]) -> dict[str, str]:
        """A group's rule, game and so on, including those that were selected down to one."""
        at = dict(zip(self._dims, group, strict=True))
        return {name: labels[at.get(name, 0)] for name, labels in self._labels.items()}

    def range(self, name: str, default: float) -> Range:
        """Bounds on a parameter, as far as the data gives it."""
        values = self._data.variables[name].values if name in self._data.coords else default
        return float(np.min(values)), float(np.max(values))

    def ranges(
        self, solver: Solver, group: Group, finite: bool, without: Collection[float] = ()
    ) -> dict[str, Range] | None:
        """Bounds on mu and on the parameters of a group's rule; None if one cannot be known.

        The rule's parameters are bounded as if they never took the values ``without``.
        """
        found = {}
        for name in ("mu", *(p.name for p in solver.rule(self.labels(group)["rule"]).parameters)):
            skipped = () if name == "mu" else without
            if (name, skipped) not in self._ranges:
                self._ranges[name, skipped] = self._range(solver, name, finite, skipped)
            if (bounds := self._ranges[name, skipped]) is None:
                return None
            found[name] = bounds
        return found

    def _range(
        self, solver: Solver, name: str, finite: bool, without: Collection[float]
    ) -> Range | None:
        needed = solver.with_dependencies([name]) - (set() if finite else {"N"})
        if (needed & solver.swept) - set(solver.given):
            return None
        if name in self._data.coords and (finite or not solver.study.uses_N([name])):
            values = self._data.variables[name].values
        else:
            sizes, swept = solver.grid(needed)
            if math.prod(sizes.values()) > _MOST_VALUES:
                return None
            values = solver.study.values([name], swept if finite else {**swept, "N": np.inf})[name]
        values = values[~np.isin(values, list(without))]
        return (float(values.min()), float(values.max())) if len(values) else None

    def points(
        self, solver: Solver, group: Group, only: Region | None = None
    ) -> Iterator[dict[str, Array]]:
        """Flat arrays of the study's given parameters, a tile at a time, or for ``only`` one."""
        data, values = self._data, self._values
        own = {dim: slice(k, k + 1) for dim, k in zip(self._dims, group, strict=True)}
        frame = xr.DataArray(np.broadcast_to(0.0, values.shape), dims=values.dims)
        given = {name: data.variables[name] for name in solver.given}
        given = {name: v for name, v in given.items() if set(v.dims) <= set(values.dims)}
        for tile in [only] if only else tiles(frame[own]):
            region = {**tile, **own}
            if (mask := selected_cells(data, region, values)).any():
                sizes = dict(zip(values.dims, mask.shape, strict=True))
                yield {name: read_spread(v, region, sizes)[mask] for name, v in given.items()}
