"""How long a run's steps are, and when it gives up. The arithmetic serves NumPy and the kernel."""

import math
from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.counts_flow.field import LOG_FLOOR

MOST_STEPS = 4000
#: A run is stuck once so many steps in a row are together shorter than this.
_MOST_WITHOUT_HEADWAY, _HEADWAY = 200, 0.1
#: The longest step; and the longest beside a share that is shown to the rule as larger than it is.
_LONGEST, _LONGEST_AT_THE_FLOOR = 1e280, math.exp(-LOG_FLOOR - 35)
#: The bounds on the change in a log share from which a derivative is taken.
LARGEST_NUDGE, _SMALLEST_NUDGE = 1e-6, 1e-13


class Pace(NamedTuple):
    """Floats, with one entry for each run."""

    length: Any
    nudge: Any
    steps: Any
    #: The steps that it has tried since it last made headway, and how far they took it.
    tries: Any
    headway: Any

    @property
    def is_stuck(self) -> Any:
        return self.tries > _MOST_WITHOUT_HEADWAY

    def goes_on(self, is_at_the_floor: Any) -> Any:
        longest = np.where(is_at_the_floor, _LONGEST_AT_THE_FLOOR, _LONGEST)
        return (self.length < longest) & (self.steps < MOST_STEPS) & ~self.is_stuck

    def after(self, excess: Any, rescaling: Any, steepest: Any, largest_nudge: Any) -> "Pace":
        """The pace after a step whose error was ``excess`` times what is allowed, or NaN.

        ``steepest`` is the largest slope of a share's growth, in units of its gross rate.
        """
        is_good = excess <= 1
        factor = np.where(excess > 1e-20, 0.8 * np.exp(np.log(excess) / -6), 1e3)
        factor = np.minimum(factor, np.where(self.length > 1e4, 1e3, 5.0))
        factor = np.where(excess < 1e5, factor, 0.1) * np.where(is_good, rescaling, 1.0)
        headway = self.headway + np.where(is_good, self.length, 0.0)
        nudge = np.where(steepest > 0, np.maximum(1e-4 / steepest, _SMALLEST_NUDGE), largest_nudge)
        return Pace(
            self.length * factor,
            np.minimum(nudge, largest_nudge),
            self.steps + 1,
            *(np.where(headway > _HEADWAY, 0.0, one) for one in (self.tries + 1, headway)),
        )
