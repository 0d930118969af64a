"""The 64 automata with three payoff bands.

The six letters of a code are the next strategy of a cooperator in the high, middle and low band,
then of a defector in the same order. The low band lies below A, the high one from A + margin.
"""

from functools import partial, reduce
from itertools import product

import numpy as np
from numpy.typing import NDArray

from rulespace import Family, Individual, Parameter, Rule, log_sigmoid
from rulespace_catalog.automata import CITATION

_MARGIN = Parameter("margin", "width of the middle payoff band", low=0)


def _switch(code: str, me: Individual, A: NDArray, beta: NDArray, margin: NDArray) -> NDArray:
    letters, other = (code[:3], "D") if me.cooperates else (code[3:], "C")
    high, middle, low = (letter == other for letter in letters)
    if high == middle == low:
        return np.array(0.0 if high else -np.inf)
    above_low = me.weigh(beta, me.payoff - A, tie=np.inf)
    in_high = me.weigh(beta, me.payoff - A - margin, tie=np.inf)
    if middle and not (high or low):
        # s(a) - s(b) = s(a) s(-b) (1 - exp(b - a)), which does not cancel.
        width = np.log(-np.expm1(-me.weigh(beta, margin)))
        return log_sigmoid(above_low) + log_sigmoid(-in_high) + width
    if middle:
        return log_sigmoid(above_low if high else -in_high)
    bands = [z for z, switches in ((in_high, high), (-above_low, low)) if switches]
    return reduce(np.logaddexp, map(log_sigmoid, bands))


def _rule(code: str) -> Rule:
    ways_out = (code[:3] != "CCC") + (code[3:] != "DDD")
    return Rule(
        code,
        partial(_switch, code),
        log=True,
        parameters=[_MARGIN],
        description=f"high, middle, low C -> {code[:3]}; high, middle, low D -> {code[3:]}",
        citation=f"proposed in {CITATION}",
        properties={"dynamics": ("frozen", "absorbing", "ergodic")[ways_out]},
    )


THREE_BAND = Family(
    "three-band",
    [_rule("".join(letters)) for letters in product("CD", repeat=6)],
    "the 64 automata with three payoff bands",
)
