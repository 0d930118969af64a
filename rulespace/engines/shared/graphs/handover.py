"""Ask the reference for a node's chance of switching, where floats cannot be trusted.

Importing this loads mpmath, so it is imported only once there is something to hand over.
"""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from rulespace.engines.progress import report_progress
from rulespace.engines.reference.graph import OnGraph
from rulespace.engines.reference.individual import Alike, View
from rulespace.engines.reference.point import ExactPoint
from rulespace.engines.shared.graphs.groups import GroupPayoffs
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs, StateLookup
from rulespace.model.rules.rule import Rule


class ExactDecision:
    """A rule at one point, on one graph. It gives log chances, exploration included."""

    def __init__(self, rule: Rule, values: Mapping[str, float], population: GraphPayoffs) -> None:
        self.population = population
        game = population.table_of if isinstance(population, GroupPayoffs) else population.table
        self._point = ExactPoint(rule, game, values)
        self._on_graph = OnGraph(self._point, population.graph, population.payoffs)
        self._log_chance = lru_cache(maxsize=2**16)(self._point.log_chance)

    def at_node(self, lookup: StateLookup, number: int, asked: int | None = None) -> float:
        """The node with this number in ``lookup``. If a neighbour is ``asked``, that one stands for
        all in the rule's averages."""
        report_progress(0.0)
        graph = self.population.graph
        node = number % graph.nodes
        near = np.array([node])
        for _ in range(1 + self.population.payoffs.reach):  # far enough for its neighbours' payoffs
            arcs = (graph.neighbours[graph.start[k] : graph.start[k + 1]] for k in near.tolist())
            near = np.unique(np.concatenate([near, *arcs]))
        strategies = lookup(near + (number - node)).cooperates
        plays: Any = dict(zip(near.tolist(), strategies.tolist(), strict=True))
        view = self._on_graph.view(node, plays)
        if asked is not None:
            view = view._replace(asked=self._on_graph.as_peer(asked, plays))
        return self._log_chance(view)

    def of_kind(self, kind: int) -> float:
        """A kind of node of an unweighted graph, under a rule that asks no neighbour's payoff."""
        report_progress(0.0)
        kinds = self.population.kinds
        cooperates, degree = bool(kinds.cooperates[kind]), int(kinds.peers[kind])
        same = Fraction(round(kinds.share_same[kind] * degree), degree)
        own, other = (
            self._on_graph.earned(strategy, same if cooperates else 1 - same, degree, degree)
            for strategy in (cooperates, not cooperates)
        )
        peers = Alike(cooperates, own, same), Alike(not cooperates, other, 1 - same)
        present = tuple(peer for peer in peers if peer.share)
        games = self.population.payoffs.interactions(degree)
        return self._log_chance(View(cooperates, own, other, degree, present, interactions=games))
