"""Check the name of a file that a user asks for, and write it with errors that they can act on."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from rulespace import atomic
from rulespace.errors import InputError, RulespaceError


def checked_path(path: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    """The path, if its ending is one of ``suffixes``. Call it before the work, to fail early."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot tell the format of {path}. End its name in {', '.join(suffixes)}."
        )
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write to. It takes the file's place only if all goes well."""
    try:
        with atomic.replacing(path, suffix=path.suffix.lower()) as draft:
            yield draft
    except OSError as error:
        raise RulespaceError(f"Cannot write {path}: {error.strerror or error}.") from error
