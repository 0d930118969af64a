"""Read a variable a tile at a time, so that a query needs little memory for any store."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise, product
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from rulespace.cores import usable_cores
from rulespace.errors import InputError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.store.plan import Region
from rulespace.store.status import damaged

T = TypeVar("T")
_CELLS = 2**20
_MOST_THREADS = 8


def tiles(values: xr.DataArray, whole: Iterable[str] = ()) -> Iterator[Region]:
    """Regions that cover the variable, along its chunks, and that span each ``whole`` dimension."""
    cuts = {
        dim: [slice(0, values.sizes[dim])] if dim in whole else pieces(values, dim)
        for dim in map(str, values.dims)
    }
    for slices in product(*cuts.values()):
        yield dict(zip(cuts, slices, strict=True))


def pieces(values: xr.DataArray, dim: str) -> list[slice]:
    """The variable's chunks along one dimension. One that is in memory gets some."""
    size = values.sizes[dim]
    if values.chunks:
        edges = np.cumsum([0, *values.variable.chunksizes[dim]]).tolist()
    else:
        later = int(np.prod(values.shape[values.dims.index(dim) + 1 :]))
        step = values.encoding.get("preferred_chunks", {}).get(dim) or max(1, _CELLS // later)
        edges = [*range(0, size, step), size]
    return [slice(a, b) for a, b in pairwise(edges) if b > a]


def load(values: xr.DataArray, region: Mapping[str, Any], data: xr.Dataset) -> Array:
    """The values in a region. ``data`` says whether missing cells are allowed."""
    variable = values.variable[{dim: at for dim, at in region.items() if dim in values.dims}]
    try:
        array = variable.to_base_variable().compute(scheduler="sync").values
    except (ValueError, RuntimeError) as error:
        raise RulespaceError(damaged(str(values.name), error)) from error
    # min() is NaN if any value is, and needs no second array.
    if "partial" not in data.attrs and array.size and array.dtype.kind in "fi":
        lowest = array.min()
        if np.isnan(lowest) or (values.name == "n_stable" and lowest < 0):
            raise InputError(
                f"{values.name} has missing cells. If you masked them, ask for partial=True. If "
                "not, the store is unfinished or damaged: use `rulespace status STORE --verify`, "
                "and run the study again."
            )
    return array


def each(function: Callable[[Region], T], regions: Iterable[Region]) -> Iterator[tuple[Region, T]]:
    """Apply a function on several threads, in order, with few results held at a time."""
    threads = min(usable_cores(), _MOST_THREADS)
    pending: deque[tuple[Region, Future[T]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for region in regions:
            pending.append((region, pool.submit(function, region)))
            if len(pending) > 2 * threads:
                first, future = pending.popleft()
                yield first, future.result()
        for region, future in pending:
            yield region, future.result()


def slices_along(
    values: xr.DataArray, dim: str, region: Region, data: xr.Dataset
) -> Iterator[Array]:
    """The region's values at each point of ``dim``, from the lowest coordinate to the highest."""
    cuts = pieces(values, dim)
    starts = [cut.start for cut in cuts]
    held, array = None, np.empty(0)
    for index in np.argsort(values[dim].values).tolist():
        cut = cuts[np.searchsorted(starts, index, side="right") - 1]
        if cut != held:
            held = cut
            array = np.moveaxis(load(values, {**region, dim: cut}, data), values.dims.index(dim), 0)
        yield array[index - cut.start]


def by_group(values: xr.DataArray, array: Array) -> Array:
    """A tile as (rule, game, everything else)."""
    games = array.shape[1] if "game" in values.dims else 1
    return array.reshape(array.shape[0], games, -1)


def group_of(region: Region) -> tuple[slice, slice]:
    """Where a tile belongs in a (rule, game) array."""
    return region["rule"], region.get("game", slice(0, 1))


class Largest:
    """The largest value of each (rule, game) group and its place, whatever the tiles."""

    def __init__(self, values: xr.DataArray) -> None:
        self._values = values
        self._axes = [str(dim) for dim in values.dims if dim not in ("rule", "game")]
        shape = (values.sizes["rule"], values.sizes.get("game", 1))
        self.value = np.full(shape, -np.inf)
        #: The flat index over the axes. Among equal values the first wins.
        self.index = np.zeros(shape, dtype=np.int64)

    def find(self, region: Region, grouped: Array) -> tuple[Array, Array]:
        """A tile's own largest values and places. NaN must be -inf here."""
        local = grouped.argmax(axis=2)
        value = np.take_along_axis(grouped, local[..., None], axis=2)[..., 0]
        if not self._axes:
            return value, local
        place = np.unravel_index(local, [region[a].stop - region[a].start for a in self._axes])
        moved = [k + region[a].start for k, a in zip(place, self._axes, strict=True)]
        return value, np.ravel_multi_index(moved, [self._values.sizes[a] for a in self._axes])

    def add(self, region: Region, value: Array, index: Array) -> None:
        at = group_of(region)
        better = (value > self.value[at]) | ((value == self.value[at]) & (index < self.index[at]))
        self.value[at] = np.where(better, value, self.value[at])
        self.index[at] = np.where(better, index, self.index[at])

    def places(self) -> dict[str, Array]:
        """Each axis's value at the largest one; NaN for a group with no values."""
        sizes = [self._values.sizes[a] for a in self._axes]
        indices = np.unravel_index(self.index, sizes) if sizes else ()
        found = {a: self._values[a].values[k] for a, k in zip(self._axes, indices, strict=True)}
        if np.isneginf(self.value).any():
            return {a: np.where(np.isneginf(self.value), np.nan, v) for a, v in found.items()}
        return found
