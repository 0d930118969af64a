"""The 256 automata that also look at one random peer."""

import numpy as np
from numpy.typing import NDArray

from rulespace import Automaton, Individual, RuleSpace
from rulespace_catalog.automata import CITATION


def _situations(me: Individual, A: NDArray, beta: NDArray) -> list[NDArray]:
    """An individual is satisfied with chance 1 / (1 + exp(-beta (payoff - A))), where A is the
    aspiration level. It also sees the strategy of one peer, drawn at random."""
    sees = (me.share_same, me.share_other)[:: 1 if me.cooperates else -1]
    return [mood + np.log(share) for mood in Automaton.satisfaction(me, A, beta) for share in sees]


PEER_AWARE = RuleSpace(
    "peer-aware",
    _situations,
    ["satisfied, sees C", "satisfied, sees D", "unsatisfied, sees C", "unsatisfied, sees D"],
    log=True,
    description="the 256 automata that also look at one random peer",
    citation=f"after {CITATION}",
)
