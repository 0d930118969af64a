"""Bounds on an expression graph's value and on its slope in x, over a whole interval of x.

The value's bounds come from ``ranges``. This module adds the chain rule, on ranges of derivatives.
It is written in the same way: with NumPy's functions, to within rounding, with NaN for "not known".
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import Node, is_fixed, rebuild
from rulespace.compiler.normal import log_ndtr_derivative
from rulespace.compiler.operations import rise
from rulespace.compiler.ranges import RANGES, Range, decided, either, times, union

_product = RANGES["mul"]


class Bounds(NamedTuple):
    low: Any
    high: Any
    #: The least and the greatest slope. Across a jump they are infinite.
    least: Any = 0.0
    most: Any = 0.0

    @property
    def value(self) -> Range:
        return self.low, self.high

    @property
    def slope(self) -> Range:
        return self.least, self.most

    @property
    def is_fixed(self) -> bool:
        """Whether it does not depend on x."""
        return self.low is self.high


def bound(roots: Sequence[Node], given: Callable[[Node], Bounds | None]) -> list[Bounds]:
    """The roots' Bounds. ``given`` bounds the inputs, and all that is free of x."""
    operations = {op: partial(_bounds, op) for op in _SLOPES}
    return compute(_without_tests(tuple(roots)), given, operations)


@cache
def _without_tests(roots: tuple[Node, ...]) -> list[Node]:
    def value_of(node: Node) -> Node:
        return node.args[0] if node.op == "require" and not is_fixed(node) else node

    return rebuild(roots, value_of)


def _bounds(op: str, *operands: Bounds) -> Bounds:
    return Bounds(*RANGES[op](*(operand.value for operand in operands)), *_SLOPES[op](*operands))


def _scaled(factor: Range, b: Range) -> Range:
    """The range of a product whose first factor is not negative."""
    low = times(np.where(b[0] < 0, factor[1], factor[0]), b[0])
    return low, times(np.where(b[1] > 0, factor[1], factor[0]), b[1])


def _rising(derivative: Callable[[Any, Any], Range], floor: float | None = None) -> Any:
    """The slope of a function that never falls, and is defined from ``floor`` upwards."""

    def slope(a: Bounds) -> Range:
        low = a.low if floor is None else np.maximum(a.low, floor)
        return _scaled(derivative(low, a.high), a.slope)

    return slope


def _multiply(a: Bounds, b: Bounds) -> Range:
    parts = [_product(u.value, v.slope) for u, v in ((a, b), (b, a)) if not v.is_fixed]
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


def _divide(a: Bounds, b: Bounds) -> Range:
    one = np.float64(1)
    if b.is_fixed:
        inverse = one / (b.low + 0.0)
        return _multiply(a, Bounds(inverse, inverse))
    inverse = RANGES["div"]((one, one), b.value)
    least, most = RANGES["abs"](inverse)
    slope = _scaled((least * least, most * most), RANGES["neg"](b.slope))
    return _multiply(a, Bounds(*inverse, *slope))


def _power(a: Bounds, b: Bounds) -> Range:
    if not b.is_fixed:
        return _SLOPES["exp"](_bounds("mul", b, _bounds("log", a)))
    lower = b.low - 1
    return _product(_product(b.value, RANGES["pow"](a.value, (lower, lower))), a.slope)


def _sigmoid(z: Any) -> Any:
    rare = np.exp(-np.abs(z))
    return np.where(z < 0, rare, 1.0) / (1 + rare)


def _tanh_derivative(low: Any, high: Any) -> Range:
    near, far = RANGES["abs"]((low, high))
    return 4 * _sigmoid(2 * far) * _sigmoid(-2 * far), 4 * _sigmoid(2 * near) * _sigmoid(-2 * near)


def _rise_derivative(low: Any, high: Any) -> Range:
    return np.where(low < 0, 0.0, 1 - rise(high)), np.where(high <= 0, 0.0, 1 - rise(low))


def _larger(a: Bounds, b: Bounds) -> Range:
    return either(a.low >= b.high, b.low >= a.high, a.slope, b.slope, union(a.slope, b.slope))


def _smaller(a: Bounds, b: Bounds) -> Range:
    return either(a.high <= b.low, b.high <= a.low, a.slope, b.slope, union(a.slope, b.slope))


def _comparison(op: str, a: Bounds, b: Bounds) -> Range:
    low, high = RANGES[op](a.value, b.value)
    jump = np.where(low < high, np.inf, 0.0)
    return -jump, jump


def _logaddexp(a: Bounds, b: Bounds) -> Range:
    """The two slopes, weighted by their terms' shares of the sum."""
    log_odds = np.fmax(a.low - b.high, -np.inf), np.fmin(a.high - b.low, np.inf)
    least, most = (
        [times(_sigmoid(z), x) + times(_sigmoid(-z), y) for z in log_odds]
        for x, y in zip(a.slope, b.slope, strict=True)
    )
    both = np.minimum(*least), np.maximum(*most)
    return either(b.high == -np.inf, a.high == -np.inf, a.slope, b.slope, both)


def _weigh(beta: Bounds, gap: Bounds, tie: Bounds) -> Range:
    low, high = RANGES["weigh"](beta.value, gap.value, tie.value)
    sharp = (np.abs(beta.low) == np.inf) | (np.abs(beta.high) == np.inf)
    jump = np.where(low == high, 0.0, np.inf)
    least, most = (0.0, 0.0) if beta.is_fixed and gap.is_fixed else _multiply(beta, gap)
    return np.where(sharp, -jump, least), np.where(sharp, jump, most)


#: The range of each operation's slope, from its operands' Bounds.
_SLOPES: dict[str, Callable[..., Range]] = {
    "add": lambda a, b: RANGES["add"](a.slope, b.slope),
    "add_log_weight": lambda a, b: RANGES["add"](a.slope, b.slope),
    "sub": lambda a, b: RANGES["sub"](a.slope, b.slope),
    "neg": lambda a: RANGES["neg"](a.slope),
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
    "sqrt": _rising(lambda low, high: (0.5 / np.sqrt(high), 0.5 / np.sqrt(low)), 0.0),
    "exp": _rising(lambda low, high: (np.exp(low), np.exp(high))),
    "expm1": _rising(lambda low, high: (np.exp(low), np.exp(high))),
    "log": _rising(lambda low, high: (1 / np.abs(high), 1 / np.abs(low)), 0.0),
    "log1p": _rising(lambda low, high: (1 / (1 + high), 1 / (1 + low)), -1.0),
    "tanh": _rising(_tanh_derivative),
    "log_sigmoid": _rising(lambda low, high: (_sigmoid(-high), _sigmoid(-low))),
    "log_ndtr": _rising(lambda low, high: (log_ndtr_derivative(high), log_ndtr_derivative(low))),
    "rise": _rising(_rise_derivative),
    "abs": lambda a: _larger(a, _bounds("neg", a)),
    "max": _larger,
    "min": _smaller,
    "lt": partial(_comparison, "lt"),
    "le": partial(_comparison, "le"),
    "eq": partial(_comparison, "eq"),
    "where": lambda test, a, b: either(*decided(test.value), a.slope, b.slope, (-np.inf, np.inf)),
    "logaddexp": _logaddexp,
    "snap": lambda value, rounding: value.slope,
    "weigh": _weigh,
}
