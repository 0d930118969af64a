"""A store as a lazy xarray dataset. Every chunk is checked as it is read."""

import uuid
from itertools import pairwise, product
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from rulespace.engines.variables import VARIABLES
from rulespace.model.parameter import Array
from rulespace.store.damage import damaged
from rulespace.store.format.metadata import inspect
from rulespace.store.store import Store


class _Variable(xr.backends.BackendArray):
    """With ``stored``, the blocks to read, it holds floats, and NaN where nothing was computed."""

    def __init__(self, store: Store, name: str, stored: Array | None) -> None:
        self.store, self.name, self.stored = store, name, stored
        self.dims = store.dims(name)
        self.shape = tuple(store.grid.sizes[dim] for dim in self.dims)
        self.dtype = np.dtype(VARIABLES[name].dtype if stored is None else float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        wanted = [
            np.arange(*at.indices(size)) if isinstance(at, slice) else np.atleast_1d(at)
            for at, size in zip(key, self.shape, strict=True)
        ]
        cuts = [
            _cut(at, self.store.grid.chunks[dim]) for at, dim in zip(wanted, self.dims, strict=True)
        ]
        shape = [len(at) for at in wanted]
        result = None if all(len(cut) == 1 for cut in cuts) else np.empty(shape, self.dtype)
        for parts in product(*cuts):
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
        grid, at = self.store.grid, dict(zip(self.dims, position, strict=True))
        block = 0
        for dim, count in grid.counts.items():
            block = block * count + at.get(dim, 0)
        if self.stored is None or self.stored[block]:
            return self.store.read_chunk(self.name, block, masked=self.stored is not None)
        region = grid.region(block)
        return np.full([region[dim].stop - region[dim].start for dim in self.dims], np.nan)


def _cut(indices: Array, chunk: int) -> list[tuple[int, Any, slice]]:
    """Each run of indices within one chunk: the chunk, the places in it, and in the result."""
    if not len(indices):
        return []
    owner = indices // chunk
    edges = [0, *(np.flatnonzero(owner[1:] != owner[:-1]) + 1).tolist(), len(indices)]
    runs = []
    for first, last in pairwise(edges):
        inside: Any = indices[first:last] % chunk
        if (np.diff(inside) == 1).all():
            inside = slice(int(inside[0]), int(inside[-1]) + 1)
        runs.append((int(owner[first]), inside, slice(first, last)))
    return runs


def dataset_of(store: Store, chunked: bool, stored: Array | None = None) -> xr.Dataset:
    coordinates, faults = inspect(store)
    if faults:
        raise damaged(store.files, faults[0])
    variables = {}
    for name in store.outputs:
        data = indexing.LazilyIndexedArray(_Variable(store, name, stored))
        variable = xr.Variable(store.dims(name), data, {"long_name": VARIABLES[name].long_name})
        chunks = {dim: store.grid.chunks[dim] for dim in store.dims(name)}
        # A fresh name, since the same path may hold other values later.
        variables[name] = variable.chunk(chunks, name=uuid.uuid4().hex) if chunked else variable
        variables[name].encoding = {"preferred_chunks": chunks}
    # These two are true of this store only, not of a copy that the user saves.
    attrs = {k: v for k, v in store.attrs.items() if k not in ("layout", "coordinates")}
    return xr.Dataset(variables, coordinates, attrs)
