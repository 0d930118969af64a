"""Layouts of a configuration in memory, for the simulator's kernel.

A layout makes its arrays in Python (``frame`` for the graph, ``place`` for one run), and writes
the code that uses them. The methods that take ``f`` run while a kernel is written: ``f`` has the
kernel's arguments as attributes, and ``i`` is a node. A node's *kind* is a small number for its
strategy, its degree and its count of cooperating neighbours, which decide its payoff.

A layout holds whole numbers only, so switching a node twice restores its arrays exactly.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code, without_branch
from rulespace.engines.graph_simulation.random_numbers import fraction, multiply, scramble
from rulespace.engines.shared.graphs.groups import GroupPayoffs
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs, NodeState, StateLookup, pairwise
from rulespace.model.parameter import Array

_LARGE = 2**15  # nodes
BLOCK = 4  # arcs
_WHOLE = 2.0**61  # a node's total weight, as a whole number


def layout_for(population: GraphPayoffs) -> "Counted":
    """The layout that serves these payoffs."""
    if isinstance(population, GroupPayoffs):
        return CountedInGroups(population) if population.has_kinds else Grouped(population)
    return Weighed(population) if population.weighted else Counted(population)


class Counted:
    """Each node holds its kind, and updates its neighbours' when it switches. Not for weights."""

    def __init__(self, population: GraphPayoffs) -> None:
        self.population, graph = population, population.graph
        #: The degree, where all share a small one, so that loops over neighbours are written out.
        self.degree = int(population.degrees[0])
        if np.ptp(population.degrees) or self.degree > 8:
            self.degree = 0
        #: Whether it outgrows the processor's nearer caches.
        self.is_large = graph.nodes > _LARGE
        self.key = f"{type(self).__name__} {self.degree} {self.is_large} {graph.directed}"
        index = np.uint16 if graph.nodes <= 2**16 else np.int32
        offset = np.int32 if len(graph.neighbours) < 2**31 else np.int64
        self.frame: dict[str, Any] = {
            "nodes": graph.nodes,
            "start": graph.start.astype(offset),
            "near": np.pad(graph.neighbours.astype(index, copy=False), (0, BLOCK)),
            "games_a_weight": float(population.summed),
            "other_games": float(population.payoffs.interactions(0)),
        }
        #: The graph whose rows list who sees each node.
        self._seen_by = graph.reversed()
        if graph.directed:
            self.frame["seen_start"] = self._seen_by.start
            self.frame["seen_by"] = self._seen_by.neighbours.astype(index)
        self._prepare()

    def _prepare(self) -> None:
        """Add what this layout needs to the frame."""
        kinds = self.population.kinds
        for name in ("share_same", "share_other", "payoff", "tail"):
            self.frame[name] = np.ascontiguousarray(getattr(kinds, name))

    def place(self, state: Array) -> dict[str, Array]:
        """A run's own arrays. The lowest bit of each of ``cells`` is the strategy."""
        size = np.min_scalar_type(len(self.population.kinds.payoff))
        return {"cells": self.population.kind_of(state).astype(size)}

    def lookup(self, run: dict[str, Array]) -> StateLookup:
        """How Python reads the nodes' states from a run's arrays."""
        return lambda nodes: self.population.kinds.at(run["cells"][nodes])

    def bounds(self, f: Any, i: Any) -> tuple[Any, Any]:
        """The first arc of a node, and its degree."""
        if self.degree:
            return i * self.degree, self.degree
        return f.start[i], f.start[i + 1] - f.start[i]

    def arcs(self, code: Code, f: Any, i: Any, unroll: bool = True) -> Iterator[Any]:
        """Write a loop over a node's arcs."""
        first, degree = self.bounds(f, i)
        if self.degree and unroll:
            return (first + place for place in range(degree))
        return code.range(first, first + degree)

    def arcs_in_blocks(self, code: Code, f: Any, i: Any) -> Iterator[tuple[Any, Any]]:
        """Write a loop over a node's arcs and a few more, each with whether it is the node's own.

        Most nodes then need one round, so the processor seldom guesses the loop's end wrong.
        """
        first, degree = self.bounds(f, i)
        if self.degree:
            yield from ((arc, True) for arc in self.arcs(code, f, i))
            return
        block = code.variable(first)
        with code.loop() as leave_if:
            yield block.value, True
            for place in range(1, BLOCK):
                yield block.value + place, block.value + place < first + degree
            block.value += BLOCK
            leave_if(block.value >= first + degree)

    def watchers(self, code: Code, f: Any, i: Any) -> Iterator[tuple[Any, Any]]:
        """Write a loop over the nodes that see node i, each after its arc of the reversed graph."""
        if self.population.graph.directed:
            return (
                (arc, f.seen_by[arc]) for arc in code.range(f.seen_start[i], f.seen_start[i + 1])
            )
        return ((arc, f.near[arc]) for arc in self.arcs(code, f, i))

    def affected(self, code: Code, f: Any, i: Any) -> Iterator[Any]:
        """Write loops over the nodes whose payoffs depend on node i. Some may come twice."""
        yield i
        for _, j in self.watchers(code, f, i):
            yield j
            if self.population.payoffs.reach > 1:
                yield from (f.near[arc] for arc in self.arcs(code, f, j, unroll=False))

    def arc_of(self, code: Code, f: Any, i: Any, random: Any) -> tuple[Any, Any]:
        """One of a node's arcs by weight, and what is left of the random number."""
        first, degree = self.bounds(f, i)
        place, rest = multiply(random, degree)
        return first + place, rest

    def choose_arc(self, code: Code, f: Any, random: Any) -> tuple[Any, Any, Any]:
        """A node, one of its arcs by weight, and what is left of the random number."""
        if self.degree.bit_count() == 1:  # a power of 2, so a shift gives the arc's node
            arc, rest = multiply(random, f.nodes * self.degree)
            return arc >> (self.degree.bit_length() - 1), arc, rest
        i, rest = multiply(random, f.nodes)
        return i, *self.arc_of(code, f, i, rest)

    def kind(self, code: Code, f: Any, i: Any) -> Any:
        return f.cells[i]

    def salt(self, code: Code, f: Any, i: Any) -> Any:
        """A random number that stands for the node's state. The memo's keys are sums of these."""
        return f.salts[self.kind(code, f, i)]

    def salts_needed(self) -> int:
        return len(self.population.kinds.payoff)

    def own(self, code: Code, f: Any, i: Any) -> NodeState:
        kind, degree = self.kind(code, f, i), code.value(self.bounds(f, i)[1]).real()
        # Each is a pair: now, and if it switched.
        payoffs, tails = ((column[kind], column[kind ^ 1]) for column in (f.payoff, f.tail))
        shares, games = (f.share_same[kind], f.share_other[kind]), self.interactions(code, f, i)
        return NodeState((kind & 1) == 1, degree, *shares, *payoffs, *tails, games)

    def interactions(self, code: Code, f: Any, i: Any) -> Any:
        return f.games_a_weight * self.strength(code, f, i) + f.other_games

    def weight(self, f: Any, arc: Any) -> Any:
        return 1.0

    def strength(self, code: Code, f: Any, i: Any) -> Any:
        """The total weight of a node's edges."""
        return code.value(self.bounds(f, i)[1]).real()

    def fetch(self, f: Any, i: Any) -> None:
        """Start to bring what a node holds into the cache."""
        f.cells.prefetch(i)

    def switch(self, code: Code, f: Any, i: Any, switches: Any, count: Any, tally: Any) -> None:
        """Switch node i if ``switches`` is 1. Keep the count of cooperators, and of switches."""
        with code.when(switches != 0):
            tally.value += 1
            cell = f.cells[i]
            f.cells[i], change = cell ^ 1, 1 - 2 * (cell & 1)
            count.value += change
            self._tell_others(code, f, i, change)

    def _tell_others(self, code: Code, f: Any, i: Any, change: Any) -> None:
        """Update what other nodes hold, once node i has added ``change`` to the cooperators."""
        if self.population.graph.directed:
            for _, j in self.watchers(code, f, i):
                f.cells[j] += 2 * change
            return
        for arc, is_own in self.arcs_in_blocks(code, f, i):
            j = f.near[arc]
            f.cells[j] += without_branch(is_own, 2 * change, 0)


