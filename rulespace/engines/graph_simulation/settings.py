"""How a network is solved, whether it can be, and roughly how long that takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from rulespace.errors import InputError, brief, unknown
from rulespace.model.populations.network import Network
from rulespace.model.rules.rule import Rule

PAYOFFS = ("average", "sum")
#: The exact solver's time grows eightfold with each node, and its memory fourfold.
LARGEST_EXACT = 12
_RANGES = {
    "replicates": (2, 10**5),
    "burn_in": (0, 10**9),
    "generations": (1, 10**9),
    "seed": (0, 10**40),
    "exact_up_to": (0, 10**12),
}


@dataclass(frozen=True)
class Simulation:
    """The settings of a study's ``[simulation]`` table. A generation is N updates."""

    #: Independent runs at each point.
    replicates: int = 8
    #: Generations before measuring.
    burn_in: int = 1000
    #: Generations measured.
    generations: int = 1000
    seed: int = 0
    #: A graph of at most this many nodes is solved exactly, unless it is random.
    exact_up_to: int = 10

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any] | None) -> "Simulation":
        """The settings that a user wrote, checked, with the defaults filled in."""
        if isinstance(spec, Simulation):
            return spec
        if spec is not None and not isinstance(spec, Mapping):
            raise InputError(
                f"`simulation` must be a table such as {{replicates = 16}}, not {brief(spec)}."
            )
        for key in spec or {}:
            if key not in _RANGES:
                raise unknown("simulation setting", key, (field.name for field in fields(cls)))
        return cls(**{key: _whole(key, value) for key, value in (spec or {}).items()})

    def is_exact(self, network: Network, nodes: int) -> bool:
        return nodes <= self.exact_up_to and not network.random


def _whole(key: str, value: Any) -> int:
    low, high = _RANGES[key]
    number: Any = value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and low <= number <= high and number == int(number):
        return int(number)
    why = " One run gives no standard error." * (key == "replicates" and is_number and value == 1)
    raise InputError(
        f"The simulation setting {key} must be a whole number from {low} to {high:g}, "
        f"not {brief(value)}.{why}"
    )


def check_network(
    network: Network,
    values: Mapping[str, float],
    players: int,
    payoffs: str,
    simulation: Simulation,
) -> None:
    """Raise InputError unless a game of ``players`` can be solved on the network.

    ``values`` holds one number for N and for each of the network's parameters.
    """
    if not isinstance(payoffs, str) or payoffs not in PAYOFFS:
        raise unknown("kind of payoffs", payoffs, PAYOFFS)
    if network.is_well_mixed:
        return
    network.check(values)
    nodes = network.given.nodes if network.given else int(values["N"])
    if simulation.is_exact(network, nodes) and nodes > LARGEST_EXACT:
        raise InputError(
            f"exact_up_to = {simulation.exact_up_to} asks for the exact answer on {nodes} nodes of "
            f"the network {network.name!r}, and the limit is {LARGEST_EXACT}. Lower exact_up_to."
        )
    if players > 2:
        weighted = not network.random and network.graph(values).weights is not None
        check_groups(network.name, network.smallest_degree(values), weighted, players)


def check_groups(name: str, smallest_degree: int, weighted: bool, players: int) -> None:
    """Raise InputError unless every node can draw its co-players."""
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


def network_cost(rule: Rule, network: Network, N: int | None, simulation: Simulation) -> float:
    """Rough seconds a point, on one core. A given graph ignores N."""
    nodes = network.given.nodes if network.given else int(N or 0)
    if simulation.is_exact(network, nodes):
        return 1e-3 + 0.04 * 7.0 ** (nodes - 10)
    runs = simulation.replicates + 2
    update = 5e-9 if rule.aspiration_switches else 1e-8
    update *= 1 + max(0.0, math.log10(max(nodes, 1) / 3e4)) * 2  # the graph outgrows the caches
    build = network.random * (3e-4 + 1e-6 * nodes)
    return 2e-3 + runs * (build + update * nodes * (simulation.burn_in + simulation.generations))
