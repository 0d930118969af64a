"""A traced rule in a well-mixed population: its expression graphs, in terms of what engines supply.

An average over the peers becomes its two terms, the result is rewritten to keep its digits, and
its lines are marked (see ``ties``). A line is computed on the payoff table, before the mean over
groups is taken, because a gap can be a far tail: a volunteer's defector falls short of 1 by
(1 - x)**(d - 1), which the difference of two means would round to a tie.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from rulespace.compiler.accuracy import BELOW_EXPLORATION, guard
from rulespace.compiler.algebra.stable import nan_tests, stable_parts
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import (
    INFINITY,
    ONE,
    ZERO,
    Node,
    is_fixed,
    leaf,
    rebuild,
    walk,
)
from rulespace.compiler.ties import line_tests, rounding_of, with_ties
from rulespace.compiler.tracing.record import Recorded, RecordedWellMixed, node_of
from rulespace.engines.points import Points
from rulespace.model.parameter import Array
from rulespace.model.rules.individual import SEEN, Peer

#: A kernel writes each of these out as a polynomial, some fifteen times as long as an addition.
_LONG = (
    "exp",
    "expm1",
    "log",
    "log1p",
    "tanh",
    "pow",
    "rise",
    "logaddexp",
    "log_sigmoid",
    "log_ndtr",
)
_SEEN = {name: leaf("seen", name) for name in SEEN}
#: In an infinite population both strategies are described as a cooperator would describe them.
_AS_A_COOPERATOR = {"share_same": "share_other", "share_other": "share_same"}
_AS_A_COOPERATOR |= {"payoff": "payoff_if_switched", "payoff_if_switched": "payoff"}


@dataclass(frozen=True)
class Program:
    """Graphs that share their inputs: lines, values fixed at a point, and the peers' shares."""

    #: The logarithms of chances, or of the terms of a flow.
    logs: tuple[Node, ...]
    #: Where one of these is 0, or a logarithm is NaN, only the reference can tell the chance.
    tests: tuple[Node, ...] = ()

    @cached_property
    def lines(self) -> list[Node]:
        return [node for node in walk(self.logs + self.tests) if node.op == "line"]

    @cached_property
    def roundings(self) -> list[Node]:
        """For each line, a bound on its rounding error."""
        return [rounding_of(line.args[0]) for line in self.lines]

    @cached_property
    def fixed(self) -> list[Node]:
        """The largest parts that depend on the point alone."""
        nodes = walk(self.logs + self.tests, lambda node: node.op == "line" or is_fixed(node))
        return [node for node in nodes if is_fixed(node) and node.op != "constant"]

    @cached_property
    def length(self) -> int:
        """A measure of how long its kernel takes to compile."""
        nodes = walk(self.logs + self.tests, is_fixed)
        return sum(15 if node.op in _LONG else 1 for node in nodes if not is_fixed(node))

    @cached_property
    def key(self) -> str:
        return " ".join(
            [*(node.key for node in self.logs), "|", *(node.key for node in self.tests)]
        )


@cache
def side_program(written: tuple[Node, ...], cooperates: bool, infinite: bool) -> Program:
    """One strategy's log chances: of switching, or of each situation of a space."""
    program = unguarded_program(written, cooperates, infinite)
    guards = (guard(log, BELOW_EXPLORATION) for log in program.logs)
    return Program(program.logs, (*program.tests, *(test for test in guards if test is not ONE)))


@cache
def unguarded_program(written: tuple[Node, ...], cooperates: bool, infinite: bool) -> Program:
    """``side_program`` without the tests that floats have kept the chances' digits."""
    logs, tests = [], []
    for root in written:
        bound = bind(root, cooperates, infinite)
        log, required = stable_parts(bound)
        logs.append(with_lines(log))
        tests += [*map(with_lines, (*required, *nan_tests(bound))), *line_tests(logs[-1])]
    return Program(tuple(logs), tuple(test for test in dict.fromkeys(tests) if test is not ONE))


def with_lines(node: Node) -> Node:
    """A line's table is the same in every state, so the shares stay outside it."""
    return with_ties(node, by_state=False)


@cache
def bind(written: Node, cooperates: bool, infinite: bool) -> Node:
    """The graph as one strategy of a well-mixed population sees it, with no averages left."""
    names = {name: name for name in SEEN} | {"payoff_same": "payoff"}
    if infinite:
        names["payoff_other"] = "payoff_if_switched"
        if not cooperates:
            names = {name: _AS_A_COOPERATOR.get(known, known) for name, known in names.items()}
    seen = {name: _SEEN[known] for name, known in names.items()}
    if infinite:
        seen |= {"peers": INFINITY, "interactions": ONE}  # its payoffs are averages
    me = RecordedWellMixed(cooperates, {name: Recorded(node) for name, node in seen.items()})

    def change(node: Node) -> Node:
        if node.op != "average":
            return seen[node.value] if node.op == "seen" else node
        log, with_me, level = node.value

        def function(peer: Peer) -> Recorded:
            known = {
                leaf("peer", level): node_of(peer.payoff),
                leaf("peer's peers", level): seen["peers"],
                leaf("peer's interactions", level): seen["interactions"],
            }
            return Recorded(rebuild([node.args[peer.cooperates]], lambda n: known.get(n, n))[0])

        beta = 0.0 if node.args[2] is ZERO else Recorded(node.args[2])
        return node_of(me.average(function, log=log, beta=beta, with_me=with_me))

    return rebuild([written], change)[0]


def at_points(
    nodes: Sequence[Node], points: Points, peers: Any, payoffs: Mapping[str, Array] | None = None
) -> list[Array]:
    """The values of fixed nodes as (point, 1), or of linear ones on these tables of payoffs.

    ``peers`` is one number, or a (point, 1) array.
    """
    seen = {"peers": np.float64(peers), "rounding": points.rounding[:, None], **(payoffs or {})}
    seen["interactions"] = np.float64(points.payoffs.interactions(peers))

    def given(node: Node) -> Any:
        if node.op == "parameter":
            return points.values[node.value][:, None]
        return seen[node.value] if node.op == "seen" else None

    found = compute(nodes, given)
    return [value if np.ndim(value) else np.full((len(points), 1), value) for value in found]


def line_tables(
    program: Program, points: Points, peers: Any, payoffs: Mapping[str, Array]
) -> list[tuple[Array, Array]]:
    """Each line's (point, entry) table, and its (point, 1) rounding error."""
    found = []
    for line, bound in zip(program.lines, program.roundings, strict=True):
        table, rounding = at_points([line.args[0], bound], points, peers, payoffs)
        found.append((np.where(np.abs(table) <= rounding, 0.0, table), rounding))
    return found
