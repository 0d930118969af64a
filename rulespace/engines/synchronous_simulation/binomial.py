"""Binomial random numbers in a kernel, at a cost that does not grow with the number of trials.

A small mean is drawn by inversion. Any other is drawn by Hörmann's transformed rejection with
squeeze (BTRS), whose constants these are. Counts are floats, which are whole up to 2**53.
"""

import math
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code
from rulespace.engines.graph_simulation.random_numbers import draw, fraction

_SMALL_MEAN = 10.0
#: What Stirling's formula lacks of log k!, for small k.
_STIRLING = [
    math.lgamma(k + 1) - ((k + 0.5) * math.log(k + 1) - (k + 1) + math.log(2 * math.pi) / 2)
    for k in range(10)
]


def binomial(code: Code, counter: Any, trials: Any, hazard: Any) -> Any:
    """How many ``trials`` succeed, if each fails with chance ``exp(-hazard)``.

    The rarer outcome is the one that is counted, so a tiny chance of either keeps its digits.
    """
    counts_failures = hazard > math.log(2)
    chance = np.where(counts_failures, np.exp(-hazard), -np.expm1(-hazard))
    found, mean = code.variable(0.0), trials * chance
    with code.when((mean > 0) & (mean < _SMALL_MEAN)):
        found.value = _by_inversion(code, counter, trials, chance)
    with code.when(mean >= _SMALL_MEAN):
        found.value = _by_rejection(code, counter, trials, chance)
    return np.where(counts_failures, trials - found.value, found.value)


def _by_inversion(code: Code, counter: Any, n: Any, p: Any) -> Any:
    at = code.variables(k=0.0, chance=np.exp(n * np.log1p(-p)), left=fraction(draw(counter)))
    odds = p / (1 - p)
    with code.repeat_while(lambda: (at.left >= at.chance) & (at.k < n) & (at.chance > 0)):
        at.left -= at.chance
        at.chance *= odds * (n - at.k) / (at.k + 1)
        at.k += 1
    return at.k


def _by_rejection(code: Code, counter: Any, n: Any, p: Any) -> Any:
    deviation, odds, mode = np.sqrt(n * p * (1 - p)), p / (1 - p), np.floor((n + 1) * p)
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    found = code.variable(0.0)
    with code.loop() as accept_if:
        u, v = fraction(draw(counter)) - 0.5, fraction(draw(counter))
        margin = 0.5 - np.abs(u)
        found.value = k = np.floor((2 * a / margin + b) * u + n * p + 0.5)
        accept_if((margin >= 0.07) & (v <= 0.92 - 4.2 / b))
        with code.when((k >= 0) & (k <= n)):
            height = v * (2.83 + 5.1 / b) * deviation / (a / (margin * margin) + b)
            log_chance_over_modes = (
                (mode + 0.5) * np.log1p((mode - k) / (k + 1))
                + (n - mode + 0.5) * np.log1p((k - mode) / (n - k + 1))
                + (k - mode) * np.log(odds * (n - k + 1) / (k + 1))
                + (_stirling(code, mode) + _stirling(code, n - mode))
                - (_stirling(code, k) + _stirling(code, n - k))
            )
            accept_if(np.log(height) <= log_chance_over_modes)
    return found.value


def _stirling(code: Code, k: Any) -> Any:
    """log k!, less ``(k + 1/2) log(k + 1) - (k + 1) + log(2 pi) / 2``."""
    last, square = len(_STIRLING) - 1.0, (k + 1) * (k + 1)
    listed = code.constants("stirling", _STIRLING)[np.fmin(k, last).whole()]
    return np.where(k <= last, listed, (1 / 12 - (1 / 360 - 1 / 1260 / square) / square) / (k + 1))
