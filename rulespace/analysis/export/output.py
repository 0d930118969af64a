"""Write a user's file whole or not at all."""

import os
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from rulespace import atomic
from rulespace.errors import InputError, RulespaceError

_LOG_SECONDS = 10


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


@contextmanager
def showing(path: Path, show: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each share of a file that is written. It reports on stderr."""
    if show and sys.stderr.isatty() and "ipykernel" not in sys.modules:  # there it needs ipywidgets
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Writing", total=1)
            yield lambda share: bar.advance(task, share)
        return
    done, due = 0.0, time.monotonic() + 1

    def log(share: float) -> None:
        nonlocal done, due
        done += share
        if show and time.monotonic() > due:
            due = time.monotonic() + _LOG_SECONDS
            print(f"Writing {path.name}: {done:.0%} done", file=sys.stderr)

    yield log
