"""The individual that a rule is shown, in exact numbers, whatever the population."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from rulespace.engines.reference.numbers import functions
from rulespace.engines.reference.numbers.number import STATE, Exact, compute, exact
from rulespace.errors import InputError, PluginError
from rulespace.model.rules.chance_checks import ROUNDING
from rulespace.model.rules.individual import Peer, PlaysCOrD

_HIGHEST_CHANCE = 1 + Fraction(repr(ROUNDING))


class NotAChance(PluginError):
    """A rule, computed exactly, gives no chance. The message goes after the rule's name."""


class Alike(NamedTuple):
    """The peers who play one strategy and earn one payoff, and their share, which is above 0."""

    cooperates: bool
    payoff: Fraction
    share: Fraction
    #: Their numbers of peers and of interactions. None stands for the individual's own.
    sizes: tuple[int, Fraction] | None = None
    #: The position of their strategy, for a view that has a ``move``.
    plays: int | None = None


class View(NamedTuple):
    """All that an individual's chance of switching can depend on, beside the parameters."""

    cooperates: bool
    payoff: Fraction
    payoff_if_switched: Fraction
    #: How many peers it has, or inf, and who they are.
    peers: float
    kinds: tuple[Alike, ...]
    #: One peer who stands for all in an average, as when a simulated node asks a random neighbour.
    asked: Alike | None = None
    interactions: Fraction | int = 1
    #: In a game of any strategies: their names, and the positions of its own and the other. The
    #: view then has the two sides that a ``Chooser`` expects.
    move: tuple[tuple[str, ...], int, int] | None = None


class _Count(Exact):
    """A number of peers. A rule may use it as a plain number, as in ``math.isinf(me.peers)``."""

    def __float__(self) -> float:  # type: ignore[override]
        return float(self.value)  # type: ignore[arg-type]

    def __int__(self) -> int:  # type: ignore[override]
        return int(float(self))

    __index__ = __int__  # type: ignore[assignment]


class ExactIndividual(PlaysCOrD):
    """The :class:`Individual` who has this ``view``."""

    def __init__(self, view: View) -> None:
        self._view, self.cooperates = view, view.cooperates
        self.payoff = Exact(view.payoff, STATE)
        self.payoff_if_switched = Exact(view.payoff_if_switched, STATE)
        # The mean field is a limit in the number of peers, as beta = inf is one in beta.
        self.peers = _Count(exact(view.peers).value, frozenset(["peers"]))
        self.interactions = _Count(Fraction(view.interactions), frozenset(["peers"]))
        same = [kind for kind in view.kinds if kind.cooperates == view.cooperates]
        other = [kind for kind in view.kinds if kind.cooperates != view.cooperates]
        self.share_same, self.payoff_same = self._among(same, self.payoff)
        self.share_other, self.payoff_other = self._among(other, self.payoff_if_switched)
        if view.move:
            own = [kind for kind in same if kind.plays == view.move[1]]
            self.share_own, self.payoff_same = self._among(own, self.payoff)

    def _among(self, kinds: list[Alike], if_none: Exact) -> tuple[Exact, Exact]:
        """The share and the mean payoff of some of the peers."""
        if not kinds:
            return Exact(Fraction(0), STATE), if_none
        share, payoff = kinds[0].share, kinds[0].payoff
        if len(kinds) > 1:
            share = sum((kind.share for kind in kinds), Fraction(0))
            payoff = sum(kind.share * kind.payoff for kind in kinds) / share
        return Exact(share, STATE), Exact(payoff, STATE)

    def _peer(self, kind: Alike) -> Peer:
        peers, interactions = self.peers, self.interactions
        if kind.sizes:
            peers, interactions = (_Count(Fraction(size), STATE) for size in kind.sizes)
        payoff: Any = Exact(kind.payoff, STATE)
        plays_other = kind.cooperates != self.cooperates
        return Peer(kind.cooperates, payoff, peers, interactions, plays_other, kind.plays)

    #: What a formula's numbers become, so that arithmetic on them alone is exact too.
    constant = staticmethod(exact)

    def weigh(self, beta: Any, gap: Any, tie: Any = 0.0) -> Exact:
        beta, gap = exact(beta), exact(gap)
        if functions.is_infinite(beta.value) and functions.compare(gap.value) == 0:
            return Exact(exact(tie).value, beta.depends_on | gap.depends_on)
        return compute("multiply", beta, gap)

    def average(
        self,
        function: Callable[[Peer], Any],
        *,
        log: bool = False,
        beta: Any = 0.0,
        with_me: bool = False,
    ) -> Exact:
        view, beta = self._view, exact(beta)
        kinds = [view.asked] if view.asked else list(view.kinds)
        if with_me and math.isfinite(view.peers):
            share, plays = Fraction(1, int(view.peers)), view.move[1] if view.move else None
            kinds.append(Alike(view.cooperates, view.payoff, share, None, plays))
        weights = [Exact(kind.share, STATE) for kind in kinds]
        if side := functions.compare(beta.value):
            fittest = (max if side > 0 else min)(kind.payoff for kind in kinds)
            leads = [self.weigh(beta, Exact(kind.payoff - fittest, STATE)) for kind in kinds]
            weights = [w * compute("exp", lead) for w, lead in zip(weights, leads, strict=True)]
        terms = []
        for kind, weight in zip(kinds, weights, strict=True):
            if weight:
                value = function(self._peer(kind))
                terms.append(weight * (compute("exp", value) if log else value))
        mean = reduce(Exact.__add__, terms) / reduce(Exact.__add__, weights)
        return compute("log", mean) if log else mean

    def require(self, value: Any, test: Any, message: str) -> Exact:
        if exact(test):
            return exact(value)
        if message:
            raise InputError(message)
        raise NotAChance("has situations whose chances do not sum to 1")

    def record_chance(self, answer: Any, log: bool) -> Exact:
        """The hook by which ``Rule.log_switch`` checks a chance and takes its logarithm."""
        chance = compute("exp", answer) if log else exact(answer)
        if functions.is_nan(chance.value):
            raise NotAChance("gives a chance that is not defined, such as 0 / 0")
        if functions.sign(chance.value) < 0:
            raise NotAChance("gives a negative chance")
        if functions.sign(functions.subtract(chance.value, _HIGHEST_CHANCE)) > 0:
            raise NotAChance("gives a chance above 1")
        return compute("log", chance)
