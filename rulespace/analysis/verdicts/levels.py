"""The classes of a point: abundant above a level, scarce below it, and near-full from another.

A value within the solvers' accuracy of the first level is neutral. A simulated value must also
clear a level by its ``margin``, which `noise` gives.
"""

import numpy as np

from rulespace.analysis.selection.select import MEASURES
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.model.parameter import Array, Parameter

ABUNDANT, NEAR_FULL = 0.5, 0.95
VERDICTS = ("unknown", "never", "sometimes", "always")
_ROUNDING = 1e-12  # a value of exactly 0.95 may be computed just below it


def check_levels(abundant: float, near_full: float, of: object = "abundance") -> None:
    """A share's levels lie in [0, 1]. Another variable's may be any number."""
    low, high = (0, 1) if of in MEASURES else (-np.inf, np.inf)
    Parameter("abundant", low=low, high=high).check(np.asarray(abundant))
    Parameter("near_full", low=low, high=high).check(np.asarray(near_full))


def is_abundant(values: Array, level: float, margin: Array | float = 0.0) -> Array:
    return values > level + TOLERANCE * max(1, abs(level)) + margin


def is_scarce(values: Array, level: float, margin: Array | float = 0.0) -> Array:
    return values < level - TOLERANCE * max(1, abs(level)) - margin


def is_near_full(values: Array, level: float, margin: Array | float = 0.0) -> Array:
    return values >= level - _ROUNDING * max(1, abs(level)) + margin
