"""Prove that a rule's chance of switching is zero, or is not, over whole ranges of parameters.

The rule's expression graph is run on intervals. Its value is a logarithm that never underflows,
so a lower bound above -inf proves a positive chance, and an upper bound of -inf proves none.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.algebra.stable import stable_parts
from rulespace.compiler.expression_graph import Node, walk
from rulespace.compiler.operations import OPERATIONS
from rulespace.compiler.tracing.trace import trace
from rulespace.errors import RulespaceError
from rulespace.model.rules.rule import Rule

Range = tuple[Any, Any]

_ANY: Range = (-np.inf, np.inf)
ANY_PAYOFFS: Range = (-1e70, 1e70)  # past the largest payoff, even summed over all peers
_ONE_PEER = 1e-100  # less than any one peer's share
_RISING = {
    "add",
    "exp",
    "expm1",
    "tanh",
    "min",
    "max",
    "log_sigmoid",
    "logaddexp",
    "rise",
    "add_log_weight",
}
_LEAST = {"sqrt": 0.0, "log": 0.0, "log1p": -1.0}


class Proven(NamedTuple):
    """What is proven of (a defector, a cooperator). False means not proven."""

    #: It never switches.
    stays: tuple[Any, ...]
    #: It may switch in every population.
    leaves: tuple[Any, ...]
    #: It may switch wherever some peer plays the other strategy.
    follows: tuple[Any, ...]
    #: It never switches among its like.
    stays_among_like: tuple[Any, ...]


class Prover:
    """It traces a space once for all its rules, and remembers what it found for their ranges."""

    def __init__(self) -> None:
        self._graphs: dict[Any, list[list[Node]] | None] = {}
        self._known: dict[Any, list[list[tuple[Any, ...]]]] = {}

    def _ways_out(self, rule: Rule) -> tuple[list[list[Node]] | None, Any]:
        """For D and C: the log chance of each situation, and whether it switches there."""
        source = rule.source
        if source not in self._graphs:
            try:
                written = trace(source).written
            except RulespaceError:
                written = None
            found = [[stable_parts(node)[0] for node in side] for side in written or ()]
            self._graphs[source] = found or None
        return self._graphs[source], None if source is rule else vars(rule)["switches"]

    def prove(
        self,
        rule: Rule,
        ranges: Mapping[str, Range],
        payoffs: Range = ANY_PAYOFFS,
        remember: bool = True,
    ) -> Proven:
        """Unless they are to be remembered, the ranges' ends may be arrays: one entry a point."""
        graphs, switches = self._ways_out(rule)
        key = (rule.source, payoffs, *ranges.items()) if remember else None
        if graphs is not None and (key is None or key not in self._known):
            sides = enumerate(graphs)
            self._known[key] = [_situations(nodes, c, ranges, payoffs) for c, nodes in sides]
        found: list[tuple[Any, ...]] = []
        for cooperates in (0, 1):
            chosen = [True] if switches is None else switches[cooperates]
            if switches is not None and len(set(chosen)) == 1:  # the situations sum to 1
                found.append((not chosen[0], chosen[0], chosen[0], not chosen[0]))
            elif graphs is None:
                found.append((False, False, False, False))
            else:
                facts = [f for f, s in zip(self._known[key][cooperates], chosen, strict=True) if s]
                joins = np.logical_and, np.logical_or, np.logical_or, np.logical_and
                joined = map(reduce, [*joins, np.logical_or], zip(*facts, strict=True))
                stays, leaves, follows, rests, stirs = joined
                found.append((stays, leaves | (follows & stirs), follows, rests | stays))
        return Proven(*zip(*found, strict=True))

    def uses(self, rule: Rule) -> tuple[set[str], bool]:
        """The parameters that can affect a rule's chances, and whether payoffs can."""
        graphs, switches = self._ways_out(rule)
        sides = [c for c in (0, 1) if switches is None or len(set(switches[c])) > 1]
        if graphs is None and sides:
            return {p.name for p in rule.parameters}, True
        nodes = [
            n
            for c in sides
            for k, n in enumerate((graphs or [])[c])
            if not switches or switches[c][k]
        ]
        inputs = {found for node in nodes for found in node.inputs}
        unpaid = ("share_other", "share_same", "peers")
        return (
            {name for op, name in inputs if op == "parameter"},
            any(op != "parameter" and name not in unpaid for op, name in inputs),
        )


