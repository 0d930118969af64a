"""Synchrony above 0: in each step, each node updates with that chance.

A step has two passes. In the first, the nodes that update decide, and those who will switch are
listed. In the second they switch. Below synchrony = 1, the number of nodes that are passed over
before the next update is drawn at once, from its geometric distribution. So the cost is that of the
updates, however many steps hold none.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.elementary import log_in_range
from rulespace.engines.graph_simulation.kernel import COUNTER, LOOK_AHEAD, NODE, StopIf, Writer
from rulespace.engines.graph_simulation.process import Process, Run
from rulespace.engines.graph_simulation.random_numbers import (
    INCREMENT,
    fraction,
    multiply,
    scramble,
)
from rulespace.engines.graph_simulation.schedules.clock import LEAST_SYNCHRONY, Clock
from rulespace.engines.shared.graphs.decision import Decision
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.model.parameter import Array

#: The entries of a run's ``position``: the step under way, counted from 1; the place of the next
#: node to update, counted from this step's first node; and how many nodes are listed to switch.
_STEP, _PLACE, _LISTED = range(3)
#: Floats lose the last digits of a place beyond this. Its node is then as good as uniform.
_FAR = 2.0**44
#: A chance of switching, or of staying, below this is a rare event.
_RARE = 0.05


class StepProcess(Process):
    """All the nodes that update in a step decide from the state before it."""

    def __init__(self, population: GraphPayoffs, decision: Decision, synchrony: float) -> None:
        super().__init__(population, decision)
        self.synchrony = max(synchrony, LEAST_SYNCHRONY)
        self.writer = Everybody if synchrony == 1 else _Some
        #: Times an exponential random number, and rounded down, it gives the nodes passed over.
        self.spacing = 0.0 if synchrony == 1 else -1 / math.log1p(-self.synchrony)
        self.frame["spacing"] = self.spacing

    def run(self, state: Array, random: np.random.Generator) -> Run:
        return StepRun(self, state, random)


class StepRun(Run):
    may_cycle = True
    process: StepProcess

    def __init__(self, process: StepProcess, state: Array, random: np.random.Generator) -> None:
        super().__init__(process, state, random)
        first = np.floor(random.exponential() * process.spacing)
        self._position = np.array([1.0, first, 0.0])
        self._listed = np.empty(self.nodes, np.int32)
        self._clock = Clock(self.nodes, process.synchrony, random)

    def looks(self, generations: Array) -> Array:
        return self._clock.looks(generations)

    def has_rare_events(self) -> bool:
        process = self.process
        if process.synchrony < 1 or process.decision.mu:
            return True
        lookup = self._layout.lookup(self._arrays)
        logs = process.decision.at_nodes(process.population, lookup, np.arange(self.nodes))
        unsure = np.exp(logs[(logs > -np.inf) & (logs < 0)])
        return bool((np.minimum(unsure, 1 - unsure) < _RARE).any())

    def _own_frame(self, updates: Array) -> dict[str, Any]:
        due = self._clock.steps_due(updates)
        return {"due": due, "position": self._position, "listed": self._listed}


class StepState(NamedTuple):
    """The kernel's variables that a step changes: those of ``progress``, then of ``position``."""

    counter: Any
    count: Any
    switched: Any
    step: Any
    place: Any
    listed: Any


class _Some(Writer):
    """Writes the kernels for synchrony below 1."""

    def advance(self) -> Any:
        code, f = self.code, self.f
        kept = [code.variable(f.progress[k]) for k in range(NODE)]
        counter, count, record, made, switched = kept
        step, place = code.variable(f.position[_STEP]), self._first_place()
        listed = code.variable(f.position[_LISTED].whole())
        budget, lacks = code.variable(f.budget), code.variable(0)
        with code.loop() as leave_if:
            leave_if((record.value == f.records) | (budget.value <= 0))
            is_due = step.value > f.due[record.value]
            with code.when(is_due):
                made.value = 0
                self._record(record, count.value, budget, leave_if)
            with code.when(~is_due):
                lacks.value = 1  # if it leaves in the middle of the step
                at = StepState(counter, count, switched, step, place, listed)
                updates = self._step(at, leave_if)
                lacks.value = 0
                budget.value -= updates + 1
                made.value = np.fmin(made.value + updates, f.updates[record.value])
        for k, variable in enumerate(kept):
            f.progress[k] = variable.value
        for k, variable in enumerate((step, place, listed)):
            f.position[k] = variable.value
        return lacks.value

    def _step(self, at: StepState, stop_if: StopIf) -> Any:
        """Finish the step under way, and go to the next that has an update. Give the updates."""
        code, f, updates = self.code, self.f, self.code.variable(0)
        with code.repeat_while(lambda: at.place.value < f.nodes):
            self._list_if_switching(self._node(at.place.value), at.counter, at.listed, stop_if)
            self._move_on(at.place, at.counter)
            updates.value += 1
        for k in code.range(0, at.listed.value):
            self.layout.switch(code, f, f.listed[k], code.value(1), at.count, at.switched)
        at.listed.value = 0
        at.step.value += self._wrap(at.place, at.counter)
        return updates.value

    def _list_if_switching(self, i: Any, counter: Any, listed: Any, stop_if: StopIf) -> None:
        random = scramble(counter.value)
        arc, rest = None, random
        if self.method.asks == "one":
            arc, rest = self.layout.arc_of(self.code, self.f, i, random)
        switches = self._switches(i, arc, random, rest, stop_if)
        self.f.listed[listed.value] = i
        listed.value += switches

    def _coming_nodes(self) -> Iterator[Any]:
        code, f = self.code, self.f
        place, counter = self._first_place(), code.variable(f.progress[COUNTER])
        for _ in code.range(0, LOOK_AHEAD):
            with code.when(place.value >= f.nodes):
                self._wrap(place, counter)
            yield self._node(place.value)
            self._move_on(place, counter)

    def _first_place(self) -> Any:
        """A variable that holds the place of the next update."""
        return self.code.variable(self.f.position[_PLACE])

    def _node(self, place: Any) -> Any:
        return place.whole()

    def _move_on(self, place: Any, counter: Any) -> None:
        """Go to the place of the next update, and to its random numbers."""
        uniform = fraction(scramble(counter.value + INCREMENT)) + 2.0**-54
        place.value += 1 + np.floor(np.abs(log_in_range(uniform)) * self.f.spacing)
        counter.value += self.code.value(INCREMENT) * 2  # one to decide, and this one

    def _wrap(self, place: Any, counter: Any) -> Any:
        """Count a place past this step's end from the start of its own step. Give the steps."""
        nodes = self.f.nodes.real()
        steps = np.floor(place.value / nodes)
        uniform = multiply(scramble(counter.value), self.f.nodes)[0].real()
        place.value = np.where(place.value < _FAR, place.value - steps * nodes, uniform)
        counter.value += INCREMENT
        return steps


class Everybody(_Some):
    """Writes the kernels for synchrony = 1, where a place is the next node."""

    def _first_place(self) -> Any:
        return self.code.variable(self.f.position[_PLACE].whole())

    def _node(self, place: Any) -> Any:
        return place

    def _move_on(self, place: Any, counter: Any) -> None:
        place.value += 1
        counter.value += INCREMENT

    def _wrap(self, place: Any, counter: Any) -> Any:
        place.value = 0
        return 1.0
