"""Walk down one side of an automaton's peak, multiplying the ratios of successive weights.

A walk has more variables than a processor has registers for all the lanes. So they are kept in
memory, and the inner loop takes a few lanes at a time, skipping those that have finished.
"""

from typing import NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Lanes
from rulespace.compiler.codegen.cache import register_lanes
from rulespace.compiler.codegen.elementary import clipped_exp
from rulespace.compiler.codegen.emit import Code, Variables, choose, fma
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.shared.automata.drift import WIDTH, Chain, Player

_NEGLIGIBLE = 1e-14  # a walk ends when a state adds this share to its second moment


class Side(NamedTuple):
    """Sums over one side of a peak of weight 1, where j is the distance from the peak."""

    weight: Lanes
    first: Lanes  # weight times j
    second: Lanes  # weight times j squared
    beyond: Lanes  # the weight from a given distance on
    tied: Lanes  # how many states tie with the peak


class _Terms(NamedTuple):
    """q is proportional to (top0 + top1) / (bottom0 + bottom1). Terms 1 grow like exp(z)."""

    top0: Lanes
    top1: Lanes
    bottom0: Lanes
    bottom1: Lanes


_MOVER, _OTHER = ([f"{who}_{name}" for name in _Terms._fields] for who in ("mover", "other"))
#: What a step changes, and then what it only reads.
_CHANGED = ("w", "distance", *Side._fields, *_MOVER[1::2], *_OTHER[1::2])
_READ = ("states", "border", "movers", "others", "mover_growth", "other_growth")
_VARIABLES = (*_CHANGED, *_READ, *_MOVER[::2], *_OTHER[::2])


class _Walker:
    """The variables of a walk, as attributes. Each is a vector in memory."""

    def __init__(self, memory: Floats) -> None:
        vars(self)["memory"] = memory

    def __getattr__(self, name: str) -> Lanes:
        return self.memory.vector(_VARIABLES.index(name) * WIDTH)

    def __setattr__(self, name: str, value: Lanes) -> None:
        self.memory[_VARIABLES.index(name) * WIDTH] = self.memory.code.lanes(value)


@kernel
def walk(code: Code, chain: Chain, peak: Lanes, way: Float, states: Lanes, border: Lanes) -> Side:
    """Sum the weights of up to so many ``states`` on one side (``way`` is 1 or -1) of a peak."""
    # The mover's switches lead away from the peak, and the other's lead back.
    mover, other, step, movers = choose(
        way < 0,
        (chain.cooperator, chain.defector, peak - 1, peak),
        (chain.defector, chain.cooperator, peak, chain.last + 1 - peak),
    )
    steepness = np.fmax(abs(mover.slope), abs(other.slope))
    at, j = _Walker(code.scratch(len(_VARIABLES) * WIDTH)), code.variable(0)
    for name in ("distance", *Side._fields, *_MOVER, *_OTHER):
        setattr(at, name, 0.0)
    at.w, at.states, at.border = (states > 0).real(), states, border
    at.movers, at.others = movers, chain.last + 2 - movers
    at.mover_growth, at.other_growth = (clipped_exp(way * one.slope) for one in (mover, other))

    with code.repeat_while(lambda: (at.w > 0).some()):
        # exp(z) advances by one multiplication a step. It is computed afresh before it can have
        # grown by more than exp(100): every 64 steps, or more often on a steep line.
        too_steep = np.where(j.value & 63 == 0, -1.0, np.where(j.value & 7 == 0, 1.5, 12.0))
        due = (at.w > 0) & (steepness > too_steep)
        with code.when(due.some()):
            a, log_a = _fresh_terms(mover, step + way * j.value)
            b, log_b = _fresh_terms(other, step + way * j.value)
            scale = clipped_exp(log_a - log_b)
            a = a._replace(top0=a.top0 * scale, top1=a.top1 * scale)
            for name, fresh in zip((*_MOVER, *_OTHER), (*a, *b), strict=True):
                setattr(at, name, np.where(due, fresh, getattr(at, name)))
        steepest = np.where(at.w > 0, steepness, 0.0).reduce(np.fmax)  # type: ignore[attr-defined]
        period = np.where(steepest > 12.0, 1, np.where(steepest > 1.5, 8, 64))
        stop = (j.value | (period - 1)) + 1
        _advance.call_with_width(code, register_lanes(), at.memory, j.value, stop)
        j.value = stop
    return Side(*(getattr(at, name) for name in Side._fields))


