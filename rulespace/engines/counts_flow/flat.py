"""Where a flow is flat, tell one of many rest points from a drift that is too slow for floats.

Two strategies that earn alike keep their ratio under `fermi`, but not with mu = 1e-30. Floats see
no difference. So the reference must find the flow to be 0, once what is not flat has settled.
"""

from fractions import Fraction

import numpy as np

from rulespace.engines.counts_flow.field import Chart, times
from rulespace.errors import CannotCheck
from rulespace.model.parameter import Array

#: A slope below the first is flat. A bias below the second is lost among the rounding errors.
FLAT, LOST = 5e-7, 1e-12
#: How far a flat direction is followed, to see that the flow stays at rest along it.
_FAR = 1e-3
#: In exact numbers, each round of settling must gain two digits, until the bias is this small,
#: and far below any rate of exploration.
_SETTLED = 1e-100


def rests_further_on(chart: Chart, balanced: Array, block: Array) -> Array:
    """Whether floats find the flow at rest when each ``balanced`` share is pushed a little, one way
    or the other. A tiny share is raised instead, and must then not grow. ``block`` has the slopes.
    """
    identity, settling = np.eye(balanced.shape[1]), _settling(block)[:, None]
    is_tiny = balanced & (chart.origin < np.log(_FAR / 100))
    up = np.where(is_tiny, np.log(_FAR / 10) - chart.origin, _FAR / 2) * balanced
    down = -_FAR * (balanced & ~is_tiny)
    changes = np.hstack([up[:, None] * identity, down[:, None] * identity])
    for _ in range(6):
        net = chart.net(chart.rates_after(changes)) * balanced[:, None]
        changes = changes + times(settling, net)
    rests = np.where(is_tiny[:, None], net, np.abs(net)) <= LOST
    upwards, downwards = np.split(rests.all(axis=2), 2, axis=1)
    return np.asarray((upwards | (downwards & ~is_tiny)).all(axis=1))


def rests_exactly(chart: Chart, vanishing: Array, block: Array) -> Array:
    """Whether the reference finds a rest point here, once the ``vanishing`` shares are gone."""
    logs, _ = chart.moved(np.where(vanishing, -np.inf, 0.0)[:, None])
    cases = zip(
        chart.points.tolist(), np.exp(logs[:, 0]), chart.free, _settling(block), strict=True
    )
    return np.array([_settles(chart, *case) for case in cases], dtype=bool)


def _settling(block: Array) -> Array:
    """What turns biases into a step of Newton's method in the directions that are not flat."""
    left, values, right = np.linalg.svd(block)
    scaled = right.swapaxes(1, 2) * np.where(values > 100 * FLAT, -1 / values, 0.0)[:, None]
    return times(scaled[:, None], left).swapaxes(1, 2)


def _settles(chart: Chart, point: int, start: Array, free: Array, settling: Array) -> bool:
    from rulespace.engines.reference.numbers.decimals import fraction  # loads mpmath

    field, n, largest = chart.field, chart.field.strategies, np.inf
    exact = field.population.reference(field.rule, point)
    weights = np.array([[fraction(share)] for share in field.type_shares[point].tolist()])
    shares = np.array([fraction(share) for share in start.tolist()])
    dependent = np.setdiff1d(np.arange(len(shares)), free)
    settled = min([_SETTLED, *(float(one.mu) * 1e-20 for one in exact.points if one.mu)])
    while True:
        shares[dependent] += 1 - shares.reshape(-1, n).sum(axis=1)
        try:
            biases = np.ravel(exact.biases((weights * shares.reshape(-1, n)).tolist()))
        except CannotCheck:
            return False
        before, largest = largest, np.abs(biases).max()
        if not largest or largest > before / 100:
            return not largest
        if largest < settled and before < np.inf:
            return True
        shares[free] *= [1 + Fraction(step) for step in times(settling, biases[free].astype(float))]
