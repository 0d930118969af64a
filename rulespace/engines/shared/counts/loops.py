"""Loops and variables that either run on NumPy's arrays, or are written into a kernel.

The arithmetic of classes is written once, against this interface. Its indices are single numbers,
and each of its floats stands for many *cells*: a cell is one state at one parameter point.
"""

from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np


class Loops:
    """On arrays, these are Python's own loops."""

    def range(self, start: Any, stop: Any) -> Iterable[Any]:
        return range(start, stop)

    def only_if(self, test: Any) -> Iterator[None]:
        """A loop that runs once if the test holds, and else not at all."""
        if test:
            yield

    def in_any_cell(self, test: Any) -> Any:
        return np.any(test)

    def variables(self, **first: Any) -> Any:
        """Floats that change in a loop, as attributes."""
        return SimpleNamespace(**first)


class WrittenLoops(Loops):
    """In the kernel that ``code`` writes. The cells are the lanes of its vectors."""

    def __init__(self, code: Any) -> None:
        self._code = code

    def range(self, start: Any, stop: Any) -> Iterable[Any]:
        return self._code.range(start, stop)

    def only_if(self, test: Any) -> Iterator[None]:
        with self._code.when(test):
            yield

    def in_any_cell(self, test: Any) -> Any:
        return test.some()

    def variables(self, **first: Any) -> Any:
        return self._code.vectors(**first)


class Rows:
    """A kernel's memory as a list of vectors, which lie ``stride`` floats apart."""

    def __init__(self, memory: Any, stride: Any) -> None:
        self._memory, self._stride = memory, stride

    def __getitem__(self, row: Any) -> Any:
        return self._memory.vector(row * self._stride)

    def __setitem__(self, row: Any, value: Any) -> None:
        self._memory[row * self._stride] = self._memory.code.lanes(value)
