"""What is said when a store's files are not what was written, and how they are checked."""

import shlex
from typing import TYPE_CHECKING

import google_crc32c

from rulespace.errors import RulespaceError

if TYPE_CHECKING:
    from rulespace.store.backends.base import Files

#: The crc32c of any bytes that end in their own crc32c.
_RESIDUE = 0x48674BC7


class Damaged(RulespaceError):
    """A file of a store is missing, or is not what was written. The message says how to mend it."""


def damaged(files: "Files", fault: str, in_block: bool = False) -> Damaged:
    return Damaged(f"The store {files.url} is damaged: {fault}. {advice(files, in_block)}")


def advice(files: "Files", in_block: bool = True) -> str:
    """A run looks at the metadata and coordinates itself, but redoes only blocks so marked."""
    if files.packed:
        return (
            "Get a fresh copy, or unzip this one, use `rulespace status FOLDER --verify`, and run "
            "the study into that folder again."
        )
    verify = f"`rulespace status {shlex.quote(files.url)} --verify`"
    if in_block:
        return f"Use {verify} to mark the damage, then run the study again to redo it."
    return f"To mend it, run the study again into this store. {verify} looks for more damage."


def checksum(data: bytes) -> bytes:
    return google_crc32c.value(data).to_bytes(4, "little")


def is_whole(data: bytes) -> bool:
    """Whether the bytes end in the checksum of the rest."""
    return len(data) >= 4 and google_crc32c.value(data) == _RESIDUE
