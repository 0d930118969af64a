"""One update at a time, but passing over those that change nothing: the setting `skip_idle`.

A tree holds every node's chance of switching. Their mean is the chance that an update changes
anything, so the wait for the next switch is geometric, and the node is drawn from the tree. A
switch makes the chances around it *stale*, and they are found again before the next wait is drawn.

That makes a switch as dear as many plain updates. So a run makes plain ones while switches are
common. It counts updates to decide that, and never seconds, so it is the same on every machine.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rulespace.engines.graph_simulation.kernel import LOOK_AHEAD, StopIf, Writer
from rulespace.engines.graph_simulation.process import Process, Run
from rulespace.engines.graph_simulation.random_numbers import INCREMENT, draw, fraction, scramble
from rulespace.engines.shared import sum_tree
from rulespace.model.parameter import Array

#: The entries of a run's ``pace``: whether it is skipping, how many nodes are stale, and the idle
#: updates before the next switch, or -1; then the plain updates and switches since the last review.
_SKIPS, _STALE, _WAIT, _PLAIN, _SWITCHES = range(5)
#: Plain updates are reviewed after this many generations, which repays the filling of the tree.
_REVIEW = 16
_LONGEST_WAIT = 2.0**62


def cost_of_a_switch(process: Process) -> float:
    """Roughly how many plain updates take as long as one switch does in the tree."""
    population, decision = process.population, process.decision
    degree = float(np.square(population.degrees, dtype=float).mean() / population.degrees.mean())
    asks = decision.asks_neighbours or not decision.graphs
    stale = min(degree ** (population.payoffs.reach + asks) + 1, population.graph.nodes * degree)
    if process.method.tabled:  # these plain updates are very quick
        return 120 + stale * 20
    return 25 + stale * (8 + (degree / 2 if asks else 0))


class SkippingProcess(Process):
    def _choose_method(self) -> None:
        super()._choose_method()
        self.writer, self.busy_layout = _Skipping, self.layout
        self.frame["cost"] = cost_of_a_switch(self)
        if self.method.tabled:
            self.frame["chances"] = self.frame["table"] * 2.0**-64

    def run(self, state: Array, random: np.random.Generator) -> Run:
        return _SkippingRun(self, state, random)


class _SkippingRun(Run):
    def __init__(self, process: Process, state: Array, random: np.random.Generator) -> None:
        super().__init__(process, state, random)
        leaves = 1 << (self.nodes - 1).bit_length()
        self._own = {
            "leaves": leaves,
            "tree": np.zeros(2 * leaves),
            "stale": np.zeros(self.nodes + 1, np.int32),
            "is_stale": np.zeros(self.nodes, np.uint8),
            "pace": np.zeros(_SWITCHES + 1, np.int64),
        }

    def _own_frame(self, updates: Array) -> dict[str, Any]:
        return self._own


class _Skipping(Writer):
    def _updates(self, left: Any, counter: Any, count: Any, switched: Any) -> None:
        code, f = self.code, self.f
        lacks = code.variable(False)
        with code.loop() as leave_if:
            leave_if((left.value == 0) | lacks.value)
            skips = f.pace[_SKIPS] != 0
            with code.when(skips):
                self._renew(counter, lacks)
                with code.when(~lacks.value):
                    self._wait_and_switch(left, counter, count, switched)
            with code.when(~skips):
                self._until_a_review(left, counter, count, switched, lacks)

    def _until_a_review(
        self, left: Any, counter: Any, count: Any, switched: Any, lacks: Any
    ) -> None:
        code, f, before = self.code, self.f, switched.value
        due = np.fmin(left.value, _REVIEW * f.nodes - f.pace[_PLAIN])
        rest = code.variable(due)
        super()._updates(rest, counter, count, switched)
        lacks.value = rest.value != 0
        left.value -= due - rest.value
        f.pace[_PLAIN] += due - rest.value
        f.pace[_SWITCHES] += switched.value - before
        with code.when(f.pace[_PLAIN] == _REVIEW * f.nodes):
            with code.when(f.pace[_SWITCHES] * f.cost < 0.8 * f.pace[_PLAIN]):
                for i in code.range(0, f.nodes):
                    f.stale[i], f.is_stale[i] = i, 1
                f.pace[_SKIPS], f.pace[_STALE], f.pace[_WAIT] = 1, f.nodes, -1
            f.pace[_PLAIN] = f.pace[_SWITCHES] = 0

    def _renew(self, counter: Any, lacks: Any) -> None:
        """Find the stale chances, until one is lacking."""
        code, f, stale = self.code, self.f, self.code.variable(self.f.pace[_STALE])
        with code.loop() as stop_if:
            stop_if(stale.value == 0)
            i = f.stale[stale.value - 1]
            chance = self._whole_chance(i, scramble(counter.value + (i + 1) * ~INCREMENT), stop_if)
            with code.when(chance != f.tree[f.leaves + i]):
                sum_tree.put(code, [f.tree], f.leaves, i, [chance])
            f.is_stale[i] = 0
            stale.value -= 1
        f.pace[_STALE], lacks.value = stale.value, stale.value != 0

    def _whole_chance(self, i: Any, question: Any, stop_if: StopIf) -> Any:
        """The chance that node i switches if it is chosen, whichever neighbour it may ask."""
        code, f, layout, method = self.code, self.f, self.layout, self.method
        if not method.tabled:
            asks = "none" if method.asks == "none" else "all"
            writer = Writer(code, f, layout, replace(method, asks=asks, copies=False))
            return writer.chance(i, None, question, stop_if)
        if method.asks == "none":
            return f.chances[self._entry(i, None)]
        total = code.variable(0.0)
        for arc in layout.arcs(code, f, i):
            total.value += f.chances[self._entry(i, arc)]
        return total.value / layout.strength(code, f, i)

    def _wait_and_switch(self, left: Any, counter: Any, count: Any, switched: Any) -> None:
        code, f = self.code, self.f
        chance = f.tree[1] / f.nodes
        is_busy = chance * f.cost > 1.6
        with code.when(is_busy):
            f.pace[_SKIPS] = 0
        with code.when(~is_busy):
            with code.when(f.pace[_WAIT] < 0):
                wait = np.log1p(-fraction(draw(counter))) / np.log1p(-chance)
                f.pace[_WAIT] = code.value(
                    np.where(chance > 0, np.fmin(wait, _LONGEST_WAIT), _LONGEST_WAIT)
                ).whole()
            passed = np.fmin(f.pace[_WAIT] + 1, left.value)
            left.value -= passed
            f.pace[_WAIT] -= passed
            with code.when(f.pace[_WAIT] < 0):
                i = sum_tree.find(code, f.tree, f.leaves, fraction(draw(counter)))
                self.layout.switch(code, f, i, code.value(1), count, switched)
                self._mark_stale(i)

    def _mark_stale(self, i: Any) -> None:
        code, f, layout, stale = self.code, self.f, self.layout, self.code.variable(0)

        def mark(j: Any) -> None:
            f.stale[stale.value] = j
            stale.value += 1 - f.is_stale[j]
            f.is_stale[j] = 1

        for j in layout.affected(code, f, i):
            mark(j)
            if self.method.asks != "none":
                for _, watcher in layout.watchers(code, f, j):
                    mark(watcher)
        f.pace[_STALE] = stale.value

    def _coming_nodes(self) -> Iterator[Any]:
        code, f = self.code, self.f
        with code.when(f.pace[_SKIPS] == 0):
            yield from super()._coming_nodes()
        with code.when(f.pace[_SKIPS] != 0):
            for k in code.range(0, np.fmin(f.pace[_STALE], LOOK_AHEAD)):
                yield f.stale[f.pace[_STALE] - 1 - k]
