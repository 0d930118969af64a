"""A store inside a zip file. It can be read, but not changed."""

import errno
import threading
import weakref
import zipfile
import zlib
from typing import Any

from rulespace.atomic import DRAFT_SUFFIX
from rulespace.errors import InputError, brief
from rulespace.store.backends.base import Files
from rulespace.store.damage import Damaged

_TORN = (zipfile.BadZipFile, zlib.error, EOFError, ValueError)


class ZipFiles(Files):
    packed = True

    def __init__(self, archive: Files, folder: str = "") -> None:
        """``folder`` is where the store is in the archive. By default it is looked for."""
        self._archive, self._folder = archive, folder.strip("/")
        self.url = f"zip://{self._folder}::{archive.url}" if self._folder else archive.url
        self._lock = threading.Lock()
        try:
            source = archive.source()
            if hasattr(source, "close"):  # ZipFile closes only what it opened itself
                weakref.finalize(self, source.close)
            self._zip = zipfile.ZipFile(source)
        except (FileNotFoundError, IsADirectoryError):
            raise InputError(f"{archive.url} does not exist, or is not a zip file.") from None
        except (*_TORN, NotImplementedError) as error:
            raise Damaged(
                f"{archive.url} is damaged, cut short, or no zip file ({error}). Get a fresh copy."
            ) from error
        except OSError as error:
            raise archive.unreadable("", error) from error
        # Of two entries with one name the later counts. Some Windows tools write backslashes.
        entries = {
            "/".join(p for p in e.filename.replace("\\", "/").split("/") if p not in ("", ".")): e
            for e in self._zip.infolist()
            if not e.filename.endswith(("/", "\\"))
        }
        start = f"{self._folder}/" if self._folder else self._find_store(list(entries))
        self._entries = {k[len(start) :]: e for k, e in entries.items() if k.startswith(start)}

    def __reduce__(self) -> tuple[Any, ...]:
        return ZipFiles, (self._archive, self._folder)

    def _find_store(self, keys: list[str]) -> str:
        """The store's folder in the archive, ending in a slash, or "" for the top."""

        def folders_with(file: str) -> set[str]:
            return {key.removesuffix(file) for key in keys if f"/{key}".endswith(f"/{file}")}

        stores = folders_with("progress/zarr.json")
        nested = sorted(stores or folders_with("zarr.json"))
        found = [
            name for name in nested if not any(name.startswith(o) for o in nested if o != name)
        ]
        if len(found) > 1 and stores:
            raise InputError(
                f"{self.url} holds several stores: {brief([name[:-1] for name in found])}. Name "
                f"one, as in zip://{found[0][:-1]}::{self.url}"
            )
        return found[0] if found else ""

    def read(self, key: str) -> bytes | None:
        if key not in self._entries:
            return None
        try:
            with self._lock:
                return self._zip.read(self._entries[key])
        except _TORN:
            return b""
        except (RuntimeError, OSError) as error:  # a password, or a rare compression
            raise InputError(
                f"Cannot read {key} in {self.url}: {str(error).rstrip('.')}. Unzip the store "
                "first, or get a fresh copy."
            ) from error

    def exists(self, key: str) -> bool:
        return key in self._entries

    def names(self, key: str = "") -> list[str]:
        start = f"{key}/" if key else ""
        inside = (k[len(start) :].split("/")[0] for k in self._entries if k.startswith(start))
        return [name for name in dict.fromkeys(inside) if not name.endswith(DRAFT_SUFFIX)]

    def walk(self) -> list[str]:
        return list(self._entries)

    def write(self, key: str, *pieces: bytes, keep_old: bool = False) -> None:
        raise OSError(errno.EROFS, "a zipped store cannot be changed")

    def remove(self, key: str) -> None:
        self.write(key)

    def advice(self, in_block: bool = True) -> str:
        return (
            "Get a fresh copy, or unzip this one, use `rulespace status FOLDER --verify`, and run "
            "the study into that folder again."
        )
