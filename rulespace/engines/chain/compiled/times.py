"""The kernels for the settling time and for fixation. Their plain twin ``chain.settling`` has the
theory. The chances in a column are N times too large, so the times come out in generations."""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Int
from rulespace.compiler.codegen.emit import Code, choose
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.columns import Chain

_ZERO, _ONE = Wide(1.0, -np.inf), Wide(1.0, 0.0)


def _move(chain: Chain, state: Any, way: int) -> Wide:
    """The chance of a move up (``way`` is 1) or down (-1), over a step that is known to be open."""
    column = chain.up if way > 0 else chain.down
    return column(state + way) / column(state)


def _can_move(chain: Chain, state: Any, way: int) -> Any:
    column, step = (chain.up, state) if way > 0 else (chain.down, state - 1)
    return column.reach_up(step, chain.N) > step


def _as_float(number: Wide) -> Any:
    """``Wide.real`` over the whole range of a float."""
    m, e = number.normal()
    return np.where(e > 1023, np.inf, Wide(m, e - 30).real() * 2.0**30)


def _side(code: Code, chain: Chain, state: Any, far: Any, arrives: Any, way: int) -> Any:
    """For each update at ``state``: the chance of reaching the target on one side, and the time
    spent on that side. It reaches to the state ``far``, which is the target if it ``arrives``."""
    side = code.variables(leave=_ZERO, stay=_ZERO)
    for here in code.range(far - way, state - way, -way):
        out, back = _move(chain, here, way), _move(chain, here + way, -way)
        back = Wide(back.m, np.where(_can_move(chain, here + way, -way), back.e, -np.inf))
        visits, is_last = out / (side.leave + back), arrives & (here == far - way)
        side.leave = choose(is_last, out, visits * side.leave).normal()
        side.stay = choose(is_last, side.stay, visits * (side.stay + _ONE)).normal()
    return side


@kernel
def settling_time(code: Code, chain: Chain, mode: Int) -> Float:
    """Generations to the state ``mode`` or, if that is negative, into a closed class."""
    up, down, N = chain.up, chain.down, chain.N
    total = code.variable(_ZERO)
    for state, chance in chain.starts():
        lowest, highest = down.reach_down(state), up.reach_up(state, N)
        # The nearest states of the classes at the two ends of what can be reached.
        below, beyond = chain.class_last(lowest), chain.class_first(highest)
        # The target on each side, and whether there is one.
        left, right = np.where(mode < 0, below, mode), np.where(mode < 0, beyond, mode)
        falls = np.where(mode < 0, up.reach_up(below, N) == below, mode < state)
        rises = np.where(mode < 0, down.reach_down(beyond) == beyond, mode > state)
        has_arrived = (state == mode) | (falls & (left >= state)) | (rises & (right <= state))
        with code.when(~has_arrived):
            one = _side(code, chain, state, np.where(falls, left, lowest), falls, -1)
            other = _side(code, chain, state, np.where(rises, right, highest), rises, 1)
            time = (one.stay + other.stay + _ONE) / (one.leave + other.leave)
            total.value = (total.value + time * Wide.of(chance)).normal()
    return _as_float(total.value)


@kernel
def fixation(code: Code, chain: Chain) -> tuple[Float, Float]:
    """The chance that all end up cooperating for good, and the generations it takes, or NaN."""
    N, start, above = chain.N, chain.start, chain.above
    first, found = chain.up.reach_down(N), code.variables(chance=0.0, time=np.nan)
    with code.when(~_can_move(chain, N, -1) & (start + (above > 0).whole() >= first)):
        # With h the chance of fixation and r = h(i - 1) / h(i) at the last state i: `loss` is
        # 1 - r, and `step` is r times the time from i - 1 to i.
        last = code.variables(loss=_ONE, step=_ZERO)
        sums = code.variables(from_start=_ZERO, from_above=_ZERO, gain_at_start=_ONE, gains=_ONE)
        for state in code.range(first, N):
            rise, fall = _move(chain, state, 1), _move(chain, np.fmax(state, 1), -1)
            can_fall = (state > 0) & _can_move(chain, np.fmax(state, 1), -1)
            fall = Wide(fall.m, np.where(can_fall, fall.e, -np.inf))
            growth = fall * last.loss / rise
            gain = (growth + _ONE).normal()  # h(state + 1) / h(state)
            time = (fall * last.step + _ONE) / (rise * gain)
            last.loss, last.step = (growth / gain).normal(), (time / gain).normal()
            sums.set_where(state >= start, from_start=(sums.from_start + time).normal())
            sums.set_where(state > start, from_above=(sums.from_above + time).normal())
            sums.set_where(state >= start, gains=(sums.gains * gain).normal())
            sums.set_where(state == start, gain_at_start=gain)
        low = Wide.of(np.where(start >= first, 1 - above, 0.0))
        high = Wide.of(above) * sums.gain_at_start
        found.time = _as_float((low * sums.from_start + high * sums.from_above) / (low + high))
        found.chance = np.fmin(_as_float((low + high) / sums.gains), 1.0)
    return found.chance, found.time
