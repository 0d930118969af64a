"""exp, log and their kin as vector code, to about one unit in the last place."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import UFUNCS, Value, code_of, fma

_LN2, _LN2_REST = math.log(2), 2.3190468138462996e-17
_WHOLE = 2.0**52  # adding it leaves a small whole number in the low bits of the mantissa
_EXP_SERIES = [1 / math.factorial(n) for n in range(13, 1, -1)]
_LOG_SERIES = [2 / n for n in range(21, 1, -2)]


def _series(terms: Sequence[float], x: Any) -> Any:
    """A polynomial, highest power first, as two chains that the CPU overlaps."""
    square, odd, even = x * x, terms[0], terms[1]
    for n in range(2, len(terms), 2):
        odd, even = fma(odd, square, terms[n]), fma(even, square, terms[n + 1])
    return fma(odd, x, even)


def power_of_two(n: Any) -> Any:
    """For a whole n up to 1024, which gives inf. From -1023 down, and for NaN, it is 0."""
    return ((np.fmax(n, -1023.0) + (_WHOLE + 1023)).bits() << 52).bits()


def exponent(x: Any) -> Any:
    """The n with 2**n <= x < 2**(n + 1), for x >= 0."""
    return ((x.bits() >> 52) | int(np.float64(_WHOLE).view(np.int64))).bits() - (_WHOLE + 1023)


def split_exp(x: Any) -> tuple[Any, Any]:
    """p and a whole n with exp(x) = (1 + p) 2**n, for any x."""
    n = np.rint(x * (1 / _LN2))
    r = np.where(np.abs(x) > 1e15, 0.0, fma(n, -_LN2_REST, fma(n, -_LN2, x)))
    return fma(_series(_EXP_SERIES, r), r * r, r), n


def _exp(x: Any) -> Any:
    p, n = split_exp(x)
    return (1 + p) * power_of_two(np.fmin(n, 1024.0))


def _expm1(x: Any) -> Any:
    p, n = split_exp(x)
    scale = power_of_two(np.fmin(n, 1023.0))
    return np.where(n > 1023, np.inf, fma(scale, p, scale - 1))


def _log(x: Any) -> Any:
    """It writes x as m 2**n, and log m as 2 artanh((m - 1) / (m + 1))."""
    shift = np.where(x < 1e-290, 200.0, np.where(x > 1e290, -200.0, 0.0))
    y = x * power_of_two(shift)
    n = exponent(y * math.sqrt(2))
    m = y * power_of_two(-n)
    s = (m - 1) / (m + 1)
    square, twos = s * s, n - shift
    found = fma(
        twos, _LN2, fma(s, 2.0, fma(s * square, _series(_LOG_SERIES, square), twos * _LN2_REST))
    )
    return np.where(x > 0, np.where(x < np.inf, found, x), np.where(x == 0, -np.inf, np.nan))


def _log1p(x: Any) -> Any:
    whole = 1 + x
    return _log(whole) + np.where((whole > 0) & (whole < 1e16), (x - (whole - 1)) / whole, 0.0)


def _tanh(x: Any) -> Any:
    t = _expm1(-2 * np.abs(x))
    return np.where(x < 0, t, -t) / (2 + t)


def _power(a: Any, b: Any) -> Any:
    if not isinstance(b, Value) and b in (2, 3, 4):
        return math.prod([a] * int(b))
    a, b = code_of(a, b).alike(a, b, 0.0)[:2]
    size = np.where((b == 0) | (a == 1), 1.0, _exp(b * _log(np.abs(a))))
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
