"""A store's blocks: write one, list the finished ones, check one. docs/dataset.md has the format.

Chunks are encoded here, with the codecs that the metadata names, rather than through zarr. That
gives each chunk's checksum for the block's record, and keeps writers off zarr's one event loop.
"""

import json
from collections.abc import Mapping
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc

from rulespace.errors import InputError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.solvers.variables import VARIABLES
from rulespace.store.files import Files
from rulespace.store.layout import FORMAT
from rulespace.store.plan import Grid

METADATA = "zarr.json"
PROGRESS = "progress"
BLOSC: dict[str, Any] = {"cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 2**16}


def read_attributes(files: Files) -> dict[str, Any] | None:
    """The attributes of a rulespace store, or None if this is not one."""
    try:
        attrs = json.loads(files.read(METADATA) or "{}")["attributes"]
        version = attrs["rulespace_format"]
    except (ValueError, KeyError, TypeError):
        return None
    if not isinstance(version, int) or version > FORMAT:
        raise InputError(
            f"{files.url} has store format {version}, from a newer rulespace; this one reads "
            f"format {FORMAT}. Upgrade rulespace."
        )
    # A dataset that a user saved with xarray has our other attributes, but is not a store.
    return attrs if "layout" in attrs else None


class Store:
    def __init__(self, files: Files, attrs: Mapping[str, Any] | None = None) -> None:
        attrs = attrs or read_attributes(files)
        if attrs is None:
            reason = "is not a rulespace store" if files.names() else "does not exist, or is empty"
            raise InputError(f"{files.url} {reason}. Name the store that `rulespace run` wrote.")
        layout = json.loads(attrs["layout"])
        self.files = files
        self.grid = Grid(layout["sizes"], layout["chunks"])
        self.outputs: list[str] = layout["outputs"]
        self.coordinates: list[str] = [*layout["sizes"], *attrs["coordinates"].split()]
        #: The array of records. Its name comes from the study, so a stale writer cannot add to it.
        self.records = f"{PROGRESS}/{layout['id']}"

    def is_ready(self) -> bool:
        return self.files.exists(f"{self.records}/{METADATA}")

    def done(self) -> Array:
        """Whether each block is finished."""
        done = np.zeros(self.grid.blocks, dtype=bool)
        numbers = (
            name.split(".")[1] for name in self.files.names(self.records) if "c." in name[:2]
        )
        done[[int(n) for n in numbers if n.isdigit() and int(n) < len(done)]] = True
        return done

    def dims(self, variable: str) -> list[str]:
        return [dim for dim in self.grid.sizes if dim != "N" or VARIABLES[variable].finite]

    def write(self, block: int, arrays: Mapping[str, Array]) -> None:
        """Write a block's chunks, and only then the record that marks it finished."""
        if not self.is_ready():
            raise RulespaceError(
                f"The store {self.files.url} was removed or replaced during the run, or this "
                "machine cannot see it."
            )
        checksums = np.zeros(len(self.outputs), dtype="<u4")
        for name, key in self._chunk_keys(block).items():
            data = encode(name, arrays[name], [self.grid.chunks[dim] for dim in self.dims(name)])
            checksum = checksums[self.outputs.index(name)] = google_crc32c.value(data)
            self.files.write(key, data, checksum.to_bytes(4, "little"))
        self.files.write(self._record_key(block), checksums.tobytes())

    def verify(self, block: int) -> list[str]:
        """What is wrong with a finished block. If anything is, it counts as unfinished again."""
        record = self.files.read(self._record_key(block)) or b""
        faults = {}
        for name, key in self._chunk_keys(block).items():
            data, at = self.files.read(key), 4 * self.outputs.index(name)
            if data is None:
                faults[key] = "missing"
            elif not (
                google_crc32c.value(data[:-4]).to_bytes(4, "little")
                == data[-4:]
                == record[at : at + 4]
            ):
                faults[key] = "damaged"
        if faults:
            self.files.remove(self._record_key(block))
            for key in faults:
                self.files.remove(key)
        return [f"{key} is {fault}" for key, fault in faults.items()]

    def _record_key(self, block: int) -> str:
        return f"{self.records}/c.{block}.0"

    def _chunk_keys(self, block: int) -> dict[str, str]:
        position = self.grid.position(block)
        return {
            name: "/".join([name, "c", *(str(position[dim]) for dim in self.dims(name))])
            for name in self.outputs
            if VARIABLES[name].finite or position.get("N", 0) == 0
        }


def encode(variable: str, array: Array, shape: list[int]) -> bytes:
    """One chunk, without its checksum. A chunk at the grid's edge is padded to the full shape."""
    if list(array.shape) != shape:
        padding = [(0, full - size) for full, size in zip(shape, array.shape, strict=True)]
        array = np.pad(array, padding, constant_values=VARIABLES[variable].fill)
    array = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<"))
    codec, level = BLOSC["cname"].encode(), BLOSC["clevel"]
    return blosc.compress(array, codec, level, blosc.SHUFFLE, BLOSC["blocksize"])
