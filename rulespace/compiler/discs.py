"""Interval arithmetic in the complex plane: a proof that an expression graph is smooth.

Let the inputs be analytic functions of one variable, which ranges over a disc about a real number.
A ``Disc`` has a node's value at that centre, and a bound on how far the node moves from it. A
finite radius proves that the node is analytic there too: it has no pole, kink or jump. The radius
then bounds all its derivatives at once, where ``intervals`` bounds only the first.

Like ``ranges``, this is written with NumPy's functions, so it runs on arrays and also writes
kernels, and it holds to within rounding. A radius that is inf or NaN proves nothing. An infinite
centre with a finite radius is infinite on the whole disc.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.normal import log_ndtr
from rulespace.compiler.operations import COMPARISONS, OPERATIONS


class Disc(NamedTuple):
    centre: Any
    radius: Any


def enclose(roots: Sequence[Node], given: Callable[[Node], Disc | None]) -> list[Disc]:
    """The roots' Discs. ``given`` has those of the inputs and of the constants."""
    return compute(roots, given, {op: partial(apply, op) for op in _RADII})


def apply(op: str, *operands: Disc) -> Disc:
    """The Disc of one operation's result."""
    centre = OPERATIONS[op](*(operand.centre for operand in operands))
    is_constant = sum(operand.radius for operand in operands) == 0
    return Disc(centre, np.where(is_constant, 0.0, _RADII[op](*operands)))


def _if(holds: Any, radius: Any) -> Any:
    return np.where(holds, radius, np.inf)


def _product(a: Disc, b: Disc) -> Any:
    def by_size(one: Disc, other: Disc) -> Any:
        stays_infinite = (np.abs(one.centre) == np.inf) & (other.radius < np.abs(other.centre))
        return np.where(
            stays_infinite | (other.radius == 0), 0.0, np.abs(one.centre) * other.radius
        )

    return by_size(a, b) + by_size(b, a) + a.radius * b.radius


def _quotient(a: Disc, b: Disc) -> Any:
    size = np.abs(b.centre)
    radius = _if(b.radius < size, b.radius / size / (size - b.radius))
    return _product(a, Disc(1 / size, np.where(b.radius == 0, 0.0, radius)))


def _exp(a: Disc) -> Any:
    return np.exp(a.centre + a.radius) * np.minimum(a.radius, 1.0)


def _log(a: Disc) -> Any:
    return _if(a.radius < a.centre, -np.log1p(-a.radius / a.centre))


def _power(a: Disc, b: Disc) -> Any:
    size = Disc(np.abs(a.centre), a.radius)
    by_logarithm = _exp(apply("mul", b, apply("log", size)))
    is_polynomial = (b.radius == 0) & (b.centre >= 0) & (np.rint(b.centre) == b.centre)
    steepest = b.centre * np.power(size.centre + a.radius, np.fmax(b.centre - 1, 0.0))
    return np.where(is_polynomial, steepest * a.radius, _if(a.centre > 0, by_logarithm))


def _sigmoid_sizes(z: Disc) -> tuple[Any, Any]:
    """K and t such that |sigmoid| <= K on the disc, and K t bounds the lesser of sigmoid(+-z).

    ``|1 + exp(z)|`` is at least ``max(1, |exp(z)|) / K``: with K = 1 where |Im z| <= pi / 2, and
    with K = 3 where |Im z| <= 2.8 or |Re z| >= 1/2. The poles are at Im z = +-pi.
    """
    size, r = np.abs(z.centre), z.radius
    tail, clear = np.exp(-np.fmax(size - r, 0.0)), np.fmax(size - 0.5, 0.0)
    most = np.where(r <= 1.5, 1.0, np.fmin(1 / (1 - tail), 3.0))
    return _if((r < clear) | (r * r < clear * clear + 2.8**2), most), tail


def _log_sigmoid(z: Disc) -> Any:
    most, tail = _sigmoid_sizes(z)
    return z.radius * most * np.where(z.centre > 0, tail, 1.0)


def _tanh(a: Disc) -> Any:
    most, tail = _sigmoid_sizes(Disc(2 * a.centre, 2 * a.radius))
    return 4 * a.radius * most * most * tail


def _logaddexp(a: Disc, b: Disc) -> Any:
    """It is the larger operand, less the log_sigmoid of its lead."""
    lead = np.where(np.minimum(a.centre, b.centre) == -np.inf, np.inf, np.abs(a.centre - b.centre))
    larger = np.where(a.centre > b.centre, a.radius, b.radius)
    return larger + _log_sigmoid(Disc(lead, a.radius + b.radius))


def _log_ndtr(z: Disc) -> Any:
    """By the largest density on the disc or, in the left tail, by the continued fraction of Mills'
    ratio, which bounds the derivative by |z| + 1 / |Re z|."""
    size, r = np.abs(z.centre), z.radius
    nearest = np.fmax(size - r, 0.0)
    density = np.exp((r * r - nearest * nearest) / 2 - log_ndtr(z.centre)) / math.sqrt(math.tau)
    return np.where(z.centre + r <= -1, r * (size + r + 1), _log(Disc(1.0, r * density)))


def _rise(z: Disc) -> Any:
    growing = _exp(Disc(-z.centre, z.radius))
    return _if(z.radius < np.abs(z.centre), np.where(z.centre > 0, growing, 0.0))


def _are_apart(a: Disc, b: Disc) -> Any:
    return np.abs(a.centre - b.centre) > a.radius + b.radius


def _where(test: Disc, a: Disc, b: Disc) -> Any:
    is_decided = (test.radius == 0) | (test.radius < np.abs(test.centre))
    return _if(is_decided, np.where(test.centre == 0, b.radius, a.radius))


#: The radius of each operation's result, where some operand's radius is not 0.
_RADII: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: a.radius + b.radius,
    "sub": lambda a, b: a.radius + b.radius,
    "add_log_weight": lambda a, b: a.radius + np.where(np.abs(a.centre) == np.inf, 0.0, b.radius),
    "neg": lambda a: a.radius,
    "mul": _product,
    "weigh": lambda beta, gap, tie: _if(tie.radius == 0, _product(beta, gap)),
    "div": _quotient,
    "pow": _power,
    "sqrt": lambda a: _if(a.radius < a.centre, a.radius / np.sqrt(a.centre)),
    "exp": _exp,
    "expm1": _exp,
    "log": _log,
    "log1p": lambda a: _log(Disc(1 + a.centre, a.radius)),
    "tanh": _tanh,
    "log_sigmoid": _log_sigmoid,
    "logaddexp": _logaddexp,
    "log_ndtr": _log_ndtr,
    "rise": _rise,
    "abs": lambda a: _if(a.radius < np.abs(a.centre), a.radius),
    "max": lambda a, b: _if(_are_apart(a, b), np.where(a.centre > b.centre, a.radius, b.radius)),
    "min": lambda a, b: _if(_are_apart(a, b), np.where(a.centre < b.centre, a.radius, b.radius)),
    **dict.fromkeys(COMPARISONS, lambda a, b: _if(_are_apart(a, b), 0.0)),
    "where": _where,
    "require": lambda value, test: value.radius,
    "snap": lambda value, rounding: value.radius + 2 * rounding.centre,
}
