"""Nowak and May's cellular automaton, a row of the lattice at a time.

It serves where everybody updates at once on a periodic square lattice, nobody explores, and the
rule is to copy a best-paid neighbour who earns more. Only the order of payoffs then matters, so a
node fits in a byte, and one instruction serves a vector of nodes. A node's *key* is twice the rank
of its payoff, plus its strategy.

Chance enters only where both strategies are among the best paid. Such a node takes the random
number that ``steps`` would give it, so the two make the very same run.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from rulespace.compiler.codegen.emit import Code, Memory, Value
from rulespace.engines.graph_simulation.kernel import StopIf
from rulespace.engines.graph_simulation.layouts import OnDemandCounts
from rulespace.engines.graph_simulation.random_numbers import INCREMENT, fraction, scramble
from rulespace.engines.graph_simulation.schedules.steps import (
    Everybody,
    StepProcess,
    StepRun,
    StepState,
)
from rulespace.engines.shared.graphs.decision import Decision
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.payoffs import Payoffs

_LANES, _BYTE = 32, ir.IntType(8)
#: By degree, how many rows down and columns to the right each neighbour is.
_AROUND = {
    4: [(-1, 0), (0, -1), (0, 1), (1, 0)],
    8: [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right],
}


def keys_of_kinds(population: GraphPayoffs, decision: Decision) -> Array | None:
    """Each kind's key, or None if this module does not serve the rule, the game or the graph."""
    in_pairs = population.players == 2 and population.payoffs is not Payoffs.GROUPS
    if decision.mu or not (decision.asks_best_paid and in_pairs and _is_lattice(population.graph)):
        return None
    kinds = population.kinds
    lead = kinds.payoff - kinds.payoff[:, None]  # [own kind, neighbour's]
    ranks = (lead < -population.rounding).sum(axis=1)
    earns_more = ranks > ranks[:, None]
    copies = earns_more & (kinds.cooperates != kinds.cooperates[:, None])
    is_ordered = np.array_equal(earns_more, lead > population.rounding)
    if is_ordered and np.array_equal(decision.by_pair(population), np.where(copies, 0.0, -np.inf)):
        return (2 * ranks + kinds.cooperates).astype(np.uint8)
    return None


def _is_lattice(graph: Graph) -> bool:
    """Whether it is a periodic square with 4 or 8 neighbours. A plugin's may have only its side."""
    degree = int(graph.degrees[0])
    if (
        not graph.side
        or graph.weights is not None
        or degree not in _AROUND
        or np.ptp(graph.degrees)
    ):
        return False
    square = np.arange(graph.nodes, dtype=np.int32).reshape(graph.side, -1)
    near = np.stack([np.roll(square, shift, (0, 1)) for shift in _AROUND[degree]], axis=-1)
    return np.array_equal(np.sort(near, axis=-1).ravel(), graph.neighbours)


class LatticeProcess(StepProcess):
    def __init__(self, population: GraphPayoffs, decision: Decision, keys: Array) -> None:
        self._keys = keys
        super().__init__(population, decision, 1.0)
        self.writer = _ByRows

    def _choose_method(self) -> None:
        self.layout = self.busy_layout = _Rows(self.population)
        self.frame = {"keys_of_kinds": self._keys, "side": self.population.graph.side}

    def widen(self) -> bool:
        return False

    def run(self, state: Array, random: np.random.Generator) -> StepRun:
        return _LatticeRun(self, state, random)


class _LatticeRun(StepRun):
    def has_rare_events(self) -> bool:
        return False

    def _can_switch(self) -> bool:
        population = self.process.population
        keys = self.process.frame["keys_of_kinds"][population.kind_of(self.state)]
        theirs = keys[population.graph.neighbours.reshape(self.nodes, -1).T]
        best_of_the_others = ((theirs.max(axis=0) & ~np.uint8(1)) | (~keys & 1)) == theirs
        return bool((best_of_the_others & (theirs > (keys | 1))).any())


class _Rows(OnDemandCounts):
    """Besides the strategies, two copies of the square with a border that wraps round.

    Every array has room for a vector that starts at its last entry.
    """

    def place(self, state: Array) -> dict[str, Array]:
        size = ((self.population.graph.side or 0) + 2) ** 2 + _LANES
        cells, strategies, keys = np.zeros((3, size), np.uint8)
        cells[: len(state)] = state
        return {"cells": cells[: len(state)], "all_strategies": strategies, "all_keys": keys}


