"""The individual at a node of a graph.

All that it learns from its neighbours comes from three folds over them. ``NodeArrays`` folds
with NumPy. The simulator folds in machine code, and shares the rest of the arithmetic.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from rulespace.compiler.operations import logaddexp
from rulespace.engines.shared.graphs.payoffs import TAIL_ROUNDING, NodeState
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.model.rules.individual import PlaysCOrD, add_log_weight, name_of

#: The weighted mean, the same for logarithms, and the largest value.
Fold: TypeAlias = Literal["mean", "log_mean", "highest"]


class Neighbour(NamedTuple):
    """A :class:`Peer`, with the tail of its payoff."""

    cooperates: bool
    payoff: Any
    tail: Any
    peers: Any
    interactions: Any
    plays_other: bool
    plays: Any = None

    @property
    def strategy(self) -> str:
        return name_of(self.cooperates)


class NodeIndividual(PlaysCOrD):
    """An :class:`Individual` whose peers all differ. A gap within ``rounding`` is a tie."""

    peers: Any

    def __init__(self, cooperates: bool, own: NodeState, rounding: Any, has_tails: bool) -> None:
        self.cooperates, self.rounding, self._has_tails = cooperates, rounding, has_tails
        self._degree, self.interactions = own.peers, own.interactions
        self._own = own
        self.share_same, self.share_other = own.share_same, own.share_other
        self.payoff, self.payoff_if_switched = own.payoff, own.payoff_if_switched
        self.tail, self.tail_if_switched = own.tail, own.tail_if_switched

    def _neighbour(self, cooperates: bool, them: Any) -> Neighbour:
        """The peer with this strategy, whose other attributes are those of the state ``them``."""
        known = them.payoff, them.tail, them.peers * 1.0, them.interactions
        return Neighbour(cooperates, *known, plays_other=cooperates != self.cooperates)

    def _fold(self, how: Fold, function: Callable[[Neighbour], Any]) -> Any:
        """Join the function's values over the neighbours, by their weights."""
        raise NotImplementedError

    @property
    def payoff_other(self) -> Any:
        return self._mean_among(not self.cooperates, "payoff", self.payoff_if_switched)

    @property
    def payoff_same(self) -> Any:
        return self._mean_among(self.cooperates, "payoff", self.payoff)

    @property
    def tail_other(self) -> Any:
        return self._mean_among(not self.cooperates, "tail", self.tail_if_switched)

    @property
    def tail_same(self) -> Any:
        return self._mean_among(self.cooperates, "tail", self.tail)

    def _mean_among(self, cooperates: bool, name: str, if_none: Any) -> Any:
        """The mean of ``name`` over the neighbours with this strategy, or ``if_none`` without any.

        It is taken about the highest value, so that the mean of equal values is exact.
        """

        def fold(how: Fold, origin: Any, otherwise: float) -> Any:
            return self._fold(
                how,
                lambda j: getattr(j, name) - origin if j.cooperates == cooperates else otherwise,
            )

        share = self.share_same if cooperates == self.cooperates else self.share_other
        with np.errstate(all="ignore"):
            top = fold("highest", 0.0, -np.inf)
            return np.where(top == -np.inf, if_none, top + fold("mean", top, 0.0) / share)

    def weigh(self, beta: Any, gap: Any, tie: Any = 0.0) -> Any:
        slack = np.where(np.abs(beta) == np.inf, self.rounding, -1.0)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(gap) <= slack, tie, np.multiply(beta, gap))

    def average(
        self,
        function: Callable[[Any], Any],
        *,
        log: bool = False,
        beta: Any = 0.0,
        with_me: bool = False,
    ) -> Any:
        me = self._neighbour(self.cooperates, self._own)

        def fold(how: Fold, value: Callable[[Neighbour], Any]) -> Any:
            theirs = self._fold(how, value)
            if not with_me:
                return theirs
            if how == "highest":
                return np.maximum(theirs, value(me))
            if how == "mean":
                return (theirs * self._degree + value(me)) / (self._degree + 1)
            log_degree = np.log(self._degree)
            return logaddexp(theirs + log_degree, value(me)) - np.log(self._degree + 1)

        if isinstance(beta, int | float) and beta == 0:
            return fold("log_mean" if log else "mean", function)
        log_fitness = self._log_fitness(beta, fold)
        if log:
            weighted = fold("log_mean", lambda j: add_log_weight(log_fitness(j), function(j)))
            return weighted - fold("log_mean", log_fitness)
        weighted = fold("mean", lambda j: np.exp(log_fitness(j)) * function(j))
        return weighted / fold("mean", lambda j: np.exp(log_fitness(j)))

    def _log_fitness(self, beta: Any, fold: Callable[..., Any]) -> Callable[[Neighbour], Any]:
        """A function that gives a competitor's log fitness, less that of the fittest."""
        sign, size = np.where(beta < 0, -1.0, 1.0), np.abs(beta)
        top = fold("highest", lambda j: sign * j.payoff)

        def log_fitness(j: Neighbour, tie: Any = 0.0) -> Any:
            gap = sign * j.payoff - top  # a huge beta must not magnify its rounding
            return self.weigh(size, np.where(gap < -self.rounding, gap, 0.0), tie)

        if not self._has_tails:
            return log_fitness
        best = fold("highest", lambda j: np.where(log_fitness(j) == 0, sign * j.tail, -np.inf))
        least = best - TAIL_ROUNDING * np.abs(best)
        return lambda j: log_fitness(j, np.where(sign * j.tail < least, -np.inf, 0.0))


