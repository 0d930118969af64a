"""Ask the reference for the moves of classes, where floats cannot be trusted.

Importing this loads mpmath, so it is imported only once there is something to hand over.
"""

import math

import numpy as np

from rulespace.engines.progress import report_progress
from rulespace.engines.reference.counts.classes import ExactClasses
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.point import log_size
from rulespace.engines.shared.counts.program import HIGHEST_TOTAL
from rulespace.model.parameter import Array
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.chooser import too_likely


class ExactMoves(ExactClasses):
    """Its ``counts`` are a (type, strategy) array."""

    def log_move(self, counts: Array, kind: int, own: int, other: int) -> float:
        """The log chance of a move, exploration included."""
        report_progress(0.0)
        number = int if math.isfinite(self.N) else fraction
        exact = [[number(count) for count in row] for row in counts.tolist()]
        return log_size(self.chance(exact, kind, own, other))

    def settle(self, logs: Array, counts: Array, kind: int, own: int) -> None:
        """Replace each NaN among the ``logs`` of one class's moves, and check their sum."""
        for other in np.flatnonzero(np.isnan(logs)).tolist():
            logs[other] = self.log_move(counts, kind, own, other)
        rule, mu, n = self.points[kind].rule, float(self.points[kind].mu), len(logs)
        own_total = math.fsum(map(math.exp, logs)) - mu * (n - 1) / n
        if own_total > HIGHEST_TOTAL * (1 - mu) + 1e-15 and not isinstance(rule, BirthDeath):
            raise too_likely(rule, own_total / (1 - mu))
