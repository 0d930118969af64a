"""The reference for a finite, well-mixed population: a chain on the number of cooperators."""

import math
from fractions import Fraction
from typing import Any

from rulespace.engines.reference.decimals import starting_counts
from rulespace.engines.reference.markov import Chain, Moves, Weights
from rulespace.engines.reference.outputs import summarise
from rulespace.engines.reference.point import ExactPoint, wide

#: Peaks within this relative height of the highest count as tied for the mode.
_MODE_TIE = 1e-9


def log_chance(point: ExactPoint, cooperates: bool, cooperating_peers: int, N: int) -> float:
    """The log chance of switching, exploration included, of one individual among N."""
    share = Fraction(cooperating_peers, N - 1)
    return point.log_chance(point.well_mixed(cooperates, share, N - 1))


def solve(point: ExactPoint, N: int) -> dict[str, Any]:
    """Every output of the chain. The work grows in proportion to N."""
    moves = _moves(point, N)
    start = {count: wide(chance) for count, chance in starting_counts(point.x0, N).items()}
    chain = Chain(moves)
    long_run = chain.long_run(start)
    highest = max(long_run.values())
    mode = min(i for i, chance in long_run.items() if chance >= highest * (1 - _MODE_TIE))
    unique = len(chain.roots) == 1
    closed = {state for members in chain.closed_classes().values() for state in members}
    settling = Chain(moves, stopped={mode} if unique else closed).visits(start)
    return {
        **summarise(long_run, N, lambda i: i, lambda i: _mean_payoff(point, i, N)),
        "mode": mode / N,
        "unique": unique,
        "settling_time": float(sum(settling.values()) / N),
        "fixation_time": math.nan if moves[N] else _fixation_time(chain, start, N),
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


def _mean_payoff(point: ExactPoint, i: int, N: int) -> Fraction:
    of_c = i * point.payoff(True, Fraction(i - 1, N - 1), N - 1) if i else 0
    of_d = (N - i) * point.payoff(False, Fraction(i, N - 1), N - 1) if i < N else 0
    return Fraction(of_c + of_d) / N


def _fixation_time(chain: Chain, start: Weights, N: int) -> float:
    """Each update counts with the chance that the run goes on from there to fix."""
    fixes = chain.chances_of_ending_at(N)
    chance = sum(weight * fixes[i] for i, weight in start.items())
    updates = sum(spent * fixes[i] for i, spent in chain.visits(start).items())
    return float(updates / chance / N) if chance else math.nan
