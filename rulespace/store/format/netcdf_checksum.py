"""A checksum of the text and the single numbers in an exported NetCDF file.

HDF5 checks only chunked arrays of numbers, so a flipped bit in a label or in the attribute `study`
would be read as data. The checksum is kept in a group of its own. xarray leaves that behind when
it copies the dataset, so a copy that a user has edited is not taken for a damaged one.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rulespace.store.damage import checksum

_GROUP, _ATTRIBUTE = "rulespace_checksum", "crc32c"
#: An array of more labels than this is not read in whole for the checksum.
_MOST_LABELS = 2**20


def add_checksum(path: Path) -> None:
    with h5py.File(path, "r+") as file:
        found = _checksum(file)
        file.create_group(_GROUP, track_order=True).attrs[_ATTRIBUTE] = np.uint32(found)


def fails_checksum(source: Any) -> bool:
    """Whether a file, given as a path or opened, has a checksum that its content does not match."""
    with h5py.File(source, "r") as file:
        return _GROUP in file and file[_GROUP].attrs[_ATTRIBUTE] != _checksum(file)


def _checksum(file: h5py.File) -> int:
    arrays = {name: file[name] for name in sorted(file) if name != _GROUP}
    parts: list[Any] = []
    for name, node in {"/": file, **arrays}.items():
        for key in sorted(node.attrs.keys() - {"DIMENSION_LIST"}):  # that one holds references
            if node.attrs.get_id(key).dtype.kind in "OS":
                parts += [name, key, node.attrs[key]]
    for array in arrays.values():
        if not array.shape or (array.dtype.kind == "O" and array.size <= _MOST_LABELS):
            parts.append(array[()])
    text = ascii([np.asarray(part).tolist() for part in parts])
    return int.from_bytes(checksum(text.encode()), "little")
