"""Birth-death: a parent is chosen from everybody by fitness, and replaces one of its neighbours.

Where all fitnesses are known to be alike, a uniform node is drawn and accepted in proportion to its
fitness. Otherwise the parent is found by descending a binary tree, whose leaves are the nodes. Each
branch holds the highest *level* below it, and the total fitness there in units of that level's. A
fitness is ``exp(sharpness * level)``, so nothing overflows at any beta, and ties stay ties.

A switch makes the levels around it *stale*, and they are found again before the next update.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import NEVER, Node, walk
from rulespace.compiler.switch import compiling
from rulespace.engines.graph_simulation.kernel import StopIf, Writer, rule_values
from rulespace.engines.graph_simulation.process import Process, Run
from rulespace.engines.graph_simulation.random_numbers import draw, fraction, multiply
from rulespace.engines.graph_simulation.schedules.fitness_tree import descend, set_leaf
from rulespace.engines.shared.graphs.decision import graphs_of
from rulespace.engines.shared.graphs.fitness import log_fitness, own_log_fitness
from rulespace.engines.shared.graphs.payoffs import TAIL_ROUNDING, NodeState
from rulespace.errors import RulespaceError
from rulespace.model.parameter import Array
from rulespace.model.rules.birth_death import BirthDeath

#: Drawing and accepting serves if no log fitness is further than this below the highest.
_ALIKE = 2.5
#: exp of minus this is 0, so a wider gap between two log fitnesses acts as this one.
_WIDEST_GAP = 800.0
#: The entries of a run's ``pending``: how many nodes are stale, and whether Python has answered.
_STALE, _ANSWERED = range(2)


@dataclass(frozen=True)
class Levels:
    """How the kernel finds a node's level. Where that gives NaN, it stops and Python answers."""

    source: Literal["kind", "payoff", "graph", "python"]
    #: A rule's own log fitness, as a function of a peer's payoff.
    graph: Node | None = None

    @property
    def key(self) -> str:
        return f"{self.source} {self.graph and self.graph.key}"


class BirthProcess(Process):
    """With chance mu, an update is instead that a uniform node takes a uniform strategy."""

    def _choose_method(self) -> None:
        rule, values, population = self.decision.rule, self.decision.values, self.population
        assert isinstance(rule, BirthDeath)
        self.rule, self.writer = rule, _ByTree
        self.frame = {"mu": self.decision.mu, "sharpness": 1.0, "tied": 0.0}
        if (by_kind := self._levels_of_kinds()) is not None:
            self.method = Levels("kind")
            self.frame["levels"] = by_kind
            if np.ptp(by_kind) <= _ALIKE:
                self.writer = _ByAccepting
                self.frame["accepted"] = np.exp(by_kind - by_kind.max())
        elif rule.fitness is None:
            self.method = Levels("payoff")
            self.frame |= {"sharpness": values["beta"], "tied": population.rounding}
        else:
            graph = traced_fitness(rule) if compiling() else None
            self.method = Levels("graph" if graph else "python", graph)
            self.frame |= {f"value {name}": value for name, value in values.items()}

    def _levels_of_kinds(self) -> Array | None:
        """Each kind's log fitness, if nodes have kinds and all of those have a fitness."""
        population, values = self.population, self.decision.values
        if not population.has_kinds:
            return None
        if self.rule.fitness is None:
            return _ranked(population.kinds, values["beta"], population.rounding)
        with suppress(RulespaceError):  # a run may never meet the kind that is at fault
            return own_log_fitness(self.rule, values, population, population.kinds).copy()
        return None

    def widen(self) -> bool:
        return False

    def run(self, state: Array, random: np.random.Generator) -> Run:
        return BirthRun(self, state, random)


class BirthRun(Run):
    process: BirthProcess

    def __init__(self, process: BirthProcess, state: Array, random: np.random.Generator) -> None:
        super().__init__(process, state, random)
        leaves = self.nodes if process.writer is _ByTree else 0
        #: Branch k has the children 2 k and 2 k + 1. Node i is the leaf N + i.
        self._tree: dict[str, Array] = {
            "tree": np.zeros((2 * leaves, 3)),
            "stale": np.arange(leaves, dtype=np.int32),
            "is_stale": np.ones(leaves, np.uint8),
            "answers": np.empty(leaves),
            "pending": np.array([leaves, 0], np.int64),
        }

    def _own_frame(self, updates: Array) -> dict[str, Any]:
        return self._tree

    def _can_switch(self) -> bool:
        process = self.process
        if process.decision.mu:
            return True
        if self.count in (0, self.nodes):
            return False
        nodes = self._layout.lookup(self._arrays)(np.arange(self.nodes))
        values, shape = process.decision.values, (1, self.nodes)
        (fitness,) = log_fitness(process.rule, values, process.population, nodes, shape)
        return bool(((fitness > -np.inf) & (nodes.share_other > 0)).any())

    def _supplier(self, frame: dict[str, Any]) -> Callable[[], bool]:
        process, tree = self.process, self._tree

        def answer() -> bool:
            stale = tree["stale"][: tree["pending"][_STALE]].astype(np.int64)
            nodes = self._layout.lookup(self._arrays)(stale)
            values = process.decision.values
            tree["answers"][stale] = own_log_fitness(
                process.rule, values, process.population, nodes
            )
            tree["pending"][_ANSWERED] = 1
            return True

        return answer


