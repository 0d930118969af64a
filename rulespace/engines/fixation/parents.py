"""The kernel for birth-death rules. It draws only the births that change a strategy.

One tree sums everybody's fitness. Another sums fitness times the share of a node's weight that goes
to the other strategy, and the parent is drawn from that one. The ratio of the totals gives the mean
wait. The list holds the nodes whose leaves are out of date.

A node's *score* is its payoff, or the logarithm of a plugin's fitness. Fitness is measured against
that of a *standard* score, which moves to the highest one whenever the total leaves the range that
floats serve well. So any beta will do, and at inf the best paid have fitness 1 and the others 0.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Int
from rulespace.compiler.codegen.emit import Code
from rulespace.engines.fixation.loop import ENDED, LEAST, Loop, Method
from rulespace.engines.graph_simulation.kernel import SLOT_SHIFT
from rulespace.engines.graph_simulation.layouts import Counted
from rulespace.engines.graph_simulation.random_numbers import INCREMENT, fraction, scramble
from rulespace.engines.shared import sum_tree
from rulespace.engines.shared.graphs.payoffs import TAIL_ROUNDING

_LEAST_TOTAL, _MOST_TOTAL, _MOST_LOG = 1e-60, 1e60, 200.0


def make_runs(code: Code, *, layout: Counted, method: Method, **frame: Any) -> Int:
    return _Parents(code, frame, layout, method).write()


class _Parents(Loop):
    """The array ``standard`` holds the standard score and its tail."""

    def restart(self) -> None:
        f = self.f
        with self.code.when((f.standard[0] != f.first_standard) | (f.standard[1] != 0)):
            f.standard[0], f.standard[1] = f.first_standard, 0.0
            self.list_everybody()

    def switched(self, i: Any) -> None:
        for j in self.layout.affected(self.code, self.f, i):
            self.add_to_list(j)

    def advance(self) -> None:
        code, f, s = self.code, self.f, self.state
        self._renew_leaves()
        with code.when(s.size != 0):
            if self.method.own_fitness:
                self.ask_python(f.nodes_listed[s.size - 1], self._key)
        with code.when(s.size == 0):
            total, changing = f.fitness[1], f.changing[1]
            in_range = (total > _LEAST_TOTAL) & (total < _MOST_TOTAL)
            with code.when(~in_range):
                self._move_standard()
            s.set_where(in_range & (changing == 0), phase=ENDED)
            with code.when(in_range & (changing != 0)):
                s.time += total / changing / f.nodes
                parent = sum_tree.find(code, f.changing, f.leaves, fraction(self.draw()))
                self.switch(self._replaced_by(parent))

    def _key(self, i: Any) -> tuple[Any, Any]:
        """A plugin's log fitness is kept in the memo by the payoff's bits."""
        bits = self.code.value(self.layout.own(self.code, self.f, i).payoff).bits()
        key = scramble(scramble(bits + INCREMENT) ^ bits)
        return key, 2 * ((key >> SLOT_SHIFT) & (self.f.slots - 1))

    def _renew_leaves(self) -> None:
        """Empty the list, unless the memo lacks a fitness."""
        code, f, s = self.code, self.f, self.state
        with code.loop() as leave_if:
            leave_if(s.size == 0)
            i = f.nodes_listed[s.size - 1]
            own = self.layout.own(code, f, i)
            score = own.payoff
            if self.method.own_fitness:
                key, slot = self._key(i)
                leave_if(f.memo[slot] != key)
                score = f.memo[slot + 1].bits()
            f.scores[i], f.tails[i] = score, own.tail
            fitness = self._fitness(score, own.tail)
            changing = fitness * own.share_other
            sum_tree.put(code, [f.fitness, f.changing], f.leaves, i, [fitness, changing])
            f.is_listed[i] = 0
            s.size, s.budget = s.size - 1, s.budget - 4

    def _fitness(self, score: Any, tail: Any) -> Any:
        f = self.f
        gap, is_finite = score - f.standard[0], f.beta < np.inf
        is_tied = np.abs(gap) <= f.tie
        if self.method.has_tails:  # they break ties at beta = inf
            lead = tail - f.standard[1]
            gap = np.where(is_tied, lead, gap)
            is_tied &= is_finite | (np.abs(lead) <= TAIL_ROUNDING * np.abs(f.standard[1]))
        log = np.where(is_tied, 0.0, np.fmin(f.beta * gap, _MOST_LOG))
        return np.fmax(np.exp(log), np.where(is_finite, LEAST, 0.0))

    def _move_standard(self) -> None:
        code, f = self.code, self.f
        best = code.variables(score=-np.inf, tail=-np.inf)
        for i in code.range(0, f.nodes):
            best.score = np.fmax(f.scores[i], best.score)
        for i in code.range(0, f.nodes):
            is_tied = np.abs(f.scores[i] - best.score) <= f.tie
            best.set_where(is_tied, tail=np.fmax(f.tails[i], best.tail))
        f.standard[0], f.standard[1] = best.score, best.tail
        self.list_everybody()

    def _replaced_by(self, parent: Any) -> Any:
        """One of a parent's neighbours of the other strategy, by weight."""
        code, f, layout = self.code, self.f, self.layout

        def weight(arc: Any) -> Any:
            differs = (f.cells[f.near[arc]] ^ f.cells[parent]) & 1
            return differs.real() * layout.weight(f, arc)

        found = code.variables(total=0.0, passed=0.0, node=0)
        for arc in layout.arcs(code, f, parent):
            found.total += weight(arc)
        goal = fraction(self.draw()) * found.total
        for arc in layout.arcs(code, f, parent):
            found.set_where((found.passed <= goal) & (weight(arc) > 0), node=f.near[arc])
            found.passed += weight(arc)
        return found.node
