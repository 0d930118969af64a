"""A traced rule in a well-mixed population: its graphs, in terms of what the solvers supply.

An average over the peers becomes its two terms. A part that is linear in the payoffs becomes a
``line``. A line is computed on the payoff table, before the mean over groups is taken, because a
gap can be a far tail: a volunteer's defector falls short of 1 by (1 - x)**(d - 1), which the
difference of two means would round to a tie. A line is exactly 0 where it is a tie as typed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from rulespace.compiler.algebra.linear import scaled, total
from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.algebra.stable import stable_parts
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import INFINITY, ONE, ZERO, Node, leaf, make, rebuild, walk
from rulespace.compiler.operations import OPERATIONS
from rulespace.compiler.tracing.record import Recorded, RecordedWellMixed, node_of
from rulespace.engines.points import EPS, Points
from rulespace.model.parameter import Array
from rulespace.model.rules.individual import PAYOFFS, SEEN, Peer

_SEEN = {name: leaf("seen", name) for name in SEEN}
_ROUNDING = leaf("seen", "rounding")
_PAYOFFS = {("seen", name) for name in PAYOFFS}
_SHARES = {("seen", share.value) for share in SHARES}
#: In an infinite population both strategies are described as a cooperator would describe them.
_AS_A_COOPERATOR = {"share_same": "share_other", "share_other": "share_same"}
_AS_A_COOPERATOR |= {"payoff": "payoff_if_switched", "payoff_if_switched": "payoff"}


@dataclass(frozen=True)
class Program:
    """Graphs that share their inputs: lines, values fixed at a point, and the peers' shares."""

    logs: tuple[Node, ...]
    #: What must hold everywhere, or else the rule is at fault.
    tests: tuple[Node, ...] = ()

    @cached_property
    def lines(self) -> list[Node]:
        return [node for node in walk(self.logs + self.tests) if node.op == "line"]

    @cached_property
    def fixed(self) -> list[Node]:
        """The largest parts that depend on the point alone."""
        nodes = walk(self.logs + self.tests, lambda node: node.op == "line" or is_fixed(node))
        return [node for node in nodes if is_fixed(node) and node.op != "constant"]

    @cached_property
    def key(self) -> str:
        return " ".join(
            [*(node.key for node in self.logs), "|", *(node.key for node in self.tests)]
        )


def is_fixed(node: Node) -> bool:
    return not node.inputs & _PAYOFFS and not node.inputs & _SHARES


def is_of_shares(node: Node) -> bool:
    """Whether it is the same at every point."""
    return bool(node.inputs & _SHARES) and node.inputs <= _SHARES | {("seen", "peers")}


@cache
def side_program(written: tuple[Node, ...], cooperates: bool, infinite: bool) -> Program:
    """One strategy's log chances: of switching, or of each situation of a space."""
    parts = [stable_parts(bind(node, cooperates, infinite)) for node in written]
    tests = dict.fromkeys(test for _, found in parts for test in found)
    return Program(tuple(with_lines(log) for log, _ in parts), tuple(map(with_lines, tests)))


@cache
def bind(written: Node, cooperates: bool, infinite: bool) -> Node:
    names = {name: name for name in SEEN} | {"payoff_same": "payoff"}
    if infinite:
        names["payoff_other"] = "payoff_if_switched"
        if not cooperates:
            names = {name: _AS_A_COOPERATOR.get(known, known) for name, known in names.items()}
    seen = {name: _SEEN[known] for name, known in names.items()}
    if infinite:
        seen["peers"] = INFINITY
    me = RecordedWellMixed(cooperates, {name: Recorded(node) for name, node in seen.items()})

    def change(node: Node) -> Node:
        if node.op != "average":
            return seen[node.value] if node.op == "seen" else node
        log, with_me, level = node.value

        def function(peer: Peer) -> Recorded:
            known = {leaf("peer", level): node_of(peer.payoff)}
            return Recorded(rebuild([node.args[peer.cooperates]], lambda n: known.get(n, n))[0])

        beta = 0.0 if node.args[2] is ZERO else Recorded(node.args[2])
        return node_of(me.average(function, log=log, beta=beta, with_me=with_me))

    return rebuild([written], change)[0]


