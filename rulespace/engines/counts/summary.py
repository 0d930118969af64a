"""The outputs that follow from the long-run chance of each state."""

from collections.abc import Collection
from functools import reduce

import numpy as np

from rulespace.engines.counts.states import States
from rulespace.model.parameter import Array

#: Cooperators whose weights sum to a half but for rounding are no majority.
_HALF = 0.5 + 1e-13


def summarise(
    states: States,
    chance: Array,
    cooperation: Array,
    payoffs: Array | None,
    outputs: Collection[str],
) -> dict[str, Array]:
    """At least those of the ``outputs`` that it knows, as (rule, point, their own dimension).

    ``chance`` is (rule, point, state), ``cooperation`` is (point, type, strategy), and ``payoffs``
    is (point, state, type, strategy).
    """

    def mean(by_state: Array) -> Array:
        """NumPy sums each contiguous row alike, however many there are."""
        return np.multiply(chance, by_state, order="C").sum(axis=-1)

    N, (_, types, n) = sum(states.sizes), states.counts.shape
    sizes = np.where(states.sizes, states.sizes, np.nan)
    counts = np.moveaxis(states.counts, 0, -1).astype(float, order="C")
    means = np.stack([np.stack([mean(row) for row in of_type], -1) for of_type in counts], -2)
    cooperators = (means * cooperation).sum(axis=-1)
    found = {
        "share": np.minimum(sum(means[:, :, kind] for kind in range(types)) / N, 1.0),
        "type_abundance": np.minimum(cooperators / sizes, 1.0),
        "abundance": np.minimum(cooperators.sum(axis=-1) / N, 1.0),
    }
    if "spread" in outputs or "p_majority" in outputs:
        by_class = (cooperation[:, k, s, None] * counts[k, s] for k, s in np.ndindex(types, n))
        x = reduce(np.add, by_class) / N
        # About the likeliest state, so that rounding the mean does not hide a tiny spread.
        offset = x - x[np.arange(len(x)), chance.argmax(axis=-1)][..., None]
        found["spread"] = np.sqrt(mean((offset - mean(offset)[..., None]) ** 2))
        found["p_majority"] = np.minimum(mean(x > _HALF), 1.0)
    if payoffs is not None:
        earned = (
            reduce(np.add, (payoffs[..., k, s] * counts[k, s] for s in range(n)))
            for k in range(types)
        )
        totals = np.stack([mean(by_state) for by_state in earned], axis=-1)
        found |= {"type_payoff": totals / sizes, "mean_payoff": totals.sum(axis=-1) / N}
    return found
