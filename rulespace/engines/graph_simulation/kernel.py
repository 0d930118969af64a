"""The simulator's kernel: the loop of updates, written for one layout and one method.

An update draws one random number, which picks a node and decides whether it switches. Its chance
comes from a table, from the rule's expression graphs, or from a *memo*: a hash table of the
situations met so far, which Python fills for a rule that could not be traced.

The kernel's arguments are a *frame*: the named arrays and numbers of the layout, the process and
the run. Their types vary with the graph, so they are taken from the values. There is no plain
twin: this kernel is compiled even under NUMBA_DISABLE_JIT.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Int, type_of
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import Kernel
from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import Node
from rulespace.engines.graph_simulation.folds import fold_in_kernel
from rulespace.engines.graph_simulation.layouts import Counted
from rulespace.engines.graph_simulation.random_numbers import (
    INCREMENT,
    below,
    fraction,
    multiply,
    scramble,
)
from rulespace.engines.shared.graphs.individual import Fold, Neighbour, NodeIndividual
from rulespace.model.rules.chance_checks import ROUNDING

#: The entries of a run's ``progress``: the generator's counter, the count of cooperators, the
#: record being made and the updates made toward it, the switches so far, and the node whose chance
#: is lacking.
COUNTER, COUNT, RECORD, MADE, SWITCHES, NODE = range(6)
#: The memo's slot for a key is in its high bits.
SLOT_SHIFT = 40
#: The entries of a run's ``question``, for an update whose chance floats cannot give: its random
#: number, the neighbour that it asks or -1; then that number again, with the answer as bits.
ASKED_AT, NEIGHBOUR, ANSWERED_AT, ANSWER = range(4)
LOOK_AHEAD = 256  # updates
_AHEAD = 8  # updates between two stages of fetching
_OWN = 0x9E3779B97F4A7C15 - 2**64  # tells a node's own salt from a neighbour's
#: Writes a test that leaves a loop.
StopIf: TypeAlias = Callable[[Any], None]


@dataclass(frozen=True)
class Method:
    """How the kernel finds a chance."""

    #: The neighbours whose payoffs it needs: "none", "one" or "all".
    asks: str
    #: Whether a table has every chance, and else whether a memo keeps those that were met.
    tabled: bool = False
    remembered: bool = False
    #: The rule, where the kernel computes it. With none, it stops at a chance that it lacks.
    graphs: tuple[Node, ...] | None = None
    has_tails: bool = False
    #: Whether the one neighbour that is asked changes nothing if it plays the same way.
    copies: bool = False

    @property
    def key(self) -> str:
        return repr({**vars(self), "graphs": [graph.key for graph in self.graphs or ()]})


def bind(
    write: Callable[..., Any], frame: Mapping[str, Any], **constants: Any
) -> Callable[[], Any]:
    """One of the three kernels below, compiled and ready to run on this frame."""
    types = {name: type_of(value) for name, value in frame.items()}
    return Kernel(write, types=types).bind(**constants, **frame)


def advance(code: Code, *, writer: type, layout: Counted, method: Method, **frame: Any) -> Int:
    """Make about ``budget`` updates, with their records. Give 1 if it lacks a chance."""
    return writer(code, SimpleNamespace(**frame), layout, method).advance()


def look_ahead(code: Code, *, writer: type, layout: Counted, method: Method, **frame: Any) -> Int:
    """Of the next LOOK_AHEAD nodes, list those whose chance the memo lacks, and count them."""
    return writer(code, SimpleNamespace(**frame), layout, method).look_ahead()


def mean_payoff(code: Code, *, layout: Counted, **frame: Any) -> Float:
    return _mean_payoff(code, SimpleNamespace(**frame), layout)


def _mean_payoff(code: Code, f: Any, layout: Counted) -> Any:
    total = code.variable(0.0)
    for i in code.range(0, f.nodes):
        total.value += layout.own(code, f, i).payoff
    return total.value / f.nodes


def log_chance(
    code: Code,
    f: Any,
    layout: Counted,
    graphs: tuple[Node, ...],
    has_tails: bool,
    i: Any,
    arc: Any = None,
) -> Any:
    """Write a rule's log chance at node i, without exploration; NaN where floats cannot give it.

    If an ``arc`` is given, the neighbour at its end stands for all. The frame has `mu`, `rounding`
    and the rule's parameters as `value NAME`.
    """
    own, found = layout.own(code, f, i), code.variable(0.0)
    for cooperates, graph in enumerate(graphs):
        with code.when(own.cooperates if cooperates else ~own.cooperates):
            me = _NodeInKernel(code, f, layout, has_tails, bool(cooperates), i, arc)
            found.value = evaluate(graph, me, rule_values(f) | {"mu": f.mu})
    return found.value


def rule_values(f: Any) -> dict[str, Any]:
    """The rule's parameters, from a frame."""
    return {k.removeprefix("value "): v for k, v in vars(f).items() if k.startswith("value ")}


