"""The derivatives of a flow that may have kinks and jumps, by differences on both sides."""

from typing import Any

import numpy as np

from rulespace.engines.counts_flow.field import Chart, Rates
from rulespace.model.parameter import Array


def are_smooth(steepest_up: Any, steepest_down: Any, largest_gap: Any) -> Any:
    """Whether the slopes on the two sides of a state agree."""
    return largest_gap <= 0.1 * np.maximum(steepest_up, steepest_down) + 1e-4


class Slopes:
    """The flow a ``nudge`` up and down each coordinate of a chart."""

    def __init__(self, chart: Chart, nudge: Array) -> None:
        self._nudge, size = nudge[:, None, None], chart.free.shape[1]
        self.around: Rates = chart.rates_after(
            self._nudge * np.vstack([np.eye(size), -np.eye(size)])
        )
        # A side on which another set of moves is made lies beyond a kink or a jump.
        moves, moves_here = self.around.log_flux > -np.inf, chart.all_rates.log_flux > -np.inf
        is_alike = (moves == moves_here[:, None]).all(axis=2, keepdims=True)
        self._only_up = is_alike[:, :size] & ~is_alike[:, size:]
        self._only_down = is_alike[:, size:] & ~is_alike[:, :size]
        #: [point, row, coordinate]: those of ``Chart.net``.
        self.of_net = self.of(chart.net(self.around), chart.rates.bias)

    def of(self, around: Array, here: Array) -> Array:
        """[point, row, coordinate], for a function with these values ``around`` and ``here``.

        Where the two sides disagree, the gentler counts, so that a jump is never taken for a slope.
        """
        up, down = np.split((around - here[:, None]) / self._nudge, 2, axis=1)
        down = -down
        steep_up, steep_down = (np.abs(one).max(axis=2, keepdims=True) for one in (up, down))
        gap = np.abs(up - down).max(axis=2, keepdims=True)
        gentler = np.where(steep_up < steep_down, up, down)
        is_smooth = are_smooth(steep_up, steep_down, gap)
        found = np.where(self._only_up, up, np.where(self._only_down, down, gentler))
        return np.where(is_smooth, (up + down) / 2, found).swapaxes(1, 2)
