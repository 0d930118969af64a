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

from rulespace.compiler.algebra.products import is_at_most_zero
from rulespace.compiler.codegen.arguments import Float, Int, type_of
from rulespace.compiler.codegen.emit import WIDTH, Code, without_branch
from rulespace.compiler.codegen.kernel import Kernel
from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import Node, walk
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
    #: Whether the neighbours that are asked change nothing if they all play the node's way.
    copies: bool = False
    #: Whether the frame has the tables of ``memo_keys``.
    shared_keys: bool = False
    #: With those: the mean payoffs that are all that the rule asks of its neighbours, if any.
    mean_payoffs: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return repr({**vars(self), "graphs": [graph.key for graph in self.graphs or ()]})


def bind(
    write: Callable[..., Any], frame: Mapping[str, Any], **constants: Any
) -> Callable[[], Any]:
    """One of the three kernels below, compiled and ready to run on this frame."""
    types = {name: type_of(value) for name, value in frame.items()}
    width = constants.get("writer", Writer).width
    return Kernel(write, width, types).bind(**constants, **frame)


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
    may_underflow: bool = True,
) -> Any:
    """Write a rule's log chance at node i, without exploration; NaN where floats cannot give it.

    If an ``arc`` is given, the neighbour at its end stands for all. The frame has `mu`, `rounding`
    and the rule's parameters as `value NAME`. With ``may_underflow``, a tiny chance may come as 0.
    """
    own, found = layout.own(code, f, i), code.variable(0.0)
    for cooperates, graph in enumerate(graphs):
        with code.when(own.cooperates if cooperates else ~own.cooperates):
            me = _NodeInKernel(code, f, layout, has_tails, bool(cooperates), i, arc)
            me.gives_the_chance = may_underflow and _is_one_mean_of_chances(graph)
            found.value = evaluate(graph, me, rule_values(f) | {"mu": f.mu})
    return found.value


def _is_one_mean_of_chances(graph: Node) -> bool:
    if graph.op != "average" or any(node.op == "average" for node in walk(graph.args)):
        return False
    return all(map(is_at_most_zero, graph.args[:2]))


def rule_values(f: Any) -> dict[str, Any]:
    """The rule's parameters, from a frame."""
    return {k.removeprefix("value "): v for k, v in vars(f).items() if k.startswith("value ")}


