"""Know where floats have lost the digits of a log chance, so that the reference can take over.

Most rules are built from operations that cannot magnify rounding errors: sigmoids of payoff gaps,
products, sums of positive terms. ``is_accurate`` sees that on paper, and they cost nothing more.

Any other graph gets an *enclosure*: two more graphs, between which its exact value lies. They are
interval arithmetic (``ranges``) on inputs that are widened by their own rounding, with each result
rounded outwards. Cancellation, underflow, a near tie in a comparison and 0 * inf all leave the two
ends far apart, or NaN. ``guard`` is the test that they are close.

Both take a graph whose ties are marked (``ties``). A line that is 0 is exactly 0.
"""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from rulespace.compiler.algebra.linear import number
from rulespace.compiler.algebra.products import LOG_SHARES, is_at_most_zero, is_not_negative
from rulespace.compiler.expression_graph import (
    NEVER,
    ONE,
    ZERO,
    Node,
    is_count,
    is_fixed,
    leaf,
    make,
    walk,
)
from rulespace.compiler.operations import COMPARISONS, EPS
from rulespace.compiler.ranges import RANGES, Range, at_corners
from rulespace.compiler.ties import rounding_of
from rulespace.compiler.tracing.record import Recorded, node_of

#: A log chance is trusted if its enclosure is no wider than this, plus a share of its own size.
_WIDTH, _RELATIVE_WIDTH = 1e-11, 1e-12
#: How far a parameter or a share may be from the number that it stands for, relative to its size.
_INPUT_ROUNDING = 20 * EPS
#: Each operation's relative error, where it is not 4 EPS. A product's covers that of a parameter.
_ROUNDING = {"pow": 1000 * EPS, "log_ndtr": 2000 * EPS}
_ROUNDING |= dict.fromkeys(["mul", "div", "weigh"], _INPUT_ROUNDING + 2 * EPS)
_EXACT = ("neg", "abs", "min", "max", "where", "require", "snap", *COMPARISONS)
_PRODUCTS = ("mul", "div", "weigh", "pow")
_LOG_CHANCES = ("log_sigmoid", "log_ndtr")
#: Beyond these sizes a float may have underflowed or overflowed.
_TINY, _HUGE = 1e-300, 1e300
_LARGEST_FACTOR = 64
#: Beside the chance of exploring, a chance whose logarithm is below this needs no digits.
BELOW_EXPLORATION = make("sub", make("log", leaf("parameter", "mu")), 30)


def guard(log: Node, negligible: Node) -> Node:
    """The test that floats give a log chance accurately, or that it is below ``negligible``."""
    if is_accurate(log):
        return ONE
    low, high = map(Recorded, enclosure(log))
    narrow = (high - low <= _WIDTH + _RELATIVE_WIDTH * np.abs(high)) & (high < np.inf)
    return node_of(narrow | (high <= Recorded(negligible)))


def is_accurate(log: Node) -> bool:
    """Whether floats give it with a small absolute error, whatever its inputs are."""
    for node in walk([log], _is_input):  # from the inputs upwards, so that no recursion goes deep
        _has_small_error(node)
    return _has_small_error(log)


def enclosure(root: Node) -> tuple[Node, Node]:
    """The graphs of a lower and an upper bound on the exact value. NaN is no bound."""
    for node in walk([root], _is_input):
        _enclosure(node)
    low, high = _enclosure(root)
    return low.node, high.node


def _is_input(node: Node) -> bool:
    return not node.args or node.op in ("line", "snap")


@cache
def _is_whole(node: Node) -> bool:
    """Whether it is a small whole number, such as a truth value, so that nothing rounds it."""
    if node.op in ("add", "sub", "neg", "mul", "abs", "min", "max", "where"):
        return all(map(_is_whole, node.args[1:] if node.op == "where" else node.args))
    return node.op in COMPARISONS or (node.op == "constant" and node.value in (-2, -1, 0, 1, 2))


@cache
def _keeps_its_digits(node: Node) -> bool:
    """Whether its relative error is small. It is then 0 or infinite only where it truly is."""
    if _is_input(node) or node in LOG_SHARES:
        return True
    args = node.args[:1] if node.op == "require" else node.args
    if not all(map(_keeps_its_digits, args)):
        return False
    match node.op:
        case "lt" | "le" | "eq":
            return ZERO in args or all(map(_is_whole, args)) or args[0].op == "peer's plays"
        case "add" | "sub":
            return _is_whole(node) or (node.op == "add" and is_not_negative(node))
        case "mul":  # two tiny parameters may underflow
            return not all(arg.inputs and is_fixed(arg) for arg in args)
        case "pow":
            return not is_fixed(node) and args[1].op == "constant" and abs(args[1].value) <= 8
        case "average":
            return is_not_negative(node) and args[2] is ZERO
    return node.op not in ("exp", "expm1", "log", "logaddexp", "add_log_weight", *_LOG_CHANCES)


