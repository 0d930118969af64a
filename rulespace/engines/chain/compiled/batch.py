"""Prepare the arrays of the ``chains`` kernel, and run it for rules that share a trace."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import PEERS, Node
from rulespace.engines.chain.compiled.chains import RESULTS, ByPoint, Side, chains
from rulespace.engines.chain.compiled.chances import RUN, Steps, chances, of_shares
from rulespace.engines.chain.compiled.columns import ALWAYS, MOST_GAPS, SPARE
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
_MOST_WORK = 2**26  # states of rules between two reports of progress
_WORTH_SHARING = range(64, 100_001)  # of N: sorting costs more below, and memory above


def solve_finite(
    written: tuple[tuple[Node, ...], ...],
    rules: Sequence[Switches],
    points: Points,
    N: int,
    earnings: Array | None,
    passages: Collection[str],
) -> tuple[dict[str, Array], Array]:
    """(rule, point) arrays of the results, and where they are in doubt.

    ``mean_payoff`` is the mean of the (point, state) array ``earnings``, if there is one. Only
    the listed ``passages`` are computed: the two times, and the chance of fixation.
    """
    strategies = [
        _Strategy(side_program(side, bool(cooperates), False), bool(cooperates), points, N)
        for cooperates, side in enumerate(written)
    ]
    order, repeats = _alike_together(strategies, points, N)
    start, above = split_start(points.values["x0"][order], N)
    mu = np.ascontiguousarray(points.values["mu"][order], dtype=float)
    earned = np.zeros((len(points), 0))
    if earnings is not None:
        earned = np.pad(earnings[order], ((0, 0), (0, SPARE)))
    kept_steps = -(-N // RUN) * RUN if repeats.any() else RUN
    out = np.zeros((len(RESULTS), len(rules), len(points)))

    for group in _in_groups(tuple(rules), max(2, _MOST_STATES // N)):
        defector, cooperator = (
            strategy.side(order, list(masks), N, kept_steps)
            for strategy, masks in zip(strategies, group.masks, strict=True)
        )
        size = max(1, _MOST_WORK // (N * (len(group.members) + 8)))
        for first in range(0, len(points), size):
            rows = slice(first, first + size)
            fresh = np.append(1, ~repeats[rows][1:])
            shape = len(RESULTS), len(group.members), len(fresh)
            found = out if shape == out.shape else np.zeros(shape)
            chains.run(
                defector=defector._replace(numbers=defector.numbers[rows]),
                cooperator=cooperator._replace(numbers=cooperator.numbers[rows]),
                N=N,
                situations=len(written[0]),
                keeps_chances=repeats.any(),
                points=ByPoint(mu[rows], start[rows], above[rows], fresh, earned[rows]),
                rules=np.array(group.columns, np.int64),
                out=found.reshape(-1, len(fresh)),
                settling="settling_time" in passages,
                fixation="fixation_time" in passages or "fixation_probability" in passages,
            )
            if found is not out:
                out[:, group.members, rows] = found
            report_progress(0.0)
    if not isinstance(order, slice):
        out = out[:, :, np.argsort(order)]
    results = dict(zip(RESULTS, out, strict=True))
    doubt = (results.pop("doubt") != 0) | strategies[0].may_underflow | strategies[1].may_underflow
    return results, doubt


class _Strategy:
    """One strategy's ``chances`` kernel, and what it reads."""

    def __init__(self, program: Program, cooperates: bool, points: Points, N: int) -> None:
        self._address = chances.address(program=program, two_players=points.players == 2)
        self._situations = len(program.logs)
        groups = Groups(cooperates, points.players, (np.empty(0), np.empty(0)), N - 1)
        find_shares = _shares if N <= 100_000 else _shares.__wrapped__  # too large to keep
        shares = find_shares(tuple(of_shares(program)), cooperates, N)
        # A player is alone on no step, on the first, or on the last and the padding after it.
        lone = {-1: (1, 0), 0: (0, 0)}.get(groups.lone_step, (N - 1, 2 * N + PADDING))
        self._steps = Steps(shares, *groups.chances, *lone, points.players)
        numbers = [np.zeros((len(points), 0)), *at_points(program.fixed, points, N - 1)]
        #: Points where a line may rest on groups so rare that their chance underflows.
        self.may_underflow = np.zeros(len(points), dtype=bool)
        for table, rounding in line_tables(program, points, N - 1, groups.payoffs(points.table)):
            numbers += [rounding, table]
            if not groups.has_third_parties:
                numbers.append(table[:, :1])  # in place of a lone player's value, which is unused
            if (points.players - 1) * np.log10(N) > 90:
                self.may_underflow |= table.any(axis=1) & ~table.all(axis=1)
        self.numbers = np.ascontiguousarray(np.hstack(numbers))

    def side(self, order: slice | Array, masks: list[int], N: int, kept_steps: int) -> Side:
        return Side(
            chances=self._address,
            numbers=self.numbers[order],
            steps=self._steps,
            masks=np.array(masks, np.int64),
            columns=len(masks),
            products=np.zeros((2 * len(masks), N + SPARE)),
            gaps=np.zeros((len(masks), 2 * MOST_GAPS + 4), np.int64),
            kept=np.zeros(2 * self._situations * kept_steps),
        )


