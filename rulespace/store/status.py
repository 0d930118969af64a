"""Look at a store: how far it has come, whether it is intact, and its dataset."""

import uuid
import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.cores import usable_cores
from rulespace.errors import InputError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.store.files import Location, files_at
from rulespace.store.store import METADATA, Store

if TYPE_CHECKING:
    import xarray as xr


def status(
    store: Location, *, verify: bool = False, storage_options: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """A store's progress: ``complete``, ``blocks_done``, ``blocks_total`` and ``faults``.

    ``verify`` reads every finished block against its checksums. A block with a damaged or missing
    chunk is listed in ``faults``, and marked so that the next run redoes it.
    """
    opened = Store(files_at(store, storage_options))
    faults = []
    if verify:
        blocks = np.flatnonzero(opened.done()).tolist()
        with ThreadPoolExecutor(usable_cores()) as pool:
            for first in range(0, len(blocks), 256):
                for found in pool.map(opened.verify, blocks[first : first + 256]):
                    faults += found
        if opened.is_ready() and (fault := _metadata_fault(opened)):
            opened.files.remove(f"{opened.records}/{METADATA}")  # the next run rewrites them all
            faults.append(fault)
    done = int(opened.done().sum())
    return {
        "complete": done == opened.grid.blocks and opened.is_ready(),
        "blocks_done": done,
        "blocks_total": opened.grid.blocks,
        "faults": faults,
    }


def _metadata_fault(store: Store) -> str | None:
    try:
        read(store, chunked=False)
    except RulespaceError as error:
        return f"a coordinate or the metadata is damaged ({error.__cause__})"
    return None


def open(
    store: Location, *, partial: bool = False, storage_options: Mapping[str, Any] | None = None
) -> "xr.Dataset":
    """Open a store lazily.

    An unfinished store is refused, unless ``partial`` is true. Its missing cells are then NaN in
    every variable, and queries on the dataset leave them out.
    """
    opened = Store(files_at(store, storage_options))
    done = opened.done()
    if not opened.is_ready() or not (partial or done.all()):
        missing = int((~done).sum())
        raise InputError(
            f"{opened.files.url} is unfinished: {missing:,} of {len(done):,} blocks "
            f"({missing / len(done):.1%}) are missing. Run the study again to finish it"
            + (", or ask for --partial (partial=True in Python)." if opened.is_ready() else ".")
        )
    dataset = read(opened, chunked=True)
    if not done.all():
        finished = done.reshape(tuple(opened.grid.counts.values()))
        for name in opened.outputs:
            first_N = tuple(slice(None) if d in opened.dims(name) else 0 for d in opened.grid.sizes)
            masked = dataset[name].data.map_blocks(_mask, done=finished[first_N], meta=np.empty(0))
            dataset[name] = dataset[name].copy(data=masked)
        dataset.attrs["partial"] = f"{done.sum():,} of {len(done):,} blocks"
    return dataset


def _mask(chunk: Array, done: Array, block_id: tuple[int, ...] = ()) -> Array:
    return chunk.astype(float) if done[block_id] else np.full(chunk.shape, np.nan)


def read(store: Store, chunked: bool) -> "xr.Dataset":
    """The lazy dataset, finished or not. Its variables are dask arrays if ``chunked``."""
    import xarray as xr

    try:
        # A stray file in the folder, such as a file manager leaves, is no cause for a warning.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            dataset = xr.open_zarr(store.files.for_zarr(), consolidated=False, chunks=None)
        for name in (*store.outputs, *store.coordinates):
            if name not in dataset.variables:
                raise ValueError(f"{name} is missing")
        for name in store.coordinates:
            # zarr reads a lost chunk as zeros, which would mislabel every point.
            if not store.files.exists(key := "/".join([name, "c", *"0" * dataset[name].ndim])):
                raise ValueError(f"{key} is missing")
            dataset.variables[name].load()
    except (ValueError, KeyError, TypeError) as error:
        raise RulespaceError(damaged(store.files.url, error)) from error
    variables = {}
    for name in store.outputs:
        chunks = {dim: store.grid.chunks[dim] for dim in store.dims(name)}
        variable = dataset.variables[name]
        # A fresh name, since the same path may hold other values later.
        variables[name] = variable.chunk(chunks, name=uuid.uuid4().hex) if chunked else variable
        variables[name].encoding = {"preferred_chunks": chunks}
    coords = {name: dataset.variables[name] for name in store.coordinates}
    for coordinate in coords.values():
        coordinate.encoding = {}
    del dataset.attrs["layout"]  # true of this store only, not of a copy that the user saves
    return xr.Dataset(variables, coords, dataset.attrs)


def damaged(what: str, error: Exception) -> str:
    return (
        f"Cannot read {what}: it is damaged ({str(error).rstrip('.')}). Use `rulespace status "
        "STORE --verify` to mark the damage, then run the study again."
    )
