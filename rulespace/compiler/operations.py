"""What each operation of an expression graph computes, in NumPy.

A value of a kernel that is being written answers the same NumPy calls with machine code, so this
table serves both paths. A truth value is the number 0 or 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rulespace.compiler.normal import log_ndtr
from rulespace.model.rules.individual import add_log_weight, log_sigmoid

EPS = float(np.finfo(float).eps)
COMPARISONS = ("lt", "le", "eq")


def logaddexp(a: Any, b: Any) -> Any:
    """``log(exp(a) + exp(b))``."""
    top = np.maximum(a, b)
    return top + np.log1p(np.exp(np.fmax(-np.abs(a - b), -np.inf)))


def rise(z: Any) -> Any:
    """``1 - exp(-z)`` for z above 0, and else 0."""
    return -np.expm1(-np.maximum(z, 0.0)) + 0.0


def weigh(beta: Any, gap: Any, tie: Any) -> Any:
    """``beta * gap``, but ``tie`` where beta is infinite and the gap is exactly 0."""
    return np.where((np.abs(beta) == np.inf) & (gap == 0), tie, beta * gap)


def _truth(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(test(a, b), 1.0, 0.0)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": lambda a, b: np.divide(a, b + 0.0),  # a tie is +0, whichever way it was subtracted
    "neg": np.negative,
    "pow": np.power,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "lt": _truth(np.less),
    "le": _truth(np.less_equal),
    "eq": _truth(np.equal),
    "where": lambda test, a, b: np.where(test == 0, b, a),
    "require": lambda value, test: np.where(test == 0, np.nan, value),
    "snap": lambda value, rounding: np.where(np.abs(value) < rounding, 0.0, value),
    "log_sigmoid": log_sigmoid,
    "log_ndtr": log_ndtr,
    "logaddexp": logaddexp,
    "rise": rise,
    "add_log_weight": add_log_weight,
    "weigh": weigh,
}
