"""Trajectories: the update process in a finite population, and the flow in an infinite one."""

import numpy as np

from rulespace.compiler.codegen.build import entry
from rulespace.engines.chain.long_run import split_start
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.switching import log_transitions
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule

_DRAWS = 2**16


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
        for done in range(0, total, _DRAWS):
            draws = random.random(min(_DRAWS, total - done))
            state = _advance(self._rise, self._fall, draws, state, done, every, counts)


@entry
def _advance(
    rise: Array, fall: Array, draws: Array, state: int, done: int, every: int, counts: Array
) -> int:
    record, due = done // every + 1, every - done % every
    for draw in draws:
        state += int(draw < rise[state]) - int(1 - draw <= fall[state] and draw >= rise[state])
        due -= 1
        if due == 0:
            counts[record] = state
            record, due = record + 1, every
    return state
