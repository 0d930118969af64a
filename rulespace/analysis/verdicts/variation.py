"""Whether a variable changes along one dimension, for each group."""

from itertools import takewhile

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.groups import Groups
from rulespace.analysis.dataset.tiles import each, load, pieces_along, slices_along, stored, tiles
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

_ROUNDING = 1e-12


def varies(data: xr.Dataset, values: xr.DataArray, dim: str, by: float) -> Array:
    """Whether the selected values change by more than ``by`` along a dimension, anywhere."""
    groups = Groups(values)
    found = np.zeros(groups.shape, bool)

    def survey(region: Region) -> Array:
        low = high = np.array(np.nan)
        for x in slices_along(values, dim, region, lambda at: load(values, at, data)):
            low, high = np.fmin(low, x), np.fmax(high, x)
        return np.asarray(groups.rows(high > low + by).any(axis=-1))

    regions = tiles(values, whole=[dim]) if dim in values.dims else ()
    for region, moves in each(survey, (at for at in regions if not found[groups.at(at)].all())):
        found[groups.at(region)] |= moves
    return found


def is_flat(data: xr.Dataset, values: xr.DataArray, dim: str, asked: Array) -> Array:
    """Which of the groups ``asked`` about keep one value, up to rounding, on every line.

    Cells outside a region count too, since a region may leave a line one point. Reading stops at
    a group's first difference, which for most is in the first tile.
    """
    flat, axis, groups = asked.copy(), values.dims.index(dim), Groups(values)
    cuts = pieces_along(values, dim)

    def survey(region: Region) -> Array:
        found, first = flat[groups.at(region)].copy(), None
        rules = np.flatnonzero(found.reshape(len(found), -1).any(axis=1))
        for cut in cuts:
            if not found.any():
                break
            x = stored(values, {**region, dim: cut}, data)[rules].astype(float, copy=False)
            first = x.take([0], axis) if first is None else first
            # A line's extremes tell. One with NaN is flat only if it is all NaN.
            ends = (f.reduce(x, axis, keepdims=True) for f in (np.minimum, np.fmax))
            same = np.all([np.isclose(e, first, _ROUNDING, 0, equal_nan=True) for e in ends], 0)
            found[rules] &= groups.rows(same).all(axis=-1)
        return found

    regions = takewhile(lambda _: flat.any(), tiles(values, whole=[dim]))
    for region, found in each(survey, (at for at in regions if flat[groups.at(at)].any())):
        flat[groups.at(region)] &= found
    return flat