@kernel
def _advance(code: Code, memory: Floats, first: Int, stop: Int) -> None:
    """Take the steps from ``first`` up to ``stop``. At every eighth, a walk may end."""
    for lane in code.range(0, WIDTH, code.width):
        kept, j = _Walker(memory + lane), code.variable(first)
        at = code.variables(**{name: getattr(kept, name) for name in _CHANGED})
        with code.loop() as leave_if:
            leave_if((j.value == stop) | ~(at.w > 0).some())
            steps = np.fmin((j.value | 7) + 1, stop) - j.value
            may_tie = (at.w >= 1 - MODE_TIE).some()
            with code.when(may_tie):
                _take_steps(code, kept, at, steps, count_ties=True)
            with code.when(~may_tie):
                _take_steps(code, kept, at, steps, count_ties=False)
            j.value += steps
            with code.when(j.value & 7 == 0):
                matters = at.w * at.distance * at.distance > _NEGLIGIBLE * at.second
                at.w = np.where(matters, at.w, 0.0)
            kept.states = np.where(at.w > 0, kept.states, 0.0)  # a finished lane's terms are stale
        for name in _CHANGED:
            setattr(kept, name, getattr(at, name))


def _take_steps(code: Code, kept: _Walker, at: Variables, steps: Int, count_ties: bool) -> None:
    for _ in code.range(0, steps):
        a = _Terms(kept.mover_top0, at.mover_top1, kept.mover_bottom0, at.mover_bottom1)
        b = _Terms(kept.other_top0, at.other_top1, kept.other_bottom0, at.other_bottom1)
        out = (kept.movers - at.distance) * (a.top0 + a.top1) * (b.bottom0 + b.bottom1)
        back = (kept.others + at.distance) * (b.top0 + b.top1) * (a.bottom0 + a.bottom1)
        at.distance = distance = at.distance + 1
        at.w = w = np.where(distance <= kept.states, at.w * (out / back), 0.0)
        at.weight += w
        at.first = fma(w, distance, at.first)
        at.second = fma(w * distance, distance, at.second)
        at.beyond += np.where(distance >= kept.border, w, 0.0)
        if count_ties:
            at.tied += np.where(w >= 1 - MODE_TIE, 1.0, 0.0)
        at.mover_top1, at.mover_bottom1 = a.top1 * kept.mover_growth, a.bottom1 * kept.mover_growth
        at.other_top1, at.other_bottom1 = b.top1 * kept.other_growth, b.bottom1 * kept.other_growth


def _fresh_terms(player: Player, k: Lanes) -> tuple[_Terms, Lanes]:
    """The terms on step k, scaled to at most 1, and the log of the factor left out of q."""
    z = fma(player.slope, k, player.start)
    rare = clipped_exp(-abs(z))
    bottom0, bottom1 = np.where(z >= 0, rare, 1.0), np.where(z >= 0, 1.0, rare)
    top0 = player.c0 * np.where(player.c1 == 0, 1.0, bottom0)
    top1 = player.c1 * np.where(player.c0 == 0, 1.0, bottom1)
    left_out = np.where(player.c1 == 0, np.fmin(-z, 0.0), 0.0)
    return _Terms(top0, top1, bottom0, bottom1), np.where(player.c0 == 0, np.fmin(z, 0.0), left_out)
