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
from rulespace.errors import InputError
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
_OF_FIXATION = frozenset(variable.name for variable in variables.FIXATION)
_SECONDS_A_RUN = 5e-4


def _has_fixation(outputs: Collection[str]) -> bool:
    return not _OF_FIXATION.isdisjoint(outputs)


def _has_window(outputs: Collection[str]) -> bool:
    return not _OF_FIXATION.issuperset(outputs)


def check_fixation(model: Model, outputs: Collection[str]) -> None:
    """Refuse runs to fixation where it cannot be told whether a state lasts for good."""
    individuals = model.population.individuals
    if not (individuals and _has_fixation(outputs)):
        return
    if individuals.adaptation or "mu" in individuals.personal:
        raise InputError(
            "Fixation cannot be simulated where values adapt or mu is personal, since a run cannot "
            "tell that nobody will switch again. Leave fixation out of the outputs."
        )


class SimulatedEngine(GeneralEngine, Simulates):
    """A subclass gives `processes`, its refusals and its costs, and adds to the ``versions``."""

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

    def settings(self) -> dict[str, Any]:
        return self.simulation.as_spec()

    def seconds_to_fixation(self, sizes: Values, outputs: Collection[str]) -> Array:
        """For one mutant without selection. No cost can be foreseen for another start."""
        runs = self.simulation.runs if _has_fixation(outputs) else 0
        return runs * (_SECONDS_A_RUN + 3e-7 * sizes["N"])

    def generations_at_first(self, model: Model, outputs: Collection[str]) -> int:
        """The generations in a point's first runs, corners included. Nobody can foresee more."""
        if not _has_window(outputs):
            return 0
        types, strategies = len(model.type_names), len(model.strategies)
        corners = min(strategies**types, max(9, strategies + 2 * types))
        settings = self.simulation
        return (settings.stages[0] + corners) * (settings.burn_in + settings.generations)

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        from rulespace.engines.general_simulation.fixation import estimate_fixation
        from rulespace.engines.general_simulation.replicates import estimate

        with_payoff = any("payoff" in name for name in outputs)

        def solve_point(point: GeneralPoint) -> Mapping[str, Any]:
            found: dict[str, Any] = {}
            processes = self.processes(point)
            share = 1 / (_has_window(outputs) + _has_fixation(outputs))
            if _has_window(outputs):
                with portion(share):
                    found |= estimate(point, processes, self.simulation, with_payoff)
            if _has_fixation(outputs):
                with portion(share):
                    found |= estimate_fixation(point, processes, self.simulation)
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
