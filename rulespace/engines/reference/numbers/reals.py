"""Finite real numbers: a Fraction where the arithmetic is rational, and else a Bounded.

A Bounded is ``exp(scale) * (lead + rest)``. The scale and the lead are fractions, and only the rest
is an interval. So ``1 - exp(-1e50)`` is a lead of 1 with a tiny rest, and taking it from 1 gives
that rest back with all its digits. More bits are needed only where two rests cancel.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

from rulespace.engines.reference.numbers import bounds
from rulespace.engines.reference.numbers.bounds import Interval
from rulespace.engines.reference.numbers.precision import BITS, Undecided
from rulespace.engines.reference.numbers.residues import is_zero

ZERO, ONE, MINUS_ONE = Fraction(0), Fraction(1), Fraction(-1)
#: A power of a fraction stays exact while it has at most this many times the working bits.
_EXACT_POWER = 16
#: Beyond this many bits, adding two fractions takes too long.
_LONGEST_POWER = 2**16


class Bounded:
    """``exp(scale) * (lead + rest)``. The lead is 0, or else it is larger than the rest.

    ``origin`` is the operation and the operands that made it, from which ``residues`` can tell
    whether it is 0.
    """

    __slots__ = ("lead", "origin", "residue", "rest", "scale")

    def __init__(self, scale: Fraction, lead: Fraction, rest: Interval, *origin: Any) -> None:
        if lead and rest is not bounds.ZERO:
            lead_magnitude = lead.numerator.bit_length() - lead.denominator.bit_length()
            if bounds.magnitude(rest) >= lead_magnitude - 1:
                lead, rest = ZERO, bounds.add(bounds.of(lead), rest)
        self.scale, self.lead, self.rest, self.origin = scale, lead, rest, origin
        self.residue: int | None = None


Real: TypeAlias = Fraction | Bounded


def _made(scale: Fraction, lead: Fraction, rest: Interval, *origin: Any) -> Real:
    if rest is bounds.ZERO and not (scale and lead):
        return lead
    return Bounded(scale, lead, rest, *origin)


def _parts(a: Real) -> tuple[Fraction, Fraction, Interval]:
    return (a.scale, a.lead, a.rest) if isinstance(a, Bounded) else (ZERO, a, bounds.ZERO)


def _sum(lead: Fraction, rest: Interval) -> Interval:
    return bounds.add(bounds.of(lead), rest) if lead else rest


def interval(a: Real) -> Interval:
    scale, lead, rest = _parts(a)
    whole = _sum(lead, rest)
    return bounds.multiply(bounds.exp_of(scale), whole) if scale else whole


def known_sign(a: Real) -> int:
    """1 or -1, or 0 if the number is 0 or its sign is not known."""
    _, lead, rest = _parts(a)
    return (1 if lead.numerator > 0 else -1) if lead else bounds.sign(rest)


def sign(a: Real) -> int:
    found = known_sign(a)
    if not found and isinstance(a, Bounded):
        raise Undecided
    return found


def add(a: Real, b: Real) -> Real:
    if not (isinstance(a, Bounded) or isinstance(b, Bounded)):
        return a + b
    if a == 0 or b == 0:
        return b if a == 0 else a
    (scale, lead, rest), (other_scale, other_lead, other_rest) = _parts(a), _parts(b)
    if scale == other_scale:
        lead, rest = lead + other_lead, bounds.add(rest, other_rest)
    elif (bool(lead), scale) < (bool(other_lead), other_scale):
        return add(b, a)
    else:
        smaller = bounds.multiply(bounds.exp_of(other_scale - scale), _sum(other_lead, other_rest))
        rest = bounds.add(rest, smaller)
    total = _made(scale, lead, rest, "add", a, b)
    return ZERO if not known_sign(total) and is_zero(total) else total


def multiply(a: Real, b: Real) -> Real:
    if not (isinstance(a, Bounded) or isinstance(b, Bounded)):
        return a * b
    (scale, lead, rest), (other_scale, other_lead, other_rest) = _parts(a), _parts(b)
    product = bounds.times(other_rest, lead)
    if rest is not bounds.ZERO and b != 0:
        product = bounds.add(product, bounds.multiply(rest, _sum(other_lead, other_rest)))
    return _made(scale + other_scale, lead * other_lead, product, "multiply", a, b)


def negative(a: Real) -> Real:
    if not isinstance(a, Bounded):
        return -a
    rest = a.rest if a.rest is bounds.ZERO else bounds.negative(a.rest)
    return Bounded(a.scale, -a.lead, rest, "multiply", a, MINUS_ONE)


def inverse(a: Real) -> Real:
    """For a number that is not 0."""
    if not isinstance(a, Bounded):
        return 1 / a
    if not a.lead:
        lead, rest = ZERO, bounds.divide(bounds.of(ONE), a.rest)
    else:
        lead = 1 / a.lead
        rest = bounds.divide(bounds.times(a.rest, -lead), _sum(a.lead, a.rest))
    return Bounded(-a.scale, lead, rest, "power", a, MINUS_ONE)


def divide(a: Real, b: Real) -> Real:
    """For a divisor that is not 0."""
    if isinstance(a, Bounded) and isinstance(b, Bounded) and not a.lead and b.origin[0] == "add":
        # A large power has no lead, so its share of a sum would lose what it lacks of 1.
        for one, other in (b.origin[1:], b.origin[:0:-1]):
            if isinstance(one, Bounded) and one.origin == a.origin and known_sign(a):
                return inverse(add(ONE, multiply(other, inverse(a))))
    return multiply(a, inverse(b))


def exp(a: Real) -> Real:
    if not isinstance(a, Bounded):
        return _made(a, ONE, bounds.ZERO, "exp", a)
    scale, rest = (ZERO, interval(a)) if a.scale else (a.lead, a.rest)
    if bounds.magnitude(rest) < 0:
        return Bounded(scale, ONE, bounds.expm1(rest), "exp", a)
    return Bounded(scale, ZERO, bounds.exp(rest), "exp", a)


def log(a: Real) -> Real:
    """For a number above 0."""
    if isinstance(a, Bounded) and a.origin[0] == "exp":
        return a.origin[1]
    if add(a, MINUS_ONE) == 0:
        return ZERO
    scale, lead, rest = _parts(a)
    if not lead:
        return Bounded(ZERO, scale, bounds.log(rest), "log", a)
    if abs(lead - 1) < 0.25:
        found = bounds.log1p(_sum(lead - 1, bounds.ZERO))
    else:
        found = bounds.log(bounds.of(lead))
    found = bounds.add(found, bounds.log1p(bounds.times(rest, 1 / lead)))
    return _made(ZERO, scale, found, "log", a)


def power(base: Real, exponent: Real) -> Real:
    """For a base above 0."""
    if isinstance(exponent, Bounded):
        return exp(multiply(exponent, log(base)))
    if isinstance(base, Bounded):
        if base.origin[0] == "power" and base.origin[2].denominator > 1:
            return power(base.origin[1], base.origin[2] * exponent)
        if exponent.denominator == 1 and 0 <= exponent <= 8:
            return whole_power(base, exponent.numerator)
    elif (root := _rational_root(base, exponent.denominator)) is not None:
        length = max(root.numerator, root.denominator).bit_length() - 1
        if length * abs(exponent.numerator) <= min(_EXACT_POWER * BITS.get(), _LONGEST_POWER):
            return root**exponent.numerator
    found = exp(multiply(exponent, log(base)))
    if isinstance(found, Bounded) and not isinstance(found.origin[1], Fraction):
        return Bounded(found.scale, found.lead, found.rest, "power", base, exponent)
    return found


def whole_power(base: Real, exponent: int) -> Real:
    """For a small exponent that is not negative, and any base."""
    found: Real = ONE
    for _ in range(exponent):
        found = multiply(found, base)
    return found


def _rational_root(a: Fraction, degree: int) -> Fraction | None:
    if degree == 1 or a == 1:
        return a
    if degree > max(a.numerator, a.denominator).bit_length():
        return None
    root = Fraction(_whole_root(a.numerator, degree), _whole_root(a.denominator, degree))
    return root if root**degree == a else None


def _whole_root(n: int, degree: int) -> int:
    """The root, rounded down, by Newton's method from above."""
    root = 1 << -(-n.bit_length() // degree)
    while (lower := ((degree - 1) * root + n // root ** (degree - 1)) // degree) < root:
        root = lower
    return root


def apply(function: Callable[[Interval], Interval], a: Real) -> Real:
    """Any other function of ``bounds``."""
    return Bounded(ZERO, ZERO, function(interval(a)), function.__name__, a)
