"""The base class of the engines that simulate several types or strategies."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.engines import variables
from rulespace.engines.abilities import Simulates, Trajectory
from rulespace.engines.engine import feature_release
from rulespace.engines.general import GeneralEngine
from rulespace.engines.shared.general_point import GeneralPoint, solve_each
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

if TYPE_CHECKING:
    from rulespace.engines.general_simulation.replicates import Processes

#: The outputs of a finite population's long run, with their errors.
LONG_RUN = (
    variables.ABUNDANCE,
    variables.ABUNDANCE_ERROR,
    variables.SPREAD,
    variables.P_MAJORITY,
    variables.UNIQUE,
    variables.SETTLED,
    variables.MEAN_PAYOFF,
    variables.MEAN_PAYOFF_ERROR,
    variables.SHARE,
    variables.SHARE_ERROR,
    variables.TYPE_ABUNDANCE,
    variables.TYPE_ABUNDANCE_ERROR,
    variables.TYPE_PAYOFF,
    variables.TYPE_PAYOFF_ERROR,
    *variables.RUN_COUNTS,
)


class SimulatedEngine(GeneralEngine, Simulates):
    """A subclass gives `processes`, its refusals and its costs, and adds to the ``versions``."""

    outputs = LONG_RUN
    versions: Mapping[str, str] = {
        "estimates for types and strategies": "1",
        "numpy": feature_release(np.__version__),
    }
    exact = False
    batched = False

    @abstractmethod
    def processes(self, point: GeneralPoint) -> "Processes":
        """A function that gives each replicate's process. Only one thread calls it."""

    def settings(self) -> dict[str, Any]:
        return self.simulation.as_spec()

    def generations_at_first(self, model: Model) -> int:
        """The generations in a point's first runs, corners included. Nobody can foresee more."""
        types, strategies = len(model.type_names), len(model.strategies)
        corners = min(strategies**types, max(9, strategies + 2 * types))
        settings = self.simulation
        return (settings.stages[0] + corners) * (settings.burn_in + settings.generations)

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        from rulespace.engines.general_simulation.replicates import estimate

        with_payoff = any("payoff" in name for name in outputs)

        def solve_point(point: GeneralPoint) -> Mapping[str, Any]:
            return estimate(point, self.processes(point), self.simulation, with_payoff)

        return solve_each(model, values, outputs, solve_point)

    def trajectories(
        self, model: Model, point: Mapping[str, float], generations: int, every: int
    ) -> Callable[[int], Trajectory]:
        from rulespace.engines.general_simulation.replicates import trajectory

        def run(replicate: int) -> Trajectory:
            own, seed = GeneralPoint(model, point), self.simulation.seed
            with own.named_in_errors():
                updates = generations * own.nodes
                return trajectory(own, self.processes(own), seed, replicate, updates, every)

        return run