class NodeArrays(NodeIndividual):
    """Many nodes that play one strategy, as (1, node) arrays.

    ``neighbours()`` gives their neighbours' weights and situations as (place, node) arrays.
    """

    #: Whether a rule's answer is taken with no check, and whether the rule has a trace.
    trusting = traced = False
    #: Whether a rule has asked for the degree, and for what a neighbour earns.
    asked_degree = asked_neighbours = False

    def __init__(
        self,
        own: NodeState,
        neighbours: Callable[[], tuple[Array, NodeState]],
        rounding: float,
        has_tails: bool,
    ) -> None:
        columns = NodeState(*(column[None, :] for column in own))
        for column in columns:
            column.flags.writeable = False  # a rule that edits its arguments would corrupt the next
        super().__init__(bool(own.cooperates[0]), columns, rounding, has_tails)
        self._find_neighbours, self._depth = neighbours, 0

    @property
    def peers(self) -> Any:
        """A plain number, as plugins expect, wherever the nodes share one."""
        self.asked_degree = True
        degree = self._degree
        return int(degree[0, 0]) if self.trusting or degree.min() == degree.max() else degree * 1.0

    @cached_property
    def _neighbours(self) -> tuple[Array, NodeState]:
        return self._find_neighbours()

    def _fold(self, how: Fold, function: Callable[[Neighbour], Any]) -> Array:
        self.asked_neighbours = True
        weight, them = self._neighbours
        # Each enclosing fold has an axis of its own.
        shape = (len(weight), *[1] * (self._depth + 1), -1)
        weight, them = weight.reshape(shape), type(them)(*(one.reshape(shape) for one in them))
        values: Any = 0.0
        self._depth += 1
        try:
            for cooperates in (False, True):
                if (these := them.cooperates == cooperates).any():
                    # The other places hold a payoff that this strategy does earn.
                    filled = {
                        name: np.where(these, one := getattr(them, name), one.flat[these.argmax()])
                        for name in ("payoff", "tail", "peers", "interactions")
                    }
                    peer = self._neighbour(cooperates, them._replace(**filled))
                    values = np.where(these, function(peer), values)
        finally:
            self._depth -= 1
        with np.errstate(all="ignore"):
            if how == "highest":
                return values.max(axis=0)
            if how == "mean":
                terms = np.where(weight > 0, weight * values, 0.0)
                return terms.sum(axis=0, dtype=np.longdouble).astype(float)
            top = values.max(axis=0)
            top = np.where(np.isfinite(top), top, 0.0)
            return top + np.log((weight * np.exp(values - top)).sum(axis=0))

    def require(self, value: Any, test: Any, message: str) -> Array:
        if self.trusting:
            return np.where(test, value, np.nan)
        if not np.all(test):
            raise InputError(message)
        return value
