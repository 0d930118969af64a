"""Bounds on a graph's value, and on its slope in x, over a whole interval of x.

It is written in NumPy's terms, so it serves the plain path and generates the compiled one. The
bounds are computed in ordinary floats, and so hold to within rounding. NaN means "not known".
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.operations import OPERATIONS, rise, weigh

Range = tuple[Any, Any]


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
        return self.low is self.high


def times(a: Any, b: Any) -> Any:
    """A product in which 0 beats inf."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _hull(values: list[Any]) -> Range:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _ends(a: Range) -> Range | tuple[Any]:
    return (a[0],) if a[0] is a[1] else a


def _product(a: Range, b: Range) -> Range:
    return _hull([times(x, y) for x in _ends(a) for y in _ends(b)])


def _scaled(factor: Range, b: Range) -> Range:
    """The same where the factor is not negative."""
    low = times(np.where(b[0] < 0, factor[1], factor[0]), b[0])
    return low, times(np.where(b[1] > 0, factor[1], factor[0]), b[1])


def _add(a: Bounds, b: Bounds) -> Bounds:
    return Bounds(*(x + y for x, y in zip(a, b, strict=True)))


def _neg(a: Bounds) -> Bounds:
    return Bounds(-a.high, -a.low, -a.most, -a.least)


def _mul(a: Bounds, b: Bounds) -> Bounds:
    parts = [_product(u.value, v.slope) for u, v in ((a, b), (b, a)) if not v.is_fixed]
    return Bounds(*_product(a.value, b.value), *(sum(side) for side in zip(*parts, strict=True)))


def _powers(a: Range, p: Any) -> Range:
    spans = (a[0] <= 0) & (a[1] >= 0)
    low, high = _hull([np.power(end, p) for end in (*a, np.where(spans, 0.0, a[0]))])
    return np.where((a[0] < 0) & spans & (p < 0), -np.inf, low), high


def _pow(a: Bounds, b: Bounds) -> Bounds:
    if not b.is_fixed:
        return _RULES["exp"](_mul(b, _RULES["log"](a)))
    derivative = _product(b.value, _powers(a.value, b.low - 1))
    return Bounds(*_powers(a.value, b.low), *_product(derivative, a.slope))


def _div(a: Bounds, b: Bounds) -> Bounds:
    if b.is_fixed:
        inverse = 1 / b.low
        return _mul(a, Bounds(inverse, inverse))
    spans = (b.low <= 0) & (b.high >= 0)
    low, high = np.where(spans, -np.inf, 1 / b.high), np.where(spans, np.inf, 1 / b.low)
    square = _hull([low * low, high * high, np.where(spans, 0.0, low * low)])
    return _mul(a, Bounds(low, high, *_scaled(square, _neg(b).slope)))


def _rising(op: str, derivative: Callable[[Any, Any], Range], floor: float = -np.inf) -> Any:
    """The rule for a function that never falls. Its argument is at least ``floor``."""

    def rule(a: Bounds) -> Bounds:
        low = np.maximum(a.low, floor) if floor > -np.inf else a.low
        slope = _scaled(derivative(low, a.high), a.slope)
        return Bounds(OPERATIONS[op](low), OPERATIONS[op](a.high), *slope)

    return rule


def sigmoid(z: Any) -> Any:
    rare = np.exp(-np.abs(z))
    return np.where(z < 0, rare, 1.0) / (1 + rare)


def _tanh_slopes(low: Any, high: Any) -> Range:
    far, near = np.maximum(-low, high), np.maximum(np.maximum(low, -high), 0.0)
    return 4 * sigmoid(2 * far) * sigmoid(-2 * far), 4 * sigmoid(2 * near) * sigmoid(-2 * near)


def _rise_slopes(low: Any, high: Any) -> Range:
    steepest = np.where(high > 0, 1 - rise(low), 0.0)
    return np.where(low < 0, 0.0, 1 - rise(high)), steepest


def _either(first: Any, second: Any, a: Bounds, b: Bounds, otherwise: Range) -> Range:
    """The slopes of a where ``first`` holds, and those of b where ``second`` does."""
    low, high = (
        np.where(first, x, np.where(second, y, z))
        for x, y, z in zip(a.slope, b.slope, otherwise, strict=True)
    )
    return low, high


def _max(a: Bounds, b: Bounds) -> Bounds:
    both = np.minimum(a.least, b.least), np.maximum(a.most, b.most)
    slope = _either(a.low >= b.high, b.low >= a.high, a, b, both)
    return Bounds(np.maximum(a.low, b.low), np.maximum(a.high, b.high), *slope)


def _abs(a: Bounds) -> Bounds:
    found = _max(a, _neg(a))
    return found._replace(low=np.maximum(found.low, 0.0))


