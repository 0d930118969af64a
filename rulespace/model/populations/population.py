"""A population: who meets whom, how the payoffs of those meetings add up, and who updates when."""

from dataclasses import dataclass, field

from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.schedule import Schedule


@dataclass(frozen=True)
class Population:
    network: Network
    payoffs: Payoffs = Payoffs.AVERAGE
    schedule: Schedule = field(default_factory=Schedule)


#: The population of a study that names no network.
WELL_MIXED = Population(Network("well-mixed", None))
