"""How to run a study: one value that travels from the command line to the executors."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rulespace.cores import usable_cores
from rulespace.errors import InputError, brief
from rulespace.store.backends.locate import Location

_MOST_WORKERS = 4096


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of :func:`rulespace.run`, checked. None of them changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    part: str | None = None
    overwrite: bool = False
    progress: bool = False
    storage_options: Mapping[str, Any] | None = None
    reuse: Any = None
    keep_going: bool = False

    def __post_init__(self) -> None:
        worker_count(self.workers)
        if self.share[1] > 1 and self.overwrite:
            raise InputError(
                "--overwrite cannot go with --part: each part would erase the others' work. "
                "Remove the old store first."
            )
        for old in self.old_stores:
            if not isinstance(old, str | os.PathLike):
                raise InputError(
                    f"`reuse` takes the path or URL of a store, or a list of them, not a "
                    f"{type(old).__name__}."
                )

    @property
    def cores(self) -> int:
        return worker_count(self.workers)

    @property
    def share(self) -> tuple[int, int]:
        """K and M of ``part``."""
        text = "1/1" if self.part is None else str(self.part)
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(
                f"The part {brief(self.part)} is not valid. Write K/M, with K from 1 to M."
            )
        return int(match[1]), int(match[2])

    @property
    def old_stores(self) -> list[Location]:
        if self.reuse is None:
            return []
        return list(self.reuse) if isinstance(self.reuse, list | tuple) else [self.reuse]


def worker_count(workers: int | None) -> int:
    if workers is None:
        return usable_cores()
    if not isinstance(workers, int | np.integer) or not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"`workers` must be a whole number from 1 to {_MOST_WORKERS}.")
    return int(workers)
