"""Arithmetic on asymptotic series in N, for many parameter points at once.

A series is a sum of terms ``coefficient * scale``, fastest-growing first, and a bound on the
rest. A scale is N, or log N, log log N, ... (written 0, 1, 2, ...), or else the exponential of
a sum of growing terms (written as that sum). So ``N**p`` is ``((p, 1),)`` and ``2**N`` is
``((log 2, 0),)``. These are closed under + - * / and **, as in Gruntz's algorithm for limits.

Coefficients are arrays. Where the points disagree on a sign, `Split` says how to part them.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rulespace.model.parameter import Array

Scale: TypeAlias = "int | Terms"
Terms: TypeAlias = tuple[tuple[Any, Scale], ...]

ONE: Terms = ()
_CANCELS = 8 * np.finfo(float).eps  # 0.1 N + 0.2 N - 0.3 N is 0, as typed
_MOST_STEPS = 200_000


class Series(NamedTuple):
    terms: Terms
    #: What is left out is at most a multiple of this. None where nothing is.
    rest: "Scale | None" = None


N = Series(((1.0, 0),))


class Unknown(Exception):
    """There is no such series, or these terms do not determine it."""


class Split(Exception):
    """The points that ``args[0]`` marks need another calculation than the others."""


def holds(test: Any) -> bool:
    """Whether a test is true at all the points. It raises `Split` if they disagree."""
    if np.all(test):
        return True
    if np.any(test):
        raise Split(test)
    return False


def constant(value: Any) -> Series:
    if not holds(np.isfinite(value)):
        raise Unknown
    return Series(() if holds(value == 0) else ((value, ONE),))


def _log_of(scale: Scale) -> Terms:
    """The logarithm of a scale, as a sum of terms."""
    return ((1.0, scale + 1),) if isinstance(scale, int) else scale


def _times(terms: Terms, factor: Any) -> Terms:
    return tuple((coefficient * factor, scale) for coefficient, scale in terms)


class Algebra:
    """Operations that keep at most ``order`` terms."""

    def __init__(self, order: int) -> None:
        self.order, self._steps = order, 0

    def limit(self, a: Series) -> Array:
        lead = self._lead(a)
        growth = -1 if lead is None else self._compare(lead, ONE)
        if growth < 0:
            return np.zeros(())
        if not a.terms:
            raise Unknown
        return a.terms[0][0] * (np.inf if growth else 1.0)

    def add(self, a: Series, b: Series) -> Series:
        return self._cut(self._merge(a.terms, b.terms), [a.rest, b.rest])

    def subtract(self, a: Series, b: Series) -> Series:
        return self.add(a, Series(_times(b.terms, -1.0), b.rest))

    def multiply(self, a: Series, b: Series) -> Series:
        terms: Terms = ()
        for factor, scale in a.terms:
            row = tuple((factor * c, self._product(scale, other)) for c, other in b.terms)
            terms = self._merge(terms, row)
        pairs = [(a.rest, self._lead(b)), (b.rest, self._lead(a))]
        rests = [self._product(x, y) for x, y in pairs if x is not None and y is not None]
        return self._cut(terms, rests)

    def divide(self, a: Series, b: Series) -> Series:
        _, scale, small = self._factor(b)
        inverse = self._taylor([(-1.0) ** k for k in range(self.order)], small)
        return self.multiply(self._over(a, b.terms[0][0], scale), inverse)

    def power(self, a: Series, b: Series) -> Series:
        if self._lead(b) is None:
            return constant(1.0)
        fixed = b.rest is None and len(b.terms) == 1 and not self._compare(b.terms[0][1], ONE)
        if not a.terms:
            if not (b.terms and holds(b.terms[0][0] > 0) and (fixed or a.rest is None)):
                raise Unknown
            return a if a.rest is None else Series((), _times(_log_of(a.rest), b.terms[0][0]))
        lead, scale, small = self._factor(a)
        if fixed:
            p, binomials = b.terms[0][0], [1.0]
            for k in range(1, self.order):
                binomials.append(binomials[-1] * (p - k + 1) / k)
            grown = Series(((1.0, _times(_log_of(scale), p)),))
            grown = self.multiply(constant(np.power(lead, p)), grown)
            return self.multiply(grown, self._taylor(binomials, small))
        if holds(lead < 0):  # the sign alternates, so only the size is known
            return Series((), self._lead(self.power(Series(_times(a.terms, -1.0), a.rest), b)))
        log = self._taylor([0.0, *(-((-1.0) ** k) / k for k in range(1, self.order))], small)
        log = self.add(self.add(Series(_log_of(scale)), constant(np.log(lead))), log)
        return self._exp(self.multiply(b, log))

    def _exp(self, a: Series) -> Series:
        if a.rest is not None and self._compare(a.rest, ONE) >= 0:
            if a.terms and holds(a.terms[0][0] < 0):
                return Series((), _times(a.terms[:1], 0.5))
            raise Unknown
        growing, steady, small = (
            tuple(term for term in a.terms if self._compare(term[1], ONE) == sign)
            for sign in (1, 0, -1)
        )
        size = constant(np.exp(steady[0][0]) if steady else 1.0)
        factorials = [1 / math.factorial(k) for k in range(self.order)]
        near_one = self._taylor(factorials, Series(small, a.rest))
        return self.multiply(self.multiply(size, Series(((1.0, growing),))), near_one)

    def _factor(self, a: Series) -> tuple[Any, Scale, Series]:
        """``a`` as ``lead * scale * (1 + small)``."""
        if not a.terms:
            raise Unknown
        lead, scale = a.terms[0]
        return lead, scale, self._over(Series(a.terms[1:], a.rest), lead, scale)

    def _over(self, a: Series, divisor: Any, scale: Scale) -> Series:
        """``a / (divisor * scale)``."""
        inverse = Series(((1.0, _times(_log_of(scale), -1.0)),))
        return self.multiply(Series(tuple((c / divisor, s) for c, s in a.terms), a.rest), inverse)

    def _taylor(self, coefficients: Sequence[Any], small: Series) -> Series:
        """The power series with these coefficients, at a series that tends to 0."""
        total, power = Series(()), constant(1.0)
        for coefficient in coefficients:
            total = self.add(total, self.multiply(constant(coefficient), power))
            power = self.multiply(power, small)
        return self._cut(total.terms, [total.rest, self._lead(power)])

    def _lead(self, a: Series) -> "Scale | None":
        """The fastest-growing scale, or None for an exact 0."""
        return a.terms[0][1] if a.terms else a.rest

    def _product(self, a: Scale, b: Scale) -> Scale:
        return self._merge(_log_of(a), _log_of(b))

    def _cut(self, terms: Terms, rests: Iterable["Scale | None"]) -> Series:
        """The first ``order`` terms that outgrow all the ``rests``, with a bound on the others."""
        rest = terms[self.order][1] if len(terms) > self.order else None
        for other in rests:
            if other is not None and (rest is None or self._compare(other, rest) > 0):
                rest = other
        while rest is not None and terms and self._compare(terms[-1][1], rest) <= 0:
            terms = terms[:-1]
        return Series(terms, rest)

    def _compare(self, a: Scale, b: Scale) -> int:
        """1 where ``a`` outgrows ``b``, -1 where ``b`` outgrows ``a``, and 0 for the same scale."""
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise Unknown
        if isinstance(a, int) and isinstance(b, int):
            return (a < b) - (a > b)
        gap = self._merge(_log_of(a), _times(_log_of(b), -1.0))
        return 0 if not gap else 1 if holds(gap[0][0] > 0) else -1

    def _merge(self, a: Terms, b: Terms) -> Terms:
        """The sum of two ordered lists of terms."""
        terms = []
        while a and b:
            order = self._compare(a[0][1], b[0][1])
            if order:
                terms.append(a[0] if order > 0 else b[0])
            elif not holds(abs(total := a[0][0] + b[0][0]) < _CANCELS * abs(a[0][0])):
                terms.append((total, a[0][1]))
            a, b = a[order >= 0 :], b[order <= 0 :]
        return (*terms, *a, *b)