def _ranked(kinds: NodeState, beta: float, rounding: float) -> Array:
    """beta times each kind's payoff, up to a constant, with ties equal and wide gaps narrowed."""
    order = np.argsort(kinds.payoff, kind="stable")
    gaps = np.diff(kinds.payoff[order])
    is_gap = gaps > rounding
    if beta < np.inf:
        rises = np.minimum(beta * gaps * is_gap, _WIDEST_GAP)
    else:  # tails break the ties
        order = order[np.lexsort((kinds.tail[order], np.r_[0, np.cumsum(is_gap)]))]
        tails = kinds.tail[order]
        rises = _WIDEST_GAP * (is_gap | (np.diff(tails) > TAIL_ROUNDING * np.abs(tails[1:])))
    levels = np.empty(len(order))
    levels[order] = np.r_[0.0, np.cumsum(rises)]
    return levels


def traced_fitness(rule: BirthDeath) -> Node | None:
    """A rule's own log fitness: in its trace, that is what it averages over all its peers."""
    averages = (node for node in walk(graphs_of(rule) or ()) if node.op == "average")
    return next((node.args[0] for node in averages if NEVER not in node.args[:2]), None)


class _Births(Writer):
    def _begin(self, counter: Any) -> None:
        """A parent cannot be chosen in advance."""

    def _update(self, counter: Any, count: Any, switched: Any, stop_if: StopIf) -> None:
        code, f, layout = self.code, self.f, self.layout
        self._refresh(stop_if)
        i, switches = code.variable(0), code.variable(0)
        node, rest = multiply(draw(counter), f.nodes)
        explores = fraction(rest) < f.mu
        with code.when(explores):
            i.value, switches.value = node, draw(counter) >> 63
        with code.when(~explores):
            parent = self._parent(counter)
            i.value = f.near[layout.arc_of(code, f, parent, draw(counter))[0]]
            switches.value = (f.cells[parent] ^ f.cells[i.value]) & 1
        with code.when(switches.value != 0):
            layout.switch(code, f, i.value, code.value(1), count, switched)
            self._mark_stale(i.value)

    def _parent(self, counter: Any) -> Any:
        raise NotImplementedError

    def _refresh(self, stop_if: StopIf) -> None:
        """Bring up to date what ``_parent`` reads."""

    def _mark_stale(self, i: Any) -> None:
        """Note that node i has switched."""


class _ByAccepting(_Births):
    def _parent(self, counter: Any) -> Any:
        code, f, parent = self.code, self.f, self.code.variable(0)
        with code.loop() as leave_if:
            parent.value, rest = multiply(draw(counter), f.nodes)
            leave_if(fraction(rest) < f.accepted[self.layout.kind(code, f, parent.value)])
        return parent.value


class _ByTree(_Births):
    def _parent(self, counter: Any) -> Any:
        return descend(self.code, self.f, fraction(draw(counter)))

    def _mark_stale(self, i: Any) -> None:
        code, f = self.code, self.f
        for j in self.layout.affected(code, f, i):
            with code.when(f.is_stale[j] == 0):
                f.is_stale[j], f.stale[f.pending[_STALE]] = 1, j
                f.pending[_STALE] += 1

    def _refresh(self, stop_if: StopIf) -> None:
        code, f = self.code, self.f
        with code.repeat_while(lambda: f.pending[_STALE] > 0):
            i = f.stale[f.pending[_STALE] - 1]
            level = code.variable(self._level(i))
            with code.when(~(np.abs(level.value) < np.inf)):
                stop_if(f.pending[_ANSWERED] == 0)
                level.value = f.answers[i]
            set_leaf(code, f, f.nodes + i, level.value)
            f.is_stale[i] = 0
            f.pending[_STALE] -= 1
        f.pending[_ANSWERED] = 0

    def _level(self, i: Any) -> Any:
        code, f, layout = self.code, self.f, self.layout
        levels: Any = self.method
        if levels.source == "kind":
            return f.levels[layout.kind(code, f, i)]
        if levels.source == "python":
            return code.value(np.nan)
        payoff = layout.own(code, f, i).payoff
        if levels.source == "payoff":
            return payoff
        peers = {0: SimpleNamespace(payoff=payoff)}
        return code.value(evaluate(levels.graph, None, rule_values(f), peers))
