"""The individuals of one replicate: their graph, their types, their values and their games."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from rulespace.compiler.ties import payoff_rounding
from rulespace.engines.shared.agents.tables import GameTable, game_table
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.engines.shared.graphs.engine import check_groups
from rulespace.errors import InputError
from rulespace.model.parameter import STANDARD, Array, Parameter
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.individuals import PEERS
from rulespace.model.populations.payoffs import Payoffs


def graph_of(point: GeneralPoint, random: np.random.Generator | None) -> Graph | None:
    """The point's graph, drawn if it is random. None stands for a well-mixed population."""
    network = point.model.network
    if not network.is_well_mixed:
        graph = network.graph(point.values, random if network.random else None)
        point.model.check_graph(graph)
        return graph
    if point.model.population.payoffs is Payoffs.GROUPS:  # each group is everybody
        return Graph.from_edges(point.nodes, *np.triu_indices(point.nodes, 1))
    return None


class Agents:
    """Individuals of these ``types`` on a ``graph``. Personal values are drawn from ``random``."""

    def __init__(
        self,
        point: GeneralPoint,
        graph: Graph | None,
        types: Array,
        random: np.random.Generator | None,
    ) -> None:
        self.point, self.graph, self.types = point, graph, types
        self.nodes, self.strategies = point.nodes, len(point.model.strategies)
        self.payoffs = point.model.population.payoffs
        #: The positions of the types that have members.
        self.present: list[int] = np.flatnonzero(point.sizes).tolist()
        #: As (type, type): whom the first plays and watches, in a well-mixed population.
        self.plays, self.watches = (
            np.array([np.isin(range(len(point.types)), getattr(t, pool)) for t in point.types])
            for pool in ("plays", "watches")
        )
        #: Each node's number of peers, and the total weight of its co-players.
        self.peers = graph.degrees if graph else self._pool_sizes(self.watches)
        self.strength = (graph.degrees if graph else self._pool_sizes(self.plays)) * 1.0
        if graph and graph.weights is not None:
            self.strength = np.add.reduceat(graph.weights, graph.start[:-1])
        self.interactions = (
            np.broadcast_to(self.payoffs.interactions(self.strength), self.nodes) * 1.0
        )
        personal = point.individuals.personal & {p.name for p in self._parameters(self.present)}
        #: Everybody's starting value of each personal parameter.
        self.personal = {name: self._draw(name, random) for name in sorted(personal)}
        self._add_games()

    def _pool_sizes(self, pools: Array) -> Array:
        return ((pools * self.point.sizes).sum(axis=1) - pools.diagonal())[self.types]

    def _parameters(self, kinds: Iterable[int], with_game: bool = True) -> list[Parameter]:
        """The descriptions of all that these types may have personal values of."""
        names = ["mu", *self.point.individuals.adaptation_names]
        found = [STANDARD.get(name, Parameter(name, infinite=True)) for name in names]
        for kind in (self.point.types[position] for position in kinds):
            found += [*kind.rule.parameters, *(kind.game.parameters if with_game else ())]
        return found

    def described(self, position: int, name: str) -> list[Parameter]:
        """What a type's rule and game say of one parameter's range."""
        return [p for p in self._parameters([position]) if p.name == name]

    def _draw(self, name: str, random: np.random.Generator | None) -> Array:
        """Everybody's value of a personal parameter, checked against its range."""
        point, individuals = self.point, self.point.individuals
        found = np.full(self.nodes, np.nan)
        users = [position for position in self.present if self.described(position, name)]
        own = [k for k in users if name in point.types[k].own and name not in individuals.listed]
        bounds = found[None]
        if users != own:
            found[:] = individuals.values_of(name, point.values, self.peers, random)
            if (draw := individuals.drawn.get(name)) and draw.distribution == "uniform":
                ends = draw.checked_arguments(name, {**point.values, PEERS: self.peers})
                bounds = np.array([np.broadcast_to(end, self.nodes) for end in ends])
        for position in users:
            members = self.types == position
            if position in own:
                found[members] = point.type_values[position][name]
            for parameter in self.described(position, name):
                try:
                    parameter.check((found[None] if position in own else bounds)[:, members])
                except InputError as error:
                    advice = ""
                    if name in individuals.drawn:
                        advice = (
                            " No draw is clipped: use a distribution that stays within that range."
                        )
                    raise InputError(f"[individuals]: somebody's {error}{advice}") from None
        return found + 0.0

    def column(self, name: str) -> Array:
        """Everybody's value of a parameter. It is NaN for a type that has no use for it."""
        if name in self.personal:
            return self.personal[name]
        return np.array([own.get(name, np.nan) for own in self.point.type_values])[self.types]

    @cached_property
    def values(self) -> dict[str, Array]:
        """The starting `column` of mu, and of each parameter of the rules and the adaptation."""
        names = sorted({p.name for p in self._parameters(self.present, with_game=False)})
        return {name: self.column(name) for name in names}

    @cached_property
    def explores(self) -> bool:
        """Whether anybody may ever explore."""
        return "mu" in self.point.individuals.adaptation or bool(self.values["mu"].any())

    @cached_property
    def only_copies(self) -> bool:
        """Whether it is certain that a strategy which nobody plays is never taken up."""
        return not self.explores and all(self.point.moves[k].only_copies for k in self.present)

    def _add_games(self) -> None:
        """Number the different games, which are those of one type with the same personal values."""
        #: Each type's table, and each node's row in it.
        self.tables: dict[int, GameTable] = {}
        self.row_of = np.zeros(self.nodes, np.int64)
        #: The number of each node's game, and one node for each game.
        self.game_of, first_nodes = np.zeros(self.nodes, np.int64), list[Array]()
        for position in self.present:
            kind, members = self.point.types[position], np.flatnonzero(self.types == position)
            own = [p.name for p in kind.game.parameters if p.name in self.personal]
            first = members[:1]
            if own:
                at, self.row_of[members] = distinct_rows([self.personal[n][members] for n in own])
                first = members[at]
            values = {
                n: np.full(len(first), v) for n, v in self.point.type_values[position].items()
            }
            values |= {name: self.personal[name][first] for name in own}
            sizes = self.group_sizes if kind.game.per_group else kind.game.sizes(values).ravel()[:1]
            if self.graph and not kind.game.per_group:
                name, weighted = self.point.model.network.name, self.graph.weights is not None
                check_groups(name, int(self.peers[members].min()), weighted, int(sizes[0]))
            self.tables[position] = game_table(kind.game, values, len(first), sizes)
            self.game_of[members] = sum(map(len, first_nodes)) + self.row_of[members]
            first_nodes.append(first)
        self.player_of = np.concatenate(first_nodes)

    @cached_property
    def group_sizes(self) -> Array:
        """Under "groups", the sizes that occur, in ascending order."""
        return np.unique(self.peers + 1)

    @cached_property
    def players(self) -> int:
        """The size of the largest group whose members are drawn at random."""
        if self.payoffs is Payoffs.GROUPS:
            return 2
        return max(int(table.sizes[0]) for table in self.tables.values())

    @cached_property
    def rounding(self) -> float:
        """A bound on the rounding error of anybody's payoff."""
        largest = max(float(np.abs(table.entries).max()) for table in self.tables.values())
        slack = payoff_rounding(self.players + self.strategies - 2, largest)
        return slack * float(self.interactions.max())

    @property
    def payoff_span(self) -> float:
        """The range of the games' payoffs, times the games that a type's average member adds up."""
        return max(
            float(np.ptp(table.entries) * self.interactions[self.types == position].mean())
            for position, table in self.tables.items()
        )

    @cached_property
    def profiles(self) -> tuple[Array, Array]:
        """One node of each *profile*, and each node's profile.

        The nodes of a profile share their type, their degree and their starting values.
        """
        if self.point.individuals.drawn:
            return np.arange(self.nodes), np.arange(self.nodes)
        return distinct_rows([self.types, self.peers, *self.personal.values()])


def distinct_rows(columns: list[Array]) -> tuple[Array, Array]:
    """The first place of each different row of these columns, and each row's number among those."""
    first, label = np.zeros(1, np.int64), np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if (column != column[0]).any():
            values, rank = np.unique(column, return_inverse=True)
            _, first, label = np.unique(
                label * len(values) + rank, return_index=True, return_inverse=True
            )
    return first, label
