"""What individuals see in some configurations: their payoffs, and their peers.

A *member* is an individual in one copy of the population. On a graph only its surroundings are
read, so a look costs the same however large the graph is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rulespace.engines.shared.agents.population import Agents
from rulespace.engines.shared.agents.tables import expected, rank
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.payoffs import Payoffs


class Members(NamedTuple):
    """Three arrays of one shape: the copy, the node, and the position of its strategy."""

    copies: Array
    nodes: Array
    plays: Array

    def at(self, rows: Array | slice) -> "Members":
        return Members(*(column[rows] for column in self))


class Scene:
    """Configurations of ``agents``. ``plays`` is (copy, node), and must not change meanwhile."""

    def __init__(self, agents: Agents, plays: Array) -> None:
        self.agents, self.plays = agents, plays

    def members(self, copies: Array, nodes: Array) -> Members:
        return Members(copies, nodes, self.plays[copies, nodes].astype(np.int64))

    def everybody(self) -> Members:
        return self.members(*np.divmod(np.arange(self.plays.size), self.agents.nodes))

    def shares(self, members: Members) -> Array:
        """The share of their peers who play each strategy, as (member, strategy)."""
        weights = self._tally(members, self.agents.watches)
        return weights / weights.sum(axis=1, keepdims=True)

    def payoffs(self, members: Members) -> Array:
        """What each would earn with each strategy, as (member, strategy)."""
        agents = self.agents
        found = np.empty((len(members.nodes), agents.strategies))
        for kind, table in agents.tables.items():
            if not len(at := np.flatnonzero(agents.types[members.nodes] == kind)):
                continue
            some = members.at(at)
            if agents.payoffs is Payoffs.GROUPS:
                found[at] = self._in_groups(some, kind)
                continue
            rows, draws = agents.row_of[some.nodes], int(table.sizes[0]) - 1
            found[at] = expected(table.entries, rows, self._tally(some, agents.plays), draws)
            if agents.payoffs.summed:
                found[at] *= agents.strength[some.nodes, None]
            if agents.payoffs is Payoffs.SUM_WITH_SELF:
                found[at] += table.entries.diagonal(axis1=1, axis2=2)[rows]
        return found

    def earned(self, members: Members) -> Array:
        """What each earns, for members of any shape."""
        agents = self.agents
        label = (members.copies * agents.nodes + members.nodes) * agents.strategies + members.plays
        _, first, places = np.unique(label.ravel(), return_index=True, return_inverse=True)
        distinct = Members(*(np.broadcast_to(one, label.shape).ravel()[first] for one in members))
        found = self.payoffs(distinct)[np.arange(len(first)), distinct.plays]
        return found[places].reshape(label.shape)

    def peers(self, members: Members) -> tuple[Array, Members]:
        """Their peers' shares of the weight, and those peers, as (place, member) arrays.

        A place with no weight repeats some real peer. In a well-mixed population one place stands
        for all who play one game with one strategy.
        """
        agents, graph = self.agents, self.agents.graph
        if graph is None:
            return self._classes_watched(members)
        degree = agents.peers[members.nodes]
        place = np.arange(degree.max())[:, None]
        arcs = graph.start[members.nodes] + np.minimum(place, degree - 1)
        weight = (place < degree) * (1.0 if graph.weights is None else graph.weights[arcs])
        copies = np.broadcast_to(members.copies, arcs.shape)
        return weight / agents.strength[members.nodes], self.members(copies, graph.neighbours[arcs])

    def most_places(self, members: Members) -> Array:
        """How many places `peers` needs for each."""
        if self.agents.graph:
            return self.agents.peers[members.nodes]
        return np.full(len(members.nodes), len(self.agents.player_of) * self.agents.strategies)

    def _classes_watched(self, members: Members) -> tuple[Array, Members]:
        agents, count = self.agents, self.agents.strategies
        games, strategies = np.divmod(np.arange(len(agents.player_of) * count), count)
        players, columns = agents.player_of[games], np.arange(len(members.nodes))
        weight = self.game_counts[members.copies].reshape(len(columns), -1).T.copy()
        weight[agents.game_of[members.nodes] * count + members.plays, columns] -= 1
        weight *= agents.watches[agents.types[members.nodes], agents.types[players, None]]
        place = np.where(weight > 0, np.arange(len(games))[:, None], weight.argmax(axis=0))
        copies = np.broadcast_to(members.copies, place.shape)
        return weight / weight.sum(axis=0), Members(copies, players[place], strategies[place])

    def _counts(self, label: Array, labels: int) -> Array:
        """(copy, label, strategy) counts, given each node's label."""
        copies, count = len(self.plays), self.agents.strategies
        cells = (np.arange(copies)[:, None] * labels + label) * count + self.plays
        return np.bincount(cells.ravel(), minlength=copies * labels * count).reshape(
            copies, -1, count
        )

    @cached_property
    def game_counts(self) -> Array:
        return self._counts(self.agents.game_of, len(self.agents.player_of))

    @cached_property
    def counts(self) -> Array:
        """How many of each type play each strategy, as (copy, type, strategy)."""
        return self._counts(self.agents.types, len(self.agents.point.types))

    def _tally(self, members: Members, pools: Array) -> Array:
        """The weight of each strategy among their neighbours, or else in their types' ``pools``."""
        graph, count, size = self.agents.graph, self.agents.strategies, len(members.nodes)
        if graph is None:
            kinds = self.agents.types[members.nodes]
            found = (self.counts[members.copies] * pools[kinds][:, :, None]).sum(axis=1)
            found[np.arange(size), members.plays] -= pools[kinds, kinds]
            return found * 1.0
        owner, arcs = arcs_of(graph, members.nodes)
        cells = owner * count + self.plays[members.copies[owner], graph.neighbours[arcs]]
        weights = None if graph.weights is None else graph.weights[arcs]
        return np.bincount(cells, weights, size * count).reshape(size, count) * 1.0

    def _in_groups(self, members: Members, kind: int) -> Array:
        agents, table, graph = self.agents, self.agents.tables[kind], self.agents.graph
        assert graph is not None
        owner, arcs = arcs_of(graph, members.nodes)
        owner = np.r_[np.arange(len(members.nodes)), owner]
        centres = self.members(members.copies[owner], np.r_[members.nodes, graph.neighbours[arcs]])
        others, places = self._tally(centres, agents.plays).astype(np.int64), np.arange(len(owner))
        others[places, centres.plays] += 1
        others[places, members.plays[owner]] -= 1
        size = np.searchsorted(table.sizes, agents.peers[centres.nodes] + 1)
        columns = table.first_columns[size] + rank(others)
        found = np.zeros((len(members.nodes), agents.strategies), np.longdouble)
        np.add.at(found, owner, table.entries[agents.row_of[members.nodes][owner], :, columns])
        return found.astype(float)


def arcs_of(graph: Graph, nodes: Array) -> tuple[Array, Array]:
    """For all the arcs that leave these nodes: the place of the arc's node, and the arc."""
    degree = graph.start[nodes + 1] - graph.start[nodes]
    owner = np.repeat(np.arange(len(nodes)), degree)
    return owner, np.arange(len(owner)) + (graph.start[nodes] - np.cumsum(degree) + degree)[owner]
