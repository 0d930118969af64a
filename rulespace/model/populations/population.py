"""A population: who meets whom, and how the payoffs of those meetings add up."""

from dataclasses import dataclass

from rulespace.model.populations.network import Network

#: An individual earns the mean of its games, or their sum.
PAYOFFS = ("average", "sum")


@dataclass(frozen=True)
class Population:
    network: Network
    #: One of PAYOFFS.
    payoffs: str = "average"


#: The population of a study that names no network.
WELL_MIXED = Population(Network("well-mixed", None))
