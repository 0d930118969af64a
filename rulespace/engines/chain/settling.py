"""The mean time that a birth-death chain takes to reach a set of states."""

import math

import numpy as np

from rulespace.compiler.codegen.build import entry, inner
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
    times = np.empty(points)
    _fill(np.ascontiguousarray(up), np.ascontiguousarray(down), target, start, above, times)
    return times


def fixation_time(up: Array, down: Array, x0: Array) -> Array:
    """Generations from x0 until all cooperate for good, given that they do; else NaN."""
    times = np.full(len(up), np.nan)
    _fill_fixation(
        np.ascontiguousarray(up), np.ascontiguousarray(down), *split_start(x0, up.shape[1]), times
    )
    return times


@entry
def _fill_fixation(up: Array, down: Array, start: Array, above: Array, times: Array) -> None:
    """With h the chance of fixation, the chain that fixes rises with chance T+ h(i + 1) / h(i),
    and falls with T- h(i - 1) / h(i). Its mean times from i to i + 1 follow from the left."""
    N = up.shape[1]
    for row in range(len(times)):
        first = N
        while first > 0 and up[row, first - 1] > -np.inf:
            first -= 1
        if down[row, N - 1] > -np.inf or start[row] + (above[row] > 0) < first:
            continue
        # As logarithms: 1 - h(i - 1) / h(i), and the time from i - 1 to i times h(i - 1) / h(i).
        loss, step = 0.0, -np.inf
        from_start, from_above, ratio = -np.inf, -np.inf, 0.0
        for state in range(first, N):
            falls = down[row, state - 1] if state else -np.inf
            growth = falls + loss - up[row, state]
            gain = np.logaddexp(0.0, growth)
            time = np.logaddexp(0.0, falls + step) - up[row, state] - gain
            loss, step = -np.logaddexp(0.0, -growth), time - gain
            if state == start[row]:
                ratio = gain
            if state >= start[row]:
                from_start = np.logaddexp(from_start, time)
            if state > start[row]:
                from_above = np.logaddexp(from_above, time)
        low = np.log(1 - above[row]) if start[row] >= first else -np.inf
        high = np.log(above[row]) + ratio
        mean = np.logaddexp(low + from_start, high + from_above) - np.logaddexp(low, high)
        times[row] = np.exp(mean - math.log(N))


@entry
def _fill(up: Array, down: Array, target: Array, start: Array, above: Array, times: Array) -> None:
    N = up.shape[1]
    for row in range(len(times)):
        times[row] = 0.0
        for state, weight in ((start[row], 1 - above[row]), (start[row] + 1, above[row])):
            if weight > 0 and not target[row, state]:
                exit_left, stay_left = _side(up[row], down[row], target[row], state, -1)
                exit_right, stay_right = _side(down[row], up[row], target[row], state, 1)
                stay = np.logaddexp(0.0, np.logaddexp(stay_left, stay_right))
                updates = stay - np.logaddexp(exit_left, exit_right)
                times[row] += np.exp(updates + math.log(weight / N))


@inner
def _side(back: Array, out: Array, target: Array, state: int, way: int) -> tuple[float, float]:
    """What one side adds for each update spent at ``state``, as logarithms.

    That is the chance of leaving this way and reaching the target before returning, and the
    mean number of updates spent on this side. The states are eliminated one at a time from the
    far end, with no subtraction, so the relative error stays small however slow the chain is.
    """
    edge = 0 if way > 0 else -1
    far = state
    while not target[far] and 0 <= far + edge < len(out) and out[far + edge] > -np.inf:
        far += way
    leave, stay = -np.inf, -np.inf
    for here in range(far - way, state - way, -way):
        if target[here + way]:
            leave = out[here + edge]
        else:
            visits = out[here + edge] - np.logaddexp(leave, back[here + edge])
            leave, stay = visits + leave, visits + np.logaddexp(0.0, stay)
    return leave, stay
