"""What a well-mixed population earns a head."""

import numpy as np

from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.expectation import expect
from rulespace.engines.shared.well_mixed.switching import step_shares
from rulespace.model.parameter import Array


def by_state(points: Points, N: int) -> Array:
    """As (point, number of cooperators)."""
    cooperator, defector = (expect(table, step_shares(N), N - 1) for table in points.table)
    found, count = np.zeros((len(points), N + 1)), np.arange(1, N + 1) / N
    found[:, 1:] += count * cooperator
    found[:, :-1] += count[::-1] * defector
    return found


def from_moments(points: Points, N: int | Array, abundance: Array, spread: Array) -> Array:
    """Its long-run mean in a two-player game, where it is quadratic in the share of cooperators."""
    (S, R), (P, T) = points.table.transpose(0, 2, 1)
    mixed_pairs = (abundance * (1 - abundance) - spread * spread) * (N / (N - 1))
    return abundance * R + (1 - abundance) * P + (S + T - R - P) * mixed_pairs
