"""A model: what an engine is asked to solve, whatever the values of its parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rulespace.model.games.game import Game
from rulespace.model.populations.network import Network
from rulespace.model.populations.population import Population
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
        return list(dict.fromkeys([*inputs_of([*self.rules, self.game, self.network]), "N"]))


def inputs_of(owners: Iterable[Rule | Game | Network]) -> list[str]:
    """The parameters of these rules, games and networks, then x0 and mu, which every model has."""
    own = (parameter.name for owner in owners for parameter in owner.parameters)
    return list(dict.fromkeys([*own, "x0", "mu"]))
