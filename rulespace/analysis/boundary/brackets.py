"""Walk along lines of values, and find the stretches where they meet a level."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rulespace.model.parameter import Array


class Brackets(NamedTuple):
    """Stretches where a line meets the level. Indices count along the sorted places."""

    line: Array
    #: The last index clear of the level before the stretch, and the first after; else an end.
    first: Array
    last: Array
    #: The side of the level there; 0 if the stretch reaches an end of the line.
    before: Array
    after: Array
    #: The distance from the level there.
    gap_before: Array
    gap_after: Array
    #: Whether any value from ``first`` to ``last`` has an error.
    noisy: Array

    def take(self, rows: Array) -> "Brackets":
        return Brackets._make(column[rows] for column in self)


def joined(parts: Iterable[Iterable[Array]]) -> Brackets:
    """Several sets of brackets as one."""
    return Brackets._make(map(np.concatenate, zip(*parts, strict=True)))


def bracket(
    steps: Iterable[tuple[Array, Array]], size: int, tolerance: float
) -> tuple[Brackets, Array]:
    """The brackets of ``size`` lines, and how many values each line has.

    ``steps`` gives, place by place, every line's distance from the level and its margin. NaN breaks
    a line in two. Each line remembers where it was last clear of the level (``since``), on which
    ``side`` and how far (``held``). A bracket closes when it is clear again, unless it never left.
    """
    found = []
    side, since, count = np.zeros((3, size), dtype=int)
    alive, noisy = np.zeros((2, size), dtype=bool)
    held = previous = np.zeros(size)

    def close(lines: Array, last: int, now: Array, gap: Array, noisy: Array) -> None:
        """Record a bracket that ends at ``last`` for each of the masked lines."""
        rows = np.flatnonzero(lines)
        at = np.full(len(rows), last)
        found.append([rows, since[rows], at, *(v[rows] for v in (side, now, held, gap, noisy))])

    index, now = 0, np.zeros(size, dtype=int)
    for index, (gap, margin) in enumerate(steps):
        known = ~np.isnan(gap)
        close(alive & ~known & (now == 0), index - 1, now, previous, noisy)
        now = (gap > tolerance + margin).astype(int) - (gap < -tolerance - margin)
        noisy = noisy | (margin > 0)
        close(alive & (now != 0) & ((now != side) | (since < index - 1)), index, now, gap, noisy)
        anew = (now != 0) | ~alive
        side, since = np.where(anew, now, side), np.where(anew, index, since)
        held, noisy = np.where(anew, gap, held), np.where(anew, margin > 0, noisy)
        alive, previous, count = known, gap, count + known
    close(alive & (now == 0), index, now, previous, noisy)
    return joined(found), count


def on_the_grid(found: Brackets, places: Array) -> Array:
    """Each bracket's (value, low, high) along axis 0, by interpolating the stored values."""
    a, b = places[found.first].astype(float), places[found.last].astype(float)
    with np.errstate(invalid="ignore", divide="ignore"):
        between = a + (b - a) * found.gap_before / (found.gap_before - found.gap_after)
    between = np.ceil(between) if places.dtype.kind == "i" else between
    value = np.where((found.before * found.after < 0) & np.isfinite(between), between, np.nan)
    # Exact values that lie on the level are the answer themselves.
    first, last = found.first + (found.before != 0), found.last - (found.after != 0)
    on = ~found.noisy & (first <= last)
    low, high = np.where(on, places[first], a), np.where(on, places[last], b)
    return np.array([np.where(on, np.where(first == last, low, np.nan), value), low, high])
