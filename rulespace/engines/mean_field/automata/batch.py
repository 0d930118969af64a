"""Send each automaton, at a batch of points, to the method that fits it."""

from collections.abc import Iterator, Sequence

import numpy as np

from rulespace.engines.mean_field.automata.attractors import STEPS, attractors
from rulespace.engines.mean_field.automata.sharp import sharp_mean_field
from rulespace.engines.mean_field.flow_sign import SampledSign
from rulespace.engines.mean_field.rest_points import mean_field
from rulespace.engines.points import Points
from rulespace.engines.shared.automata.batch import (
    Batch,
    automaton_of,
    solve_in_batches,
    who_leaves,
)
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule

_MOST_SAMPLED = 500  # points at once on the plain path


def solve_automata(rules: Sequence[Rule], points: Points) -> Iterator[dict[str, Array]]:
    """For each rule, equilibrium and n_stable."""
    return solve_in_batches(rules, points, lambda rows: _Infinite(points[rows], STEPS))


class _Infinite(Batch):
    def solve(self, rule: Rule) -> dict[str, Array]:
        automaton = automaton_of(rule)
        if self.is_sharp:
            return sharp_mean_field(self.points, automaton)
        d_leaves, c_leaves = who_leaves(automaton)
        if not (self.explores or d_leaves or c_leaves):
            return {"equilibrium": self.points.values["x0"], "n_stable": np.array(0)}
        if not (self.explores or (d_leaves and c_leaves)):
            return {"equilibrium": np.array(float(d_leaves)), "n_stable": np.array(1)}
        equilibrium, n_stable, doubt = self.run(attractors, 3, automaton)
        found = {"equilibrium": equilibrium, "n_stable": n_stable}
        # On a bifurcation the flow touches zero without crossing, which the plain path can see.
        rows = np.flatnonzero(doubt)
        for first in range(0, len(rows), _MOST_SAMPLED):
            some = rows[first : first + _MOST_SAMPLED]
            for name, values in mean_field(rule, self.points[some], SampledSign(rule)).items():
                found[name][some] = values
        return found
