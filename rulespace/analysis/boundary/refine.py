"""Narrow brackets down with the solver, and tell a crossing from a flat stretch.

Bisection from each end of a bracket finds where the line first comes close to the level. If the
two places agree, the line crosses there. If not, it may lie on the level between them.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from rulespace.analysis.boundary.brackets import Brackets
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.model.parameter import Array

#: The distance from the level of some brackets' lines, each at its own place.
Gap: TypeAlias = Callable[[Array, Array], Array]

_NOISE = 1e-12  # closer to the level than this, the solvers cannot tell the side
_PRECISION = 1e-9
#: Where a line crosses at an angle, it is within _NOISE of the level for a thousandth as long as
#: it is within TOLERANCE, whatever the axis's scale. Where it lies flat, the two are alike.
_AT_AN_ANGLE = 0.01


def refine(found: Brackets, places: Array, gap: Gap) -> Array:
    """Each bracket's (value, low, high) along axis 0. The value is NaN where the line is flat."""
    grid = places
    if np.isinf(grid[-1]):  # nothing lies halfway to inf, so the search stops short of it
        grid = np.append(grid[:-1], max(1e9, 1e3 * grid[-2]))
    a, b = grid[found.first], grid[found.last]
    before, after = found.before, found.after
    # On a touch or at an end, look no further than the nearest grid value that is on the level.
    crosses = before * after < 0
    a_far = np.where(crosses, b, grid[np.minimum(found.first + 1, found.last)])
    b_far = np.where(crosses, a, grid[np.maximum(found.last - 1, found.first)])

    def approach(rows: Array, margin: float) -> Array:
        """Where these lines come within ``margin`` of the level, from the left and the right."""
        # Both ends in one search, since a call of the solver has a cost of its own.
        ends = (np.r_[x[rows], y[rows]] for x, y in ((before, after), (a, b), (a_far, b_far)))
        side, clear, far = ends
        return _bisect(gap, np.tile(rows, 2), side, clear, far, margin).reshape(2, -1)

    whole = grid.dtype.kind == "i"
    low, high = approach(np.arange(len(a)), TOLERANCE if whole else _NOISE)
    if whole:
        rows = np.flatnonzero(crosses & (low - a > 2))
        low[rows] = _first_of_its_parity(gap, rows, before[rows], a[rows], low[rows])
        flat = high > low
        flat[rows] = np.abs(gap(rows, high[rows])) <= TOLERANCE
        flat &= high > low
        return np.array([np.where(flat, np.nan, low), low, np.where(flat, high, low)])

    middle = np.where(crosses & (low == grid[-1]), low, (low + high) / 2)
    value = np.select([before == 0, after == 0], [a, b], middle)
    width = high - low
    narrow = width <= 20 * _PRECISION * np.minimum(1, b - a) + 1e-14 * np.abs(value)
    on_level = found.last - found.first + 1 - (before != 0) - (after != 0)
    flat = ~crosses & (on_level > 1)
    rows = np.flatnonzero(~flat & ~crosses)  # does it reach the level, or only come near?
    flat[rows] = np.abs(gap(rows, np.where(narrow, middle, value)[rows])) > 1e-10
    rows = np.flatnonzero(flat | ~narrow)
    wide = approach(rows, TOLERANCE)
    flat[rows] |= width[rows] > _AT_AN_ANGLE * (wide[1] - wide[0])
    result = np.array([value, np.where(narrow, value, low), np.where(narrow, value, high)])
    result[0, flat], result[1:, flat] = np.nan, wide[:, flat[rows]]
    return np.where(result == grid[-1], places[-1], result)


def _bisect(gap: Gap, rows: Array, side: Array, clear: Array, far: Array, margin: float) -> Array:
    """The place nearest to ``clear`` that is no longer on its ``side`` by the margin."""
    clear, far = clear.copy(), np.where(side == 0, clear, far)
    whole = clear.dtype.kind == "i"
    span = np.abs(far - clear)
    while True:
        small, large = np.sort([np.abs(clear), np.abs(far)], axis=0)
        if whole:
            middle, width = (clear + far) // 2, 1
        else:
            decades = (clear * far > 0) & (large > 4 * small)
            middle = np.where(decades, np.sign(far) * np.sqrt(small * large), (clear + far) / 2)
            width = _PRECISION * np.clip(large, 1e-9 * np.minimum(1, span), np.minimum(1, span))
        todo = np.flatnonzero((np.abs(far - clear) > width) & (middle != clear) & (middle != far))
        if not len(todo):
            return far
        stays = side[todo] * gap(rows[todo], middle[todo]) > margin
        clear[todo[stays]], far[todo[~stays]] = middle[todo[stays]], middle[todo[~stays]]


def _first_of_its_parity(gap: Gap, rows: Array, side: Array, clear: Array, past: Array) -> Array:
    """The first whole number with the parity of ``past`` that is no longer on its ``side``.

    Odd and even numbers may cross far apart, and plain bisection lands anywhere between the two.
    """
    parity, position = past % 2, np.zeros(rows.max(initial=0) + 1, dtype=int)
    position[rows] = parity

    def halved(some: Array, at: Array) -> Array:
        return gap(some, 2 * at + position[some])

    return 2 * _bisect(halved, rows, side, (clear - parity) // 2, past // 2, TOLERANCE) + parity
