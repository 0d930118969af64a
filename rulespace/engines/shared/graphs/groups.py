"""Overlapping groups on a graph, as in the spatial public goods game.

Each node is the centre of one group, which holds it and its neighbours. A node earns the sum of
its payoffs in its own group and in each neighbour's. So its payoff depends on the counts of
cooperators in those groups, and reaches two edges out.
"""

from collections.abc import Callable

import numpy as np

from rulespace.compiler.ties import payoff_rounding
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs, NodeState, StateLookup
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.payoffs import Payoffs


class GroupPayoffs(GraphPayoffs):
    """A game in every group of an undirected graph without weights.

    ``table_of(size)`` is the game's table for one size of group. ``table`` has those of all the
    sizes side by side: a member of group g with k cooperating co-players earns the entry
    ``first_entry[g] + k`` of row 0 as a cooperator, and of row 1 as a defector.
    """

    def __init__(self, graph: Graph, table_of: Callable[[int], Array]) -> None:
        sizes, which = np.unique(graph.degrees + 1, return_inverse=True)
        tables = [table_of(size) for size in sizes.tolist()]
        super().__init__(graph, np.hstack(tables), Payoffs.GROUPS)
        self.table_of = dict(zip(sizes.tolist(), tables, strict=True)).__getitem__
        self.first_entry = (np.cumsum(sizes) - sizes)[which]
        # No co-player is drawn, so a payoff is a plain sum of entries, as that of pairs is.
        self.players = 2
        self.rounding = payoff_rounding(2, float(np.abs(self.table).max())) * int(sizes[-1])

    @property
    def has_kinds(self) -> bool:
        return False

    def counts(self, states: Array) -> Array:
        """The cooperators in each node's group, where the last axis holds the strategies."""
        return self.total(states[..., self.graph.neighbours].astype(np.int32)) + states

    def lookup(self, states: Array) -> StateLookup:
        return self.lookup_counted(states.ravel(), self.counts(states).ravel())

    def lookup_counted(self, strategies: Array, counts: Array) -> StateLookup:
        """What nodes know, from flat arrays of the strategies and of the groups' ``counts``.

        The arrays are read at each call, and only around the nodes that are asked for.
        """

        def known(nodes: Array) -> NodeState:
            distinct, places = np.unique(nodes, return_inverse=True)
            return self._states(distinct, strategies, counts).at(places.reshape(nodes.shape))

        return known

    def _states(self, nodes: Array, strategies: Array, counts: Array) -> NodeState:
        graph, within = self.graph, nodes % self.graph.nodes
        degree, own = self.degrees[within], strategies[nodes].astype(np.int64)
        # One place for each membership: a node's own group, then its neighbours' groups.
        first = np.cumsum(degree + 1) - (degree + 1)
        member = np.repeat(np.arange(len(nodes)), degree + 1)
        arc = graph.start[within][member] + np.arange(len(member)) - first[member] - 1
        centre = graph.neighbours[arc].astype(np.int64)
        centre[first] = within
        entry = self.first_entry[centre] + counts[centre + (nodes - within)[member]] - own[member]
        sums = np.add.reduceat(self.table[:, entry], first, axis=1, dtype=np.longdouble)
        as_c, as_d = sums[0].astype(float), sums[1].astype(float)
        cooperates, of_c = own == 1, counts[nodes] - own
        same, no_tail = np.where(cooperates, of_c, degree - of_c), np.zeros(len(nodes))
        return NodeState(
            cooperates,
            degree,
            share_same=same / degree,
            share_other=(degree - same) / degree,
            payoff=np.where(cooperates, as_c, as_d),
            payoff_if_switched=np.where(cooperates, as_d, as_c),
            tail=no_tail,
            tail_if_switched=no_tail,
            interactions=self.interactions(degree),
        )
