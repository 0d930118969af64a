"""Prepare what the ``chances`` kernel reads about each strategy, at a batch of points."""

import math
from functools import cache

import numpy as np

from rulespace.compiler.tracing.trace import trace
from rulespace.engines.chain.compiled.chances import ALWAYS, Strategy, chances
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.expectation import Groups, has_rare_groups
from rulespace.engines.shared.well_mixed.program import (
    Program,
    at_points,
    line_tables,
    side_program,
)
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule


def prepare(sides: list[Program], points: Points, N: Array) -> tuple[list[Strategy], Array]:
    """The defector and the cooperator, and the points where a line may rest on groups so rare
    that their chance underflows. N is above the group size at all the points, or at none."""
    strategies, players, peers = [], points.players, N[:, None] - 1.0
    may_underflow, has_rare = np.zeros(len(points), dtype=bool), has_rare_groups(players, N)
    for cooperates, program in zip((False, True), sides, strict=True):
        groups = Groups(cooperates, players, (np.empty(0), np.empty(0)), peers)
        numbers = [peers, np.full_like(peers, groups.has_third_parties)]
        numbers += at_points(program.fixed, points, peers)
        for table, rounding in line_tables(program, points, peers, groups.payoffs(points.table)):
            by_own_strategy = table[:, :players][:, :: 1 if cooperates else -1]
            numbers += [rounding, by_own_strategy, table[:, -1:]]
            if has_rare.any():
                may_underflow |= has_rare & table.any(axis=1) & ~table.all(axis=1)
        address = chances.address(program=program, two_players=players == 2)
        table = np.ascontiguousarray(np.hstack(numbers))
        strategies.append(Strategy(address, table, _ways(players), len(program.logs)))
    return strategies, may_underflow


def programs(rule: Rule) -> list[Program]:
    """The defector's and the cooperator's. Each call runs the rule's function again."""
    sides = enumerate(trace(rule.source).written or ())
    return [side_program(side, bool(cooperates), False) for cooperates, side in sides]


def at_rows(strategy: Strategy, rows: slice | Array) -> Strategy:
    return strategy._replace(numbers=strategy.numbers[rows])


def mask_of(switches: tuple[bool, ...] | bool) -> int:
    """The situations in which a strategy switches, as the bits of a number."""
    if isinstance(switches, bool):
        return ALWAYS if switches else 0
    return sum(switch << k for k, switch in enumerate(switches))


@cache
def _ways(players: int) -> Array:
    return np.array([[float(math.comb(players - 1, j)) for j in range(players)]])
