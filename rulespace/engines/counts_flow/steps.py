"""One step along the flow, by the linearly implicit Euler method with extrapolation.

The step is made in 1, 2, ... 6 equal parts, all at once, and the results are extrapolated to parts
of no length. That has order 6, stays stable however far apart the rates are, and needs only rough
derivatives.

Only the path matters, and not its timing. So a step's length is in units of the total gross rate
at its start. Where that rate is extreme, it changes by orders of magnitude along the path, and the
flow is divided by it throughout.
"""

import math
from typing import Any

import numpy as np

from rulespace.engines.counts_flow.field import Chart, Rates, inverse, times, total
from rulespace.engines.counts_flow.slopes import Slopes
from rulespace.model.parameter import Array

PARTS = np.arange(1, 7)
#: How much of the flow's unforeseen change at either end of a step counts as its error.
SURPRISE = 0.3
#: The logs of the total gross rates that are not extreme, and of the most that one may grow by.
_ORDINARY, MOST_GROWTH = (-14.0, 4.0), 5.0


def _weights(parts: list[int]) -> Array:
    """Those that extrapolate the results of so many parts. The other results get 0."""
    found = [math.prod(k / (k - j) for j in parts if j != k) * (k in parts) for k in PARTS.tolist()]
    return np.array(found)[:, None]


BEST = _weights(PARTS.tolist())
ERROR = BEST - _weights(PARTS[1:].tolist())


def log_unit(at_start: Any, here: Any) -> Any:
    """The log of what the flow is divided by, from the logs of two total gross rates."""
    is_extreme = (at_start < _ORDINARY[0]) | (at_start > _ORDINARY[1])
    return np.where(is_extreme, here, np.maximum(at_start, here - MOST_GROWTH))


def step(chart: Chart, slopes: Slopes, length: Array) -> tuple[Array, Array, Array]:
    """The log shares after it; an estimate of the error in any, relative to 1 plus that log's size,
    which may be NaN; and the factor that turns a length at its start into the same time at its end.
    """
    log_total = chart.all_rates.log_total[:, None]

    def flow(rates: Rates) -> Array:
        free = rates.of(chart.free)
        return free.bias * np.exp(free.log_gross - log_unit(log_total, rates.log_total)[..., None])

    here, size = flow(chart.all_rates.at(np.s_[:, None])), chart.free.shape[1]
    jacobian = slopes.of(flow(slopes.around), here[:, 0])
    parts = (PARTS / length[:, None])[..., None, None]
    solvers = inverse(parts * np.eye(size) - jacobian[:, None])
    changes, last = times(solvers, here), here.repeat(len(PARTS), axis=1)
    for made in range(1, len(PARTS)):
        last[:, made:] = flow(chart.rates_after(changes[:, made:]))
        if made == 1:
            at_start = here[:, 0] - total((BEST - ERROR) * last, axis=1)
        changes[:, made:] += times(solvers[:, made:], last[:, made:])
    change = total(BEST * changes, axis=1)
    logs, is_valid = chart.moved(change[:, None])
    rates = chart.field.rates(logs, chart.points)
    # A jump just after the start, or just before the end, would leave the results in agreement.
    at_end = flow(rates)[:, 0] - total(BEST * last, axis=1)
    surprise = np.maximum(*(np.abs(times(solvers[:, -1], one)) for one in (at_start, at_end)))
    error = np.maximum(np.abs(total(ERROR * changes, axis=1)), SURPRISE * surprise)
    # Nor does any see that an empty class has begun to fill.
    begins = (rates.is_fed[:, 0] & ~chart.all_rates.is_fed).any(axis=1, keepdims=True)
    error = np.where(begins, np.maximum(error, np.abs(change)), error)
    error = (error / (1 + np.abs(np.maximum(chart.origin, chart.origin + change)))).max(axis=1)
    growth = np.maximum(rates.log_total - log_unit(log_total, rates.log_total), -MOST_GROWTH)
    valid_error = np.where(is_valid[:, 0], error, np.nan)
    return logs[:, 0], valid_error, np.exp(growth[:, 0])
