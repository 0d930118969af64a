"""Cut a study into blocks. A block is one chunk of each variable, and has one writer.

The cut depends on the study alone, never on the machine or the number of workers.
"""

import heapq
import math
from collections.abc import Mapping
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np

from rulespace.model.parameter import Array
from rulespace.solvers.mixed.dispatch import is_compiled
from rulespace.study.checks import largest_group
from rulespace.study.study import Study

Region: TypeAlias = dict[str, slice]

_CELLS = 2**20  # 8 MB a variable
_CELLS_OF_A_HUGE_STUDY = 2**22  # fewer files
_LONGEST, _SHORTEST = 1.0, 0.005  # a block's modelled seconds
_FEWEST_BLOCKS, _MOST_BLOCKS = 32, 2**22


class Grid:
    """The blocks of a store, numbered in C order. It needs no rule or game."""

    def __init__(self, sizes: Mapping[str, int], chunks: Mapping[str, int]) -> None:
        self.sizes, self.chunks = dict(sizes), {dim: chunks[dim] for dim in sizes}
        self.counts = {dim: -(-size // chunks[dim]) for dim, size in sizes.items()}
        self.blocks = math.prod(self.counts.values())

    def position(self, block: int) -> dict[str, int]:
        index = np.unravel_index(block, tuple(self.counts.values()))
        return dict(zip(self.counts, map(int, index), strict=True))

    def region(self, block: int) -> Region:
        return {
            dim: slice(k * self.chunks[dim], min((k + 1) * self.chunks[dim], self.sizes[dim]))
            for dim, k in self.position(block).items()
        }


class Plan(Grid):
    """The blocks of a study, and what each costs."""

    def __init__(self, study: Study, chunks: Mapping[str, int] | None = None) -> None:
        self.study = study
        super().__init__(study.sizes, chunks or self._choose_chunks())

    @cached_property
    def _unit_costs(self) -> tuple[Array, Array]:
        """Rough seconds a cell: as (rule, game), the factors of (1, sqrt N, N), and the mean field.

        Only their ratios matter, to size the blocks and balance the parts.
        """
        study = self.study
        finite = np.zeros((len(study.rules), len(study.games), 3))
        infinite = np.zeros(finite.shape[:2])
        for g, game in enumerate(study.games.values()):
            players = largest_group(study, game)
            for r, rule in enumerate(study.rules):
                used = study.axes_behind(study.inputs([rule, game]))
                repeats = math.prod(len(v) for k, v in study.axes.items() if k not in (*used, "N"))
                general = np.array([2e-7, 0, 2e-8 + 1e-9 * players])
                compiled = is_compiled(rule, players)
                finite[r, g] = (6e-8, 4e-9, 0) if compiled else general
                if "settling_time" in study.outputs:
                    finite[r, g] += general * (1 + compiled)
                finite[r, g] *= bool(study.outputs_of(finite=True)) / repeats
                infinite[r, g] = (6e-8 if compiled else 1e-5 * (2 + players)) / repeats
        return finite + np.array([1e-8, 0, 0]), infinite * bool(study.outputs_of(finite=False))

    def _growth(self) -> Array:
        N = np.array(self.study.populations or [0], dtype=float)
        return np.stack([np.ones_like(N), np.sqrt(N), N], axis=1)

    def _choose_chunks(self) -> dict[str, int]:
        study = self.study
        finite, infinite = self._unit_costs
        growth = self._growth()
        cost = (finite @ growth.max(axis=0) + infinite).mean(axis=0).max()
        total = study.points * (finite @ growth.mean(axis=0) + infinite / len(growth)).mean()
        # An axis that some rule ignores stays whole, so that the rule is solved once along it.
        games = list(study.games.values())[:100]
        uses = {study.axes_behind(study.inputs([r, g])) for r in study.rules for g in games}
        axes = [axis for axis in reversed(study.axes) if axis != "N"]
        ignored = [axis for axis in axes if any(axis not in used for used in uses)]
        whole = math.prod(study.sizes[dim] for dim in ("rule", *ignored))
        cells = min(
            _CELLS_OF_A_HUGE_STUDY if study.points > 10**10 else _CELLS,
            _LONGEST / cost,
            max(total / _FEWEST_BLOCKS / cost, _SHORTEST / cost, whole),
        )
        room = int(max(cells, study.points / _MOST_BLOCKS, 1))
        chunks = {}
        for dim in dict.fromkeys(["rule", *ignored, *axes, "game", "N"]):
            if size := study.sizes.get(dim):
                chunks[dim] = -(-size // -(-size // room))  # equal pieces, none above `room`
                room = room // size if chunks[dim] == size else 1
        return chunks

    @cached_property
    def costs(self) -> Array:
        """The modelled seconds of each block."""
        finite, infinite = self._unit_costs
        starts = {dim: np.arange(0, size, self.chunks[dim]) for dim, size in self.sizes.items()}

        def by_block(values: Array, *dims: str) -> Array:
            for axis, dim in enumerate(dims):
                values = np.add.reduceat(values, starts.get(dim, [0]), axis=axis)
            return values

        growth = by_block(self._growth(), "N")
        cost = by_block(finite, "rule", "game") @ growth.T
        cost[:, :, 0] += by_block(infinite, "rule", "game")
        special = ("rule", "game", "N")
        cost = cost.reshape([n if dim in special else 1 for dim, n in self.counts.items()])
        lengths = [
            np.ones(1) if dim in special else np.diff(starts[dim], append=size)
            for dim, size in self.sizes.items()
        ]
        return (cost * reduce(np.multiply.outer, lengths)).ravel() + 1e-3

    def parts(self, count: int) -> Array:
        """For each block, its part from 1 to ``count``: dearest first, to the lightest part."""
        loads = [(0.0, part) for part in range(1, min(count, self.blocks) + 1)]
        owner = np.empty(self.blocks, dtype=int)
        order = np.argsort(-self.costs, kind="stable")
        for block, cost in zip(order.tolist(), self.costs[order].tolist(), strict=True):
            load, owner[block] = loads[0]
            heapq.heapreplace(loads, (load + cost, loads[0][1]))
        return owner