@cache
def _slopes(node: Node) -> dict[Node, Node] | None:
    """How much each payoff counts in it, or None unless it is linear in them."""
    if is_fixed(node):
        return {}
    if node.op == "seen":
        return None if node in SHARES else {node: ONE}
    if node.op not in ("add", "sub", "neg", "mul", "div"):
        return None
    a, b = _slopes(node.args[0]), _slopes(node.args[-1])
    if a is None or b is None:
        return None
    if node.op in ("add", "sub", "neg"):
        a = {} if node.op == "neg" else a
        return {
            p: make("add" if node.op == "add" else "sub", a.get(p, ZERO), b.get(p, ZERO))
            for p in a | b
        }
    if not b:
        return {p: make(node.op, slope, node.args[1]) for p, slope in a.items()}
    return (
        None if a or node.op == "div" else {p: make("mul", s, node.args[0]) for p, s in b.items()}
    )


@cache
def with_lines(node: Node) -> Node:
    if node.op == "neg":
        return make("neg", with_lines(node.args[0]))
    if _slopes(node):
        return make("line", node)
    if node.op in ("lt", "le", "eq") and _slopes(
        gap := total(node.args[0], scaled(-1, node.args[1]))
    ):
        return make(node.op, with_lines(gap), ZERO)
    args = [with_lines(arg) for arg in node.args]
    if node.op == "weigh" and not _knows_its_ties(args[1]):
        sharp = make("eq", make("abs", args[0]), INFINITY)
        tied = make("le", make("abs", args[1]), make("where", sharp, _ROUNDING, -1))
        args[1] = make("where", tied, ZERO, args[1])
    return make(node.op, *args) if args else node


def _knows_its_ties(gap: Node) -> bool:
    if gap.op in ("neg", "abs", "mul", "div", "min", "max", "pow", "where"):
        parts = gap.args[1:] if gap.op == "where" else gap.args
        exact = [part for part in parts if not (is_fixed(part) or part in SHARES)]
        return bool(exact) and all(map(_knows_its_ties, exact))
    return gap.op in ("line", "constant")


def _as_typed(op: str) -> Any:
    def operation(a: Any, b: Any) -> Any:
        found = OPERATIONS[op](a, b)
        return np.where(np.abs(found) < 2 * EPS * np.abs(a), 0.0, found)

    return operation


#: Where parameters cancel to within their rounding, as 1 - 0.7 - 0.3 does, the result is 0.
_AS_TYPED = OPERATIONS | {op: _as_typed(op) for op in ("add", "sub")}


def at_points(
    nodes: Sequence[Node], points: Points, peers: float, payoffs: Mapping[str, Array] | None = None
) -> list[Array]:
    """The values of fixed nodes as (point, 1), or of linear ones on these tables of payoffs."""
    seen = {"peers": np.float64(peers), "rounding": points.rounding[:, None], **(payoffs or {})}

    def given(node: Node) -> Any:
        if node.op == "parameter":
            return points.values[node.value][:, None]
        return seen[node.value] if node.op == "seen" else None

    found = compute(nodes, given, _AS_TYPED)
    return [value if np.ndim(value) else np.full((len(points), 1), value) for value in found]


def line_tables(
    program: Program, points: Points, peers: float, payoffs: Mapping[str, Array]
) -> list[tuple[Array, Array]]:
    """Each line's (point, entry) table, and its (point, 1) rounding error."""
    found = []
    for line in program.lines:
        slopes = list((_slopes(line.args[0]) or {}).values())
        table, *sizes = at_points([line.args[0], *slopes], points, peers, payoffs)
        rounding = points.rounding[:, None] * np.maximum.reduce([np.abs(size) for size in sizes])
        found.append((np.where(np.abs(table) <= rounding, 0.0, table), rounding))
    return found
