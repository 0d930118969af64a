"""The number that a float stands for: 0.1 is one tenth, and 0.30000000000000004 is three."""

import math
from fractions import Fraction
from functools import lru_cache

#: A few operations on floats miss a simple number by up to this share of their operands' size.
_ROUNDING = 4e-15
_LARGEST_DENOMINATOR = 10**6


@lru_cache(maxsize=4096)
def as_typed(value: float, scale: float = 0.0) -> Fraction | float:
    """A finite float as a fraction; inf and NaN stay as they are.

    A float that prints with at most 15 digits is that decimal, unless it is also the float nearest
    to a simple fraction, such as 1/N. One that needs more digits was computed, as by ``1 - 0.9`` or
    ``np.linspace``. It is the short decimal or simple fraction within rounding of it, if there is
    one. ``scale`` is the size of the numbers that it was computed from, if they were larger.
    """
    if not math.isfinite(value):
        return value
    printed = Fraction(repr(float(value)))
    if float(f"{value:.12g}") == value:
        return printed
    simple = printed.limit_denominator(_LARGEST_DENOMINATOR)
    if float(f"{value:.15g}") == value:
        return simple if float(simple) == value else printed
    size = max(abs(value), scale)
    if (short := round(printed, 8)) and abs(short - printed) <= math.ulp(1.0):
        return short  # as of 1 - 0.9995, whose error is that of numbers near 1
    for near, rounding in (
        (round(printed, 8 - math.floor(math.log10(size))), _ROUNDING),
        (simple, _ROUNDING),
        (round(printed, 14 - math.floor(math.log10(size))), math.ulp(1.0)),
    ):
        if abs(near - printed) <= rounding * size:
            return near
    return printed


def fraction(value: Fraction | float, scale: float = 0.0) -> Fraction:
    """``as_typed`` of a finite number. A fraction stays as it is."""
    return value if isinstance(value, Fraction) else Fraction(as_typed(float(value), scale))


def starting_counts(x0: Fraction, N: int) -> dict[int, Fraction]:
    """The chance of each number of cooperators at the start, so that their mean is ``x0 N``."""
    count = x0 * N
    if round(count) and abs(count - round(count)) <= _ROUNDING * count:
        return {round(count): Fraction(1)}
    below, above = divmod(count, 1)
    return {below: 1 - above, below + 1: above} if above else {below: Fraction(1)}