@cache
def _has_small_error(node: Node) -> bool:
    """Whether its absolute error is small, or else its relative error."""
    if _keeps_its_digits(node):
        return True
    args = node.args
    match node.op:
        case "log":
            return _keeps_its_digits(args[0])
        case "exp":
            return is_at_most_zero(args[0]) and _has_small_error(args[0])
        case "mul" if args[0].op == "constant" and abs(args[0].value) <= _LARGEST_FACTOR:
            return _has_small_error(args[1])
        case "where":
            return _keeps_its_digits(args[0]) and all(map(_has_small_error, args[1:]))
        case "require":
            return _has_small_error(args[0])
    sums = ("add", "sub", "neg", "abs", "min", "max", "logaddexp", "add_log_weight", "average")
    return node.op in (*sums, *_LOG_CHANCES) and all(map(_has_small_error, args))


@cache
def _enclosure(node: Node) -> tuple[Recorded, Recorded]:
    """The two bounds, as recording objects. They are one object if the value is exact."""
    value, args = Recorded(node), node.args
    if node.op in ("line", "snap"):
        rounding = Recorded(rounding_of(args[0]) if node.op == "line" else args[1])
        error = np.where(value == 0, 0.0, rounding)
        return value - error, value + error
    if node.op == "constant":
        is_exact = number(node) in (None, node.value)
        return (value, value) if is_exact else _outwards((value, value), 2 * EPS)
    if is_count(node) or node.op == "peer's plays":
        return value, value
    if not args:
        return _unless(np.abs(value) == 1, (value, value), _INPUT_ROUNDING)
    if node.op == "average":
        return _average(node)
    operands = [_enclosure(arg) for arg in args]
    if node.op in _PRODUCTS:  # a parameter's rounding is counted with that of the product
        alone = [(Recorded(arg),) * 2 if is_fixed(arg) and not arg.args else None for arg in args]
        operands = [one or bounds for one, bounds in zip(alone, operands, strict=True)]
    low, high = (RANGES if _is_whole(node) else ROUNDED)[node.op](*operands)
    return Recorded(node_of(low)), Recorded(node_of(high))


def _average(node: Node) -> Range:
    """An average rises with each of its terms."""
    bodies = [_outwards(_enclosure(body), _INPUT_ROUNDING) for body in node.args[:2]]
    low, high = (
        Recorded(make("average", d.node, c.node, node.args[2], value=node.value))
        for d, c in zip(*bodies, strict=True)
    )
    return (low - _INPUT_ROUNDING, high + _INPUT_ROUNDING) if node.value[0] else (low, high)


def _outwards(bounds: Range, share: float) -> Range:
    low, high = bounds
    less, more = 1 - share, 1 + share
    return np.minimum(low * less, low * more), np.maximum(high * less, high * more)


def _unless(exact: Any, bounds: Range, share: float, may_leave_range: bool = False) -> Range:
    """The bounds, moved outwards by a ``share`` of their size wherever they are not ``exact``."""
    low, high = _outwards(bounds, share)
    if may_leave_range:
        low, high = np.minimum(low, _HUGE) - _TINY, np.maximum(high, -_HUGE) + _TINY
    return np.where(exact, bounds[0], low), np.where(exact, bounds[1], high)


def _rounded(op: str, *operands: Range) -> Range:
    """An operation's range, moved outwards by its rounding error."""
    bounds = at_corners(np.multiply, *operands) if op == "mul" else RANGES[op](*operands)
    share = _ROUNDING.get(op, 4 * EPS)
    if op in _EXACT:
        return bounds
    if op not in (*_PRODUCTS, *_LOG_CHANCES, "exp", "expm1"):
        return _outwards(bounds, share)
    # These may underflow or overflow, but an operand that is exactly 0 or infinite is no rounding.
    exact = [(low == np.inf) | (high == -np.inf) for low, high in operands[:2]]
    if op not in _LOG_CHANCES:
        exact += [(low == 0) & (high == 0) for low, high in operands[:2]]
    return _unless(reduce(np.logical_or, exact), bounds, share, may_leave_range=True)


def _logaddexp(a: Range, b: Range) -> Range:
    """Step by step, because its error is not relative to its result."""
    larger, smaller = RANGES["max"](a, b), RANGES["min"](a, b)
    ratio = _rounded("exp", RANGES["min"](_rounded("sub", smaller, larger), (0.0, 0.0)))
    low, high = _rounded("add", larger, _rounded("log1p", ratio))
    alone = smaller[1] == NEVER.value
    return np.where(smaller[0] == NEVER.value, larger[0], low), np.where(alone, larger[1], high)


#: Like RANGES, but the exact result lies within each range in spite of rounding.
ROUNDED: dict[str, Callable[..., Range]] = {op: partial(_rounded, op) for op in RANGES}
ROUNDED["logaddexp"] = _logaddexp
