"""Selections that tie two axes together, such as `T + S < 2 * A`.

No slicing gives such a selection, so the dataset carries its comparisons in the attribute
``region``. They are evaluated a tile at a time, so the selection costs no memory.
"""

import functools
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rulespace.errors import InputError
from rulespace.model.expressions.expression import Expression
from rulespace.model.parameter import Array

#: Two sides are equal if a relative change this small in their terms could make them so.
_ROUNDING = 1e-12
_CONSTANTS = {"inf": np.inf, "true": 1.0, "True": 1.0, "false": 0.0, "False": 0.0}


class Comparison(NamedTuple):
    """``left`` is an expression. ``right`` is one too, or a list of labels or of expressions."""

    left: str
    sign: str
    right: list[str]
    is_text: bool = False

    def names(self, data: xr.Dataset) -> list[str]:
        """The coordinates and variables that the comparison reads."""
        sides = [self.left] if self.is_text else [self.left, *self.right]
        found = (n for side in sides for n in ([side] if side in data else _parsed(side).names))
        return [n for n in dict.fromkeys(found) if n in data.variables or n not in _CONSTANTS]

    def holds(self, known: Mapping[str, Array]) -> Array:
        """Where the comparison is true. It is false wherever a side is NaN."""
        if self.is_text:
            labels = known[self.left].astype(object).astype(str)
            return np.isin(labels, self.right, invert=self.sign != "=")
        left, slack = _evaluate(self.left, known)
        equal, defined = np.False_, ~np.isnan(left)
        for side in self.right:
            right, more = _evaluate(side, known)
            with np.errstate(invalid="ignore"):
                equal = equal | (left == right) | (np.abs(left - right) <= slack + more)
            defined = defined & ~np.isnan(right)
        if self.sign in ("=", "!="):
            return defined & (equal == (self.sign == "="))
        return np.where(equal, "=" in self.sign, left < right if "<" in self.sign else left > right)


@functools.lru_cache(maxsize=256)
def _parsed(text: str) -> Expression:
    return Expression(text, "A condition")


def _evaluate(side: str, known: Mapping[str, Array]) -> tuple[Array, Array]:
    """An expression's value, and how far rounding may have moved it."""
    if side in known:
        value = known[side].astype(float)
        return value, _ROUNDING * np.where(np.isfinite(value), np.abs(value), 0)
    expression = _parsed(side)
    given: dict[str, Any] = {**_CONSTANTS, **known}
    value = expression(given)
    slack = _ROUNDING * np.abs(value)
    with np.errstate(invalid="ignore"):
        for name in expression.names:
            moved = expression({**given, name: np.multiply(given[name], 1 + _ROUNDING)})
            slack = slack + np.abs(moved - value)
    return value, np.where(np.isfinite(slack), slack, 0)


def comparisons_of(data: xr.Dataset) -> list[Comparison]:
    """The comparisons that a selected dataset carries. `with_region` puts them there."""
    return [Comparison(*item) for item in json.loads(data.attrs.get("region", "[]"))]


def with_region(data: xr.Dataset, comparisons: list[Comparison]) -> xr.Dataset:
    return data.assign_attrs(region=json.dumps(comparisons))


def region_dims(data: xr.Dataset) -> list[str]:
    """The dimensions on which the dataset's region depends."""
    names = [name for comparison in comparisons_of(data) for name in comparison.names(data)]
    for name in names:
        if name not in data.variables:
            raise InputError(f"The data was selected by {name}, which it has lost. Keep {name}.")
    return list(dict.fromkeys(str(dim) for name in names for dim in data.variables[name].dims))


def read(variable: xr.Variable, region: Mapping[str, Any]) -> Array:
    """A variable's cells in a tile, as they are stored. It may lack some of the dimensions."""
    index = {dim: at for dim, at in region.items() if dim in variable.dims}
    if variable.chunks:
        key = [index.get(str(dim), slice(None)) for dim in variable.dims]
        if (found := _from_one_chunk(variable.data, key)) is not None:
            return found
    return variable[index].to_base_variable().compute(scheduler="sync").values


def _from_one_chunk(array: Any, key: list[Any]) -> Array | None:
    """Part of a dask array, if it lies in one chunk.

    Slicing the array would take time for each chunk that it has: 0.2 s for 1e12 points.
    """
    from dask.local import get_sync

    position, within = [], []
    for at, lengths, size in zip(key, array.chunks, array.shape, strict=True):
        if not isinstance(at, slice | int | np.integer):
            return None
        wanted = range(size)[at]
        cells = wanted if isinstance(wanted, range) else range(wanted, wanted + 1)
        ends = np.cumsum(lengths)
        chunk = int(np.searchsorted(ends, cells.start, side="right"))
        if not cells or cells.step != 1 or cells.stop > ends[chunk]:
            return None
        first = cells.start - int(ends[chunk]) + lengths[chunk]
        position.append(chunk)
        within.append(slice(first, first + len(cells)) if isinstance(at, slice) else first)
    name = (array.name, *position)
    return np.asarray(get_sync(dict(array.dask.cull({name})), name))[*within, ...]


def read_spread(variable: xr.Variable, region: Mapping[str, Any], dims: Any) -> Array:
    """What `read` gives, along ``dims``: a list to broadcast against, or a dict of sizes."""
    own = [dim for dim in variable.dims if dim in dims]
    return xr.Variable(own, read(variable, region)).set_dims(dims).values


def inside(data: xr.Dataset, region: Mapping[str, Any], values: xr.DataArray) -> Array | None:
    """Which cells of a tile of ``values`` are selected, ready to broadcast. None means all."""
    if "region" not in data.attrs:
        return None
    if extra := [dim for dim in region_dims(data) if dim not in values.dims]:
        raise InputError(
            f"The selection depends on {extra[0]}, but {values.name} does not. Choose one value "
            f"of {extra[0]} in Python, or put the condition on other names."
        )
    dims = [d for d in values.dims if not isinstance(region.get(str(d)), int | np.integer)]
    aligned = functools.cache(lambda name: read_spread(data.variables[name], region, dims))
    masks = (c.holds({n: aligned(n) for n in c.names(data)}) for c in comparisons_of(data))
    return functools.reduce(np.logical_and, masks)
