"""The outputs that every finite population has, from its long-run distribution."""

import math
from collections.abc import Callable
from fractions import Fraction

from rulespace.engines.reference.markov import Weights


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
