"""Values that adapt: after each of its own updates, an individual computes them afresh.

All its formulas read what it saw before it switched, and the values that it had then.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Memory
from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import Node, leaf
from rulespace.compiler.ties import with_ties
from rulespace.compiler.tracing.record import Recorded, RecordedIndividual, node_of
from rulespace.engines.agent_simulation.individual import MoverInKernel
from rulespace.engines.agent_simulation.kernel import OUT_OF_RANGE, Loop
from rulespace.engines.agent_simulation.layouts import Member
from rulespace.engines.agent_simulation.payoffs import Earnings
from rulespace.engines.shared.graphs.lines import spelt_out
from rulespace.errors import InputError
from rulespace.model.parameter import LARGEST, Array
from rulespace.model.rules.chooser import Chooser
from rulespace.model.rules.formula import Formula


def values_at(f: Any, node: Any) -> dict[str, Any]:
    """One node's parameters in a kernel. The frame has a single number for one that all share."""
    return {
        name.removeprefix("value "): value[node] if isinstance(value, Memory) else value
        for name, value in vars(f).items()
        if name.startswith("value ")
    }


class Adaptation:
    def __init__(self, earnings: Earnings) -> None:
        self.earnings, self._agents = earnings, earnings.layout.agents
        point = self._agents.point
        formulas, strategies = point.individuals.adaptation, point.model.strategies
        self._names = sorted(formulas)
        #: The different sets of graphs, each with whether it is for a cooperator of two strategies.
        self._programs: list[tuple[bool, list[Node]]] = []
        program_of = []
        for own in range(len(strategies)) if formulas else ():
            cooperates = len(strategies) == 2 and own == 0
            graphs = [_graph(formulas[name], strategies, own, cooperates) for name in self._names]
            if (cooperates, graphs) not in self._programs:
                self._programs.append((cooperates, graphs))
            program_of.append(self._programs.index((cooperates, graphs)))
        keys = [(side, [graph.key for graph in graphs]) for side, graphs in self._programs]
        self.key, self.frame = f"{self._names} {keys}", {}
        if formulas:
            ranges = [self._range(k, name) for k in range(len(point.types)) for name in self._names]
            self.frame = {"adaptation_of": np.array(program_of), "ranges": np.array(ranges)}

    def _range(self, kind: int, name: str) -> tuple[float, float]:
        described = self._agents.described(kind, name)
        highest = (min(p.high, np.inf if p.infinite else LARGEST) for p in described)
        return max(-LARGEST, *(p.low for p in described)) * 1.0, min(highest) * 1.0

    def place(self) -> dict[str, Array]:
        """A run's own copies of the values that adapt, and room for their next ones."""
        own = {f"value {name}": self._agents.values[name].copy() for name in self._names}
        return own | {"adapted": np.zeros(len(own))}

    def apply(self, loop: Loop, me: Member) -> None:
        if not self._names:
            return
        code, f, layout = loop.code, loop.f, self.earnings.layout
        values, other = values_at(f, me.node), (me.plays == 0).whole()
        for position, (cooperates, graphs) in enumerate(self._programs):
            with code.when(f.adaptation_of[me.plays] == position):
                seen = MoverInKernel(code, f, self.earnings, me, other, cooperates, graphs)
                for place, graph in enumerate(graphs):
                    f.adapted[place] = evaluate(graph, seen, values)
        ranges = f.ranges + layout.type_of(code, f, me.node) * 2 * len(self._names)
        for place, name in enumerate(self._names):
            value = f.adapted[place]
            is_valid = (ranges[2 * place] <= value) & (value <= ranges[2 * place + 1])
            loop.stop(~is_valid, OUT_OF_RANGE, me.node, place)
            getattr(f, f"value {name}")[me.node] = value

    def out_of_range(self, node: int, place: int, adapted: Array) -> InputError:
        """The error for a value that has left its range."""
        name, fault = self._names[place], f"{self._names[place]} = {adapted[place]:g} is not valid."
        try:
            for parameter in self._agents.described(self._agents.types[node], name):
                parameter.check(adapted[place])
        except InputError as error:
            fault = str(error)
        return InputError(
            f"[adaptation]: after an update, somebody's {fault} Nothing is clipped: bound the "
            "formula with min(...) and max(...)."
        )


def _graph(formula: Formula, strategies: tuple[str, ...], own: int, cooperates: bool) -> Node:
    """The formula of somebody who plays the strategy at ``own``. Ties count as they do in rules."""
    me = Chooser(RecordedIndividual(cooperates), strategies, own, int(own == 0))
    values = {name: Recorded(leaf("parameter", name), shared=True) for name in formula.names}
    return spelt_out(with_ties(node_of(formula(me, **values)), by_state=True), has_tails=False)