class Writer:
    """Writes the kernels of one update at a time. Other schedules replace its loops."""

    def __init__(self, code: Code, frame: Any, layout: Counted, method: Method) -> None:
        self.code, self.f, self.layout, self.method = code, frame, layout, method

    def advance(self) -> Any:
        code, f = self.code, self.f
        kept = [code.variable(f.progress[k]) for k in range(NODE)]
        counter, count, record, made, switched = kept
        budget, left = code.variable(f.budget), code.variable(0)
        with code.loop() as leave_if:
            leave_if((record.value == f.records) | (budget.value <= 0))
            due = f.updates[record.value] - made.value
            left.value = updates = np.fmin(due, budget.value)
            with code.loop() as stop_if:
                stop_if(left.value == 0)
                self._update(counter, count, switched, stop_if)
                left.value -= 1
            made.value += updates - left.value
            leave_if((left.value != 0) | (updates < due))
            budget.value -= updates
            made.value = 0
            self._record(record, count.value, budget, leave_if)
        for k, variable in enumerate(kept):
            f.progress[k] = variable.value
        return (left.value != 0).whole()

    def _update(self, counter: Any, count: Any, switched: Any, stop_if: StopIf) -> None:
        """Write one update. Where it stops, the same call later takes it up again."""
        if self.layout.is_large:
            self._fetch_ahead(counter.value)
        i, switches = self._decide(scramble(counter.value), stop_if)
        self.layout.switch(self.code, self.f, i, switches, count, switched)
        counter.value += INCREMENT

    def _record(self, record: Any, count: Any, budget: Any, leave_if: StopIf) -> None:
        """Make the next record, and leave at a count that may absorb the run."""
        f = self.f
        f.counts[record.value] = count
        with self.code.when(f.with_payoff != 0):
            f.payoffs[record.value] = _mean_payoff(self.code, f, self.layout)
        budget.value -= 1 + f.with_payoff * f.nodes
        record.value += 1
        leave_if((count == f.ends_low) | (count == f.ends_high))

    def _coming_nodes(self) -> Iterator[Any]:
        """Write a loop over the nodes of the next updates, LOOK_AHEAD at most."""
        for update in self.code.range(0, LOOK_AHEAD):
            yield multiply(scramble(self.f.progress[COUNTER] + update * INCREMENT), self.f.nodes)[0]

    def look_ahead(self) -> Any:
        code, f, found = self.code, self.f, self.code.variable(0)
        for i in self._coming_nodes():
            key, slot = self.key(i, None)
            with code.when(f.memo[slot] != key):
                f.lacking[found.value], f.keys[found.value] = i, key
                found.value += 1
        return found.value

    def _fetch_ahead(self, counter: Any) -> None:
        """Bring what the coming updates need into the processor's cache.

        It takes three stages, as each needs the one before: a node, its arcs, its neighbours.
        """
        code, f, layout = self.code, self.f, self.layout

        def random(updates: int) -> Any:
            return scramble(counter + code.value(INCREMENT) * updates)

        def coming(updates: int) -> Any:
            return multiply(random(updates), f.nodes)[0]

        layout.fetch(f, i := coming(3 * _AHEAD))
        if layout.degree:
            f.near.prefetch(i * layout.degree)
        else:
            f.start.prefetch(i)
            if self.method.asks != "none":
                f.near.prefetch(f.start[coming(2 * _AHEAD)])
        if self.method.asks == "one" and not layout.population.weighted:
            layout.fetch(f, f.near[layout.choose_arc(code, f, random(_AHEAD))[1]])
        elif self.method.asks != "none":
            first, degree = layout.bounds(f, coming(_AHEAD))
            for place in range(min(layout.degree or 4, 4)):  # a loop would be mispredicted
                layout.fetch(f, f.near[first + np.minimum(code.value(place), degree - 1)])

    def _decide(self, random: Any, stop_if: StopIf) -> tuple[Any, Any]:
        """The chosen node, and 1 if it switches."""
        if self.method.asks == "one":
            i, arc, rest = self.layout.choose_arc(self.code, self.f, random)
        else:
            (i, rest), arc = multiply(random, self.f.nodes), None
        return i, self._switches(i, arc, random, rest, stop_if)

    def _switches(self, i: Any, arc: Any, random: Any, rest: Any, stop_if: StopIf) -> Any:
        """1 if node i switches. ``rest`` is what is left of the update's ``random`` number."""
        code, f, layout, method = self.code, self.f, self.layout, self.method
        if method.tabled:
            entry = layout.kind(code, f, i)
            if arc is not None:
                entry = entry * (len(layout.population.kinds.payoff) if layout.degree else f.kinds)
                entry = entry + layout.kind(code, f, f.near[arc])
            return below(rest, f.table[entry])

        def computed() -> Any:
            """The chance from the rule's graphs. Where they give none, the loop stops to ask."""
            f.progress[NODE] = i
            log = code.value(np.nan)
            if method.graphs:
                log = log_chance(code, f, layout, method.graphs, method.has_tails, i, arc)
            chance = code.variable((1 - f.mu) * np.exp(np.minimum(log, 0.0)) + f.mu / 2)
            with code.when(~(log <= ROUNDING)):
                f.question[ASKED_AT] = random
                f.question[NEIGHBOUR] = -1 if arc is None else f.near[arc]
                stop_if(f.question[ANSWERED_AT] != random)
                chance.value = f.question[ANSWER].bits()
            return chance.value

        if method.remembered:
            key, slot = self.key(i, arc)
            with code.when(f.memo[slot] != key):
                f.memo[slot + 1] = computed().bits()
                f.memo[slot] = key
            chance = f.memo[slot + 1].bits()
        else:
            chance = computed()
        return np.where(fraction(rest) < chance, 1, 0)

    def key(self, i: Any, arc: Any) -> tuple[Any, Any]:
        """A 64-bit digest of all that the rule asks about, and its place in the memo."""
        code, f, layout = self.code, self.f, self.layout
        key = code.variable(layout.salt(code, f, i) * _OWN)
        if self.method.asks == "all":
            for one in layout.arcs(code, f, i):
                key.value += layout.salt(code, f, f.near[one])
        elif arc is not None:
            key.value += layout.salt(code, f, f.near[arc])
        if self.method.copies:  # all pairs of one strategy share an entry
            key.set_where((f.cells[i] ^ f.cells[f.near[arc]]) & 1 == 0, 1)
        return key.value, 2 * ((key.value >> SLOT_SHIFT) & (f.slots - 1))


