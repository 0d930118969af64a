"""The base class of the engines that simulate several types or strategies."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.engines import variables
from rulespace.engines.abilities import Simulates, Trajectory
from rulespace.engines.engine import feature_release
from rulespace.engines.general import GeneralEngine
from rulespace.engines.progress import portion
from rulespace.engines.shared.general_point import GeneralPoint, solve_each
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

if TYPE_CHECKING:
    from rulespace.engines.general_simulation.fixation import Replicates
    from rulespace.engines.general_simulation.replicates import Processes

#: The outputs of a finite population's long run, with their errors.
LONG_RUN = (
    *variables.OF_THE_WHOLE,
    variables.SHARE,
    variables.SHARE_ERROR,
    variables.TYPE_ABUNDANCE,
    variables.TYPE_ABUNDANCE_ERROR,
    variables.TYPE_PAYOFF,
    variables.TYPE_PAYOFF_ERROR,
    *variables.RUN_COUNTS,
)
_OF_FIXATION = {variable.name for variable in variables.FIXATION}


class SimulatedEngine(GeneralEngine, Simulates):
    """A subclass gives `processes`, `endings`, its refusals and costs, and adds to ``versions``."""

    outputs = (*LONG_RUN, *variables.FIXATION)
    versions: Mapping[str, str] = {
        "estimates for types and strategies": "1",
        "numpy": feature_release(np.__version__),
    }
    exact = False
    batched = False

    @abstractmethod
    def processes(self, point: GeneralPoint) -> "Processes":
        """A function that gives each replicate's process. Only one thread calls it."""

    @abstractmethod
    def endings(self, point: GeneralPoint) -> "Replicates":
        """The same for each replicate's runs to fixation."""

    @abstractmethod
    def seconds_of_window(self, model: Model, sizes: Values, players: int) -> Array:
        """What the outputs of the long run cost."""

    @abstractmethod
    def seconds_to_end(self, model: Model, sizes: Values) -> Array:
        """What a run to fixation costs for one mutant without selection."""

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        window = self.seconds_of_window(model, sizes, players) * _has_window(outputs)
        runs = self.simulation.runs * asks_fixation(outputs)
        return window + runs * self.seconds_to_end(model, sizes)

    def settings(self) -> dict[str, Any]:
        return self.simulation.as_spec()

    def generations_at_first(self, model: Model) -> int:
        """The generations in a point's first runs, corners included. Nobody can foresee more."""
        types, strategies = len(model.type_names), len(model.strategies)
        corners = min(strategies**types, max(9, strategies + 2 * types))
        settings = self.simulation
        return (settings.stages[0] + corners) * (settings.burn_in + settings.generations)

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        from rulespace.engines.general_simulation import fixation, replicates

        with_payoff = any("payoff" in name for name in outputs)

        def solve_point(point: GeneralPoint) -> Mapping[str, Any]:
            found: dict[str, Any] = {}
            with portion(0.5 if _has_window(outputs) and asks_fixation(outputs) else 1.0):
                if _has_window(outputs):
                    processes = self.processes(point)
                    found |= replicates.estimate(point, processes, self.simulation, with_payoff)
                if asks_fixation(outputs):
                    found |= fixation.estimate(point, self.endings(point), self.simulation)
            return found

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


def asks_fixation(outputs: Collection[str]) -> bool:
    return not _OF_FIXATION.isdisjoint(outputs)


def _has_window(outputs: Collection[str]) -> bool:
    return not outputs or not _OF_FIXATION.issuperset(outputs)
