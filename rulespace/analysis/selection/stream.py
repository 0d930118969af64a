"""Read a variable a tile at a time, so that a query needs little memory for any store."""

import math
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise, product
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from rulespace.analysis.selection.labels import GROUPS, axes_of, groups_of, places_of
from rulespace.analysis.selection.regions import inside, read
from rulespace.cores import usable_cores
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.store.plan import Region
from rulespace.store.status import damaged

S = TypeVar("S")
T = TypeVar("T")
_CELLS = 2**20
_MOST_THREADS = 8


def tiles(values: xr.DataArray, whole: Iterable[str] = (), cells: int = _CELLS) -> Iterator[Region]:
    """Regions that cover the variable, along its chunks, and that span each ``whole`` dimension."""
    cuts = _cuts(values, list(whole), cells)
    for slices in product(*cuts.values()):
        yield dict(zip(cuts, slices, strict=True))


def _cuts(values: xr.DataArray, whole: list[str], cells: int = _CELLS) -> dict[str, list[slice]]:
    """The variable's chunks along each dimension. One that is in memory gets some."""
    room = max(1, cells // math.prod(values.sizes[dim] for dim in whole))
    preferred = values.encoding.get("preferred_chunks", {})
    cuts = {}
    for dim in map(str, reversed(values.dims)):
        size = values.sizes[dim]
        if dim in whole:
            edges = [0, size]
        elif values.chunks:
            edges = np.cumsum([0, *values.variable.chunksizes[dim]]).tolist()
        else:
            edges = [*range(0, size, preferred.get(dim) or room), size]
            room = max(1, room // max(size, 1))
        cuts[dim] = [slice(a, b) for a, b in pairwise(edges) if b > a]
    return dict(reversed(cuts.items()))


def may_be_undefined(name: object) -> bool:
    """Whether NaN is a value of this variable, and not a missing cell."""
    return name == "fixation_time" or name not in VARIABLES


def stored(values: xr.DataArray, region: Mapping[str, Any], data: xr.Dataset) -> Array:
    """The values in a tile, selected or not. ``data`` says whether missing cells are allowed."""
    try:
        array = read(values.variable, region)
    except RulespaceError:
        raise
    except (ValueError, RuntimeError) as error:
        raise RulespaceError(damaged(str(values.name), error)) from error
    strict = "partial" not in data.attrs and not may_be_undefined(values.name)
    if strict and array.size and array.dtype.kind in "fi":
        lowest = array.min()  # NaN if any value is, and needs no second array
        if np.isnan(lowest) or (values.name == "n_stable" and lowest < 0):
            selected = inside(data, region, values)
            if (
                selected is None
                or (selected & ~(array >= (-np.inf if np.isnan(lowest) else 0))).any()
            ):
                raise InputError(
                    f"{values.name} has missing cells. If you masked them, ask for partial=True. "
                    "If not, the store is unfinished or damaged: use `rulespace status STORE "
                    "--verify`, and run the study again."
                )
    return array


def load(values: xr.DataArray, region: Mapping[str, Any], data: xr.Dataset) -> Array:
    """The values in a tile, with NaN outside the selection."""
    array, selected = stored(values, region, data), inside(data, region, values)
    return array if selected is None else np.where(selected, array, np.nan)


def lazily(
    function: Callable[[Region], Array], values: xr.DataArray, dtype: Any, over: str = ""
) -> xr.Variable:
    """A function of each tile, as one variable; lazy if ``values`` is. It reduces ``over``."""
    cuts = _cuts(values, [over] if over else [])
    dims = [dim for dim in cuts if dim != over]
    if not values.chunks:
        result = np.empty([values.sizes[dim] for dim in dims], dtype)
        for region, piece in each(function, tiles(values, [over] if over else [])):
            at: tuple[Any, ...] = (*(region[dim] for dim in dims), ...)
            result[at] = piece
        return xr.Variable(dims, result)
    import dask.array

    def block(block_id: tuple[int, ...] = ()) -> Array:
        at = dict(zip(dims, block_id, strict=True))
        return np.asarray(function({dim: cuts[dim][at.get(dim, 0)] for dim in cuts}), dtype)

    chunks = tuple(tuple(cut.stop - cut.start for cut in cuts[dim]) for dim in dims)
    if not dims:
        return xr.Variable((), block())
    meta = np.empty((0,) * len(dims), dtype)
    name = uuid.uuid4().hex
    return xr.Variable(dims, dask.array.map_blocks(block, chunks=chunks, meta=meta, name=name))


def each(function: Callable[[S], T], regions: Iterable[S]) -> Iterator[tuple[S, T]]:
    """Apply a function on several threads, in order, with few results held at a time."""
    threads = min(usable_cores(), _MOST_THREADS)
    pending: deque[tuple[S, Future[T]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for region in regions:
            pending.append((region, pool.submit(function, region)))
            if len(pending) > 2 * threads:
                first, future = pending.popleft()
                yield first, future.result()
        for region, future in pending:
            yield region, future.result()


def pieces_along(values: xr.DataArray, dim: str) -> list[slice]:
    """The parts in which to read a tile that spans ``dim``."""
    chunked = values.chunks or "preferred_chunks" in values.encoding
    return _cuts(values, [] if chunked else [dim])[dim]


def slices_along(
    values: xr.DataArray, dim: str, region: Region, fetch: Callable[[Region], Array]
) -> Iterator[Array]:
    """What ``fetch`` gives at each point of ``dim``, from the lowest coordinate to the highest.

    Its arrays have the variable's dimensions last, and may have others before them.
    """
    cuts = pieces_along(values, dim)
    starts = [cut.start for cut in cuts]
    held, array = None, np.empty(0)
    for index in np.argsort(values[dim].values).tolist():
        cut = cuts[np.searchsorted(starts, index, side="right") - 1]
        if cut != held:
            held = cut
            array = np.moveaxis(
                fetch({**region, dim: cut}), values.dims.index(dim) - values.ndim, 0
            )
        yield array[index - cut.start]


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


def lazy(values: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    """The variable as :func:`load` gives it."""
    found = lazily(lambda region: load(values, region, data), values, float)
    return xr.DataArray(found, values.coords, name=values.name, attrs=values.attrs)
