"""Automata at beta = inf with no exploration, where each q is 0 or 1.

The edges that are open upwards form one interval, and so do those open downwards. Where both
are open the weights are binomial. Every other state is a class of its own. The endings follow
as in ``mixed.chain``, with the resistance of edge k proportional to 1 / C(N - 1, k).
"""

import math

import numpy as np

from rulespace.compiler.codegen.build import entry, inner
from rulespace.engines.chain.automata.peak_weights import log_binomial
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.model.parameter import Array

#: The rows of ``edges``: the first and last edge open upwards, then downwards.
_UP_FIRST, _UP_LAST, _DOWN_FIRST, _DOWN_LAST = range(4)


@entry
def sharp(edges: Array, start: Array, above: Array, N: float, ends: Array, out: Array) -> None:
    """Fill the rows of ``out`` with abundance, spread, mode, p_majority and unique.

    ``ends`` is scratch space for four endings: first state, last state, chance, mode, height.
    """
    for point in range(edges.shape[1]):
        e = edges[:, point]
        for n in range(2):
            state = min(start[point] + n, N)
            chance = above[point] if n else 1 - above[point]
            a, b = _class(e, state)
            falls = e[_DOWN_FIRST] <= a - 1 <= e[_DOWN_LAST]
            rises = e[_UP_FIRST] <= b <= e[_UP_LAST]
            log_odds = np.inf if rises else -np.inf  # of leaving to the right
            if falls and rises:
                log_odds = _log_resistance(N, a - 1, state - 1) - _log_resistance(N, state, b)
            ends[2 * n, 0], ends[2 * n, 1] = _class(e, e[_DOWN_FIRST] if falls else state)
            ends[2 * n + 1, 0], ends[2 * n + 1, 1] = _class(e, e[_UP_LAST] + 1 if rises else state)
            ends[2 * n, 2] = chance / (1 + math.exp(log_odds))
            ends[2 * n + 1, 2] = chance / (1 + math.exp(-log_odds))
        _summarise(ends, N, out[:, point])
        leftmost = e[_UP_LAST] + 1 if e[_UP_FIRST] == 0 else 0.0
        rightmost = e[_DOWN_FIRST] if e[_DOWN_LAST] == N - 1 else N
        out[4, point] = _class(e, leftmost)[0] == _class(e, rightmost)[0]


@inner
def _class(e: Array, state: float) -> tuple[float, float]:
    a, b = max(e[_UP_FIRST], e[_DOWN_FIRST]), min(e[_UP_LAST], e[_DOWN_LAST]) + 1
    return (a, b) if a <= state <= b else (state, state)


@inner
def _log_resistance(N: float, a: float, b: float) -> float:
    """log of the sum of 1 / C(N - 1, k) for a <= k <= b. The terms fall towards the middle."""
    middle = (N - 1) // 2
    total = -np.inf
    for k, stop in ((a, min(b, middle)), (N - 1 - b, min(N - 1 - a, N - 2 - middle))):
        if k <= stop:
            scale, term, terms = -log_binomial(N - 1, k), 1.0, 1.0
            while k < stop and term > 1e-20:
                term *= (k + 1) / (N - 1 - k)
                terms += term
                k += 1
            total = np.logaddexp(total, scale + math.log(terms))
    return total


@inner
def _summarise(ends: Array, N: float, out: Array) -> None:
    total, mean, squares, majority, highest = 0.0, 0.0, 0.0, 0.0, 0.0
    for n in range(4):
        for later in range(n + 1, 4):
            if ends[later, 0] == ends[n, 0]:
                ends[n, 2] += ends[later, 2]
                ends[later, 2] = 0.0
        chance = ends[n, 2]
        ends[n, 4] = 0.0
        if chance > 0:
            weight, centre, variance, above, ends[n, 3] = _binomial(N, ends[n, 0], ends[n, 1])
            share, gap = chance / (total + chance), centre - mean
            squares += chance * variance + total * share * gap * gap
            mean += share * gap
            total += chance
            majority += chance * above
            ends[n, 4] = chance / weight
            highest = max(highest, ends[n, 4])
    mode = N
    for n in range(4):
        if ends[n, 4] >= highest * (1 - MODE_TIE):
            mode = min(mode, ends[n, 3])
    out[0], out[1] = min(mean / N, 1.0), math.sqrt(squares) / N
    out[2], out[3] = mode / N, min(majority, 1.0)


@inner
def _binomial(N: float, a: float, b: float) -> tuple[float, float, float, float, float]:
    """Binomial(N, 1/2) cut to a..b: weight over the peak's, mean, variance, majority, mode."""
    peak = min(max(N // 2, a), b)
    weight, first, second, majority, mode = 1.0, 0.0, 0.0, 1.0 * (2 * peak > N), peak
    for way, stop in ((-1.0, a), (1.0, b)):
        i, w = peak, 1.0
        while i != stop and w > 1e-20:
            w *= (N - i) / (i + 1) if way > 0 else i / (N - i + 1)
            i += way
            weight += w
            first += w * (i - peak)
            second += w * (i - peak) ** 2
            majority += w * (2 * i > N)
            if w >= 1 - MODE_TIE:
                mode = min(mode, i)
    offset = first / weight
    return weight, peak + offset, max(second / weight - offset**2, 0.0), majority / weight, mode
