"""Prepare a batch of points once, then send each automaton to the kernel that fits it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rulespace.engines.chain.automata import dense
from rulespace.engines.chain.automata.peaks import peaks
from rulespace.engines.chain.automata.sharp import sharp
from rulespace.engines.chain.long_run import MODE_TIE, split_start
from rulespace.engines.mean_field.automata.attractors import EDGES, attractors
from rulespace.engines.mean_field.flow_sign import SampledSign
from rulespace.engines.mean_field.rest_points import mean_field
from rulespace.engines.points import EPS, Points
from rulespace.engines.shared.automata import drift
from rulespace.engines.shared.automata.lanes import WIDTH
from rulespace.engines.shared.automata.roots import MOST
from rulespace.engines.shared.automata.thresholds import (
    open_edges,
    satisfied_edges,
    sharp_mean_field,
)
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule

_FINITE = ("abundance", "spread", "mode", "p_majority", "unique")
_DENSE = 4
_STEP = 4000.0  # a slope at which the sigmoid is an exact step between two edges


def solve_automata(
    rules: Sequence[Rule], points: Points, N: int | None
) -> Iterator[dict[str, Array]]:
    """For each rule, every variable but settling_time. ``N=None`` is the mean field.

    A result that is the same at every point may come back as one value.
    """
    kinds = 2 * np.isinf(points.values["beta"]) + (points.values["mu"] > 0)
    if N and N <= dense.LARGEST_N:
        kinds[(kinds == 0) & (N * _reach(points) <= dense.LARGEST_SUM)] = _DENSE
    if (kinds == kinds[0]).all():
        yield from map(_Batch(rules, points, N, kinds[0] == _DENSE).solve, rules)
        return
    groups = {kind: np.flatnonzero(kinds == kind) for kind in np.unique(kinds)}
    batches = [(rows, _Batch(rules, points[rows], N, k == _DENSE)) for k, rows in groups.items()]
    for rule in rules:
        result: dict[str, Array] = {}
        for rows, batch in batches:
            for name, values in batch.solve(rule).items():
                result.setdefault(name, np.empty(len(points)))[rows] = values
        yield result


def _reach(points: Points) -> Array:
    """The size of the numbers that make up z. Their rounding is the noise in z."""
    with np.errstate(invalid="ignore"):
        return points.values["beta"] * np.maximum(points.scale, np.abs(points.values["A"]))


class _Batch:
    """Points that agree on whether beta is inf, whether mu is 0, and whether `dense` serves."""

    def __init__(
        self, rules: Sequence[Rule], points: Points, N: int | None, is_dense: bool
    ) -> None:
        self.points, self.N = points, N
        self.is_sharp = bool(np.isinf(points.values["beta"][0]))
        self.explores = bool(points.values["mu"][0] > 0)
        self._shared = self._dense(rules, N) if N and is_dense else {}

    def _dense(self, rules: Sequence[Rule], N: int) -> dict[str, Array]:
        kind = {(True, True): dense.ALWAYS, (True, False): dense.SATISFIED}
        kind[False, True] = dense.UNSATISFIED
        switches: dict[str, Any] = {rule.name: rule.aspiration_switches for rule in rules}
        kinds = {
            name: (kind[s[:2]], kind[s[2:]])
            for name, s in switches.items()
            if any(s[:2]) and any(s[2:]) and not all(s)
        }
        if not kinds:
            return {}
        log_ways = np.array([math.log(math.comb(N, i)) for i in range(N + 1)])
        out, sums = np.empty((len(kinds), 4, self._lines.shape[1])), np.zeros((2, 3, N + 1, WIDTH))
        dense.dense(self._lines, np.array(list(kinds.values())), log_ways, sums, out)
        return dict(zip(kinds, out[:, :, : len(self.points)], strict=True))

    def solve(self, rule: Rule) -> dict[str, Array]:
        N, switches = self.N, np.array(rule.aspiration_switches, dtype=float)
        if self.is_sharp and N is None:
            return sharp_mean_field(self.points, switches)
        if self.is_sharp and N and not self.explores:
            return self._sharp(switches, N)
        d_leaves, c_leaves = switches[:2].any(), switches[2:].any()
        if not (self.explores or (d_leaves and c_leaves)):
            return self._frozen() if d_leaves == c_leaves else self._absorbed(float(d_leaves))
        if N is None:
            return self._mean_field(rule, switches)
        rows = self._shared.get(rule.name)
        if rows is None:
            rows = self._run(peaks, 4, switches, float(N))
        return dict(zip(_FINITE, [*rows, np.array(True)], strict=True))

    def _mean_field(self, rule: Rule, switches: Array) -> dict[str, Array]:
        equilibrium, n_stable, doubt = self._run(attractors, 3, switches)
        found = {"equilibrium": equilibrium, "n_stable": n_stable}
        # On a bifurcation the flow touches zero without crossing, which the plain path can see.
        rows = np.flatnonzero(doubt)
        for first in range(0, len(rows), 500):
            some = rows[first : first + 500]
            for name, values in mean_field(rule, self.points[some], SampledSign(rule)).items():
                found[name][some] = values
        return found

    def _run(self, kernel: Callable[..., None], outputs: int, switches: Array, *N: float) -> Array:
        lines, size = self._lines, len(self.points)
        if not self.explores and switches.all():  # everybody always switches: one answer
            lines, size = lines[:, :WIDTH].copy(), 1
        out = np.empty((outputs, lines.shape[1]))
        kernel(lines, switches, *N, np.zeros((4, MOST, WIDTH)), out)
        return out[:, :size]

    @cached_property
    def _lines(self) -> Array:
        """The rows that ``drift`` names, padded to whole vectors. All rules share them."""
        points, size = self.points, len(self.points)
        A, beta = points.values["A"], points.values["beta"]
        lines = np.zeros((7, -(-size // WIDTH) * WIDTH))
        rows = (drift.C_START, drift.C_SLOPE), (drift.D_START, drift.D_SLOPE)
        for strategy, (start, slope) in enumerate(rows):
            if self.is_sharp and self.N:
                first, last = satisfied_edges(points, strategy, self.N)
                lines[start, :size] = _STEP * np.where(first > 0, 0.5 - first, last + 0.5)
                lines[slope, :size] = np.where(first > 0, _STEP, -_STEP)
            else:
                alone, among_c = points.table[strategy].T
                lines[start, :size] = beta * (alone - A)
                lines[slope, :size] = beta * (among_c - alone) / (self.N - 1 if self.N else EDGES)
        lines[drift.NOISE, :size] = EPS * (1 + (0.0 if self.is_sharp else _reach(points)))
        lines[drift.MU, :size], lines[drift.X0, :size] = points.values["mu"], points.values["x0"]
        lines[:, size:] = lines[:, size - 1 : size]
        return lines

    def _absorbed(self, end: float) -> dict[str, Array]:
        if self.N is None:
            return {"equilibrium": np.array(end), "n_stable": np.array(1)}
        return dict(zip(_FINITE, map(np.array, (end, 0.0, end, end, True)), strict=True))

    def _frozen(self) -> dict[str, Array]:
        x0, N = self.points.values["x0"], self.N
        if N is None:
            return {"equilibrium": x0, "n_stable": np.array(0)}
        start, above = split_start(x0[:1] if (x0 == x0[0]).all() else x0, N)
        return {
            "abundance": (start + above) / N,
            "spread": np.sqrt(above * (1 - above)) / N,
            "mode": (start + (1 - above < above * (1 - MODE_TIE))) / N,
            "p_majority": np.where(2 * start > N, 1.0, above * (2 * start + 2 > N)),
            "unique": np.array(False),
        }

    def _sharp(self, switches: Array, N: int) -> dict[str, Array]:
        up = open_edges(self.points, 1, N, switches[:2])
        down = open_edges(self.points, 0, N, switches[2:])
        start, above = split_start(self.points.values["x0"], N)
        out = np.empty((5, len(self.points)))
        edges = np.array([*up, *down], dtype=float)
        sharp(edges, start.astype(float), above, float(N), np.empty((4, 5)), out)
        return dict(zip(_FINITE, out, strict=True))
