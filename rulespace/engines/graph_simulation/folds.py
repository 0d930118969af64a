"""Join a value over an individual's peers, in machine code."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code
from rulespace.engines.shared.graphs.individual import Fold


def fold_in_kernel(code: Code, how: Fold, terms: Iterable[tuple[Any, Any]], whole: Any) -> Any:
    """The weighted mean, the log of the mean of exp, or the highest.

    ``terms`` writes a loop over the values and their weights, which add up to ``whole``.
    """
    top, total, lost = code.variable(-np.inf), code.variable(0.0), code.variable(0.0)
    for value, weight in terms:
        if how == "mean":  # Kahan's sum, so that a hub's ties stay ties
            term = weight * value - lost.value
            after = total.value + term
            lost.value = np.where(np.abs(after) < np.inf, (after - total.value) - term, 0.0)
            total.value = after
            continue
        if how == "log_mean":  # the total is counted in units of exp(top)
            with code.when(value != -np.inf):
                ratio = np.exp(np.where(value == top.value, 0.0, -np.abs(value - top.value)))
                kept, added = total.value * ratio + weight, total.value + weight * ratio
                total.value = np.where(value > top.value, kept, added)
        top.value = np.maximum(top.value, value)
    if how == "highest":
        return top.value
    mean = total.value / whole
    return mean if how == "mean" else top.value + np.log(mean)
