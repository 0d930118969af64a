"""The outputs that every finite population has, from its chain."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from rulespace.engines.reference.markov import Chain, Weights


def summarise(
    long_run: Weights, N: int, count: Callable[[int], int], payoff: Callable[[int], Fraction]
) -> dict[str, float]:
    """``count`` gives a state's number of cooperators, and ``payoff`` its mean payoff."""
    abundance = sum(chance * count(state) for state, chance in long_run.items()) / N
    variance = sum(
        chance * (count(state) - abundance * N) ** 2 for state, chance in long_run.items()
    )
    floats = {state: float(chance) for state, chance in long_run.items()}
    return {
        "abundance": float(abundance),
        "spread": math.sqrt(variance) / N,
        "p_majority": math.fsum(chance for state, chance in floats.items() if 2 * count(state) > N),
        "mean_payoff": math.fsum(
            chance * payoff(state) for state, chance in floats.items() if chance
        ),
    }


def fixation(chain: Chain, start: Weights, won: int | None, duration: Any) -> dict[str, float]:
    """``won`` is the state in which all cooperate, or None if it can be left.

    A step lasts ``duration``, and counts with the chance that the run goes on from there to fix.
    """
    fixes = {} if won is None else chain.chances_of_ending_at(won)
    chance = sum(weight * fixes.get(state, 0) for state, weight in start.items())
    if not chance:
        return {"fixation_probability": 0.0, "fixation_time": math.nan}
    steps = sum(spent * fixes[state] for state, spent in chain.visits(start).items())
    return {
        "fixation_probability": float(chance),
        "fixation_time": float(steps / chance * duration),
    }
