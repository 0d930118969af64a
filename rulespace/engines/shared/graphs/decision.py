"""A rule at one parameter point on a graph: the chance that each of some nodes switches.

A traced rule's expression graph is evaluated, and any other rule is called. Nodes are taken in
batches that share a strategy and have similar degrees, so that their neighbours form one array.
Where a traced rule's graph gives NaN, floats cannot be trusted, and the reference is asked.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.switch import compiling
from rulespace.compiler.tracing.trace import trace
from rulespace.engines.shared.graphs.individual import NodeArrays
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs, NodeState, StateLookup
from rulespace.engines.shared.graphs.program import node_program
from rulespace.errors import InputError, PluginError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.chance_checks import ROUNDING
from rulespace.model.rules.rule import Rule

if TYPE_CHECKING:
    from rulespace.engines.shared.graphs.handover import ExactDecision

#: For some rows of a batch: their neighbours' weights and situations, as (place, row) arrays.
_Around: TypeAlias = Callable[[Array], tuple[Array, NodeState]]
_CELLS = 2**18  # nodes times neighbours in one call of a rule


def graphs_of(rule: Rule) -> tuple[Node, ...] | None:
    """A defector's and a cooperator's log chance as written, or None if the rule is not traced."""
    written = trace(rule).written
    return tuple(side[0] for side in written) if written else None


class Decision:
    """A rule at the point ``values``, which has one number for mu and for each parameter.

    ``written`` comes from ``graphs_of``. Every method gives log chances, exploration included.
    """

    def __init__(
        self,
        rule: Rule,
        written: tuple[Node, ...] | None,
        values: Mapping[str, float],
        players: int,
    ) -> None:
        self.rule, self.mu = rule, values["mu"]
        self.values = {p.name: values[p.name] for p in rule.parameters}
        self._arrays = {k: np.broadcast_to(v, (1, 1)) for k, v in self.values.items()}
        self._program = program = node_program(written, players > 2) if written else None
        #: What the simulator's loop computes. Without them, it asks ``at_nodes``.
        self.graphs = program.for_runs if program and compiling() else None
        self.is_guarded = bool(program and program.is_guarded)
        #: Of an untraced rule this is only what it has done so far.
        self.asks_neighbours = bool(program and program.asks_neighbours)
        self.asks_one_neighbour = bool(program and self.graphs and program.asks_one_neighbour)
        self.copies = bool(program and self.graphs and program.only_copies)
        self.reads = program.reads if program and self.graphs else None
        self.asks_best_paid = bool(program and self.graphs and program.asks_best_paid)
        self.never_switches = bool(program and program.never_switches and not self.mu)
        self._asks_degree = False
        self._exact: ExactDecision | None = None

    def at_nodes(self, population: GraphPayoffs, lookup: StateLookup, nodes: Array) -> Array:
        """The log chance that each of these nodes switches, in the states that ``lookup`` shows."""

        def around(rows: Array) -> tuple[Array, NodeState]:
            neighbours, weight = population.around(nodes[rows])
            return weight, lookup(neighbours)

        own = lookup(nodes)
        found = self._log_chances(population, own, around, real=True)
        for rows in self._batches(own, np.flatnonzero(np.isnan(found)), real=True):
            # Nodes that see the same are asked about once.
            weight, them = around(rows)
            theirs = them.cooperates, them.payoff, them.tail, them.peers, them.interactions
            seen = np.vstack([*own.at(rows), weight, *theirs])
            _, first, alike = np.unique(seen, axis=1, return_index=True, return_inverse=True)
            exact = [self.exactly(population, lookup, node) for node in nodes[rows[first]].tolist()]
            found[rows] = np.array(exact)[alike.ravel()]
        return found

    def exactly(
        self, population: GraphPayoffs, lookup: StateLookup, node: int, asked: int | None = None
    ) -> float:
        """The reference's log chance for one node, and the neighbour that it has ``asked``."""

        def individual() -> NodeArrays:
            neighbours, weight = population.around(np.array([node]))
            own = lookup(np.array([node]))
            return _individual(population, own, lambda: (weight, lookup(neighbours)))

        with self._reference(population, individual) as exact:
            return exact.at_node(lookup, node, asked)

    def by_kind(self, population: GraphPayoffs) -> Array | None:
        """The log chance of each kind of node, or None if the rule needs to know more."""
        kinds = population.kinds
        # In overlapping groups some kinds cannot occur, and the reference knows of none.
        in_groups = population.payoffs is Payoffs.GROUPS
        if self.asks_neighbours or (in_groups and not self._program):
            return None
        found = self._log_chances(population, kinds, _beside(kinds), real=False)
        if self.asks_neighbours or (in_groups and np.isnan(found).any()):
            return None
        for kind in np.flatnonzero(np.isnan(found))[:, None]:
            individual = partial(
                _individual, population, kinds.at(kind), partial(_beside(kinds), kind)
            )
            with self._reference(population, individual) as exact:
                found[kind] = exact.of_kind(kind.item())
        return found

    def by_pair(self, population: GraphPayoffs) -> Array:
        """[own kind, kind of the one neighbour that it asks]. A pair in doubt gives NaN."""
        count = len(population.kinds.payoff)
        own, other = (population.kinds.at(k) for k in np.divmod(np.arange(count**2), count))
        return self._log_chances(population, own, _beside(other), real=False).reshape(count, count)

    def _log_chances(
        self, population: GraphPayoffs, own: NodeState, around: _Around, real: bool
    ) -> Array:
        """The log chances of the nodes ``own``. ``real`` is false for made-up neighbours.

        With those, a rule that asks what they earn is not called. A doubted node gets NaN.
        """
        found = np.empty(len(own.payoff))
        pending = list(self._batches(own, np.arange(len(found)), real))
        while pending:
            rows = pending.pop()
            me = _individual(population, own.at(rows), partial(around, rows))
            if self._program:
                values = self._arrays | {"mu": np.float64(self.mu)}
                found[rows] = np.ravel(evaluate(self._program.graphs[me.cooperates], me, values))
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
        if not len(rows):
            return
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

    @contextmanager
    def _reference(
        self, population: GraphPayoffs, individual: Callable[[], NodeArrays]
    ) -> Iterator["ExactDecision"]:
        """The reference on this graph. If it finds no chance, the function names the cause."""
        from rulespace.engines.shared.graphs.handover import ExactDecision  # loads mpmath

        if self._exact is None or self._exact.population is not population:
            self._exact = ExactDecision(self.rule, {**self.values, "mu": self.mu}, population)
        try:
            yield self._exact
        except (PluginError, InputError) as error:
            me = individual()
            me.traced = True
            self.rule.log_switch(me, self._arrays)
            # The caller names the point, with its network.
            raise type(error)(str(error).partition(" It happened at")[0]) from None


def _individual(
    population: GraphPayoffs, own: NodeState, neighbours: Callable[[], tuple[Array, NodeState]]
) -> NodeArrays:
    return NodeArrays(own, neighbours, population.rounding, has_tails=population.players > 2)


def _beside(other: NodeState) -> _Around:
    """One neighbour for each row, with all the weight."""
    return lambda rows: (np.ones((1, len(rows))), other.at(rows[None, :]))
