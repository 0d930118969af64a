"""Checksums, and the errors for a store's file that is not what was written."""

import google_crc32c

from rulespace.errors import RulespaceError

#: The crc32c of any bytes that end in their own crc32c.
_RESIDUE = 0x48674BC7


class Damaged(RulespaceError):
    """A file of a store is missing, or is not what was written. The message says how to mend it."""


class Fault(Exception):
    """What is wrong with one file, as in "A/c/0 is missing". It is listed, or becomes Damaged."""


def checksum(data: bytes) -> bytes:
    """The crc32c of the bytes, as zarr appends it to a chunk."""
    return google_crc32c.value(data).to_bytes(4, "little")


def is_whole(data: bytes) -> bool:
    """Whether the bytes end in the checksum of the rest."""
    return len(data) >= 4 and google_crc32c.value(data) == _RESIDUE


def damaged(what: str, error: Exception) -> str:
    """The message for data that was opened without rulespace, and fails to read."""
    if isinstance(error, Damaged):
        return str(error)
    return (
        f"Cannot read {what}: it is damaged ({str(error).rstrip('.')}). Use `rulespace status "
        "STORE --verify` to mark the damage, then run the study again."
    )
