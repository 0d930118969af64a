"""What every place that can hold a store offers. A key is a path inside it, never a pattern."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

from rulespace.errors import RulespaceError
from rulespace.store.damage import Damaged


class Files(ABC):
    """The files of one store."""

    url: str
    #: Whether this is an archive, which cannot be changed.
    packed = False
    #: Whether :meth:`read_cached` differs from :meth:`read`.
    caches = False

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """A file's bytes, or None if there is none. One that the medium has lost reads as empty."""

    def read_cached(self, key: str) -> bytes | None:
        """A file's bytes from the URL's cache, if it has one. The caller must detect stale ones."""
        return self.read(key)

    def exists(self, key: str) -> bool:
        return self.read(key) is not None

    @abstractmethod
    def names(self, key: str = "") -> list[str]:
        """What a folder holds, without writes in progress."""

    @abstractmethod
    def walk(self) -> list[str]:
        """The key of every file. A link or a hidden folder may stand for all that it holds."""

    @abstractmethod
    def write(self, key: str, *pieces: bytes, keep_old: bool = False) -> None:
        """All or nothing. With ``keep_old``, the first of several writers wins."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Remove one file, if it is there."""

    def remove_all(self, keys: Iterable[str]) -> None:
        """Remove the files, and the folders that this leaves empty."""
        keys = list(keys)
        for key in keys:
            self.remove(key)
        self._remove_empty_folders(keys)

    def _remove_empty_folders(self, removed: list[str]) -> None:
        parents = {PurePosixPath(key).parent for key in removed}
        folders = {above for parent in parents for above in (parent, *parent.parents)}
        for folder in sorted(folders - {PurePosixPath()}, reverse=True):
            with suppress(OSError):
                self._remove_folder(str(folder))

    def _remove_folder(self, key: str) -> None:
        """Remove a folder if it is empty, and otherwise raise OSError."""
        raise OSError(f"{key} is no folder")

    def head(self) -> bytes | None:
        """The first bytes of the place itself, if it is a file and not a folder."""
        return None

    def source(self) -> Any:
        """The place itself, if it is a file: as a path, or opened for reading."""
        return self.url

    def damaged(self, fault: object, in_block: bool = False) -> Damaged:
        """The error for a fault in a block's files, or else in the metadata or coordinates."""
        return Damaged(f"The store {self.url} is damaged: {fault}. {self.advice(in_block)}")

    def advice(self, in_block: bool = True) -> str:
        """How to mend damage. A run checks the metadata itself, but redoes only marked blocks."""
        verify = f"`rulespace status {shlex.quote(self.url)} --verify`"
        if in_block:
            return f"Use {verify} to mark the damage, then run the study again to redo it."
        return f"To mend it, run the study again into this store. {verify} looks for more damage."

    def unreadable(self, key: str, error: Exception) -> RulespaceError:
        cause = str(getattr(error, "strerror", None) or error).rstrip(".")
        return RulespaceError(
            f"Cannot read {f'{self.url}/{key}'.rstrip('/')}: {cause}. Check the name, and your "
            "access to it."
        )
