"""A model: what an engine is asked to solve, whatever the values of its parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rulespace.errors import InputError
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array, Values
from rulespace.model.populations import start, type_checks, types
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.individuals import ALL_ALIKE
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.population import Population
from rulespace.model.populations.types import EVERYBODY, Type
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
    #: The rules that try to invade each of ``rules`` in a contest.
    mutants: Sequence[Rule] = ()
    #: Whether that contest has the parameter `selection`.
    selects: bool = False

    @property
    def network(self) -> Network:
        return self.population.network

    @property
    def inputs(self) -> list[str]:
        """The names of the parameters whose values an engine needs."""
        return list(dict.fromkeys([*self.inputs_but_size, "N"]))

    @property
    def inputs_but_size(self) -> list[str]:
        """The `inputs` where the population's size is settled. N is one only if a game takes it."""
        names, structure = [], (self.network, self.population.schedule)
        individuals = self.population.individuals or ALL_ALIKE
        for one in self.types:
            rules = [one.rule] if one.rule else [*self.rules, *self.mutants]
            used = inputs_of([*rules, one.game or self.game, *structure])
            for name in (*used, *individuals.adaptation_names):
                is_personal = name in individuals.personal and name not in one.own
                names += individuals.inputs(name) if is_personal else one.inputs([name])
            names += one.size_inputs
            names += start.inputs(one, self.strategies, self.population.has_start)
        if self.selects:
            names.append("selection")
        return list(dict.fromkeys([*names, "x0", "mu"]))

    @property
    def size_inputs(self) -> list[str]:
        """The parameters that decide a point's engine and its cost."""
        parameters = (*self.population.schedule.parameters, *self.network.parameters)
        names = ["N", *(parameter.name for parameter in parameters)]
        for one, game in zip(self.types, self.games, strict=True):
            names += one.inputs(game.size_inputs) + one.size_inputs
        return list(dict.fromkeys(names))

    @property
    def is_general(self) -> bool:
        """Whether it is more than one type of individual who plays C or D."""
        return self.population.is_general or not self.game.is_plain

    @property
    def types(self) -> tuple[Type, ...]:
        """The types as they were given; or one for everybody."""
        return self.population.types or (EVERYBODY,)

    @property
    def type_names(self) -> list[str]:
        return [one.name for one in self.types]

    @property
    def games(self) -> list[Game]:
        """The game of each type."""
        return [one.game or self.game for one in self.types]

    @property
    def strategies(self) -> tuple[str, ...]:
        """The names of the strategies, which all the types share."""
        return (self.types[0].game or self.game).strategies

    def cast(self, rule: Rule) -> tuple[Any, ...]:
        """The types under this rule of the study, with their rules, games and pools filled in."""
        everybody = tuple(range(len(self.types)))
        return tuple(
            replace(
                one,
                rule=one.rule or rule,
                game=one.game or self.game,
                plays=one.plays or everybody,
                watches=one.watches or everybody,
            )
            for one in self.types
        )

    def type_sizes(self, values: Values) -> Array:
        """How many individuals each type has, as (point, type)."""
        return types.sizes(self.types, values)

    def type_shares(self, values: Values) -> Array:
        """Each type's share of an infinite population, as (point, type)."""
        return types.shares(self.types, values)

    def cooperation(self, values: Values) -> Array:
        """How much each counts in `abundance`, as (point, type, strategy)."""
        points, pairs = len(values["N"]), zip(self.types, self.games, strict=True)
        return np.stack([game.cooperation_at(one.values(values), points) for one, game in pairs], 1)

    def starts(self, values: Values) -> list[start.Start]:
        """The groups of types that start together, each with its (point, strategy) shares."""
        return start.groups(self.types, self.strategies, self.population.has_start, values)

    def synchrony(self, values: Mapping[str, Any]) -> Any:
        """The chance of updating in a step, at each of these points. 0 is one at a time."""
        return self.population.schedule.synchrony(values)

    def check(self, sizes: Values) -> None:
        """Raise InputError if the parts make no sense together, whichever engine were asked.

        ``sizes`` has the `size_inputs`.
        """
        if self.population.individuals:
            self.population.individuals.check_size(sizes["N"])
        parents = self._parents()
        if parents and self.synchrony(sizes).any():
            raise InputError(
                f"The rule {parents[0]!r} picks one parent at a time, so it cannot go with "
                "synchrony above 0. Leave one of them out; `moran` is its synchronous relative."
            )
        for one, game in zip(self.types, self.games, strict=True):
            self._check_payoffs(game, one.values(sizes))
        if self.population.types:
            for rule in {isinstance(rule, BirthDeath): rule for rule in self.rules}.values():
                type_checks.check(self.cast(rule), sizes)
        if self.network.given:
            self.check_graph(self.network.given)

    def _parents(self) -> list[str]:
        """The names of the birth-death rules that somebody follows."""
        rules = (rule for one in self.types for rule in ([one.rule] if one.rule else self.rules))
        return [rule.name for rule in rules if isinstance(rule, BirthDeath)]

    def _check_payoffs(self, game: Game, sizes: Values) -> None:
        payoffs = self.population.payoffs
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
        parents = self._parents()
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
