"""The mean field of an automaton at beta = inf, where a player is satisfied or not for certain.

Each strategy changes its mood at one share x at most. Between those the flow is linear, with its
rest point at mu / 2, 1 / 2 or 1 - mu / 2. So these few cuts hold every change of its sign.
"""

import numpy as np

from rulespace.engines.points import Points
from rulespace.engines.shared.automata.drift import Automaton
from rulespace.model.parameter import Array


def sharp_mean_field(points: Points, rule: Automaton) -> dict[str, Array]:
    A, mu, x0 = (points.values[name][:, None] for name in ("A", "mu", "x0"))
    alone, slope = points.table[:, :, :1], np.diff(points.table)

    def sign(x: Array, moods_from: Array) -> Array:
        """The sign of the flow at x, with the players' moods as at another share."""
        satisfied = alone + slope * moods_from - A >= -points.rounding[:, None]
        loss = (1 - mu) * np.where(satisfied[0], rule.c_satisfied, rule.c_unsatisfied) + mu / 2
        gain = (1 - mu) * np.where(satisfied[1], rule.d_satisfied, rule.d_unsatisfied) + mu / 2
        flow = (1 - x) * gain - x * loss
        return np.where(
            np.abs(flow) > 1e-12 * np.maximum(x * loss, (1 - x) * gain), np.sign(flow), 0
        )

    with np.errstate(all="ignore"):
        crossings = np.clip(np.nan_to_num((A - alone) / slope), 0, 1)
    fixed = np.broadcast_to([0, 0.5, 1], (len(points), 3))
    cuts = np.sort(np.hstack([fixed, mu / 2, 1 - mu / 2, *crossings]))
    left, right = cuts[:, :-1], cuts[:, 1:]
    is_piece = right - left > 1e-12
    middle = (left + right) / 2
    signs, heading = sign(middle, middle), sign(x0, x0)
    # The flow ends on entering a piece that opposes it, or at a piece's own rest point.
    up = np.where(signs <= 0, np.maximum(left, x0), np.where(sign(right, middle) <= 0, right, 1))
    down = np.where(signs >= 0, np.minimum(right, x0), np.where(sign(left, middle) >= 0, left, 0))
    up = np.where(is_piece & (right > x0 + 1e-12), up, 1).min(axis=1)
    down = np.where(is_piece & (left < x0 - 1e-12), down, 0).max(axis=1)

    signs = np.where(is_piece, signs, 0)
    previous, count = np.ones(len(points)), np.zeros(len(points), dtype=int)
    for column in (*signs.T, -np.ones(len(points))):
        count += (previous > 0) & (column < 0)
        previous = np.where(column == 0, previous, column)
    return {
        "equilibrium": np.select([heading[:, 0] > 0, heading[:, 0] < 0], [up, down], x0[:, 0]),
        "n_stable": np.where(signs.any(axis=1), count, 0),
    }
