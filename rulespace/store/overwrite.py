"""Clear a store for another study. Only files that rulespace wrote are removed.

They are known by their names, which follow from the old store's arrays. Any other file that is
not hidden, or that is in the new store's way, stops the run before anything is removed.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeAlias

from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, RulespaceError
from rulespace.store.backends.base import Files
from rulespace.store.format.root import MALFORMED, METADATA, PROGRESS
from rulespace.store.store import Store

#: For each array, how many chunks it has along each dimension. None: one, of any dimensions.
Arrays: TypeAlias = Mapping[str, list[int] | None]
_NUMBER = "(?:0|[1-9][0-9]*)"
_RECORD = re.compile(rf"{PROGRESS}/[0-9a-f]{{16}}/(?:c\.{_NUMBER}\.0|failed\.(?:{_NUMBER}|plugin))")
_BOOKKEEPING = re.compile(rf"(?:{PROGRESS}/(?:[0-9a-f]{{16}}/)?)?zarr\.json")
_DRAFT = re.compile(r"(?:.*/)?\.[0-9a-f]{32}\.partial")


def clear(files: Files, old: Store | None, new: Store, coordinates: Mapping[str, int]) -> None:
    """Remove all of the ``old`` store but its root. None stands for one whose root is damaged.

    ``coordinates`` has the number of dimensions of each of the ``new`` store's. Records go first,
    so that a kill leaves an unfinished store.
    """
    keys = files.walk()
    arrays = _arrays(old) if old else _arrays_without_root(files)
    taken = {**_arrays(new), **{name: [1] * ndim for name, ndim in coordinates.items()}}
    for key in sorted(key for key in keys if not _is_ours(key, arrays)):
        top = key.partition("/")[0]
        stranger = not top.startswith(".") and top not in (*arrays, PROGRESS)
        if stranger or _is_in_the_way(key, taken):
            raise InputError(
                f"The store {files.url} also holds {key!r}, which rulespace did not write. "
                "Move it out before using --overwrite."
            )

    def turn(key: str) -> int:
        """When a file is removed: records, then chunks, then the arrays' metadata."""
        if _BOOKKEEPING.fullmatch(key):
            # First, to stop the old writers. But without a root, only it shows whose store it is.
            return 0 if old else 4
        if _RECORD.fullmatch(key):
            return 1
        return 3 if key.endswith(METADATA) else 2

    doomed = [key for key in keys if _is_ours(key, arrays) and key != METADATA]
    try:
        if not files.exists(METADATA):
            files.write(METADATA, b'{"rulespace_format"')  # still ours, should we be killed
        for now in range(5):
            files.remove_all(key for key in doomed if turn(key) == now)
    except OSError as error:
        raise RulespaceError(
            f"Cannot clear the store {files.url}: {error.strerror or error}. Nothing new was "
            "written. Get the right to delete there, or choose another store with -o."
        ) from error


def _arrays(store: Store) -> Arrays:
    counts = {name: [store.grid.counts[d] for d in store.dims(name)] for name in store.outputs}
    return {**dict.fromkeys(store.coordinates), **counts}


def _arrays_without_root(files: Files) -> Arrays:
    """Without a root, an array is ours if it has our codecs, and a variable also its name."""
    found: dict[str, list[int] | None] = {}
    for name in files.names():
        with suppress(*MALFORMED, ZeroDivisionError):
            metadata = json.loads(files.read(f"{name}/{METADATA}") or "")
            codecs = [codec["name"] for codec in metadata["codecs"]][1:]
            chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
            counts = [-(-a // b) for a, b in zip(metadata["shape"], chunks, strict=True)]
            if codecs == ["crc32c"] and max(counts, default=1) <= 1:
                found[name] = None
            elif codecs == ["blosc", "crc32c"] and name in VARIABLES:
                found[name] = counts
    return found


def _is_ours(key: str, arrays: Arrays) -> bool:
    """Whether a store of these arrays would have this file."""
    if _RECORD.fullmatch(key) or _BOOKKEEPING.fullmatch(key):
        return True
    name, *rest = key.split("/")
    if _DRAFT.fullmatch(key):
        return not rest or name in (*arrays, PROGRESS)
    return name in arrays and (rest == [METADATA] or _is_chunk(rest, arrays[name]))


def _is_chunk(parts: list[str], counts: list[int] | None) -> bool:
    """Whether a path such as ["c", "0", "3"] names a chunk of an array with so many of them."""
    counts = [1] * (len(parts) - 1) if counts is None else counts
    return (
        parts[:1] == ["c"]
        and len(parts) == len(counts) + 1
        and all(
            re.fullmatch(_NUMBER, part) and int(part) < count
            for part, count in zip(parts[1:], counts, strict=True)
        )
    )


def _is_in_the_way(key: str, arrays: Arrays) -> bool:
    """Whether the new store needs a file or a folder here, or a file where this has a folder."""
    name, *rest = key.split("/")
    if name not in arrays or not rest:
        return name in (*arrays, PROGRESS) and not rest
    counts = (arrays[name] or [])[: len(rest) - 1]
    return rest[0] == METADATA or _is_chunk(rest[: len(counts) + 1], counts)
