"""From the endings of runs to the chance and the time of fixation, with their errors."""

import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rulespace.engines.confidence import FEWEST_TIMES, widened_error
from rulespace.model.parameter import Array

#: How a run's ending is written where it is not the time at which cooperation won.
LOST, UNFINISHED = -1.0, -2.0


class Tally(NamedTuple):
    """Some runs. The sums are exact, so the order in which tallies are joined changes no bit."""

    runs: int = 0
    fixed: int = 0
    unfinished: int = 0
    #: Over the runs that fixed: the sums of their times, and of the squares of those.
    time: Fraction = Fraction(0)
    squares: Fraction = Fraction(0)

    @classmethod
    def of(cls, endings: Array) -> "Tally":
        times = endings[endings >= 0]
        sums = (Fraction(math.fsum(terms.tolist())) for terms in (times, times**2))
        return cls(len(endings), len(times), int(np.count_nonzero(endings == UNFINISHED)), *sums)

    def joined(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, self, other))


def known(fixes: bool) -> dict[str, float]:
    """The outputs where cooperation has won from the start, or never can."""
    return {
        "fixation_probability": float(fixes),
        "fixation_probability_error": 0.0,
        "fixation_time": 0.0 if fixes else math.nan,
        "fixation_time_error": 0.0,
        "unfinished": 0,
    }


def summarise(by_graph: Sequence[Tally]) -> dict[str, float]:
    """The outputs, from the runs on each graph that was drawn.

    An unfinished run may yet fix, at any later time. So the chance and the time are then lower
    bounds: the chance's error grows by the share of such runs, and the time's is infinite.
    """
    runs, fixed, unfinished, time, squares = map(sum, zip(*by_graph, strict=True))
    chance = fixed / runs
    error = max(
        float(widened_error(runs, fixed * (1 - chance), np.array([chance, 1 - chance]))),
        _between_graphs([(one.fixed, one.runs) for one in by_graph]),
    )
    time_error = math.inf if fixed else math.nan
    if fixed >= FEWEST_TIMES and not unfinished:
        # A few times may all be short. Times of fixation are seldom more spread than an
        # exponential distribution is, so one run at 0 and one at twice the mean are allowed for.
        deviations = max(float(squares - time**2 / fixed), 0.0)
        time_error = max(
            float(widened_error(fixed, deviations, np.full(2, float(time / fixed)))),
            _between_graphs([(one.time, one.fixed) for one in by_graph]),
        )
    return {
        "fixation_probability": chance,
        "fixation_probability_error": error + unfinished / runs,
        "fixation_time": float(time / fixed) if fixed else math.nan,
        "fixation_time_error": time_error,
        "unfinished": unfinished,
    }


def _between_graphs(parts: Sequence[tuple[Fraction | int, int]]) -> float:
    """The standard error of a pooled mean, from each graph's total and its number of terms."""
    if (graphs := len(parts)) < 2:
        return 0.0
    total, terms = map(sum, zip(*parts, strict=True))
    squares = sum((own - Fraction(total) * size / terms) ** 2 for own, size in parts)
    return math.sqrt(squares * graphs / (graphs - 1)) / terms
