"""Made-up neighbourhoods whose peers earn unequal payoffs.

Two rules can agree in every well-mixed population and differ on a graph. Stores hold what rules
answer here, so nothing in this file may depend on an engine or on a random generator.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from rulespace.engines.points import Points
from rulespace.model.parameter import Array
from rulespace.model.rules.individual import Peer, add_log_weight
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual

_COOPERATE = (True, False, True, False, False)
_SCENES = 6
#: Evenly spread numbers in (0, 1): (weight or payoff, peer or oneself, scene).
_SPREAD = (np.arange(1, 12 * _SCENES + 1) * 0.6180339887498949 % 1).reshape(2, 6, _SCENES)


def log_chances(owner: Rule | RuleSpace, me: WellMixedIndividual, points: Points) -> list[Array]:
    """A rule's log chance, or a space's for each situation, as (point, state) arrays."""
    values = {p.name: points.values[p.name][:, None].copy() for p in owner.parameters}
    shape = me.payoff.shape
    if isinstance(owner, RuleSpace):
        return [np.broadcast_to(log, shape) for log in owner.log_chances(me, values)]
    return [np.broadcast_to(owner.log_switch(me, values), shape)]


def among_five(cooperates: bool, points: Points, summed: bool) -> "AmongUnequals":
    """The probes' individual: it has five peers, in six scenes at each point."""
    degree = len(_COOPERATE)

    def earned(cooperator: bool, place: int) -> Array:
        table, share = points.table[0 if cooperator else 1], _SPREAD[1, place]
        return (table[:, :1] * (1 - share) + table[:, -1:] * share) * (degree if summed else 1)

    peers = [Peer(c, earned(c, k)) for k, c in enumerate(_COOPERATE)]
    weights = list(_SPREAD[0, :degree, None] / _SPREAD[0, :degree].sum(axis=0))
    seen: dict[str, Any] = {"peers": degree, "payoff": earned(cooperates, degree)}
    seen["payoff_if_switched"] = earned(not cooperates, degree)
    for kind, strategy in (("same", cooperates), ("other", not cooperates)):
        these = [k for k, c in enumerate(_COOPERATE) if c == strategy]
        share = seen[f"share_{kind}"] = sum(weights[k] for k in these)
        seen[f"payoff_{kind}"] = sum(weights[k] * peers[k].payoff for k in these) / share
    return AmongUnequals(cooperates, seen, degree * points.rounding[:, None], peers, weights)


class AmongUnequals(WellMixedIndividual):
    """An individual whose averages are over these ``peers``, with ``weights`` that sum to 1."""

    traced = True  # a chance that underflows is taken as it comes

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
            weighted.append((np.array(1 / self.peers), Peer(self.cooperates, self.payoff)))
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
