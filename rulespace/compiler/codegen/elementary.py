"""exp, log and their kin as vector code, to about one unit in the last place.

The C library has no portable vector form of them. Importing this module lets a kernel's values
answer ``np.exp``, ``np.expm1``, ``np.log``, ``np.log1p``, ``np.tanh`` and ``np.power``.

exp takes out a power of 2 and sums Taylor's series for the rest. It gives 0 below -708.7, where
the result would be subnormal, and inf from 709.44, a factor of 1.4 early. log writes x as m 2**n,
and sums the series of log m = 2 artanh((m - 1) / (m + 1)). A power is exp(b log a), so its error
grows with the size of that exponent.

The automata's stored results depend on every constant and operation in ``clipped_exp`` and
``log_in_range``.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import FLOAT, UFUNCS, Value, code_of, fma

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10  # their sum is log 2
_WHOLE = 2.0**52  # adding it leaves a small whole number in the low bits of the mantissa
#: Adding this rounds a number of either sign to a whole n, and leaves n + 1023 in the low bits.
_ROUNDER = 1.5 * _WHOLE + 1023
_EXP_SERIES = [1 / math.factorial(n) for n in range(13, 1, -1)]
_LOG_SERIES = [2 / n for n in range(21, 1, -2)]


def libm(name: str, x: Value) -> Any:
    """The C library's function of one float, such as "log1p". It takes no vector."""
    return x.code.external(name, FLOAT, x.raw)


def _series(terms: Sequence[float], x: Any) -> Any:
    """A polynomial, highest power first, as two chains that the CPU overlaps."""
    square, odd, even = x * x, terms[0], terms[1]
    for n in range(2, len(terms), 2):
        odd, even = fma(odd, square, terms[n]), fma(even, square, terms[n + 1])
    return fma(odd, x, even)


def _power_of_two_in_range(n: Any) -> Any:
    return ((n + (_WHOLE + 1023)).bits() << 52).bits()


def power_of_two(n: Any) -> Any:
    """2**n for a whole n up to 1024, which gives inf. From -1023 down, and for NaN, it is 0."""
    return _power_of_two_in_range(np.fmax(n, -1023.0))


def exponent(x: Any) -> Any:
    """The n with 2**n <= x < 2**(n + 1), for x >= 0. It is -1023 for 0 and subnormal numbers."""
    return ((x.bits() >> 52) | int(np.float64(_WHOLE).view(np.int64))).bits() - (_WHOLE + 1023)


def _reduced(x: Any) -> tuple[Any, Any, Any]:
    """A small r and a whole n with x = r + n log 2, for x up to 1e15 in size; and 2**n, if that
    is a normal float."""
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    n = rounded - _ROUNDER
    return fma(n, -_LN2_LOW, fma(n, -_LN2_HIGH, x)), n, (rounded.bits() << 52).bits()


def _small_expm1(r: Any) -> Any:
    return fma(_series(_EXP_SERIES, r), r * r, r)


def split_exp(x: Any) -> tuple[Any, Any]:
    """p and n with exp(x) = (1 + p) 2**n, for any x. Beyond 1e15, rounding has left no p."""
    r, n, _ = _reduced(x)
    return _small_expm1(np.where(np.abs(x) > 1e15, 0.0, r)), n


def clipped_exp(x: Any) -> Any:
    """An exp that never overflows: it is 0 below -700, and exp(700) above 700."""
    r, _, scale = _reduced(np.fmin(np.fmax(x, -700.0), 700.0))
    return np.where(x < -700.0, 0.0, (1 + _small_expm1(r)) * scale)


def _exp(x: Any) -> Any:
    p, n = split_exp(x)
    return (1 + p) * power_of_two(np.fmin(n, 1024.0))


def _expm1(x: Any) -> Any:
    p, n = split_exp(x)
    scale = power_of_two(np.fmin(n, 1023.0))
    return np.where(n > 1023, np.inf, fma(scale, p, scale - 1))


def log_in_range(x: Any, shift: Any = 0.0) -> Any:
    """log(x / 2**shift) for 1e-300 < x < 1e300, without the tests that other x would need."""
    n = exponent(x * math.sqrt(2))
    m = x * _power_of_two_in_range(-n)
    s = (m - 1) / (m + 1)
    square, twos = s * s, n - shift
    small_terms = fma(s * square, _series(_LOG_SERIES, square), twos * _LN2_LOW)
    return fma(twos, _LN2_HIGH, fma(s, 2.0, small_terms))


def _log(x: Any) -> Any:
    shift = np.where(x < 1e-290, 200.0, np.where(x > 1e290, -200.0, 0.0))
    found = log_in_range(x * power_of_two(shift), shift)
    return np.where(x > 0, np.where(x < np.inf, found, x), np.where(x == 0, -np.inf, np.nan))


def _log1p(x: Any) -> Any:
    """log(1 + x), plus the first-order effect of what rounding took from 1 + x."""
    whole = 1 + x
    return _log(whole) + np.where((whole > 0) & (whole < 1e16), (x - (whole - 1)) / whole, 0.0)


def _tanh(x: Any) -> Any:
    t = _expm1(-2 * np.abs(x))
    return np.where(x < 0, t, -t) / (2 + t)


def _power(a: Any, b: Any) -> Any:
    if not isinstance(b, Value) and b in (2, 3, 4):
        return math.prod([a] * int(b))
    a, b = code_of(a, b).alike(a, b, real=True)
    size = np.where((b == 0) | (np.abs(a) == 1), 1.0, _exp(b * _log(np.abs(a))))
    sign = np.where(np.rint(b) == b, np.where(np.rint(b / 2) == b / 2, 1.0, -1.0), np.nan)
    return np.where(a < 0, sign * size, size)


UFUNCS |= {
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "tanh": _tanh,
    "power": _power,
}
