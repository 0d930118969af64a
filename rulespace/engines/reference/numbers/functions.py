"""NumPy's and SciPy's functions on exact values, with the conventions of IEEE 754.

A value is a finite real of ``reals``, a float that is inf, -inf or NaN, or a Logarithm. Rules that
work with log chances only add and exponentiate them, and a Logarithm keeps that exact.
"""

import math
from collections.abc import Callable
from contextvars import ContextVar
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from rulespace.engines.reference.numbers import bounds, reals
from rulespace.engines.reference.numbers.precision import BITS, Undecided, Unsupported
from rulespace.engines.reference.numbers.reals import MINUS_ONE, ONE, ZERO, Bounded, Real

INF, NAN = math.inf, math.nan
HALF, TWO = Fraction(1, 2), Fraction(2)
#: Numbers that agree in this many bits need not be put in order by a maximum or a minimum.
_CLOSE_BITS = 1024


class Turn(NamedTuple):
    """A kink, step or exponential that a computation met, and where it was in relation to it."""

    side: int
    #: Roughly the gap that was compared with 0, or the exponent. NaN if it is not known.
    gap: float
    is_smooth: bool


#: While this holds a list, every turn that is met is added to it.
TURNS: ContextVar[list[Turn] | None] = ContextVar("turns", default=None)


class Logarithm(NamedTuple):
    """The logarithm of a real above 0, not yet taken."""

    of: Real


Value: TypeAlias = Real | float | Logarithm


def _note(side: float, gap: Value = NAN, is_smooth: bool = False) -> None:
    if (turns := TURNS.get()) is not None:
        known = isinstance(gap, Fraction) and abs(gap.numerator) >> 1000 < gap.denominator
        rough = gap.numerator / gap.denominator if known else NAN  # type: ignore[union-attr]
        turns.append(Turn(2 if math.isnan(side) else int(side), rough, is_smooth))


def _plain(a: Value) -> Any:
    return reals.log(a.of) if isinstance(a, Logarithm) else a


def is_nan(a: Value) -> bool:
    return isinstance(a, float) and math.isnan(a)


def is_infinite(a: Value) -> bool:
    return isinstance(a, float) and math.isinf(a)


def sign(a: Value) -> float:
    """-1, 0, 1 or NaN."""
    if isinstance(a, float):
        return a if math.isnan(a) else math.copysign(1, a)
    return reals.sign(reals.add(a.of, MINUS_ONE) if isinstance(a, Logarithm) else a)


def compare(a: Value, b: Value = ZERO) -> float:
    """The sign of ``a - b``. Equal infinities give 0."""
    gap = ZERO if isinstance(a, float) and a == b else subtract(a, b)
    _note(found := sign(gap), gap)
    return found


def add(a: Value, b: Value) -> Value:
    if isinstance(a, float) or isinstance(b, float):
        return sum(one for one in (a, b) if isinstance(one, float))
    if isinstance(a, Logarithm) or isinstance(b, Logarithm):
        if isinstance(a, Bounded) or isinstance(b, Bounded):
            return reals.add(_plain(a), _plain(b))
        return Logarithm(reals.multiply(_exp(a), _exp(b)))
    return reals.add(a, b)


def negative(a: Value) -> Value:
    if isinstance(a, Logarithm):
        return Logarithm(reals.inverse(a.of))
    return -a if isinstance(a, float) else reals.negative(a)


def subtract(a: Value, b: Value) -> Value:
    return a if b is ZERO else add(a, negative(b))


def multiply(a: Value, b: Value) -> Value:
    if isinstance(a, float) or isinstance(b, float):
        return INF * sign(a) * sign(b)
    for one, factor in ((a, b), (b, a)):
        if isinstance(one, Logarithm) and isinstance(factor, Fraction) and factor.denominator == 1:
            return Logarithm(reals.power(one.of, factor))
    return reals.multiply(_plain(a), _plain(b))


