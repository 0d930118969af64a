"""Made-up neighbourhoods whose peers earn unequal payoffs, for the probes.

Two rules can agree in every well-mixed population and differ on a graph. Stores hold what rules
answer here, so nothing in this file may depend on a solver or on a random generator.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from rulespace.engines.points import Points
from rulespace.model.parameter import Array
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.individual import Peer, add_log_weight
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual

_COOPERATE = (True, False, True, False, False)
_DEGREES = (3.0, 5.0, 8.0, 2.0, 6.0)
_SCENES = 6
#: Evenly spread numbers in (0, 1): (weight or payoff, peer or oneself, scene).
_SPREAD = (np.arange(1, 12 * _SCENES + 1) * 0.6180339887498949 % 1).reshape(2, 6, _SCENES)


def log_chances_among_unequals(
    owner: Rule | RuleSpace, points: Points, payoffs: Payoffs
) -> list[Array]:
    """(point, scene) arrays for a defector and a cooperator; of a space, for each situation."""
    values = {p.name: points.values[p.name][:, None].copy() for p in owner.parameters}
    found = []
    for cooperates in (False, True):
        me = _Node(cooperates, points, payoffs)
        if isinstance(owner, RuleSpace):
            found += owner.log_chances(me, values)
        else:
            found.append(owner.log_switch(me, values))
    return [np.broadcast_to(log, (len(points), _SCENES)) for log in found]


class _Node(WellMixedIndividual):
    traced = True  # a chance that underflows is taken as it comes

    def __init__(self, cooperates: bool, points: Points, payoffs: Payoffs) -> None:
        degree = len(_COOPERATE)
        games = payoffs.interactions(degree)

        def earned(cooperator: bool, place: int) -> Array:
            table, share = points.table[0 if cooperator else 1], _SPREAD[1, place]
            return (table[:, :1] * (1 - share) + table[:, -1:] * share) * games

        self._peers = [
            Peer(c, earned(c, k), peers, payoffs.interactions(peers), c != cooperates)
            for k, (c, peers) in enumerate(zip(_COOPERATE, _DEGREES, strict=True))
        ]
        self._weights = list(_SPREAD[0, :degree, None] / _SPREAD[0, :degree].sum(axis=0))
        seen: dict[str, Any] = {"peers": degree, "payoff": earned(cooperates, degree)}
        seen["interactions"] = games
        seen["payoff_if_switched"] = earned(not cooperates, degree)
        for kind, strategy in (("same", cooperates), ("other", not cooperates)):
            these = [k for k, c in enumerate(_COOPERATE) if c == strategy]
            share = seen[f"share_{kind}"] = sum(self._weights[k] for k in these)
            seen[f"payoff_{kind}"] = sum(self._weights[k] * self._peers[k].payoff for k in these)
            seen[f"payoff_{kind}"] /= share
        super().__init__(cooperates, seen, degree * points.rounding[:, None])

    def average(
        self,
        function: Callable[[Peer], Any],
        *,
        log: bool = False,
        beta: Any = 0.0,
        with_me: bool = False,
    ) -> Array:
        peers, weights = list(self._peers), list(self._weights)
        if with_me:
            peers.append(Peer(self.cooperates, self.payoff, self.peers, self.interactions, False))
            weights.append(np.array(1 / self.peers))
        sign = np.where(np.less(beta, 0), -1.0, 1.0)
        top = reduce(np.maximum, [sign * peer.payoff for peer in peers])
        logs = [
            np.log(weight) + self.weigh(np.abs(beta), sign * peer.payoff - top)
            for weight, peer in zip(weights, peers, strict=True)
        ]
        total = reduce(np.logaddexp, logs)
        pairs = [(weight - total, function(peer)) for weight, peer in zip(logs, peers, strict=True)]
        if log:
            return reduce(np.logaddexp, [add_log_weight(weight, value) for weight, value in pairs])
        return np.asarray(sum(np.exp(weight) * value for weight, value in pairs))
