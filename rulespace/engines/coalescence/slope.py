"""The slope of the fixation probability at no selection, in any game of two players.

From n cooperators at uniform nodes, and with the effects that ``effects`` defines, it is

    n (N - n) / (2 N (N - 1)) * ((R - P) (cost + benefit) + (S - T) (cost - benefit)
                                 + (R - S - T + P) (2 n - N) / (N - 2) * triple).

A node's payoff holds the product of its strategy and a co-player's, so three ancestors matter.
``triple`` is the sum that ``cost`` is, but of the time until any two of the three meet. It is not
needed where R - T = S - P, as in the donation game, nor where half cooperate at the start.
"""

from collections.abc import Callable

import numpy as np

from rulespace.engines.coalescence import elimination
from rulespace.engines.coalescence.closed_forms import Regular
from rulespace.engines.coalescence.effects import ACCURACY, ROUNDING, Effects, float_walk, games
from rulespace.engines.coalescence.walk import Walk
from rulespace.engines.progress import report_progress
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.rules.copying import Contest

#: The most nodes for three walkers, who have N**3 / 6 states: by elimination, and in all.
_MOST_ELIMINATED, _MOST_NODES = 24, 200
_MOST_STEPS = 3000
_EPS = float(np.finfo(float).eps)
_NEED = "unless R - T = S - P or x0 = 0.5, the slope needs the meeting times of three walks"


def slope(
    table: Array, x0: Array, N: int, effects: Effects, triple: Callable[[], tuple[float, float]]
) -> tuple[Array, Array]:
    """The slope at each point, and a bound on its error.

    ``table`` is (strategy, point, cooperating co-players). ``triple`` gives that sum and its
    error, and is called only if some point needs it.
    """
    (S, R), (P, T) = table.transpose(0, 2, 1)
    # A count that is not whole is split between its two neighbours.
    below = np.floor(x0 * N)
    n, chances = np.stack([below, below + 1]), np.stack([below + 1 - x0 * N, x0 * N - below])
    mixed = chances * n * (N - n) / (2 * N * (N - 1.0))
    by_pairs, skew = mixed.sum(0), (mixed * (2 * n - N)).sum(0) / max(N - 2, 1)
    cost, benefit = effects.cost, effects.benefit
    found = by_pairs * ((R - P) * float(cost + benefit) + (S - T) * float(cost - benefit))
    rounding = 8 * _EPS * by_pairs * np.abs(table).max(axis=(0, 2))
    error = by_pairs * (abs(R - P) + abs(S - T)) * float(effects.error) + 4 * rounding * float(cost)
    by_triples = (R - S - T + P) * skew
    if (needed := np.abs(by_triples) > rounding).any():  # the sum `triple` is at most `cost`
        value, its_error = triple()
        found += np.where(needed, by_triples * value, 0)
        error += np.where(needed, np.abs(by_triples) * its_error, 0)
    return found, error


def triple_on(graph: Graph | Regular, contest: Contest, summed: bool) -> tuple[float, float]:
    """The sum ``triple`` and its error. A Regular stands for a well-mixed population."""
    regular = graph if isinstance(graph, Regular) else Regular.of(graph)
    N = graph.nodes
    if regular and regular.returning * (N - 1) == 1:
        # All pairs are alike. Three walkers meet three times as soon as two, unless a rival's
        # co-player is the node itself.
        return float(regular.effects(contest, summed)[0] * (N - 2) / (3 * (N - 1))), 0.0
    assert isinstance(graph, Graph)
    if N > _MOST_NODES:
        raise InputError(f"{_NEED}. Their limit is {_MOST_NODES} nodes, and this graph has {N:,}.")
    if scaled := float_walk(graph, contest):
        walk, unit = scaled
        times, residual = _three_walkers(walk)
        if residual <= ACCURACY:
            counts = walk.matrix(games(walk, summed))
            total = np.einsum("ij,jk,ijk", walk.rivalry(), counts, times) * (unit if summed else 1)
            return float(total), float(total * (residual + ROUNDING))
    raise InputError(f"{_NEED}, which do not converge here. Bring the weights closer together.")


def _three_walkers(walk: Walk) -> tuple[Array, float]:
    """The N x N x N times until any two meet, and the largest residual of their equations."""
    from scipy.sparse.linalg import LinearOperator, cg

    N = walk.graph.nodes
    if N <= _MOST_ELIMINATED:
        return elimination.meeting_times(walk, elimination.separate_states(N, 3)), 0.0
    i, j, k = np.ogrid[:N, :N, :N]
    apart, leaving = (i != j) & (j != k) & (i != k), walk.leaving
    laplacian = np.diag(leaving) - walk.matrix(walk.rates)
    diagonal = leaving[i] + leaving[j] + leaving[k]
    # In these units the equations are symmetric, with a diagonal of ones.
    unit = 1 / np.sqrt(walk.mass[i] * walk.mass[j] * walk.mass[k] * diagonal)
    back = apart / (unit * diagonal)

    def image(times: Array) -> Array:
        report_progress(0)
        first, last = laplacian @ times.reshape(N, -1), times.reshape(-1, N) @ laplacian.T
        return first.reshape(times.shape) + laplacian @ times + last.reshape(times.shape)

    def scaled_image(flat: Array) -> Array:
        return (back * image(unit * flat.reshape(unit.shape))).ravel()

    operator = LinearOperator((N**3, N**3), scaled_image, dtype=float)
    times = unit * cg(operator, back.ravel(), rtol=1e-13, maxiter=_MOST_STEPS)[0].reshape(N, N, N)
    unseen = 4 * _EPS * (diagonal * times).max()  # the rounding of the residual itself
    return times, float(np.abs(1 - image(times))[apart].max() + unseen)
