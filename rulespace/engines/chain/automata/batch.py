"""Send each automaton, at a batch of points, to the kernel or closed form that fits it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rulespace.engines.chain.automata import dense
from rulespace.engines.chain.automata.peaks import peaks
from rulespace.engines.chain.automata.sharp import sharp
from rulespace.engines.chain.long_run import MODE_TIE, split_start
from rulespace.engines.points import Points
from rulespace.engines.shared.automata.batch import (
    Batch,
    automaton_of,
    size_of_z,
    solve_in_batches,
    who_leaves,
)
from rulespace.engines.shared.automata.drift import Automaton
from rulespace.engines.shared.well_mixed.engine import sizes_at
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule

OUTPUTS = ("abundance", "spread", "mode", "p_majority", "unique")
_STEEP = 4000.0  # a slope at which the sigmoid goes from exactly 0 to 1 between two steps
#: From this size of z on, its rounding error could move a result by 1e-10.
_ROUNDING_SHOWS = 1e6


def solve_automata(rules: Sequence[Rule], points: Points, N: Any) -> Iterator[dict[str, Array]]:
    """For each rule: abundance, spread, mode, p_majority and unique.

    N is one size, or an array with one for each point. Sorted by it and by beta, the lanes of a
    vector take much the same steps.
    """
    is_dense = _suits_dense(points, N)

    def prepare(rows: slice | Array) -> _Finite:
        sizes, suits = sizes_at(N, rows), is_dense[rows][0]
        return _Finite(rules, points[rows], int(np.max(sizes)) if suits else sizes, suits)

    keys = [] if is_dense.all() else [points.values["beta"]]
    if np.ndim(N):
        keys.append(N)
    return solve_in_batches(rules, points, prepare, is_dense * N, keys)


def magnifies_a_tie(points: Points, N: Any) -> Array:
    """Where a payoff equals A on some step, and a finite beta would turn its rounding into a gap.

    The kernels do not look for ties, so such a point is for the general path.
    """
    size = size_of_z(points)
    is_steep = np.isfinite(size) & (size > _ROUNDING_SHOWS)
    if not is_steep.any():
        return is_steep
    A, (alone, among_c) = points.values["A"], points.table.transpose(2, 0, 1)
    slope = (among_c - alone) / (N - 1)
    with np.errstate(all="ignore"):
        nearest = np.clip(np.nan_to_num(np.rint((A - alone) / slope)), 0, N - 1)
    return is_steep & (np.abs(alone + nearest * slope - A) <= points.rounding).any(axis=0)


def _suits_dense(points: Points, N: Any) -> Array:
    if np.min(N) > dense.LARGEST_N:
        return np.zeros(len(points), dtype=bool)
    is_small = (N <= dense.LARGEST_N) & (N * size_of_z(points) <= dense.LARGEST_SUM)
    return (points.values["mu"] == 0) & is_small


class _Finite(Batch):
    def __init__(self, rules: Sequence[Rule], points: Points, N: Any, is_dense: bool) -> None:
        super().__init__(points, N - 1)
        self.N = N
        self._solved = self._dense(rules) if is_dense else {}

    def solve(self, rule: Rule) -> dict[str, Array]:
        automaton = automaton_of(rule)
        d_leaves, c_leaves = who_leaves(automaton)
        if automaton in self._solved:
            rows = [*self._solved[automaton], True]
        elif self.is_sharp and not self.explores:
            rows = [*self._sharp(automaton)]
        elif self.explores or (d_leaves and c_leaves):
            rows = [*self.run(peaks, 4, automaton), True]
        elif d_leaves or c_leaves:
            end = float(d_leaves)
            rows = [end, 0.0, end, end, True]
        else:
            rows = self._frozen()
        return dict(zip(OUTPUTS, map(np.asarray, rows), strict=True))

    def line(self, strategy: int) -> tuple[Array, Array]:
        if not self.is_sharp:
            return super().line(strategy)
        first, last = self._satisfied_steps(strategy)
        start = _STEEP * np.where(first > 0, 0.5 - first, last + 0.5)
        return start, np.where(first > 0, _STEEP, -_STEEP)

    def _dense(self, rules: Sequence[Rule]) -> dict[Automaton, Array]:
        """The rules whose chain is ergodic and depends on the point, all in one call."""
        chosen = [a for a in map(automaton_of, rules) if all(who_leaves(a)) and not all(a)]
        if not chosen:
            return {}
        N, columns = self.N, len(self.lines.mu)
        out = np.empty((len(chosen), 4, columns))
        dense.dense.run(
            lines=self.lines,
            kinds=np.array([[dense.KINDS[a[:2]], dense.KINDS[a[2:]]] for a in chosen], np.int64),
            N=N,
            log_ways=np.array([math.log(math.comb(N, i)) for i in range(N + 1)]),
            out=out.reshape(-1, columns),
        )
        return dict(zip(chosen, out[:, :, : len(self.points)], strict=True))

    def _frozen(self) -> list[Array | float]:
        """Nobody ever switches, so the chain stays in one of its two starting states."""
        x0, N = self.points.values["x0"], self.N
        start, above = split_start(x0[:1] if (x0 == x0[0]).all() else x0, N)
        mode = start + (1 - above < above * (1 - MODE_TIE))
        majority = np.where(2 * start > N, 1.0, above * (2 * start + 2 > N))
        return [(start + above) / N, np.sqrt(above * (1 - above)) / N, mode / N, majority, False]

    def _sharp(self, rule: Automaton) -> Array:
        up = self._open_steps(1, rule.d_satisfied, rule.d_unsatisfied)
        down = self._open_steps(0, rule.c_satisfied, rule.c_unsatisfied)
        start, above = split_start(self.points.values["x0"], self.N)
        out = np.empty((len(OUTPUTS), len(self.points)))
        steps = np.array([*up, *down], dtype=float)
        sizes = np.full(len(start), self.N, dtype=float)
        sharp.run(open_steps=steps, start=start, above=above, sizes=sizes, out=out)
        return out

    def _satisfied_steps(self, strategy: int) -> tuple[Array, Array]:
        """The first and last step on which a strategy (0 for C) earns at least A, or (N, -1).

        They always reach one end of the chain.
        """
        points, N = self.points, self.N
        alone, among_c = points.table[strategy].T
        need, slope = points.values["A"] - alone - points.rounding, among_c - alone
        with np.errstate(all="ignore"):
            crossing = np.clip(need / slope * (N - 1), -1, N)
        first = np.where(slope > 0, np.maximum(np.ceil(crossing), 0), 0)
        last = np.where(slope < 0, np.minimum(np.floor(crossing), N - 1), N - 1)
        never = (first > last) | ((slope == 0) & (need > 0))
        return np.where(never, N, first), np.where(never, -1, last)

    def _open_steps(
        self, strategy: int, if_satisfied: float, if_unsatisfied: float
    ) -> tuple[Array, Array]:
        """The first and last step on which a strategy switches at beta = inf."""
        N, (first, last) = self.N, self._satisfied_steps(strategy)
        if if_satisfied == if_unsatisfied:
            ends = (0, N - 1) if if_satisfied else (N, -1)
            return np.full_like(first, ends[0]), np.full_like(last, ends[1])
        if if_satisfied:
            return first, last
        first, last = np.where(first > 0, 0, last + 1), np.where(first > 0, first - 1, N - 1)
        return first, np.where(first > last, -1, last)
