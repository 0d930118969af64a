"""The engine for an infinite, well-mixed population of several types or strategies.

Each type's shares change by those who move in, less those who move out. ``ends`` follows that flow
to its rest, ``path`` gives it in time, and ``rest_points`` searches for all its rest points.
"""

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from rulespace.engines import variables
from rulespace.engines.abilities import HasReference, HasShareFlow, Recomputed, ShareRestPoints
from rulespace.engines.general import GeneralEngine
from rulespace.engines.shared.counts import VERSIONS
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

if TYPE_CHECKING:
    from rulespace.engines.counts_flow.field import Field

#: The most shares that can change independently: types times strategies less one.
MOST_DIMENSIONS = 64


class CountsFlow(GeneralEngine, HasShareFlow, HasReference):
    title = "flow of an infinite population"
    outputs = (variables.EQUILIBRIUM, variables.TYPE_EQUILIBRIUM, variables.EQUILIBRIUM_SHARE)
    versions = MappingProxyType({**VERSIONS, "flow of shares": "1"})

    def refusal(self, model: Model) -> str | None:
        return None if model.network.is_well_mixed else "does not exist on a network"

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        from rulespace.engines.shared.counts.batch import check_classes  # loads the compiler

        if model.population.payoffs.summed:
            raise InputError("Summed payoffs grow with N.")
        if model.synchrony(sizes).any():
            raise InputError("With synchrony above 0 the population moves in jumps, not in a flow.")
        if (dimensions := _dimensions(model)) > MOST_DIMENSIONS:
            raise InputError(
                f"Its flow would have {dimensions} independent shares, and the most is "
                f"{MOST_DIMENSIONS}."
            )
        check_classes(model, sizes)

    def try_rules(self, model: Model, values: Values) -> None:
        from rulespace.engines.shared.counts.population import try_rules  # loads the compiler

        try_rules(model, _infinite(values))

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        moves = _dimensions(model) * len(model.strategies)
        return np.full(sizes["N"].shape, 2e-5 * (15 + 2 * _dimensions(model)) * (moves + players))

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return 2e8

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        from rulespace.engines.counts_flow.ends import ends_of_rules  # loads the compiler

        shares, weights = ends_of_rules(model, values), model.type_shares(values)
        by_type = sum(np.moveaxis(shares * model.cooperation(values), 3, 0))
        found = {
            "equilibrium": sum(np.moveaxis(by_type * weights, 2, 0)),
            "type_equilibrium": np.where(weights > 0, by_type, np.nan),
            "equilibrium_share": sum(np.moveaxis(shares * weights[..., None], 2, 0)),
        }
        return {name: np.minimum(found[name], 1.0) for name in outputs}

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference import recompute  # loads mpmath

        return recompute.flow_of_shares(model, point, stored)

    def velocity(self, model: Model, point: Values, shares: Array) -> Array:
        return _field(model, point).velocity(shares)

    def share_flow(self, model: Model, point: Values, generations: Array) -> Array:
        from rulespace.engines.counts_flow.path import path  # loads SciPy

        return path(_field(model, point), generations)

    def share_rest_points(self, model: Model, point: Values) -> ShareRestPoints:
        from rulespace.engines.counts_flow.rest_points import rest_points  # loads the compiler

        return rest_points(_field(model, point))


def _dimensions(model: Model) -> int:
    return len(model.type_names) * (len(model.strategies) - 1)


def _infinite(values: Values) -> Values:
    return {**values, "N": np.full(len(values["mu"]), np.inf)}


def _field(model: Model, point: Values) -> "Field":
    from rulespace.engines.counts_flow.field import Field  # loads the compiler
    from rulespace.engines.shared.counts.population import ClassPopulation

    return Field(ClassPopulation(model, _infinite(point)), model.rules[0])


ENGINE = CountsFlow
