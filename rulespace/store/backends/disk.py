"""A store in a folder, on a local or a network disk."""

import errno
import os
from pathlib import Path

from rulespace import atomic
from rulespace.errors import InputError
from rulespace.store.backends.base import Files


class LocalFiles(Files):
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._root = Path(os.path.abspath(os.path.expanduser(location)))
        self.url = str(self._root)

    def read(self, key: str) -> bytes | None:
        try:
            with open(os.path.join(self.url, key), "rb", buffering=0) as file:
                return file.readall()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        except OSError as error:
            if error.errno == errno.EIO:  # a bad sector is damage, which a run can mend
                return b""
            raise self.unreadable(key, error) from error

    def exists(self, key: str) -> bool:
        return os.path.exists(os.path.join(self.url, key))

    def names(self, key: str = "") -> list[str]:
        try:
            found = os.listdir(self._root / key)
        except FileNotFoundError:
            return []
        except NotADirectoryError:
            if key:
                return []
            raise InputError(
                f"{self.url} is a file. A store is a folder, such as study.zarr."
            ) from None
        except OSError as error:
            raise self.unreadable(key, error) from error
        return [n for n in found if not (n.startswith(".") and n.endswith(atomic.DRAFT_SUFFIX))]

    def walk(self) -> list[str]:
        keys, waiting = [], [""]
        while waiting:
            folder = waiting.pop()
            with os.scandir(self._root / folder) as entries:
                for entry in entries:
                    if entry.is_dir(follow_symlinks=False) and not entry.name.startswith("."):
                        waiting.append(f"{folder}{entry.name}/")
                    else:
                        keys.append(folder + entry.name)
        return keys

    def write(self, key: str, *pieces: bytes, keep_old: bool = False) -> None:
        path = self._root / key
        if not keep_old and path.is_dir() and not path.is_symlink():
            _remove_empty(path)
        atomic.write_bytes(path, *pieces, keep_old=keep_old)

    def remove(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def _remove_folder(self, key: str) -> None:
        (self._root / key).rmdir()

    def head(self) -> bytes | None:
        if not os.path.isfile(self._root):
            return None
        try:
            with self._root.open("rb") as file:
                return file.read(8)
        except OSError as error:
            raise self.unreadable("", error) from error


def _remove_empty(path: Path) -> None:
    """Remove a tree of empty folders, which a store of more dimensions left in a chunk's place."""
    for folder, _, _ in os.walk(path, topdown=False):
        os.rmdir(folder)
