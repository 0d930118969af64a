"""What a rule sees: one individual's view of itself and its peers."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rulespace.model.parameter import Array


class Individual(Protocol):
    """The individual who is about to decide. Its arrays broadcast against the parameters."""

    @property
    def cooperates(self) -> bool:
        """Whether it plays C now. A plain bool, so ``if me.cooperates`` works."""

    @property
    def payoff(self) -> Array:
        """What it earns."""

    @property
    def payoff_if_switched(self) -> Array:
        """What it would earn if it alone switched."""

    @property
    def peers(self) -> float:
        """How many others it can observe; inf in an infinite population."""

    @property
    def share_other(self) -> Array:
        """The share of its peers who play the other strategy."""

    @property
    def share_same(self) -> Array:
        """The share of its peers who play its own strategy."""

    @property
    def payoff_other(self) -> Array:
        """The mean payoff of the peers who play the other strategy; finite if there are none."""

    @property
    def payoff_same(self) -> Array:
        """The mean payoff of the peers who play its own strategy; finite if there are none."""

    def weigh(self, beta: ArrayLike, gap: ArrayLike, tie: float = 0.0) -> Array:
        """``beta * gap`` for a payoff gap, defined at beta = inf too.

        There, a gap within the payoffs' rounding error is a tie, and gives ``tie``.
        """


def log_sigmoid(z: ArrayLike) -> Array:
    """``log(1 / (1 + exp(-z)))``, accurate for every z from -inf to inf."""
    return np.minimum(z, 0.0) - np.log1p(np.exp(-np.abs(z)))
