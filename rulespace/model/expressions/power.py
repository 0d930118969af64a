"""Powers that are correctly rounded, and so have the same bits on every machine.

NumPy's ``power`` differs in the last bit between CPUs. That bit matters where a value identifies
a study or seeds a simulation. Here ``exp(y * log(x))`` is worked out to about 70 bits, in pairs of
floats (high, low) that stand for their sum. The few results that lie too near the middle between
two floats for that to decide their rounding are worked out again with ``decimal``.
"""

import decimal
from functools import cache, lru_cache
from itertools import accumulate, repeat

import numpy as np
from numpy.typing import ArrayLike

from rulespace.model.parameter import Array

_DECIMAL = decimal.Context(prec=60, traps=[])
#: The powers that IEEE arithmetic already rounds correctly.
_SIMPLE = {1.0: np.positive, 2.0: np.square, -1.0: np.reciprocal}
_TABLE_BITS = 10
#: A bound on the relative error of :func:`_exp`.
_ERROR = 2.0**-72
#: Up to this logarithm no part of a pair overflows or underflows. Past the next, the result does.
_ORDINARY, _OUT_OF_RANGE = 600, 750
_BATCH = 8192  # stays in the CPU's cache


def power(base: ArrayLike, exponent: ArrayLike) -> Array:
    """``base ** exponent``, with NumPy's broadcasting and special cases, and without warnings."""
    base, exponent = np.asarray(base, dtype=float), np.asarray(exponent, dtype=float)
    with np.errstate(all="ignore"):
        if exponent.ndim == 0 and float(exponent) in _SIMPLE:
            return np.asarray(_SIMPLE[float(exponent)](base))
        base, exponent = np.broadcast_arrays(base, exponent)
        x, y = base.ravel(), exponent.ravel()
        result = np.empty(len(x))
        for first in range(0, len(x), _BATCH):
            batch = slice(first, first + _BATCH)
            result[batch] = _power(x[batch], y[batch])
    return result.reshape(base.shape)


def log10(number: float) -> float:
    """The correctly rounded logarithm of a positive number."""
    return float(_DECIMAL.log10(decimal.Decimal(number)))


def _power(x: Array, y: Array) -> Array:
    result = np.power(x, y)  # right in its sign, and wherever it is 0, 1, inf or NaN by definition
    log = np.log(np.abs(x))
    rounded = np.flatnonzero((np.abs(y * log) < _OUT_OF_RANGE) & ~np.isnan(result) & (log != 0))
    x, y, log = np.abs(x[rounded]), y[rounded], log[rounded]

    # One step of Newton's method gives the low part of the logarithm.
    high, low = _exp(log, 0.0)
    log_low = ((x - high) - low) / x
    high, low = _exact_product(y, log)
    ordinary = (np.abs(high) < _ORDINARY) & (np.abs(log) < _ORDINARY)
    high, low = _exp(high, low + y * log_low)

    error = _ERROR * (1 + np.abs(y)) * high
    found = high + (low + error)
    unsure = ~ordinary | (found != high + (low - error))
    found[unsure] = list(map(_decimal_power, x[unsure].tolist(), y[unsure].tolist()))
    result[rounded] = np.copysign(found, result[rounded])
    return result


@lru_cache(maxsize=2**14)  # the points of a grid repeat their values
def _decimal_power(x: float, y: float) -> float:
    return float(_DECIMAL.power(decimal.Decimal(x), decimal.Decimal(y)))


def _exp(high: Array, low: Array | float) -> tuple[Array, Array]:
    """``exp(high + low)`` as ``2 ** (k / 1024) * exp(rest)``: a table, and a short series."""
    step_high, step_low, table_high, table_low = _constants()
    k = np.rint(high / step_high)
    rest_high, rest_low = high - k * step_high, low - k * step_low
    rest = rest_high + rest_low
    series = rest * rest * (1 / 2 + rest * (1 / 6 + rest * (1 / 24 + rest / 120)))
    whole = k.astype(np.int32)
    row, twos = whole & (2**_TABLE_BITS - 1), whole >> _TABLE_BITS
    scale = table_high[row]
    product, product_low = _exact_product(scale, rest_high)
    total = scale + product
    total_low = (scale - total) + product
    total_low += product_low + table_low[row] * (1 + rest) + scale * (rest_low + series)
    return np.ldexp(total, twos), np.ldexp(total_low, twos)


@cache
def _constants() -> tuple[float, float, Array, Array]:
    """``log(2) / 1024`` and each ``2 ** (k / 1024)``, as high and low parts."""
    with decimal.localcontext(_DECIMAL):
        step = decimal.Decimal(2).ln() / 2**_TABLE_BITS
        step_high = round(step * 2**42) / 2**42  # 32 bits, so that its multiples are exact
        factors = repeat(step.exp(), 2**_TABLE_BITS - 1)
        table = list(accumulate(factors, _DECIMAL.multiply, initial=decimal.Decimal(1)))
        lows = [float(value - decimal.Decimal(float(value))) for value in table]
        step_low = float(step - decimal.Decimal(step_high))
    return step_high, step_low, np.array(table, dtype=float), np.array(lows)


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product and its rounding error, by Dekker's method."""
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    product = a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def _halves(a: Array) -> tuple[Array, Array]:
    """Two floats of 26 bits each whose sum is ``a``."""
    scaled = a * (2.0**27 + 1)
    high = scaled - (scaled - a)
    return high, a - high
