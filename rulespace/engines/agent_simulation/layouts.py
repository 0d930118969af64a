"""How a configuration lies in memory, on a graph and in a well-mixed population.

A layout makes its arrays in Python (``frame`` for the population, ``place`` for one run), and
writes the code that uses them. The methods that take ``f`` run while a kernel is written: ``f`` has
the kernel's arguments as attributes. A *tally* is an array with the weight of each strategy among
some individuals, in whole numbers, so that nothing drifts.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.emit import INTEGER, Code, Memory
from rulespace.engines.graph_simulation.random_numbers import fraction, multiply, scramble
from rulespace.engines.shared.agents.population import Agents
from rulespace.engines.shared.agents.scene import Scene
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph

_WHOLE = 2.0**61  # a node's total weight, as a whole number
#: Up to this degree, counting a node's neighbours is quicker than keeping their count.
_FEW_NEIGHBOURS = 8
_FEW_CLASSES = 6
_LARGE = 2**15  # nodes
_MOST_HELD = 2**26  # entries of all the nodes' tallies


class Member(NamedTuple):
    """An individual in a kernel, and the position of its strategy."""

    node: Any
    plays: Any


class Layout(ABC):
    #: The degree, where all share a small one, so that loops over neighbours are written out.
    degree = 0
    is_weighted = False

    def __init__(self, agents: Agents) -> None:
        self.agents, self.strategies = agents, agents.strategies
        self.types = len(agents.point.types)
        self.frame: dict[str, Any] = {
            "nodes": agents.nodes,
            "types": agents.types.astype(np.min_scalar_type(self.types)),
            "peers": agents.peers.astype(np.int32),
            "strength": agents.strength,
            "interactions": agents.interactions,
        }
        #: Whether it outgrows the processor's nearer caches.
        self.is_large = agents.nodes > _LARGE
        self.key = f"{type(self).__name__} {self.strategies} {self.types} {self.is_large}"

    def place(self, plays: Array) -> dict[str, Array]:
        """A run's own arrays: each node's strategy, and the (type, strategy) counts."""
        plays = plays.astype(np.min_scalar_type(self.strategies))
        return {"plays": plays, "counts": Scene(self.agents, plays[None]).counts[0]}

    def around(self, by_node: Array) -> Array:
        """On a graph, each node's sum over its neighbours."""
        graph: Any = self.agents.graph
        return np.add.reduceat(by_node[graph.neighbours], graph.start[:-1])

    def member(self, f: Any, node: Any) -> Member:
        return Member(node, f.plays[node])

    def type_of(self, code: Code, f: Any, node: Any) -> Any:
        return f.types[node] if self.types > 1 else code.value(0)

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        """Give somebody a strategy, which may be the one that it has."""
        f.plays[me.node] = new
        first, classes = (
            self.type_of(code, f, me.node) * self.strategies,
            self.types * self.strategies,
        )
        if classes > _FEW_CLASSES:
            _move(f.counts + first, me.plays, new, 1)
            return
        for place in range(classes):  # the next update need not wait to learn these addresses
            f.counts[place] += (first + new == place).whole() - (first + me.plays == place).whole()

    def _blank_tally(self, code: Code) -> Memory:
        tally = code.scratch(self.strategies, INTEGER)
        for strategy in each_of(code, self.strategies):
            tally[strategy] = 0
        return tally

    @abstractmethod
    def co_players(self, code: Code, f: Any, me: Member) -> tuple[Memory, Any]:
        """The tally of those with whom somebody plays, and its total as a float."""

    @abstractmethod
    def watched(self, code: Code, f: Any, me: Member) -> tuple[Memory, Any]:
        """The same for its peers."""

    @abstractmethod
    def peers(self, code: Code, f: Any, me: Member) -> Iterator[tuple[Member, Any]]:
        """Write a loop over somebody's peers and their weights."""

    @abstractmethod
    def peers_weight(self, f: Any, me: Member) -> Any:
        """The total of those weights."""

    @abstractmethod
    def choose_peer(self, code: Code, f: Any, node: Any, random: Any) -> tuple[Any, Any]:
        """One of a node's peers by weight, and a fresh random number."""

    @abstractmethod
    def watchers(self, code: Code, f: Any, node: Any) -> Iterator[Any]:
        """Write a loop over at least the nodes whose tallies count this one."""


