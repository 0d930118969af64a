"""Trajectories of the update process in a finite, well-mixed population."""

from typing import NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Truth
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.switch import compiling
from rulespace.engines.chain.long_run import split_start
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.switching import log_transitions
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule

_DRAWS = 2**16


class _Stretch(NamedTuple):
    """The updates that one array of uniform draws decides, after ``done`` earlier ones."""

    draws: Floats
    updates: Int
    done: Int


class Process:
    """At each update one individual is chosen at random, and switches with the rule's chance.

    Only the number of cooperators matters, so one uniform draw decides between a rise, a fall
    and no change. A chance below 2**-53 acts as 2**-53.
    """

    def __init__(self, rule: Rule, point: Points, N: int) -> None:
        up, down = log_transitions(rule, point, N)
        self._rise, self._fall = np.append(np.exp(up[0]), 0.0), np.append(0.0, np.exp(down[0]))
        self._start = split_start(point.values["x0"], N)

    def run(self, random: np.random.Generator, every: int, counts: Array) -> None:
        """Fill ``counts`` with the number of cooperators after each ``every`` updates."""
        counts[0] = self._start[0][0] + (random.random() < self._start[1][0])
        state, total = int(counts[0]), every * (len(counts) - 1)
        advance = _advance.run if compiling() else _advance_in_python
        for done in range(0, total, _DRAWS):
            draws = random.random(min(_DRAWS, total - done))
            state = advance(
                rise=self._rise,
                fall=self._fall,
                stretch=_Stretch(draws, len(draws), done),
                state=state,
                every=every,
                counts=counts,
            )


def _change(draw: Float, rise: Float, fall: Float) -> tuple[Truth, Truth]:
    """Whether a draw means a rise, and whether a fall."""
    return draw < rise, (1 - draw <= fall) & (draw >= rise)


def _advance_in_python(
    rise: Array, fall: Array, stretch: _Stretch, state: int, every: int, counts: Array
) -> int:
    for update, draw in enumerate(stretch.draws.tolist(), stretch.done + 1):
        rises, falls = _change(draw, rise[state], fall[state])
        state += int(rises) - int(falls)
        if update % every == 0:
            counts[update // every] = state
    return state


@kernel
def _advance(
    code: Code,
    rise: Floats,
    fall: Floats,
    stretch: _Stretch,
    state: Int,
    every: Int,
    counts: Floats,
) -> Int:
    record = stretch.done // every + 1
    now = code.variables(state=state, record=record, due=record * every - stretch.done)
    for k in code.range(0, stretch.updates):
        rises, falls = _change(stretch.draws[k], rise[now.state], fall[now.state])
        now.state += rises.whole() - falls.whole()
        now.due -= 1
        with code.when(now.due == 0):
            counts[now.record] = now.state
            now.record, now.due = now.record + 1, every
    return now.state
