"""Cut a study into blocks. A block is one chunk of each variable, and has one writer.

A block should take about a second and a few megabytes, and a study should have enough blocks to
keep many workers busy. The cut depends on the study alone, never on the machine.
"""

import heapq
import math
from collections.abc import Mapping
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np

from rulespace.model.parameter import Array
from rulespace.store.costs import CELL, Term, cost_terms
from rulespace.study.study import Study

Region: TypeAlias = dict[str, slice]

_CELLS = 2**20  # 8 MB a variable
_CELLS_OF_A_HUGE_STUDY = 2**22  # fewer files
_LONGEST, _SHORTEST = 1.0, 0.005  # a block's modelled seconds
_LONGEST_FOR_A_SPACE = 5.0
_CALL = 1e-3  # a few times what it takes to call a solver
_A_WORKER, _WORKERS = 600.0, (4, 256)  # a study on graphs expects a worker for each ten minutes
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

    def __reduce__(self) -> tuple[type, tuple[Study, Mapping[str, int]]]:
        return Plan, (self.study, self.chunks)  # without its costs, which may be large

    @cached_property
    def _terms(self) -> list[Term]:
        return list(cost_terms(self.study))

    def _choose_chunks(self) -> dict[str, int]:
        if all(term.batched for term in self._terms):
            return self._chunks_of_batches()
        return self._chunks_of_single_points()

    def _chunks_of_batches(self) -> dict[str, int]:
        """Where points are cheap, a block holds as many as fit its limits in time and memory."""
        study, sizes = self.study, self.study.sizes
        by_game = np.full(len(study.games), CELL)  # a cell's seconds, at the dearest N
        for term in self._terms:
            rest = (
                v.max() if dim == "N" else v.mean()
                for dim, v in term.factors.items()
                if dim != "game"
            )
            repeats = math.prod(sizes[dim] for dim in term.ignored)
            by_game += term.seconds * math.prod(rest) / repeats * term.factors["game"]
        cost, total = by_game.max(), self._total(sizes) + CELL * study.points
        # A block solves each N among its cases apart, and each such call takes time.
        calls = len(study.population_sizes) if "N" not in sizes else 1
        shortest = max(_SHORTEST, _CALL * calls)
        # An axis that some rule ignores stays whole, so that the rule is solved once along it.
        # So does `rule`, since the rules of a space share their work.
        axes = [dim for dim in reversed(study.sweeps) if dim != "N"]
        ignored = [dim for dim in axes if any(dim in term.ignored for term in self._terms)]
        whole = math.prod(sizes[dim] for dim in ("rule", *ignored))
        width = max(math.prod(study.own_shape(name)) for name in study.outputs)
        by_memory = (_CELLS_OF_A_HUGE_STUDY if study.points > 10**10 else _CELLS) / width
        by_time = max(_LONGEST / cost, min(sizes["rule"], _LONGEST_FOR_A_SPACE / cost))
        for_many_blocks = max(total / _FEWEST_BLOCKS / cost, shortest / cost, whole)
        for_a_contest = _CALL * self._calls_of_a_contest() / cost
        cells = min(by_memory, max(min(by_time, for_many_blocks), for_a_contest))
        room = max(cells, study.points / _MOST_BLOCKS)
        return self._widened(dict.fromkeys(sizes, 1), room, ["rule", *ignored, *axes, "game", "N"])

    def _calls_of_a_contest(self) -> float:
        """A block solves each pair of rules apart, and for `takeover` each number of mutants."""
        study = self.study
        numbers = max(study.population_sizes, default=0) if "takeover" in study.outputs else 1
        return len(study.rules) * len(study.makeup.mutants) * numbers

    def _chunks_of_single_points(self) -> dict[str, int]:
        """Where points are dear, a block starts as one point, and grows only if that is short."""
        study, sizes = self.study, self.study.sizes
        dear = [term for term in self._terms if not term.batched]
        ignored = [dim for dim in study.sweeps if any(dim in t.ignored for t in dear)]
        chunks = {dim: size if dim in ignored else 1 for dim, size in sizes.items()}
        workers = np.clip(self._total(chunks) / _A_WORKER, *_WORKERS)

        def duration(chunks: Mapping[str, int]) -> float:
            return max(self._total(chunks) / workers, self._longest(chunks))

        # Cutting an ignored axis repeats some points. It pays only if one block holds up the run.
        while cuts := [
            chunks | {d: _shorter(sizes[d], chunks[d])} for d in ignored if chunks[d] > 1
        ]:
            best = min(cuts, key=duration)
            if math.prod(chunks.values()) <= _CELLS and duration(best) > 0.99 * duration(chunks):
                break
            chunks = best
        wanted = np.clip(self._total(chunks) / _FEWEST_BLOCKS, _SHORTEST, _LONGEST)
        room = max(wanted / self._longest(chunks), Grid(sizes, chunks).blocks / _MOST_BLOCKS)
        axes = [dim for dim in reversed(study.sweeps) if dim != "N"]
        return self._widened(chunks, room, ["rule", *ignored, *axes, "game", "N"])

    def _widened(self, chunks: dict[str, int], room: float, dims: list[str]) -> dict[str, int]:
        """Blocks up to ``room`` times as large, in equal pieces, along the first ``dims``."""
        chunks, times = dict(chunks), max(int(room), 1)
        for dim in dict.fromkeys(dims):
            if size := self.study.sizes.get(dim):
                pieces = -(-size // (chunks[dim] * times))
                times = max(times * chunks[dim] // size, 1) if pieces == 1 else 1
                chunks[dim] = -(-size // pieces)
        return chunks

    def _by_block(self, term: Term, chunks: Mapping[str, int]) -> dict[str, Array]:
        """The term's factor for each block along each dimension but that of the networks."""
        found = {}
        for dim, size in self.study.sizes.items():
            starts = np.arange(0, size, chunks[dim])
            if dim in term.ignored or (dim == "network" and self.study.network_is_dimension):
                found[dim] = np.ones(len(starts) if dim in term.ignored else 1)
            elif dim in term.factors:
                found[dim] = np.add.reduceat(term.factors[dim], starts)
            else:
                found[dim] = np.diff(starts, append=size).astype(float)
        return found

    def _total(self, chunks: Mapping[str, int]) -> float:
        """The seconds of the whole study, if it is cut into these chunks."""
        return sum(
            term.seconds * math.prod(v.sum() for v in self._by_block(term, chunks).values())
            for term in self._terms
        )

    def _longest(self, chunks: Mapping[str, int]) -> float:
        """The dearest block, where each has one rule and one game."""
        return max(
            term.seconds * math.prod(v.max() for v in self._by_block(term, chunks).values())
            for term in self._terms
        )

    @cached_property
    def costs(self) -> Array:
        """The modelled seconds of each block."""
        lengths = [
            np.diff(np.arange(0, n, self.chunks[d]), append=n) for d, n in self.sizes.items()
        ]
        costs = reduce(np.multiply.outer, lengths) * CELL + 1e-3
        for term in self._terms:
            place = [slice(None)] * len(self.sizes)
            if self.study.network_is_dimension:
                first = term.network // self.chunks["network"]
                place[list(self.sizes).index("network")] = slice(first, first + 1)
            factors = self._by_block(term, self.chunks).values()
            costs[tuple(place)] += term.seconds * reduce(np.multiply.outer, factors)
        return costs.ravel()

    @cached_property
    def rule_costs(self) -> Array:
        """The modelled seconds of each rule, over the whole study."""
        costs = np.full(self.sizes["rule"], CELL * self.study.points / self.sizes["rule"])
        for term in self._terms:
            others = (v.sum() for d, v in self._by_block(term, self.chunks).items() if d != "rule")
            costs += term.seconds * math.prod(others) * term.factors["rule"]
        return costs

    def parts(self, count: int) -> Array:
        """For each block, its part from 1 to ``count``: dearest first, to the lightest part."""
        loads = [(0.0, part) for part in range(1, min(count, self.blocks) + 1)]
        owner = np.empty(self.blocks, dtype=int)
        order = np.argsort(-self.costs, kind="stable")
        for block, cost in zip(order.tolist(), self.costs[order].tolist(), strict=True):
            load, owner[block] = loads[0]
            heapq.heapreplace(loads, (load + cost, loads[0][1]))
        return owner


def _shorter(size: int, chunk: int) -> int:
    """The length of equal pieces that are at least a fifth shorter."""
    return -(-size // -(-size // max(chunk * 4 // 5, 1)))