def _alike_together(
    strategies: list[_Strategy], points: Points, N: int
) -> tuple[slice | Array, Array]:
    """An order that joins points which differ only in mu or x0, and so share their chances; and in
    that order, whether each point is such a repeat of the one before."""
    varied = any(np.ptp(points.values[name]) for name in ("mu", "x0"))
    if not (varied and N in _WORTH_SHARING):
        return slice(None), np.zeros(len(points), dtype=bool)
    bits = np.hstack([strategy.numbers for strategy in strategies]).view(np.int64)
    hashes = bits @ (2 * np.arange(bits.shape[1]) + 1) ** 5
    order = np.argsort(hashes, kind="stable")
    bits = bits[order]
    return order, np.append(False, (bits[1:] == bits[:-1]).all(axis=1))


@lru_cache(maxsize=32)
def _shares(nodes: tuple[Node, ...], cooperates: bool, N: int) -> Array:
    """(node, step): the values of nodes that depend on the peers' shares alone."""
    k = np.minimum(np.arange(N + PADDING), N - 1)
    of_c, of_d = k / (N - 1), (N - 1 - k) / (N - 1)
    shares = dict(zip(SHARES, (of_c, of_d) if cooperates else (of_d, of_c), strict=True))
    return np.array(compute(nodes, (shares | {PEERS: np.float64(N - 1)}).get))


class _Group(NamedTuple):
    """Rules that are solved in one call."""

    #: Their places among all the rules.
    members: list[int]
    #: For each strategy, the column of each mask of situations.
    masks: tuple[dict[int, int], dict[int, int]]
    #: Each member's two columns.
    columns: list[list[int]]


@lru_cache(maxsize=8)
def _in_groups(rules: tuple[Switches, ...], most_columns: int) -> list[_Group]:
    groups = [_Group([], ({}, {}), [])]
    for number, rule in enumerate(rules):
        masks = [_mask(side) for side in rule]
        needed = sum(len({*known, m}) for known, m in zip(groups[-1].masks, masks, strict=True))
        if needed > most_columns:
            groups.append(_Group([], ({}, {}), []))
        group = groups[-1]
        group.members.append(number)
        group.columns.append(
            [known.setdefault(m, len(known)) for known, m in zip(group.masks, masks, strict=True)]
        )
    return groups


def _mask(switches: tuple[bool, ...] | bool) -> int:
    if isinstance(switches, bool):
        return ALWAYS if switches else 0
    return sum(switch << k for k, switch in enumerate(switches))
