"""The schedule of a birth-death rule: a parent is chosen from everybody, by fitness.

It is drawn from a `fitness_tree`, so no beta is too large. A switch makes the leaves of those whose
payoffs it changes *stale*, and they are computed again before the next parent is chosen.
"""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.switch import compiling
from rulespace.engines.agent_simulation.kernel import AT, Loop
from rulespace.engines.agent_simulation.layouts import Member
from rulespace.engines.agent_simulation.payoffs import Earnings
from rulespace.engines.graph_simulation.random_numbers import (
    INCREMENT,
    fraction,
    multiply,
    scramble,
)
from rulespace.engines.graph_simulation.schedules.births import traced_fitness
from rulespace.engines.graph_simulation.schedules.fitness_tree import descend, set_leaf
from rulespace.engines.shared.agents.parents import Parents
from rulespace.model.parameter import Array

_SLOTS = 2**14  # of levels that Python gave, by payoff


class Births:
    """A level is a payoff, or else the logarithm of the rule's own fitness."""

    def __init__(self, parents: Parents, earnings: Earnings) -> None:
        self.parents, self.earnings, self.layout = parents, earnings, earnings.layout
        has_own = parents.rule.fitness is not None
        self.frame: dict[str, Any] = {
            "mu": parents.mu,
            "sharpness": 1.0 if has_own else parents.values["beta"],
            "tied": 0.0 if has_own else self.layout.agents.rounding,
            **{f"common {name}": value for name, value in parents.values.items()},
        }
        if has_own:
            self.frame |= {"known_payoffs": np.full(_SLOTS, np.nan), "levels": np.zeros(_SLOTS)}

    @cached_property
    def _graph(self) -> Node | None:
        rule = self.parents.rule
        return traced_fitness(rule) if rule.fitness and compiling() else None

    @property
    def key(self) -> str:
        return f"Births {self.layout.key} {self.earnings.key} {self._graph and self._graph.key}"

    def place(self, plays: Array) -> dict[str, Array]:
        """Every leaf is stale, so the run's ``listed`` must start at N."""
        nodes = len(plays)
        return {
            "tree": np.zeros((2 * nodes, 3)),
            "stale": np.arange(nodes, dtype=np.int32),
            "is_stale": np.ones(nodes, np.uint8),
            "answer": np.zeros(1),
        }

    def work(self, loop: Loop, due: Any) -> None:
        code, f, state, layout = loop.code, loop.f, loop.state, self.layout
        with code.repeat_while(lambda: (state.made < due) & (state.budget > 0)):
            with code.repeat_while(lambda: state.listed > 0):
                self._refresh(loop, f.stale[state.listed - 1])
                state.listed, state.budget = state.listed - 1, state.budget - 1
            first, second, third = (
                scramble(state.counter + code.value(INCREMENT) * k) for k in range(3)
            )
            explorer, rest = multiply(second, f.nodes)
            change = code.variables(node=explorer, new=multiply(rest, layout.strategies)[0])
            with code.when(fraction(first) >= f.mu):
                parent = descend(code, f, fraction(second))
                change.node, change.new = (
                    layout.choose_peer(code, f, parent, third)[0],
                    f.plays[parent],
                )
            me = layout.member(f, change.node)
            with code.when(change.new != me.plays):
                layout.switch(code, f, me, change.new)
                state.switches += 1
                self._make_stale(loop, me.node)
                for node in self.earnings.affected(code, f, me.node):
                    self._make_stale(loop, node)
            state.counter += code.value(INCREMENT) * 3
            state.made, state.budget = state.made + 1, state.budget - 1

    def _make_stale(self, loop: Loop, node: Any) -> None:
        f, state = loop.f, loop.state
        with loop.code.when(f.is_stale[node] == 0):
            f.is_stale[node], f.stale[state.listed] = 1, node
            state.listed += 1

    def _refresh(self, loop: Loop, node: Any) -> None:
        f = loop.f
        set_leaf(loop.code, f, f.nodes + node, self._level(loop, self.layout.member(f, node)))
        f.is_stale[node] = 0

    def _level(self, loop: Loop, me: Member) -> Any:
        code, f = loop.code, loop.f
        payoff = self.earnings.of(code, f, me, me.plays)
        if self.parents.rule.fitness is None:
            return payoff
        level = code.variable(np.nan)
        if self._graph is not None:
            values = {name: getattr(f, f"common {name}") for name in self.parents.values}
            level.value = evaluate(self._graph, None, values, {0: SimpleNamespace(payoff=payoff)})
        with code.when(~(np.abs(level.value) < np.inf)):
            slot = scramble(payoff.bits()) & (_SLOTS - 1)
            with code.when(f.known_payoffs[slot] != payoff):
                f.answer[0] = np.where(f.progress[AT.answered] == 0, payoff, f.answer[0])
                loop.ask(me.node)
                f.known_payoffs[slot], f.levels[slot] = payoff, f.answer[0]
            level.value = f.levels[slot]
        return level.value
