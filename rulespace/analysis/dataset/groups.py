"""Groups."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.labels import GROUPS, axes_of, groups_of, places_of
from rulespace.model.parameter import Array
from rulespace.store.plan import Region


def group_shape(values: xr.DataArray) -> tuple[int, ...]:
    """The number of rules, games and networks."""
    groups = groups_of(values)
    return tuple(values.sizes[dim] if dim in groups else 1 for dim in GROUPS)


def by_group(values: xr.DataArray, array: Array) -> Array:
    """A tile as (rule, game, network, everything else)."""
    sizes = dict(zip(groups_of(values), array.shape, strict=False))
    return array.reshape(*(sizes.get(dim, 1) for dim in GROUPS), -1)


def group_of(values: xr.DataArray, region: Region) -> tuple[slice, ...]:
    """Where a tile belongs in a (rule, game, network) array."""
    groups = groups_of(values)
    return tuple(region[dim] if dim in groups else slice(0, 1) for dim in GROUPS)


def over_groups(values: xr.DataArray, array: Array) -> xr.DataArray:
    """A (rule, game, network) array, with the labels that ``values`` has."""
    groups = groups_of(values)
    shape = [values.sizes[dim] for dim in groups]
    return xr.DataArray(array.reshape(shape), {dim: values[dim].variable for dim in groups}, groups)


class Largest:
    """The largest value of each group and its place, whatever the tiles."""

    def __init__(self, values: xr.DataArray) -> None:
        self._values = values
        self._axes = axes_of(values)
        self.value = np.full(group_shape(values), -np.inf)
        #: The flat index over the axes. Among equal values the first wins.
        self.index = np.zeros(self.value.shape, dtype=np.int64)

    def find(self, region: Region, grouped: Array) -> tuple[Array, Array]:
        """A tile's own largest values and places. NaN must be -inf here."""
        local = grouped.argmax(axis=-1)
        value = np.take_along_axis(grouped, local[..., None], axis=-1)[..., 0]
        if not self._axes:
            return value, local
        place = np.unravel_index(local, [region[a].stop - region[a].start for a in self._axes])
        moved = [k + region[a].start for k, a in zip(place, self._axes, strict=True)]
        return value, np.ravel_multi_index(moved, [self._values.sizes[a] for a in self._axes])

    def add(self, region: Region, value: Array, index: Array) -> None:
        at = group_of(self._values, region)
        better = (value > self.value[at]) | ((value == self.value[at]) & (index < self.index[at]))
        self.value[at] = np.where(better, value, self.value[at])
        self.index[at] = np.where(better, index, self.index[at])

    def indices(self) -> dict[str, Array]:
        """The position of the largest value along each axis."""
        sizes = [self._values.sizes[a] for a in self._axes]
        found = np.unravel_index(self.index, sizes) if sizes else ()
        return dict(zip(self._axes, found, strict=True))

    def places(self) -> dict[str, Array]:
        """Each parameter's value at the largest one; NaN for a group with no values."""
        at, empty = self.indices(), np.isneginf(self.value)
        found = {k: self._values[k].values[at[dim]] for k, dim in places_of(self._values).items()}
        return {name: blanked(place, empty) for name, place in found.items()}


def blanked(place: Array, where: Array) -> Array:
    """NaN where a place is not given. Whole numbers stay whole if none is blank."""
    place = place if place.dtype.kind in "fiu" else place.astype(object)
    return np.where(where, np.nan, place) if where.any() else place


def by_rule(
    values: xr.DataArray, columns: Mapping[str, Array], first: pd.Index | None = None
) -> pd.DataFrame:
    """A table from (rule, game, network) arrays. ``first`` labels axis 0, if not the rules."""
    first = pd.Index(list(map(str, values["rule"].values)), name="rule") if first is None else first
    others = groups_of(values)[1:]
    shape = (len(first), *group_shape(values)[1:])
    flat = {name: np.broadcast_to(column, shape).ravel() for name, column in columns.items()}
    if not others:
        return pd.DataFrame(flat, first)
    at = np.indices([len(first), *(values.sizes[dim] for dim in others)]).reshape(
        len(others) + 1, -1
    )
    levels = [first.get_level_values(k)[at[0]] for k in range(first.nlevels)]
    for dim, k in zip(others, at[1:], strict=True):
        levels.append(pd.Index(list(map(str, values[dim].values)), name=dim)[k])
    return pd.DataFrame(flat, pd.MultiIndex.from_arrays(levels))
