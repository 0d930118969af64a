"""Open a NetCDF file that rulespace exported, so that it behaves like the dataset of a store."""

from typing import Any

import numpy as np
import xarray as xr

from rulespace.errors import InputError
from rulespace.store.backends.base import Files
from rulespace.store.damage import Damaged
from rulespace.store.opening.lazy import LazyArray

#: What h5py and h5netcdf raise on a file that is cut short, or fails a checksum.
_UNREADABLE = (OSError, RuntimeError, ValueError, KeyError, TypeError, AttributeError, IndexError)


def _damaged(url: str, error: Exception) -> Damaged:
    return Damaged(
        f"The file {url} is damaged ({str(error).rstrip('.')}). Get a fresh copy, or export it "
        "from its store again."
    )


class _Variable(LazyArray):
    """A lazy variable of the file, whose failure to read is explained."""

    def __init__(self, url: str, variable: xr.Variable) -> None:
        self.url, self.variable = url, variable
        self.shape, self.dtype = variable.shape, variable.dtype

    def read(self, key: tuple[Any, ...]) -> Any:
        wanted = self.variable[key]
        try:
            return wanted.values
        except _UNREADABLE as error:
            raise _damaged(self.url, error) from error


def open_netcdf(files: Files, partial: bool) -> xr.Dataset:
    try:
        found = xr.open_dataset(
            files.source(), engine="h5netcdf", cache=False, decode_timedelta=False
        )
        coords = {name: _plain(values.variable) for name, values in found.coords.items()}
    except _UNREADABLE as error:
        raise _damaged(files.url, error) from error
    if not {"study", "answer", "rulespace_format"} & found.attrs.keys():
        found.close()
        raise InputError(
            f"{files.url} is a NetCDF file that rulespace did not export. Name a store, or a file "
            "from `rulespace export`."
        )
    if found.attrs.get("partial") and not partial:
        found.close()
        raise InputError(
            f"{files.url} was exported from an unfinished store, with {found.attrs['partial']}. "
            "Finish the store and export it again, or ask for --partial (partial=True in Python)."
        )
    variables = {}
    for name, values in found.data_vars.items():
        if values.dtype.kind not in "biuf" or not values.size:
            variables[name] = _plain(values.variable)
            continue
        chunks = dict(zip(values.dims, _chunks(values), strict=True))
        lazy = _Variable(files.url, values.variable)
        variables[name] = lazy.as_variable(chunks, values.attrs, chunked=True)
    attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in found.attrs.items()}
    dataset = xr.Dataset(variables, coords, attrs)
    dataset.set_close(found.close)
    return dataset


def _chunks(values: xr.DataArray) -> list[int]:
    """Whole chunks of the file, joined from the last dimension until they hold 2**20 cells."""
    chunks = list(values.encoding.get("chunksizes") or [1] * values.ndim)
    for axis in reversed(range(values.ndim)):
        room = max(1, 2**20 // int(np.prod(chunks)))
        chunks[axis] = min(values.shape[axis], int(chunks[axis]) * room)
    return chunks


def _plain(variable: xr.Variable) -> xr.Variable:
    """In memory, with text as a store has it."""
    values = variable.values
    values = values.astype(object) if values.dtype.kind in "UT" else values
    return xr.Variable(variable.dims, values, variable.attrs)
