"""Decide whether a flow has come to rest. A small speed never shows that, so speed is not asked.

Each share must be *frozen*, with nobody coming or going; or *vanishing*, which is tiny and sure to
keep shrinking; or *balanced*. For the balanced ones Newton's method must find a root close by, the
flow must turn back beyond it, and no disturbance may grow there. So a slow passage by a saddle is
no rest, and neither is a tiny share that grows.
"""

import numpy as np

from rulespace.engines.counts_flow.field import Chart, inverse, times, total
from rulespace.engines.counts_flow.flat import FLAT, LOST, rests_exactly, rests_further_on
from rulespace.engines.counts_flow.pace import LARGEST_NUDGE
from rulespace.engines.counts_flow.slopes import Slopes
from rulespace.model.parameter import Array

#: How near the end must be, as a change in the log shares; and the log of a share that is tiny.
_NEAR, _LOG_TINY = 1e-7, np.log(1e-8)
#: The log of a share that no result shows.
_LOG_UNSEEN = np.log(5e-7)
#: Newton's method is damped by this, so that it also finds one of a line of rest points.
_DAMPING = 1e-6


def starts_at_rest(chart: Chart) -> tuple[Array, Array]:
    """Whether the flow is 0 to rounding, so that it stays, whether that is stable or not; and
    whether it is in truth moving, too slowly for floats to follow.

    The reference is asked about that where the flow is flat too, as it is at a tiny beta.
    """
    rates = chart.all_rates
    is_zero = np.asarray(((np.abs(rates.bias) <= rates.noise) & ~rates.is_fed).all(axis=1))
    creeps = np.zeros(len(is_zero), bool)
    if len(rows := np.flatnonzero(is_zero & (rates.log_gross > -np.inf).any(axis=1))):
        slopes = Slopes(chart[rows], np.full(len(rows), LARGEST_NUDGE)).of_net
        moving = chart.rates.log_gross[rows] > -np.inf
        block = _among(moving, np.nan_to_num(slopes, nan=0.0))
        if (is_flat := _is_flat(block, moving)).any():
            rows, none = rows[is_flat], np.zeros_like(moving[is_flat])
            creeps[rows] = ~rests_exactly(chart[rows], none, block[is_flat])
    return is_zero, creeps


def has_come_to_rest(chart: Chart, slopes: Slopes, asks_the_reference: bool) -> tuple[Array, Array]:
    """Whether it has; and whether it only seems so, and is drifting too slowly to be followed."""
    rates, net, creeps = chart.rates, slopes.of_net, np.zeros(len(chart.points), bool)
    vanishing = (chart.origin < _LOG_TINY) & (rates.bias < -rates.noise)
    moving = rates.log_gross > -np.inf
    is_driven, reverses = _look_ahead(chart, vanishing, moving)
    balanced = moving & ~vanishing & ~is_driven
    block = _among(balanced, net)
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
        if len(rows := rows[found[rows] & _is_flat(block[rows], own)]):
            creeps[rows] = ~rests_further_on(chart[rows], balanced[rows], block[rows])
        if asks_the_reference and len(rows := rows[~creeps[rows]]):
            # A tiny share that is flat has been seen not to grow.
            fades = (
                balanced & (chart.origin < _LOG_UNSEEN) & (np.abs(block).max(axis=2) < 100 * FLAT)
            )
            creeps[rows] = ~rests_exactly(chart[rows], (vanishing | fades)[rows], block[rows])
    return (found | reverses) & ~creeps & ~chart.all_rates.is_fed.any(axis=1), creeps


def _among(shares: Array, slopes: Array) -> Array:
    """The slopes within a mask of the shares, and 0 elsewhere."""
    return np.where(shares[:, :, None] & shares[:, None], slopes, 0.0)


def _is_flat(block: Array, shares: Array) -> Array:
    """Whether the flow of these shares is flat in some direction."""
    whole = block + ~shares[:, None] * np.eye(shares.shape[1])
    return np.linalg.svd(whole, compute_uv=False)[:, -1] < FLAT


def _look_ahead(chart: Chart, vanishing: Array, moving: Array) -> tuple[Array, Array]:
    """Which shares freeze once the vanishing ones are gone, and will hardly change until then. And
    where only one share moves, whether its flow stops or reverses just ahead."""
    rates = chart.rates
    changes = np.stack([np.where(vanishing, -np.inf, 0.0), 2 * _NEAR * np.sign(rates.bias)], axis=1)
    after = chart.rates_after(changes)
    gone, ahead = (after.of(chart.free).at(np.s_[:, k]) for k in range(2))
    is_fed = np.asarray(after.is_fed.any(axis=2))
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
    is_lost = (np.abs(chart.rates.bias * balanced) <= np.maximum(chart.rates.noise, LOST)).all(
        axis=1
    )
    return is_lost | (total(back * to_root) <= 0.05 * total(to_root * to_root))


def _nothing_grows(chart: Chart, block: Array) -> Array:
    """Whether no eigenvalue of the balanced shares has a real part clearly above 0."""
    log_gross = np.where(block.any(axis=2), chart.rates.log_gross, -1e300)
    gross = np.exp(log_gross - log_gross.max(axis=1, keepdims=True))
    eigenvalues = np.linalg.eigvals(gross[..., None] * block).astype(complex)
    return (eigenvalues.real <= FLAT * (1 + np.abs(eigenvalues))).all(axis=1)
