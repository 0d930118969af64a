"""One chain's long run, from its two columns. ``mixed.chain`` explains the classes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.elementary import power_of_two
from rulespace.compiler.codegen.emit import WIDTH, Code, fma
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.points import EPS

#: The rows of the output.
RESULTS = (
    "abundance",
    "spread",
    "mode",
    "p_majority",
    "unique",
    "mean_payoff",
    "settling_time",
    "fixation_time",
)
DOUBT = len(RESULTS)
#: The stretches of closed edges that a column can list, and its spare states.
MOST_GAPS, SPARE = 15, 2 * WIDTH
_NEGLIGIBLE = 100  # states this many powers of 2 below the peak add nothing, even to `spread`
_DEEPEST_DROP = 920  # with those, the range of a float
_MEAN, _VARIANCE, _MODE, _MAJORITY, _EARNED, _PEAK, _MOMENTS = range(7)


class Column(NamedTuple):
    """Mantissas and exponents by state; and a count, then the first and last edge of each gap."""

    m: Any
    e: Any
    gaps: Any

    @staticmethod
    def at(products: Any, gaps: Any, index: Any, N: Any) -> "Column":
        m = products + 2 * index * (N + SPARE)
        return Column(m, m + (N + SPARE), gaps + index * (2 * MOST_GAPS + 4))

    def clear(self) -> None:
        self.m[0], self.e[0], self.gaps[0] = 1.0, 0.0, 0

    def note_closed(self, code: Code, flags: Any, first: Any) -> None:
        whole = flags == 2**WIDTH - 1
        for lane in code.range(0, np.where(whole, 1, WIDTH)):
            with code.when((flags >> lane) & 1 == 1):
                count, edge = self.gaps[0], first + lane
                with code.when(
                    ((count == 0) | (self.gaps[2 * count] != edge - 1)) & (count <= MOST_GAPS)
                ):
                    self.gaps[0], self.gaps[2 * count + 1] = count + 1, edge
                self.gaps[2 * self.gaps[0]] = np.where(whole, edge + (WIDTH - 1), edge)

    def reach_up(self, code: Code, state: Any, N: Any) -> Any:
        """The highest state that open edges join to this one."""
        found = code.variable(N)
        for k in code.range(self.gaps[0], 0, -1):
            found.set_where(self.gaps[2 * k] >= state, np.fmax(self.gaps[2 * k - 1], state))
        return found.value

    def reach_down(self, code: Code, state: Any) -> Any:
        found = code.variable(0)
        for k in code.range(1, self.gaps[0] + 1):
            found.set_where(self.gaps[2 * k - 1] < state, np.fmin(self.gaps[2 * k] + 1, state))
        return found.value


def _vectors(code: Code, first: Any, last: Any) -> Iterator[tuple[Any, Any]]:
    """Each vector's first index, and a function that sets the lanes past ``last`` to a value."""
    end = first + (last - first) // WIDTH * WIDTH
    for at in code.range(first, end, WIDTH):
        yield at, lambda value, _: value
    yield end, lambda value, otherwise: np.where(code.counting(end) <= last, value, otherwise)


def _first_lane(code: Code, mask: Any, at: Any) -> Any:
    lanes: Any = np.where(mask, code.counting(at), np.inf)
    return lanes.reduce(np.fmin)


