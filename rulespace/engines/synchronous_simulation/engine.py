"""The engine for a well-mixed population with synchrony above 0, where it is too large to solve.

Its seeds, replicates and errors are those of the simulation on graphs.
"""

from collections.abc import Callable, Collection, Mapping
from types import MappingProxyType

import numpy as np

from rulespace.engines.abilities import Simulates, Trajectory
from rulespace.engines.engine import feature_release
from rulespace.engines.shared.graphs.decision import graphs_of
from rulespace.engines.shared.graphs.engine import GraphEngine, GraphPoint
from rulespace.engines.shared.well_mixed.engine import check_one_group
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

_BYTES_OF_BLOCKS = 2e8


class SynchronousSimulation(GraphEngine, Simulates):
    title = "simulation of synchronous steps"
    versions = MappingProxyType(
        {"well-mixed simulation with synchrony": "1", "numpy": feature_release(np.__version__)}
    )
    exact = False
    unequal_peers = False

    def refusal(self, model: Model) -> str | None:
        if not model.network.is_well_mixed:
            return "does not exist on a network"
        return None if model.population.schedule.given else "needs `synchrony`"

    def takes(self, model: Model, sizes: Values) -> Array:
        return model.synchrony(sizes) > 0

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        check_one_group(model, sizes)

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        N, settings = sizes["N"], self.simulation
        generations = (settings.stages[0] + 2) * (settings.burn_in + settings.generations)
        steps = generations / np.maximum(model.synchrony(sizes), 1 / N)
        blocks = np.minimum(N / 4096, 1000)  # a run that comes to rest needs few
        return 5e-3 + 1.5e-7 * steps + 1.5e-4 * players * blocks

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return _BYTES_OF_BLOCKS

    def solve_point(self, point: GraphPoint, outputs: Collection[str]) -> Mapping[str, float]:
        from rulespace.engines.graph_simulation.replicates import estimate  # loads the compiler
        from rulespace.engines.synchronous_simulation.process import CountProcess

        with_payoff = "mean_payoff" in outputs or "mean_payoff_error" in outputs
        return estimate(point, self.simulation, with_payoff, lambda point, _: CountProcess(point))

    def trajectories(
        self, model: Model, point: Mapping[str, float], generations: int, every: int
    ) -> Callable[[int], Trajectory]:
        from rulespace.engines.graph_simulation.replicates import shares  # loads the compiler
        from rulespace.engines.graph_simulation.seeds import stream_of
        from rulespace.engines.synchronous_simulation.process import CountProcess

        def run(replicate: int) -> Trajectory:
            own = GraphPoint(model, graphs_of(model.rules[0]), point, {})
            random = stream_of(own, self.simulation.seed, replicate)
            return Trajectory(shares(CountProcess(own).start(own.x0, random), generations, every))

        return run


ENGINE = SynchronousSimulation
