"""A rule at one parameter point on a graph: the chance that each of some nodes switches.

A traced rule's expression graph is evaluated, and any other rule is called. Nodes are taken in
batches that share a strategy and have similar degrees, so that their neighbours form one array.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NoReturn, TypeAlias

import numpy as np

from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import NEVER, Node
from rulespace.compiler.switch import compiling
from rulespace.compiler.tracing.trace import trace
from rulespace.engines.shared.graphs import expressions
from rulespace.engines.shared.graphs.individual import NodeArrays
from rulespace.engines.shared.graphs.lines import with_exact_ties
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs, NodeState, StateLookup
from rulespace.errors import PluginError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.model.rules.chance_checks import ROUNDING
from rulespace.model.rules.rule import Rule

#: For some rows of a batch: their neighbours' weights and situations, as (place, row) arrays.
_Around: TypeAlias = Callable[[Array], tuple[Array, NodeState]]
_CELLS = 2**18  # nodes times neighbours in one call of a rule


def graphs_of(rule: Rule) -> tuple[Node, ...] | None:
    """A defector's and a cooperator's log chance, or None if the rule must be called."""
    found = trace(rule)
    return found.log_chance if compiling() else None


class Decision:
    """A rule at the point ``values``, which has one number for mu and for each parameter.

    ``graphs`` comes from ``graphs_of``. Every method gives log chances, exploration included.
    """

    def __init__(
        self, rule: Rule, graphs: tuple[Node, ...] | None, values: Mapping[str, float], players: int
    ) -> None:
        self.rule, self.mu = rule, values["mu"]
        self.values = {p.name: values[p.name] for p in rule.parameters}
        self._arrays = {name: np.broadcast_to(v, (1, 1)) for name, v in self.values.items()}
        self.graphs = graphs
        if graphs:
            self.graphs = tuple(with_exact_ties(graph, players > 2) for graph in graphs)
        #: Of an untraced rule this is only what it has done so far.
        self.asks_neighbours = bool(graphs and expressions.asks_neighbours(graphs))
        self.asks_one_neighbour = bool(graphs and expressions.asks_one_neighbour(graphs))
        self.copies = bool(graphs and self.asks_one_neighbour and expressions.only_copies(graphs))
        self.never_switches = graphs == (NEVER, NEVER) and not self.mu
        self._asks_degree = False

    def at_nodes(self, population: GraphPayoffs, lookup: StateLookup, nodes: Array) -> Array:
        """The log chance that each of these nodes switches, in the states that ``lookup`` shows."""

        def around(rows: Array) -> tuple[Array, NodeState]:
            neighbours, weight = population.around(nodes[rows])
            return weight, lookup(neighbours)

        return self._log_chances(population, lookup(nodes), around, real=True)

    def by_kind(self, population: GraphPayoffs) -> Array | None:
        """The log chance of each kind of node, or None if the rule needs to know more."""
        kinds = population.kinds
        if self.asks_neighbours:
            return None
        found = self._log_chances(population, kinds, _beside(kinds), real=False)
        return None if self.asks_neighbours else found

    def by_pair(self, population: GraphPayoffs) -> Array:
        """[own kind, kind of the one neighbour that it asks]. A pair that fails gives NaN."""
        count = len(population.kinds.payoff)
        own, other = (population.kinds.at(k) for k in np.divmod(np.arange(count**2), count))
        return self._log_chances(population, own, _beside(other), real=False).reshape(count, count)

    def _log_chances(
        self, population: GraphPayoffs, own: NodeState, around: _Around, real: bool
    ) -> Array:
        """The log chances of the nodes ``own``. ``real`` is false for made-up neighbours.

        With those, a rule that asks what they earn is neither called nor blamed.
        """

        def individual(rows: Array) -> NodeArrays:
            has_tails = population.players > 2
            return NodeArrays(own.at(rows), lambda: around(rows), population.rounding, has_tails)

        found = np.empty(len(own.payoff))
        pending = list(self._batches(own, np.arange(len(found)), real))
        while pending:
            me = individual(rows := pending.pop())
            if self.graphs:
                found[rows] = np.ravel(evaluate(self.graphs[me.cooperates], me, self._arrays))
                bad = rows[~(found[rows] <= ROUNDING)]
                if len(bad) and (real or not self.asks_neighbours):
                    self._blame(individual(bad[:1]))
                continue
            self._watch(me)
            if self.asks_neighbours and not real:
                break
            if self._asks_degree and np.ptp(own.peers[rows]):
                pending += self._batches(own, rows, real)
            else:
                found[rows] = np.ravel(self.rule.log_switch(me, self._arrays))
        with np.errstate(all="ignore"):
            found = np.where(found <= ROUNDING, np.minimum(found, 0.0), np.nan)
            return np.logaddexp(np.log1p(-self.mu) + found, np.log(self.mu) - np.log(2))

    def _batches(self, own: NodeState, rows: Array, real: bool) -> Iterator[Array]:
        """Rows of one strategy. Their degrees are alike, so that a hub does not pad the others."""
        degree = own.peers[rows]
        label = own.cooperates[rows].astype(int)
        if self._asks_degree:
            label = label + 2 * degree
        elif real:  # degrees within a factor of 4 go together
            label = label + 2 * np.maximum(np.frexp(degree)[1] // 2, 2)
        order = np.argsort(label, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
            step = max(1, _CELLS // (int(degree[group].max()) if real else 1))
            yield from (rows[group[k : k + step]] for k in range(0, len(group), step))

    def _watch(self, me: NodeArrays) -> None:
        """Note what an untraced rule asks. The checked call cannot tell: the checks ask for all."""
        if self.asks_neighbours and self._asks_degree:
            return
        me.trusting = True
        with suppress(RulespaceError):
            self.rule.log_switch(me, self._arrays)
        me.trusting = False
        self.asks_neighbours |= me.asked_neighbours
        self._asks_degree |= me.asked_degree

    def _blame(self, me: NodeArrays) -> NoReturn:
        """Raise the error that the function itself gives for this node, or else a general one."""
        me.traced = True
        self.rule.log_switch(me, self._arrays)
        raise self.no_chance()

    def no_chance(self) -> PluginError:
        return PluginError(f"Rule {self.rule.name!r} gives no chance between 0 and 1 at some node.")


def _beside(other: NodeState) -> _Around:
    """One neighbour for each row, with all the weight."""
    return lambda rows: (np.ones((1, len(rows))), other.at(rows[None, :]))