def divide(a: Value, b: Value) -> Value:
    if isinstance(b, float):
        return multiply(a, b if math.isnan(b) else ZERO)
    b = _plain(b)
    if b == 0:
        return INF * sign(a)
    return reals.divide(a, b) if isinstance(a, Bounded) else multiply(a, reals.inverse(b))


def absolute(a: Value) -> Value:
    return negative(a) if compare(a) < 0 else a


def maximum(a: Value, b: Value) -> Value:
    return _further(a, b, 1)


def minimum(a: Value, b: Value) -> Value:
    return _further(a, b, -1)


def _further(a: Value, b: Value, way: int) -> Value:
    """The one that lies further this way. If they are too close to tell, bounds on both serve."""
    try:
        order = compare(a, b) * way
    except Undecided:
        if BITS.get() < _CLOSE_BITS:
            raise
        _note(0)
        gap = reals.multiply(reals.add(_plain(b), reals.negative(_plain(a))), Fraction(way))
        excess = reals.apply(bounds.positive_part, gap)
        return reals.add(_plain(a), reals.multiply(excess, Fraction(way)))
    return a if order >= 0 else b if order < 0 else NAN


def _exp(a: Real | Logarithm) -> Real:
    return a.of if isinstance(a, Logarithm) else reals.exp(a)


def exp(a: Value) -> Value:
    if isinstance(a, float):
        return ZERO if a == -INF else a
    if not isinstance(a, Logarithm):
        _note(reals.known_sign(a), a, is_smooth=True)
    return _exp(a)


def log(a: Value) -> Value:
    side = sign(a)
    if side > 0:
        return a if isinstance(a, float) else Logarithm(_plain(a))
    return -INF if side == 0 else NAN


def power(base: Value, exponent: Value) -> Value:
    base, exponent = _plain(base), _plain(exponent)
    if exponent == 0 or base == 1:
        return ONE
    if is_nan(base) or is_nan(exponent):
        return NAN
    if isinstance(exponent, float):
        grows = compare(absolute(base), ONE) * exponent
        return INF if grows > 0 else ZERO if grows < 0 else ONE
    is_whole = isinstance(exponent, Fraction) and exponent.denominator == 1
    side = compare(base)
    if side < 0:
        if not (is_whole or isinstance(base, float)):
            return NAN
        size = power(negative(base), exponent)
        return negative(size) if is_whole and exponent.numerator % 2 else size
    if side == 0 or isinstance(base, float):
        return INF if (side > 0) == (sign(exponent) > 0) else ZERO
    return reals.power(base, exponent)


def sqrt(a: Value) -> Value:
    return NAN if a == -INF else power(a, HALF)


def expit(a: Value) -> Value:
    return divide(ONE, add(ONE, exp(negative(a))))


def logaddexp(a: Value, b: Value) -> Value:
    return log(add(exp(a), exp(b)))


def tanh(a: Value) -> Value:
    return subtract(multiply(TWO, expit(multiply(TWO, a))), ONE)


def erfc(a: Value) -> Value:
    side = compare(a)
    if side < 0:
        return subtract(TWO, erfc(negative(a)))
    if isinstance(a, float):
        return ZERO if side > 0 else NAN
    return reals.apply(bounds.erfc, _plain(a)) if side else ONE


def ndtr(a: Value) -> Value:
    return multiply(HALF, erfc(negative(multiply(a, sqrt(HALF)))))


def _arctan(a: Value) -> Value:
    side = compare(a)
    if side < 0:
        return negative(_arctan(negative(a)))
    if a == INF:
        return multiply(TWO, _arctan(ONE))
    return reals.apply(bounds.arctan, _plain(a)) if side > 0 else a


def _periodic(function: Callable[..., Any], at_zero: Fraction) -> Callable[[Value], Value]:
    def value(a: Value) -> Value:
        if isinstance(a, float):
            return NAN
        return at_zero if (a := _plain(a)) == 0 else reals.apply(function, a)

    return value


