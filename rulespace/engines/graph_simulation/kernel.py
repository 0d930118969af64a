"""The simulator's kernel: the loop of updates, written for one layout and one method.

An update draws one random number, which picks a node and decides whether it switches. Its chance
comes from a table, from the rule's expression graphs, or from a *memo*: a hash table of the
situations met so far, which Python fills for a rule that could not be traced.

The kernel's arguments are a *frame*: the named arrays and numbers of the layout, the process and
the run. Their types vary with the graph, so they are taken from the values. There is no plain
twin: this kernel is compiled even under NUMBA_DISABLE_JIT.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Int, type_of
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import Kernel
from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import Node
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
    write: Callable[..., Any], layout: Counted, method: Method, frame: Mapping[str, Any]
) -> Callable[[], int]:
    """``advance`` or ``look_ahead``, compiled and ready to run on this frame."""
    types = {name: type_of(value) for name, value in frame.items()}
    return Kernel(write, types=types).bind(layout=layout, method=method, **frame)


def advance(code: Code, *, layout: Counted, method: Method, **frame: Any) -> Int:
    """Make about ``budget`` updates, with their records. Give 1 if it lacks a chance."""
    return _Writer(code, SimpleNamespace(**frame), layout, method).advance()


def look_ahead(code: Code, *, layout: Counted, method: Method, **frame: Any) -> Int:
    """Of the next LOOK_AHEAD nodes, list those whose chance the memo lacks, and count them."""
    return _Writer(code, SimpleNamespace(**frame), layout, method).look_ahead()


class _Writer:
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
                if self.layout.is_large:
                    self._fetch_ahead(counter.value)
                i, switches = self._decide(scramble(counter.value), stop_if)
                self.layout.switch(code, f, i, switches, count, switched)
                counter.value += INCREMENT
                left.value -= 1
            made.value += updates - left.value
            leave_if((left.value != 0) | (updates < due))
            f.counts[record.value] = count.value
            with code.when(f.with_payoff != 0):
                f.payoffs[record.value] = self._mean_payoff()
            budget.value -= updates + 1 + f.with_payoff * f.nodes
            record.value, made.value = record.value + 1, 0
            leave_if((count.value == f.ends_low) | (count.value == f.ends_high))
        for k, variable in enumerate(kept):
            f.progress[k] = variable.value
        return (left.value != 0).whole()

    def look_ahead(self) -> Any:
        code, f, found = self.code, self.f, self.code.variable(0)
        for update in code.range(0, LOOK_AHEAD):
            i, _ = multiply(scramble(f.progress[COUNTER] + update * INCREMENT), f.nodes)
            key, slot = self._key(i, None)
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

    def _decide(self, random: Any, stop_if: Callable[[Any], None]) -> tuple[Any, Any]:
        """The chosen node, and 1 if it switches."""
        code, f, layout, method = self.code, self.f, self.layout, self.method
        if method.asks == "one":
            i, arc, rest = layout.choose_arc(code, f, random)
        else:
            (i, rest), arc = multiply(random, f.nodes), None
        if method.tabled:
            entry = layout.kind(code, f, i)
            if arc is not None:
                entry = entry * (2 * layout.degree + 2 if layout.degree else f.kinds)
                entry = entry + layout.kind(code, f, f.near[arc])
            return i, below(rest, f.table[entry])

        def computed() -> Any:
            """The chance from the rule's graphs. Where they give none, the loop stops to ask."""
            f.progress[NODE] = i
            log_chance = self._log_chance(i, arc) if method.graphs else code.value(np.nan)
            chance = code.variable((1 - f.mu) * np.exp(np.minimum(log_chance, 0.0)) + f.mu / 2)
            with code.when(~(log_chance <= ROUNDING)):
                f.question[ASKED_AT] = random
                f.question[NEIGHBOUR] = -1 if arc is None else f.near[arc]
                stop_if(f.question[ANSWERED_AT] != random)
                chance.value = f.question[ANSWER].bits()
            return chance.value

        if method.remembered:
            key, slot = self._key(i, arc)
            with code.when(f.memo[slot] != key):
                f.memo[slot + 1] = computed().bits()
                f.memo[slot] = key
            chance = f.memo[slot + 1].bits()
        else:
            chance = computed()
        return i, np.where(fraction(rest) < chance, 1, 0)

    def _key(self, i: Any, arc: Any) -> tuple[Any, Any]:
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

    def _log_chance(self, i: Any, arc: Any) -> Any:
        code, own = self.code, self.layout.own(self.code, self.f, i)
        values = {name[6:]: v for name, v in vars(self.f).items() if name.startswith("value ")}
        values["mu"] = self.f.mu
        found = code.variable(0.0)
        for cooperates, graph in enumerate(self.method.graphs or ()):
            with code.when(own.cooperates if cooperates else ~own.cooperates):
                found.value = evaluate(graph, _NodeInKernel(self, bool(cooperates), i, arc), values)
        return found.value

    def _mean_payoff(self) -> Any:
        total = self.code.variable(0.0)
        for i in self.code.range(0, self.f.nodes):
            total.value += self.layout.own(self.code, self.f, i).payoff
        return total.value / self.f.nodes


class _NodeInKernel(NodeIndividual):
    """Node i. If an ``arc`` was chosen, the neighbour at its end stands for all."""

    def __init__(self, writer: _Writer, cooperates: bool, i: Any, arc: Any) -> None:
        self._code, self._f, self._layout = writer.code, writer.f, writer.layout
        own = self._layout.own(self._code, self._f, i)
        super().__init__(cooperates, own, self._f.rounding, writer.method.has_tails)
        self._i, self._arc, self.peers = i, arc, own.peers

    def _fold(self, how: Fold, function: Callable[[Neighbour], Any]) -> Any:
        """The weighted mean, the log of the mean of exp, or the highest, over the neighbours."""
        code, f, layout = self._code, self._f, self._layout

        def value_at(arc: Any) -> Any:
            them, found = layout.own(code, f, f.near[arc]), code.variable(0.0)
            for cooperates in (False, True):
                with code.when(them.cooperates if cooperates else ~them.cooperates):
                    found.value = function(Neighbour(cooperates, them.payoff, them.tail))
            return found.value

        if self._arc is not None:
            return value_at(self._arc)
        top, total, lost = code.variable(-np.inf), code.variable(0.0), code.variable(0.0)
        for arc in layout.arcs(code, f, self._i, unroll=False):
            value, weight = value_at(arc), layout.weight(f, arc)
            if how == "mean":  # Kahan's sum, so that a hub's ties stay ties
                term = weight * value - lost.value
                after = total.value + term
                lost.value = np.where(np.abs(after) < np.inf, (after - total.value) - term, 0.0)
                total.value = after
                continue
            if how == "log_mean":  # the total is counted in units of exp(top)
                with code.when(value != -np.inf):
                    ratio = np.exp(np.where(value == top.value, 0.0, -np.abs(value - top.value)))
                    kept, added = total.value * ratio + weight, total.value + weight * ratio
                    total.value = np.where(value > top.value, kept, added)
            top.value = np.maximum(top.value, value)
        mean = total.value / layout.strength(code, f, self._i)
        if how == "highest":
            return top.value
        return mean if how == "mean" else top.value + np.log(mean)
