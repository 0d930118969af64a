"""Open a NetCDF file that rulespace exported, so that it behaves like the dataset of a store."""

import json
from typing import Any

import numpy as np
import xarray as xr

from rulespace.errors import InputError
from rulespace.store.backends.base import Files
from rulespace.store.damage import Damaged
from rulespace.store.format.netcdf_checksum import fails_checksum
from rulespace.store.opening.lazy import LazyArray

#: What h5py and h5netcdf raise on a file that is cut short, or fails a checksum.
_UNREADABLE = (OSError, RuntimeError, ValueError, KeyError, TypeError, AttributeError, IndexError)
#: The attributes that hold JSON.
_JSON = ("study", "versions", "engines", "probes", "fingerprints", "spaces", "where", "region")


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
    """The file's dataset. One from an unfinished store is refused, unless ``partial``."""
    try:
        source = files.source()
        with open(source, "rb") if isinstance(source, str) else source as file:
            if fails_checksum(file):
                raise ValueError("its labels or attributes are not what was written")
        found = xr.open_dataset(
            files.source(), engine="h5netcdf", cache=False, decode_timedelta=False
        )
    except _UNREADABLE as error:
        raise _damaged(files.url, error) from error
    try:
        _refuse_unless_usable(found, files.url, partial)
        dataset = _like_a_store(found, files.url)
    except InputError:
        found.close()
        raise
    except _UNREADABLE as error:
        found.close()
        raise _damaged(files.url, error) from error
    dataset.set_close(found.close)
    return dataset


def _refuse_unless_usable(found: xr.Dataset, url: str, partial: bool) -> None:
    if not {"study", "answer", "rulespace_format"} & found.attrs.keys():
        raise InputError(
            f"{url} is a NetCDF file that rulespace did not export. Name a store, or a file "
            "from `rulespace export`."
        )
    if found.attrs.get("partial") and not partial:
        raise InputError(
            f"{url} was exported from an unfinished store, with {found.attrs['partial']}. "
            "Finish the store and export it again, or ask for --partial (partial=True in Python)."
        )
    for name in _JSON:  # older exports, and users' copies, have no checksum
        try:
            json.loads(found.attrs.get(name, "{}"))
        except (ValueError, TypeError):
            raise ValueError(f"its attribute `{name}` cannot be read") from None


def _like_a_store(found: xr.Dataset, url: str) -> xr.Dataset:
    """The dataset with its labels in memory, and its numbers in dask arrays."""
    coords = {name: _plain(values.variable) for name, values in found.coords.items()}
    variables = {}
    for name, values in found.data_vars.items():
        if values.dtype.kind not in "biuf" or not values.size:
            variables[name] = _plain(values.variable)
            continue
        chunks = dict(zip(values.dims, _chunks(values), strict=True))
        lazy = _Variable(url, values.variable)
        variables[name] = lazy.as_variable(chunks, values.attrs, chunked=True)
    attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in found.attrs.items()}
    return xr.Dataset(variables, coords, attrs)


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
