"""Read single cells from an old store, decoding each block as seldom as memory allows."""

import math
import threading
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from rulespace.engines.variables import VARIABLES
from rulespace.errors import RulespaceError
from rulespace.model.parameter import Array
from rulespace.store.damage import Damaged
from rulespace.store.store import Store

CACHE_BYTES = 2**28
_BYTES_A_SECOND = 1e9


class Blocks:
    """An old store's blocks, of which the most recently used stay decoded."""

    def __init__(self, store: Store) -> None:
        self.store, self._done = store, store.done()
        self._cache: OrderedDict[int, dict[str, Array] | None] = OrderedDict()
        self._lock = threading.Lock()
        width = sum(np.dtype(VARIABLES[name].dtype).itemsize for name in store.outputs)
        self._bytes = width * math.prod(store.grid.chunks.values())

    def __reduce__(self) -> tuple[Any, ...]:
        return Blocks, (self.store,)

    def gather(
        self,
        index: Mapping[str, Array],
        wanted: Array,
        variables: list[str],
        seconds: float,
        notes: set[str],
    ) -> Iterator[tuple[Array, dict[str, Array]]]:
        """For each intact block: flat positions in the mask ``wanted``, and the values for them.

        ``index`` has their broadcastable positions in the old grid. ``seconds`` is what computing
        them would take. Reasons for giving less are added to ``notes``.
        """
        grid, dims = self.store.grid, VARIABLES[variables[0]].sweep_dims(self.store.sweep_dims)
        block_step, cell_step = _strides(grid.counts), _strides({d: grid.chunks[d] for d in dims})
        given = [dim for dim in dims if dim in index]

        def at_wanted(terms: Iterator[Array]) -> Array:
            return np.broadcast_to(sum(terms), wanted.shape)[wanted]

        block = at_wanted(index[d] // grid.chunks[d] * block_step[d] for d in given)
        cell = at_wanted(index[d] % grid.chunks[d] * cell_step[d] for d in given)
        order = np.argsort(block, kind="stable")
        runs = np.split(order, np.flatnonzero(np.diff(block[order])) + 1)
        if len(runs) * self._bytes > max(CACHE_BYTES, 2 * seconds * _BYTES_A_SECOND):
            notes.add("its axes lie so differently that computing is quicker than copying")
            return
        # Along an axis that these rules ignore, any finished block will do.
        spare = [np.arange(grid.counts[d]) * block_step[d] for d in dims if d not in index]
        copies, positions = np.array(list(map(sum, product(*spare)))), np.flatnonzero(wanted)
        for run in runs:
            options = block[run[0]] + copies
            finished = options[self._done[options]].tolist()
            if arrays := next(filter(None, map(self._read, finished)), None):
                cells = cell[run]
                yield positions[run], {name: arrays[name][cells] for name in variables}
            else:
                notes.add(f"some of its blocks are {'damaged' if finished else 'unfinished'}")

    def _read(self, block: int) -> dict[str, Array] | None:
        """A block's whole chunks, flat, or None if it is damaged."""
        with self._lock:
            if block in self._cache:
                self._cache.move_to_end(block)
                return self._cache[block]
        try:
            found = {v: self._padded(v, array) for v, array in self.store.read_block(block).items()}
        except Damaged:
            found = None
        except OSError as error:
            raise RulespaceError(
                f"Cannot read {self.store.files.url}: {error.strerror or error}. Fix the cause, "
                "or leave it out of --reuse."
            ) from error
        with self._lock:
            self._cache[block] = found
            while len(self._cache) > max(CACHE_BYTES // self._bytes, 1):
                self._cache.popitem(last=False)
        return found

    def _padded(self, variable: str, array: Array) -> Array:
        """A chunk at its full size, as (cell, the variable's own dimensions...)."""
        full = [self.store.grid.chunks[dim] for dim in self.store.dims(variable)]
        if list(array.shape) != full:
            array = np.pad(
                array, [(0, n - size) for n, size in zip(full, array.shape, strict=True)]
            )
        return array.reshape(-1, *(self.store.grid.sizes[d] for d in VARIABLES[variable].own_dims))


def _strides(sizes: Mapping[str, int]) -> dict[str, int]:
    """How far one step along each dimension moves a flat index in C order."""
    lengths = list(sizes.values())
    return {dim: math.prod(lengths[k + 1 :]) for k, dim in enumerate(sizes)}
