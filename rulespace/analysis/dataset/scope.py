"""The selected points of one rule, game and network, as parameters for the solvers."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import GROUPS, groups_of, has_network
from rulespace.analysis.dataset.regions import inside, read
from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.dataset.tiles import tiles
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

#: The indices of a rule, a game and a network.
Group: TypeAlias = tuple[int, ...]


class Scope:
    def __init__(self, data: xr.Dataset, values: xr.DataArray) -> None:
        self._data, self._values, self._groups = data, values, groups_of(values)
        named = [dim for dim in GROUPS[: 2 + has_network(values)] if dim in values.coords]
        self._labels = {dim: list(map(str, values[dim].values.flat)) for dim in named}
        self._ranges: dict[object, tuple[float, float] | None] = {}

    def labels(self, group: Iterable[Any]) -> tuple[str, str | None, str | None]:
        rule, game, network = (
            self._labels[dim][k] if dim in self._labels else None
            for dim, k in zip(GROUPS, group, strict=True)
        )
        return str(rule), game, network

    def indices(self, group: Group) -> list[int]:
        """The group's place along the dimensions that the variable has."""
        return [k for dim, k in zip(GROUPS, group, strict=True) if dim in self._groups]

    def range(self, name: str, default: float) -> tuple[float, float]:
        """Bounds on a parameter, as far as the data gives it."""
        values = self._data.variables[name].values if name in self._data.coords else default
        return float(np.min(values)), float(np.max(values))

    def ranges(
        self, solver: Solver, group: Group, finite: bool, without: Collection[float] = ()
    ) -> dict[str, tuple[float, float]] | None:
        """Bounds on mu and on a rule's parameters, these values of the latter aside."""
        found = {}
        for name in ("mu", *(p.name for p in solver.rule(self.labels(group)[0]).parameters)):
            key = name, () if name == "mu" else without
            if key not in self._ranges:
                self._ranges[key] = self._range(solver, name, finite, key[1])
            if (bounds := self._ranges[key]) is None:
                return None
            found[name] = bounds
        return found

    def _range(
        self, solver: Solver, name: str, finite: bool, without: Collection[float]
    ) -> tuple[float, float] | None:
        behind = solver.with_dependencies([name]) - (set() if finite else {"N"})
        if behind & solver.swept - set(solver.given):
            return None
        if name in self._data.coords and (finite or not solver.study.uses_N([name])):
            return _bounds(self._data.variables[name].values, without)
        given = {key: self._data.variables[key] for key in solver.given if key in behind}
        sizes = {dim: size for variable in given.values() for dim, size in variable.sizes.items()}
        if math.prod(sizes.values()) > 10**7:
            return None
        swept = {key: variable.set_dims(sizes).values for key, variable in given.items()}
        values = solver.study.values([name], swept if finite else {**swept, "N": np.inf})[name]
        return _bounds(values, without)

    def points(
        self, solver: Solver, group: Group, only: Region | None = None
    ) -> Iterator[dict[str, Array]]:
        """Flat arrays of the study's given parameters, a tile at a time."""
        data, values = self._data, self._values
        own = {d: slice(k, k + 1) for d, k in zip(self._groups, self.indices(group), strict=True)}
        frame = xr.DataArray(np.broadcast_to(0.0, values.shape), dims=values.dims)
        names = [n for n in solver.given if set(data.variables[n].dims) <= set(values.dims)]
        for tile in [only] if only else tiles(frame[own]):
            region = {**tile, **own}
            sizes = {
                str(dim): region[str(dim)].stop - region[str(dim)].start for dim in values.dims
            }
            selected = inside(data, region, values)
            mask = np.broadcast_to(True if selected is None else selected, tuple(sizes.values()))
            if mask.any():
                pieces = (
                    (n, data.variables[n].dims, read(data.variables[n], region)) for n in names
                )
                yield {n: xr.Variable(d, v).set_dims(sizes).values[mask] for n, d, v in pieces}


def _bounds(values: Array, without: Collection[float]) -> tuple[float, float] | None:
    values = values[~np.isin(values, list(without))]
    return (float(values.min()), float(values.max())) if len(values) else None
