"""Where each strategy is satisfied at beta = inf, and the mean field that follows from it."""

import numpy as np

from rulespace.engines.points import Points
from rulespace.model.parameter import Array


def satisfied_edges(points: Points, strategy: int, N: int) -> tuple[Array, Array]:
    """The first and last edge on which a strategy (0 for C) earns at least A, or (N, -1).

    They always reach one end of the chain.
    """
    alone, among_c = points.table[strategy].T
    need, slope = points.values["A"] - alone - points.rounding, among_c - alone
    with np.errstate(all="ignore"):
        crossing = np.clip(need / slope * (N - 1), -1, N)
    first = np.where(slope > 0, np.maximum(np.ceil(crossing), 0), 0)
    last = np.where(slope < 0, np.minimum(np.floor(crossing), N - 1), N - 1)
    never = (first > last) | ((slope == 0) & (need > 0))
    return np.where(never, N, first), np.where(never, -1, last)


def open_edges(points: Points, strategy: int, N: int, switches: Array) -> tuple[Array, Array]:
    """The same for the edges on which it switches, given (when satisfied, when unsatisfied)."""
    first, last = satisfied_edges(points, strategy, N)
    if switches[0] == switches[1]:
        return np.full_like(first, 0 if switches[0] else N), np.full_like(last, N * switches[0] - 1)
    if switches[0]:
        return first, last
    first, last = np.where(first > 0, 0, last + 1), np.where(first > 0, first - 1, N - 1)
    return first, np.where(first > last, -1, last)


def sharp_mean_field(points: Points, switches: Array) -> dict[str, Array]:
    """The flow is linear between the two thresholds, so a few cuts hold every change of sign."""
    A, mu, x0 = (points.values[name][:, None] for name in ("A", "mu", "x0"))
    alone, slope = points.table[:, :, :1], np.diff(points.table)

    def sign(x: Array, moods_from: Array) -> Array:
        content = alone + slope * moods_from - A >= -points.rounding[:, None]
        loss = (1 - mu) * np.where(content[0], switches[2], switches[3]) + mu / 2
        gain = (1 - mu) * np.where(content[1], switches[0], switches[1]) + mu / 2
        flow = (1 - x) * gain - x * loss
        return np.where(
            np.abs(flow) > 1e-12 * np.maximum(x * loss, (1 - x) * gain), np.sign(flow), 0
        )

    with np.errstate(all="ignore"):
        crossings = np.clip(np.nan_to_num((A - alone) / slope), 0, 1)
    fixed = np.broadcast_to([0, 0.5, 1], (len(points), 3))
    cuts = np.sort(np.hstack([fixed, mu / 2, 1 - mu / 2, *crossings]))
    left, right = cuts[:, :-1], cuts[:, 1:]
    real = right - left > 1e-12
    middle = (left + right) / 2
    signs, heading = sign(middle, middle), sign(x0, x0)
    # The flow ends on entering a piece that opposes it, or at a piece's own rest point.
    up = np.where(signs <= 0, np.maximum(left, x0), np.where(sign(right, middle) <= 0, right, 1))
    down = np.where(signs >= 0, np.minimum(right, x0), np.where(sign(left, middle) >= 0, left, 0))
    up = np.where(real & (right > x0 + 1e-12), up, 1).min(axis=1)
    down = np.where(real & (left < x0 - 1e-12), down, 0).max(axis=1)

    signs = np.where(real, signs, 0)
    previous, count = np.ones(len(points)), np.zeros(len(points), dtype=int)
    for column in (*signs.T, -np.ones(len(points))):
        count += (previous > 0) & (column < 0)
        previous = np.where(column == 0, previous, column)
    return {
        "equilibrium": np.select([heading[:, 0] > 0, heading[:, 0] < 0], [up, down], x0[:, 0]),
        "n_stable": np.where(signs.any(axis=1), count, 0),
    }
