"""The engine for any graph: seeded runs of the update process, with standard errors."""

from collections.abc import Callable, Collection, Mapping
from importlib.metadata import version
from types import MappingProxyType

import numpy as np

from rulespace.compiler.tracing.trace import trace
from rulespace.engines.abilities import Simulates, SkipsIdle, Trajectory
from rulespace.engines.engine import feature_release
from rulespace.engines.shared.graphs.decision import graphs_of
from rulespace.engines.shared.graphs.engine import GraphEngine, GraphPoint
from rulespace.engines.shared.graphs.program import node_program
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.birth_death import BirthDeath

#: The part that only rules with error bounds use. In 2.0.0, rounding decided their ties.
_NEAR_TIES = "near ties in a simulation"
_SKIPPING = "skipping idle updates"
_BYTES_A_LEAF = 150


class GraphSimulation(GraphEngine, Simulates, SkipsIdle):
    title = "simulation on a graph"
    versions = MappingProxyType(
        {
            "simulation on graphs": "1",
            _NEAR_TIES: "2",
            _SKIPPING: "1",
            "numpy": feature_release(np.__version__),
        }
    )
    exact = False
    has_nodes = True

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        libraries = {name: feature_release(version(name)) for name in model.network.libraries}
        versions = dict(self.versions)
        traces = (trace(source).written or () for source in {rule.source for rule in model.rules})
        situations = (pair for written in traces for pair in zip(*written, strict=True))
        if not any(node_program(pair, players > 2).is_guarded for pair in situations):
            del versions[_NEAR_TIES]
        if not self.simulation.skip_idle:
            del versions[_SKIPPING]
        return versions | libraries

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        N = sizes["N"]
        settings = self.simulation
        runs = settings.stages[0] + 2  # one more from each end; added runs cannot be foreseen
        update = 5e-9 if model.rules[0].aspiration_switches else 1e-8
        if isinstance(model.rules[0], BirthDeath):
            update = 1e-7
        update = update + 1e-8 * (model.synchrony(sizes) % 1 > 0)
        cache_misses = 1 + np.maximum(0.0, np.log10(np.maximum(N, 1) / 3e4)) * 2
        building = 3e-4 + 1e-6 * N if model.network.random else 0.0
        generations = settings.burn_in + settings.generations
        return 2e-3 + runs * (building + update * cache_misses * N * generations)

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        has_tree = any(isinstance(rule, BirthDeath) for rule in model.rules)
        has_tree |= self.simulation.skip_idle
        tree = _BYTES_A_LEAF * float(sizes["N"].max()) if has_tree else 0.0
        return super().memory(model, sizes, outputs) + tree

    def solve_point(self, point: GraphPoint, outputs: Collection[str]) -> Mapping[str, float]:
        from rulespace.engines.graph_simulation.replicates import estimate  # loads the compiler

        with_payoff = "mean_payoff" in outputs or "mean_payoff_error" in outputs
        return estimate(point, self.simulation, with_payoff)

    def trajectories(
        self, model: Model, point: Mapping[str, float], generations: int, every: int
    ) -> Callable[[int], Trajectory]:
        from rulespace.engines.graph_simulation.replicates import trajectory  # loads the compiler

        def run(replicate: int) -> Trajectory:
            own = GraphPoint(model, graphs_of(model.rules[0]), point, {})
            with own.named_in_errors():
                return trajectory(own, self.simulation, replicate, generations, every)

        return run

    def gain_from_skipping(self, model: Model, point: Mapping[str, float]) -> float:
        from rulespace.engines.graph_simulation import replicates  # loads the compiler

        own = GraphPoint(model, graphs_of(model.rules[0]), point, {})
        return replicates.gain_from_skipping(own, self.simulation)


ENGINE = GraphSimulation
