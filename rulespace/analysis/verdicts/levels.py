"""The classes of a point: abundant above a level, scarce below it, and near-full from another.

A value within the solvers' accuracy of the first level is neutral. A simulated value must also
clear a level by its ``margin``, which `noise` gives.
"""

import numpy as np
import xarray as xr

from rulespace.analysis.selection.select import SHARES
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.engines.confidence import ABUNDANT as ABUNDANT
from rulespace.engines.confidence import NEAR_FULL as NEAR_FULL
from rulespace.errors import InputError
from rulespace.model.parameter import Array, Parameter

#: From the least to the most. `undecided` is never or more, and `somewhere` is sometimes or more.
VERDICTS = ("unknown", "never", "undecided", "sometimes", "somewhere", "always")
#: A simulated share that is shown to lie this close to the level, and not on one side, is neutral.
NEUTRAL_BAND = 0.01
_ROUNDING = 1e-12  # a value of exactly 0.95 may be computed just below it


def check_levels(abundant: float, near_full: float, of: object = "abundance") -> None:
    """A share's levels lie in [0, 1]. Another variable's may be any number."""
    low, high = (0, 1) if of in SHARES else (-np.inf, np.inf)
    Parameter("abundant", low=low, high=high).check(np.asarray(abundant))
    Parameter("near_full", low=low, high=high).check(np.asarray(near_full))


def refuse_one_half(level: object, values: xr.DataArray) -> None:
    """A chance of fixation is neutral at x0, so the default level would give a false verdict."""
    from_half = "x0" in values.coords and (values["x0"] == ABUNDANT).all()
    if values.name == "fixation_probability" and level == ABUNDANT and not from_half:
        raise InputError(
            "A chance of fixation is neutral at x0, not at 1/2. Select one x0, and give it as the "
            "level: for one cooperator among 100, --abundant 0.01 or --level 0.01."
        )


def is_abundant(values: Array, level: float, margin: Array | float = 0.0) -> Array:
    return values > level + TOLERANCE * max(1, abs(level)) + margin


def is_scarce(values: Array, level: float, margin: Array | float = 0.0) -> Array:
    return values < level - TOLERANCE * max(1, abs(level)) - margin


def is_undecided(values: Array, level: float, margin: Array, of: object) -> Array:
    """Where a simulated value of the variable ``of`` is not shown to be in any class.

    Only a share can be neutral, since another variable's units may be of any size.
    """
    decided = is_abundant(values, level, margin) | is_scarce(values, level, margin)
    if of in SHARES:
        decided |= np.abs(values - level) + margin <= NEUTRAL_BAND
    return (margin > 0) & ~decided & ~np.isnan(values)


def is_near_full(values: Array, level: float, margin: Array | float = 0.0) -> Array:
    return values >= level - _ROUNDING * max(1, abs(level)) + margin
