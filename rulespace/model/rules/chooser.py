"""What a rule sees when it is asked about one move among any number of strategies.

A rule is asked once for each strategy that an individual could move to. Every engine's individual
has two sides only, so a ``Chooser`` wraps it and adds the names.

With two strategies the sides are the strategies, and ``cooperates`` means the first. With more,
they are those who play ``other``, who count as the cooperators, and all the rest. The wrapped
individual then also has ``share_own``, and each of its peers has ``plays``, a strategy's position.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rulespace.errors import FormulaError, InputError, brief

#: How far past 1 the chances of an individual's moves may sum.
TOTAL_ROUNDING = 1e-9


class TwoStrategiesOnly(InputError):
    """A rule has read `cooperates` in a game of more than two strategies."""


class Chooser:
    """The :class:`Individual` ``me``, who plays the strategy at ``own`` and considers ``other``."""

    def __init__(self, me: Any, strategies: Sequence[str], own: int, other: int) -> None:
        self.two_sided, self.strategies = me, tuple(strategies)
        self.positions = own, other
        self.alternatives = len(strategies) - 1
        #: Whether the rule has asked for the name of any strategy.
        self.read_names = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.two_sided, name)

    @property
    def cooperates(self) -> bool:
        return self.as_cooperation(self.two_sided.cooperates)

    @property
    def strategy(self) -> str:
        return self.name_of(self.positions[0])

    @property
    def other(self) -> str:
        return self.name_of(self.positions[1])

    @property
    def share_same(self) -> Any:
        return self.two_sided.share_same if self.alternatives == 1 else self.two_sided.share_own

    def name_of(self, position: int) -> str:
        self.read_names = True
        return self.strategies[position]

    def as_cooperation(self, side: bool) -> bool:
        """A side as the answer to `cooperates`, which only a game of two strategies has."""
        if self.alternatives > 1:
            raise TwoStrategiesOnly(
                f"it reads `cooperates`, so it is for two strategies, and the game has "
                f"{len(self.strategies)}. Rewrite it with me.strategy, me.other, peer.strategy or "
                "peer.plays_other, as the chance of moving to the strategy me.other"
            )
        return side

    def average(self, function: Callable[[Any], Any], **how: Any) -> Any:
        return self.two_sided.average(lambda peer: self._answer(function, peer), **how)

    def _answer(self, function: Callable[[Any], Any], peer: Any) -> Any:
        """The function's value for a peer, or for an array of peers whose strategies differ."""
        own, other = self.positions
        if peer.plays_other or self.alternatives == 1:
            return function(_NamedPeer(self, peer, other if peer.plays_other else own))
        first = _NamedPeer(self, peer, own)
        if isinstance(peer.plays, int | np.integer):
            first.position = int(peer.plays)
            return function(first)
        value = function(first)
        if first.was_named and peer.plays is not None:
            for position in sorted(set(range(len(self.strategies))) - {own, other}):
                theirs = function(_NamedPeer(self, peer, position))
                value = np.where(peer.plays == position, theirs, value)
        return value


class _NamedPeer:
    """A :class:`Peer` who plays the strategy at ``position``."""

    def __init__(self, chooser: Chooser, peer: Any, position: int) -> None:
        self._chooser, self._peer, self.position = chooser, peer, position
        self.was_named = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._peer, name)

    @property
    def cooperates(self) -> bool:
        return self._chooser.as_cooperation(self._peer.cooperates)

    @property
    def strategy(self) -> str:
        self.was_named = True
        return self._chooser.name_of(self.position)


def too_likely(rule: Any, total: float) -> FormulaError:
    """The error for a rule whose chances of moving to each other strategy sum to ``total``."""
    return FormulaError(
        f"Rule {brief(rule.name)}: its chances of moving to each of the other strategies sum to "
        f"{total:.10g}, and must sum to at most 1. It is asked once for each, so if it gives the "
        "chance of any switch, divide that by me.alternatives."
    )