def _truth(surely: Any, maybe: Any) -> Bounds:
    jump = np.where(maybe & ~surely, np.inf, 0.0)
    return Bounds(np.where(surely, 1.0, 0.0), np.where(maybe, 1.0, 0.0), -jump, jump)


def _where(test: Bounds, a: Bounds, b: Bounds) -> Bounds:
    first, second = (test.low > 0) | (test.high < 0), (test.low == 0) & (test.high == 0)
    low = np.where(first, a.low, np.where(second, b.low, np.minimum(a.low, b.low)))
    high = np.where(first, a.high, np.where(second, b.high, np.maximum(a.high, b.high)))
    return Bounds(low, high, *_either(first, second, a, b, (-np.inf, np.inf)))


def _logaddexp(a: Bounds, b: Bounds) -> Bounds:
    odds = np.fmax(a.low - b.high, -np.inf), np.fmin(a.high - b.low, np.inf)
    slopes = [
        [times(sigmoid(z), x) + times(sigmoid(-z), y) for z in odds]
        for x, y in zip(a.slope, b.slope, strict=True)
    ]
    both = np.minimum(*slopes[0]), np.maximum(*slopes[1])
    add = OPERATIONS["logaddexp"]
    slope = _either(b.high == -np.inf, a.high == -np.inf, a, b, both)
    return Bounds(add(a.low, b.low), add(a.high, b.high), *slope)


def _logsubexp(a: Bounds, b: Bounds) -> Bounds:
    found = _add(a, _RULES["log"](_RULES["rise"](_add(a, _neg(b)))))
    return Bounds(*(np.where(b.high == -np.inf, x, y) for x, y in zip(a, found, strict=True)))


def _tilt(a: Bounds, b: Bounds) -> Bounds:
    low, high = (OPERATIONS["add_log_weight"](x, y) for x, y in zip(a.value, b.value, strict=True))
    return Bounds(low, high, *_add(a, b).slope)


def _weigh(beta: Bounds, gap: Bounds, tie: Bounds) -> Bounds:
    corners = [
        weigh(b, g, t)
        for b in _ends(beta.value)
        for g in _ends(gap.value)
        for t in _ends(tie.value)
    ]
    sharp = (np.abs(beta.low) == np.inf) | (np.abs(beta.high) == np.inf)
    spans = sharp & (gap.low < 0) & (gap.high > 0)
    low, high = _hull(corners)
    jump = np.where((low == high) & ~spans, 0.0, np.inf)
    least, most = (0.0, 0.0) if beta.is_fixed and gap.is_fixed else _mul(beta, gap).slope
    return Bounds(low, high, np.where(sharp, -jump, least), np.where(sharp, jump, most))


_RULES: dict[str, Callable[..., Bounds]] = {
    "add": _add,
    "sub": lambda a, b: _add(a, _neg(b)),
    "neg": _neg,
    "mul": _mul,
    "div": _div,
    "pow": _pow,
    "sqrt": _rising("sqrt", lambda a, b: (0.5 / np.sqrt(b), 0.5 / np.sqrt(a)), 0.0),
    "exp": _rising("exp", lambda a, b: (np.exp(a), np.exp(b))),
    "expm1": _rising("expm1", lambda a, b: (np.exp(a), np.exp(b))),
    "log": _rising("log", lambda a, b: (1 / np.abs(b), 1 / np.abs(a)), 0.0),
    "log1p": _rising("log1p", lambda a, b: (1 / (1 + b), 1 / (1 + a)), -1.0),
    "tanh": _rising("tanh", _tanh_slopes),
    "log_sigmoid": _rising("log_sigmoid", lambda a, b: (sigmoid(-b), sigmoid(-a))),
    "rise": _rising("rise", _rise_slopes),
    "abs": _abs,
    "max": _max,
    "min": lambda a, b: _neg(_max(_neg(a), _neg(b))),
    "lt": lambda a, b: _truth(a.high < b.low, ~(a.low >= b.high)),
    "le": lambda a, b: _truth(a.high <= b.low, ~(a.low > b.high)),
    "eq": lambda a, b: _truth(
        (a.low == b.high) & (a.high == b.low), ~((a.low > b.high) | (a.high < b.low))
    ),
    "where": _where,
    "logaddexp": _logaddexp,
    "logsubexp": _logsubexp,
    "add_log_weight": _tilt,
    "weigh": _weigh,
}


def bounder(given: Callable[[Node], Bounds | None]) -> Callable[[Node], Bounds]:
    """A function that bounds any node. ``given`` bounds the inputs, and all that is free of x."""
    kept: dict[Node, Bounds] = {}
    return lambda node: compute([node], given, _RULES, kept)[0]
