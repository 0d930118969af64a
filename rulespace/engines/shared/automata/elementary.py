"""exp and log on Lanes, to about one unit in the last place. libm has no portable vector form."""

import math

from rulespace.compiler.codegen.build import inline
from rulespace.engines.shared.automata.lanes import (
    Lanes,
    bits_or,
    fma,
    full,
    maximum,
    minimum,
    shift_down,
    shift_up,
    where,
)

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_WHOLE = 2.0**52  # adding it leaves a small whole number in the low bits of the mantissa
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, 1, -1))
_LOG_SERIES = tuple(2 / n for n in range(21, 1, -2))


@inline
def exp(x: Lanes) -> Lanes:
    """0 below -700, and exp(700) above 700."""
    clipped = minimum(maximum(x, -700.0), 700.0)
    biased = fma(clipped, 1 / math.log(2), _WHOLE + 1023)
    twos = biased - (_WHOLE + 1023)
    r = fma(twos, -_LN2_LOW, fma(twos, -_LN2_HIGH, clipped))
    # Odd and even powers as two chains, which the CPU overlaps.
    odd, even, square = full(_EXP_SERIES[0]), full(_EXP_SERIES[1]), r * r
    for n in range(2, 12, 2):
        odd, even = fma(odd, square, _EXP_SERIES[n]), fma(even, square, _EXP_SERIES[n + 1])
    series = 1 + fma(fma(odd, r, even), square, r)
    return where(x < -700.0, 0.0, series * shift_up(biased))


@inline
def log(x: Lanes) -> Lanes:
    """For 1e-300 < x < 1e300. It writes x as m 2**n, and log m as 2 artanh((m - 1) / (m + 1))."""
    biased = bits_or(shift_down(x * math.sqrt(2)), _WHOLE)
    twos = biased - (_WHOLE + 1023)
    m = x * shift_up((_WHOLE + 1023) - twos)
    s = (m - 1) / (m + 1)
    square = s * s
    odd, even, fourth = full(_LOG_SERIES[0]), full(_LOG_SERIES[1]), square * square
    for n in range(2, 10, 2):
        odd, even = fma(odd, fourth, _LOG_SERIES[n]), fma(even, fourth, _LOG_SERIES[n + 1])
    series = fma(odd, square, even)
    return fma(twos, _LN2_HIGH, fma(s, 2.0, fma(s * square, series, twos * _LN2_LOW)))
