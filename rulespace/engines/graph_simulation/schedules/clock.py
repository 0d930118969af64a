"""Time where synchrony is above 0: in which step each record of a run is made.

Whatever the schedule, a run is asked to advance by some number of updates, of which N make a
generation. A step is worth N times synchrony of them.
"""

import math

import numpy as np

from rulespace.model.parameter import Array

#: A smaller synchrony acts as this one, so that counts of steps stay finite. No run is long enough
#: for two updates to share a step at either.
LEAST_SYNCHRONY = 1e-100
_AS_TYPED = 1 + 2.0**-50  # 3 generations at synchrony = 0.1 are 30 steps, however floats round


class Clock:
    """The time of one run. ``random`` decides when the run is looked at."""

    def __init__(self, nodes: int, synchrony: float, random: np.random.Generator) -> None:
        self._nodes, self._synchrony, self._random = nodes, synchrony, random
        self._updates = 0
        #: How many updates into its generation the last look was, less a generation.
        self._last_look = -math.ceil(nodes * synchrony)

    def steps_due(self, updates: Array) -> Array:
        """How many steps the run has made in all, after each of these further updates."""
        due = (self._updates + np.cumsum(updates, dtype=float)) / self._nodes / self._synchrony
        self._updates += sum(updates.tolist())
        return np.floor(due * _AS_TYPED)

    def looks(self, generations: Array) -> Array:
        """The updates from each look to the next, for one look in each of these generations.

        Each falls on a random step of its generation. Evenly spaced looks would see only one phase
        of a cycle whose period divides their spacing.
        """
        within = (self._random.random(len(generations)) * self._nodes).astype(np.int64)
        updates = np.diff(within, prepend=self._last_look)
        self._last_look = int(within[-1]) - self._nodes
        updates[1:] += self._nodes
        return updates
