"""Who updates when, for rules under which each individual decides for itself."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Int
from rulespace.compiler.codegen.emit import Code
from rulespace.engines.agent_simulation.choices import Choices
from rulespace.engines.agent_simulation.kernel import AT, Loop
from rulespace.engines.agent_simulation.memos import Situation
from rulespace.engines.graph_simulation.random_numbers import (
    INCREMENT,
    fraction,
    multiply,
    scramble,
)
from rulespace.model.parameter import Array

_AHEAD = 8  # updates between two stages of fetching
_HUGE = 2**19  # nodes, of which not even a byte each stays in the cache
_LONGEST_WAIT = 2.0**61  # turns


class OneAtATime:
    """At each update one individual is chosen uniformly."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self.earnings, self.layout = choices, choices.earnings, choices.layout
        self.frame: dict[str, Any] = choices.frame
        self._is_huge = self.layout.agents.nodes > _HUGE

    @property
    def key(self) -> str:
        parts = self.layout.key, self.earnings.key, self.choices.key, self._is_huge
        return f"{type(self).__name__} {parts}"

    def place(self, plays: Array) -> dict[str, Array]:
        return self.choices.place(plays)

    def coming(self, f: Any, updates: Any) -> Any:
        """The node that will update after so many others, or a likely one."""
        return multiply(scramble(f.progress[AT.counter] + updates * INCREMENT), f.nodes)[0]

    def work(self, loop: Loop, due: Any) -> None:
        code, f, state = loop.code, loop.f, loop.state
        last = np.fmin(due, state.made + state.budget)
        state.budget -= last - state.made
        with code.repeat_while(lambda: state.made < last):
            if self.layout.is_large:
                self._fetch_ahead(loop)
            node, rest = multiply(scramble(state.counter), f.nodes)
            me = self.layout.member(f, node)
            new, switches = self.choices.decide(loop, me, rest)
            # Writing an unchanged strategy leaves the processor no branch to guess wrong.
            with code.when(self.choices.memo.sums_states or switches):
                state.switches += switches.whole()
                self.choices.switch(code, f, me, new)
            state.counter += INCREMENT
            state.made += 1

    def _fetch_ahead(self, loop: Loop) -> None:
        """Bring the coming nodes into the cache, and a little later their neighbours."""
        code, f, memo = loop.code, loop.f, self.choices.memo
        later, sooner = (
            multiply(scramble(loop.state.counter + code.value(INCREMENT) * updates), f.nodes)[0]
            for updates in (2 * _AHEAD, _AHEAD)
        )
        f.plays.prefetch(later)
        memo.fetch(f, later, is_chosen=True)
        if degree := self.layout.degree:
            f.near.prefetch(later * degree)
        if degree and (self._is_huge or not memo.sums_states):
            for neighbour in self.layout.watchers(code, f, sooner):
                memo.fetch(f, neighbour, is_chosen=False)


class InSteps(OneAtATime):
    """In each step everybody updates with the chance ``synchrony``, from the state before it.

    The nodes take turns, step after step. The ``cursor`` is the turn of the next one who updates,
    counted from this step's first. The switches are listed, and made at the end of the step.
    """

    def __init__(self, choices: Choices, synchrony: float) -> None:
        super().__init__(choices)
        with np.errstate(divide="ignore"):
            self.frame = self.frame | {"log_idle": float(np.log1p(-synchrony))}

    def place(self, plays: Array) -> dict[str, Array]:
        switches = {name: np.empty(len(plays), np.int32) for name in ("switchers", "taken")}
        return super().place(plays) | switches

    def coming(self, f: Any, updates: Any) -> Any:
        return np.fmin(f.progress[AT.cursor] + updates, f.nodes - 1)

    def work(self, loop: Loop, due: Any) -> None:
        code, f, state = loop.code, loop.f, loop.state
        with code.repeat_while(lambda: (state.made < due) & (state.budget > 0)):
            with code.repeat_while(lambda: (state.cursor < f.nodes) & (state.budget > 0)):
                self._update(loop)
            with code.when(state.cursor >= f.nodes):
                for place in code.range(0, state.listed):
                    me = self.layout.member(f, f.switchers[place])
                    self.choices.switch(code, f, me, f.taken[place])
                steps = np.fmin(state.cursor // f.nodes, due - state.made)  # the others are empty
                state.switches += state.listed
                state.listed, state.made = 0, state.made + steps
                state.cursor -= steps * f.nodes

    def _update(self, loop: Loop) -> None:
        code, f, state = loop.code, loop.f, loop.state
        me = self.layout.member(f, state.cursor)
        new, switches = self.choices.decide(loop, me, scramble(state.counter))
        f.switchers[state.listed], f.taken[state.listed] = me.node, new
        state.listed += switches.whole()
        with code.when(f.log_idle > -np.inf):  # those who do not update are geometrically many
            idle = np.log(1 - fraction(scramble(state.counter + INCREMENT))) / f.log_idle
            state.cursor += np.fmin(idle, _LONGEST_WAIT).whole()
        state.counter = state.counter + INCREMENT + INCREMENT
        state.cursor, state.budget = state.cursor + 1, state.budget - 1


def look_ahead(code: Code, *, schedule: OneAtATime, **frame: Any) -> Int:
    """Of the coming nodes, list those whose situations a hashed memo lacks, and count them.

    The run's ``detail`` says how many to look at.
    """
    f, choices, found = SimpleNamespace(**frame), schedule.choices, code.variable(0)
    memo: Any = choices.memo
    for updates in code.range(0, f.progress[AT.detail]):
        me = choices.layout.member(f, schedule.coming(f, updates))
        key = memo.digest(code, f, Situation(me, choices.rules.asks))
        slot = memo.slot(f, key)
        with code.when((slot[0] != key) | (slot[1] == 0)):
            f.lacking[found.value], f.keys[found.value] = me.node, key
            found.value += 1
    return found.value
