"""Ask the reference about a well-mixed population, where floats cannot be trusted.

Importing this loads mpmath, so it is imported only once there is something to hand over.
"""

import logging
import math
from fractions import Fraction

import numpy as np

from rulespace.engines.points import Points
from rulespace.engines.progress import report_progress
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.point import ExactPoint
from rulespace.model.parameter import Array, describe
from rulespace.model.rules.rule import Rule
from rulespace.repeats import about

_MANY_STATES = 50_000  # of one point: about half a minute


def exact_point(rule: Rule, points: Points, row: int) -> ExactPoint:
    values = {name: column[row] for name, column in points.values.items()}
    return ExactPoint(rule, points.table[:, row], values, points.payoffs)


def log_chances(
    rule: Rule, point: Points, cooperates: bool, x: Array, rest: Array, peers: float
) -> Array:
    """One point's log chances of switching, exploration included, where the peers' shares of
    cooperators and of defectors are ``x`` and ``rest``."""
    if len(x) > _MANY_STATES:
        logging.getLogger("rulespace").warning(
            "Warning: at %s, floats cannot give the chances of %r in %d states. They are computed "
            "exactly instead, which is slow.",
            *(describe(point.values, 0), rule.name, len(x)),
            extra=about(rule.name),
        )
    exact, found = exact_point(rule, point, 0), np.empty(len(x))
    for k, (of_c, of_d) in enumerate(zip(x.tolist(), rest.tolist(), strict=True)):
        if math.isfinite(peers):
            share = Fraction(round(of_c * peers), int(peers))
        else:  # the smaller share has more digits
            share = fraction(of_c) if of_c < of_d else 1 - fraction(of_d)
        found[k] = exact.log_chance(exact.well_mixed(cooperates, share, peers))
        report_progress(0.0)
    return found
