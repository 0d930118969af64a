"""The kernel for the two times. ``mixed.settling`` is its plain twin, and explains it."""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.classes import Column

_SIGNATURE = "FFIFFIiif"
_ONE = Wide(1.0, 0.0)


class _Number:
    """A Wide that changes in a loop."""

    def __init__(self, code: Code, first: Wide) -> None:
        self._parts = [code.variable(part) for part in first]

    @property
    def value(self) -> Wide:
        return Wide(*(part.value for part in self._parts))

    @value.setter
    def value(self, new: Wide) -> None:
        self._parts[0].value, self._parts[1].value = new.normal()


def _zero(code: Code) -> _Number:
    return _Number(code, Wide(1.0, -np.inf))


class _Chain:
    """Between closed edges, state i has the weight U[i] V[i], and edge k the resistance
    1 / (U[k + 1] V[k]). The chances in U and V are N times too large, so times are generations."""

    def __init__(self, code: Code) -> None:
        self.code, self.up, self.down = (
            code,
            Column(*code.arguments[:3]),
            Column(*code.arguments[3:6]),
        )
        self.N, self.start, self.above = code.arguments[6:9]

    def rise(self, state: Any) -> Wide:
        return Wide(self.up.m[state + 1], self.up.e[state + 1]) / Wide(
            self.up.m[state], self.up.e[state]
        )

    def fall(self, state: Any) -> Wide:
        return Wide(self.down.m[state - 1], self.down.e[state - 1]) / Wide(
            self.down.m[state], self.down.e[state]
        )

    def is_open(self, column: Column, edge: Any) -> Any:
        return column.reach_up(self.code, edge, self.N) > edge

    def starts(self) -> Any:
        for step in self.code.range(0, np.where(self.above > 0, 2, 1)):
            yield self.start + step, np.where(step == 0, 1 - self.above, self.above)


def _real(number: Wide) -> Any:
    m, e = number.normal()
    return np.where(e > 1023, np.inf, Wide(m, e - 30).real() * 2.0**30)


def _side(chain: _Chain, state: Any, far: Any, arrives: Any, way: int) -> tuple[Wide, Wide]:
    """One side's chance of reaching the target, and its time, from the state ``far`` inwards."""
    code = chain.code
    leave, stay = _zero(code), _zero(code)
    out, back = (chain.rise, chain.fall)[::way]
    for here in code.range(far - way, state - way, -way):
        ends = arrives & (here == far - way)
        closed = ~chain.is_open(chain.down if way > 0 else chain.up, here if way > 0 else here - 1)
        returns = back(here + way)
        visits = out(here) / (leave.value + Wide(returns.m, np.where(closed, -np.inf, returns.e)))
        leave.value = Wide.where(ends, out(here), visits * leave.value)
        stay.value = Wide.where(ends, stay.value, visits * (stay.value + _ONE))
    return leave.value, stay.value


def write_settling(module: Any) -> Code:
    """Generations to the state ``mode`` or, if that is negative, into a closed class."""
    with Code(module, "settling", _SIGNATURE + "iF") as code:
        chain, (mode, out) = _Chain(code), code.arguments[-2:]
        up, down, N = chain.up, chain.down, chain.N
        total = _zero(code)
        for state, chance in chain.starts():
            lowest, highest = down.reach_down(code, state), up.reach_up(code, state, N)
            # The nearest states of the closed classes at the two ends of what can be reached.
            below = np.fmin(up.reach_up(code, lowest, N), down.reach_up(code, lowest, N))
            beyond = np.fmax(up.reach_down(code, highest), down.reach_down(code, highest))
            falls = (
                np.where(
                    mode < 0,
                    np.where(up.reach_up(code, below, N) == below, 1, 0),
                    np.where(mode < state, 1, 0),
                )
                == 1
            )
            rises = (
                np.where(
                    mode < 0,
                    np.where(down.reach_down(code, beyond) == beyond, 1, 0),
                    np.where(mode > state, 1, 0),
                )
                == 1
            )
            left, right = np.where(mode < 0, below, mode), np.where(mode < 0, beyond, mode)
            with code.when(
                (state != mode) & ~(falls & (left >= state)) & ~(rises & (right <= state))
            ):
                exit_left, stay_left = _side(chain, state, np.where(falls, left, lowest), falls, -1)
                exit_right, stay_right = _side(
                    chain, state, np.where(rises, right, highest), rises, 1
                )
                time = (stay_left + stay_right + _ONE) / (exit_left + exit_right)
                total.value = total.value + time * Wide.of(chance)
        out[0] = _real(total.value)
    return code


def write_fixation(module: Any) -> Code:
    """Generations until all cooperate for good, given that they do."""
    with Code(module, "fixation", _SIGNATURE + "F") as code:
        chain, out = _Chain(code), code.arguments[-1]
        N, start, above = chain.N, chain.start, chain.above
        first = chain.up.reach_down(code, N)
        out[0] = np.nan
        with code.when(
            ~chain.is_open(chain.down, N - 1) & (start + np.where(above > 0, 1, 0) >= first)
        ):
            loss, step, sums = _Number(code, _ONE), _zero(code), [_zero(code), _zero(code)]
            ratio = _Number(code, _ONE)
            for state in code.range(first, N):
                can_fall = (state > 0) & chain.is_open(chain.down, np.fmax(state - 1, 0))
                falls = chain.fall(np.fmax(state, 1))
                falls = Wide(falls.m, np.where(can_fall, falls.e, -np.inf))
                # `loss` is 1 - h(i - 1) / h(i), and `step` the time from i - 1 to i times the rest.
                growth = falls * loss.value / chain.rise(state)
                gain = (growth + _ONE).normal()
                time = (falls * step.value + _ONE) / (chain.rise(state) * gain)
                loss.value, step.value = growth / gain, time / gain
                for k in range(2):
                    sums[k].value = Wide.where(
                        state >= start + k, sums[k].value + time, sums[k].value
                    )
                ratio.value = Wide.where(state == start, gain, ratio.value)
            low, high = (
                Wide.of(np.where(start >= first, 1 - above, 0.0)),
                Wide.of(above) * ratio.value,
            )
            out[0] = _real((low * sums[0].value + high * sums[1].value) / (low + high))
    return code
