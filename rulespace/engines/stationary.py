"""The stationary distribution of a chain whose chances were stored as floats.

A stored chance of 0 may be any number that is too small for a float, and such chances may decide
where the chain spends its time. By the Markov chain tree theorem, a state's share is its part of
the weight of all spanning trees, and that weight only grows with each chance. So if raising the
lost chances from 0 to the smallest float hardly changes the whole weight, no share depends on them.
"""

import numpy as np

from rulespace.engines.shared.markov.elimination import MarkovChain, no_moves
from rulespace.engines.shared.markov.scaled import from_log
from rulespace.model.parameter import Array

#: Below this a float has lost digits, or is 0.
_SMALLEST = np.finfo(float).tiny
#: The lost chances may add this part to the weight of the trees. No share moves by more.
_ACCURACY = 5e-10


def stationary(chances: Array) -> Array:
    """The long-run share of each state, or NaN if chances that underflowed would decide it.

    ``chances[i, j]`` is proportional to the chance of a move from i to j. The diagonal is ignored.
    """
    lost = (chances < _SMALLEST) & ~np.eye(len(chances), dtype=bool)
    least = _chain(np.where(lost, 0.0, chances))
    if lost.any():
        most = _chain(np.where(lost, _SMALLEST, chances))
        if most.log_tree_weight() - least.log_tree_weight() > _ACCURACY:
            return np.full(len(chances), np.nan)
    return least.long_run()


def _chain(chances: Array) -> MarkovChain:
    states = len(chances)
    moves = no_moves(states)
    with np.errstate(divide="ignore"):
        logs = np.log(np.where(np.eye(states, dtype=bool), 0.0, chances))
    moves.m[:states, :states], moves.e[:states, :states] = from_log(logs)
    return MarkovChain(moves, np.full(states, 1 / states))