class OnDemandCounts(Counted):
    """Each node holds its strategy, and counts its few neighbours when it is asked.

    That is more arithmetic, but it has no branch for the processor to guess wrong, so it is the
    quicker where switches are common. It makes the very same run as ``Counted``.
    """

    def place(self, state: Array) -> dict[str, Array]:
        return {"cells": state.astype(np.uint8)}

    def lookup(self, run: dict[str, Array]) -> StateLookup:
        return self.population.lookup(run["cells"][None, :])

    def kind(self, code: Code, f: Any, i: Any) -> Any:
        return 2 * sum(f.cells[f.near[arc]] for arc in self.arcs(code, f, i)) + f.cells[i]

    def switch(self, code: Code, f: Any, i: Any, switches: Any, count: Any, tally: Any) -> None:
        old, tally.value = f.cells[i], tally.value + switches
        f.cells[i] = new = old ^ switches
        count.value += new - old


class Weighed(Counted):
    """Each node holds its cooperating neighbours' weight, in whole numbers, so nothing drifts."""

    def _prepare(self) -> None:
        population = self.population
        graph, strength = population.graph, population.strength
        weights: Any = graph.weights
        share = weights / np.repeat(strength, population.degrees)
        # An arc's weight as a share of the strength of the node that sees along it, in the order
        # of the graph's arcs and in that of the reversed graph's.
        self._takes, gives = (
            np.maximum(part * _WHOLE, 1).astype(np.int64)
            for part in (share, self._seen_by.weights / strength[self._seen_by.neighbours])
        )
        self.key += f" {population.payoffs}"
        self.frame |= {
            "weights": np.ascontiguousarray(weights),
            "strength": strength,
            "gives": gives,
            "whole": population.total(self._takes),
            "running": np.concatenate([[0.0], np.cumsum(share)]),
            "game": population.table.ravel(),
        }

    def place(self, state: Array) -> dict[str, Array]:
        held = self.population.total(self._takes * state[self.population.graph.neighbours])
        return {"cells": state.astype(np.uint8), "held": held}

    def lookup(self, run: dict[str, Array]) -> StateLookup:
        population = self.population

        def own(i: Array) -> NodeState:
            held = run["held"][i]
            sides = held.astype(float), (self.frame["whole"][i] - held).astype(float)
            degree, strength = population.degrees[i], population.strength[i]
            return population.in_pairs(run["cells"][i] == 1, degree, strength, *sides)

        return own

    def choose_arc(self, code: Code, f: Any, random: Any) -> tuple[Any, Any, Any]:
        i, rest = multiply(random, f.nodes)
        return i, self.arc_of(code, f, i, random)[0], rest

    def arc_of(self, code: Code, f: Any, i: Any, random: Any) -> tuple[Any, Any]:
        first, degree = self.bounds(f, i)
        before = f.running[first]
        goal = before + fraction(scramble(random)) * (f.running[first + degree] - before)
        arc, size = code.variable(first), code.variable(degree)
        with code.repeat_while(lambda: size.value > 1):  # a binary search
            half = size.value >> 1
            arc.set_where(f.running[arc.value + half] <= goal, arc.value + half)
            size.value -= half
        return arc.value, random

    def salt(self, code: Code, f: Any, i: Any) -> Any:
        return scramble(f.salts[i] + 2 * f.held[i] + f.cells[i])

    def salts_needed(self) -> int:
        return self.population.graph.nodes

    def own(self, code: Code, f: Any, i: Any) -> NodeState:
        cooperates, held = f.cells[i] == 1, f.held[i]
        table, sides = [[f.game[0], f.game[1]], [f.game[2], f.game[3]]], (held, f.whole[i] - held)
        payoffs, degree = self.population.payoffs, code.value(self.bounds(f, i)[1]).real()
        known = pairwise(
            table, payoffs, cooperates, f.strength[i], *(side.real() for side in sides)
        )
        no_tail: Any = 0.0
        return NodeState(
            cooperates, degree, *known, no_tail, no_tail, self.interactions(code, f, i)
        )

    def weight(self, f: Any, arc: Any) -> Any:
        return f.weights[arc]

    def strength(self, code: Code, f: Any, i: Any) -> Any:
        return f.strength[i]

    def fetch(self, f: Any, i: Any) -> None:
        for column in (f.cells, f.held, f.whole, f.strength):
            column.prefetch(i)

    def _tell_others(self, code: Code, f: Any, i: Any, change: Any) -> None:
        for arc, j in self.watchers(code, f, i):
            f.held[j] += change * f.gives[arc]


