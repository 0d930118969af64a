"""Look at a store: how far it has come, and whether it is intact."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from rulespace.cores import usable_cores
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.store.backends.locate import Location, files_at, is_netcdf
from rulespace.store.format.metadata import inspect
from rulespace.store.store import Store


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
    faults = inspect(files, opened).faults if ready or done.any() else []
    intact, mend = ready and not faults, "Run the study again to mend what is listed."
    for block, found in _damaged_blocks(opened, (done | failed) if verify else failed).items():
        faults += found
        done[block] = failed[block] = False
        if not verify or files.packed:
            mend = files.advice()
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
        **({"advice": files.advice() if files.packed else mend} if faults else {}),
    }


def _damaged_blocks(store: Store, wanted: Array) -> dict[int, list[str]]:
    """The faults of those ``wanted`` blocks that have any."""
    blocks = np.flatnonzero(wanted).tolist()
    found: dict[int, list[str]] = {}
    with ThreadPoolExecutor(usable_cores()) as pool:
        for first in range(0, len(blocks), 256):
            some = blocks[first : first + 256]
            found |= {b: f for b, f in zip(some, pool.map(store.faults, some), strict=True) if f}
    return found
