"""The log ratio of two stationary weights, in time that does not depend on their distance.

``log q`` is a piecewise linear function of k plus terms ``log(1 + exp(-|z|))``. The first sums
as an arithmetic series. Expanding the second in powers of ``exp(-|z|)`` turns the sum over k into
geometric series. The expansion alternates, so the method of Cohen, Rodriguez Villegas and Zagier
sums it to a relative error of 2 / 5.8**n with n terms.
"""

import math

import numpy as np

from rulespace.compiler.codegen.arguments import Float
from rulespace.compiler.codegen.elementary import libm
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import kernel

_TERMS = 22
_SMALL_STIRLING = [
    math.log(math.factorial(n) / n**n / math.sqrt(math.tau * n)) + n for n in range(1, 32)
]


def _weights() -> list[float]:
    """The weight of each term of log(1 + t) = t - t**2/2 + ..., from a Chebyshev polynomial."""
    n = _TERMS
    parts = [n * math.comb(n + j, 2 * j) * 4**j // (n + j) for j in range(n + 1)]
    return [(-1) ** m * sum(parts[m + 1 :]) / (sum(parts) * (m + 1)) for m in range(n)]


@kernel
def log_binomial(code: Code, N: Float, i: Float) -> Float:
    """log C(N, i), with an error near 1e-16 of its own size, which lgamma(N) cannot give."""
    i, found = np.fmin(N - i, i), code.variable(0.0)
    with code.when(i != 0):
        entropy = i * libm("log", N / i) - (N - i) * libm("log1p", -i / N)
        rest = _stirling(code, N) - _stirling(code, i) - _stirling(code, N - i)
        found.value = entropy + (0.5 * libm("log", N / (math.tau * i * (N - i))) + rest)
    return found.value


def _stirling(code: Code, n: Float) -> Float:
    """What Stirling's formula leaves out of log n!, for n >= 1."""
    r, small = 1 / (n * n), code.constants("stirling", _SMALL_STIRLING)
    large = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / n
    return np.where(n < 32, small[np.fmin(n, 31.0).whole() - 1], large)


@kernel
def sum_log_chance(
    code: Code, start: Float, slope: Float, c0: Float, c1: Float, a: Float, b: Float
) -> Float:
    """The sum of ``log(c0 s(-z) + c1 s(z))`` for ``z = start + slope k`` and a <= k < b."""
    log0, log1 = libm("log", c0), libm("log", c1)
    shift = log1 - log0
    # Cut where z = 0 and where z + shift = 0. A zero slope has no such place.
    cut, other = (
        np.where(slope != 0, np.fmin(b, np.fmax(a, np.ceil(-z / slope))), b)
        for z in (start, start + shift)
    )
    cuts = code.scratch(4)
    cuts[0], cuts[1], cuts[2], cuts[3] = a, np.fmin(other, cut), np.fmax(other, cut), b
    total = code.variable(np.where(c0 == c1, (b - a) * log0, 0.0))
    for piece in code.range(0, np.where(c0 == c1, 0, 3)):
        begin, stop = cuts[piece], cuts[piece + 1]
        with code.when(stop > begin):
            first, last, n = start + slope * begin, start + slope * (stop - 1), stop - begin
            for z in (first, last):
                linear = np.where(z < 0, np.fmax(log1 + z, log0), np.fmax(log1, log0 - z))
                total.value += n / 2 * linear
            nearest = np.fmin(abs(last + shift), abs(first + shift))
            total.value += _tails(code, nearest, abs(slope), n)
            total.value -= _tails(code, np.fmin(abs(last), abs(first)), abs(slope), n)
    return total.value


@kernel
def _tails(code: Code, z: Float, step: Float, n: Float) -> Float:
    """The sum of ``log(1 + exp(-(z + step j)))`` for 0 <= j < n, where z and step are >= 0."""
    total, weights = code.variable(0.0), code.constants("tail weights", _weights())
    with code.when(~(z > 70)):
        t, is_flat = libm("exp", -z), step * n < 1e-17
        with code.when(is_flat):
            total.value = n * libm("log1p", t)
        with code.when(~is_flat):
            whole, one = -libm("expm1", -step * n), -libm("expm1", -step)
            # Term m has the geometric sum top / bottom, where top is 1 - exp(-(m + 1) step n).
            term = code.variables(m=0, power=t, top=whole, bottom=one)
            with code.repeat_while(lambda: (term.m < _TERMS) & ~(term.power < 1e-18 * t)):
                total.value += weights[term.m] * term.power * term.top / term.bottom
                term.m += 1
                term.power *= t
                term.top += whole * (1 - term.top)
                term.bottom += one * (1 - term.bottom)
    return total.value
