"""Functions of intervals, rounded outwards, at this thread's precision.

An interval is a pair of mpmath's raw floats, whose exponents have no limit.
"""

import math
import threading
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from mpmath.libmp.libelefun import mpf_atan, mpf_exp, mpf_log
from mpmath.libmp.libhyper import mpf_erfc
from mpmath.libmp.libmpf import finf, fnone, fone, from_man_exp, from_rational, fzero, mpf_sign
from mpmath.libmp.libmpi import mpi_add, mpi_cos, mpi_div, mpi_mul, mpi_neg, mpi_sin

from rulespace.engines.reference.numbers.precision import BITS, Undecided

Interval: TypeAlias = tuple[Any, Any]

ZERO: Interval = (fzero, fzero)
_ONE: Interval = (fone, fone)
_MINUS_ONE: Interval = (fnone, fnone)
_GUARD_BITS = 16
#: mpmath's functions fill caches of constants, which are not safe between threads.
_LOCK = threading.RLock()

negative = mpi_neg


def of(value: Fraction, extra_bits: int = 0) -> Interval:
    return _of(value.numerator, value.denominator, BITS.get() + extra_bits)


@lru_cache(maxsize=1024)
def _of(top: int, bottom: int, bits: int) -> Interval:
    return from_rational(top, bottom, bits, "f"), from_rational(top, bottom, bits, "c")


def add(a: Interval, b: Interval) -> Interval:
    return b if a is ZERO else a if b is ZERO else mpi_add(a, b, BITS.get())


def multiply(a: Interval, b: Interval) -> Interval:
    return ZERO if a is ZERO or b is ZERO else mpi_mul(a, b, BITS.get())


def times(a: Interval, factor: Fraction) -> Interval:
    if a is ZERO or not factor:
        return ZERO
    return a if factor == 1 else multiply(a, of(factor))


def divide(a: Interval, b: Interval) -> Interval:
    if not sign(b):
        raise Undecided
    return ZERO if a is ZERO else mpi_div(a, b, BITS.get())


def sign(a: Interval) -> int:
    """1 or -1, or 0 if the interval holds 0."""
    return 1 if mpf_sign(a[0]) > 0 else -1 if mpf_sign(a[1]) < 0 else 0


def magnitude(a: Interval) -> Any:
    """A whole n, or an infinity, such that nothing in the interval reaches 2**n in size."""
    return max(_magnitude(a[0]), _magnitude(a[1]))


def _magnitude(end: Any) -> Any:
    _, mantissa, exponent, length = end
    return exponent + length if mantissa else -math.inf if end == fzero else math.inf


def positive_part(a: Interval) -> Interval:
    """``max(a, 0)``."""
    low, high = (end if mpf_sign(end) > 0 else fzero for end in a)
    return low, high


def _widened(a: Interval, bits: int) -> Interval:
    """The interval, made wider by a share 2**-bits of its size."""
    factor = from_man_exp((1 << bits) - 1, -bits), from_man_exp((1 << bits) + 1, -bits)
    return mpi_mul(a, factor, bits)


def _increasing(function: Callable[..., Any], a: Interval, bits: int) -> Interval:
    """The image under an increasing function of mpmath, whose last bits may be wrong."""
    with _LOCK:
        low = function(a[0], bits + _GUARD_BITS)
        high = low if a[0] == a[1] else function(a[1], bits + _GUARD_BITS)
    return _widened((low, high), bits)


def exp(a: Interval) -> Interval:
    bits = BITS.get()
    if magnitude(a) < bits - _GUARD_BITS:
        return _increasing(mpf_exp, a, bits)
    # No digit of the result is known, but a bound may be all that is needed, as in 1 - exp(a).
    if min(map(_magnitude, a)) > 64 and sign(a):
        low, high = _increasing(mpf_exp, of(Fraction(sign(a) * 2**63)), bits)
        return (low, finf) if sign(a) > 0 else (fzero, high)
    raise Undecided


def exp_of(power: Fraction) -> Interval:
    return _exp_of(power.numerator, power.denominator, BITS.get())


@lru_cache(maxsize=1024)
def _exp_of(top: int, bottom: int, bits: int) -> Interval:
    whole_bits = max(top.bit_length() - bottom.bit_length(), 0)
    return _increasing(mpf_exp, _of(top, bottom, bits + whole_bits + _GUARD_BITS), bits)


def log(a: Interval) -> Interval:
    if sign(a) <= 0:
        raise Undecided
    return _increasing(mpf_log, a, BITS.get())


def expm1(a: Interval) -> Interval:
    """``exp(a) - 1`` for a small interval, with its relative accuracy."""
    bits, lost = BITS.get(), -magnitude(a)
    if lost > bits:
        return a if a is ZERO else _widened(a, bits)
    return mpi_add(_increasing(mpf_exp, a, bits + lost), _MINUS_ONE, bits)


def log1p(a: Interval) -> Interval:
    """``log(1 + a)`` for a small interval, with its relative accuracy."""
    bits, lost = BITS.get(), -magnitude(a)
    if lost > bits:
        return a if a is ZERO else _widened(a, bits)
    return _increasing(mpf_log, mpi_add(a, _ONE, bits + max(lost, 0)), bits)


def erfc(a: Interval) -> Interval:
    """For an interval above 0."""
    bits = BITS.get()
    if 2 * magnitude(a) > bits - _GUARD_BITS:
        return fzero, exp(negative(multiply(a, a)))[1]
    with _LOCK:
        ends = mpf_erfc(a[1], bits + _GUARD_BITS), mpf_erfc(a[0], bits + _GUARD_BITS)
    return _widened(ends, bits)


def arctan(a: Interval) -> Interval:
    return _increasing(mpf_atan, a, BITS.get())


def sin(a: Interval) -> Interval:
    with _LOCK:
        return mpi_sin(a, BITS.get())


def cos(a: Interval) -> Interval:
    with _LOCK:
        return mpi_cos(a, BITS.get())
