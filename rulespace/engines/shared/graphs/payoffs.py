"""A game played on a graph: what a node earns, given how much of its neighbourhood cooperates.

A node's co-players are drawn from its neighbours. Without weights, its degree, its strategy and
its number of cooperating neighbours make its *kind*, and each kind's payoff is computed once.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rulespace.compiler.ties import payoff_rounding
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.payoffs import Payoffs

#: Two tails this close, as a ratio, are equal.
TAIL_ROUNDING = 1e-12
_CELLS = 2**18  # of a hypergeometric table at once


class NodeState(NamedTuple):
    """What some nodes know without asking what a neighbour earns, as one array each.

    In a large group a payoff can differ from an entry of the game's table by less than a float
    shows. That difference is its tail, which breaks ties at beta = inf. Other tails are 0.
    """

    cooperates: Array
    peers: Array
    share_same: Array
    share_other: Array
    payoff: Array
    payoff_if_switched: Array
    tail: Array
    tail_if_switched: Array
    interactions: Array

    def at(self, rows: Array) -> "NodeState":
        return NodeState(*(column[rows] for column in self))


#: What the nodes with these numbers know. Copy c of the graph holds nodes c N to c N + N - 1.
StateLookup: TypeAlias = Callable[[Array], NodeState]


class GraphPayoffs:
    """A game on a graph. ``table`` is (strategy C or D, cooperating co-players).

    ``payoffs`` says how a node's games add up. GROUPS has a class of its own, ``GroupPayoffs``.
    """

    def __init__(self, graph: Graph, table: Array, payoffs: Payoffs) -> None:
        self.graph, self.table, self.payoffs, self.summed = graph, table, payoffs, payoffs.summed
        self.degrees = graph.degrees
        self.players = table.shape[1]
        self.weighted = graph.weights is not None
        #: Each node's total weight.
        self.strength = self.degrees if graph.weights is None else self.total(graph.weights)
        self._slack = payoff_rounding(self.players, float(np.abs(table).max()))
        #: A bound on the rounding error of a node's payoff.
        self.rounding = self._slack * payoffs.interactions(float(self.strength.max()))

    @property
    def has_kinds(self) -> bool:
        """Whether a node's kind decides its payoff. If not, ``kinds`` has no meaning."""
        return not self.weighted

    def interactions(self, strength: Array) -> Array:
        """How many games the nodes with these total weights add up."""
        return np.broadcast_to(self.payoffs.interactions(strength * 1.0), strength.shape) * 1.0

    def total(self, by_arc: Array) -> Array:
        """Each node's sum over its arcs, which are the last axis."""
        return np.add.reduceat(by_arc, self.graph.start[:-1], axis=-1)

    @cached_property
    def first_kind(self) -> Array:
        """An unweighted node's kind is ``first_kind[degree] + 2 * cooperators + cooperates``."""
        sizes = 2 * (np.bincount(self.degrees) > 0) * np.arange(1, self.degrees.max() + 2)
        return np.concatenate([[0], np.cumsum(sizes)])

    @cached_property
    def kinds(self) -> NodeState:
        """Every situation that a node of an unweighted graph can be in."""
        degree = np.repeat(np.arange(len(self.first_kind) - 1), np.diff(self.first_kind))
        count, cooperates = np.divmod(np.arange(len(degree)) - self.first_kind[degree], 2)
        if self.players == 2:
            return self.in_pairs(cooperates == 1, degree, degree, count, degree - count)
        earned = self._in_groups(degree[::2], count[::2])
        payoff, tail = earned.reshape(2, -1) * (degree if self.summed else 1)
        switched = np.arange(len(degree)) ^ 1
        same = np.where(cooperates, count, degree - count)
        shares = same / degree, (degree - same) / degree
        earnings = payoff, payoff[switched], tail, tail[switched]
        return NodeState(cooperates == 1, degree, *shares, *earnings, self.interactions(degree))

    def in_pairs(
        self, cooperates: Array, degree: Array, strength: Array, of_c: Array, of_d: Array
    ) -> NodeState:
        """The nodes' states in a two-player game; see ``pairwise``."""
        none = np.broadcast_to(0.0, cooperates.shape)
        known = pairwise(self.table, self.payoffs, cooperates, strength, of_c, of_d)
        return NodeState(cooperates, degree, *known, none, none, self.interactions(strength))

    def _in_groups(self, degree: Array, count: Array) -> Array:
        """(payoff or tail, situation, strategy D or C), with co-players drawn from neighbours."""
        found, step = np.empty((2, len(degree), 2)), _CELLS // self.players
        for first in range(0, len(degree), step):
            rows = slice(first, first + step)
            chance = _hypergeometric(degree[rows], count[rows], self.players - 1)
            for strategy, table in enumerate(self.table[::-1]):
                usual = table[chance.argmax(axis=1)]
                beyond = table - usual[:, None]
                terms = chance * beyond * (np.abs(beyond) > self._slack)
                rest, size = terms.sum(axis=1), np.abs(terms).sum(axis=1)
                is_tail = (size < 1e6 * self._slack) & (np.abs(rest) > TAIL_ROUNDING * size)
                found[:, rows, strategy] = usual + rest, rest * is_tail
        return found

    def kind_of(self, states: Array) -> Array:
        """Each node's kind, where the last axis holds the nodes' strategies."""
        count = self.total(states[..., self.graph.neighbours].astype(np.int32))
        return self.first_kind[self.degrees] + 2 * count + states

    def lookup(self, states: Array) -> StateLookup:
        """What the nodes know in each of some configurations, given as (copy, node) of 0 and 1."""
        graph = self.graph
        if graph.weights is None:
            kind = self.kind_of(states).ravel()
            return lambda nodes: self.kinds.at(kind[nodes])
        around = states[:, graph.neighbours]
        amounts = (self.total(graph.weights * side).ravel() for side in (around, 1 - around))
        degree, strength = (np.tile(one, len(states)) for one in (self.degrees, self.strength))
        return self.in_pairs(states.ravel() == 1, degree, strength, *amounts).at

    def around(self, nodes: Array) -> tuple[Array, Array]:
        """The nodes' neighbours and their shares of the weight, as (place, node) arrays.

        A node with fewer neighbours than the others repeats its last one, with no weight.
        """
        graph = self.graph
        within = nodes % graph.nodes
        degree = self.degrees[within]
        place = np.arange(degree.max())[:, None]
        arcs = graph.start[within] + np.minimum(place, degree - 1)
        weight = (place < degree) * (1.0 if graph.weights is None else graph.weights[arcs])
        return graph.neighbours[arcs] + (nodes - within), weight / self.strength[within]


