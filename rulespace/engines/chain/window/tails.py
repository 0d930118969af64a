"""Leave out the cells at both ends of a chain without evaluating the rule on them.

The proof that a cell is smooth also bounds the drift on it. Those bounds are loose, but far from
the peak they often show that the weights fall by more than enough. Being finite, they also prove
every step open. A cell without them has NaN in their place, and is never left out.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.elementary import log_in_range
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.discs import Disc
from rulespace.engines.chain.window.cells import Case
from rulespace.engines.chain.window.polynomials import REACH
from rulespace.engines.points import EPS


class Drifts(NamedTuple):
    """Bounds on the drift of any one step of a cell, and on its mean over the cell."""

    least: Any
    most: Any
    least_mean: Any
    most_mean: Any


def drift_bounds(ratio: Disc, N: Any, middle: Any, half: Any, is_smooth: Any) -> Drifts:
    """For the steps within ``half`` of ``middle``. ``ratio`` encloses the logarithm of the
    defector's chance over the cooperator's: on the disc of a smooth cell, and else on the steps.

    By Schwarz's lemma, a share t of the way to the rim it has moved by at most t of the radius,
    and its even part by t**2. The rest of the drift is the log odds of picking a defector. They
    fall, and bend one way, so their mean lies between that of the two ends and the middle's value.
    """
    first, centre, last = (
        log_in_range((N - step) / (step + 1)) for step in (middle - half, middle, middle + half)
    )
    on_a_step = ratio.radius * np.where(is_smooth, 1 / REACH, 1.0)
    on_average = ratio.radius * np.where(is_smooth, 1 / (3 * REACH**2), 1.0)
    rounding = 64 * EPS * (np.abs(ratio.centre) + ratio.radius + np.abs(centre))
    # Past this size, sums of the bounds would lose the digits that decide.
    known = np.where(rounding * N < 0.1, ratio.centre, np.nan)
    low, high, ends = known - rounding, known + rounding, (first + last) / 2
    return Drifts(
        least=low - on_a_step + last,
        most=high + on_a_step + first,
        least_mean=low - on_average + np.fmin(centre, ends),
        most_mean=high + on_average + np.fmax(centre, ends),
    )


def without_tails(code: Code, case: Case, depth: Any) -> tuple[Any, Any]:
    """The first and the last state of a whole chain that bounds leave in. The log weight of every
    other is at least ``depth`` below that of some state besides state 0."""
    so_far = code.variables(height=0.0, highest=0.0, fall=0.0, first=0.0, last=0.0)
    for _, cell in case.cells(0, case.N):
        drifts = Drifts(*cell.drift_bounds)
        # Lower bounds on the height of this edge, and on how far it lies below an earlier edge.
        so_far.height += cell.width * drifts.least_mean
        so_far.highest = np.fmax(so_far.height, so_far.highest)
        is_low = so_far.fall - cell.width * np.maximum(drifts.most, 0.0) >= depth
        so_far.last = np.where(is_low, so_far.last, cell.stop)
        fall = np.fmax(so_far.fall - cell.width * drifts.most_mean, 0.0)
        so_far.fall = np.where(cell.first == 0, 0.0, fall)
    so_far.height = 0.0
    for _, cell in case.cells(0, case.N):
        drifts = Drifts(*cell.drift_bounds)
        so_far.height += cell.width * drifts.least_mean
        inside = so_far.height + cell.width * np.maximum(-drifts.least, 0.0)
        # Every state up to here is low, so the highest edge lies further on.
        is_low = (so_far.first == cell.first) & (so_far.highest - inside >= depth)
        so_far.first = np.where(is_low, cell.stop, so_far.first)
    return so_far.first, so_far.last
