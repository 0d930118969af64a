"""The files of a store, on a disk or behind an fsspec URL. Every write is all or nothing."""

import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from rulespace.errors import InputError

Location: TypeAlias = str | os.PathLike[str]
_UNFINISHED = ".partial"


class LocalFiles:
    def __init__(self, location: Location) -> None:
        self._root = Path(os.path.abspath(Path(location).expanduser()))
        self.url = str(self._root)

    def for_zarr(self) -> Any:
        from zarr.storage import LocalStore

        return LocalStore(self._root, read_only=True)  # in a string, zarr reads # as in a URL

    def read(self, key: str) -> bytes | None:
        try:
            return (self._root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def exists(self, key: str) -> bool:
        return os.path.exists(self._root / key)

    def names(self, key: str = "") -> list[str]:
        """What a folder holds, without writes in progress."""
        try:
            return [n for n in os.listdir(self._root / key) if not _is_unfinished(n)]
        except FileNotFoundError:
            return []
        except NotADirectoryError:
            raise InputError(
                f"{self.url} is a file. A store is a folder, such as study.zarr."
            ) from None

    def write(self, key: str, *pieces: bytes, keep_old: bool = False) -> None:
        """With ``keep_old``, the first of several writers wins."""
        path = self._root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}{_UNFINISHED}")
        try:
            with draft.open("wb") as file:
                file.writelines(pieces)
            if keep_old:
                with suppress(OSError):  # it exists, or this file system has no hard links
                    os.link(draft, path)
            if not (keep_old and path.exists()):
                os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def remove(self, key: str) -> None:
        path = self._root / key
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _is_unfinished(name: str) -> bool:
    return name.startswith(".") and name.endswith(_UNFINISHED)


class RemoteFiles:
    def __init__(self, url: str, options: Mapping[str, Any] | None) -> None:
        self.url, self.options = url.rstrip("/"), options
        self._at("")

    def for_zarr(self) -> Any:
        from zarr.storage import FsspecStore

        return FsspecStore.from_url(self.url, dict(self.options or {}), read_only=True)

    def _at(self, key: str) -> tuple[Any, str]:
        from fsspec.core import url_to_fs

        try:
            system, root = url_to_fs(self.url, **(self.options or {}))
        except (ImportError, ValueError) as error:
            raise InputError(
                f"Cannot use {self.url}: {str(error).rstrip('.')}. For s3://, install rulespace "
                'with the s3 extra: pip install ".[s3]".'
            ) from None
        system.invalidate_cache()  # other processes write here too
        return system, f"{root}/{key}".rstrip("/")

    def read(self, key: str) -> bytes | None:
        system, path = self._at(key)
        try:
            return system.cat_file(path)
        except FileNotFoundError:
            return None

    def exists(self, key: str) -> bool:
        return self.read(key) is not None

    def names(self, key: str = "") -> list[str]:
        system, path = self._at(key)
        try:
            return [name.rstrip("/").rpartition("/")[2] for name in system.ls(path, detail=False)]
        except FileNotFoundError:
            return []

    def write(self, key: str, *pieces: bytes, keep_old: bool = False) -> None:
        system, path = self._at(key)
        with suppress(FileExistsError):
            system.pipe_file(path, b"".join(pieces), mode="create" if keep_old else "overwrite")

    def remove(self, key: str) -> None:
        system, path = self._at(key)
        with suppress(FileNotFoundError):
            system.rm(path, recursive=True)


Files: TypeAlias = LocalFiles | RemoteFiles


def files_at(location: Location, options: Mapping[str, Any] | None = None) -> Files:
    if not isinstance(location, str | os.PathLike) or not str(location):
        raise InputError(f"A store is a path or a URL, not {location!r}.")
    text = os.fspath(location).removeprefix("file://")
    return RemoteFiles(text, options) if "://" in text else LocalFiles(text)
