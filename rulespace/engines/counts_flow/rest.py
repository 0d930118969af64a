"""Decide whether a flow has come to rest. A small speed never shows that, so speed is not asked.

Each share must be *frozen*, with nobody coming or going; or *vanishing*, which is tiny and sure to
keep shrinking; or *balanced*. For the balanced ones Newton's method must find a root close by, the
flow must turn back beyond it, and no disturbance may grow there. So a slow passage by a saddle is
no rest, and neither is a tiny share that grows.
"""

import numpy as np

from rulespace.engines.counts_flow.field import Chart, inverse, times, total
from rulespace.engines.counts_flow.slopes import Slopes
from rulespace.model.parameter import Array

#: How near the end must be, as a change in the log shares; and the log of a share that is tiny.
_NEAR, _LOG_TINY = 1e-7, np.log(1e-8)
#: Newton's method is damped by this, so that it also finds one of a line of rest points.
_DAMPING = 1e-6
#: A slope below the first is flat. A bias below the second is lost among the rounding errors.
_FLAT, _LOST = 5e-7, 1e-12
#: How far a flat direction is followed, to see that the flow stays at rest along it.
_FAR = 1e-3


def starts_at_rest(chart: Chart) -> Array:
    """Whether the flow is 0, to rounding. It then stays, whether that is stable or not."""
    rates = chart.all_rates
    return ((np.abs(rates.bias) <= rates.noise) & ~rates.is_fed).all(axis=1)


def has_come_to_rest(chart: Chart, slopes: Slopes) -> Array:
    rates, net = chart.rates, slopes.of_net
    vanishing = (chart.origin < _LOG_TINY) & (rates.bias < -rates.noise)
    moving = rates.log_gross > -np.inf
    is_driven, reverses = _look_ahead(chart, vanishing, moving)
    balanced = moving & ~vanishing & ~is_driven
    block = np.where(balanced[:, :, None] & balanced[:, None], net, 0.0)
    matrix = np.where(balanced, _DAMPING, 1.0)[:, None] * np.eye(net.shape[1]) - block
    solver = inverse(matrix)
    to_root = times(solver, rates.bias * balanced)
    found = (np.abs(to_root).max(axis=1) < _NEAR) & _keep_shrinking(chart, net, vanishing)
    if len(rows := np.flatnonzero(found & balanced.any(axis=1))):
        near, own = chart[rows], balanced[rows]
        found[rows] = (
            _turns_back(near, own, solver[rows], to_root[rows])
            & (np.linalg.slogdet(matrix[rows])[0] > 0)
            & _nothing_grows(near, block[rows])
        )
        flat = np.linalg.svd(block[rows] + ~own[:, None] * np.eye(own.shape[1]), compute_uv=False)
        if len(rows := rows[found[rows] & (flat[:, -1] < _FLAT)]):
            found[rows] = _rests_further_on(chart[rows], balanced[rows], block[rows])
    return (found | reverses) & ~chart.all_rates.is_fed.any(axis=1)


def _look_ahead(chart: Chart, vanishing: Array, moving: Array) -> tuple[Array, Array]:
    """Which shares freeze once the vanishing ones are gone, and will hardly change until then. And
    where only one share moves, whether its flow stops or reverses just ahead."""
    rates = chart.rates
    changes = np.stack([np.where(vanishing, -np.inf, 0.0), 2 * _NEAR * np.sign(rates.bias)], axis=1)
    after = chart.rates_after(changes)
    gone, ahead = (after.of(chart.free).at(np.s_[:, k]) for k in range(2))
    is_fed = after.is_fed.any(axis=2)
    log_speed = rates.log_gross + np.log(np.abs(rates.bias))
    slowest = np.where(vanishing, log_speed, np.inf).min(axis=1, keepdims=True)
    freezes = (gone.log_gross == -np.inf) & ~is_fed[:, :1] & vanishing.any(axis=1, keepdims=True)
    is_alone = (moving | (ahead.log_gross > -np.inf)).sum(axis=1) == 1
    is_clear = (np.abs(rates.bias) > _NEAR).any(axis=1) & ~is_fed[:, 1]
    reverses = is_alone & is_clear & (total(ahead.bias * rates.bias) <= 0)
    return freezes & (log_speed - slowest < np.log(_NEAR)), reverses


