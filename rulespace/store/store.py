"""A store's blocks: write, list, check and read them. docs/dataset.md has the format.

A block is one chunk of each variable. Its record, a small file that is written last, holds the
chunks' checksums. So a block counts only once it is whole, and a chunk that is lost, damaged or
out of place is noticed when it is read.
"""

import gzip
import json
import re
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.store.backends.base import Files
from rulespace.store.damage import Damaged, Fault, checksum, is_whole
from rulespace.store.format.arrays import chunk_key, decode, encode
from rulespace.store.format.metadata import inspect
from rulespace.store.format.root import MALFORMED, METADATA, read_attributes
from rulespace.store.format.schema import Schema

_PLUGIN_FAILED = "failed.plugin"
#: A point that could not be computed: its "index" ({dim: position in the grid}), a "message",
#: and the "variables" left out.
Failure: TypeAlias = dict[str, Any]


class Store(Schema):
    """The store in ``files``. ``attrs`` are those of its root, if the caller has them."""

    def __init__(self, files: Files, attrs: Mapping[str, Any] | None = None) -> None:
        attrs = attrs or read_attributes(files)
        if attrs is None:
            reason = "is not a rulespace store" if files.names() else "does not exist, or is empty"
            raise InputError(f"{files.url} {reason}. Name the store that `rulespace run` wrote.")
        super().__init__(attrs)
        self.files = files

    def is_ready(self) -> bool:
        """Whether creation has ended, so that blocks may be written."""
        return self.files.exists(f"{self.records}/{METADATA}")

    def is_intact(self) -> bool:
        """Whether the root, metadata and coordinates are all there, and as they were written."""
        try:
            return read_attributes(self.files) is not None and not inspect(self.files, self).faults
        except Damaged:
            return False

    def done(self) -> Array:
        """Whether each block is finished."""
        return self.states()[0]

    def states(self) -> tuple[Array, Array]:
        """Whether each block is finished, and whether it is stored but has failed points."""
        done, failed = np.zeros((2, self.grid.blocks), dtype=bool)
        for name in self.files.names(self.records):
            match = re.fullmatch(r"c\.(0|[1-9][0-9]*)\.0|failed\.(0|[1-9][0-9]*)", name)
            if match and (block := int(match[1] or match[2])) < len(done):
                (done if match[1] else failed)[block] = True
        return done, failed & ~done

    def write(
        self, block: int, arrays: Mapping[str, Array], failed: Sequence[Failure] | None = None
    ) -> None:
        """Write a block's chunks, and only then its record.

        With ``failed`` points the block is not finished, so the next run redoes it.
        """
        if not self.is_ready():
            raise RulespaceError(
                f"The store {self.files.url} was removed or replaced during the run, or this "
                "machine cannot see it."
            )
        if self.files.exists(self._failed_key(block)):  # its checksums are about to be outdated
            self.files.remove(self._failed_key(block))
        checksums = dict.fromkeys(self.outputs, bytes(4))
        for name, key in self._chunk_keys(block).items():
            data = encode(name, arrays[name], self.chunk_shape(name))
            checksums[name] = checksum(data)
            self.files.write(key, data, checksums[name])
        record = b"".join(checksums.values())
        if failed:
            text = json.dumps({"checksums": record.hex(), "points": list(failed)}, default=int)
            self.files.write(self._failed_key(block), gzip.compress(text.encode(), 1, mtime=0))
        else:
            self.files.write(self._record_key(block), record)

    def failures(self, blocks: Sequence[int] | None = None) -> list[Failure]:
        """The points that runs have left out, of these stored ``blocks`` or of all."""
        blocks = np.flatnonzero(self.states()[1]).tolist() if blocks is None else blocks
        return [point for block in blocks for point in self._record(block)[1]]

    def read_block(self, block: int) -> dict[str, Array]:
        """A stored block's checked arrays, as :meth:`write` took them. Raises Damaged."""
        record, _ = self._record(block)
        return {name: self._chunk(name, block, record) for name in self._chunk_keys(block)}

    def read_chunk(self, variable: str, block: int, masked: bool = False) -> Array:
        """One variable of a stored block. If ``masked``, as floats with NaN at failed points."""
        record, failed = self._record(block)
        if failed and not masked:
            raise self.files.damaged(f"{self._record_key(block)} is missing", in_block=True)
        array = self._chunk(variable, block, record)
        if not masked:
            return array
        array = array.astype(float, copy=False)
        dims, region = self.dims(variable), self.grid.region(block)
        for point in failed:
            at = point["index"]
            if variable in point["variables"]:
                cell = (at[dim] - region[dim].start if dim in at else slice(None) for dim in dims)
                array[tuple(cell)] = np.nan
        return array

    def faults(self, block: int) -> list[str]:
        """What is wrong with a stored block."""
        try:
            record, _ = self._read_record(block)
        except Fault as fault:
            return [str(fault)]
        faults = []
        for name, key in self._chunk_keys(block).items():
            try:
                self._read_chunk_file(name, key, record)
            except Fault as fault:
                faults.append(str(fault))
        return faults

    def note_plugin_failure(self) -> None:
        """Leave word that a plugin stopped a run, and so will have to be changed."""
        with suppress(OSError):
            if self.is_ready():
                self.files.write(f"{self.records}/{_PLUGIN_FAILED}", b"")

    def forget_plugin_failure(self) -> None:
        if self.files.exists(key := f"{self.records}/{_PLUGIN_FAILED}"):
            self.files.remove(key)

    def awaits_mending(self) -> bool:
        """Whether the store is unfinished, and a plugin stopped a run or failed at some points."""
        done, failed = self.states()
        stopped = not done.all() and self.files.exists(f"{self.records}/{_PLUGIN_FAILED}")
        return stopped or bool(failed.any())

    def forget(self, block: int) -> None:
        """Mark a block as unfinished."""
        self.files.remove(self._failed_key(block))
        self.files.remove(self._record_key(block))

    def _read_record(self, block: int) -> tuple[bytes, list[Failure]]:
        """A block's checksums and failed points. Raises Fault."""
        record, failed = self.files.read(key := self._record_key(block)), []
        if record is None:
            if (packed := self.files.read(self._failed_key(block))) is None:
                raise Fault(f"{key} is missing")
            key = self._failed_key(block)
            try:
                found = json.loads(gzip.decompress(packed))
                record, failed = bytes.fromhex(found["checksums"]), found["points"]
            except (*MALFORMED, OSError, EOFError, zlib.error):
                raise Fault(f"{key} is damaged") from None
        if len(record) != 4 * len(self.outputs):
            raise Fault(f"{key} is damaged")
        return record, failed

    def _record(self, block: int) -> tuple[bytes, list[Failure]]:
        """A block's checksums and failed points. Raises Damaged, with advice for the user."""
        try:
            return self._read_record(block)
        except Fault as fault:
            if self.is_ready():
                raise self.files.damaged(fault, in_block=True) from None
        raise Damaged(
            f"The store {self.files.url} was removed or replaced after it was opened. "
            "Open it again."
        )

    def _read_chunk_file(self, name: str, key: str, record: bytes, cached: bool = False) -> bytes:
        """A chunk's bytes, if they match their own checksum and the record's. Raises Fault."""
        data = self.files.read_cached(key) if cached else self.files.read(key)
        at = 4 * self.outputs.index(name)
        if data is not None and data[-4:] == record[at : at + 4] and is_whole(data):
            return data
        if cached:  # the copy may be of an older store
            return self._read_chunk_file(name, key, record)
        raise Fault(f"{key} is {'missing' if data is None else 'damaged'}")

    def _chunk(self, name: str, block: int, record: bytes) -> Array:
        """A variable's values in a block, without the padding at the grid's edge."""
        key, region = self._chunk_keys(block)[name], self.grid.region(block)
        try:
            data = self._read_chunk_file(name, key, record, self.files.caches)
        except Fault as fault:
            raise self.files.damaged(fault, in_block=True) from None
        array = decode(name, data, self.chunk_shape(name))
        return array[tuple(slice(region[d].stop - region[d].start) for d in self.dims(name))]

    def _record_key(self, block: int) -> str:
        return f"{self.records}/c.{block}.0"

    def _failed_key(self, block: int) -> str:
        return f"{self.records}/failed.{block}"

    def _chunk_keys(self, block: int) -> dict[str, str]:
        """A block's files. A variable that lacks a dimension is in the first block along it."""
        position = self.grid.position(block)
        return {
            name: chunk_key(name, [position[dim] for dim in self.dims(name)])
            for name in self.outputs
            if not any(position.get(dim) for dim in VARIABLES[name].lacks)
        }
