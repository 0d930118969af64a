"""One chain's long run, from its two columns. Its plain twin ``chain.long_run`` has the theory.

From each of the two starting states the chain ends in one of two closed classes. ``long_run``
lists these endings with their chances, and mixes the moments of their stationary distributions.
A state's *height* is the exponent of its weight: its logarithm to base 2, short by up to 2.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Truth
from rulespace.compiler.codegen.elementary import power_of_two
from rulespace.compiler.codegen.emit import INTEGER, WIDTH, Code, fma
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.columns import Chain
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.points import EPS

_NEGLIGIBLE = 100  # states this many powers of 2 below the peak add nothing, even to `spread`
_DEEPEST_DROP = 920  # with those, the range of a float
_MOST_ENDINGS = 4


class LongRun(NamedTuple):
    abundance: Float
    spread: Float
    mode: Float
    p_majority: Float
    unique: Truth
    mean_payoff: Float


class Moments(NamedTuple):
    """Of the count of cooperators within one closed class."""

    mean: Float
    variance: Float
    mode: Float
    mode_chance: Float
    majority: Float
    earned: Float
    doubt: Truth


def _vectors(code: Code, first: Any, last: Any) -> Iterator[tuple[Any, Any]]:
    """Write a loop over whole vectors, and then its body once more for the last, partial one.

    It gives each one's first index, and ``within(value, otherwise)`` to mask lanes past ``last``.
    """
    end = first + (last - first) // WIDTH * WIDTH
    for at in code.range(first, end, WIDTH):
        yield at, lambda value, _: value
    yield end, lambda value, otherwise: np.where(code.counting(end) <= last, value, otherwise)


def _first_where(code: Code, mask: Any, at: Any) -> Any:
    """The first state at which ``mask`` holds, in the vector that starts ``at``."""
    states: Any = np.where(mask, code.counting(at), np.inf)
    return states.reduce(np.fmin)


@kernel
def _moments(code: Code, chain: Chain, a: Int, b: Int, earnings: Floats, earns: Truth) -> Moments:
    """The moments of the closed class from state a to b."""
    up, down, N = chain.up, chain.down, chain.N

    def height(at: Any) -> Any:
        return up.e.vector(at) + down.e.vector(at)

    highest = code.variable(code.lanes(-np.inf))
    for at, within in _vectors(code, a, b):
        highest.value = np.fmax(within(height(at), -np.inf), highest.value)
    top = highest.value.reduce(np.fmax)

    def weight(at: Any) -> Any:
        return up.m.vector(at) * down.m.vector(at) * power_of_two(height(at) - top)

    def scan(start: Any, step: int, depth: Any) -> Any:
        """The first vector that comes within ``depth`` powers of 2 of the top."""
        at = code.variable(start)
        with code.loop() as leave_if:
            tall = (height(at.value) >= top - depth) & (code.counting(at.value) <= b)
            leave_if(tall.some() | (at.value >= b if step > 0 else at.value <= a))
            at.value += step
        return at.value

    # A peak at state 0 adds nothing to the mean, so a tiny mean is judged against state 1.
    peaks_at_zero = (a == 0) & (up.e[0] + down.e[0] >= top - 2)
    drop = np.where(peaks_at_zero, top - (up.e[1] + down.e[1]), 0.0)
    depth = _NEGLIGIBLE + np.fmin(drop, _DEEPEST_DROP)
    first = scan(a, WIDTH, depth)
    last = np.fmin(scan(a + (b - a) // WIDTH * WIDTH, -WIDTH, depth) + (WIDTH - 1), b)
    near = scan(first, WIDTH, 2)

    # Moments about a state near the peak, so that a tiny spread does not cancel.
    origin = _first_where(code, height(near) >= top - 2, near)
    sums = code.vectors(weight=0.0, first=0.0, second=0.0, majority=0.0, earned=0.0, peak=0.0)
    for at, within in _vectors(code, first, last):
        w, distance = within(weight(at), 0.0), code.counting(at) - origin
        sums.weight += w
        sums.peak = np.fmax(w, sums.peak)
        sums.first = fma(w, distance, sums.first)
        sums.second = fma(w * distance, distance, sums.second)
        sums.majority += np.where(distance > N // 2 - origin, w, 0.0)
    with code.when(earns):
        for at, within in _vectors(code, first, last):
            sums.earned += within(weight(at) * earnings.vector(at), 0.0)
    total, peak = sums.weight.reduce(np.add), sums.peak.reduce(np.fmax)
    offset = sums.first.reduce(np.add) / total

    at = code.variable(near)
    with code.loop() as leave_if:
        tied = weight(at.value) >= peak * (1 - MODE_TIE)
        leave_if(tied.some() | (at.value >= b))
        at.value += WIDTH
    mode = _first_where(code, tied, at.value)

    # On a steep chain, peaks with a valley between them need the plain path's care for ties.
    doubt, lowest = code.variable(chain.is_inexact()), code.variable(code.lanes(0.0))
    size = np.abs(up.e[b] - up.e[a]) + np.abs(down.e[b] - down.e[a])
    with code.when(8 * EPS * size > 1e-10):
        for at, within in _vectors(code, first + WIDTH, np.fmax(last - WIDTH, first + WIDTH)):
            lowest.value = np.fmin(within(height(at) - top, 0.0), lowest.value)
        # A height leaves out two mantissas, so on a gentle slope it wavers by up to 2.
        valley = (lowest.value.reduce(np.fmin) < -depth - 4) & (last - first >= 2 * WIDTH)
        doubt.value |= valley | (N < 4 * WIDTH)
    return Moments(
        mean=origin + offset,
        variance=np.fmax(sums.second.reduce(np.add) / total - offset * offset, 0.0),
        mode=mode,
        mode_chance=peak / total,
        majority=sums.majority.reduce(np.add) / total,
        earned=sums.earned.reduce(np.add) / total,
        doubt=doubt.value,
    )


@kernel
def _resistance(code: Code, chain: Chain, a: Int, b: Int) -> tuple[Float, Float]:
    """The total resistance of steps a to b, as a mantissa and an exponent."""
    up, down, found = chain.up, chain.down, code.vectors(highest=-np.inf, total=0.0)

    def height(at: Any) -> Any:
        return -(up.e.vector(at + 1) + down.e.vector(at))

    for at, within in _vectors(code, a, b):
        found.highest = np.fmax(within(height(at), -np.inf), found.highest)
    top = found.highest.reduce(np.fmax)
    for at, within in _vectors(code, a, b):
        log2 = within(height(at) - top, -np.inf)
        with code.when((log2 > -_NEGLIGIBLE).some()):
            mantissa = up.m.vector(at + 1) * down.m.vector(at)
            found.total += within(power_of_two(log2) / mantissa, 0.0)
    return found.total.reduce(np.add), top


class _Endings:
    """The closed classes that a chain may end in: first state, last state and chance of each."""

    def __init__(self, code: Code, chain: Chain) -> None:
        self._code, self._chain, self.count = code, chain, code.variable(0)
        self.first, self.last = (code.scratch(_MOST_ENDINGS, INTEGER) for _ in range(2))
        self.chance = code.scratch(_MOST_ENDINGS + 1)

    def add(self, state: Any, chance: Any) -> None:
        """Add to the chance of ending in the class of this state."""
        first, slot = self._chain.class_first(state), self._code.variable(self.count.value)
        self.chance[slot.value] = 0.0
        for k in self._code.range(0, self.count.value):
            slot.set_where(self.first[k] == first, k)
        self.first[slot.value], self.last[slot.value] = first, self._chain.class_last(state)
        self.chance[slot.value] += chance
        self.count.value = np.fmax(self.count.value, slot.value + 1)


@kernel
def long_run(code: Code, chain: Chain, earnings: Floats, earns: Truth) -> tuple[LongRun, Truth]:
    """The results, and whether they are in doubt. ``earnings`` is by state, if ``earns``."""

    def resistances(a: Any, state: Any, b: Any) -> tuple[Wide, Wide, Any]:
        below, beyond = (
            _resistance(code, chain, a - 1, state - 1),
            _resistance(code, chain, state, b),
        )
        return Wide(*below), Wide(*beyond), chain.is_inexact()

    def earned_in(state: Any) -> Any:
        earned = code.variable(0.0)
        with code.when(earns):
            earned.value = earnings[state]
        return earned.value

    found, _, doubt = mix_endings(
        code,
        chain,
        lambda a, b: _moments(code, chain, a, b, earnings, earns),
        resistances,
        earned_in,
    )
    return found, doubt


def mix_endings(
    code: Code,
    chain: Chain,
    moments_of: Callable[[Any, Any], Moments],
    resistances: Callable[[Any, Any, Any], tuple[Wide, Wide, Any]],
    earned_in: Callable[[Any], Any],
) -> tuple[LongRun, Any, Any]:
    """The results, the chance that all end up cooperating for good, and whether they are in doubt.

    Of the chain it reads only the gaps and the start. ``moments_of(a, b)`` describes the closed
    class from state a to b. For an open one, ``resistances(a, state, b)`` gives the totals below
    and beyond a state in it, and whether they are in doubt.
    """
    up, down, N = chain.up, chain.down, chain.N
    endings, doubt, fixation = _Endings(code, chain), code.variable(False), code.variable(0.0)
    unique = chain.class_first(up.reach_up(0, N)) == down.reach_down(N)
    with code.when(unique):
        endings.add(down.reach_down(N), 1.0)
    with code.when(~unique):
        for state, chance in chain.starts():
            a, b = chain.class_first(state), chain.class_last(state)
            lowest, highest = down.reach_down(state), up.reach_up(state, N)
            falls, rises = lowest < a, highest > b
            leaves = code.variables(left=(~rises).real(), right=rises.real())
            with code.when(falls & rises):
                below, beyond, is_doubted = resistances(a, state, b)
                left, right, _ = below.aligned(beyond)
                leaves.right, leaves.left = left / (left + right), right / (left + right)
                doubt.value |= is_doubted
            with code.when(falls | ~rises):
                endings.add(lowest, chance * leaves.left)
            with code.when(rises):
                endings.add(highest, chance * leaves.right)

    modes, mode_chances = code.scratch(_MOST_ENDINGS), code.scratch(_MOST_ENDINGS)
    mix = code.variables(total=0.0, mean=0.0, squares=0.0, majority=0.0, earned=0.0, peak=0.0)
    for k in code.range(0, endings.count.value):
        first, last, chance = endings.first[k], endings.last[k], endings.chance[k]
        fixation.set_where(first == N, np.fmin(chance, 1.0))
        only, is_majority = first.real(), (2 * first > N).real()
        moments = code.variable(Moments(only, 0.0, only, 1.0, is_majority, earned_in(first), False))
        with code.when(last > first):
            moments.value = moments_of(first, last)
        one = moments.value
        doubt.value |= one.doubt
        modes[k], mode_chances[k] = one.mode, chance * one.mode_chance
        with code.when(chance > 0):
            share, gap = chance / (mix.total + chance), one.mean - mix.mean
            mix.squares += chance * one.variance + mix.total * share * gap * gap
            mix.mean = fma(chance, one.mean, mix.mean * mix.total) / (mix.total + chance)
            mix.total += chance
            mix.majority = fma(chance, one.majority, mix.majority)
            mix.earned = fma(chance, one.earned, mix.earned)
            mix.peak = np.fmax(mode_chances[k], mix.peak)
    mode = code.variable(np.inf)
    for k in code.range(0, endings.count.value):
        mode.set_where(mode_chances[k] >= mix.peak * (1 - MODE_TIE), np.fmin(modes[k], mode.value))
    found = LongRun(
        abundance=np.fmin(mix.mean / N, 1.0),
        spread=np.sqrt(mix.squares) / N,
        mode=mode.value / N,
        p_majority=np.fmin(mix.majority, 1.0),
        unique=unique,
        mean_payoff=mix.earned,
    )
    return found, fixation.value, doubt.value
