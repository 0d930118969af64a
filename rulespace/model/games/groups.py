"""The ways in which some individuals can be shared among the strategies."""

import math
from functools import lru_cache

import numpy as np

from rulespace.model.parameter import Array


def count_compositions(strategies: int, total: int) -> int:
    return math.comb(total + strategies - 1, strategies - 1)


@lru_cache(maxsize=16)
def compositions(strategies: int, total: int) -> Array:
    """Every way, as (way, strategy) counts. Those with the most of the first strategy come first.

    So with one individual, way j is that it plays strategy j.
    """
    counts, left = np.empty((1, 0), dtype=np.int64), np.array([total])
    for _ in range(strategies - 1):
        parent = np.repeat(np.arange(len(left)), left + 1)
        rest = np.arange(len(parent)) - (np.cumsum(left + 1) - left - 1)[parent]
        counts, left = np.column_stack([counts[parent], left[parent] - rest]), rest
    found = np.column_stack([counts, left])
    found.flags.writeable = False
    return found
