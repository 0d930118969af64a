"""The reference for a finite, well-mixed population: a chain on the number of cooperators."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain as joined
from typing import Any

from rulespace.engines.reference.arithmetic import fastest_numbers
from rulespace.engines.reference.markov import Chain, Moves, Weights
from rulespace.engines.reference.numbers.decimals import starting_counts
from rulespace.engines.reference.outputs import fixation, summarise
from rulespace.engines.reference.point import ExactPoint, wide
from rulespace.model.rules.birth_death import BirthDeath

#: Peaks within this relative height of the highest count as tied for the mode.
_MODE_TIE = 1e-9
_MOST_WIDE_STATES = 60


def log_chance(point: ExactPoint, cooperates: bool, cooperating_peers: int, N: int) -> float:
    """The log chance of switching, exploration included, of one individual among N."""
    share = Fraction(cooperating_peers, N - 1)
    return point.log_chance(point.well_mixed(cooperates, share, N - 1))


def solve(point: ExactPoint, N: int, synchrony: Fraction = Fraction(0)) -> dict[str, Any]:
    """Every output of the chain. The work grows as N, or with ``synchrony`` as N**3."""
    start = {count: wide(chance) for count, chance in starting_counts(point.x0, N).items()}
    if not synchrony:
        moves = _of_parents(point, N) if isinstance(point.rule, BirthDeath) else _moves(point, N)
        return _outputs(point, moves, start, wide(Fraction(1, N)))
    # For each number of cooperating peers: the chances of (switching, staying).
    of_d, of_c = (
        [
            point.in_one_step(point.well_mixed(side, Fraction(k, N - 1), N - 1), synchrony)
            for k in range(N)
        ]
        for side in (False, True)
    )
    with fastest_numbers(joined(*of_d, *of_c), N <= _MOST_WIDE_STATES) as number:
        moves = {}
        for i in range(N + 1):
            lost = _binomial(i, [*map(number, of_c[i - 1])]) if i else {0: 1}
            gained = _binomial(N - i, [*map(number, of_d[i])]) if i < N else {0: 1}
            row: Weights = {}
            for fewer, one in lost.items():
                for more, other in gained.items():
                    row[i - fewer + more] = row.get(i - fewer + more, 0) + one * other
            moves[i] = {j: chance for j, chance in row.items() if j != i}
        start = {count: number(chance) for count, chance in start.items()}
        return _outputs(point, moves, start, number(wide(synchrony)))


def _outputs(point: ExactPoint, moves: Moves, start: Weights, duration: Any) -> dict[str, Any]:
    """``duration`` is that of a step, in generations."""
    N, chain = len(moves) - 1, Chain(moves)
    long_run = chain.long_run(start)
    highest = max(long_run.values())
    mode = min(i for i, chance in long_run.items() if float(1 - chance / highest) <= _MODE_TIE)
    unique = len(chain.roots) == 1
    closed = {state for members in chain.closed_classes().values() for state in members}
    settling = Chain(moves, stopped={mode} if unique else closed).visits(start)
    return {
        **summarise(long_run, N, lambda i: i, lambda i: _mean_payoff(point, i, N)),
        **fixation(chain, start, None if moves[N] else N, duration),
        "mode": mode / N,
        "unique": unique,
        "settling_time": float(sum(settling.values()) * duration),
    }


def _moves(point: ExactPoint, N: int) -> Moves:
    moves: dict[int, Weights] = {i: {} for i in range(N + 1)}
    for i in range(N):
        # The defector at i and the cooperator at i + 1 both have i cooperating peers.
        share = Fraction(i, N - 1)
        if rise := point.chance(point.well_mixed(False, share, N - 1)):
            moves[i][i + 1] = rise * (N - i) / N
        if fall := point.chance(point.well_mixed(True, share, N - 1)):
            moves[i + 1][i] = fall * (i + 1) / N
    return moves


def _of_parents(point: ExactPoint, N: int) -> Moves:
    """Under a birth-death rule: a parent is chosen by fitness, and replaces one of the others."""
    moves, copies, explores = {}, wide(1 - point.mu), wide(point.mu / 2)
    for i in range(N + 1):
        counts = {side: count for side, count in ((True, i), (False, N - i)) if count}
        views = [point.well_mixed(side, Fraction(i - side, N - 1), N - 1) for side in counts]
        fitness = dict(zip(counts, point.fitnesses(views), strict=True))
        total = sum(counts[side] * fitness[side] for side in counts)
        row = {}
        for side, count in counts.items():  # that of whoever is replaced
            unlike_parent = (N - count) * fitness.get(not side, 0) / total
            chance = copies * unlike_parent * count / (N - 1) + explores * count / N
            row[i - 1 if side else i + 1] = chance
        moves[i] = {j: chance for j, chance in row.items() if chance}
    return moves


def _binomial(count: int, chances: Sequence[Any]) -> Weights:
    """The chance that so many of ``count`` switch, from those of (switching, staying)."""
    switch, stay = chances
    if not (switch and stay):
        return {count if switch else 0: switch + stay}
    return {k: math.comb(count, k) * switch**k * stay ** (count - k) for k in range(count + 1)}


def _mean_payoff(point: ExactPoint, i: int, N: int) -> Fraction:
    of_c = i * point.payoff(True, Fraction(i - 1, N - 1), N - 1) if i else 0
    of_d = (N - i) * point.payoff(False, Fraction(i, N - 1), N - 1) if i < N else 0
    return Fraction(of_c + of_d) / N
