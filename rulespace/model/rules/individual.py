"""What a rule sees: one individual's view of itself and its peers."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rulespace.model.parameter import Array


class Peer(NamedTuple):
    """Somebody whom the individual can observe."""

    cooperates: bool
    payoff: Array
    #: Its own number of peers, and the number of games that its payoff adds up.
    peers: Any
    interactions: Any
    #: Whether its strategy differs from the individual's. A plain bool, as ``cooperates`` is.
    plays_other: bool
    #: Among more than two strategies, the position of its own. A rule reads ``strategy`` instead.
    plays: Any = None

    @property
    def strategy(self) -> str:
        return name_of(self.cooperates)


def name_of(cooperates: bool) -> str:
    return "C" if cooperates else "D"


class PlaysCOrD:
    """The names that an individual knows in a game of the two strategies C and D."""

    cooperates: bool
    strategies = ("C", "D")
    alternatives = 1

    @property
    def strategy(self) -> str:
        return name_of(self.cooperates)

    @property
    def other(self) -> str:
        return name_of(not self.cooperates)


class Individual(Protocol):
    """The individual who is about to decide. Its arrays broadcast against the parameters.

    A rule receives one as its first argument. In a game of more than two strategies the rule is
    asked once for each strategy that the individual could move to, and "other" means that one.

    >>> follow = rs.Rule("follow", lambda me: me.share_other)
    >>> round(float(rs.solve(follow, "donation", rho=0.1, N=10, x0=0.3)["abundance"]), 9)
    0.3
    """

    @property
    def cooperates(self) -> bool:
        """Whether it plays C now. A plain bool, so ``if me.cooperates`` works.

        A rule that reads it is for games of two strategies only.
        """

    @property
    def strategy(self) -> str:
        """The name of the strategy that it plays now."""

    @property
    def other(self) -> str:
        """The name of the strategy that it may move to."""

    @property
    def alternatives(self) -> int:
        """How many strategies it does not play."""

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
    def interactions(self) -> Any:
        """How many games its payoff adds up: 1 for an average, and its total weight for a sum."""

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

    def average(
        self,
        function: Callable[[Peer], ArrayLike],
        *,
        log: bool = False,
        beta: ArrayLike = 0.0,
        with_me: bool = False,
    ) -> Array:
        """The mean of ``function(peer)`` over its peers.

        A peer has ``strategy``, ``cooperates``, ``plays_other``, ``payoff``, ``peers`` and
        ``interactions``.
        With ``log=True`` the function gives logarithms, and so does the mean. With ``beta``, a
        peer counts in proportion to ``exp(beta * peer.payoff)``; at inf only the best paid count.
        ``with_me`` counts the individual itself as one more peer.
        """

    def require(self, value: ArrayLike, test: ArrayLike, message: str) -> Array:
        """``value``. Where ``test`` is false the study is bad input, and ``message`` says why."""


#: The arrays and numbers that an individual sees.
PAYOFFS = ("payoff", "payoff_if_switched", "payoff_other", "payoff_same")
SEEN = (*PAYOFFS, "share_other", "share_same", "peers", "interactions")


def log_sigmoid(z: ArrayLike) -> Array:
    """``log(1 / (1 + exp(-z)))``, accurate for every number or array ``z`` from -inf to inf.

    >>> float(rs.log_sigmoid(-1000))
    -1000.0
    """
    if record := getattr(z, "record", None):
        return record("log_sigmoid", z)
    with np.errstate(under="ignore"):
        return np.minimum(z, 0.0) - np.log1p(np.exp(-np.abs(z)))


def add_log_weight(log_weight: Any, log_factor: Any) -> Array:
    """The sum of two logarithms. An infinite first one stands, so no weight times inf is 0."""
    if record := getattr(log_weight, "record", None):
        return record("add_log_weight", log_weight, log_factor)
    return np.where(np.abs(log_weight) == np.inf, log_weight, log_weight + log_factor)
