"""The engine for a finite, well-mixed population of several types or strategies.

Its state is how many of each type play each strategy. ``states`` lists those, ``sweep`` gets their
chances and solves them, by ``solver`` for updates one at a time and else by ``synchronous``.
"""

from collections.abc import Collection, Mapping
from types import MappingProxyType

import numpy as np

from rulespace.engines import variables as out
from rulespace.engines.abilities import (
    CountDistribution,
    HasCountDistribution,
    HasReference,
    Recomputed,
)
from rulespace.engines.counts.costs import Cost, cost
from rulespace.engines.general import GeneralEngine
from rulespace.engines.shared.counts import VERSIONS
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values


class Counts(GeneralEngine, HasCountDistribution, HasReference):
    title = "exact chain on the counts"
    outputs = (
        *(out.ABUNDANCE, out.ABUNDANCE_ERROR, out.SPREAD, out.P_MAJORITY, out.UNIQUE, out.SETTLED),
        *(out.MEAN_PAYOFF, out.MEAN_PAYOFF_ERROR, out.SHARE, out.SHARE_ERROR),
        *(out.TYPE_ABUNDANCE, out.TYPE_ABUNDANCE_ERROR, out.TYPE_PAYOFF, out.TYPE_PAYOFF_ERROR),
        *out.FIXATION,
        *out.RUN_COUNTS,
    )
    versions = MappingProxyType({"chain on counts": "1", **VERSIONS})
    scope = (
        "A well-mixed population is solved exactly up to about N = 1,000 with two types, 500 with "
        "three strategies and 50 with four, and with synchrony up to 1,000 states."
    )

    def refusal(self, model: Model) -> str | None:
        return None if model.network.is_well_mixed else "does not exist on a network"

    def takes(self, model: Model, sizes: Values) -> Array:
        return _costs(model, sizes).is_exact

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        from rulespace.engines.shared.counts.batch import check_classes

        check_classes(model, sizes)

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        return _costs(model, sizes).seconds * (1 + ("fixation_time" in outputs))

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return float(np.max(_costs(model, sizes).bytes))

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        from rulespace.engines.counts.sweep import solve_points  # loads the compiler

        return solve_points(model, values, outputs)

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference import recompute  # loads mpmath

        return recompute.chain_on_counts(model, point)

    def count_distribution(self, model: Model, point: Values) -> CountDistribution:
        from rulespace.engines.counts.sweep import distribution  # loads the compiler

        return distribution(model, point)

    def try_rules(self, model: Model, values: Values) -> None:
        from rulespace.engines.shared.counts.population import try_rules  # loads the compiler

        try_rules(model, values)


def _costs(model: Model, sizes: Values) -> Cost:
    """The fields of Cost, each as an array over the points."""
    shape = sizes["N"].shape
    flat = {name: np.broadcast_to(column, shape).ravel() for name, column in sizes.items()}
    finite = np.isfinite(flat["N"])
    flat = {name: column[finite] for name, column in flat.items()}
    has_synchrony = np.broadcast_to(model.synchrony(flat) > 0, flat["N"].shape)
    cases = np.column_stack([model.type_sizes(flat), has_synchrony])
    distinct, places = np.unique(cases, axis=0, return_inverse=True)
    costs = [cost(case[:-1], len(model.strategies), case[-1]) for case in distinct.tolist()]
    found = np.zeros((len(finite), len(Cost._fields)))
    found[finite] = np.reshape(costs, (-1, len(Cost._fields)))[places.ravel()]
    is_exact, seconds, size = found.T.reshape(-1, *shape)
    return Cost(is_exact != 0, seconds, size)


ENGINE = Counts
