"""The long-run distribution of a birth-death chain on 0..N, in plain NumPy.

A chain is two (point, step) arrays of logarithms: ``up[k] = log T+(k)`` and
``down[k] = log T-(k + 1)``. Only -inf closes a step, so underflow cannot change the classes.

States joined by two-way steps form a class. Within one, detailed balance gives the weights
``psi[k + 1] / psi[k] = T+(k) / T-(k + 1)``. A class with no way out is closed. From any other
class, a walker leaves once and for all to the left or to the right, with the odds of a gambler's
ruin, and then reaches the nearest closed class on that side.
"""

from collections.abc import Iterator

import numpy as np

from rulespace.engines.points import EPS
from rulespace.model.parameter import Array

#: Peaks within this relative height of the highest count as tied for the mode.
MODE_TIE = 1e-9


def split_start(x0: Array, N: int | Array) -> tuple[Array, Array]:
    """The count at or below ``x0 N``, and the chance of starting one above it."""
    count = x0 * N
    whole = np.round(count)
    count = np.where((np.abs(count - whole) <= 4 * EPS * N) & (whole > 0), whole, count)
    below = np.floor(count)
    return below.astype(np.int64), count - below


def long_run(up: Array, down: Array, x0: Array) -> tuple[Array, Array]:
    """The (point, state) distribution reached from x0, and whether every start leads to it."""
    points, N = up.shape
    if up.min() > -np.inf and down.min() > -np.inf:
        return _stationary(up - down), np.ones(points, dtype=bool)
    psi, unique = np.zeros((points, N + 1)), np.empty(points, dtype=bool)
    start, above = split_start(x0, N)
    can_rise, can_fall = up > -np.inf, down > -np.inf
    for rows in _alike(can_rise, can_fall, start):
        first = rows[0]
        classes = Classes(can_rise[first], can_fall[first])
        unique[rows] = classes.closed.sum() == 1
        some = slice(None) if len(rows) == points else rows
        chances: dict[int, Array] = {}
        for state, weight in ((start[first], 1 - above[rows]), (start[first] + 1, above[rows])):
            if weight.any():
                for end, chance in _endings(up[some], down[some], classes, state):
                    chances[end] = chances.get(end, 0.0) + weight * chance
        for end, chance in chances.items():
            a, b = classes.first[end], classes.last[end]
            psi[some, a : b + 1] = chance[:, None] * _stationary(up[some, a:b] - down[some, a:b])
    return psi, unique


def summarise(psi: Array) -> dict[str, Array]:
    """The outputs that follow from each point's distribution over the states."""
    N = psi.shape[1] - 1
    x = np.arange(N + 1) / N
    mean = np.minimum(np.einsum("pi,i->p", psi, x), 1.0)
    offset = x - mean[:, None]
    tied = psi >= psi.max(axis=1, keepdims=True) * (1 - MODE_TIE)
    return {
        "abundance": mean,
        "spread": np.sqrt(np.einsum("pi,pi,pi->p", psi, offset, offset)),
        "mode": tied.argmax(axis=1) / N,
        "p_majority": np.minimum(psi[:, N // 2 + 1 :].sum(axis=1), 1.0),
    }


class Classes:
    """The communicating classes of one chain, from left to right."""

    def __init__(self, can_rise: Array, can_fall: Array) -> None:
        cuts = np.flatnonzero(~(can_rise & can_fall))
        self.first = np.concatenate([[0], cuts + 1])
        self.last = np.concatenate([cuts, [len(can_rise)]])
        self.leaks_left = np.concatenate([[False], can_fall[cuts]])
        self.leaks_right = np.concatenate([can_rise[cuts], [False]])
        self.closed = ~(self.leaks_left | self.leaks_right)


def _alike(can_rise: Array, can_fall: Array, start: Array) -> Iterator[Array]:
    """Groups of points that have the same open steps and the same start."""
    parts = np.packbits(can_rise, axis=1), np.packbits(can_fall, axis=1), start[:, None]
    keys = np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in parts])
    if (keys == keys[0]).all():
        yield np.arange(len(keys))
        return
    _, group = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), return_inverse=True)
    yield from np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _endings(up: Array, down: Array, classes: Classes, state: int) -> list[tuple[int, Array]]:
    """The closed classes that ``state`` leads to, each with its chance at every point."""
    own = int(np.searchsorted(classes.last, state))
    closed = np.flatnonzero(classes.closed)
    ends = [own] if classes.closed[own] else []
    ends += [closed[closed < own][-1]] if classes.leaks_left[own] else []
    ends += [closed[closed > own][0]] if classes.leaks_right[own] else []
    if len(ends) == 1:
        return [(ends[0], np.ones(len(up)))]
    # Each step from the left exit to the right one has a resistance, T-(i) / T+(i) times the one
    # before. The walker leaves on the right with the share of resistance that lies to its left.
    a, b = classes.first[own], classes.last[own]
    resistance = _stationary(down[:, a - 1 : b] - up[:, a : b + 1])
    left, right = resistance[:, : state - a + 1], resistance[:, state - a + 1 :]
    return [(ends[0], right.sum(axis=1)), (ends[1], left.sum(axis=1))]


