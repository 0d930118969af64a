"""What the engines for graphs share: they take one rule at one point at a time."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rulespace.engines import variables
from rulespace.engines.engine import Engine
from rulespace.engines.progress import portion
from rulespace.engines.shared.graphs.decision import Decision, graphs_of
from rulespace.engines.shared.graphs.groups import GroupPayoffs
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.errors import InputError, PluginError
from rulespace.model.games.game import Game
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values, describe, distinct_points
from rulespace.model.populations.graph import Graph

_BYTES_A_NODE, _BYTES_AN_EDGE = 300, 150


class GraphPoint:
    """A model of one rule at one parameter point.

    ``last_graph`` is shared between points, so that a graph that is not random is built once.
    """

    def __init__(
        self,
        model: Model,
        traced: Any,
        values: Mapping[str, float],
        last_graph: dict[Any, Graph],
    ) -> None:
        self.model, self._last_graph = model, last_graph
        self.values = {name: float(value) + 0.0 for name, value in values.items()}  # no -0.0
        self.x0, self.nodes = self.values["x0"], int(self.values["N"])
        self._arrays = {name: np.array([value]) for name, value in self.values.items()}
        players = int(model.game.sizes(self._arrays).item())
        #: (strategy C or D, cooperating co-players). Under "groups", that of a typical group.
        self.table = self._table_of(players)
        drawn = 2 if model.game.per_group else players  # whole groups leave no tails, as pairs do
        self.decision = Decision(model.rules[0], traced, self.values, drawn)

    def _table_of(self, players: int) -> Array:
        return self.model.game.table(self._arrays, 1, players)[:, 0] + 0.0

    def payoffs(self, random: np.random.Generator | None) -> GraphPayoffs:
        """The game on this point's graph. A random network draws a new graph from ``random``."""
        network = self.model.network
        key = (self.nodes, *(self.values[p.name] for p in network.parameters))
        graph = self._last_graph.get(key)
        if graph is None:
            self._last_graph.clear()
            graph = network.graph(self.values, random if network.random else None)
            if not network.random:
                self._last_graph[key] = graph
        if self.model.game.per_group:
            self.model.check_graph(graph)
            return GroupPayoffs(graph, self._table_of)
        found = GraphPayoffs(graph, self.table, self.model.population.payoffs)
        check_groups(network.name, int(found.degrees.min()), found.weighted, found.players)
        return found

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Add this point to the message of a plugin's error."""
        try:
            yield
        except (PluginError, InputError) as error:
            where = f"{describe(self.values)}, on the network {self.model.network.name!r}"
            raise type(error)(f"{error} It happened at {where}.") from error


class GraphEngine(Engine):
    outputs = (*variables.OF_THE_WHOLE, *variables.RUN_COUNTS)
    batched = False
    unequal_peers = True

    def refusal(self, model: Model) -> str | None:
        return "exists only on a network" if model.network.is_well_mixed else None

    def settings(self) -> dict[str, Any]:
        return self.simulation.as_spec()

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        check_network(model, model.game, sizes)

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return graph_memory(model, sizes)

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        shape = (len(model.rules), len(values["N"]))
        result = {name: np.empty(shape, variables.VARIABLES[name].dtype) for name in outputs}
        last_graph: dict[Any, Graph] = {}
        for index, rule in enumerate(model.rules):
            alone, traced = replace(model, rules=[rule]), graphs_of(rule)
            # Points that differ only in what this rule ignores are solved once.
            points, positions = distinct_points({name: values[name] for name in alone.inputs})
            solved = []
            for at in points:
                point = GraphPoint(alone, traced, at, last_graph)
                with portion(1 / len(model.rules) / len(points)), point.named_in_errors():
                    solved.append(self.solve_point(point, outputs))
            for name in outputs:
                result[name][index] = np.array([found[name] for found in solved])[positions]
        return result

    @abstractmethod
    def solve_point(self, point: GraphPoint, outputs: Collection[str]) -> Mapping[str, float]:
        """At least the ``outputs``, at one point."""


def check_network(model: Model, game: Game, sizes: Values) -> None:
    """Raise InputError unless the network exists, and can hold the game's groups.

    A plugin's own failure is raised last, since a run may be told to go round it.
    """
    network, failures = model.network, []
    for at in distinct_points(sizes)[0]:
        players = int(game.sizes({k: np.array(v) for k, v in at.items()}))
        try:
            network.check(at)
            if game.per_group:
                if not network.random:
                    model.check_graph(network.graph(at))
            elif players > 2:
                weighted = not network.random and network.graph(at).weights is not None
                check_groups(network.name, network.smallest_degree(at), weighted, players)
        except PluginError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def graph_memory(model: Model, sizes: Values) -> float:
    most_edges = 0.0
    for at in distinct_points(sizes)[0]:
        with suppress(PluginError):  # the run reports it
            most_edges = np.fmax(most_edges, model.network.size(at)[1])
    return float(_BYTES_A_NODE * sizes["N"].max() + _BYTES_AN_EDGE * most_edges)


def check_groups(name: str, smallest_degree: int, weighted: bool, players: int) -> None:
    """Raise InputError unless every node can draw its co-players from its neighbours."""
    if players > 2 and weighted:
        raise InputError(
            f"A game of {players} players draws co-players with equal chances, but the network "
            f"{name!r} has weights. Ignore them with weights = false, or use a two-player game."
        )
    if smallest_degree < players - 1:
        raise InputError(
            f"A game of {players} players needs {players - 1} neighbours at every node, but a node "
            f"of the network {name!r} can have only {smallest_degree}. Use a smaller group, or a "
            "network whose smallest degree is larger."
        )
