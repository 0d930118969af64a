"""Make an expression graph see a tie in the numbers as they were typed.

In floats, 0.1 + 0.2 is not 0.3. The model says that a sum of payoffs and parameters is 0 where it
is within their rounding error of 0. So each largest part that is linear in the payoffs is wrapped
in a ``line`` node, which every engine computes in its own way, with ``rounding_of`` as the
tolerance. A sum of parameters alone is wrapped in a ``snap`` node. Any other near tie is not
decided here: ``accuracy`` notices it, and the reference settles it.
"""

from functools import cache
from typing import Any

from rulespace.compiler.algebra.linear import linear, number, scaled, total
from rulespace.compiler.algebra.products import LOG_SHARES
from rulespace.compiler.expression_graph import (
    INFINITY,
    NEVER,
    PEERS,
    ROUNDING,
    ZERO,
    Node,
    is_fixed,
    make,
    sees_payoffs,
    walk,
)
from rulespace.compiler.operations import COMPARISONS, EPS

#: A sum's rounding error is at most this share of the sizes of its terms.
_SUM_ROUNDING = 4 * EPS
_HUGE = 1e300


def payoff_rounding(players: int, largest: Any) -> Any:
    """A bound on an expected payoff's rounding error, where no payoff is above ``largest``."""
    return (4 + 2 * players) * EPS * largest


def rounding_of(total: Node) -> Node:
    """A bound on the rounding error of a sum of payoffs and parameters."""
    return make("mul", _SUM_ROUNDING, _size(total))


def line_tests(root: Node) -> list[Node]:
    """What must hold for a graph's lines to mean anything: no payoff counts infinitely in one."""
    sums = [node.args[0] for node in walk([root]) if node.op == "line"]
    return [make("lt", rounding_of(one), INFINITY) for one in sums if _has_factors(one)]


def with_ties(root: Node, by_state: bool) -> Node:
    """The graph with its ties marked. Only ``by_state`` may a line involve the peers' shares."""
    for node in walk([root]):  # from the inputs upwards, so that no recursion goes deep
        _degree(node, by_state)
        _marked(node, by_state)
    return _marked(root, by_state)


@cache
def _marked(node: Node, by_state: bool) -> Node:
    if node.op in COMPARISONS and None not in (_degree(arg, by_state) for arg in node.args):
        gap = total(node.args[0], scaled(-1, node.args[1]))
        if (sees_payoffs(gap) or is_fixed(gap)) and not {INFINITY, NEVER} & set(walk(node.args)):
            return make(node.op, _marked(gap, by_state), ZERO)
    if sharpened := _as_weighed(node):
        return make("weigh", *(_marked(part, by_state) for part in sharpened), ZERO)
    if node.op != "neg" and _degree(node, by_state) == 1 and not _is_multiple(node):
        return make("line", node)
    if node.op in ("add", "sub") and _degree(node, False) == 0:
        return make("snap", node, rounding_of(node))
    if node.op == "sub" and linear(node).keys() == set(LOG_SHARES):  # 0 where the shares are equal
        return make("snap", node, 4 * _SUM_ROUNDING)
    args = [_marked(arg, by_state) for arg in node.args]
    return make(node.op, *args, value=node.value) if args else node


def _is_multiple(node: Node) -> bool:
    """Whether it is a product or a quotient. Its factor then stays outside the line."""
    return node.op in ("mul", "div")


def _as_weighed(node: Node) -> tuple[Node, Node] | None:
    """``s * gap`` or ``gap / K`` as (intensity, gap), so that a tie gives 0 at s = inf or K = 0."""
    if not _is_multiple(node):
        return None
    for gap, factor in (node.args, node.args[::-1]) if node.op == "mul" else (node.args,):
        if factor.inputs and is_fixed(factor) and not (is_fixed(gap) or factor.inputs & gap.inputs):
            return factor if node.op == "mul" else make("div", 1, factor), gap
    return None


@cache
def _degree(node: Node, by_state: bool) -> int | None:
    """0 for arithmetic on parameters, 1 if it is linear in the payoffs, and else None."""
    if not node.args:
        if sees_payoffs(node):
            return 1
        return 0 if by_state or is_fixed(node) else None
    is_mean = node.op == "average" and not node.value[0]
    degrees = [_degree(arg, by_state) for arg in node.args[:2]]
    match node.op, degrees:
        case _, [None, *_] | [_, None]:
            return None
        case "mul", [0, degree] | [degree, 0]:
            return degree
        case "div", [degree, 0]:
            return degree
        case "pow", [0, 0] if number(node.args[1]) in (2, 3):
            return 0
    return int(any(degrees)) if is_mean or node.op in ("add", "sub", "neg") else None


def _has_factors(node: Node) -> bool:
    """Whether a payoff in it is multiplied by anything but a finite number."""
    products = (one for one in walk([node]) if _is_multiple(one) and sees_payoffs(one))
    return any(not any(map(number, one.args)) for one in products)


@cache
def _size(node: Node) -> Node:
    """The sizes of its terms, summed. A payoff counts by its own rounding error."""
    if not node.args:
        if sees_payoffs(node):
            return make("div", ROUNDING, _SUM_ROUNDING)
        return node if node is PEERS else make("abs", node)
    sizes = [_size(arg) for arg in node.args[:2]]
    match node.op:
        case "neg":
            return sizes[0]
        case "add" | "sub":
            # An infinite aspiration level makes a gap infinite, and no tie.
            pairs = zip(node.args, sizes, strict=True)
            return make("add", *(s if sees_payoffs(a) else make("min", s, _HUGE) for a, s in pairs))
        case "div":
            return make("div", sizes[0], make("abs", node.args[1]))
    return make("max" if node.op == "average" else node.op, *sizes)