class OnGraph(Layout):
    """A node of many neighbours holds their tally. Any other counts them when it is asked."""

    def __init__(self, agents: Agents, graph: Graph) -> None:
        super().__init__(agents)
        degrees, seen_by = agents.peers, graph.reversed()
        self._graph, self.is_weighted = graph, graph.weights is not None
        if not np.ptp(degrees) and degrees[0] <= _FEW_NEIGHBOURS and not graph.directed:
            self.degree = int(degrees[0])
        self.holds_tallies = bool(
            degrees.max() > _FEW_NEIGHBOURS and agents.nodes * self.strategies <= _MOST_HELD
        )
        self._back = "back_" if graph.directed else ""
        self.key += f" {self.degree} {self.is_weighted} {self.holds_tallies} {graph.directed}"
        size = np.uint16 if graph.nodes <= 2**16 else np.int32
        for side, rows in {"": graph, self._back: seen_by}.items():
            self.frame[f"{side}start"] = np.ascontiguousarray(rows.start)
            self.frame[f"{side}near"] = np.ascontiguousarray(rows.neighbours, size)
        if graph.weights is not None:
            # An arc's weight as a share of the strength of the node that sees along it.
            share = graph.weights / np.repeat(agents.strength, degrees)
            takes, gives = (
                np.maximum(part * _WHOLE, 1).astype(np.int64)
                for part in (share, seen_by.weights / agents.strength[seen_by.neighbours])
            )
            self.frame |= {
                "weights": np.ascontiguousarray(graph.weights),
                "takes": takes,
                "gives": gives,
                "whole": np.add.reduceat(takes, graph.start[:-1]).astype(float),
                "running": np.concatenate([[0.0], np.cumsum(share)]),
            }

    def place(self, plays: Array) -> dict[str, Array]:
        arrays = super().place(plays)
        if self.holds_tallies:
            held = np.zeros((len(plays), self.strategies), np.int64)
            owners = np.repeat(np.arange(len(plays)), self.agents.peers)
            cells = owners * self.strategies + plays[self._graph.neighbours]
            np.add.at(held.reshape(-1), cells, self.frame.get("takes", 1))
            arrays["held"] = held
        return arrays

    def _arcs(self, code: Code, start: Any, node: Any, unroll: bool = True) -> Iterator[Any]:
        if not self.degree:
            return code.range(start[node], start[node + 1])
        first = node * self.degree
        if unroll:
            return (first + place for place in range(self.degree))
        return code.range(first, first + self.degree)

    def _arcs_in(self, code: Code, f: Any, node: Any) -> Iterator[tuple[Any, Any]]:
        """Write a loop over those who see a node, each with the arc in their rows."""
        start, near = (getattr(f, self._back + name) for name in ("start", "near"))
        return ((near[arc], arc) for arc in self._arcs(code, start, node))

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        super().switch(code, f, me, new)
        for watcher, arc in self._arcs_in(code, f, me.node) if self.holds_tallies else ():
            weight = f.gives[arc] if self.is_weighted else 1
            _move(f.held + watcher * self.strategies, me.plays, new, weight)

    def co_players(self, code: Code, f: Any, me: Member) -> tuple[Memory, Any]:
        total = f.whole[me.node] if self.is_weighted else self.peers_weight(f, me)
        if self.holds_tallies:
            return f.held + me.node * self.strategies, total
        tally = self._blank_tally(code)
        for arc in self._arcs(code, f.start, me.node):
            plays = f.plays[f.near[arc]]
            tally[plays] += f.takes[arc] if self.is_weighted else 1
        return tally, total

    watched = co_players

    def peers(self, code: Code, f: Any, me: Member) -> Iterator[tuple[Member, Any]]:
        for arc in self._arcs(code, f.start, me.node, unroll=False):
            yield self.member(f, f.near[arc]), f.weights[arc] if self.is_weighted else 1.0

    def peers_weight(self, f: Any, me: Member) -> Any:
        return float(self.degree) if self.degree and not self.is_weighted else f.strength[me.node]

    def choose_peer(self, code: Code, f: Any, node: Any, random: Any) -> tuple[Any, Any]:
        first, degree = node * self.degree, self.degree
        if not self.degree:
            first, degree = f.start[node], f.start[node + 1] - f.start[node]
        if not self.is_weighted:
            place, rest = multiply(random, degree)
            return f.near[first + place], rest
        before = f.running[first]
        goal = before + fraction(random) * (f.running[first + degree] - before)
        arc, size = code.variable(first), code.variable(degree)
        with code.repeat_while(lambda: size.value > 1):  # a binary search
            half = size.value >> 1
            arc.set_where(f.running[arc.value + half] <= goal, arc.value + half)
            size.value -= half
        return f.near[arc.value], scramble(random)

    def watchers(self, code: Code, f: Any, node: Any) -> Iterator[Any]:
        return (watcher for watcher, _ in self._arcs_in(code, f, node))


