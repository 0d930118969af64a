"""Whether a variable changes along one dimension, for each rule, game and network."""

import numpy as np
import xarray as xr

from rulespace.analysis.stream import (
    by_group,
    group_of,
    group_shape,
    load,
    slices_along,
    stored,
    tiles,
)
from rulespace.model.parameter import Array

_ROUNDING = 1e-12


def varies(data: xr.Dataset, values: xr.DataArray, dim: str, by: float) -> Array:
    """Whether the selected values change by more than ``by`` along a dimension, anywhere."""
    found = np.zeros(group_shape(values), bool)
    for region in tiles(values, whole=[dim]) if dim in values.dims else ():
        if found[at := group_of(values, region)].all():
            continue
        low = high = np.array(np.nan)
        for x in slices_along(values, dim, region, lambda at: load(values, at, data)):
            low, high = np.fmin(low, x), np.fmax(high, x)
        found[at] |= by_group(values, high > low + by).any(axis=-1)
    return found


def is_flat(data: xr.Dataset, values: xr.DataArray, dim: str, asked: Array) -> Array:
    """Which of the groups ``asked`` about keep one value, up to rounding, on every line.

    Cells outside a region count too, since a region may leave a line one point. Reading stops at
    a group's first difference, which for most is in the first tile.
    """
    flat = asked.copy()
    for region in tiles(values, whole=[dim]):
        if not flat[at := group_of(values, region)].any():
            continue
        line = slices_along(values, dim, region, lambda at: stored(values, at, data))
        first = next(line)
        for x in line:
            same = np.isclose(x, first, rtol=_ROUNDING, atol=0, equal_nan=True)
            flat[at] &= by_group(values, np.asarray(same)).all(axis=-1)
            if not flat[at].any():
                break
    return flat
