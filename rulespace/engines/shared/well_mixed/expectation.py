"""Expected payoffs in a well-mixed population, over the groups that an individual can form.

A payoff table has one entry for each number of cooperating co-players. That number is
hypergeometric in a finite population, and binomial in an infinite one.
"""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rulespace.model.parameter import Array

#: A gap that is no tie is never nearer to 0 than this, however rare the groups behind it.
SMALLEST_GAP = 1e-200


def expect(table: Array, shares: tuple[Array, Array], peers: float) -> Array:
    """The mean of a (point, cooperating co-players) table, where the peers' shares are (C, D)."""
    others = table.shape[1] - 1
    if others == 1:
        return table[:, :1] + (table[:, 1:] - table[:, :1]) * shares[0]
    if math.isfinite(peers):
        return np.einsum("pj,jk->pk", table, _at_steps(int(peers), others, 1, shares, peers))
    return binomial_mean(table, shares)


def has_rare_groups(players: int, N: Any) -> Any:
    """Whether some group's chance may be too small for the kernels' floats."""
    return (players - 1) * np.log10(N) > 90


def binomial_mean(table: Array, shares: tuple[Array, Array]) -> Array:
    """The mean in an infinite population, by Horner's scheme in the rarer strategy's odds."""
    others = table.shape[1] - 1
    if others == 1:
        return table[:, :1] * shares[1] + table[:, 1:] * shares[0]
    common = np.maximum(*shares)
    odds, mostly_c = np.minimum(*shares) / common, shares[0] > shares[1]
    total = np.zeros(())
    for j in range(others + 1):
        entry = np.where(mostly_c, table[:, j, None], table[:, others - j, None])
        total = total * odds + entry * float(math.comb(others, j))
    return total * common**others


def _at_steps(
    pool: int, draws: int, first: int, shares: tuple[Array, Array], peers: float
) -> Array:
    """The columns of `hypergeometric` for all the steps, or for the few that have these shares.

    Step 0 has the column ``first``.
    """
    if shares[0].shape[1] > peers:
        return hypergeometric(pool, draws)[:, first : first + int(peers) + 1]
    return _of_counts(pool, draws, np.clip(np.rint(shares[0][0] * peers) + first - 1, 0, pool))


def _of_counts(peers: int, draws: int, k: Array) -> Array:
    """[j, column]: the chance of j cooperators in ``draws`` from ``peers``, if k cooperate."""
    chance = np.empty((draws + 1, len(k)))
    falling = np.ones(len(k))
    for j in range(draws + 1):
        chance[j] = float(math.comb(draws, j)) * falling
        falling = falling * np.maximum(k - j, 0) / peers
    falling = np.ones(len(k))
    for j in range(draws + 1):
        chance[draws - j] *= falling
        falling = falling * np.maximum(peers - k - j, 0) / peers
    chance /= chance.sum(axis=0)
    return chance


@lru_cache(maxsize=4)
def hypergeometric(peers: int, draws: int) -> Array:
    """[j, 1 + k]: the chance of j cooperators in ``draws`` from ``peers``, of whom k cooperate.

    The end columns repeat once.
    """
    k = np.clip(np.arange(-1.0, peers + 2), 0, peers)
    return _of_counts(peers, draws, k)


