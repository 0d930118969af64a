"""What a chain on counts costs, and so which populations are solved exactly.

Everything here is a formula in the sizes, fitted to the plans of many shapes. So it is quick for
any N, and a point goes to the same engine on every machine.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from rulespace.model.games.groups import count_compositions

_MOST_WORK, _MOST_BYTES = 4e9, 8e8
#: With synchrony: the states of the full matrix, and the sums that it takes to fill.
_MOST_DENSE_STATES, _MOST_SUMS = 1000, 1e8
_LARGEST_IN_FLOATS = 200
#: Chains go one at a time if the work space for a vector of them would be larger than this.
MOST_BYTES_IN_LANES = 350e6
#: Small chains are solved together until they have this many chances.
CHANCES_AT_ONCE = 1_500_000


class Cost(NamedTuple):
    """Of one chain, on one core. The fields may be arrays over several points."""

    is_exact: Any
    seconds: Any
    bytes: Any


_TOO_MUCH = Cost(False, math.inf, math.inf)


def cost(sizes: Sequence[int], strategies: int, has_synchrony: bool) -> Cost:
    states = math.prod(count_compositions(strategies, size) for size in sizes)
    if states > _MOST_BYTES:
        return _TOO_MUCH
    if has_synchrony:
        sums = states * strategies * sum(count_compositions(strategies + 1, k) for k in sizes)
        is_exact = states <= _MOST_DENSE_STATES and sums <= _MOST_SUMS
        return Cost(is_exact, 2e-3 + 3e-8 * sums + 5e-10 * states**3, 150.0 * states**2)

    chances = states * len(sizes) * strategies**2
    # The states in which the largest type has nobody on one strategy: about the largest separator.
    section = states * (strategies - 1) / (max(sizes) + strategies - 1)
    dimensions = (strategies - 1) * sum(size > 0 for size in sizes)
    if dimensions <= 2:
        work, kept = states * (50 + 12 * section), states * (10 + 3 * math.log2(section))
    else:
        work, kept = states * section * 80, states * (10 + 7 * math.sqrt(section))
    wide_space = 16 * (kept + 5 * section**2)
    least_bytes = wide_space + 300 * states + 100 * chances
    more_for_lanes = min(4 * wide_space, max(MOST_BYTES_IN_LANES, wide_space)) - wide_space
    # Far from one another, the states of a large chain need wide numbers.
    slowness = 4 if max(sizes) > _LARGEST_IN_FLOATS else 1
    return Cost(
        is_exact=work <= _MOST_WORK and least_bytes <= _MOST_BYTES,
        seconds=2e-5 + slowness * (2.5e-8 * chances + 4e-10 * work),
        bytes=least_bytes + more_for_lanes + 30 * CHANCES_AT_ONCE,
    )