def pairwise(
    table: Any, payoffs: Payoffs, cooperates: Any, strength: Any, of_c: Any, of_d: Any
) -> tuple[Any, Any, Any, Any]:
    """In a two-player game: the shares of the same and the other strategy, and their payoffs.

    A node's cooperating and defecting neighbours weigh as ``of_c`` to ``of_d``.
    """
    whole = of_c + of_d
    share_c, share_d = of_c / whole, of_d / whole
    (S, R), (P, T) = table
    size, with_c = (strength, of_c * (strength / whole)) if payoffs.summed else (1.0, share_c)
    as_c, as_d = S * size + (R - S) * with_c, P * size + (T - P) * with_c
    if payoffs is Payoffs.SUM_WITH_SELF:
        as_c, as_d = as_c + R, as_d + P
    return (
        np.where(cooperates, share_c, share_d),
        np.where(cooperates, share_d, share_c),
        np.where(cooperates, as_c, as_d),
        np.where(cooperates, as_d, as_c),
    )


def _hypergeometric(degree: Array, count: Array, draws: int) -> Array:
    """[situation, j]: the chance of j cooperators in ``draws`` from a node's neighbours."""

    def falling(among: Array) -> Array:
        factors = np.maximum(among[:, None] - np.arange(draws), 0) / degree[:, None]
        return np.cumprod(np.c_[np.ones(len(among)), factors], axis=1)

    ways = np.array([float(math.comb(draws, j)) for j in range(draws + 1)])
    chance = ways * falling(count) * falling(degree - count)[:, ::-1]
    return chance / chance.sum(axis=1, keepdims=True)
