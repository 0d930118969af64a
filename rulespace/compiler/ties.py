"""Make an expression graph see a tie in the numbers as they were typed.

In floats, 0.1 + 0.2 is not 0.3. So a largest part of a graph that is linear in the payoffs is
wrapped in a ``line`` node, which is exactly 0 wherever that part is within its rounding error of 0.
Each engine computes its lines in its own way, with ``line_rounding`` as the tolerance. A sum of
parameters that cancels to within rounding, as 1 - 0.7 - 0.3 does, is 0 too.
"""

from functools import cache
from typing import Any

from rulespace.compiler.algebra.linear import scaled, total
from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.expression_graph import (
    INFINITY,
    ONE,
    ROUNDING,
    ZERO,
    Node,
    is_fixed,
    make,
    rebuild,
    sees_payoffs,
)
from rulespace.compiler.operations import COMPARISONS, EPS


def payoff_rounding(players: int, largest: Any) -> Any:
    """A bound on an expected payoff's rounding error, where no payoff is above ``largest``."""
    return (4 + 2 * players) * EPS * largest


def line_rounding(line: Node) -> Node:
    """A bound on a line's rounding error."""
    return make("mul", ROUNDING, _slope(line.args[0], True) or ONE)


@cache
def with_ties(root: Node, by_state: bool) -> Node:
    """The graph with its lines marked. Only ``by_state`` may a line involve the peers' shares."""
    return rebuild([_with_lines(root, by_state)], _as_typed)[0]


@cache
def _with_lines(node: Node, by_state: bool) -> Node:
    def is_line(part: Node) -> bool:
        return _slope(part, by_state) not in (None, ZERO)

    if node.op != "neg" and is_line(node):
        return make("line", node)
    if node.op in COMPARISONS and is_line(gap := total(node.args[0], scaled(-1, node.args[1]))):
        return make(node.op, _with_lines(gap, by_state), ZERO)
    args = [_with_lines(arg, by_state) for arg in node.args]
    if node.op == "weigh" and not _is_zero_at_ties(args[1]):
        sharp = make("eq", make("abs", args[0]), INFINITY)
        tied = make("le", make("abs", args[1]), make("where", sharp, ROUNDING, -1))
        args[1] = make("where", tied, ZERO, args[1])
    return make(node.op, *args, value=node.value) if args else node


def _is_zero_at_ties(gap: Node) -> bool:
    """Whether it is made of lines by operations that keep an exact 0."""
    if gap.op in ("neg", "abs", "mul", "div", "min", "max", "pow", "where"):
        parts = gap.args[1:] if gap.op == "where" else gap.args
        exact = [part for part in parts if not (is_fixed(part) or part in SHARES)]
        return bool(exact) and all(map(_is_zero_at_ties, exact))
    return gap.op in ("line", "constant")


def _as_typed(node: Node) -> Node:
    if node.op not in ("add", "sub") or not is_fixed(node):
        return node
    cancels = make("lt", make("abs", node), make("mul", 2 * EPS, make("abs", node.args[0])))
    return make("where", cancels, ZERO, node)


@cache
def _slope(node: Node, by_state: bool) -> Node | None:
    """The sizes of the payoffs' coefficients in it, summed. None unless it is linear in them."""
    if not sees_payoffs(node):
        return ZERO if by_state or is_fixed(node) else None
    if not node.args:
        return ONE
    is_mean = node.op == "average" and not node.value[0]
    if not is_mean and node.op not in ("add", "sub", "neg", "mul", "div"):
        return None
    a = _slope(node.args[0], by_state)
    if node.op == "neg":
        return a
    b = _slope(node.args[1], by_state)
    if a is None or b is None:
        return None
    if node.op not in ("mul", "div"):
        return make("max" if is_mean else "add", a, b)
    if b is ZERO:
        return make(node.op, a, make("abs", node.args[1]))
    return make("mul", b, make("abs", node.args[0])) if a is ZERO and node.op == "mul" else None
