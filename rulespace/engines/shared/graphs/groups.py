"""Overlapping groups on a graph, as in the spatial public goods game.

Each node is the centre of one group, which holds it and its neighbours. A node earns the sum of
its payoffs in its own group and in each neighbour's. So its payoff depends on the counts of
cooperators in those groups, and reaches two edges out.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rulespace.compiler.ties import payoff_rounding
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs, NodeState, StateLookup
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.payoffs import Payoffs

_MOST_NEIGHBOURS_FOR_KINDS = 8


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
        """Whether all groups have one small size, and the game is linear, as public goods are.

        A node's payoff then follows from how many cooperating co-players it has in all its groups
        together. Its kind is ``2 * (size * that number + cooperating neighbours) + cooperates``.
        """
        size = self.table.shape[1]
        if np.ptp(self.degrees) or size > _MOST_NEIGHBOURS_FOR_KINDS + 1:
            return False
        line = np.linspace(self.table[:, 0], self.table[:, -1], size, axis=1)
        return bool(np.abs(self.table - line).max() * size <= self.rounding / 4)

    @cached_property
    def kinds(self) -> NodeState:
        size = self.table.shape[1]
        shape = size * (size - 1) + 1, size, 2
        co_players, of_c, own = np.indices(shape).reshape(3, -1)
        each, extra = np.divmod(co_players, size)  # as if they were spread evenly over the groups
        fewer, more = self.table[:, each], self.table[:, np.minimum(each + 1, size - 1)]
        as_c, as_d = (size - extra) * fewer + extra * more
        return self._known(own == 1, np.full(len(own), size - 1), of_c, as_c, as_d)

    def kind_of(self, states: Array) -> Array:
        size, counts = self.table.shape[1], self.counts(states)
        co_players = self.counts(counts) - size * states
        return 2 * (size * co_players + counts - states) + states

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
        return self._known(own == 1, degree, counts[nodes] - own, as_c, as_d)

    def _known(
        self, cooperates: Array, degree: Array, of_c: Array, as_c: Array, as_d: Array
    ) -> NodeState:
        """The states of nodes with ``of_c`` cooperating neighbours, and these two payoffs."""
        same, no_tail = np.where(cooperates, of_c, degree - of_c), np.zeros(len(degree))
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
