"""Prepare a batch of points once, and solve the finite chains of rules that share a trace."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import PEERS, Node
from rulespace.engines.chain.compiled.chains import ALWAYS, chains
from rulespace.engines.chain.compiled.chances import RUN, chances, of_shares
from rulespace.engines.chain.compiled.classes import DOUBT, MOST_GAPS, RESULTS, SPARE
from rulespace.engines.chain.long_run import split_start
from rulespace.engines.points import Points
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.well_mixed.expectation import PADDING, Groups
from rulespace.engines.shared.well_mixed.program import (
    Program,
    at_points,
    line_tables,
    side_program,
)
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Switches

_MOST_STATES = 2**22  # in all the columns of one call: 64 MB
_MOST_WORK = 2**26  # states of rules between two pulses
_WORTH_SHARING = range(64, 100_001)  # of N: sorting costs more below, and memory above


def solve_finite(
    written: tuple[tuple[Node, ...], ...],
    rules: Sequence[Switches],
    points: Points,
    N: int,
    earnings: Array | None,
    times: Collection[str],
) -> tuple[dict[str, Array], Array]:
    """(rule, point) arrays of the RESULTS, and where they are in doubt.

    ``mean_payoff`` is the mean of the (point, state) array ``earnings``, if there is one. Only
    the listed ``times`` are computed.
    """
    programs = tuple(side_program(side, bool(c), False) for c, side in enumerate(written))
    functions = chances(programs, points.players == 2)
    sides = [_Side(program, bool(c), points, N) for c, program in enumerate(programs)]
    order, repeats = _alike_together(sides, points, N)
    numbers = [side.numbers[order] for side in sides]
    start, above = split_start(points.values["x0"][order], N)
    mu = np.ascontiguousarray(points.values["mu"][order], dtype=float)
    earned = np.zeros((len(points), 1))
    if earnings is not None:
        earned = np.pad(earnings[order], ((0, 0), (0, SPARE)))
    situations = len(written[0])
    side_stride = 2 * situations * -(-N // RUN) * RUN if repeats.any() else 0
    kept = np.zeros(2 * max(side_stride, situations * RUN))
    out = np.zeros((DOUBT + 1, len(rules), len(points)))

    for members, masks, columns in _in_groups(tuple(rules), max(2, _MOST_STATES // N)):
        width = sum(map(len, masks))
        products = np.zeros((width, 2, N + SPARE))
        gaps = np.zeros((width, 2 * MOST_GAPS + 4), np.int64)
        step = max(1, _MOST_WORK // (N * (len(columns) + 8)))
        for first in range(0, len(points), step):
            rows = slice(first, first + step)
            fresh = np.append(1, ~repeats[rows][1:])
            whole = (len(columns), len(fresh)) == out.shape[1:]
            found = out if whole else np.zeros((DOUBT + 1, len(columns), len(fresh)))
            arguments: list[Any] = []
            for function, own, side, mask in zip(functions, numbers, sides, masks, strict=True):
                arguments += function, own[rows], own.shape[1], side.shares, side.sizes
                arguments += mask, len(mask)
            arguments += sides[0].groups, N, situations, len(fresh), columns, len(columns)
            arguments += mu[rows], start[rows], above[rows], fresh, kept, side_stride
            arguments += "settling_time" in times, "fixation_time" in times
            arguments += earned[rows], 0 if earnings is None else earned.shape[1]
            chains()(*arguments, products, gaps, found)
            if not whole:
                out[:, members, rows] = found
            report_progress(0.0)
    if not isinstance(order, slice):
        out = out[:, :, np.argsort(order)]
    doubt = (out[DOUBT] != 0) | sides[0].faint | sides[1].faint
    return dict(zip(RESULTS, out, strict=False)), doubt


def _alike_together(sides: list["_Side"], points: Points, N: int) -> tuple[slice | Array, Array]:
    """An order that joins points which differ only in mu or x0, and so share their chances; and in
    that order, whether each point is such a repeat of the one before."""
    varied = any(np.ptp(points.values[name]) for name in ("mu", "x0"))
    if not (varied and N in _WORTH_SHARING):
        return slice(None), np.zeros(len(points), dtype=bool)
    bits = np.hstack([side.numbers for side in sides]).view(np.int64)
    order = np.argsort(bits @ (2 * np.arange(bits.shape[1]) + 1) ** 5, kind="stable")
    bits = bits[order]
    return order, np.append(False, (bits[1:] == bits[:-1]).all(axis=1))


class _Side:
    """What one strategy's ``chances`` kernel reads."""

    def __init__(self, program: Program, cooperates: bool, points: Points, N: int) -> None:
        groups = Groups(cooperates, points.players, (np.empty(0), np.empty(0)), N - 1)
        self.groups, first_column = groups.chances
        self.shares = _shares(tuple(of_shares(program)), cooperates, N)
        lone = {-1: (1, 0), 0: (0, 0)}.get(groups.lone_step, (N - 1, 2 * N + PADDING))
        self.sizes = np.array(
            [points.players, self.shares.shape[1], self.groups.shape[1], first_column, *lone],
            np.int64,
        )
        numbers = [np.zeros((len(points), 0)), *at_points(program.fixed, points, N - 1)]
        #: Points where a gap may rest on groups so rare that their chance underflows.
        self.faint = np.zeros(len(points), dtype=bool)
        for table, rounding in line_tables(program, points, N - 1, groups.payoffs(points.table)):
            numbers += [rounding, table] + [table[:, :1]] * (not groups.has_third_parties)
            if (points.players - 1) * np.log10(N) > 90:
                self.faint |= table.any(axis=1) & ~table.all(axis=1)
        self.numbers = np.ascontiguousarray(np.hstack(numbers))


def _shares(nodes: tuple[Node, ...], cooperates: bool, N: int) -> Array:
    return (_cached_shares if N <= 100_000 else _cached_shares.__wrapped__)(nodes, cooperates, N)


@lru_cache(maxsize=32)
def _cached_shares(nodes: tuple[Node, ...], cooperates: bool, N: int) -> Array:
    k = np.minimum(np.arange(N + PADDING), N - 1)
    shares = dict(
        zip(SHARES, (k / (N - 1), (N - 1 - k) / (N - 1))[:: 1 if cooperates else -1], strict=True)
    )
    return np.array(compute(nodes, (shares | {PEERS: np.float64(N - 1)}).get))


@lru_cache(maxsize=8)
def _in_groups(
    rules: tuple[Switches, ...], most: int
) -> list[tuple[list[int], list[Array], Array]]:
    """Groups of rules that need at most so many columns: their numbers, each side's masks, and
    each rule's two columns."""
    groups: list[tuple[list[int], list[dict[int, int]], list[list[int]]]] = []
    for number, rule in enumerate(rules):
        masks = [
            ALWAYS * side if isinstance(side, bool) else sum(s << k for k, s in enumerate(side))
            for side in rule
        ]
        if (
            not groups
            or sum(len({*known, m}) for known, m in zip(groups[-1][1], masks, strict=True)) > most
        ):
            groups.append(([], [{}, {}], []))
        members, known, columns = groups[-1]
        members.append(number)
        columns.append(
            [side.setdefault(m, len(side)) for side, m in zip(known, masks, strict=True)]
        )
    return [
        (m, [np.array(list(side), np.int64) for side in known], np.array(c, np.int64))
        for m, known, c in groups
    ]
