"""Imitation and introspection: the rules that aspiration is usually compared with."""

import numpy as np
from numpy.typing import NDArray

from rulespace import Family, Individual, Rule, log_sigmoid


def _fermi(me: Individual, beta: NDArray) -> NDArray:
    return np.log(me.share_other) + log_sigmoid(me.weigh(beta, me.payoff_other - me.payoff))


def _moran(me: Individual, beta: NDArray) -> NDArray:
    # The individual competes for its own place, so it counts among its own kind.
    odds = np.log(me.share_other) - np.log(me.share_same + 1 / me.peers)
    advantage = me.weigh(beta, me.payoff_other - me.payoff)
    return log_sigmoid(np.where(np.isinf(odds), odds, odds + advantage))


def _introspection(me: Individual, beta: NDArray) -> NDArray:
    return log_sigmoid(me.weigh(beta, me.payoff_if_switched - me.payoff))


CLASSICAL = Family(
    "classical",
    [
        Rule(
            "fermi",
            _fermi,
            log=True,
            description="copy a random peer, more readily the more it earns",
            properties={"dynamics": "fixating"},
        ),
        Rule(
            "moran",
            _moran,
            log=True,
            description="be replaced by a parent chosen in proportion to exp(beta payoff)",
            properties={"dynamics": "fixating"},
        ),
        Rule(
            "introspection",
            _introspection,
            log=True,
            description="switch more readily the more the other strategy would earn",
            properties={"dynamics": "ergodic"},
        ),
    ],
    "fermi, moran and introspection",
)
