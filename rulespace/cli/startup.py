"""Keep the start of a command short: delay the garbage collector, and do without dask's arrays.

At its first array, xarray imports dask.array if that is installed, and so SciPy. That takes half
as long as importing xarray itself. The versions that do so ask only once, so the `rulespace`
program hides dask while they ask. A process that merely calls `execute` is left alone.
"""

import gc
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rulespace.analysis.selection.select import Data

_SMALL_STORE = 2**24  # points: a query may load a whole variable that is not a dask array
#: Whether this process ends with the command. `main` sets it.
owns_process = False


@contextmanager
def collecting_garbage() -> Iterator[None]:
    """Undo the start-up's delay of the collector, for work whose cycles may hold large arrays."""
    delayed = gc.get_threshold()
    gc.freeze()  # what was imported need not be searched
    gc.set_threshold(700)  # Python's own
    try:
        yield
    finally:
        gc.set_threshold(*delayed)
        gc.unfreeze()


def xarray_without_dask() -> None:
    """Import xarray. Afterwards it may be unable to make dask arrays."""
    if not owns_process or {"dask.array", "distributed", "xarray"} & sys.modules.keys():
        return
    dask = sys.modules.get("dask")
    sys.modules["dask"] = None  # type: ignore[assignment]
    gc.disable()  # an import makes many objects, and no garbage
    try:
        import xarray

        # A newer xarray imports nothing here, but takes the mark above for the real module.
        with suppress(ImportError):
            xarray.Variable("x", [0]).compute()
    finally:
        del sys.modules["dask"]
        if dask:
            sys.modules["dask"] = dask
        gc.freeze()
        gc.enable()


def data_of(store: str) -> "Data":
    """A small, finished store as a dataset that needs no dask. Any other stays a name."""
    from rulespace.store.backends.locate import files_at, is_netcdf
    from rulespace.store.opening.open import open_files
    from rulespace.store.store import Store

    if is_netcdf(files := files_at(store)):
        return store
    opened = Store(files)
    if math.prod(opened.grid.sizes.values()) > _SMALL_STORE or not opened.done().all():
        return store
    xarray_without_dask()
    return open_files(files, partial=False, chunked=False)
