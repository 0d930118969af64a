"""The engine for fixation past the exact limits, on a graph or with synchrony."""

from collections.abc import Collection, Mapping
from importlib.metadata import version
from types import MappingProxyType

import numpy as np

from rulespace.engines.engine import feature_release
from rulespace.engines.shared.graphs.engine import GraphEngine, GraphPoint
from rulespace.engines.synchronous_simulation.engine import SynchronousSimulation
from rulespace.engines.variables import FIXATION
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

_A_SWITCH, _A_WELL_MIXED_STEP = 6e-8, 1e-7  # seconds


class FixationRuns(GraphEngine):
    title = "runs to fixation"
    outputs = FIXATION
    versions = MappingProxyType({"runs to fixation": "1", "numpy": feature_release(np.__version__)})
    exact = False
    unequal_peers = False  # it takes well-mixed models too; on a graph the other engines say so

    def refusal(self, model: Model) -> str | None:
        if model.network.is_well_mixed and not model.population.schedule.given:
            return "needs a network or `synchrony`"
        return None

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        libraries = {name: feature_release(version(name)) for name in model.network.libraries}
        return dict(self.versions) | libraries

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        if not model.network.is_well_mixed:
            return super().check(model, sizes, outputs)
        SynchronousSimulation(self.simulation).check(model, sizes, outputs)

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        """For one mutant without selection. No cost can be foreseen for another start."""
        N, settings = sizes["N"], self.simulation
        if model.network.is_well_mixed:
            return 5e-3 + settings.runs * _A_WELL_MIXED_STEP * 2 * np.log(N)
        graphs = settings.stages[0] if model.network.random else 1
        return graphs * (3e-3 + 1e-6 * N) + settings.runs * _A_SWITCH * N

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        if model.network.is_well_mixed:
            return SynchronousSimulation(self.simulation).memory(model, sizes, outputs)
        return super().memory(model, sizes, outputs)

    def solve_point(self, point: GraphPoint, outputs: Collection[str]) -> Mapping[str, float]:
        from rulespace.engines.fixation.batches import estimate  # loads the compiler

        return estimate(point, self.simulation)


ENGINE = FixationRuns
