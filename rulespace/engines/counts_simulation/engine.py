"""The engine that simulates a finite, well-mixed population on the counts of its classes."""

from collections.abc import Collection
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from rulespace.engines.general_simulation.engine import SimulatedEngine
from rulespace.engines.shared.counts import VERSIONS
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

if TYPE_CHECKING:
    from rulespace.engines.general_simulation.fixation import Replicates
    from rulespace.engines.general_simulation.replicates import Processes

_BYTES = 1.5e8  # mostly the memo of states


class CountsSimulation(SimulatedEngine):
    title = "simulation on the counts"
    versions = MappingProxyType(
        {**SimulatedEngine.versions, **VERSIONS, "simulation on counts": "1"}
    )

    def refusal(self, model: Model) -> str | None:
        return None if model.network.is_well_mixed else "does not exist on a network"

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        from rulespace.engines.shared.counts.batch import check_classes  # loads the compiler

        check_classes(model, sizes)

    def try_rules(self, model: Model, values: Values) -> None:
        from rulespace.engines.shared.counts.population import try_rules  # loads the compiler

        try_rules(model, values)

    def seconds_of_window(self, model: Model, sizes: Values, players: int) -> Array:
        """A fifth of the updates are taken to be switches, and each new state needs its moves."""
        N, synchrony, n = sizes["N"], model.synchrony(sizes), len(model.strategies)
        changes = np.minimum(N / 5, 3 / np.maximum(synchrony, 1e-100))
        moves = len(model.type_names) * n * (n - 1)
        return 0.02 + self.generations_at_first(model) * changes * (5e-8 + 1e-8 * moves * players)

    def seconds_to_end(self, model: Model, sizes: Values) -> Array:
        return 1e-4 + 1e-7 * sizes["N"]

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return _BYTES

    def processes(self, point: GeneralPoint) -> "Processes":
        from rulespace.engines.counts_simulation.process import ClassProcess  # loads the compiler

        process = ClassProcess(point)
        return lambda random: process

    def endings(self, point: GeneralPoint) -> "Replicates":
        from rulespace.engines.counts_simulation.fixation import Endings  # loads the compiler
        from rulespace.engines.counts_simulation.process import ClassProcess

        return partial(Endings, ClassProcess(point), float(self.simulation.most_generations))


ENGINE = CountsSimulation
