"""Interval arithmetic: the range of each operation's value, from the ranges of its operands.

It is written with NumPy's functions, so it runs on arrays and also writes kernels. The ends are
computed in ordinary floats, and so hold to within rounding. An end that is NaN is not known.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from rulespace.compiler.operations import OPERATIONS, weigh

#: The lowest and the highest value.
Range = tuple[Any, Any]


def times(a: Any, b: Any) -> Any:
    """The product, but 0 where one factor is 0 and the other infinite."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def hull(values: Iterable[Any]) -> Range:
    values = list(values)
    return reduce(np.minimum, values), reduce(np.maximum, values)


def at_corners(function: Callable[..., Any], *ranges: Range) -> Range:
    """The range of a function that is monotone in each argument."""
    ends = [(low,) if low is high else (low, high) for low, high in ranges]
    return hull(function(*corner) for corner in product(*ends))


def _rising(op: str, floor: float | None = None) -> Callable[..., Range]:
    """The rule for an operation that never falls, and is defined from ``floor`` upwards."""

    def rule(*ranges: Range) -> Range:
        lows = (low if floor is None else np.maximum(low, floor) for low, _ in ranges)
        return OPERATIONS[op](*lows), OPERATIONS[op](*(high for _, high in ranges))

    return rule


def _divide(a: Range, b: Range) -> Range:
    low, high = at_corners(OPERATIONS["div"], a, b)
    if b[0] is b[1]:
        return low, high
    pole = ~((b[0] > 0) | (b[1] < 0) | (b[0] == b[1]))
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)


def _power(a: Range, p: Range) -> Range:
    spans_zero = (a[0] < 0) & (a[1] >= 0)
    turn = np.where(spans_zero, 0.0, a[0])
    low, high = hull([*at_corners(np.power, a, p), *at_corners(np.power, (turn, turn), p)])
    unknown = (a[0] < 0) & (p[0] != p[1])
    low = np.where(spans_zero & (p[0] < 0), -np.inf, low)
    return np.where(unknown, np.nan, low), np.where(unknown, np.nan, high)


def _truth(surely: Any, possibly: Any) -> Range:
    return np.where(surely, 1.0, 0.0), np.where(possibly, 1.0, 0.0)


def _equal(a: Range, b: Range) -> Range:
    return _truth((a[0] == b[1]) & (a[1] == b[0]), ~((a[0] > b[1]) | (a[1] < b[0])))


def decided(test: Range) -> tuple[Any, Any]:
    """Whether a test is surely true, and whether it is surely false."""
    return (test[0] > 0) | (test[1] < 0), (test[0] == 0) & (test[1] == 0)


def either(first: Any, second: Any, a: Range, b: Range, otherwise: Range) -> Range:
    """``a`` where ``first`` holds, else ``b`` where ``second`` holds, else ``otherwise``."""
    low, high = (np.where(first, a[k], np.where(second, b[k], otherwise[k])) for k in (0, 1))
    return low, high


def union(a: Range, b: Range) -> Range:
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


_INCREASING = ("add", "exp", "expm1", "tanh", "min", "max", "log_sigmoid", "logaddexp", "rise")
RANGES: dict[str, Callable[..., Range]] = {op: _rising(op) for op in _INCREASING} | {
    "log_ndtr": _rising("log_ndtr"),
    "add_log_weight": _rising("add_log_weight"),
    "sqrt": _rising("sqrt", 0.0),
    "log": _rising("log", 0.0),
    "log1p": _rising("log1p", -1.0),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "neg": lambda a: (-a[1], -a[0]),
    "mul": lambda a, b: at_corners(times, a, b),
    "div": _divide,
    "pow": _power,
    "abs": lambda a: (np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])),
    "lt": lambda a, b: _truth(a[1] < b[0], ~(a[0] >= b[1])),
    "le": lambda a, b: _truth(a[1] <= b[0], ~(a[0] > b[1])),
    "eq": _equal,
    "where": lambda test, a, b: either(*decided(test), a, b, union(a, b)),
    "require": lambda value, test: value,
    "snap": _rising("snap"),
    "weigh": lambda beta, gap, tie: at_corners(weigh, beta, gap, tie),
}
