"""Graphs on which no equations need solving. Every test here is in exact fractions."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rulespace.engines.coalescence.walk import node_sums, weights_as
from rulespace.model.populations.graph import Graph
from rulespace.model.rules.copying import Contest


class Regular(NamedTuple):
    """What all the nodes of a regular graph have in common."""

    nodes: int
    degree: int
    #: A node's total weight.
    strength: Fraction
    #: The chance that a walk is back after two moves: the sum of p_ij squared.
    returning: Fraction

    @classmethod
    def well_mixed(cls, N: int) -> "Regular":
        return cls(N, N - 1, Fraction(N - 1), Fraction(1, N - 1))

    @classmethod
    def of(cls, graph: Graph) -> "Regular | None":
        """None if the nodes differ."""
        degree = int(graph.degrees[0])
        if (graph.degrees != degree).any():
            return None
        if graph.weights is None:
            return cls(graph.nodes, degree, Fraction(degree), Fraction(1, degree))
        rounded = node_sums(graph, graph.weights)
        if np.ptp(rounded) > 1e-9 * rounded[0]:  # spares the fractions
            return None
        weights = weights_as(graph, Fraction)
        sums, squares = node_sums(graph, weights), node_sums(graph, weights * weights)
        if (sums != sums[0]).any() or (squares != squares[0]).any():
            return None
        return cls(graph.nodes, degree, sums[0], squares[0] / sums[0] ** 2)

    def effects(self, contest: Contest, summed: bool) -> tuple[Fraction, Fraction]:
        """The effects of cost and of benefit, as ``effects`` defines them.

        Let t_n be the mean meeting time of two nodes that are n moves apart. The trace of the
        equations times p**n gives t_(n+1) from t_n and the chance of being back after n moves.
        """
        N, scale = self.nodes, self.strength if summed else 1
        moving = Fraction(1)
        if contest is Contest.NEIGHBOURS_AND_SELF:
            moving = Fraction(self.degree, self.degree + 1)
        t1, t2, t3 = (t / (2 * moving) for t in (N - 1, N - 2, N - 3 + N * self.returning))
        if contest in (Contest.PAIR, Contest.EVERYBODY):
            return scale * t1, scale * (t2 - t1)
        # The chances that two competitors for a place are two neighbours, or one and its holder.
        apart, adjacent = moving**2, 2 * moving * (1 - moving)
        cost = apart * t2 + adjacent * t1
        return scale * cost, scale * (apart * (t3 - t1) + adjacent * (t2 - t1))


def rivals_gain_alike(graph: Graph, contest: Contest, summed: bool) -> bool:
    """Whether the competitors for a place always receive the same benefit, which then cancels.

    They do where only the neighbours compete, on a complete bipartite graph such as a star, if
    the nodes of each side weigh their neighbours alike.
    """
    if contest is not Contest.NEIGHBOURS:
        return False
    start, neighbours = graph.start, graph.neighbours
    one = neighbours[: start[1]]
    other = np.delete(np.arange(graph.nodes), one)
    if (graph.degrees[one] != len(other)).any() or (graph.degrees[other] != len(one)).any():
        return False
    sides = [start[a, None] + np.arange(len(b)) for a, b in ((one, other), (other, one))]
    if (neighbours[sides[0]] != other).any() or (neighbours[sides[1]] != one).any():
        return False
    if graph.weights is None:
        return True
    weights = weights_as(graph, Fraction)
    rows = [weights[arcs] if summed else weights[arcs] / weights[arcs[:, :1]] for arcs in sides]
    return all((side == side[0]).all() for side in rows)
