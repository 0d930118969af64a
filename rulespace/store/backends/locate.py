"""From what a user calls a store to its files: on a disk, behind an fsspec URL, or in a zip."""

import os
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

from rulespace.errors import InputError
from rulespace.store.backends.archive import ZipFiles
from rulespace.store.backends.base import Files as Files
from rulespace.store.backends.disk import LocalFiles as LocalFiles

Location: TypeAlias = str | os.PathLike[str]
#: The caches that fsspec lets a URL start with.
_CACHES = r"(?:(?:simplecache|filecache|blockcache)::)*"
_ZIP = re.compile(_CACHES + r"zip(?:://(?:(?P<folder>.*?)::)?|::)(?P<archive>.+)", re.DOTALL)


def files_at(location: Location, options: Mapping[str, Any] | None = None) -> Files:
    """The back end for a path or URL. ``options`` go to fsspec.

    A zip is known by its first bytes, by its ending, or as ``zip://FOLDER::ARCHIVE``.
    """
    if not isinstance(location, str | os.PathLike) or not str(location):
        raise InputError(f"A store is a path or a URL, not {location!r}.")
    text = os.fspath(location)
    if match := _ZIP.fullmatch(text):
        archive, folder = match["archive"], match["folder"] or ""
        if match["folder"] is None and (inner := re.fullmatch(r"(?i)(.*\.zip)/(.*)", archive)):
            archive, folder = inner.groups()
        if options and "::" not in archive:  # a chain's options are keyed by protocol
            options = options.get(archive.partition("://")[0], options)
        return ZipFiles(_folder_or_url(archive, options), folder)
    files = _folder_or_url(text, options)
    head = files.head()
    zipped = head is not None and (head.startswith(b"PK") or text.lower().endswith(".zip"))
    return ZipFiles(files) if zipped else files


def _folder_or_url(text: str, options: Mapping[str, Any] | None) -> Files:
    # A cache in front of a local disk has nothing to save.
    path = re.sub(f"^{_CACHES}(?:(?:file|local)://)?", "", text)
    if "://" not in path:
        return LocalFiles(path)
    from rulespace.store.backends.remote import RemoteFiles  # fsspec

    return RemoteFiles(text, options)


def is_netcdf(files: Files) -> bool:
    head = files.head()
    return head is not None and (head.startswith(b"\x89HDF") or files.url.lower().endswith(".nc"))
