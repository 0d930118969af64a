"""A made-up individual with a few listed peers, for checking and fingerprinting a rule."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from rulespace.model.parameter import Array, Parameter
from rulespace.model.rules.chooser import Chooser
from rulespace.model.rules.individual import Peer, add_log_weight
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual, typical


class AmongUnequals(WellMixedIndividual):
    """An individual whose averages are over these ``peers``, with ``weights`` that sum to 1."""

    traced = True  # a chance that underflows is taken as it comes
    #: Among more than two strategies, the position of its own.
    plays: int | None = None

    def __init__(
        self,
        cooperates: bool,
        seen: Mapping[str, Any],
        rounding: Array,
        peers: list[Peer],
        weights: list[Array],
    ) -> None:
        super().__init__(cooperates, seen, rounding)
        self._peers, self._weights = peers, weights

    def average(
        self,
        function: Callable[[Peer], Any],
        *,
        log: bool = False,
        beta: Any = 0.0,
        with_me: bool = False,
    ) -> Array:
        weighted = list(zip(self._weights, self._peers, strict=True))
        if with_me:
            me = Peer(
                self.cooperates, self.payoff, self.peers, self.interactions, False, self.plays
            )
            weighted.append((np.array(1 / self.peers), me))
        sign = np.where(np.less(beta, 0), -1.0, 1.0)
        top = reduce(np.maximum, [np.where(w > 0, sign * p.payoff, -np.inf) for w, p in weighted])
        logs = [
            add_log_weight(np.log(weight), self.weigh(np.abs(beta), sign * peer.payoff - top))
            for weight, peer in weighted
        ]
        peers = [peer for _, peer in weighted]
        total = reduce(np.logaddexp, logs)
        pairs = [(weight - total, function(peer)) for weight, peer in zip(logs, peers, strict=True)]
        if log:
            return reduce(np.logaddexp, [add_log_weight(weight, value) for weight, value in pairs])
        return np.asarray(sum(np.exp(weight) * value for weight, value in pairs))


def among_strategies(
    strategies: Sequence[str],
    own: int,
    other: int,
    seen: Mapping[str, Any],
    peers: Sequence[tuple[int, Array, Array]],
) -> Chooser:
    """One who considers a move. ``peers`` has each one's strategy, payoff and weight.

    ``seen`` has its payoff before and after, and its numbers of peers and of interactions.
    """
    seen, cooperates = dict(seen), len(strategies) == 2 and own == 0
    for kind, strategy in (("same", own), ("other", other)):
        these = [(payoff, weight) for plays, payoff, weight in peers if plays == strategy]
        share = seen[f"share_{kind}"] = sum(weight for _, weight in these)
        seen[f"payoff_{kind}"] = sum(weight * payoff for payoff, weight in these) / share
    seen["share_own"] = seen["share_same"]
    seen["share_same"] = sum(weight for plays, _, weight in peers if plays != other)
    sizes = seen["peers"], seen["interactions"]
    listed = [
        Peer(cooperates != (plays == other), payoff, *sizes, plays == other, plays)
        for plays, payoff, _ in peers
    ]
    me = AmongUnequals(cooperates, seen, np.zeros(()), listed, [weight for *_, weight in peers])
    me.plays, me.trusting = own, True
    return Chooser(me, strategies, own, other)


def typical_chooser(
    strategies: Sequence[str],
    own: int,
    other: int,
    parameters: Iterable[Parameter],
    cells: tuple[slice, slice] = (slice(None), slice(None)),
) -> tuple[Chooser, dict[str, Array]]:
    """Individuals in ordinary circumstances, and parameters in range; or some ``cells`` of them."""
    me, values = typical(False, parameters)
    random, shape = np.random.default_rng(1), me.payoff.shape
    plays = [own, other, *range(min(len(strategies), 6))]
    weights = random.uniform(0.1, 1, (len(plays), *shape))
    weights /= weights.sum(axis=0)
    peers = [
        (strategy, random.uniform(-0.5, 1.5, shape)[cells], weight[cells])
        for strategy, weight in zip(plays, weights, strict=True)
    ]
    seen: dict[str, Any] = {"peers": me.peers, "interactions": me.interactions}
    seen |= {"payoff": me.payoff[cells], "payoff_if_switched": me.payoff_if_switched[cells]}
    values = {name: column[cells[0]] for name, column in values.items()}
    return among_strategies(strategies, own, other, seen, peers), values