class _ByRows(Everybody):
    width = _LANES

    def _step(self, at: StepState, stop_if: StopIf) -> Any:
        code, f = self.code, self.f
        self._fill(f.all_strategies, lambda row, x: _load(f.cells, row * f.side + x))
        self._fill(f.all_keys, self._keys)
        at.count.value = 0
        for row in code.range(0, f.side):
            for x in code.range(0, f.side, _LANES):
                self._decide_vector(row, x, at)
        at.counter.value += f.nodes * INCREMENT
        at.step.value += 1
        return f.nodes

    def _fill(self, bordered: Memory, vector_at: Callable[[Any, Any], Any]) -> None:
        """Fill a square and its border. A row's last vector spills into rows still to be filled."""
        code, side = self.code, self.f.side
        for row in code.range(-1, side + 1):
            first = bordered + self._place(row, 0)
            source = np.where(row < 0, side - 1, np.where(row == side, 0, row))
            for x in code.range(0, side, _LANES):
                _store(first, x, vector_at(source, x))
            first[-1], first[side] = first[side - 1], first[0]

    def _place(self, row: Any, x: Any) -> Any:
        """Where a node is, in a square with a border."""
        return (row + 1) * (self.f.side + 2) + x + 1

    def _around(self, row: Any, x: Any) -> list[Any]:
        return [self._place(row + down, x + right) for down, right in _AROUND[self.layout.degree]]

    def _keys(self, row: Any, x: Any) -> Any:
        code, f = self.code, self.f
        cooperators = reduce(np.add, (_load(f.all_strategies, k) for k in self._around(row, x)))
        kind = cooperators + cooperators + _load(f.all_strategies, self._place(row, x))
        zero = _repeated(code, 0)
        parts = (
            np.where(kind == _repeated(code, k), _repeated(code, f.keys_of_kinds[k]), zero)
            for k in range(2 * self.layout.degree + 2)
        )
        return reduce(np.bitwise_or, parts)

    def _decide_vector(self, row: Any, x: Any, at: StepState) -> None:
        """Give the nodes from (row, x) on their new strategies, and count the cooperators."""
        code, f, one = self.code, self.f, _repeated(self.code, 1)
        own = _load(f.all_keys, self._place(row, x))
        theirs = [_load(f.all_keys, k) for k in self._around(row, x)]
        best = reduce(np.fmax, theirs)
        is_beaten = best > (own | one)
        lanes = Value(code, ir.Constant(ir.VectorType(_BYTE, _LANES), list(range(_LANES))))
        in_row = lanes < _repeated(code, np.fmin(f.side - x, _LANES))
        cooperates = in_row & ((np.where(is_beaten, best, own) & one) == one)
        first = row * f.side + x
        _store(f.cells, first, np.where(cooperates, one, _repeated(code, 0)))
        at.count.value += _ones(cooperates.flags())
        # With the strategies swapped the best key is the same, only if both are among the best.
        is_tied = in_row & is_beaten & (reduce(np.fmax, (key ^ one for key in theirs)) == best)
        left = code.variable(is_tied.flags())
        with code.repeat_while(lambda: left.value != 0):
            lane = _ones(~left.value & (left.value - 1))
            left.value = left.value & (left.value - 1)
            f.cells[first + lane] = new = self._among_tied(row, x + lane, at.counter.value)
            at.count.value += new - 1  # it was counted as a cooperator

    def _among_tied(self, row: Any, x: Any, counter: Any) -> Any:
        """The new strategy of a node that copies one of its best-paid neighbours at random."""
        f = self.f
        plays, theirs = (
            f.all_keys[self._place(row, x)] & 1,
            [f.all_keys[k] for k in self._around(row, x)],
        )
        best = reduce(np.fmax, theirs)
        others = sum((key == best - plays).whole() for key in theirs)
        tied = sum((key >= best - 1).whole() for key in theirs)
        random = scramble(counter + (row * f.side + x) * INCREMENT)
        return plays ^ (fraction(random) < others / tied).whole()


def _vector_at(memory: Memory, index: Any) -> Any:
    kind = ir.VectorType(_BYTE, _LANES).as_pointer()
    return memory.code.builder.bitcast((memory + index).raw, kind)


def _load(memory: Memory, index: Any) -> Any:
    return Value(memory.code, memory.code.builder.load(_vector_at(memory, index), align=1))


def _store(memory: Memory, index: Any, vector: Value) -> None:
    memory.code.builder.store(vector.raw, _vector_at(memory, index), align=1)


def _repeated(code: Code, number: Any) -> Any:
    """A vector of bytes that all hold this number."""
    return code.lanes(Value(code, code.builder.trunc(code.value(number).raw, _BYTE)))


def _ones(bits: Value) -> Any:
    """How many bits are set."""
    return Value(bits.code, bits.code.builder.ctpop(bits.raw))
