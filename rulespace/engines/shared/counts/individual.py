"""A member of one class, as a rule sees it when it is asked about one move.

Its peers differ by class, so it is an individual of a graph whose neighbours are the classes,
each weighted by its count. It has two sides, as ``Chooser`` expects: with more than two
strategies, a peer "cooperates" if it plays the strategy that the individual may move to.
"""

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.shared.counts.earnings import Cells, Layout, among
from rulespace.engines.shared.counts.loops import Loops
from rulespace.engines.shared.counts.ramps import ramped
from rulespace.engines.shared.graphs.individual import Fold, Neighbour, NodeIndividual
from rulespace.errors import InputError


class Move(NamedTuple):
    """A type, the strategy that it plays and the one that it may move to, as positions."""

    kind: Any
    own: Any
    other: Any


class Sides(NamedTuple):
    """What must be known of an individual before its arithmetic can be written."""

    cooperates: bool
    has_tails: bool
    is_infinite: bool


class ClassIndividual(NodeIndividual):
    """An individual in each of these ``cells``, whose payoffs must have been filled in."""

    #: The width of the ramp that stands for a step of infinite intensity, if any does.
    ramp: Any = None

    def __init__(self, loops: Loops, layout: Layout, cells: Cells, move: Move, sides: Sides):
        self._loops, self._layout, self._cells, self._move = loops, layout, cells, move
        self._sides = sides
        peers = loops.variables(rest=0.0)
        for strategy in loops.range(0, layout.strategies):
            peers.rest = peers.rest + np.where(strategy == move.other, 0.0, self._seen(strategy))
        others = self._seen(move.other)
        self._all_peers = peers.rest + others
        own: Any = self._member(move.kind, move.own)
        own.payoff_if_switched, own.tail_if_switched = self._earned(*move)
        own.share_same, own.share_other = peers.rest / self._all_peers, others / self._all_peers
        super().__init__(sides.cooperates, own, cells.rounding, sides.has_tails)
        self.peers, self.share_own = own.peers, self._seen(move.own) / self._all_peers

    def _seen(self, strategy: Any) -> Any:
        """How many of its peers play a strategy."""
        layout, (kind, own, _) = self._layout, self._move
        myself = np.where(strategy == own, layout.one * layout.watches[kind, kind], 0.0)
        return among(self._loops, layout, self._cells, layout.watches[kind], strategy) - myself

    def _earned(self, kind: Any, own: Any, played: Any) -> tuple[Any, Any]:
        at = (kind * self._layout.strategies + own) * self._layout.strategies + played
        return self._cells.earned[at], self._cells.tails[at] if self._sides.has_tails else 0.0

    def _member(self, kind: Any, strategy: Any) -> SimpleNamespace:
        """What can be seen of a member of a class."""
        layout, (payoff, tail) = self._layout, self._earned(kind, strategy, strategy)
        sizes = {"peers": layout.peers[kind], "interactions": layout.interactions[kind]}
        return SimpleNamespace(payoff=payoff, tail=tail, plays=layout.positions[strategy], **sizes)

    def _neighbour(self, cooperates: bool, them: Any) -> Any:
        known = them.payoff, them.tail, them.peers, them.interactions
        return Neighbour(cooperates, *known, cooperates != self.cooperates, them.plays)

    def _playing(self, strategy: Any) -> Iterator[tuple[Any, SimpleNamespace]]:
        """A loop over the classes of its peers who play a strategy: their count, and a member."""
        loops, layout, move = self._loops, self._layout, self._move
        for kind in loops.range(0, layout.types):
            is_mine = (kind == move.kind) & (strategy == move.own)
            count = self._cells.counts[kind * layout.strategies + strategy]
            count = layout.watches[move.kind, kind] * (count - np.where(is_mine, layout.one, 0.0))
            for _ in loops.only_if(loops.in_any_cell(count > 0)):
                them = self._member(kind, strategy)
                # Where there is no such peer, a rule is shown a payoff that somebody does earn.
                them.payoff = np.where(count > 0, them.payoff, self.payoff)
                yield np.maximum(count, 0.0), them

    def _peers(self) -> Iterator[tuple[Any, Any]]:
        """A loop over all the classes of its peers: their count, and a peer."""
        loops, other = self._loops, self._move.other
        for count, them in self._playing(other):
            yield count, self._neighbour(not self.cooperates, them)
        for strategy in loops.range(0, self._layout.strategies):
            for _ in loops.only_if(strategy != other):
                for count, them in self._playing(strategy):
                    yield count, self._neighbour(self.cooperates, them)

    def _fold(self, how: Fold, function: Callable[[Any], Any]) -> Any:
        found = self._loops.variables(top=-np.inf, total=0.0, ratio=0.0)
        nothing = 0.0 if how == "mean" else -np.inf
        for count, peer in self._peers():
            value = function(peer)
            if isinstance(value, float) and value == nothing:
                continue
            value = np.where(count > 0, value, nothing)
            if how == "mean":
                found.total = found.total + count * value
                continue
            if how == "log_mean":  # the total is counted in units of exp(top)
                found.ratio = 0.0  # which spares the first class an exp
                for _ in self._loops.only_if(self._loops.in_any_cell(found.top > -np.inf)):
                    found.ratio = np.exp(-np.abs(value - found.top))
                ratio = np.where(value == found.top, 1.0, found.ratio)
                kept, added = found.total * ratio + count, found.total + count * ratio
                found.total = np.where(value > found.top, kept, added)
            found.top = np.maximum(found.top, value)
        if how == "highest":
            return found.top
        mean = found.total / self._all_peers
        return mean if how == "mean" else found.top + np.log(mean)

    def _mean_among(self, cooperates: bool, name: str, if_none: Any) -> Any:
        """A running mean, so that the mean of equal values is exact."""
        strategy = self._move.own if cooperates == self.cooperates else self._move.other
        found = self._loops.variables(mean=0.0, count=0.0)
        for count, them in self._playing(strategy):
            found.count = found.count + count
            step = (getattr(them, name) - found.mean) * (count / found.count)
            found.mean = found.mean + np.where(count > 0, step, 0.0)
        return np.where(found.count > 0, found.mean, if_none)

    def weigh(self, beta: Any, gap: Any, tie: Any = 0.0) -> Any:
        if not self._sides.is_infinite:  # a huge beta must not magnify the rounding of a tie
            gap = np.where(np.abs(gap) <= self.rounding, 0.0, gap)
        step = super().weigh(beta, gap, tie)
        return (
            step if self.ramp is None else ramped(step, beta, gap, tie, self.ramp * self.rounding)
        )

    def average(self, function: Callable[[Any], Any], *, with_me: bool = False, **how: Any) -> Any:
        return super().average(function, with_me=with_me and not self._sides.is_infinite, **how)