class _NodeInKernel(NodeIndividual):
    """Node i. If an ``arc`` was chosen, the neighbour at its end stands for all."""

    def __init__(
        self,
        code: Code,
        f: Any,
        layout: Counted,
        has_tails: bool,
        cooperates: bool,
        i: Any,
        arc: Any,
    ) -> None:
        self._code, self._f, self._layout = code, f, layout
        own = self._layout.own(self._code, self._f, i)
        super().__init__(cooperates, own, self._f.rounding, has_tails)
        self._i, self._arc, self.peers = i, arc, own.peers

    def _fold(self, how: Fold, function: Callable[[Neighbour], Any]) -> Any:
        """The weighted mean, the log of the mean of exp, or the highest, over the neighbours."""
        code, f, layout = self._code, self._f, self._layout

        def value_at(arc: Any) -> Any:
            them, found = layout.own(code, f, f.near[arc]), code.variable(0.0)
            for cooperates in (False, True):
                with code.when(them.cooperates if cooperates else ~them.cooperates):
                    found.value = function(self._neighbour(cooperates, them))
            return found.value

        if self._arc is not None:
            return value_at(self._arc)
        arcs = layout.arcs(code, f, self._i, unroll=False)
        terms = ((value_at(arc), layout.weight(f, arc)) for arc in arcs)
        return fold_in_kernel(code, how, terms, layout.strength(code, f, self._i))