class CountedInGroups(Counted):
    """Overlapping groups in which a node has a kind: see ``GroupPayoffs.has_kinds``."""

    def _tell_others(self, code: Code, f: Any, i: Any, change: Any) -> None:
        own, as_co_player = f.cells[i], change * (2 * self.degree + 2)
        for _, j in self.watchers(code, f, i):
            f.cells[j] += 2 * change + 2 * as_co_player  # they share i's group and j's
            for _, member in self.watchers(code, f, j):
                f.cells[member] += as_co_player
        f.cells[i] = own  # it is no co-player of its own


class Grouped(Counted):
    """Each node holds the count of cooperators in its own group. Payoffs are summed on demand."""

    population: GroupPayoffs

    def _prepare(self) -> None:
        as_c, as_d = map(np.ascontiguousarray, self.population.table)
        self.frame |= {"as_c": as_c, "as_d": as_d, "first_entry": self.population.first_entry}

    def place(self, state: Array) -> dict[str, Array]:
        counts = self.population.counts(state).astype(np.int32)
        return {"cells": state.astype(np.uint8), "in_group": counts}

    def lookup(self, run: dict[str, Array]) -> StateLookup:
        return self.population.lookup_counted(run["cells"], run["in_group"])

    def _entry(self, f: Any, group: Any) -> Any:
        """The entry of the table for a defector in this group. A cooperator's is the one before."""
        return f.in_group[group] + (0 if self.degree else f.first_entry[group])

    def salt(self, code: Code, f: Any, i: Any) -> Any:
        total = code.variable(scramble(f.salts[self._entry(f, i)] + f.cells[i]))
        for arc in self.arcs(code, f, i):
            total.value += f.salts[self._entry(f, f.near[arc])]
        return scramble(total.value)

    def salts_needed(self) -> int:
        return self.population.table.shape[1] + 1

    def own(self, code: Code, f: Any, i: Any) -> NodeState:
        plays, degree = f.cells[i], self.strength(code, f, i)
        cooperates, of_c = plays == 1, (f.in_group[i] - plays).real()
        as_c, as_d = (self._earned(code, f, i, table + -plays) for table in (f.as_c, f.as_d))
        same, no_tail = np.where(cooperates, of_c, degree - of_c), code.value(0.0)
        shares = same / degree, (degree - same) / degree
        payoffs = np.where(cooperates, as_c, as_d), np.where(cooperates, as_d, as_c)
        return NodeState(cooperates, degree, *shares, *payoffs, no_tail, no_tail, degree + 1)

    def _earned(self, code: Code, f: Any, i: Any, table: Any) -> Any:
        """The sum of a table's entries over a node's groups."""
        total, lost = code.variable(table[self._entry(f, i)]), code.variable(0.0)
        for arc in self.arcs(code, f, i):
            term = table[self._entry(f, f.near[arc])] - lost.value
            after = total.value + term
            if not self.degree:  # Kahan's sum, so that a hub's ties stay ties
                lost.value = (after - total.value) - term
            total.value = after
        return total.value

    def fetch(self, f: Any, i: Any) -> None:
        f.cells.prefetch(i)
        f.in_group.prefetch(i)

    def _tell_others(self, code: Code, f: Any, i: Any, change: Any) -> None:
        f.in_group[i] += change
        for _, j in self.watchers(code, f, i):
            f.in_group[j] += change