def _to_whole(function: Callable[[Fraction], int]) -> Callable[[Value], Value]:
    def value(a: Value) -> Value:
        if isinstance(a, float):
            return a
        if not isinstance(a := _plain(a), Fraction):
            raise Unsupported("it rounds an irrational number")
        _note(whole := function(a))
        return Fraction(whole)

    return value


def _sign(a: Value) -> Value:
    return NAN if is_nan(a) else Fraction(compare(a))


_floor = _to_whole(math.floor)

#: The functions that give a number, by the name of their ufunc.
NUMBERS: dict[str, Callable[..., Value]] = {
    "add": add,
    "subtract": subtract,
    "multiply": multiply,
    "divide": divide,
    "negative": negative,
    "positive": lambda a: a,
    "absolute": absolute,
    "fabs": absolute,
    "sign": _sign,
    "heaviside": lambda a, tie: tie if compare(a) == 0 else maximum(_sign(a), ZERO),
    "maximum": maximum,
    "minimum": minimum,
    "fmax": lambda a, b: b if is_nan(a) else a if is_nan(b) else maximum(a, b),
    "fmin": lambda a, b: b if is_nan(a) else a if is_nan(b) else minimum(a, b),
    "power": power,
    "float_power": power,
    "square": lambda a: power(a, TWO),
    "sqrt": sqrt,
    "hypot": lambda a, b: sqrt(add(power(a, TWO), power(b, TWO))),
    "reciprocal": lambda a: divide(ONE, a),
    "exp": exp,
    "exp2": lambda a: power(TWO, a),
    "expm1": lambda a: subtract(exp(a), ONE),
    "log": log,
    "log1p": lambda a: log(add(ONE, a)),
    "log2": lambda a: divide(log(a), log(TWO)),
    "log10": lambda a: divide(log(a), log(Fraction(10))),
    "logaddexp": logaddexp,
    "expit": expit,
    "log_expit": lambda a: log(expit(a)),
    "logit": lambda a: subtract(log(a), log(subtract(ONE, a))),
    "tanh": tanh,
    "sinh": lambda a: multiply(HALF, subtract(exp(a), exp(negative(a)))),
    "cosh": lambda a: multiply(HALF, add(exp(a), exp(negative(a)))),
    "erf": lambda a: subtract(ONE, erfc(a)),
    "erfc": erfc,
    "ndtr": ndtr,
    "log_ndtr": lambda a: log(ndtr(a)),
    "arctan": _arctan,
    "sin": _periodic(bounds.sin, ZERO),
    "cos": _periodic(bounds.cos, ONE),
    "floor": _floor,
    "ceil": _to_whole(math.ceil),
    "trunc": _to_whole(math.trunc),
    "rint": _to_whole(round),
    "floor_divide": lambda a, b: _floor(divide(a, b)),
    "remainder": lambda a, b: subtract(a, multiply(b, _floor(divide(a, b)))),
}
#: The functions that give a truth value. NaN is true, and fails every comparison but "not equal".
TESTS: dict[str, Callable[..., bool]] = {
    "less": lambda a, b: compare(a, b) < 0,
    "less_equal": lambda a, b: compare(a, b) <= 0,
    "greater": lambda a, b: compare(a, b) > 0,
    "greater_equal": lambda a, b: compare(a, b) >= 0,
    "equal": lambda a, b: compare(a, b) == 0,
    "not_equal": lambda a, b: compare(a, b) != 0,
    "isnan": is_nan,
    "isinf": is_infinite,
    "isfinite": lambda a: not isinstance(a, float),
    "logical_not": lambda a: compare(a) == 0,
    "logical_and": lambda a, b: compare(a) != 0 and compare(b) != 0,
    "logical_or": lambda a, b: compare(a) != 0 or compare(b) != 0,
    "logical_xor": lambda a, b: (compare(a) != 0) != (compare(b) != 0),
}
