"""A well-mixed population: what each individual sees, and how often each strategy switches.

Both solvers ask the same question: how does someone behave whose peers hold a given share of
cooperators? In a finite population, edge k joins the states k and k + 1. The defector who may
cross it upwards and the cooperator who may cross it downwards both have k cooperating peers.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rulespace.errors import PluginError
from rulespace.model.crowd import Crowd
from rulespace.model.parameter import Array, Values, describe
from rulespace.model.rule import Rule
from rulespace.solvers.mixed.expectation import GroupPayoff, expect, expect_unless_zero

EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Points:
    """Parameter points that share a group size."""

    #: (strategy C or D, point, cooperating co-players)
    table: Array
    #: One value a point for each parameter, x0 and mu included.
    values: Values

    def __len__(self) -> int:
        return self.table.shape[1]

    def __getitem__(self, rows: slice | Array) -> "Points":
        return Points(self.table[:, rows], {name: v[rows] for name, v in self.values.items()})

    @property
    def players(self) -> int:
        return self.table.shape[2]

    @cached_property
    def scale(self) -> Array:
        """The largest payoff, in size."""
        size = np.abs(self.table)
        return np.maximum.reduce([size[s, :, k] for s in (0, 1) for k in range(self.players)])

    @cached_property
    def rounding(self) -> Array:
        """A bound on the rounding error of an expected payoff."""
        return (4 + 2 * self.players) * EPS * self.scale


class _View(Crowd):
    """The :class:`Individual` of a well-mixed population. Payoffs are computed when first used."""

    def __init__(self, cooperates: bool, mixing: "_Mixing") -> None:
        self.cooperates = cooperates
        self.peers = mixing.peers
        self.share_same, self.share_other = mixing.shares[:: 1 if cooperates else -1]
        self._mixing = mixing

    @property
    def payoff(self) -> Array:
        return self._mixing.payoff(self.cooperates)

    payoff_same = payoff

    @property
    def payoff_if_switched(self) -> Array:
        return self._mixing.payoff(not self.cooperates)

    @cached_property
    def payoff_other(self) -> Array:
        other = self.payoff_if_switched
        if math.isinf(self.peers):
            return other
        # Such a peer has me among its peers: one cooperator more than I have, or one fewer.
        if self.cooperates:
            return np.concatenate([other[:, 1:], other[:, -1:]], axis=1)
        return np.concatenate([other[:, :1], other[:, :-1]], axis=1)

    def weigh(self, beta: ArrayLike, gap: ArrayLike, tie: float = 0.0) -> Array:
        rounding, sharp = self._mixing.points.rounding[:, None], np.isinf(beta)
        if isinstance(gap, GroupPayoff) and gap.table is not None:
            # An entry that is 0 as typed is exactly 0, and adds no rounding error.
            table, mixing = gap.table * (np.abs(gap.table) > rounding), self._mixing
            gap = mixing.mean(table)
            if sharp.any():  # only the sign counts
                gap = np.where(sharp, expect_unless_zero(table, mixing.shares, mixing.peers), gap)
        if not sharp.any():
            return np.multiply(beta, gap)
        tied = sharp & (np.abs(gap) <= rounding)
        return np.where(tied, tie, np.multiply(beta, np.where(tied, 1.0, gap)))


class _Mixing:
    """Expected payoffs where the peers' shares of (C, D) are ``shares``."""

    def __init__(self, points: Points, shares: tuple[Array, Array], peers: float) -> None:
        self.points, self.shares, self.peers = points, shares, peers
        self._payoffs: dict[bool, Array] = {}

    def mean(self, table: Array) -> Array:
        return expect(table, self.shares, self.peers)

    def payoff(self, cooperates: bool) -> Array:
        if cooperates not in self._payoffs:
            table = self.points.table[0 if cooperates else 1]
            if self.points.players == 2:
                payoff = self.mean(table)
            else:  # a constant payoff must come out exact
                payoff = GroupPayoff.of(table[:, :1] + self.mean(table - table[:, :1]), table)
            payoff.flags.writeable = False
            self._payoffs[cooperates] = payoff
        return self._payoffs[cooperates]


def log_switching(
    rule: Rule, points: Points, share_c: Array, share_d: Array, peers: float = math.inf
) -> tuple[Array, Array]:
    """log q of (a defector, a cooperator), exploration included, as (point, share) arrays."""
    try:
        return _log_switching(rule, points, share_c, share_d, peers)
    except PluginError as error:
        fault = error
    # Halve the batch until one point is left to blame.
    rows = np.arange(len(points))
    shares = [np.broadcast_to(s, (len(rows), s.shape[1])) for s in (share_c, share_d)]
    while len(rows) > 1:
        half = rows[: len(rows) // 2]
        try:
            _log_switching(rule, points[half], shares[0][half], shares[1][half], peers)
            rows = rows[len(half) :]
        except PluginError as error:
            rows, fault = half, error
    where = describe({**points.values, "N": peers + 1}, rows[0])
    raise PluginError(f"{fault} It happened at {where}.") from fault


def _log_switching(
    rule: Rule, points: Points, share_c: Array, share_d: Array, peers: float
) -> tuple[Array, Array]:
    values = {p.name: points.values[p.name][:, None] for p in rule.parameters}
    shares = (share_c.view(), share_d.view())
    for shared in (*shares, *values.values()):
        shared.flags.writeable = False  # a rule that edits its arguments would corrupt the next
    mixing = _Mixing(points, shares, peers)
    mu = points.values["mu"][:, None]

    def explored(cooperates: bool) -> Array:
        log_q = rule.log_switch(_View(cooperates, mixing), values)
        if mu.any():
            with np.errstate(divide="ignore"):
                noisy = np.log((1 - mu) * np.exp(log_q) + mu / 2)
            log_q = noisy if mu.all() else np.where(mu > 0, noisy, log_q)
        return np.broadcast_to(log_q, (len(points), share_c.shape[1]))

    return explored(False), explored(True)


def log_transitions(rule: Rule, points: Points, N: int) -> tuple[Array, Array]:
    """``log T+(k)`` and ``log T-(k + 1)`` for each edge k, as (point, edge) arrays."""
    share = np.arange(N)[None, :] / (N - 1)
    d_switches, c_switches = log_switching(rule, points, share, share[:, ::-1], N - 1)
    log_chosen = np.log(np.arange(1, N + 1) / N)
    return d_switches + log_chosen[::-1], c_switches + log_chosen
