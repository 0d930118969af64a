"""Chances that cannot underflow: ``m * 2**(100 * e)``, in NumPy or in a kernel.

A chance is 0 only where there is no way at all, which makes a chain's classes exact. The exponent
moves in large steps, so that mantissas seldom need to be brought back near 1.
"""

from typing import NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float
from rulespace.model.parameter import Array

UP, DOWN = 2.0**100, 2.0**-100
LOG_UP = 100 * np.log(2.0)


class Scaled(NamedTuple):
    m: Float
    e: Float


#: Its exponent is finite, so that a difference of two is never NaN.
ZERO = Scaled(0.0, -1e300)


def plus(a: Scaled, b: Scaled) -> Scaled:
    """Three steps of the exponent apart, the smaller is lost in rounding whatever its mantissa."""
    apart, a_leads = abs(a.e - b.e), a.e >= b.e
    factor = np.where(apart == 1, DOWN, np.where(apart == 2, DOWN * DOWN, 0.0))
    smaller = np.where(a_leads, b.m, a.m) * np.where(apart == 0, 1.0, factor)
    return Scaled(np.where(a_leads, a.m, b.m) + smaller, np.where(a_leads, a.e, b.e))


def times(a: Scaled, b: Scaled) -> Scaled:
    return Scaled(a.m * b.m, a.e + b.e)


def over(a: Scaled, b: Scaled) -> Scaled:
    return Scaled(a.m / b.m, a.e - b.e)


def from_log(log_chance: Array) -> Scaled:
    possible = log_chance > -np.inf
    log_chance = np.where(possible, np.maximum(log_chance, -1e290), 0.0)
    e = np.rint(log_chance / LOG_UP)
    rest = np.minimum(np.maximum(log_chance - e * LOG_UP, -LOG_UP / 2), LOG_UP / 2)
    return Scaled(np.where(possible, np.exp(rest), 0.0), np.where(possible, e, ZERO.e))


def to_float(m: Array, e: Array) -> Array:
    return np.ldexp(m, (100 * np.maximum(e, -20)).astype(np.int32))
