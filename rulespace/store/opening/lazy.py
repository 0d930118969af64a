"""A store as a lazy xarray dataset. Every chunk is checked as it is read.

Each variable is a BackendArray, xarray's interface for a source of values, so xarray and dask
provide the laziness. ``xr.open_zarr`` would read a lost or unfinished chunk as data. It also takes
0.85 ms for a small chunk, and a dask array of checked chunks 1.9 ms, against 0.25 ms here.
"""

import uuid
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from xarray.core import indexing

from rulespace.engines.variables import VARIABLES
from rulespace.model.parameter import Array
from rulespace.store.format.metadata import inspect
from rulespace.store.store import Store


class LazyArray(xr.backends.BackendArray):
    """Values that are read on demand. A subclass sets ``shape`` and ``dtype``, and reads them."""

    shape: tuple[int, ...]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)

    def read(self, key: tuple[Any, ...]) -> Array:
        """The values at a number, a slice or an array of indices along each dimension."""
        raise NotImplementedError

    def as_variable(self, chunks: dict[Any, int], attrs: Any, chunked: bool) -> xr.Variable:
        """``chunks`` has a length for each dimension. If ``chunked``, the data is a dask array."""
        variable = xr.Variable(list(chunks), indexing.LazilyIndexedArray(self), attrs)
        if chunked:  # under a fresh name, since the same path may hold other values later
            variable = variable.chunk(chunks, name=uuid.uuid4().hex)
        variable.encoding = {"preferred_chunks": chunks}
        return variable


class _Output(LazyArray):
    """One output of a store. See :func:`dataset_of` for ``stored``."""

    def __init__(self, store: Store, name: str, stored: Array | None) -> None:
        self.store, self.name, self.stored = store, name, stored
        self.dims = store.dims(name)
        self.shape = tuple(store.grid.sizes[dim] for dim in self.dims)
        self.dtype = np.dtype(VARIABLES[name].dtype if stored is None else float)

    def read(self, key: tuple[Any, ...]) -> Array:
        wanted = [
            np.arange(*at.indices(size)) if isinstance(at, slice) else np.atleast_1d(at)
            for at, size in zip(key, self.shape, strict=True)
        ]
        runs = [
            _runs(at, self.store.grid.chunks[dim])
            for at, dim in zip(wanted, self.dims, strict=True)
        ]
        shape = [len(at) for at in wanted]
        # Within one chunk, the result is a view of it.
        result = None if all(len(along) == 1 for along in runs) else np.empty(shape, self.dtype)
        for parts in product(*runs):
            position, inside, target = zip(*parts, strict=True)
            piece = self._chunk(position)
            for axis, at in enumerate(inside):
                piece = piece[(slice(None),) * axis + (at,)]
            if result is None:  # a small view would keep the whole chunk alive
                result = piece if 2 * piece.size > getattr(piece.base, "size", 1) else piece.copy()
            else:
                result[target] = piece
        assert result is not None
        kept = [isinstance(at, slice) or np.ndim(at) > 0 for at in key]
        return result.reshape([size for size, keep in zip(shape, kept, strict=True) if keep])

    def _chunk(self, position: tuple[int, ...]) -> Array:
        """The chunk at this position among the variable's chunks."""
        grid, at = self.store.grid, dict(zip(self.dims, position, strict=True))
        block = 0
        for dim, count in grid.counts.items():
            block = block * count + at.get(dim, 0)
        if self.stored is None or self.stored[block]:
            return self.store.read_chunk(self.name, block, masked=self.stored is not None)
        region = grid.region(block)
        return np.full([region[dim].stop - region[dim].start for dim in self.dims], np.nan)


class _Run(NamedTuple):
    """Successive indices, along one dimension, that lie in one chunk."""

    chunk: int
    #: Where they are in the chunk, and where they go in the result.
    inside: slice | Array
    target: slice


def _runs(indices: Array, chunk: int) -> list[_Run]:
    """Split indices wherever they pass to another chunk, for chunks of this length."""
    if not len(indices):
        return []
    owner = indices // chunk
    bounds = [0, *(np.flatnonzero(owner[1:] != owner[:-1]) + 1).tolist(), len(indices)]
    runs = []
    for first, last in pairwise(bounds):
        inside: Any = indices[first:last] % chunk
        if (np.diff(inside) == 1).all():
            inside = slice(int(inside[0]), int(inside[-1]) + 1)
        runs.append(_Run(int(owner[first]), inside, slice(first, last)))
    return runs


def dataset_of(store: Store, chunked: bool, stored: Array | None = None) -> xr.Dataset:
    """The lazy dataset. Its variables are dask arrays if ``chunked``.

    For an unfinished store, ``stored`` says which blocks are there. Every variable then holds
    floats, with NaN where nothing was computed.
    """
    coordinates, faults = inspect(store.files, store)
    if faults:
        raise store.files.damaged(faults[0])
    variables = {}
    for name in store.outputs:
        chunks = {dim: store.grid.chunks[dim] for dim in store.dims(name)}
        labels = {"long_name": VARIABLES[name].long_name}
        variables[name] = _Output(store, name, stored).as_variable(chunks, labels, chunked)
    # These two are true of this store only, not of a copy that the user saves.
    attrs = {k: v for k, v in store.attrs.items() if k not in ("layout", "coordinates")}
    return xr.Dataset(variables, coordinates, attrs)
