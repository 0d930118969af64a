"""The paper's closed forms. A is the aspiration, rho the cost and beta the selection intensity."""

import sys
from typing import Any, TypeAlias

import numpy as np

from rulespace import log_sigmoid

#: A float, or a NumPy or xarray array of them.
Number: TypeAlias = Any


def _share(x: Number) -> Number:
    return np.minimum(np.maximum(x, 0.0), 1.0)


def _exceeds(left: Number, right: Number, size: Number) -> Number:
    """``left > right`` by more than the rounding of terms whose sizes add up to ``size``."""
    return left - right > 2 * sys.float_info.epsilon * size


def ssus_equilibrium(rho: Number, beta: Number) -> Number:
    """Weak selection under SSUS: ``x* = 1/2 - beta rho / 8``, kept within [0, 1]."""
    return _share(0.5 - beta * rho / 8)


def ssus_is_abundant(rho: Number) -> Number:
    """SSUS favours cooperation only if ``rho < 0``, so never in a prisoner's dilemma."""
    return rho < 0


def sduc_equilibrium(A: Number, rho: Number, beta: Number) -> Number:
    """Weak selection under SDUC: ``x* = (2 + (A + rho/2) beta) / (4 + beta)``, within [0, 1].

    It is also the large-N limit of the mode over N, and of the normal approximation's mean over N.
    """
    return _share((2 + (A + rho / 2) * beta) / (4 + beta))


def sduc_equilibrium_slope(A: Number, rho: Number, beta: Number) -> Number:
    """The derivative of that x* in beta: ``4 (A - (1 - rho)/2) / (beta + 4)**2``."""
    return 4 * (A - (1 - rho) / 2) / (beta + 4) ** 2


def sduc_is_abundant(A: Number, rho: Number) -> Number:
    """SDUC favours cooperation if ``A > (1 - rho)/2``, at finite and infinite N.

    A tie in the decimals as typed, such as A = 0.1 and rho = 0.8, is on the neutral line: False.
    """
    return _exceeds(2 * A + rho, 1, 2 * abs(A) + abs(rho))


def sduc_is_near_full(A: Number, rho: Number, beta: Number) -> Number:
    """``A > (2 - rho)/2`` and ``beta >= 4 / (rho + 2 A - 2)``: where that x* reaches 1.

    A tie in the decimals as typed fails the first condition, and meets the second.
    """
    size = 2 * abs(A) + abs(rho)
    with np.errstate(divide="ignore"):
        too_weak = _exceeds(2 + np.divide(4, beta), 2 * A + rho, size)
    return _exceeds(2 * A + rho, 2, size) & ~too_weak


def sduc_linear_mean(A: Number, rho: Number, beta: Number) -> Number:
    """The mean abundance to first order in beta: ``1/2 + (2 A + rho - 1) beta / 8``."""
    return 0.5 + (2 * A + rho - 1) * beta / 8


def sduc_mode(A: Number, rho: Number, beta: Number, N: Number) -> Number:
    """The real-valued mode i*, a count from 0 to N + 1, at which ``T+(i* - 1) = T-(i*)``.

    Its floor is the most likely number of cooperators. beta must be finite.
    """
    low = 0.0 * (A + rho + beta + N)
    width = N + 1.0
    for _ in range(52):  # the ratio falls with i, so bisection finds its one root
        width = width / 2
        i = low + width
        payoff = (i - 1) / (N - 1)
        gain = np.log(N + 1 - i) + log_sigmoid(beta * (A - payoff))
        low = low + width * (gain > np.log(i) + log_sigmoid(beta * (payoff - rho - A)))
    return low + width / 2


def sduc_mode_weak(A: Number, rho: Number, beta: Number, N: Number) -> Number:
    """i* under weak selection, as a count:

    ``(N + 1) (N - 1) / (4 (N - 1) + (N + 1) beta) * (2 + (A + rho/2 + 1/(N - 1)) beta)``.
    """
    return (
        (N + 1)
        * (N - 1)
        / (4 * (N - 1) + (N + 1) * beta)
        * (2 + (A + rho / 2 + 1 / (N - 1)) * beta)
    )


def normal_variance(beta: Number, N: Number) -> Number:
    """The variance of the count in the normal approximation: ``N (N-1) / (4 (N-1) + N beta)``."""
    return N * (N - 1) / (4 * (N - 1) + N * beta)


def normal_mean(A: Number, rho: Number, beta: Number, N: Number) -> Number:
    """Its mean count: the variance times ``2 + (A + rho/2 + 1 / (2 (N - 1))) beta``."""
    return normal_variance(beta, N) * (2 + (A + rho / 2 + 1 / (2 * (N - 1))) * beta)


def normal_spread_large(beta: Number, N: Number) -> Number:
    """Its standard deviation over N, for large N: ``1 / sqrt(N (4 + beta))``."""
    return 1 / np.sqrt(N * (4 + beta))
