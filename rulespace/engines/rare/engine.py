"""The engine for mu = "rare". `limit` has the method."""

from collections.abc import Collection, Mapping
from types import MappingProxyType

import numpy as np

from rulespace.engines.abilities import HasReference, Recomputed
from rulespace.engines.general import GeneralEngine
from rulespace.engines.shared.counts import VERSIONS
from rulespace.engines.variables import (
    ABUNDANCE,
    ABUNDANCE_ERROR,
    MEAN_PAYOFF,
    P_MAJORITY,
    SETTLED,
    SHARE,
    SHARE_ERROR,
    SPREAD,
    UNIQUE,
    Variable,
)
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

INVASION = Variable(
    "invasion",
    "chance that one invader takes over",
    own_dims=("strategy", "invader"),
    always_exact=True,
)
LARGEST_N = 10**6
#: The most steps in all the chains between two strategies at one point.
MOST_STEPS = 2 * 10**9


class RareLimit(GeneralEngine, HasReference):
    title = "the limit of rare exploration"
    outputs = (
        *(ABUNDANCE, SPREAD, P_MAJORITY, UNIQUE, MEAN_PAYOFF, SHARE, INVASION),
        *(ABUNDANCE_ERROR, SHARE_ERROR, SETTLED),
    )
    versions = MappingProxyType({"rare limit": "1", **VERSIONS})
    scope = 'With mu = "rare" individuals update one at a time, so leave synchrony at 0.'

    def suits(self, model: Model) -> bool:
        return model.is_general

    def refusal(self, model: Model) -> str | None:
        if not model.population.rare:
            return 'needs mu = "rare"'
        if not (model.network.is_well_mixed and model.population.is_uniform):
            return "needs a well-mixed population of one type. Give mu a small number instead"
        return None

    def takes(self, model: Model, sizes: Values) -> Array:
        return np.asarray(model.synchrony(sizes) == 0)

    def labels(self, model: Model) -> dict[str, list[str]]:
        return super().labels(model) | {"invader": list(model.strategies)}

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        from rulespace.engines.shared.counts.batch import check_classes

        check_classes(model, sizes)
        count = len(model.strategies)
        largest = min(LARGEST_N, MOST_STEPS // count**2)
        if (N := sizes["N"].max()) > largest:
            raise InputError(
                f'With mu = "rare" and {count:,} strategies N may be at most {largest:,}, and it '
                f"is {N:,.0f}. Lower N, or keep fewer strategies."
            )

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        count = len(model.strategies)
        return 1e-4 + 2e-8 * players * count**2 * sizes["N"] + 2e-9 * count**3

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return 3e8

    def try_rules(self, model: Model, values: Values) -> None:
        from rulespace.engines.rare.limit import try_rules

        try_rules(model, values)

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference import recompute  # loads mpmath

        return recompute.rare_limit(model, point)

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        from rulespace.engines.rare.limit import solve

        return solve(model, values, outputs)


ENGINE = RareLimit
