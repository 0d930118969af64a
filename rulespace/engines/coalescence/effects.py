"""How the cost and the benefit of cooperating change the chance of fixation, to first order.

In the game R, S, T, P = b - c, -c, b, 0, one cooperator at a uniform node fixes with chance

    (1 + beta (b benefit - c cost)) / N + O(beta**2).

Let j be a rival of i, and k a co-player of j, with the weight ``rivalry_ij games_jk``. Here
``games_jk`` is the edge's weight for summed payoffs, and p_jk for averaged ones. Then ``cost`` is
the weighted sum of tau_ij, and ``benefit`` is that of tau_ik less that of tau_jk.

Each of the three sums has no negative term, and so is as precise as the meeting times. Where
their differences are lost in that error, they are computed again in long decimals, and then in
fractions, if the graph allows. Only exact arithmetic ever finds an effect to be 0.
"""

import decimal
import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rulespace.engines.coalescence import elimination
from rulespace.engines.coalescence.closed_forms import Regular, rivals_gain_alike
from rulespace.engines.coalescence.walk import Walk, tails_of
from rulespace.engines.progress import portion
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.rules.copying import Contest

#: The bound on a ratio's relative error at which the work stops, and the largest that is accepted.
_AIM, ACCURACY = Fraction(1, 10**8), Fraction(1, 10**6)
#: An allowance for the relative error that rounding leaves in a meeting time, and in their sums.
ROUNDING = Fraction(1, 10**13)

#: Elimination is the quickest method up to the first number of nodes, and the last resort up to
#: the second.
_FEW_NODES, _MOST_ELIMINATED = 40, 120
#: Floats neither overflow nor underflow where the weights span at most this many powers of 10.
_FLOAT_DECADES = 60
#: The most classes of pairs in Decimals of 60 digits and in Fractions, and the most nodes times
#: arcs for finding those classes. Each takes up to about half a minute.
_MOST_IN_DECIMALS, _MOST_IN_FRACTIONS, _MOST_MOVES = 600, 120, 10**6


class Effects(NamedTuple):
    cost: Fraction
    benefit: Fraction
    #: A bound on the errors of the two together.
    error: Fraction = Fraction(0)
    #: Whether the benefit is proved to be 0, though the cost has an error.
    no_benefit: bool = False

    def resolves(self, value: Fraction) -> bool:
        """Whether a sum or difference of the effects is known to ACCURACY."""
        return self.error <= ACCURACY * abs(value)

    @property
    def critical_ratio(self) -> float | None:
        """None where it is too large to be known."""
        if not (self.no_benefit or self.resolves(self.benefit)):
            return None
        return _quotient(self.cost, self.benefit)

    @property
    def sigma(self) -> float | None:
        """None where it is too large to be known, and NaN where no payoff has any effect."""
        if not self.resolves(self.cost - self.benefit):
            return None
        if not self.cost:
            return math.nan
        return _quotient(self.cost + self.benefit, self.cost - self.benefit)

    @property
    def least_unresolved(self) -> float:
        """A size that a ratio exceeds if it is not known."""
        return _quotient(self.cost * ACCURACY, 4 * self.error)

    @property
    def resolved(self) -> bool:
        return self.critical_ratio is not None and self.sigma is not None


def effects_on(graph: Graph | Regular, contest: Contest, summed: bool) -> Effects:
    """The effects on a connected graph. A Regular stands for a well-mixed population."""
    if regular := graph if isinstance(graph, Regular) else Regular.of(graph):
        return Effects(*regular.effects(contest, summed))
    assert isinstance(graph, Graph)
    found = _in_floats(graph, contest, summed)
    if found and rivals_gain_alike(graph, contest, summed):
        return found._replace(benefit=Fraction(0), no_benefit=True)
    if found is None or not found.resolved:
        with portion(0):
            found = _in_long_numbers(graph, contest, summed) or found
    if found is None:
        raise InputError(
            f"the meeting times cannot be found to full precision on these {graph.nodes:,} "
            f"nodes, whose weights span {decades(graph):.0f} powers of 10. Bring the weights "
            "closer together, or use a smaller graph."
        )
    return found


