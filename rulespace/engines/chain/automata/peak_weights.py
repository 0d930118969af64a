"""The log ratio of two stationary weights, in time that does not depend on their distance.

``log q`` is a piecewise linear function of k plus terms ``log(1 + exp(-|z|))``. The first sums
as an arithmetic series. Expanding the second in powers of ``exp(-|z|)`` turns the sum over k into
geometric series. The expansion alternates, so the method of Cohen, Rodriguez Villegas and Zagier
sums it to a relative error of 2 / 5.8**n with n terms.
"""

import math

import numpy as np

from rulespace.compiler.codegen.build import inner

_TERMS = 22


def _weights() -> list[float]:
    """The weight of each term of log(1 + t) = t - t**2/2 + ..., from a Chebyshev polynomial."""
    n = _TERMS
    parts = [n * math.comb(n + j, 2 * j) * 4**j // (n + j) for j in range(n + 1)]
    return [(-1) ** m * sum(parts[m + 1 :]) / (sum(parts) * (m + 1)) for m in range(n)]


_WEIGHTS = np.array(_weights())
_SMALL_STIRLING = np.array(
    [0.0] + [math.log(math.factorial(n) / n**n / math.sqrt(math.tau * n)) + n for n in range(1, 32)]
)


@inner
def log_binomial(N: float, i: float) -> float:
    """log C(N, i), with an error near 1e-16 of its own size, which lgamma(N) cannot give."""
    i = min(i, N - i)
    if i == 0:
        return 0.0
    entropy = i * math.log(N / i) - (N - i) * math.log1p(-i / N)
    rest = _stirling(N) - _stirling(i) - _stirling(N - i)
    return entropy + (0.5 * math.log(N / (math.tau * i * (N - i))) + rest)


@inner
def _stirling(n: float) -> float:
    """What Stirling's formula leaves out of log n!."""
    if n < 32:
        return _SMALL_STIRLING[int(n)]
    r = 1 / (n * n)
    return (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / n


@inner
def sum_log_chance(start: float, slope: float, c0: float, c1: float, a: float, b: float) -> float:
    """The sum of ``log(c0 s(-z) + c1 s(z))`` for ``z = start + slope k`` and a <= k < b."""
    if c0 == c1:
        return (b - a) * math.log(c0)
    log0, log1 = math.log(c0), math.log(c1)
    shift = log1 - log0
    # Cut where z = 0 and where z + shift = 0. A zero slope has no such place.
    cut, other = b, b
    if slope != 0:
        cut = min(max(np.ceil(-start / slope), a), b)
        other = min(max(np.ceil(-(start + shift) / slope), a), b)
    total = 0.0
    for stop in (min(cut, other), max(cut, other), b):
        if stop > a:
            first, last = start + slope * a, start + slope * (stop - 1)
            for z in (first, last):
                total += (stop - a) / 2 * (max(log0, log1 + z) if z < 0 else max(log0 - z, log1))
            total += _tails(min(abs(first + shift), abs(last + shift)), abs(slope), stop - a)
            total -= _tails(min(abs(first), abs(last)), abs(slope), stop - a)
        a = stop
    return total


@inner
def _tails(z: float, step: float, n: float) -> float:
    """The sum of ``log(1 + exp(-(z + step j)))`` for 0 <= j < n, where z and step are >= 0."""
    if z > 70:
        return 0.0
    t = math.exp(-z)
    if step * n < 1e-17:
        return n * math.log1p(t)
    whole, one = -math.expm1(-step * n), -math.expm1(-step)
    top, bottom, power, total = whole, one, t, 0.0
    for m in range(_TERMS):
        total += _WEIGHTS[m] * power * top / bottom
        power *= t
        if power < 1e-18 * t:
            break
        top += whole * (1 - top)  # 1 - exp(-(m + 2) step n), without cancellation
        bottom += one * (1 - bottom)
    return total
