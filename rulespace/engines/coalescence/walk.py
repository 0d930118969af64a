"""The random walk that a node's ancestor follows, back in time, when there is no selection.

Node i copies node j at the rate r_ij, so an ancestor at i moves to j at that rate. Two nodes can
differ only while their ancestors have not met. The mean time until they do solves

    sum_k r_ik (tau_ij - tau_kj) + sum_k r_jk (tau_ij - tau_ik) = 1,    tau_ii = 0.

Every walk here is reversible: m_i r_ij = m_j r_ji. The *mass* m_i is in proportion to the chance
that everybody ends up descended from i, which is its reproductive value.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.rules.copying import Contest


class Walk(NamedTuple):
    """Its arrays hold floats, Decimals or Fractions. Those over arcs go with the graph's."""

    graph: Graph
    contest: Contest
    #: Over arcs: r_ij, and the arc's share p_ij of its node's weight.
    rates: Array
    shares: Array
    #: Over nodes: the total weight, and the mass. The masses add up to 1.
    strength: Array
    mass: Array

    @classmethod
    def on(cls, graph: Graph, contest: Contest, number: Callable[[Any], Any] = float) -> "Walk":
        """The walk on a connected graph, in this type of ``number``."""
        weights, tails = weights_as(graph, number), tails_of(graph)
        strength = node_sums(graph, weights)
        shares = weights / strength[tails]
        if contest is Contest.EVERYBODY:
            rates, mass = weights / strength[graph.neighbours], strength.min() / strength
        elif contest is Contest.NEIGHBOURS_AND_SELF:
            degrees = graph.degrees.astype(weights.dtype)
            rates = shares * degrees[tails] / (degrees[tails] + 1)
            mass = strength * (degrees + 1) / degrees
        else:
            rates, mass = shares, strength
        return cls(graph, contest, rates, shares, strength, mass / mass.sum())

    @property
    def leaving(self) -> Array:
        """The rate at which a walker leaves each node."""
        return node_sums(self.graph, self.rates)

    def matrix(self, over_arcs: Array) -> Array:
        """Values over the arcs as a dense N x N array."""
        found = np.zeros((self.graph.nodes,) * 2, over_arcs.dtype)
        found[tails_of(self.graph), self.graph.neighbours] = over_arcs
        return found

    def product(self, over_arcs: Array, x: Array) -> Array:
        """``matrix(over_arcs) @ x``, in a time that grows with the number of arcs."""
        start, found = self.graph.start, np.empty_like(x)
        for i in range(self.graph.nodes):
            arcs = slice(start[i], start[i + 1])
            found[i] = over_arcs[arcs] @ x[self.graph.neighbours[arcs]]
        return found

    def rivalry(self) -> Array:
        """How much the fitness of j counts against i, as a symmetric array with a zero diagonal.

        To first order, selection changes the cooperators' total mass at the rate
        ``sum_ij rivalry_ij (x_j - x_i) payoff_j``, where x is 1 for a cooperator. Rivals are
        either neighbours, or two competitors for the place of any one node.
        """
        if self.contest in (Contest.PAIR, Contest.EVERYBODY):
            return self.matrix(self.mass[tails_of(self.graph)] * self.rates)
        wins = self.matrix(self.rates)  # the chance that j takes the place of i
        if self.contest is Contest.NEIGHBOURS_AND_SELF:
            keeps = self.leaving / self.graph.degrees.astype(wins.dtype)
            np.fill_diagonal(wins, keeps)
        # By reversibility, sum_l m_l wins_li wins_lj is m_i (wins @ wins)_ij.
        found = self.product(self.rates, wins)
        wins *= wins.diagonal().copy()[:, None]
        found += wins
        found *= self.mass[:, None]
        np.fill_diagonal(found, 0)
        return found


def tails_of(graph: Graph) -> Array:
    """The node that each arc leaves."""
    return np.repeat(np.arange(graph.nodes), graph.degrees)


def node_sums(graph: Graph, over_arcs: Array) -> Array:
    return np.add.reduceat(over_arcs, graph.start[:-1])


def weights_as(graph: Graph, number: Callable[[Any], Any]) -> Array:
    """Each arc's weight. A Decimal or Fraction has the decimals as typed, so 0.1 + 0.2 is 0.3."""
    weights = np.ones(len(graph.neighbours)) if graph.weights is None else graph.weights
    if number is float:
        return weights
    distinct, positions = np.unique(weights, return_inverse=True)
    return np.array([number(repr(weight)) for weight in distinct.tolist()], object)[positions]
