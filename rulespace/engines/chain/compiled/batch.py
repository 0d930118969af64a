"""Prepare the arrays of the ``chains`` kernel, and run it for rules that share a trace."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rulespace.engines.chain import earnings
from rulespace.engines.chain.compiled.chains import RESULTS, ByPoint, Side, chains
from rulespace.engines.chain.compiled.chances import RUN, Strategy
from rulespace.engines.chain.compiled.columns import MOST_GAPS, SPARE
from rulespace.engines.chain.compiled.strategies import at_rows, mask_of, prepare, programs
from rulespace.engines.chain.long_run import split_start
from rulespace.engines.points import Points
from rulespace.engines.progress import report_progress
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule, Switches

_MOST_STATES = 2**22  # in all the columns of one call: 64 MB
_MOST_WORK = 2**26  # states of rules between two reports of progress
_WORTH_SHARING = range(64, 100_001)  # of N: sorting costs more below, and memory above


def solve_finite(
    rules: Sequence[Rule], points: Points, N: Array, outputs: Collection[str]
) -> tuple[dict[str, Array], Array]:
    """(rule, point) arrays of the results, and where they are in doubt.

    ``mean_payoff`` is given only for a group game, and then all the points must have one N.
    """
    strategies, may_underflow = prepare(programs(rules[0]), points, N)
    largest = int(N.max())
    order, repeats = _alike_together(strategies, points, largest)
    N = np.ascontiguousarray(N[order])
    start, above = split_start(points.values["x0"][order], N)
    mu = np.ascontiguousarray(points.values["mu"][order], dtype=float)
    earned = np.zeros((len(points), 0))
    if "mean_payoff" in outputs and points.players > 2:
        earned = np.pad(earnings.by_state(points[order], largest), ((0, 0), (0, SPARE)))
    kept_steps = -(-largest // RUN) * RUN if repeats.any() else RUN
    out = np.zeros((len(RESULTS), len(rules), len(points)))

    for group in _in_groups(
        tuple(rule.switching for rule in rules), max(2, _MOST_STATES // largest)
    ):
        defector, cooperator = (
            _side(at_rows(strategy, order), list(masks), largest, kept_steps)
            for strategy, masks in zip(strategies, group.masks, strict=True)
        )
        size = max(1, _MOST_WORK // (largest * (len(group.members) + 8)))
        for first in range(0, len(points), size):
            rows = slice(first, first + size)
            fresh = np.append(1, ~repeats[rows][1:])
            shape = len(RESULTS), len(group.members), len(fresh)
            found = out if shape == out.shape else np.zeros(shape)
            chains.run(
                defector=defector._replace(strategy=at_rows(defector.strategy, rows)),
                cooperator=cooperator._replace(strategy=at_rows(cooperator.strategy, rows)),
                keeps_chances=repeats.any(),
                points=ByPoint(N[rows], mu[rows], start[rows], above[rows], fresh, earned[rows]),
                rules=np.array(group.columns, np.int64),
                out=found.reshape(-1, len(fresh)),
                settling="settling_time" in outputs,
                fixation="fixation_time" in outputs or "fixation_probability" in outputs,
            )
            if found is not out:
                out[:, group.members, rows] = found
            report_progress(0.0)
    if not isinstance(order, slice):
        out = out[:, :, np.argsort(order)]
    results = dict(zip(RESULTS, out, strict=True))
    return results, (results.pop("doubt") != 0) | may_underflow


def _side(strategy: Strategy, masks: list[int], N: int, kept_steps: int) -> Side:
    return Side(
        strategy=strategy,
        masks=np.array(masks, np.int64),
        columns=len(masks),
        products=np.zeros((2 * len(masks), N + SPARE)),
        gaps=np.zeros((len(masks), 2 * MOST_GAPS + 4), np.int64),
        kept=np.zeros(2 * strategy.situations * kept_steps),
    )


def _alike_together(
    strategies: list[Strategy], points: Points, N: int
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
        masks = [mask_of(side) for side in rule]
        needed = sum(len({*known, m}) for known, m in zip(groups[-1].masks, masks, strict=True))
        if needed > most_columns:
            groups.append(_Group([], ({}, {}), []))
        group = groups[-1]
        group.members.append(number)
        group.columns.append(
            [known.setdefault(m, len(known)) for known, m in zip(group.masks, masks, strict=True)]
        )
    return groups
