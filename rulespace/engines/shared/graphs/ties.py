"""Make a rule's graph see a tie in the decimals as typed as a tie, as ``mixed.program`` does."""

from functools import cache, reduce

from rulespace.compiler.expression_graph import ONE, ZERO, Node, leaf, make
from rulespace.engines.shared.graphs.payoffs import EPS, TAIL_ROUNDING
from rulespace.model.rules.individual import PAYOFFS

_ROUNDING = leaf("seen", "rounding")
_PAYOFFS = {("seen", name) for name in PAYOFFS}


@cache
def with_ties(node: Node, has_tails: bool) -> Node:
    """The same, but a gap between payoffs that is within their rounding is 0, or else its tail."""
    if _is_gap(node):
        return _snapped(node, has_tails)
    if node.op in ("lt", "le", "eq") and _is_gap(gap := make("sub", *node.args)):
        return make(node.op, _snapped(gap, has_tails), ZERO)
    args = [with_ties(arg, has_tails) for arg in node.args]
    if node.op == "weigh" and has_tails and (tail := _tail(node.args[1])) is not ZERO:
        args[2] = make("where", tail, make("mul", args[0], tail), args[2])
    found = make(node.op, *args, value=node.value) if args else node
    if node.op in ("add", "sub") and all(op == "parameter" for op, _ in node.inputs):
        return _or_else(found, make("mul", 2 * EPS, make("abs", args[0])), ZERO)
    return found


def _or_else(value: Node, slack: Node, tie: Node) -> Node:
    return make("where", make("lt", make("abs", value), slack), tie, value)


def _snapped(gap: Node, has_tails: bool) -> Node:
    slack = make("mul", _ROUNDING, _slope(gap) or ONE)
    return _or_else(gap, slack, _tail(gap) if has_tails else ZERO)


def _is_gap(node: Node) -> bool:
    return _slope(node) not in (None, ZERO)


@cache
def _slope(node: Node) -> Node | None:
    """How much any one payoff counts in it, or None unless it is linear in the payoffs."""
    if not any(item in _PAYOFFS or item[0] == "peer" for item in node.inputs):
        return ZERO
    if not node.args:
        return ONE
    is_mean = node.op == "average" and not node.value[0]
    if not is_mean and node.op not in ("add", "sub", "neg", "mul", "div"):
        return None
    a, b = _slope(node.args[0]), _slope(node.args[min(1, len(node.args) - 1)])
    if a is None or b is None or a is b is ZERO:
        return None
    if node.op not in ("mul", "div"):
        return a if b in (a, ZERO) else b if a is ZERO else make("max", a, b)
    if b is ZERO:
        return make(node.op, a, make("abs", node.args[1]))
    return make("mul", b, make("abs", node.args[0])) if a is ZERO and node.op == "mul" else None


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
    if node.op == "average" and _is_gap(node):
        bodies = (_sum(_tails(body)) for body in node.args[:2])
        return [make("average", *bodies, node.args[2], value=node.value)]
    if node.op not in ("add", "sub", "neg", "mul", "div"):
        return []
    first, last = _tails(node.args[0]), _tails(node.args[-1])
    if node.op == "add":
        return first + last
    if node.op in ("sub", "neg"):
        return first * (node.op == "sub") + [make("neg", term) for term in last]
    terms = [make(node.op, term, node.args[1]) for term in first]
    return terms + [make("mul", node.args[0], term) for term in last if node.op == "mul"]