def _situations(
    nodes: list[Node], cooperates: int, ranges: Mapping[str, Range], payoffs: Range
) -> list[tuple[Any, ...]]:
    """For each: whether it never arises, may always, and may wherever a peer is unlike me; then
    whether, among my like, it never arises and it always may."""
    anywhere, mixed, alike = (
        _bounds(nodes, cooperates, ranges, payoffs, others)
        for others in ((0.0, 1.0), (_ONE_PEER, 1.0), (0.0, 0.0))
    )
    return [
        (
            anywhere[node][1] == -np.inf,
            anywhere[node][0] > -np.inf,
            mixed[node][0] > -np.inf,
            alike[node][1] == -np.inf,
            alike[node][0] > -np.inf,
        )
        for node in nodes
    ]


def _bounds(
    roots: list[Node], cooperates: int, ranges: Mapping[str, Range], payoffs: Range, others: Range
) -> dict[Node, Range]:
    """``others`` bounds the share of peers who play the other strategy."""
    room = 1e-12 * np.maximum(np.abs(payoffs[0]), np.abs(payoffs[1]))  # for ties within rounding
    paid = payoffs[0] - room, payoffs[1] + room
    seen = {"share_other": others, "share_same": (1 - others[1], 1.0), "peers": (1.0, np.inf)}
    found: dict[Node, Range] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            args = [found[arg] for arg in node.args]
            if node.op == "constant":
                low, high = node.value, node.value
            elif node.op == "parameter":
                low, high = ranges[node.value]
            elif node.op in ("seen", "peer"):
                low, high = seen.get(node.value, paid)
            elif node.op == "average" and not others[1]:
                low, high = args[cooperates]
            elif node.op == "average":
                low, high = np.minimum(args[0][0], args[1][0]), np.maximum(args[0][1], args[1][1])
                if node.value[0]:  # in logarithms, the unlike peers alone give a lower bound
                    tilted = np.maximum(-args[2][0], args[2][1]) * (paid[1] - paid[0])
                    low = np.fmax(low, args[1 - cooperates][0] + np.log(others[0] / 2) - tilted)
            else:
                low, high = _step(node.op, args)
            found[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    return found


def _step(op: str, args: list[Range]) -> Range:
    """Bounds on one operation. NaN stands for no bound."""
    function, a, b = OPERATIONS[op], args[0], args[-1]
    if op in _RISING or op in _LEAST:
        least = _LEAST.get(op, -np.inf)
        return tuple(function(*(np.maximum(arg[end], least) for arg in args)) for end in (0, 1))
    match op:
        case "require":
            return a
        case "neg":
            return -a[1], -a[0]
        case "sub":
            return a[0] - b[1], a[1] - b[0]
        case "abs":
            return np.maximum(0, np.maximum(a[0], -a[1])), np.maximum(-a[0], a[1])
        case "lt" | "le":
            return function(a[1], b[0]), function(a[0], b[1])
        case "eq":
            return 1.0 * ((a[0] == b[1]) & (a[1] == b[0])), 1.0 * ((a[0] <= b[1]) & (b[0] <= a[1]))
        case "where":
            yes, no = (a[0] != 0) | (a[1] != 0), (a[0] <= 0) & (a[1] >= 0)
            low = np.minimum(np.where(yes, args[1][0], np.inf), np.where(no, b[0], np.inf))
            return low, np.maximum(np.where(yes, args[1][1], -np.inf), np.where(no, b[1], -np.inf))
        case "logsubexp":
            return function(a[0], b[1]), a[1]
        case "mul" | "weigh":
            corners = [x * y for x in a for y in args[1]]  # 0 * inf is NaN
            tie = b if op == "weigh" else (0.0, 0.0)
            lows, highs = ([np.where(np.isnan(c), end, c) for c in corners] for end in tie)
            return reduce(np.minimum, lows), reduce(np.maximum, highs)
        case "div" | "pow":
            valid = (b[0] > 0) | (b[1] < 0) if op == "div" else a[0] >= 0
            corners = [np.where(valid, function(x, y), np.nan) for x in a for y in b]
            return reduce(np.minimum, corners), reduce(np.maximum, corners)
    return _ANY
