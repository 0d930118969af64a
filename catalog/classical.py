"""Imitation and introspection: the rules that aspiration is usually compared with."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rulespace import Automaton, BirthDeath, Family, Individual, Parameter, Rule, log_sigmoid
from rulespace.model.rules.copying import Contest, Copying


def _fermi(me: Individual, beta: NDArray) -> NDArray:
    def copies(peer: Any) -> NDArray | float:
        if not peer.plays_other:
            return -np.inf
        return log_sigmoid(me.weigh(beta, peer.payoff - me.payoff))

    return me.average(copies, log=True)


def _replaced(me: Individual, beta: NDArray, with_me: bool) -> NDArray:
    """The other strategy's share of the competitors' fitness."""
    return me.average(
        lambda peer: 0.0 if peer.plays_other else -np.inf,
        log=True,
        beta=beta,
        with_me=with_me,
    )


def _moran_linear(me: Individual, w: NDArray) -> NDArray:
    def fitness(peer: Any) -> NDArray:
        # Less than this above 0 is 0 as typed.
        positive = w * (1 - peer.payoff) < 1 - 1e-14
        return me.require(
            np.log1p(w * (peer.payoff - 1)),
            positive,
            "the fitness 1 - w + w * payoff must be positive. Lower w, or raise the payoffs",
        )

    def of_others(peer: Any) -> NDArray | float:
        return fitness(peer) if peer.plays_other else -np.inf

    others = me.average(of_others, log=True, with_me=True)
    return others - me.average(fitness, log=True, with_me=True)


def _imitate_best(me: Individual) -> NDArray:
    def copies(peer: Any) -> NDArray | float:
        if not peer.plays_other:
            return -np.inf
        return np.where(me.weigh(np.inf, peer.payoff - me.payoff) > 0, 0.0, -np.inf)

    return me.average(copies, log=True, beta=np.inf)


def _proportional(me: Individual, span: NDArray) -> NDArray:
    def copies(peer: Any) -> NDArray | float:
        if not peer.plays_other:
            return -np.inf
        gap = peer.payoff - me.payoff
        lead = np.where(me.weigh(np.inf, gap) > 0, gap, 0.0)  # a tie as typed is no lead
        games = np.maximum(me.interactions, peer.interactions)
        return np.minimum(np.log(me.weigh(1 / span, lead) / games), 0.0)

    return me.average(copies, log=True)


def _introspection(me: Individual, beta: NDArray) -> NDArray:
    return _to_one_strategy(me, log_sigmoid(me.weigh(beta, me.payoff_if_switched - me.payoff)))


def _aspiration(me: Individual, A: NDArray, beta: NDArray) -> NDArray:
    _, unsatisfied = Automaton.satisfaction(me, A, beta)
    return _to_one_strategy(me, unsatisfied)


def _to_one_strategy(me: Individual, log_chance: NDArray) -> NDArray:
    """The log chance of this, and of having picked ``me.other`` among the alternatives."""
    return log_chance if me.alternatives == 1 else log_chance - np.log(me.alternatives)


FERMI = Rule(
    "fermi",
    _fermi,
    log=True,
    description="copy a random peer, more readily the more it earns",
    properties={"dynamics": "fixating"},
)
MORAN = Rule(
    "moran",
    lambda me, beta: _replaced(me, beta, with_me=True),
    log=True,
    description="be replaced by a parent chosen in proportion to exp(beta payoff)",
    properties={"dynamics": "fixating"},
)
CLASSICAL = Family(
    "classical",
    [
        FERMI,
        MORAN,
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
DEATH_BIRTH = Rule(
    "death-birth",
    lambda me, beta: _replaced(me, beta, with_me=False),
    log=True,
    description="be replaced by a peer chosen in proportion to exp(beta payoff)",
    properties={"dynamics": "fixating"},
)
MORAN_LINEAR = Rule(
    "moran-linear",
    _moran_linear,
    log=True,
    parameters=[Parameter("w", "weight of the payoff in fitness", low=0, high=1, symbol="w")],
    description="be replaced by a parent chosen in proportion to 1 - w + w payoff",
    properties={"dynamics": "fixating"},
)
FERMI.copying = Copying(Contest.PAIR, has_exponential_odds=True)
MORAN.copying = Copying(Contest.NEIGHBOURS_AND_SELF, has_exponential_odds=True)
DEATH_BIRTH.copying = Copying(Contest.NEIGHBOURS)
MORAN_LINEAR.copying = Copying(Contest.NEIGHBOURS_AND_SELF, strength="w")
IMITATE_BEST = Rule(
    "imitate-best",
    _imitate_best,
    log=True,
    description="copy the best-paid peer, if it earns more",
    citation="Nowak and May (1992), Nature 359, 826-829",
    properties={"dynamics": "fixating"},
)
PROPORTIONAL = Rule(
    "proportional",
    _proportional,
    log=True,
    parameters=[Parameter("span", "lead a game at which a peer is surely copied", low=0)],
    description="copy a random peer who earns more, in proportion to its lead",
    citation="Santos and Pacheco (2005), Physical Review Letters 95, 098104",
    properties={"dynamics": "fixating"},
)
ASPIRATION = Rule(
    "aspiration",
    _aspiration,
    log=True,
    description="stay if satisfied, and else try another strategy at random",
    properties={"dynamics": "ergodic"},
)
BIRTH_DEATH = BirthDeath(
    "birth-death",
    description="a parent, chosen from everybody by exp(beta payoff), replaces a neighbour",
)
