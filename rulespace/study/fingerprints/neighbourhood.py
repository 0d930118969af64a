"""Made-up neighbourhoods whose peers earn unequal payoffs.

Two rules can agree in every well-mixed population and differ on a graph. Stores hold what rules
answer here, so nothing in this file may depend on an engine or on a random generator.
"""

from typing import Any

import numpy as np

from rulespace.engines.points import Points
from rulespace.model.parameter import Array
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.among_unequals import AmongUnequals
from rulespace.model.rules.individual import Peer
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual

_COOPERATE = (True, False, True, False, False)
_DEGREES = (3.0, 5.0, 8.0, 2.0, 6.0)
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


def among_five(cooperates: bool, points: Points, payoffs: Payoffs) -> AmongUnequals:
    """The probes' individual: it has five peers, in six scenes at each point."""
    degree = len(_COOPERATE)
    games = payoffs.interactions(degree)

    def earned(cooperator: bool, place: int) -> Array:
        table, share = points.table[0 if cooperator else 1], _SPREAD[1, place]
        return (table[:, :1] * (1 - share) + table[:, -1:] * share) * games

    peers = [
        Peer(c, earned(c, k), theirs, payoffs.interactions(theirs), c != cooperates)
        for k, (c, theirs) in enumerate(zip(_COOPERATE, _DEGREES, strict=True))
    ]
    weights = list(_SPREAD[0, :degree, None] / _SPREAD[0, :degree].sum(axis=0))
    seen: dict[str, Any] = {"peers": degree, "payoff": earned(cooperates, degree)}
    seen["interactions"] = games
    seen["payoff_if_switched"] = earned(not cooperates, degree)
    for kind, strategy in (("same", cooperates), ("other", not cooperates)):
        these = [k for k, c in enumerate(_COOPERATE) if c == strategy]
        share = seen[f"share_{kind}"] = sum(weights[k] for k in these)
        seen[f"payoff_{kind}"] = sum(weights[k] * peers[k].payoff for k in these) / share
    return AmongUnequals(cooperates, seen, degree * points.rounding[:, None], peers, weights)
