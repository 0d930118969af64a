"""The logarithm of the standard normal distribution function, accurate far into both tails.

SciPy has it, but a kernel cannot call SciPy. This is written with NumPy's elementary functions, so
it runs on arrays and also writes kernels. For x >= 0 and t = 2 / (2 + x), erfc(x) is
t exp(-x**2 + P(2 t - 1)), where P is smooth on [-1, 1] and is held as a Chebyshev series.
"""

import math
from typing import Any

import numpy as np

# The first 28 coefficients of the interpolant at 40 Chebyshev nodes, computed with 50 digits.
# fmt: off
_SERIES = (
    -0.6513268598908547, 0.6419697923564902, 0.019476473204185836, -0.009561514786808632,
    -0.0009465953444820369, 0.00036683949785276145, 4.252332480690777e-05, -2.0278578112534242e-05,
    -1.6242900046470256e-06, 1.3036558355805232e-06, 1.5626441722066142e-08, -8.523809591492654e-08,
    6.5290544390988515e-09, 5.059343495551469e-09, -9.91364156493033e-10, -2.273651222931836e-10,
    9.646791102015527e-11, 2.3940380830391146e-12, -6.886027526497553e-12, 8.944879273090725e-13,
    3.130921399342958e-13, -1.1270822361367252e-13, 3.810905255189232e-16, 7.106097613609237e-15,
    -1.5230282014571041e-15, -9.457494571291254e-17, 1.210237189224273e-16, -2.816663087746774e-17,
)
# fmt: on


def log_ndtr(z: Any) -> Any:
    """``log P(Z <= z)`` for a standard normal Z."""
    if record := getattr(z, "record", None):
        return record("log_ndtr", z)
    tail = _log_scaled_tail(np.abs(z)) - z * z / 2
    return np.where(z < 0, tail, np.log1p(-np.exp(tail)))


def log_ndtr_derivative(z: Any) -> Any:
    """The normal density over the distribution function. It falls as z rises."""
    log_ratio = np.where(z < 0, -_log_scaled_tail(np.abs(z)), -z * z / 2 - log_ndtr(z))
    return np.exp(log_ratio) / math.sqrt(2 * math.pi)


def _log_scaled_tail(z: Any) -> Any:
    """``log P(Z > z) + z**2 / 2`` for z >= 0, by Clenshaw's recurrence."""
    t = 2 / (2 + z * math.sqrt(0.5))
    u, last, before = 2 * t - 1, 0.0, 0.0
    for coefficient in _SERIES[:0:-1]:
        last, before = 2 * u * last - before + coefficient, last
    return np.log(t / 2) + (u * last - before + _SERIES[0])
