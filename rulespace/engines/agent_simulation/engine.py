"""The engine that follows each individual of a general model: seeded runs, with standard errors."""

from collections.abc import Collection
from importlib.metadata import version
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from rulespace.engines.engine import feature_release
from rulespace.engines.general_simulation.engine import SimulatedEngine, check_fixation
from rulespace.engines.shared.agents.engine import AgentEngine
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.populations.graph import MOST_NODES

if TYPE_CHECKING:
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
        check_fixation(model, outputs)
        super().check(model, sizes, outputs)

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        N, individuals = sizes["N"], model.population.individuals
        is_computed = model.network.is_well_mixed or (individuals and individuals.adaptation)
        update = 1e-7 * players / 2 if is_computed else 5e-9 * len(model.strategies)
        cache_misses = 1 + np.maximum(0.0, np.log10(np.maximum(N, 1) / 3e4)) * 2
        building = (self.simulation.stages[0] + 2) * (3e-3 + 1e-6 * N)
        window = update * cache_misses * N * self.generations_at_first(model, outputs)
        return building + window + self.seconds_to_fixation(sizes, outputs)

    def processes(self, point: GeneralPoint) -> "Processes":
        from rulespace.engines.agent_simulation.process import Processes  # loads the compiler

        return Processes(point)


ENGINE = AgentSimulation
