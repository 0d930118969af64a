"""The kernel for rules under which a node decides for itself, one at a time or with synchrony.

Updates are drawn only among the listed nodes, and every node that can switch is listed. Under
a rule that only copies, the list holds just the nodes with a neighbour of the other strategy. Under
any other, a switch lists the node and those who see it, and a node leaves the list when it is drawn
and found *idle*: unable to switch until it or a neighbour does.

Once the draws have long been in vain, a *survey* finds every listed node's chance, and draws the
next switch directly. It costs no more than those draws did. So a run with rare switches still moves
on, and one in which nobody can switch is seen to have ended.

Chances are kept in a memo by situation, as in the simulator.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Int
from rulespace.compiler.codegen.emit import Code
from rulespace.engines.fixation.loop import CYCLES, DRAWING, ENDED, LEAST, SURVEYING, Loop, Method
from rulespace.engines.graph_simulation import kernel
from rulespace.engines.graph_simulation.layouts import Counted
from rulespace.engines.graph_simulation.random_numbers import (
    INCREMENT,
    fraction,
    multiply,
    scramble,
)
from rulespace.model.rules.chance_checks import ROUNDING

#: The memo's entry for an idle node.
IDLE = -1.0
#: A survey follows this many draws in vain, and two more for each listed node.
_PATIENCE = 24
#: In looking for a cycle, a chance below this counts as 0. Python then looks closely.
_UNSEEN = 1e-30


def entry(log: Any, method: Method, reach: int) -> Any:
    """What the memo holds for a log chance, on arrays or in a kernel.

    A payoff depends on the strategies up to ``reach`` edges away.
    """
    when_stuck: Any = 0.0
    if not (method.asks_neighbours or method.only_copies) and reach == 1:
        when_stuck = IDLE
    return np.where(log == -np.inf, when_stuck, np.fmax(np.exp(np.fmin(log, 0.0)), LEAST))


def make_runs(code: Code, *, layout: Counted, method: Method, **frame: Any) -> Int:
    writer = _OneAtATime if method.schedule == "one" else _InSteps
    return writer(code, frame, layout, method).write()


class _Deciding(Loop):
    """``misses`` counts the draws since the last switch, and ``cursor`` is a place in the list."""

    def restart(self) -> None:
        code, f, s = self.code, self.f, self.state
        for place in code.range(0, s.size):
            f.is_listed[f.nodes_listed[place]] = 0
        s.size = s.misses = 0
        with code.when(f.starts_idle == 0):
            self.list_everybody()

    def switched(self, i: Any) -> None:
        note = self._list_if_mixed if self.method.only_copies else self.add_to_list
        note(i)
        for _, watcher in self.layout.watchers(self.code, self.f, i):
            note(watcher)

    def _list_if_mixed(self, i: Any) -> None:
        """List a node if it has a neighbour of the other strategy, and else drop it.

        There is no branch, since the processor could not guess it.
        """
        f, s = self.f, self.state
        was, is_mixed = f.is_listed[i], self.layout.own(self.code, f, i).share_other != 0
        place = np.where(was != 0, f.places[i], s.size)
        s.size += is_mixed.whole() - was
        f.nodes_listed[place] = mover = np.where(is_mixed, i, f.nodes_listed[s.size])
        f.places[np.where(is_mixed | (was != 0), mover, i)], f.is_listed[i] = (
            place,
            is_mixed.whole(),
        )

    def advance(self) -> None:
        code, s = self.code, self.state
        self._lacking = code.variable(-1)
        with code.when(s.phase == SURVEYING):
            self._survey()
        with code.when((s.phase == DRAWING) & ~self.has_ended()):
            self._draw_updates()
        with code.when(self._lacking.value >= 0):
            self._find_chance(self._lacking.value)

    def _draw_updates(self) -> None:
        raise NotImplementedError

    def _switch_after_survey(self, place: Any, wait: Any) -> None:
        raise NotImplementedError

    def _key(self, i: Any) -> tuple[Any, Any]:
        method = kernel.Method("all" if self.method.asks_neighbours else "none")
        return kernel.Writer(self.code, self.f, self.layout, method).memo_key(i, None)

    def _chance(self, i: Any, leave_if: Callable[[Any], None]) -> Any:
        """Node i's entry in the memo. The loop is left if there is none yet."""
        key, slot = self._key(i)
        self._lacking.value = i
        leave_if(self.f.memo[slot] != key)
        self._lacking.value = -1
        return self.f.memo[slot + 1].bits()

    def _find_chance(self, i: Any) -> None:
        code, f, layout, method = self.code, self.f, self.layout, self.method
        if not method.graphs:
            return self.ask_python(i, self._key)
        log = kernel.log_chance(
            code, f, layout, method.graphs, method.has_tails, i, may_underflow=False
        )
        self.state.budget -= 8 * layout.bounds(f, i)[1]
        with code.when(log <= ROUNDING):
            key, slot = self._key(i)
            reach = layout.population.payoffs.reach
            f.memo[slot], f.memo[slot + 1] = key, entry(log, method, reach).bits()
        with code.when(~(log <= ROUNDING)):
            self.ask_python(i, self._key)

    def _drop(self, place: Any) -> None:
        """Take a node off the list. The last one takes its place."""
        f, s = self.f, self.state
        f.is_listed[f.nodes_listed[place]] = 0
        s.size -= 1
        f.nodes_listed[place] = f.nodes_listed[s.size]

    def _needs_survey(self) -> Any:
        s = self.state
        return (s.size == 0) | (s.misses > _PATIENCE + 2 * s.size)

    def _survey(self) -> None:
        code, f, s = self.code, self.f, self.state
        with code.loop() as leave_if:
            leave_if(s.cursor == s.size)
            f.chances[s.cursor] = chance = self._chance(f.nodes_listed[s.cursor], leave_if)
            with code.when(chance == IDLE):
                self._drop(s.cursor)
            s.cursor += (chance != IDLE).whole()
        with code.when(s.cursor == s.size):
            # With synchrony, a node is the first to switch in a step only if those before it stay.
            sums = code.variables(total=0.0, all_stay=1.0)
            for place in code.range(0, s.size):
                chance = f.chances[place]
                f.chances[place] = sums.total = sums.total + sums.all_stay * chance
                sums.all_stay *= 1 - f.synchrony * chance
            s.phase, s.misses = np.where(sums.total == 0, ENDED, DRAWING), 0
            s.budget -= 1 + s.size
            with code.when(sums.total != 0):
                goal, chosen = fraction(self.draw()) * sums.total, code.variable(0)
                with code.repeat_while(lambda: f.chances[chosen.value] <= goal):
                    chosen.value += 1
                self._switch_after_survey(chosen.value, 1 / sums.total)


