"""How far a mean over simulated runs may be from the truth.

The *error* is the runs' standard error, widened for outcomes that all of them may have missed. The
*margin* is a multiple of it that the truth exceeds only with a given risk. The simulator uses the
margin to decide when to add runs, and the queries use the same one to decide what is shown.
"""

import math
from functools import lru_cache

import numpy as np

from rulespace.engines.settings import Simulation
from rulespace.model.parameter import Array

#: The levels of a share of cooperators that the verdicts use by default.
ABUNDANT, NEAR_FULL = 0.5, 0.95
#: The chance that anything which one query shows of simulated values is false.
RISK = 0.01
#: Fewer times of fixation say too little about their spread to give an error.
FEWEST_TIMES = 8
#: Most points stop at their first replicates, so those get most of the risk.
_FIRST_SHARE = 0.8


def widened_error(runs: int, squares: Array | float, missed: Array) -> Array:
    """The standard error of a mean, given the runs' summed squared deviations from it.

    ``missed`` has, along its last axis, the deviations of outcomes that another run might have.
    Each counts as two or more further runs, as in the Agresti-Coull interval.
    """
    weight = max(2.0, math.log(runs))
    padded = (squares + weight * np.sum(missed**2, axis=-1)) / (
        runs - 1 + weight * missed.shape[-1]
    )
    return np.sqrt(np.maximum(squares / (runs - 1), padded) / runs)


@lru_cache(maxsize=256)
def margin_factor(settings: Simulation, runs: int, risk: float) -> float:
    """How many errors the mean of a point that stopped at ``runs`` may be off, either way.

    A point may stop at any of the settings' stages, and where it stops depends on its results. So
    the stages share the risk, and then the margins of all of them hold at once.
    """
    from scipy.special import stdtrit  # slow to import

    if later := len(settings.stages) - 1:
        risk *= _FIRST_SHARE if runs <= settings.stages[0] else (1 - _FIRST_SHARE) / later
    return max(float(-stdtrit(runs - 1, risk / 2)), _two_outcome_factor(runs, risk / 2))


def _two_outcome_factor(runs: int, risk: float) -> float:
    """The multiple of the error that covers the exact (Clopper-Pearson) bound on a chance.

    Where each run ends in one of two ways, and one of them is rare, Student's t is too narrow.
    """
    from scipy.special import betainccinv

    seen = np.arange(min(runs, 200))  # with more, the normal approximation only gets better
    mean = seen / runs
    error = widened_error(runs, seen * (1 - mean), np.stack([mean, 1 - mean], axis=-1))
    return float(np.max((betainccinv(seen + 1, runs - seen, risk) - mean) / error))
