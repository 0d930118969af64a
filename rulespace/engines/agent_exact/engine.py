"""The exact engine for a few individuals who differ, where nothing is drawn and nothing adapts."""

import math
from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from rulespace.engines.abilities import HasReference, Recomputed
from rulespace.engines.general_simulation.engine import LONG_RUN
from rulespace.engines.shared.agents.engine import AgentEngine
from rulespace.engines.shared.agents.placement import count_placements, is_placed_at_random
from rulespace.engines.shared.general_point import solve_each
from rulespace.engines.variables import FIXATION
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

_MOST_NODES, _MOST_STATES = 12, 2**12
#: The placements of the types, times the square of the configurations, are at most this. Fewer
#: configurations count as _FEW, since each placement takes some time whatever its size.
_MOST_WORK, _FEW = 2**26, 2**8
_BYTES_A_MOVE = 24


class AgentExact(AgentEngine, HasReference):
    title = "exact chain on the configurations"
    outputs = (*LONG_RUN, *FIXATION)
    versions = MappingProxyType({"exact solver for individuals": "1"})
    scope = (
        "With types, individuals or more strategies it is solved where nothing is drawn or adapts, "
        f"for up to [simulation] exact_up_to individuals and {_MOST_STATES:,} configurations, if "
        "the types have few placements."
    )

    def takes(self, model: Model, sizes: Values) -> Array:
        individuals = model.population.individuals
        if model.network.random or (individuals and (individuals.drawn or individuals.adaptation)):
            return np.zeros(sizes["N"].shape, bool)
        states, placements = self._work(model, sizes)
        is_small = (sizes["N"] <= min(self.simulation.exact_up_to, _MOST_NODES)) & (
            states <= _MOST_STATES
        )
        return is_small & (placements * np.maximum(states, _FEW) ** 2 <= _MOST_WORK)

    def _work(self, model: Model, sizes: Values) -> tuple[Array, Array]:
        """The configurations at each point, and a bound on the placements."""
        N, placements = np.minimum(sizes["N"], _MOST_NODES + 1), np.ones(sizes["N"].shape)
        small = N <= _MOST_NODES
        if model.population.types and is_placed_at_random(model) and small.any():
            counts = model.type_sizes({name: column[small] for name, column in sizes.items()})
            distinct, places = np.unique(np.maximum(counts, 0), axis=0, return_inverse=True)
            placements[small] = np.array(list(map(count_placements, distinct)))[places.ravel()]
        return float(len(model.strategies)) ** N, placements

    def settings(self) -> dict[str, Any]:
        return self.simulation.as_spec()

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        states, placements = self._work(model, sizes)
        solving = np.where(model.synchrony(sizes) > 0, 0.4, 0.04) * (states / 1024) ** math.log2(7)
        return placements * (4e-3 + 3e-5 * states + solving)

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        states, _ = self._work(model, sizes)
        return super().memory(model, sizes, outputs) + _BYTES_A_MOVE * float(states.max()) ** 2

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        from rulespace.engines.agent_exact.configurations import solve_exactly  # loads the compiler

        with_time = "fixation_time" in outputs
        return solve_each(model, values, outputs, lambda point: solve_exactly(point, with_time))

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference.agent_chain import recompute  # loads mpmath

        graph = None if model.network.is_well_mixed else model.network.graph(point)
        return recompute(model, point, graph)


ENGINE = AgentExact
