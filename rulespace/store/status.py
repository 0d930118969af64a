"""Look at a store: how far it has come, whether it is intact, and its dataset."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.cores import usable_cores
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.store.backends.locate import Location, files_at, is_netcdf
from rulespace.store.damage import Damaged, advice
from rulespace.store.format.metadata import inspect
from rulespace.store.store import Store

if TYPE_CHECKING:
    import xarray as xr


def status(
    store: Location, *, verify: bool = False, storage_options: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """How far a ``store`` has come, and what is wrong with it.

    The result has ``complete``, ``blocks_done``, ``blocks_total``, ``failed`` (the points that a
    run with ``keep_going`` left out) and ``faults``. Where there are faults, ``advice`` says how to
    mend them. The metadata and coordinates are always checked. ``verify`` also reads every stored
    block against its checksums, and marks a damaged one so that the next run redoes it.
    ``storage_options`` go to fsspec, for a URL.

    >>> ds = rs.sweep("SDUC", "donation", A=0.5, rho=0.1, beta=1, N=10, store="x.zarr")
    >>> rs.status("x.zarr", verify=True)
    {'complete': True, 'blocks_done': 1, 'blocks_total': 1, 'faults': [], 'failed': []}
    """
    files = files_at(store, storage_options)
    if is_netcdf(files):
        raise InputError(
            f"{files.url} is an exported file, and has no blocks. Name the store that "
            "`rulespace run` wrote."
        )
    opened = Store(files)
    done, failed = opened.states()
    ready = opened.is_ready()
    faults = inspect(opened)[1] if ready or done.any() else []
    intact, mend = ready and not faults, "Run the study again to mend what is listed."
    for block, found in _damaged_blocks(opened, (done | failed) if verify else failed).items():
        faults += found
        done[block] = failed[block] = False
        if not verify or files.packed:
            mend = advice(files)
            continue
        try:
            opened.forget(block)
        except OSError as error:
            mend = (
                f"The damage could not be marked ({error.strerror or error}). Make the store "
                "writable, or copy it. Then verify that store, and run the study into it again."
            )
    return {
        "complete": intact and bool(done.all()),
        "blocks_done": int(done.sum()),
        "blocks_total": opened.grid.blocks,
        "faults": faults,
        "failed": opened.failures(np.flatnonzero(failed).tolist()),
        **({"advice": advice(files) if files.packed else mend} if faults else {}),
    }


def _damaged_blocks(store: Store, wanted: Array) -> dict[int, list[str]]:
    blocks = np.flatnonzero(wanted).tolist()
    found: dict[int, list[str]] = {}
    with ThreadPoolExecutor(usable_cores()) as pool:
        for first in range(0, len(blocks), 256):
            some = blocks[first : first + 256]
            found |= {b: f for b, f in zip(some, pool.map(store.faults, some), strict=True) if f}
    return found


def open(
    store: Location, *, partial: bool = False, storage_options: Mapping[str, Any] | None = None
) -> "xr.Dataset":
    """Open a ``store`` lazily: a folder, a URL, a zipped store, or a ``.nc`` file from export.

    Each chunk is checked as it is read. If one is lost or damaged, the read raises an error that
    says how to mend it. An unfinished store is refused, unless ``partial`` is true. Its missing
    cells are then NaN in every variable, and queries on the dataset leave them out.
    ``storage_options`` go to fsspec, for a URL.

    >>> ds = rs.sweep("SDUC", "donation", A=[0.2, 0.8], rho=0.1, beta=1, N=10, store="y.zarr")
    >>> rs.open("y.zarr")["abundance"].dims
    ('rule', 'A')
    """
    files = files_at(store, storage_options)
    if is_netcdf(files):
        from rulespace.store.dataset.netcdf import open_netcdf  # xarray

        return open_netcdf(files, partial)
    opened = Store(files)
    done, failed = opened.states()
    if done.all():
        return read(opened, chunked=True)
    ready = opened.is_ready()
    if not ready or not partial:
        missing = int((~done).sum())
        raise InputError(
            f"{files.url} is unfinished: {missing:,} of {len(done):,} blocks "
            f"({missing / len(done):.1%}) are missing"
            + " or have failed points, which `rulespace status` lists" * bool(failed.any())
            + f". {'Unzip it, and run' if files.packed else 'Run'} the study again to finish it"
            + (", or ask for --partial (partial=True in Python)." if ready else ".")
        )
    dataset = read(opened, chunked=True, stored=done | failed)
    dataset.attrs["partial"] = f"{done.sum():,} of {len(done):,} blocks"
    if failed.any():
        dataset.attrs["partial"] += f", and the good points of {failed.sum():,} more"
    return dataset


def read(store: Store, chunked: bool, stored: Array | None = None) -> "xr.Dataset":
    """The lazy dataset. Its variables are dask arrays if ``chunked``.

    Of an unfinished store give the blocks that are ``stored``. The others then read as NaN.
    """
    from rulespace.store.dataset.lazy import dataset_of  # xarray

    return dataset_of(store, chunked, stored)


def damaged(what: str, error: Exception) -> str:
    """The message for data that was opened without rulespace, and fails to read."""
    if isinstance(error, Damaged):
        return str(error)
    return (
        f"Cannot read {what}: it is damaged ({str(error).rstrip('.')}). Use `rulespace status "
        "STORE --verify` to mark the damage, then run the study again."
    )