class CalledIndividual(ClassIndividual):
    """The individual that a rule's own function is called on. Its arrays are (cell, 1)."""

    #: Whether a rule's answer is taken with no check, and whether the rule has a trace.
    trusting = traced = False

    def __init__(self, layout: Layout, cells: Cells, move: Move, sides: Sides) -> None:
        super().__init__(Loops(), layout, cells, move, sides)
        self.peers = float(self.peers) if sides.is_infinite else int(self.peers)
        for name in ("payoff", "payoff_if_switched", "share_same", "share_other", "share_own"):
            shared = np.broadcast_to(getattr(self, name), cells.rounding.shape)
            setattr(self, name, shared)  # read-only: a rule that edits it would corrupt the next
        #: The cells in which an infinite intensity met a tie, in a game whose payoffs have tails.
        self.weighed_a_tie = np.zeros(cells.rounding.shape, dtype=bool)

    def weigh(self, beta: Any, gap: Any, tie: Any = 0.0) -> Any:
        if self._sides.has_tails and np.isinf(beta).any():
            self.weighed_a_tie |= np.isinf(beta) & (np.abs(gap) <= self.rounding)
        return super().weigh(beta, gap, tie)

    def require(self, value: Any, test: Any, message: str) -> Any:
        if not (self.trusting or np.all(test)):
            raise InputError(message)
        return value
