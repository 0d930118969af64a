"""Tables that let more situations share a key of the memo, where nodes have kinds.

Beside a hub few situations come twice, but many differ only in what the rule does not read. Fewer
keys mean fewer chances to compute, and a memo that stays in the processor's cache.
"""

from collections.abc import Collection

import numpy as np

from rulespace.engines.shared.graphs.payoffs import GraphPayoffs, NodeState
from rulespace.engines.shared.graphs.program import Reads
from rulespace.model.parameter import Array


def key_tables(population: GraphPayoffs, reads: Reads, salts: Array) -> dict[str, Array]:
    """What a frame needs for a method that has ``shared_keys``. ``salts`` has one for each kind."""
    tables = {
        "own_salts": _shared(population.kinds, reads.own, salts[::-1]),
        "salts": _shared(population.kinds, reads.of_peers, salts),
    }
    if reads.mean_payoffs:
        tables["whole_payoffs"] = _whole_payoffs(population)
    return tables


def _shared(kinds: NodeState, names: Collection[str], salts: Array) -> Array:
    """For each kind, a salt that it shares with those that agree in strategy and in these names."""
    columns = [getattr(kinds, name) for name in ("cooperates", *sorted(names))]
    _, alike = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return salts[alike.ravel()]


def _whole_payoffs(population: GraphPayoffs) -> Array:
    """As (kind, strategy): the kind's payoff as a whole number if it plays that way, and else 0.

    The unit is the last bit of the largest payoff, or as much more as keeps a hub's sum in range.
    """
    kinds = population.kinds
    bits = min(53, 63 - int(population.degrees.max()).bit_length())
    _, exponent = np.frexp(np.abs(kinds.payoff).max())
    whole = np.rint(np.ldexp(kinds.payoff, bits - exponent)).astype(np.int64)
    return whole[:, None] * (kinds.cooperates[:, None] == [False, True])