class Writer:
    """Writes the kernels of one update at a time. Other schedules replace its loops."""

    #: The lanes of its vectors.
    width = WIDTH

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
            self._updates(left, counter, count, switched)
            made.value += updates - left.value
            leave_if((left.value != 0) | (updates < due))
            budget.value -= updates
            made.value = 0
            self._record(record, count.value, budget, leave_if)
        for k, variable in enumerate(kept):
            f.progress[k] = variable.value
        return (left.value != 0).whole()

    def _updates(self, left: Any, counter: Any, count: Any, switched: Any) -> None:
        """Write the updates that are ``left``. Some stay left if a chance is lacking."""
        self._begin(counter.value)
        with self.code.loop() as stop_if:
            stop_if(left.value == 0)
            self._update(counter, count, switched, stop_if)
            left.value -= 1

    def _begin(self, counter: Any) -> None:
        """Write what comes before the first update."""
        self._next = self.code.variable(self._choose(counter))

    def _update(self, counter: Any, count: Any, switched: Any, stop_if: StopIf) -> None:
        """Write one update. Where it stops, the same call later takes it up again."""
        if self.layout.is_large:
            self._fetch_ahead(counter.value)
        # The next update's node is found now, so a wrong guess about this one does not undo it.
        random, i, arc, rest = self._next.value
        self._next.value = self._choose(counter.value + INCREMENT)
        switches = self._switches(
            i, arc if self.method.asks == "one" else None, random, rest, stop_if
        )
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
            key, slot = self.memo_key(i, None)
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

    def _choose(self, counter: Any) -> tuple[Any, Any, Any, Any]:
        """An update's random number, its node, the arc that it asks if any, and the rest."""
        random = scramble(counter)
        if self.method.asks == "one":
            return random, *self.layout.choose_arc(self.code, self.f, random)
        i, rest = multiply(random, self.f.nodes)
        return random, i, 0, rest

    def _switches(self, i: Any, arc: Any, random: Any, rest: Any, stop_if: StopIf) -> Any:
        """1 if node i switches. ``rest`` is what is left of the update's ``random`` number."""
        if self.method.tabled:
            return below(rest, self.f.table[self._entry(i, arc)])
        chance = self.chance(i, arc, random, stop_if)
        return np.where(fraction(rest) < chance, 1, 0)

    def _entry(self, i: Any, arc: Any) -> Any:
        """Where the table has node i, with the neighbour that it asks if any."""
        code, f, layout = self.code, self.f, self.layout
        entry = layout.kind(code, f, i)
        if arc is None:
            return entry
        kinds = len(layout.population.kinds.payoff) if layout.degree else f.kinds
        return entry * kinds + layout.kind(code, f, f.near[arc])

    def chance(self, i: Any, arc: Any, random: Any, stop_if: StopIf) -> Any:
        """Node i's chance, where no table has it. ``random`` tells this question from others."""
        code, f, layout, method = self.code, self.f, self.layout, self.method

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

        def remembered() -> Any:
            key, slot = self.memo_key(i, arc)
            with code.when(f.memo[slot] != key):
                f.memo[slot + 1] = computed().bits()
                f.memo[slot] = key
            return f.memo[slot + 1].bits()

        find = remembered if method.remembered else computed
        if method.copies and arc is None and not layout.degree:  # spares a loop of unknown length
            found = code.variable(f.mu / 2)
            with code.when(layout.own(code, f, i).share_other > 0):
                found.value = find()
            return found.value
        return find()

    def memo_key(self, i: Any, arc: Any) -> tuple[Any, Any]:
        """A 64-bit digest of all that the rule asks about, and its place in the memo."""
        code, f, layout = self.code, self.f, self.layout
        if self.method.shared_keys:
            key = code.variable(f.own_salts[layout.kind(code, f, i)] * _OWN)
        else:
            key = code.variable(layout.salt(code, f, i) * _OWN)
        if self.method.mean_payoffs:
            for k, total in enumerate(self._summed_payoffs(i)):
                key.value += scramble(total + code.value(INCREMENT) * (k + 1))
        elif self.method.asks == "all":
            for one, is_own in layout.arcs_in_blocks(code, f, i):
                key.value += without_branch(is_own, layout.salt(code, f, f.near[one]), 0)
        elif arc is not None:
            key.value += layout.salt(code, f, f.near[arc])
        if self.method.copies and arc is not None:  # all pairs of one strategy share an entry
            key.value = without_branch((f.cells[i] ^ f.cells[f.near[arc]]) & 1 == 0, 1, key.value)
        return key.value, 2 * ((key.value >> SLOT_SHIFT) & (f.slots - 1))

    def _summed_payoffs(self, i: Any) -> list[Any]:
        """For each of the method's ``mean_payoffs``, the sum of the payoffs behind it."""
        code, f, layout = self.code, self.f, self.layout
        totals = {name: code.variable(0) for name in self.method.mean_payoffs}
        for arc, is_own in layout.arcs_in_blocks(code, f, i):
            kind = layout.kind(code, f, f.near[arc])
            for name, total in totals.items():
                strategy = (f.cells[i] & 1) ^ int(name == "payoff_other")
                total.value += without_branch(is_own, f.whole_payoffs[2 * kind + strategy], 0)
        return [total.value for total in totals.values()]


class _NodeInKernel(NodeIndividual):
    """Node i. If an ``arc`` was chosen, the neighbour at its end stands for all."""

    #: Whether its one average is the chance itself. That needs no logarithms, since a run cannot
    #: tell a chance that underflows from 0.
    gives_the_chance = False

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

    def average(self, function: Callable[[Any], Any], *, log: bool = False, **how: Any) -> Any:
        if log and self.gives_the_chance and self._arc is None:
            return np.log(super().average(lambda peer: np.exp(function(peer)), **how))
        return super().average(function, log=log, **how)

    def _fold(self, how: Fold, function: Callable[[Neighbour], Any]) -> Any:
        """The weighted mean, the log of the mean of exp, or the highest, over the neighbours."""
        code, f, layout = self._code, self._f, self._layout

        def value_at(arc: Any) -> Any:
            """Both strategies' values are computed, which is quicker than a wrong guess."""
            them = layout.own(code, f, f.near[arc])
            of_d, of_c = (function(self._neighbour(plays, them)) for plays in (False, True))
            return without_branch(them.cooperates, of_c, of_d).real()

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
