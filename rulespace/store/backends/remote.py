"""A store behind an fsspec URL.

fsspec's ``rm``, ``cat`` and ``copy`` read a path as a pattern, so only its calls for one file
are used here. A file is written in place: object stores make that all or nothing, and on a
server with folders a torn file fails its checksum.
"""

import errno
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from fsspec.core import url_to_fs
from fsspec.implementations.cached import CachingFileSystem
from fsspec.implementations.dirfs import DirFileSystem

from rulespace.errors import InputError
from rulespace.store.backends.base import Files

_TRIES = 4
_REQUESTS_AT_ONCE = 16


class RemoteFiles(Files):
    def __init__(self, url: str, options: Mapping[str, Any] | None) -> None:
        self.url, self.options = url.rstrip("/"), options
        self.caches = isinstance(self._resolve("", cached=True)[0], CachingFileSystem)
        # fsspec's object stores are asynchronous. There, making a folder would make a bucket.
        self._has_folders = not _innermost(self._resolve("")[0]).async_impl

    def _resolve(self, key: str, cached: bool = False) -> tuple[Any, str]:
        """fsspec's file system and a key's path. Unless ``cached``, any cache is bypassed."""
        try:
            system, root = url_to_fs(self.url, **(self.options or {}))
        except (ImportError, ValueError) as error:
            raise InputError(
                f"Cannot use {self.url}: {str(error).rstrip('.')}. For s3://, install rulespace "
                'with the s3 extra: pip install ".[s3]".'
            ) from None
        while not cached and isinstance(system, CachingFileSystem):
            system = system.fs
        _innermost(system).invalidate_cache()  # other processes write here too
        return system, f"{root.rstrip('/')}/{key}".rstrip("/")

    @contextmanager
    def _reading(self, key: str) -> Iterator[None]:
        """Leave the `with` quietly if the file is missing, and explain any other error."""
        try:
            yield
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            pass
        except Exception as error:  # each service has errors of its own
            raise self.unreadable(key, error) from error

    def read(self, key: str) -> bytes | None:
        system, path = self._resolve(key)
        with self._reading(key):
            return system.cat_file(path)
        return None

    def read_cached(self, key: str) -> bytes | None:
        system, path = self._resolve(key, cached=True)
        with suppress(Exception), system.open(path, "rb") as file:
            return file.read()
        return None

    def names(self, key: str = "") -> list[str]:
        system, path = self._resolve(key)
        with self._reading(key):
            # Without details, FTP would give bare names, and the others whole paths.
            inside = _inside(path, (entry["name"] for entry in system.ls(path, detail=True)))
            return list(dict.fromkeys(name.rstrip("/") for name in inside))
        return []

    def walk(self) -> list[str]:
        system, path = self._resolve("")
        with self._reading(""):
            found = system.find(path, detail=True)
            # Consoles mark a folder with an empty file of its name, with or without a slash.
            folders = {name[:k] for name in found for k, sign in enumerate(name) if sign == "/"}
            kept = [name for name in found if found[name]["size"] or name not in folders]
            return [key for key in _inside(path, kept) if not key.endswith("/")]
        return []

    def write(self, key: str, *pieces: bytes, keep_old: bool = False) -> None:
        system, path = self._resolve(key)
        data = b"".join(pieces)
        if self._has_folders:
            _make_folder(system, path.rpartition("/")[0])
        if not (keep_old and self._create(key, data)):
            with _as_os_error():
                system.pipe_file(path, data)

    def _create(self, key: str, data: bytes) -> bool:
        """Write a file on condition that there is none. Returns whether there now is one."""
        system, path = self._resolve(key)
        for attempt in range(_TRIES):
            try:
                system.pipe_file(path, data, mode="create")
                return True
            except (OSError, NotImplementedError) as error:
                if isinstance(error, FileExistsError) or self.exists(key):
                    return True
                if "conflict" not in f"{error} {error.__cause__}".lower():
                    break  # no conditional writes here, or a fault that the plain write will name
                time.sleep(0.1 * 2**attempt)  # another conditional write is under way
        return False

    def remove(self, key: str) -> None:
        system, path = self._resolve(key)
        try:
            with _as_os_error():
                system.rm_file(path)
        except OSError as error:  # FTP reports a missing file as a refusal
            if not isinstance(error, FileNotFoundError) and self.exists(key):
                raise

    def remove_all(self, keys: Iterable[str]) -> None:
        keys = list(keys)
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            for first in range(0, len(keys), 256):
                list(pool.map(self.remove, keys[first : first + 256]))
        # S3 may report a refusal inside a reply of success.
        if keys and (left := set(keys) & set(self.walk())):
            raise PermissionError(errno.EACCES, f"the server did not delete {min(left)}")
        if self._has_folders:
            self._remove_empty_folders(keys)

    def _remove_folder(self, key: str) -> None:
        system, path = self._resolve(key)
        with _as_os_error():
            system.rmdir(path)

    def head(self) -> bytes | None:
        if not self.url.lower().endswith((".zip", ".nc")):
            return None  # asking would cost every store a request
        system, path = self._resolve("")
        with self._reading(""):
            if system.isfile(path):
                with system.open(path, "rb", block_size=2**16) as file:
                    return file.read(8) or None
        return None

    def source(self) -> Any:
        system, path = self._resolve("", cached=True)
        with self._reading(""):
            return system.open(path, "rb")
        raise InputError(f"{self.url} does not exist.")


def _innermost(system: Any) -> Any:
    """The file system behind any `dir://` and caches."""
    while isinstance(system, DirFileSystem | CachingFileSystem):
        system = system.fs
    return system


def _make_folder(system: Any, path: str) -> None:
    """SFTP, FTP and others make no folder on a write. The write reports it if this fails."""
    for _ in range(path.count("/") + 1):  # another writer may be first to make any of the folders
        with suppress(Exception):
            return system.makedirs(path, exist_ok=True)
        _innermost(system).invalidate_cache()


def _inside(folder: str, paths: Iterable[str]) -> list[str]:
    """The paths relative to a folder, without markers of the folder itself."""
    start = folder.lstrip("/") + "/"
    found = (path.lstrip("/") for path in paths)
    inside = (path[len(start) :] for path in found if path.startswith(start))
    return [name for name in inside if name and not name.endswith("_$folder$")]


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Turn each service's own errors into OSError, the one kind that writers handle."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(str(error).rstrip(".")) from error
