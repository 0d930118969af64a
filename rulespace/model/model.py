"""A model: what an engine is asked to solve, whatever the values of its parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rulespace.errors import InputError
from rulespace.model.games.game import Game
from rulespace.model.parameter import Values
from rulespace.model.populations.network import Network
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


def inputs_of(owners: Iterable[Any]) -> list[str]:
    """The parameters of these parts of a model, then x0 and mu, which every model has."""
    own = (parameter.name for owner in owners for parameter in owner.parameters)
    return list(dict.fromkeys([*own, "x0", "mu"]))
