"""The engine for small graphs: the exact long run of the chain on all 2**N configurations."""

from collections.abc import Collection, Mapping
from types import MappingProxyType

import numpy as np

from rulespace.engines.abilities import HasReference, Recomputed
from rulespace.engines.shared.graphs.engine import GraphEngine, GraphPoint
from rulespace.engines.variables import FIXATION
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

#: The time grows eightfold with each node, and the memory fourfold.
_MOST_NODES = 12
_BYTES_A_MOVE = 24


class GraphExact(GraphEngine, HasReference):
    title = "exact chain on a small graph"
    outputs = (*GraphEngine.outputs, *FIXATION)
    versions = MappingProxyType({"exact solver for graphs": "2"})

    def takes(self, model: Model, sizes: Values) -> Array:
        return np.logical_and(sizes["N"] <= self.simulation.exact_up_to, not model.network.random)

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        if (nodes := int(sizes["N"].max())) > _MOST_NODES:
            raise InputError(
                f"exact_up_to = {self.simulation.exact_up_to} asks for the exact answer on {nodes} "
                f"nodes of the network {model.network.name!r}, and the limit is {_MOST_NODES}. "
                "Lower exact_up_to."
            )
        super().check(model, sizes, outputs)

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        N = sizes["N"]
        one_at_a_time, many_at_once = 0.04 * 7.0 ** (N - 10), 0.4 * 8.0 ** (N - 10)
        return 1e-3 + np.where(model.synchrony(sizes) > 0, many_at_once, one_at_a_time)

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return super().memory(model, sizes, outputs) + _BYTES_A_MOVE * 4.0 ** sizes["N"].max()

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference import recompute  # loads mpmath

        return recompute.small_graph(model, point)

    def solve_point(self, point: GraphPoint, outputs: Collection[str]) -> Mapping[str, float]:
        from rulespace.engines.graph_exact.configurations import solve_exactly  # loads the compiler

        return solve_exactly(point, outputs)


ENGINE = GraphExact