class Groups:
    """How one strategy's payoffs and gaps follow from tables, at these shares of (C, D).

    In a finite population, a peer of the other strategy has other peers than I have. So that the
    two payoffs can be subtracted entry by entry, the tables count the cooperators among the third
    parties, who are the same for both. One more entry serves the step with no such peer.

    For ``payoffs`` alone, ``peers`` may be a (point, 1) array that agrees on ``has_third_parties``.
    """

    def __init__(
        self, cooperates: bool, players: int, shares: tuple[Array, Array], peers: Any
    ) -> None:
        self.cooperates, self.players, self.shares, self.peers = cooperates, players, shares, peers
        #: Whether there are third parties to count. If not, everybody is in every group.
        self.has_third_parties = bool(players <= np.min(peers) < math.inf)

    def payoffs(self, table: Array) -> dict[str, Array]:
        """The tables of what an individual sees, from the game's (strategy, point, entry) one."""
        own, other = table[:: 1 if self.cooperates else -1]
        if np.isinf(self.peers).all():
            return {"payoff": table[0], "payoff_if_switched": table[1]}
        if not self.has_third_parties:
            return {
                "payoff": own,
                "payoff_if_switched": other,
                "payoff_other": self.beside(other, self.cooperates),
            }
        lone = slice(-1, None) if self.cooperates else slice(1)

        def with_partner(payoff: Array, partner_cooperates: bool) -> Array:
            # The partner takes the place of one of those drawn, and so may change the count.
            j = np.arange(self.players)
            swaps = (j[::-1] if partner_cooperates else j) / self.peers
            moved = payoff + swaps * (self.beside(payoff, partner_cooperates) - payoff)
            return np.hstack([moved, payoff[:, lone]])

        return {
            "payoff": with_partner(own, not self.cooperates),
            "payoff_if_switched": with_partner(other, not self.cooperates),
            "payoff_other": with_partner(other, self.cooperates),
        }

    @staticmethod
    def beside(table: Array, one_more: bool) -> Array:
        """The table shifted by one entry, for one cooperator more or one fewer."""
        parts = [table[:, 1:], table[:, -1:]] if one_more else [table[:, :1], table[:, :-1]]
        return np.hstack(parts)

    @cached_property
    def _is_lone(self) -> Array:
        """Where the shares are those of the step with no peer of the other strategy."""
        return (self.shares[self.cooperates] == 0) & self.has_third_parties

    def mean(self, table: Array) -> Array:
        """A (point, entry) table's expected value, as a (point, share) array."""
        if math.isinf(self.peers):
            return binomial_mean(table, self.shares)
        pool = int(self.peers) - self.has_third_parties
        first = int(self.cooperates or not self.has_third_parties)
        chances = _at_steps(pool, self.players - 1, first, self.shares, self.peers)
        found = np.einsum("pj,jk->pk", table[:, : self.players], chances)
        found[:, self._is_lone[0]] = table[:, -1:]
        return found

    def gap(self, table: Array, rounding: Array) -> Array:
        """The mean of a table of gaps: exactly 0 where it is a tie, and never 0 elsewhere.

        An entry of 0 adds no rounding error, so only the groups with other entries are weighed.
        """
        with np.errstate(invalid="ignore"):
            mean = self.mean(table)
        if table.all():
            mean[np.abs(mean) <= rounding] = 0.0
        else:
            weight = self.mean((table != 0) * 1.0)
            typical = mean / np.maximum(weight, 1e-300)
            point, state = np.nonzero((weight < 1e-250) & table.any(axis=1, keepdims=True))
            typical[point, state] = self._among_rare(table[point], point, state, mean.shape)
            size = np.maximum(np.abs(mean), np.where(weight < 1e-100, SMALLEST_GAP, 0.0))
            mean = np.where(np.abs(typical) <= rounding, 0.0, np.copysign(size, typical))
        infinite = np.isinf(table[:, :1])
        return np.where(infinite, table[:, :1], mean) if infinite.any() else mean

    def _among_rare(
        self, table: Array, point: Array, state: Array, shape: tuple[int, ...]
    ) -> Array:
        """The mean of the entries that are not 0, where their chances underflow."""
        j = np.arange(self.players)
        log_weight = np.where(table[:, : self.players] != 0, 0.0, -np.inf)
        third_parties = (
            self.has_third_parties and not self.cooperates,
            self.has_third_parties and self.cooperates,
        )
        for share, order, fewer in zip(self.shares, (j, j[::-1]), third_parties, strict=True):
            x = np.broadcast_to(share, shape)[point, state, None]
            ways = x + 0 * j if math.isinf(self.peers) else np.rint(x * self.peers) - fewer - j
            with np.errstate(divide="ignore"):
                steps = np.log(np.maximum(ways, 0) / (j + 1))
            log_weight += np.cumsum(np.hstack([np.zeros_like(x), steps[:, :-1]]), axis=1)[:, order]
        top = log_weight.max(axis=1, keepdims=True, initial=-1e300)
        weight = (
            np.exp(log_weight - top) * ~np.broadcast_to(self._is_lone, shape)[point, state, None]
        )
        return (weight * table[:, : self.players]).sum(axis=1) / np.maximum(weight.sum(axis=1), 1)