def _write_moments(module: Any) -> Code:
    """The moments of the class from state a to b. It returns 1 if they are ill-conditioned."""
    with Code(module, "moments", "FFFFiiiFiF") as code:
        um, ue, vm, ve, a, b, N, earnings, has_earnings, out = code.arguments

        def height(at: Any) -> Any:
            return ue.vector(at) + ve.vector(at)

        def weight(at: Any, log2: Any) -> Any:
            return um.vector(at) * vm.vector(at) * power_of_two(log2)

        highest = code.variable(code.lanes(-np.inf))
        for at, within in _vectors(code, a, b):
            highest.value = np.fmax(within(height(at), -np.inf), highest.value)
        top = highest.value.reduce(np.fmax)

        def scan(start: Any, step: int, depth: Any) -> Any:
            """The first vector that comes within ``depth`` powers of 2 of the top."""
            at = code.variable(start)
            with code.loop() as leave_if:
                tall = (height(at.value) >= top - depth) & (code.counting(at.value) <= b)
                leave_if(tall.some() | (at.value >= b if step > 0 else at.value <= a))
                at.value = at.value + step
            return at.value

        # A peak at state 0 adds nothing to the mean, so a tiny mean is judged against state 1.
        drop = np.where((a == 0) & (ue[0] + ve[0] >= top - 2), top - (ue[1] + ve[1]), 0.0)
        depth = _NEGLIGIBLE + np.fmin(drop, _DEEPEST_DROP)
        first = scan(a, WIDTH, depth)
        last = np.fmin(scan(a + (b - a) // WIDTH * WIDTH, -WIDTH, depth) + (WIDTH - 1), b)
        near = scan(first, WIDTH, 2)
        # Moments about a state near the peak, so that a tiny spread does not cancel.
        origin = _first_lane(code, height(near) >= top - 2, near)
        total, shift, square, majority, peak, lowest = (
            code.variable(code.lanes(0.0)) for _ in range(6)
        )
        for at, within in _vectors(code, first, last):
            log2, distance = height(at) - top, code.counting(at) - origin
            w = within(weight(at, log2), 0.0)
            total.value, peak.value = total.value + w, np.fmax(w, peak.value)
            shift.value = fma(w, distance, shift.value)
            square.value = fma(w * distance, distance, square.value)
            majority.value = majority.value + np.where(distance > N // 2 - origin, w, 0.0)
        whole, tallest = total.value.reduce(np.add), peak.value.reduce(np.fmax)
        offset = shift.value.reduce(np.add) / whole
        out[_MEAN], out[_PEAK] = origin + offset, tallest / whole
        out[_VARIANCE] = np.fmax(square.value.reduce(np.add) / whole - offset * offset, 0.0)
        out[_MAJORITY] = majority.value.reduce(np.add) / whole

        at = code.variable(near)
        with code.loop() as leave_if:
            tied = weight(at.value, height(at.value) - top) >= tallest * (1 - MODE_TIE)
            leave_if(tied.some() | (at.value >= b))
            at.value = at.value + WIDTH
        out[_MODE] = _first_lane(code, tied, at.value)

        earned = code.variable(code.lanes(0.0))
        with code.when(has_earnings > 0):
            for at, within in _vectors(code, first, last):
                earned.value = earned.value + within(
                    weight(at, height(at) - top) * earnings.vector(at), 0.0
                )
        out[_EARNED] = earned.value.reduce(np.add) / whole

        # Exponents are exact up to 2**53. Distant peaks need the plain path's care for ties.
        size = np.abs(ue[b] - ue[a]) + np.abs(ve[b] - ve[a])
        with code.when(8 * EPS * size > 1e-10):
            for at, within in _vectors(code, first + WIDTH, np.fmax(last - WIDTH, first + WIDTH)):
                lowest.value = np.fmin(within(height(at) - top, 0.0), lowest.value)
            # A height leaves out two mantissas, so on a gentle slope it wavers by up to 2.
            valley = (lowest.value.reduce(np.fmin) < -depth - 4) & (last - first >= 2 * WIDTH)
            code.result.value = np.where(valley | (N < 4 * WIDTH), 1, 0)
        code.result.set_where(~(np.abs(ue[N]) + np.abs(ve[N]) < 2.0**50), 1)
    return code


def _write_resistance(module: Any) -> Code:
    """The sum over edges a to b of 1 / (U[k + 1] V[k]), as a mantissa and an exponent."""
    with Code(module, "resistance", "FFFFiiF") as code:
        um, ue, vm, ve, a, b, out = code.arguments
        highest, total = code.variable(code.lanes(-np.inf)), code.variable(code.lanes(0.0))
        for at, within in _vectors(code, a, b):
            highest.value = np.fmax(
                within(-(ue.vector(at + 1) + ve.vector(at)), -np.inf), highest.value
            )
        top = highest.value.reduce(np.fmax)
        for at, within in _vectors(code, a, b):
            log2 = within(-(ue.vector(at + 1) + ve.vector(at)) - top, -np.inf)
            with code.when((log2 > -_NEGLIGIBLE).some()):
                total.value = total.value + within(
                    power_of_two(log2) / (um.vector(at + 1) * vm.vector(at)), 0.0
                )
        out[0], out[1] = total.value.reduce(np.add), top
    return code


def write(module: Any) -> Code:
    """The function that fills one rule's RESULTS but the times. It returns 1 if it is in doubt."""
    moments, resistance = _write_moments(module), _write_resistance(module)
    with Code(module, "long_run", "FFIFFIiifFiFi") as code:
        up, down = Column(*code.arguments[:3]), Column(*code.arguments[3:6])
        N, start, above, earnings, has_earnings, out, stride = code.arguments[6:]
        products = *up[:2], *down[:2]
        # Up to four endings: the first and last state of a closed class, and the chance of it.
        ends: Any = code.scratch(10, N.kind)
        chances, count = code.scratch(5), code.variable(0)

        def first_of(state: Any) -> Any:
            return np.fmax(up.reach_down(code, state), down.reach_down(code, state))

        def last_of(state: Any) -> Any:
            return np.fmin(up.reach_up(code, state, N), down.reach_up(code, state, N))

        def ending(state: Any, chance: Any) -> None:
            first, slot = first_of(state), code.variable(count.value)
            chances[count.value] = 0.0
            for k in code.range(0, count.value):
                slot.set_where(ends[2 * k] == first, k)
            ends[2 * slot.value], ends[2 * slot.value + 1] = first, last_of(state)
            chances[slot.value] = chances[slot.value] + chance
            count.value = np.fmax(count.value, slot.value + 1)

        unique = first_of(up.reach_up(code, 0, N)) == down.reach_down(code, N)
        with code.when(unique):
            ending(down.reach_down(code, N), 1.0)
        for step in code.range(0, np.where(unique, 0, np.where(above > 0, 2, 1))):
            state, chance = start + step, np.where(step == 0, 1 - above, above)
            a, b = first_of(state), last_of(state)
            lowest, highest = down.reach_down(code, state), up.reach_up(code, state, N)
            falls, rises = lowest < a, highest > b
            to_right, to_left = (
                code.variable(np.where(rises, 1.0, 0.0)),
                code.variable(np.where(rises, 0.0, 1.0)),
            )
            with code.when(falls & rises):
                sums = code.scratch(4)
                code.call(resistance, *products, a - 1, state - 1, sums)
                code.call(resistance, *products, state, b, sums + 2)
                left, right, _ = Wide(sums[0], sums[1]).aligned(Wide(sums[2], sums[3]))
                to_right.value, to_left.value = left / (left + right), right / (left + right)
                code.result.set_where(~(np.abs(up.e[N]) + np.abs(down.e[N]) < 2.0**50), 1)
            with code.when(falls | ~rises):
                ending(lowest, chance * to_left.value)
            with code.when(rises):
                ending(highest, chance * to_right.value)

        found = code.scratch(4 * _MOMENTS)
        total, mean, squares, majority, earned, peak = (code.variable(0.0) for _ in range(6))
        for k in code.range(0, count.value):
            one, first, last, chance = (
                found + k * _MOMENTS,
                ends[2 * k],
                ends[2 * k + 1],
                chances[k],
            )
            one[_MEAN], one[_VARIANCE], one[_MODE], one[_PEAK] = first, 0.0, first, 1.0
            one[_MAJORITY], one[_EARNED] = (
                2 * first > N,
                earnings[np.where(has_earnings > 0, first, 0)],
            )
            with code.when(last > first):
                doubt = code.call(moments, *products, first, last, N, earnings, has_earnings, one)
                code.result.value = code.result.value | doubt
            with code.when(chance > 0):
                share, gap = chance / (total.value + chance), one[_MEAN] - mean.value
                squares.value = squares.value + (
                    chance * one[_VARIANCE] + total.value * share * gap * gap
                )
                mean.value = fma(chance, one[_MEAN], mean.value * total.value) / (
                    total.value + chance
                )
                total.value = total.value + chance
                majority.value = fma(chance, one[_MAJORITY], majority.value)
                earned.value = fma(chance, one[_EARNED], earned.value)
                peak.value = np.fmax(chance * one[_PEAK], peak.value)
        mode = code.variable(np.inf)
        for k in code.range(0, count.value):
            one = found + k * _MOMENTS
            mode.set_where(
                chances[k] * one[_PEAK] >= peak.value * (1 - MODE_TIE),
                np.fmin(one[_MODE], mode.value),
            )
        results = np.fmin(mean.value / N, 1.0), np.sqrt(squares.value) / N, mode.value / N
        for k, value in enumerate([*results, np.fmin(majority.value, 1.0), unique, earned.value]):
            out[k * stride] = value
    return code
