"""The engine for an infinite, well-mixed population: where ``dx/dt = (1 - x) q_DC - x q_CD`` rests.

``rest_points`` has the method in plain NumPy. ``automata`` and ``compiled`` are its two fast paths.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from types import MappingProxyType

import numpy as np

from rulespace.compiler.expression_graph import is_fixed, walk
from rulespace.compiler.tracing.trace import trace
from rulespace.engines.abilities import HasFlow, HasReference, Recomputed, RestPoints
from rulespace.engines.mean_field import trajectory
from rulespace.engines.mean_field.flow import flow_of
from rulespace.engines.mean_field.rest_points import mean_field, rest_points, stuck_ends
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.engine import Results, WellMixedEngine, well_mixed_points
from rulespace.engines.variables import EQUILIBRIUM, Variable
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.rule import Rule

#: A longer flow would take more than a few seconds to compile. A space's rules share that cost.
_LONGEST_FLOW = 450


class MeanField(WellMixedEngine, HasFlow, HasReference):
    title = "mean field"
    outputs = (
        EQUILIBRIUM,
        Variable(
            "n_stable", "number of attractors in an infinite population", "int16", -1, lacks=("N",)
        ),
    )
    automata_part, general_part = "mean field of the automata", "mean field"
    versions = MappingProxyType({automata_part: "1", general_part: "2"})

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        if model.population.payoffs.summed:
            raise InputError("Summed payoffs grow with N.")
        if model.synchrony(sizes).any():
            raise InputError("With synchrony above 0 the population moves in jumps, not in a flow.")

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        N = sizes["N"]
        by_path = {"automaton": 6e-8, "traced": 1e-6, "plain": 1e-5 * (2 + players)}
        kind = self.path(model.rules[0], players).kind
        if kind == "traced" and not self.has_kernels(model.rules[0]):
            return np.full(len(N), 10 * by_path["plain"])  # it bounds the flow as well
        return np.full(len(N), by_path[kind])

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return 0.0

    def solve_automata(
        self, rules: Sequence[Rule], points: Points, N: None, outputs: Collection[str]
    ) -> Iterator[Results]:
        from rulespace.engines.mean_field.automata.batch import solve_automata  # loads the compiler

        return solve_automata(rules, points)

    def has_kernels(self, rule: Rule) -> bool:
        """They allow for ordinary rounding only, and take no flow that may lose its digits.

        Nor do they take a test such as ``payoff == A``. It can reverse the flow at a single x,
        which they would count as an attractor.
        """
        written = trace(rule.source).written
        nodes = walk(root for side in written or () for root in side)
        if any(node.op == "eq" and not is_fixed(node) for node in nodes):
            return False
        flow = flow_of(written, rule.source is not rule)
        return flow.is_accurate and flow.program.length <= _LONGEST_FLOW * len(flow.sides) ** 0.5

    def run_kernels(
        self, rules: Sequence[Rule], points: Points, N: None, outputs: Collection[str]
    ) -> tuple[dict[str, Array], Array]:
        from rulespace.engines.mean_field.compiled.batch import solve_infinite  # loads the compiler

        source = rules[0].source
        flow = flow_of(trace(source).written, source is not rules[0])
        found, doubt = solve_infinite(flow, [rule.switching for rule in rules], points)
        # The kernels take a start at 0 or 1 as just inside. It stays there if nobody leaves it.
        if len(ends := np.flatnonzero(points.values["x0"] % 1 == 0)):
            x0 = points.values["x0"][ends]
            for rule, row in zip(rules, found["equilibrium"], strict=True):
                stays = np.choose(x0.astype(int), stuck_ends(rule, points[ends]))
                row[ends] = np.where(stays, x0, row[ends])
        return found, doubt

    def run_numpy(self, rule: Rule, points: Points, N: None, outputs: Collection[str]) -> Results:
        return mean_field(rule, points)

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference import recompute  # loads mpmath

        return recompute.infinite_population(model, point, stored)

    def rest_points(self, model: Model, values: Values) -> RestPoints:
        positions, batches = np.arange(len(values["x0"])), []
        for rows, points in well_mixed_points(model, values):
            found = rest_points(model.rules[0], points)
            batches.append(found._replace(point=positions[rows][found.point]))
        joined = RestPoints(*map(np.concatenate, zip(*batches, strict=True)))
        order = np.argsort(joined.point, kind="stable")
        return RestPoints(*(column[order] for column in joined))

    def speed(self, model: Model, point: Values, shares: Array) -> Array:
        ((_, points),) = well_mixed_points(model, point)
        return trajectory.speed(model.rules[0], points, shares)

    def flow(self, model: Model, point: Values, generations: Array) -> Array:
        ((_, points),) = well_mixed_points(model, point)
        return trajectory.flow(model.rules[0], points, generations)


ENGINE = MeanField
