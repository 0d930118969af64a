"""A model: what an engine is asked to solve, whatever the values of its parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rulespace.errors import InputError
from rulespace.model.games.game import Game
from rulespace.model.parameter import Values
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.population import Population
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.rule import Rule


@dataclass(frozen=True)
class Model:
    """Rules that each play one game in a population of their own.

    The rules never meet. They come together only so that an engine can share work among them.
    """

    rules: Sequence[Rule]
    game: Game
    population: Population

    @property
    def network(self) -> Network:
        return self.population.network

    @property
    def inputs(self) -> list[str]:
        """The names of the parameters whose values an engine needs."""
        owners = [*self.rules, self.game, self.network, self.population.schedule]
        return list(dict.fromkeys([*inputs_of(owners), "N"]))

    def synchrony(self, values: Mapping[str, Any]) -> Any:
        """The chance of updating in a step, at each of these points. 0 is one at a time."""
        return self.population.schedule.synchrony(values)

    def check(self, sizes: Values) -> None:
        """Raise InputError if the parts make no sense together, whichever engine were asked.

        ``sizes`` has N, `synchrony` if given, the network's parameters and the group size.
        """
        parents = [rule.name for rule in self.rules if isinstance(rule, BirthDeath)]
        if parents and self.synchrony(sizes).any():
            raise InputError(
                f"The rule {parents[0]!r} picks one parent at a time, so it cannot go with "
                "synchrony above 0. Leave one of them out; `moran` is its synchronous relative."
            )
        payoffs, game = self.population.payoffs, self.game
        if payoffs is Payoffs.SUM_WITH_SELF and (players := game.sizes(sizes).max()) > 2:
            raise InputError(
                f'payoffs = "sum-with-self" adds a game against oneself, but {game.name!r} '
                f'has {players} players. Use a two-player game, or payoffs = "sum" or "groups".'
            )
        if payoffs is Payoffs.GROUPS and not game.per_group:
            raise InputError(
                'With payoffs = "groups" a group is a node and its neighbours, whatever their '
                f"number, but the game {game.name!r} is for {game.players or 2} players only. Use "
                'a game whose size is a parameter, such as public-goods, or payoffs = "sum".'
            )
        if self.network.given:
            self.check_graph(self.network.given)

    def check_graph(self, graph: Graph) -> None:
        """Raise InputError if the rules or the payoffs have no meaning on this graph."""
        name, in_groups = self.network.name, self.population.payoffs is Payoffs.GROUPS
        if in_groups and graph.directed:
            raise InputError(
                f'With payoffs = "groups" all in a group play together, but the network '
                f'{name!r} is directed. Use symmetrize = true instead, or payoffs = "sum".'
            )
        if in_groups and graph.weights is not None:
            raise InputError(
                f'With payoffs = "groups" all members count alike, but the network {name!r} has '
                'weights. Ignore them with weights = false, or use payoffs = "sum".'
            )
        parents = [rule.name for rule in self.rules if isinstance(rule, BirthDeath)]
        if parents and graph.directed:
            raise InputError(
                f"The rule {parents[0]!r} has no meaning on the directed network {name!r}: an arc "
                "says whom a node sees, and not where its offspring go. Use symmetrize = true "
                "instead, or the rule death-birth."
            )


def inputs_of(owners: Iterable[Any]) -> list[str]:
    """The parameters of these parts of a model, then x0 and mu, which every model has."""
    own = (parameter.name for owner in owners for parameter in owner.parameters)
    return list(dict.fromkeys([*own, "x0", "mu"]))
