"""Automata at beta = inf with no exploration, where each chance of switching is 0 or 1.

The steps that are open upwards form one interval, and so do those open downwards. Where both
are open the weights are binomial. Every other state is a class of its own. The endings follow
as in ``chain.long_run``, with the resistance of step k proportional to 1 / C(N - 1, k).
This kernel takes one point at a time, and its states are floats.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, FloatTable, Ints
from rulespace.compiler.codegen.elementary import libm
from rulespace.compiler.codegen.emit import Code, choose
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.chain.automata.peak_weights import log_binomial
from rulespace.engines.chain.long_run import MODE_TIE

_ENDINGS = 4  # to the left and to the right, from each of two starts
_NEGLIGIBLE = 1e-20


class _Open(NamedTuple):
    """The first and last step that is open upwards, and downwards."""

    up_first: Float
    up_last: Float
    down_first: Float
    down_last: Float

    def class_of(self, state: Float) -> tuple[Float, Float]:
        """The first and last state of its class."""
        a, b = np.fmax(self.down_first, self.up_first), np.fmin(self.down_last, self.up_last) + 1
        return choose((a <= state) & (state <= b), (a, b), (state, state))


@kernel
def sharp(
    code: Code, open_steps: FloatTable, start: Ints, above: Floats, sizes: Floats, out: FloatTable
) -> None:
    """Fill the rows of ``out`` with abundance, spread, mode, p_majority and unique.

    The rows of ``open_steps`` are the fields of ``_Open``.
    """
    first, last, chances = (code.scratch(_ENDINGS) for _ in range(3))
    for point in code.range(0, out.columns):
        N = sizes[point]
        steps = _Open(*(open_steps[row, point] for row in range(4)))
        for n in code.range(0, 2):
            state = np.fmin(N, start[point] + n)
            chance = np.where(n == 1, above[point], 1 - above[point])
            a, b = steps.class_of(state)
            falls = (steps.down_first <= a - 1) & (a - 1 <= steps.down_last)
            rises = (steps.up_first <= b) & (b <= steps.up_last)
            log_odds = code.variable(np.where(rises, np.inf, -np.inf))  # of leaving to the right
            with code.when(falls & rises):
                to_the_left = _log_resistance(code, N, a - 1, state - 1)
                log_odds.value = to_the_left - _log_resistance(code, N, state, b)
            left, right = 2 * n, 2 * n + 1
            first[left], last[left] = steps.class_of(np.where(falls, steps.down_first, state))
            first[right], last[right] = steps.class_of(np.where(rises, steps.up_last + 1, state))
            chances[left] = chance / (1 + libm("exp", log_odds.value))
            chances[right] = chance / (1 + libm("exp", -log_odds.value))
        for row, value in enumerate(_mix(code, N, first, last, chances)):
            out[row, point] = value
        leftmost = np.where(steps.up_first == 0, steps.up_last + 1, 0.0)
        rightmost = np.where(steps.down_last == N - 1, steps.down_first, N)
        out[4, point] = steps.class_of(leftmost)[0] == steps.class_of(rightmost)[0]


@kernel
def _log_resistance(code: Code, N: Float, a: Float, b: Float) -> Float:
    """log of the sum of 1 / C(N - 1, k) for a <= k <= b. The terms fall towards the middle."""
    middle, total = np.floor((N - 1) / 2), code.variable(-np.inf)

    def add_from_the_edge(first: Float, stop: Float) -> None:
        with code.when(first <= stop):
            at = code.variables(k=first, term=1.0, terms=1.0)
            with code.repeat_while(lambda: (at.k < stop) & (at.term > _NEGLIGIBLE)):
                at.term *= (at.k + 1) / (N - 1 - at.k)
                at.terms += at.term
                at.k += 1
            log_sum = libm("log", at.terms) - log_binomial(code, N - 1, first)
            smaller = libm("exp", -abs(total.value - log_sum))
            total.value = np.fmax(total.value, log_sum) + libm("log1p", smaller)

    add_from_the_edge(a, np.fmin(middle, b))
    add_from_the_edge(N - 1 - b, np.fmin(N - 2 - middle, N - 1 - a))  # the right half, mirrored
    return total.value


def _mix(code: Code, N: Float, first: Floats, last: Floats, chances: Floats) -> list[Any]:
    """Abundance, spread, mode and p_majority over the endings. Equal endings are merged."""
    modes, heights = code.scratch(_ENDINGS), code.scratch(_ENDINGS)
    sums = code.variables(total=0.0, mean=0.0, squares=0.0, majority=0.0, highest=0.0, mode=N)
    for n in code.range(0, _ENDINGS):
        for later in code.range(n + 1, _ENDINGS):
            with code.when(first[later] == first[n]):
                chances[n], chances[later] = chances[n] + chances[later], 0.0
        chance, modes[n], heights[n] = chances[n], N, 0.0
        with code.when(chance > 0):
            one = _binomial(code, N, first[n], last[n])
            share, gap = chance / (sums.total + chance), one.mean - sums.mean
            sums.squares += chance * one.variance + sums.total * share * gap * gap
            sums.mean += share * gap
            sums.total += chance
            sums.majority += chance * one.majority
            modes[n], heights[n] = one.mode, chance / one.weight
            sums.highest = np.fmax(heights[n], sums.highest)
    for n in code.range(0, _ENDINGS):
        is_tied = heights[n] >= sums.highest * (1 - MODE_TIE)
        sums.set_where(is_tied, mode=np.fmin(modes[n], sums.mode))
    abundance, spread = np.fmin(1.0, sums.mean / N), np.sqrt(sums.squares) / N
    return [abundance, spread, sums.mode / N, np.fmin(1.0, sums.majority)]


class _Moments(NamedTuple):
    #: In units of the peak's.
    weight: Float
    mean: Float
    variance: Float
    majority: Float
    mode: Float


def _binomial(code: Code, N: Float, a: Float, b: Float) -> _Moments:
    """The moments of Binomial(N, 1/2) cut to a..b, summed outwards from its peak."""
    peak = np.fmin(b, np.fmax(a, np.floor(N / 2)))
    sums = code.variables(weight=1.0, first=0.0, second=0.0, majority=(2 * peak > N).real())
    mode = code.variable(peak)

    def walk(way: int, stop: Float) -> None:
        at = code.variables(i=peak, w=1.0)
        with code.repeat_while(lambda: (at.i != stop) & (at.w > _NEGLIGIBLE)):
            at.w *= (N - at.i) / (at.i + 1) if way > 0 else at.i / (N - at.i + 1)
            at.i += way
            sums.weight += at.w
            sums.first += at.w * (at.i - peak)
            sums.second += at.w * (at.i - peak) ** 2
            sums.majority += at.w * (2 * at.i > N)
            mode.set_where(at.w >= 1 - MODE_TIE, np.fmin(at.i, mode.value))

    walk(-1, a)
    walk(1, b)
    offset = sums.first / sums.weight
    variance = np.fmax(0.0, sums.second / sums.weight - offset**2)
    return _Moments(sums.weight, peak + offset, variance, sums.majority / sums.weight, mode.value)
