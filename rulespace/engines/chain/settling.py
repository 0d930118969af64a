"""The mean times that a birth-death chain takes to settle and to fix, in plain NumPy.

A chain is two (point, step) arrays of log chances, as in ``long_run``. Both times come from
eliminating the states one at a time, with no subtraction, so the relative error stays small however
slow the chain is. Each elimination is a linear recurrence, solved in logarithms for all points.
"""

import math

import numpy as np

from rulespace.engines.chain.long_run import Classes, split_start
from rulespace.model.parameter import Array


def settling_time(up: Array, down: Array, x0: Array, mode: Array, unique: Array) -> Array:
    """Generations from x0 to the mode or, where there are several closed classes, into any."""
    points, N = up.shape
    target = np.zeros((points, N + 1), dtype=bool)
    target[unique, np.rint(mode[unique] * N).astype(int)] = True
    for row in np.flatnonzero(~unique):
        classes = Classes(up[row] > -np.inf, down[row] > -np.inf)
        target[row] = np.repeat(classes.closed, classes.last - classes.first + 1)
    start, above = split_start(x0, N)
    times = np.zeros(points)
    for state, weight in ((start, 1 - above), (np.minimum(start + 1, N), above)):
        rows = np.flatnonzero((weight > 0) & ~target[np.arange(points), state])
        if len(rows):
            rise, fall, goal = up[rows], down[rows], target[rows]
            with np.errstate(all="ignore"):
                left = _left_side(fall, rise, goal, state[rows])
                right = _left_side(rise[:, ::-1], fall[:, ::-1], goal[:, ::-1], N - state[rows])
                leave, stay = np.logaddexp(left, right)
                times[rows] += np.exp(np.logaddexp(0.0, stay) - leave + np.log(weight[rows] / N))
    return times


def _left_side(out: Array, back: Array, target: Array, state: Array) -> tuple[Array, Array]:
    """What the states to the left add for each update spent at ``state``, as logarithms.

    That is the chance of leaving this way and reaching the target before returning, and the mean
    number of updates spent on this side. Step k leads ``out`` to state k, and ``back`` from it.
    """
    steps = np.arange(max(state.max(), 1))
    out, back, within = out[:, : len(steps)], back[:, : len(steps)], steps < state[:, None]
    # The side ends at the nearest target, or where the way out is closed.
    nearest = np.where(within & target[:, : len(steps)], steps, -1).max(axis=1, keepdims=True)
    wall = np.where(within & (out == -np.inf), steps, -1).max(axis=1, keepdims=True)
    arrives, active = nearest > wall, within & (steps >= np.maximum(nearest, wall + 1))
    # With `leave` as at the state before, 1 / leave' = 1 / out + (back / out) / leave.
    resistance = _recurrence(np.where(active, back - out, 0.0), np.where(active, -out, -np.inf))
    leave_before = np.where(arrives, -_shifted(resistance, -np.inf), -np.inf)
    visits = out - np.logaddexp(leave_before, back)
    # stay' = visits (1 + stay)
    stay = _recurrence(np.where(active, visits, 0.0), np.where(active, visits, -np.inf))
    return np.where(arrives[:, 0], -resistance[:, -1], -np.inf), stay[:, -1]


def fixation_time(up: Array, down: Array, x0: Array) -> Array:
    """Generations from x0 until all cooperate for good, given that they do; else NaN.

    With h the chance of fixation, the chain that fixes rises with chance T+ h(i + 1) / h(i), and
    falls with T- h(i - 1) / h(i). Its mean times from i to i + 1 follow from the left.
    """
    N, states = up.shape[1], np.arange(up.shape[1])
    start, above = split_start(x0, N)
    first = np.where(up == -np.inf, states + 1, 0).max(axis=1)  # the lowest state that can fix
    rows = np.flatnonzero((down[:, -1] == -np.inf) & (start + (above > 0) >= first))
    times = np.full(len(up), np.nan)
    if not len(rows):
        return times
    rise, fall = up[rows], _shifted(down[rows], -np.inf)
    start, above, first = start[rows], above[rows], first[rows]
    active = states >= first[:, None]
    with np.errstate(all="ignore"):
        # With L(i) = h(i + 1) / (h(i + 1) - h(i)), which is 1 below the first state,
        # L(i) = 1 + L(i - 1) T+ / T-, and h(i + 1) / h(i) = 1 + T- / (T+ L(i - 1)).
        factor = np.where(active, rise - fall, -np.inf)
        L = _recurrence(factor, np.where(states == 0, np.logaddexp(0.0, factor), 0.0))
        gain = np.where(active, np.logaddexp(0.0, fall - rise - _shifted(L, 0.0)), 0.0)
        own = np.where(active, -rise - gain, -np.inf)
        to_next = _recurrence(own + fall - _shifted(gain, 0.0), own)
        from_start, from_above = (
            np.logaddexp.reduce(to_next, axis=1, where=states >= lowest[:, None], initial=-np.inf)
            for lowest in (start, start + 1)
        )
        # The two starts weigh by their chance times h.
        low = np.where(start >= first, np.log(1 - above), -np.inf)
        high = np.log(above) + gain[np.arange(len(rows)), np.minimum(start, N - 1)]
        mean = np.logaddexp(low + from_start, high + from_above) - np.logaddexp(low, high)
        times[rows] = np.exp(mean - math.log(N))
    return times


def _shifted(values: Array, first: float) -> Array:
    """Each column replaced by the one before."""
    return np.pad(values[:, :-1], ((0, 0), (1, 0)), constant_values=first)


def _recurrence(factor: Array, term: Array) -> Array:
    """Solve ``x[k] = factor[k] x[k - 1] + term[k]`` from ``x[0] = term[0]``, all as logarithms.

    Joining neighbours halves the problem, so it takes log2(N) rounds and not N.
    """

    def product(a: Array, b: Array) -> Array:
        return np.fmax(a + b, -np.inf)  # 0 times inf is 0

    x, even, odd = term.copy(), np.s_[:, :-1:2], np.s_[:, 1::2]
    if x.shape[1] > 1:
        joined = np.logaddexp(product(factor[odd], term[even]), term[odd])
        x[odd] = _recurrence(product(factor[odd], factor[even]), joined)
        x[:, 2::2] = np.logaddexp(product(factor[:, 2::2], x[:, 1:-1:2]), term[:, 2::2])
    return x
