"""The 64 automata with three payoff bands.

The six letters of a code are the next strategy of a cooperator in the high, middle and low band,
then of a defector in the same order. The low band lies below A, the high one from A + margin.
"""

import numpy as np
from numpy.typing import NDArray

from rulespace import Individual, Parameter, RuleSpace, log_sigmoid
from rulespace_catalog.automata import CITATION


def _bands(me: Individual, A: NDArray, beta: NDArray, margin: NDArray) -> tuple[NDArray, ...]:
    """A payoff is low below the aspiration level A, high from A + margin, and else middle. The
    edges are blurred: it is low with chance 1 / (1 + exp(beta (payoff - A))), and likewise high."""
    above_low = me.weigh(beta, me.payoff - A, tie=np.inf)
    in_high = me.weigh(beta, me.payoff - A - margin, tie=np.inf)
    # s(a) - s(b) = s(a) s(-b) (1 - exp(b - a)), which does not cancel.
    width = np.log(-np.expm1(-me.weigh(beta, margin)))
    middle = log_sigmoid(above_low) + log_sigmoid(-in_high) + width
    return log_sigmoid(in_high), middle, log_sigmoid(-above_low)


THREE_BAND = RuleSpace(
    "three-band",
    _bands,
    ["high", "middle", "low"],
    log=True,
    bare_codes=True,
    parameters=[Parameter("margin", "width of the middle payoff band", low=0)],
    description="the 64 automata with three payoff bands",
    citation=f"proposed in {CITATION}",
)
