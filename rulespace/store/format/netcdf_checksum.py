"""A checksum of all that HDF5 does not check in an exported NetCDF file.

HDF5 checks the chunks of numeric arrays. A flipped bit in a label or an attribute is read as data,
and one in the heap that holds them can make HDF5 loop for ever. So all the bytes outside those
chunks are checked before HDF5 sees the file. The evidence is a trailer, past the end of what HDF5
reads, and a tool that edits or copies the dataset drops it:

    (start, stop) of each stretch that is checked | their number | crc32c | a mark
"""

import os
import struct
from pathlib import Path
from typing import IO, Any

import google_crc32c
import numpy as np

from rulespace.model.parameter import Array

_MARK = b"rulespace crc32c"
_END = struct.Struct(f"<QI{len(_MARK)}s")
_READ_BYTES = 2**24


def add_checksum(path: Path) -> None:
    """Append the trailer to a finished file."""
    import h5py

    chunks: list[Any] = []
    with h5py.File(path, "r") as arrays:
        for array in arrays.values():
            if array.fletcher32:
                array.id.chunk_iter(chunks.append)
    bounds = sorted(at for c in chunks for at in (c.byte_offset, c.byte_offset + c.size))
    between = np.array([0, *bounds, path.stat().st_size], "<u8").reshape(-1, 2)
    stretches = between[between[:, 0] < between[:, 1]]
    with path.open("r+b") as file:
        end = _END.pack(len(stretches), _checksum(file, stretches), _MARK)
        file.seek(0, os.SEEK_END)
        file.write(stretches.tobytes() + end)


def fails_checksum(file: IO[bytes]) -> bool:
    """Whether a file has a trailer that its bytes do not match."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _END.size, 0))
    if size < _END.size or not (end := file.read()).endswith(_MARK):
        return False
    count, expected, _ = _END.unpack(end)
    if (first := size - _END.size - 16 * count) < 0:
        return True
    file.seek(first)
    stretches = np.frombuffer(file.read(16 * count), "<u8").reshape(-1, 2)
    return bool((stretches > first).any()) or _checksum(file, stretches) != expected


def _checksum(file: IO[bytes], stretches: Array) -> int:
    crc = 0
    for start, stop in stretches.tolist():
        file.seek(start)
        for at in range(start, stop, _READ_BYTES):
            crc = google_crc32c.extend(crc, file.read(min(_READ_BYTES, stop - at)))
    return crc