class _OneAtATime(_Deciding):
    def _draw_updates(self) -> None:
        code, f, s = self.code, self.f, self.state
        with code.loop() as leave_if:
            leave_if(self._needs_survey())
            place, rest = multiply(scramble(s.counter), s.size)
            i = f.nodes_listed[place]
            chance = self._chance(i, leave_if)
            s.counter += INCREMENT
            s.misses += 1
            s.time += 1 / s.size.real()  # each listed node updates once a generation
            with code.when(fraction(rest) < chance):
                s.budget -= s.misses + self.layout.bounds(f, i)[1]
                s.misses = 0
                self.switch(i)
                leave_if(self.has_ended() | (s.budget <= 0))
            if not self.method.only_copies:
                with code.when(chance == IDLE):
                    self._drop(place)
        with code.when(self._needs_survey() & ~self.has_ended()):
            s.phase, s.cursor = SURVEYING, 0

    def _switch_after_survey(self, place: Any, wait: Any) -> None:
        self.state.time += wait
        self.switch(self.f.nodes_listed[place])


class _InSteps(_Deciding):
    """A step goes through the list, and the ``cursor`` jumps to the next node that updates.

    The first ``pending`` entries of ``switching`` switch when the step ends. At synchrony = 1 a run
    may cycle for ever. Brent's method finds that, from a ``digest`` of the configuration.
    """

    def restart(self) -> None:
        super().restart()
        s = self.state
        s.cursor, s.pending, s.digest, s.sure_steps = -1, 0, 0, 0

    def switched(self, i: Any) -> None:
        super().switched(i)
        if self.method.schedule == "all":
            self.state.digest ^= scramble(self.f.seed + i * INCREMENT)

    def _passed_over(self) -> Any:
        """How many nodes in a row do not update."""
        if self.method.schedule == "all":
            return 0
        return (np.log(1 - fraction(self.draw())) / self.f.log_rests).whole()

    def _draw_updates(self) -> None:
        code, f, s = self.code, self.f, self.state
        with code.when(s.cursor < 0):  # a new step
            s.cursor = self._passed_over()
        with code.loop() as leave_if:
            leave_if(s.cursor >= s.size)
            f.switching[s.pending] = i = f.nodes_listed[s.cursor]
            chance = self._chance(i, leave_if)
            s.pending += (fraction(self.draw()) < chance).whole()
            s.misses += 1
            s.set_where((chance > _UNSEEN) & (chance < 1), sure_steps=-1)
            with code.when(chance == IDLE):
                self._drop(s.cursor)
            s.cursor += (chance != IDLE).whole() + self._passed_over()
        with code.when(s.cursor >= s.size):
            is_still = s.pending == 0
            with code.when(is_still):
                self._end_still_steps()
            with code.when(~is_still):
                self._end_step()

    def _end_still_steps(self) -> None:
        """The cursor has passed the end of one or more steps in which nobody switched."""
        f, s = self.f, self.state
        needs_survey, size = self._needs_survey(), np.fmax(s.size, 1)
        steps: Any = np.where(needs_survey, 1, s.cursor // size)
        s.time += f.synchrony * steps.real()
        s.cursor -= steps * size
        s.set_where(needs_survey, phase=SURVEYING, cursor=0)

    def _end_step(self) -> None:
        code, f, s = self.code, self.f, self.state
        for k in code.range(0, s.pending):
            self.switch(f.switching[k])
        s.time += f.synchrony
        s.budget -= s.misses + 4 * s.pending
        s.cursor, s.pending, s.misses = -1, 0, 0
        if self.method.schedule == "all":
            s.sure_steps += 1
            s.set_where((s.sure_steps > 1) & (s.digest == s.anchor), status=CYCLES)
            s.set_where(s.sure_steps & (s.sure_steps - 1) == 0, anchor=s.digest)

    def _switch_after_survey(self, place: Any, wait: Any) -> None:
        f, s = self.f, self.state
        s.time += wait - f.synchrony  # the step's end adds its own length
        f.switching[0], s.pending, s.sure_steps = f.nodes_listed[place], 1, -1
        s.cursor = place + 1 + self._passed_over()