def decades(graph: Graph) -> float:
    """How many powers of 10 lie between the least weight and the greatest."""
    return 0.0 if graph.weights is None else float(np.ptp(np.log10(graph.weights)))


def float_walk(graph: Graph, contest: Contest) -> tuple[Walk, Fraction] | None:
    """The walk in floats with weights of at most 1, and the unit of those weights.

    It is None where floats cannot hold the weights' products.
    """
    if decades(graph) > _FLOAT_DECADES:
        return None
    if graph.weights is None:
        return Walk.on(graph, contest), Fraction(1)
    unit = graph.weights.max()
    scaled = Graph(graph.start, graph.neighbours, graph.weights / unit)
    return Walk.on(scaled, contest), Fraction(unit)


def games(walk: Walk, summed: bool) -> Array:
    """Over arcs: how much the game against that neighbour counts in a node's payoff."""
    return walk.shares * walk.strength[tails_of(walk.graph)] if summed else walk.shares


def _in_floats(graph: Graph, contest: Contest, summed: bool) -> Effects | None:
    if not (scaled := float_walk(graph, contest)):
        return None
    (walk, unit), found = scaled, None
    if graph.nodes > _FEW_NODES:
        from rulespace.engines.coalescence import refinement  # loads the compiler

        with np.errstate(all="ignore"):  # a method that breaks down leaves a large residual
            for times, residual in refinement.meeting_times(walk):
                found = _from_times(walk, times, summed, ROUNDING + Fraction(residual))
                if found.error <= _AIM * min(abs(found.benefit), found.cost - found.benefit):
                    break
    if found is None and graph.nodes <= _MOST_ELIMINATED:
        times = elimination.meeting_times(walk, elimination.separate_states(graph.nodes, 2))
        found = _from_times(walk, times, summed, ROUNDING)
    if found and summed:
        return Effects(unit * found.cost, unit * found.benefit, unit * found.error)
    return found


def _in_long_numbers(graph: Graph, contest: Contest, summed: bool) -> Effects | None:
    """The effects in Decimals, or in Fractions if those do not resolve them. None if too large."""
    if graph.nodes * len(graph.neighbours) > _MOST_MOVES:
        return None
    digits = 40 + 2 * math.ceil(decades(graph))
    exact = Walk.on(graph, contest, Fraction)
    classes = elimination.alike_pairs(exact, round(_MOST_IN_DECIMALS * min(1, 60 / digits) ** 0.5))
    if classes is None:
        return None
    with decimal.localcontext(decimal.Context(prec=digits + 10)):
        walk = Walk.on(graph, contest, Decimal)
        times = elimination.meeting_times(walk, classes)
        found = _from_times(walk, times, summed, Fraction(1, 10**digits))
    if found.resolved or max(classes.values()) >= _MOST_IN_FRACTIONS:
        return found
    return _from_times(exact, elimination.meeting_times(exact, classes), summed, Fraction(0))


def _from_times(walk: Walk, times: Array, summed: bool, error: Fraction) -> Effects:
    """``error`` is the relative error of each of the three sums."""
    rivalry, counts = walk.rivalry(), games(walk, summed)
    to_co_players = walk.product(counts, times)  # at (j, i), the sum over k of games_jk tau_ki
    of_rivals = (rivalry * times).sum(axis=1)
    cost = Fraction((of_rivals * walk.strength if summed else of_rivals).sum())
    gain = Fraction((rivalry * to_co_players).sum(axis=1).sum())
    loss = Fraction((rivalry.sum(axis=1) * to_co_players.diagonal()).sum())
    return Effects(cost, gain - loss, error * (cost + gain + loss))


def _quotient(top: Fraction, bottom: Fraction) -> float:
    """inf where the divisor is 0, and an infinity past the range of floats."""
    if not bottom:
        return math.inf
    try:
        return float(top / bottom)
    except OverflowError:
        return math.inf if top / bottom > 0 else -math.inf
