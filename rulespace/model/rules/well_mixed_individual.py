"""An individual whose peers are of two kinds only, as in a well-mixed population.

All its cooperating peers earn the same, and so do all its defecting ones. So an average over its
peers has two terms.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rulespace.errors import InputError
from rulespace.model.parameter import Array, Parameter
from rulespace.model.rules.individual import PAYOFFS, Peer, PlaysCOrD, add_log_weight, log_sigmoid


class WellMixedIndividual(PlaysCOrD):
    """An :class:`Individual` who sees ``seen``. A gap within ``rounding`` is a tie."""

    payoff: Array
    payoff_if_switched: Array
    payoff_other: Array
    payoff_same: Array
    share_other: Array
    share_same: Array
    peers: float
    interactions: float

    #: Whether a rule's answer is taken as it comes, with no check.
    trusting = False
    #: Whether a trace stands in for the function, so that a chance that underflows is no fault.
    traced = False

    def __init__(self, cooperates: bool, seen: Mapping[str, Any], rounding: Any = 0.0) -> None:
        self.cooperates, self.rounding = cooperates, rounding
        vars(self).update(seen)

    def weigh(self, beta: ArrayLike, gap: ArrayLike, tie: float = 0.0) -> Array:
        sharp = np.isinf(beta)
        if not sharp.any():
            return np.multiply(beta, gap)
        tied = sharp & (np.abs(gap) <= self.rounding)
        return np.where(tied, tie, np.multiply(beta, np.where(tied, 1.0, gap)))

    def average(
        self,
        function: Callable[[Peer], Any],
        *,
        log: bool = False,
        beta: Any = 0.0,
        with_me: bool = False,
    ) -> Array:
        sizes = self.peers, self.interactions
        same = function(Peer(self.cooperates, self.payoff_same, *sizes, plays_other=False))
        other = function(Peer(not self.cooperates, self.payoff_other, *sizes, plays_other=True))
        extra = 1 / self.peers if with_me else 0.0
        own = self.share_same + extra
        if isinstance(beta, int | float) and beta == 0:
            if not log:
                return (own * same + self.share_other * other) / (1 + extra)
            weights, total = (np.log(own), np.log(self.share_other)), np.log1p(extra)
        else:
            lead = self.weigh(beta, self.payoff_other - self.payoff_same)
            odds = add_log_weight(np.log(self.share_other) - np.log(own), lead)
            weights, total = (log_sigmoid(-odds), log_sigmoid(odds)), 0.0
            if not log:
                return np.exp(weights[0]) * same + np.exp(weights[1]) * other
        with np.errstate(under="ignore"):
            return (
                np.logaddexp(add_log_weight(weights[0], same), add_log_weight(weights[1], other))
                - total
            )

    def require(self, value: Any, test: Any, message: str) -> Array:
        if not (self.trusting or np.all(test)):
            raise InputError(message)
        return value


def typical(
    cooperates: bool, parameters: Iterable[Parameter], seed: int = 0, shape: Any = (24, 5)
) -> tuple[WellMixedIndividual, dict[str, Array]]:
    """Individuals in ordinary circumstances, with no coincidences, and parameters in range."""
    random = np.random.default_rng(seed)
    share = random.uniform(0.05, 0.95, shape)
    seen: dict[str, Any] = {name: random.uniform(-0.5, 1.5, shape) for name in PAYOFFS}
    seen |= {"share_other": share, "share_same": 1 - share, "peers": 7, "interactions": 8.0}
    me = WellMixedIndividual(cooperates, seen)
    me.trusting = True
    values = {}
    for parameter in parameters:
        low = parameter.low if np.isfinite(parameter.low) else min(0.0, parameter.high - 1)
        span = min(parameter.high - low, 6 if parameter.integer else 1.5)
        drawn = low + span * random.uniform(0.05, 0.95, (shape[0], 1))
        values[parameter.name] = np.round(drawn) if parameter.integer else drawn
    return me, values
