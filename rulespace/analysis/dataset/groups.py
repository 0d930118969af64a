"""Results with one value for each group.

A *group* is what gets one row of a table: a rule, together with one label of each other grouping
dimension that the variable has (game, network, or a dimension of the output's own). A query reads
a variable in tiles, reduces each tile over its axes, and adds that to an array over the groups.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.labels import axes_of, groups_of, places_of
from rulespace.model.parameter import Array
from rulespace.store.plan import Region


class Groups:
    """The groups of a variable whose grouping dimensions come first, as `measure` gives it."""

    def __init__(self, values: xr.DataArray) -> None:
        self._values = values
        self.dims = groups_of(values)
        self.shape = tuple(values.sizes[dim] for dim in self.dims)

    def rows(self, tile: Array) -> Array:
        """A tile with all of its axes flattened into the last, so that each group has one row."""
        return tile.reshape(*tile.shape[: len(self.dims)], -1)

    def at(self, region: Region) -> tuple[slice, ...]:
        """Where a tile's groups lie in an array over all groups."""
        return tuple(region[dim] for dim in self.dims)

    def per_rule(self, array: Array) -> Array:
        """An array whose last axis is the rules, shaped to broadcast against the groups."""
        return array.reshape(array.shape + (1,) * (len(self.dims) - 1))

    def table(self, columns: Mapping[str, Array], first: pd.Index | None = None) -> pd.DataFrame:
        """A table with a row for each group. ``first`` labels axis 0, if that is not the rules."""
        rules, *others = (pd.Index(map(str, self._values[d].values), name=d) for d in self.dims)
        indexes = [rules if first is None else first, *others]
        shape = [len(index) for index in indexes]
        flat = {name: np.broadcast_to(column, shape).ravel() for name, column in columns.items()}
        if not others:
            return pd.DataFrame(flat, indexes[0])
        positions = np.indices(shape).reshape(len(shape), -1)
        levels = [
            index.get_level_values(level)[at]
            for index, at in zip(indexes, positions, strict=True)
            for level in range(index.nlevels)
        ]
        return pd.DataFrame(flat, pd.MultiIndex.from_arrays(levels))


def over_groups(values: xr.DataArray, array: Array) -> xr.DataArray:
    """An array with a value for each group, labelled as ``values`` is."""
    groups = Groups(values)
    labels = {dim: values[dim].variable for dim in groups.dims}
    return xr.DataArray(array.reshape(groups.shape), labels, groups.dims)


class Largest:
    """Each group's largest value and its place, gathered from tiles in any order."""

    def __init__(self, values: xr.DataArray) -> None:
        self._values, self._groups = values, Groups(values)
        self._sizes = {axis: values.sizes[axis] for axis in axes_of(values)}
        self.value = np.full(self._groups.shape, -np.inf)
        #: The flat index over the axes. Among equal values the first wins.
        self.index = np.zeros(self._groups.shape, dtype=np.int64)

    def find(self, region: Region, rows: Array) -> tuple[Array, Array]:
        """The largest value in each of a tile's `Groups.rows`, and its index. Pass NaN as -inf."""
        local = rows.argmax(axis=-1)
        value = np.take_along_axis(rows, local[..., None], axis=-1)[..., 0]
        if not self._sizes:
            return value, local
        cuts = [region[axis] for axis in self._sizes]
        in_tile = np.unravel_index(local, [cut.stop - cut.start for cut in cuts])
        in_whole = [k + cut.start for k, cut in zip(in_tile, cuts, strict=True)]
        return value, np.ravel_multi_index(in_whole, list(self._sizes.values()))

    def add(self, region: Region, value: Array, index: Array) -> None:
        """Take in what `find` gave for a tile."""
        at = self._groups.at(region)
        better = (value > self.value[at]) | ((value == self.value[at]) & (index < self.index[at]))
        self.value[at] = np.where(better, value, self.value[at])
        self.index[at] = np.where(better, index, self.index[at])

    def region(self, group: tuple[int, ...]) -> Region:
        """The one cell that holds a group's largest value."""
        place = np.unravel_index(self.index[group], list(self._sizes.values()))
        cell = zip([*self._groups.dims, *self._sizes], [*group, *place], strict=True)
        return {dim: slice(int(k), int(k) + 1) for dim, k in cell}

    def places(self) -> dict[str, Array]:
        """Each parameter's value at the largest one; NaN for a group with no values."""
        indices = np.unravel_index(self.index, list(self._sizes.values())) if self._sizes else ()
        at, empty = dict(zip(self._sizes, indices, strict=True)), np.isneginf(self.value)
        found = {k: self._values[k].values[at[dim]] for k, dim in places_of(self._values).items()}
        return {name: blanked(place, empty) for name, place in found.items()}


def blanked(place: Array, where: Array) -> Array:
    """``place`` with NaN at ``where``. Whole numbers stay whole if none is blanked."""
    place = place if place.dtype.kind in "fiu" else place.astype(object)
    return np.where(where, np.nan, place) if where.any() else place