def _keep_shrinking(chart: Chart, net: Array, vanishing: Array) -> Array:
    """A share whose decline depends on the other tiny ones may recover, as their ratios change.

    Those have settled if the largest of such shares is also the slowest to shrink.
    """
    rates = chart.rates
    dependence = total(np.abs(net) * vanishing[:, None])
    is_weak = vanishing & (dependence > np.maximum(0.01 * np.abs(rates.bias), 1e-9))
    is_weak |= vanishing & (np.abs(rates.bias) < 1e-6)
    log_speed = np.where(is_weak, rates.log_gross + np.log(np.abs(rates.bias)), np.inf)
    largest = np.where(is_weak, chart.origin, -np.inf).argmax(axis=1)
    return log_speed[np.arange(len(largest)), largest] <= log_speed.min(axis=1) + 0.01


def _turns_back(chart: Chart, balanced: Array, solver: Array, to_root: Array) -> Array:
    """Whether the flow points back from as far beyond the root. If not, the slopes were false."""
    size = np.abs(to_root).max(axis=1, keepdims=True)
    beyond = np.where(size > 0, to_root * np.maximum(2.0, 1e-13 / size), 0.0)
    back = times(solver, chart.net(chart.rates_after(beyond[:, None]))[:, 0] * balanced)
    is_lost = (np.abs(chart.rates.bias * balanced) <= np.maximum(chart.rates.noise, _LOST)).all(
        axis=1
    )
    return is_lost | (total(back * to_root) <= 0.05 * total(to_root * to_root))


def _nothing_grows(chart: Chart, block: Array) -> Array:
    """Whether no eigenvalue of the balanced shares has a real part clearly above 0."""
    log_gross = np.where(block.any(axis=2), chart.rates.log_gross, -1e300)
    gross = np.exp(log_gross - log_gross.max(axis=1, keepdims=True))
    eigenvalues = np.linalg.eigvals(gross[..., None] * block).astype(complex)
    return (eigenvalues.real <= _FLAT * (1 + np.abs(eigenvalues))).all(axis=1)


def _rests_further_on(chart: Chart, balanced: Array, block: Array) -> Array:
    """Where the flow is flat, whether it is one of many rest points, and no slow drift.

    Each share is pushed a little either way, and what is not flat is left to settle. A tiny share
    is raised instead, and must then not grow. No flux may be too small to show beside the others.
    """
    size = balanced.shape[1]
    is_tiny = balanced & (chart.origin < np.log(_FAR / 100))
    up = np.where(is_tiny, np.log(_FAR / 10) - chart.origin, _FAR / 2) * balanced
    changes = np.hstack(
        [up[:, None] * np.eye(size), -_FAR * (balanced & ~is_tiny)[:, None] * np.eye(size)]
    )
    left, values, right = np.linalg.svd(block)
    is_steep = values > 100 * _FLAT
    settle = right.swapaxes(1, 2) * np.where(is_steep, 1 / values, 0.0)[:, None]
    for _ in range(6):
        net = chart.net(chart.rates_after(changes)) * balanced[:, None]
        changes = changes - times(settle[:, None], times(left.swapaxes(1, 2)[:, None], net))
    rests = np.where(is_tiny[:, None], net, np.abs(net)) <= _LOST
    upwards, downwards = np.split(rests.all(axis=2), 2, axis=1)
    return (upwards | (downwards & ~is_tiny)).all(axis=1) & ~_hides_a_flux(chart)


def _hides_a_flux(chart: Chart) -> Array:
    """Whether two sizeable classes exchange too few to show in the balance of either."""
    fluxes = chart.field.log_fluxes(chart.logs[:, None], chart.points)[:, 0]
    shape = fluxes.shape[:3]
    own = np.where(chart.logs > _LOG_TINY, chart.all_rates.log_flux, -np.inf).reshape(shape)
    fluxes = np.maximum(fluxes, fluxes.swapaxes(2, 3))
    smaller = np.minimum(own[..., None], own[:, :, None])
    return ((fluxes > -np.inf) & (fluxes < smaller + np.log(_LOST))).any(axis=(1, 2, 3))