class WellMixed(Layout):
    """Tallies come from the counts, and one peer stands for all who share its game and strategy.

    So an update costs the same at any N, unless the games are personal and a rule asks every peer.
    """

    def __init__(self, agents: Agents) -> None:
        super().__init__(agents)
        by_type, sizes = np.argsort(agents.types, kind="stable"), agents.point.sizes
        self.frame |= {
            "plays_with": agents.plays.astype(np.int64),
            "watches": agents.watches.astype(np.int64),
            "sizes": np.ascontiguousarray(sizes),
            "by_type": by_type.astype(np.int32),
            "place_of": np.argsort(by_type).astype(np.int32),
            "games": len(agents.player_of),
            "game_of": agents.game_of.astype(np.int32),
            "player_of": agents.player_of,
        }

    def place(self, plays: Array) -> dict[str, Array]:
        return super().place(plays) | {"game_counts": Scene(self.agents, plays[None]).game_counts}

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        super().switch(code, f, me, new)
        _move(f.game_counts + f.game_of[me.node] * self.strategies, me.plays, new, 1)

    def _tally(self, code: Code, f: Any, me: Member, pools: Memory) -> Memory:
        own, tally = self.type_of(code, f, me.node), self._blank_tally(code)
        pool = pools + own * self.types
        for kind in each_of(code, self.types):
            for strategy in each_of(code, self.strategies):
                tally[strategy] += pool[kind] * f.counts[kind * self.strategies + strategy]
        tally[me.plays] -= pool[own]
        return tally

    def co_players(self, code: Code, f: Any, me: Member) -> tuple[Memory, Any]:
        return self._tally(code, f, me, f.plays_with), f.strength[me.node]

    def watched(self, code: Code, f: Any, me: Member) -> tuple[Memory, Any]:
        return self._tally(code, f, me, f.watches), self.peers_weight(f, me)

    def peers(self, code: Code, f: Any, me: Member) -> Iterator[tuple[Member, Any]]:
        pool = f.watches + self.type_of(code, f, me.node) * self.types
        own_class = f.game_of[me.node] * self.strategies + me.plays
        for at in code.range(0, f.games * self.strategies):
            game = at // self.strategies
            node, others = f.player_of[game], f.game_counts[at] - (at == own_class).whole()
            with code.when(others * pool[self.type_of(code, f, node)] > 0):
                yield Member(node, at - game * self.strategies), others.real()

    def peers_weight(self, f: Any, me: Member) -> Any:
        return f.peers[me.node].real()

    def choose_peer(self, code: Code, f: Any, node: Any, random: Any) -> tuple[Any, Any]:
        """The peers stand in the order of `by_type`, which has gaps for those who are no peers."""
        own = self.type_of(code, f, node)
        chosen, rest = multiply(random, f.peers[node])
        state = code.variables(place=chosen, first=0)
        for kind in each_of(code, self.types):
            is_watched = f.watches[own * self.types + kind] != 0
            skips_type = ~is_watched & (state.place >= state.first)
            skips_itself = is_watched & (own == kind) & (state.place >= f.place_of[node])
            state.place += np.where(skips_type, f.sizes[kind], skips_itself.whole())
            state.first += f.sizes[kind]
        return f.by_type[state.place], rest

    def watchers(self, code: Code, f: Any, node: Any) -> Iterator[Any]:
        return code.range(0, f.nodes)


def layout_of(agents: Agents) -> Layout:
    return OnGraph(agents, agents.graph) if agents.graph else WellMixed(agents)


def each_of(code: Code, count: int) -> Iterator[Any]:
    """A loop over so many positions, which is written out if they are few."""
    return iter(range(count)) if count <= 4 else code.range(0, count)


def _move(tally: Memory, old: Any, new: Any, weight: Any) -> None:
    tally[old] -= weight
    tally[new] += weight
