"""The engine that follows each individual of a general model: seeded runs, with standard errors."""

from collections.abc import Collection
from functools import partial
from importlib.metadata import version
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from rulespace.engines.engine import feature_release
from rulespace.engines.general_simulation.engine import SimulatedEngine, asks_fixation
from rulespace.engines.shared.agents.engine import AgentEngine
from rulespace.engines.shared.agents.placement import is_placed_at_random
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.populations.graph import MOST_NODES

if TYPE_CHECKING:
    from rulespace.engines.general_simulation.fixation import Replicates
    from rulespace.engines.general_simulation.replicates import Processes

#: Below this, a count of the nodes' turns would overflow.
_LEAST_SYNCHRONY = 1e-9


class AgentSimulation(AgentEngine, SimulatedEngine):
    title = "simulation of each individual"
    versions = MappingProxyType({**SimulatedEngine.versions, "simulation of individuals": "1"})
    has_nodes = True

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        libraries = {name: feature_release(version(name)) for name in model.network.libraries}
        return dict(self.versions) | libraries

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        if (nodes := sizes["N"].max()) > MOST_NODES:
            raise InputError(
                f"N = {nodes:,.0f} is too many to follow each individual: the limit is "
                f"{MOST_NODES:,}. Lower N, or describe the differences by types alone."
            )
        synchrony = model.synchrony(sizes)
        if ((synchrony > 0) & (synchrony < _LEAST_SYNCHRONY)).any():
            raise InputError(
                f"With types, individuals or more strategies on a graph, synchrony must be 0 or at "
                f"least {_LEAST_SYNCHRONY:g}. A smaller one acts as 0 does, so use that."
            )
        if asks_fixation(outputs):
            _check_endings(model)
        super().check(model, sizes, outputs)

    def seconds_of_window(self, model: Model, sizes: Values, players: int) -> Array:
        N, individuals = sizes["N"], model.population.individuals
        is_computed = model.network.is_well_mixed or (individuals and individuals.adaptation)
        update = 1e-7 * players / 2 if is_computed else 5e-9 * len(model.strategies)
        cache_misses = 1 + np.maximum(0.0, np.log10(np.maximum(N, 1) / 3e4)) * 2
        building = (self.simulation.stages[0] + 2) * (3e-3 + 1e-6 * N)
        return building + update * cache_misses * N * self.generations_at_first(model)

    def seconds_to_end(self, model: Model, sizes: Values) -> Array:
        N, individuals = sizes["N"], model.population.individuals
        is_shuffled = len(model.type_names) > 1 and is_placed_at_random(model)
        building = 2e-3 if is_shuffled or (individuals and individuals.drawn) else 3e-5
        return building + 5e-8 * N * np.log(np.maximum(N, 2))

    def processes(self, point: GeneralPoint) -> "Processes":
        from rulespace.engines.agent_simulation.process import Processes  # loads the compiler

        return Processes(point)

    def endings(self, point: GeneralPoint) -> "Replicates":
        from rulespace.engines.agent_simulation.fixation import Endings  # loads the compiler
        from rulespace.engines.agent_simulation.process import Processes

        return partial(Endings, Processes(point), float(self.simulation.most_generations))


def _check_endings(model: Model) -> None:
    """Where values adapt, only copying shows that a strategy has won for good."""
    individuals = model.population.individuals
    if not (individuals and individuals.adaptation):
        return
    from rulespace.engines.shared.moves import Moves  # loads the algebra

    start = "With [adaptation], nobody can tell that a strategy has fixed for good"
    if "mu" in individuals.adaptation:
        raise InputError(f"{start} if mu adapts. Ask for `abundance` instead.")
    for rule in dict.fromkeys(kind.rule for one in model.rules for kind in model.cast(one)):
        if not Moves(rule, model.strategies).only_copies:
            raise InputError(
                f"{start} under the rule {rule.name!r}, which may take up a strategy that no peer "
                "plays. Use a rule that copies, such as `fermi`, or ask for `abundance` instead."
            )


ENGINE = AgentSimulation
