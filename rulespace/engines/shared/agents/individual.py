"""The two-sided individual who considers one move, among peers of any strategies.

See `model.rules.chooser` for its sides. The simulator's individual shares ``Mover``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.shared.graphs.individual import Fold, Neighbour, NodeArrays, NodeIndividual
from rulespace.engines.shared.graphs.payoffs import NodeState
from rulespace.model.parameter import Array


class PeerState(NamedTuple):
    """What can be seen of some peers. ``cooperates`` is their side."""

    cooperates: Any
    payoff: Any
    tail: Any
    peers: Any
    interactions: Any
    plays: Any


class Mover(NodeIndividual):
    """What a `NodeIndividual` needs where its own side holds several strategies."""

    #: The position of its strategy, and the share of its peers who play that.
    plays: Any
    share_own: Any

    def _neighbour(self, cooperates: bool, them: Any) -> Neighbour:
        plays = getattr(them, "plays", self.plays)
        return super()._neighbour(cooperates, them)._replace(plays=plays)

    @property
    def payoff_same(self) -> Any:
        def fold(how: Fold, origin: Any, otherwise: float) -> Any:
            return self._fold(
                how, lambda j: np.where(j.plays == self.plays, j.payoff - origin, otherwise)
            )

        with np.errstate(all="ignore"):
            top = fold("highest", 0.0, -np.inf)
            mean = top + fold("mean", top, 0.0) / self.share_own
            return np.where(top == -np.inf, self.payoff, mean)


class MoverArrays(Mover, NodeArrays):
    """Many individuals who play the strategy at ``own``, and consider that at ``other``.

    ``payoffs`` and ``shares`` are (individual, strategy). ``neighbours()`` gives their peers'
    weights and states as (place, individual) arrays, with any side.
    """

    def __init__(
        self,
        move: tuple[int, int],
        payoffs: Array,
        shares: Array,
        sizes: tuple[Array, Array],
        neighbours: Callable[[], tuple[Array, PeerState]],
        rounding: float,
    ) -> None:
        (own, other), (peers, interactions) = move, sizes
        cooperates, no_tail = shares.shape[1] == 2 and own == 0, np.zeros(len(peers))
        rest = np.delete(shares, other, axis=1).sum(axis=1)
        known = rest, shares[:, other], payoffs[:, own], payoffs[:, other], no_tail, no_tail

        def with_sides() -> Any:
            weight, them = neighbours()
            return weight, them._replace(cooperates=(them.plays == other) != cooperates)

        state = NodeState(np.full(len(peers), cooperates), peers, *known, interactions)
        super().__init__(state, with_sides, rounding, has_tails=False)
        self.plays, self.share_own = own, shares[None, :, own]
        self.share_own.flags.writeable = False
