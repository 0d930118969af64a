"""The engine for a finite, well-mixed population with synchrony above 0.

The state is still the number of cooperators, but one step can take it anywhere. ``transitions``
builds that full matrix, and the shared elimination solves it in about N**3 / 3 operations.
"""

from collections.abc import Collection, Iterator, Mapping
from types import MappingProxyType

import numpy as np

from rulespace.engines.abilities import Distribution, HasDistribution, HasReference, Recomputed
from rulespace.engines.chain.engine import Chain
from rulespace.engines.engine import Engine
from rulespace.engines.points import Points
from rulespace.engines.progress import portion
from rulespace.engines.shared.well_mixed.engine import check_one_group, well_mixed_points
from rulespace.engines.variables import VARIABLES
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

#: Beyond this, the coefficients of ``transitions`` would overflow.
LARGEST_N = 1000
_STATES_IN_FLIGHT = 20_000
_BYTES_A_MOVE = 24


class Synchronous(Engine, HasDistribution, HasReference):
    title = "exact chain of synchronous steps"
    outputs = Chain.outputs
    versions = MappingProxyType({"finite chain with synchrony": "1"})
    scope = f"With synchrony above 0, a well-mixed population may have up to {LARGEST_N:,}."

    def refusal(self, model: Model) -> str | None:
        if not model.network.is_well_mixed:
            return "does not exist on a network"
        return None if model.population.schedule.given else "needs `synchrony`"

    def takes(self, model: Model, sizes: Values) -> Array:
        return (model.synchrony(sizes) > 0) & (sizes["N"] <= LARGEST_N)

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        check_one_group(model, sizes)

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        N = sizes["N"]
        return (1 + ("settling_time" in outputs)) * (2e-4 + 1e-8 * N**2 + 3e-10 * N**3)

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return _BYTES_A_MOVE * (1 + ("settling_time" in outputs)) * float(sizes["N"].max()) ** 2

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        from rulespace.engines.synchronous.counts import solve_points  # loads the compiler

        shape = (len(model.rules), len(values["N"]))
        result = {name: np.empty(shape, VARIABLES[name].dtype) for name in outputs}
        for rows, points, N in _batches(model, values):
            for index, rule in enumerate(model.rules):
                with portion(len(rows) / shape[0] / shape[1]):
                    found = solve_points(rule, points, N, outputs)
                for name in outputs:
                    result[name][index, rows] = found[name]
        return result

    def distribution(self, model: Model, point: Values) -> Distribution:
        from rulespace.engines.synchronous.counts import distribution  # loads the compiler

        ((_, points, N),) = _batches(model, point)
        return distribution(model.rules[0], points, N)

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference import recompute  # loads mpmath

        return recompute.finite_chain(model, point)


def _batches(model: Model, values: Values) -> Iterator[tuple[Array, Points, int]]:
    """A few points at a time that share N and a group size: their rows, themselves, and N."""
    for N in np.unique(values["N"]).astype(int).tolist():
        alike, step = np.flatnonzero(values["N"] == N), _STATES_IN_FLIGHT // N
        for rows in np.split(alike, range(step, len(alike), step)):
            for some, points in well_mixed_points(model, {k: v[rows] for k, v in values.items()}):
                yield rows[some], points, N


ENGINE = Synchronous
