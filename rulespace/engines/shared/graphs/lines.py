"""A traced rule's lines on a graph: a payoff gap within its rounding error is a tie.

In a large group a gap can be real though it is too small for a float to show beside the payoffs.
A tied line then takes the value of its tail (see ``NodeState``), and else it is 0.
"""

from functools import reduce

from rulespace.compiler.expression_graph import ZERO, Node, leaf, make, rebuild, sees_payoffs
from rulespace.compiler.ties import rounding_of
from rulespace.engines.shared.graphs.payoffs import TAIL_ROUNDING


def spelt_out(root: Node, has_tails: bool) -> Node:
    """The expression graph, with each of its lines in ordinary operations."""

    def change(node: Node) -> Node:
        if node.op != "line":
            return node
        gap = node.args[0]
        tied = make("lt", make("abs", gap), rounding_of(gap))
        return make("where", tied, _tail(gap) if has_tails else ZERO, gap)

    return rebuild([root], change)[0]


def _tail(gap: Node) -> Node:
    """What is left of a tied gap in a large group, if that is more than rounding."""
    if not (terms := _tails(gap)):
        return ZERO
    tail, size = _sum(terms), _sum([make("abs", term) for term in terms])
    decides = make("lt", make("mul", TAIL_ROUNDING, size), make("abs", tail))
    return make("where", decides, tail, ZERO)


def _sum(terms: list[Node]) -> Node:
    return reduce(lambda a, b: make("add", a, b), terms, ZERO)


def _tails(node: Node) -> list[Node]:
    """The terms of a gap's tail, as far as the gap is linear in payoffs."""
    if node.op == "peer":
        return [leaf("peer's tail", node.value)]
    if node.op == "seen" and node.value.startswith("payoff"):
        return [leaf("seen", node.value.replace("payoff", "tail"))]
    if node.op == "average" and sees_payoffs(node):
        bodies = (_sum(_tails(body)) for body in node.args[:2])
        return [make("average", *bodies, node.args[2], value=node.value)]
    if node.op not in ("add", "sub", "neg", "mul", "div"):
        return []
    first, last = _tails(node.args[0]), _tails(node.args[-1])
    if node.op == "add":
        return first + last
    if node.op in ("sub", "neg"):
        negated = [make("neg", term) for term in last]
        return first + negated if node.op == "sub" else negated
    terms = [make(node.op, term, node.args[1]) for term in first]
    return terms + [make("mul", node.args[0], term) for term in last if node.op == "mul"]