def _stationary(log_ratios: Array) -> Array:
    """Weights that sum to 1, from the logarithms of their successive ratios."""
    log_psi = np.zeros((len(log_ratios), log_ratios.shape[1] + 1))
    np.cumsum(log_ratios, axis=1, out=log_psi[:, 1:])
    top = log_psi.max(axis=1, keepdims=True)
    # A running sum rounds in proportion to its size, and to the root of its length.
    size = np.maximum(top[:, 0], -log_psi.min(axis=1))
    rough = np.flatnonzero(size * EPS * np.sqrt(log_ratios.shape[1]) > 2e-10)
    log_psi -= top
    if len(rough) == len(log_psi):  # a long chain comes alone, and is not copied
        peak = log_psi.argmax(axis=1)
        del log_psi
        log_psi = _from_the_peak(log_ratios, peak)
    elif len(rough):
        log_psi[rough] = _from_the_peak(log_ratios[rough], log_psi[rough].argmax(axis=1))
    psi = np.exp(log_psi, out=log_psi)
    psi /= psi.sum(axis=1, keepdims=True)
    return psi


def _from_the_peak(log_ratios: Array, peak: Array) -> Array:
    """The weights' logarithms, summed outwards from the peak with rounding errors added back."""
    right = np.arange(log_ratios.shape[1]) >= peak[:, None]
    log_psi = np.zeros((len(log_ratios), log_ratios.shape[1] + 1))
    log_psi[:, 1:] += _exact_cumsum(np.where(right, log_ratios, 0.0))
    log_psi[:, :-1] -= _exact_cumsum(np.where(right, 0.0, log_ratios)[:, ::-1])[:, ::-1]
    log_psi -= log_psi.max(axis=1, keepdims=True)
    # Separate peaks whose heights differ by less than the inputs' rounding are equal as typed.
    rounding = np.minimum(8 * EPS * np.abs(log_ratios).sum(axis=1, keepdims=True), 1e-3)
    high = log_psi > -50
    starts = np.flatnonzero(np.diff(high, axis=1, prepend=~high[:, :1]))
    tops = np.maximum.reduceat(log_psi.ravel(), starts)
    top = np.repeat(tops, np.diff(starts, append=log_psi.size)).reshape(log_psi.shape)
    return log_psi - np.where(top > -rounding, top, 0.0)


def _exact_cumsum(terms: Array) -> Array:
    """Running sums along each row, corrected for the rounding of each addition."""
    total = np.cumsum(terms, axis=1)
    added = total[:, 1:] - total[:, :-1]
    # Knuth's two-sum, in place because a long chain's arrays are large.
    lost = total[:, 1:] - added
    np.subtract(total[:, :-1], lost, out=lost)
    lost += np.subtract(terms[:, 1:], added, out=added)
    total[:, 1:] += np.cumsum(lost, axis=1, out=lost)
    return total
