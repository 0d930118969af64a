"""A population: who there is, who meets whom, how payoffs add up, and who updates when."""

from dataclasses import dataclass, field

from rulespace.model.populations.individuals import Individuals
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.schedule import Schedule
from rulespace.model.populations.types import Type


@dataclass(frozen=True)
class Population:
    network: Network
    payoffs: Payoffs = Payoffs.AVERAGE
    schedule: Schedule = field(default_factory=Schedule)
    #: Empty where everybody is alike.
    types: tuple[Type, ...] = ()
    #: Whether the study gives each strategy's starting share, and not just x0.
    has_start: bool = False
    #: Whether exploration is in its rare limit. The value of mu is then 0.
    rare: bool = False
    #: Whether each strategy's own share is wanted, which the engines for C and D do not give.
    by_strategy: bool = False
    #: Personal values and their adaptation, if the study has either.
    individuals: Individuals | None = None

    @property
    def is_uniform(self) -> bool:
        """Whether everybody is alike."""
        return not (self.types or self.individuals)

    @property
    def is_general(self) -> bool:
        return (
            bool(self.types or self.individuals) or self.has_start or self.rare or self.by_strategy
        )


#: The population of a study that names no network.
WELL_MIXED = Population(Network("well-mixed", None))
