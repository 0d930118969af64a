"""Expected payoffs over the groups that an individual can form."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from rulespace.model.parameter import Array

_LINEAR = (np.add, np.subtract, np.negative)


def expect(table: Array, shares: tuple[Array, Array], peers: float) -> Array:
    """The mean of a (point, cooperating co-players) table, where the peers' shares are (C, D)."""
    others = table.shape[1] - 1
    if others == 1:
        return table[:, :1] + (table[:, 1:] - table[:, :1]) * shares[0]
    if math.isfinite(peers):
        return np.einsum("pj,jk->pk", table, _hypergeometric(int(peers), others))
    # The binomial mean, by Horner's scheme in the odds of the rarer strategy.
    common = np.maximum(*shares)
    odds, mostly_c = np.minimum(*shares) / common, shares[0] > shares[1]
    total = np.zeros(())
    for j in range(others + 1):
        entry = np.where(mostly_c, table[:, j, None], table[:, others - j, None])
        total = total * odds + entry * float(math.comb(others, j))
    return total * common**others


@lru_cache(maxsize=2)
def _hypergeometric(peers: int, draws: int) -> Array:
    """[j, k]: the chance of j cooperators in ``draws`` from ``peers``, of whom k cooperate."""
    k = np.arange(peers + 1.0)
    falling = np.ones((draws + 1, peers + 1))
    for j in range(draws):
        falling[j + 1] = falling[j] * np.maximum(k - j, 0) / peers
    ways = np.array([float(math.comb(draws, j)) for j in range(draws + 1)])
    chance = ways[:, None] * falling * falling[::-1, ::-1]
    return chance / chance.sum(axis=0)


def expect_unless_zero(table: Array, shares: tuple[Array, Array], peers: float) -> Array:
    """The mean over the groups whose entry is not 0, however rare they are; else 0."""
    from scipy.special import gammaln, xlogy

    chance = expect((table != 0) * 1.0, shares, peers)
    rare = chance < 1e-250
    result = np.where(rare, 0.0, expect(table, shares, peers) / np.where(rare, 1.0, chance))
    point, state = np.nonzero(rare & table.any(axis=1, keepdims=True))
    # Where the chances underflow, take their logarithms.
    j = np.arange(table.shape[1])
    log_weight = np.where(table[point] != 0, 0.0, -np.inf)
    for share, drawn in zip(shares, (j, j[::-1]), strict=True):
        x = np.broadcast_to(share, rare.shape)[point, state, None]
        if math.isfinite(peers):
            log_weight -= gammaln(np.maximum(np.rint(x * peers) - drawn + 1, 0))
        else:
            log_weight += xlogy(drawn, x)
        log_weight -= gammaln(drawn + 1)
    top = log_weight.max(axis=1, keepdims=True)
    weight = np.exp(log_weight - np.where(np.isfinite(top), top, 0.0))
    result[point, state] = (weight * table[point]).sum(axis=1) / np.maximum(weight.sum(axis=1), 1)
    return result


class GroupPayoff(np.ndarray):
    """An expected payoff that keeps its table through sums and differences.

    In a group game, ``payoff - A`` can be a far tail: a volunteer's defector falls short of 1 by
    (1 - x)**(d - 1). Subtracting after the mean would round that away, and invent a tie. With the
    table, ``weigh`` can subtract first. Any other operation gives a plain array.
    """

    table: Array | None = None

    @classmethod
    def of(cls, values: Array, table: Array) -> "GroupPayoff":
        payoff = values.view(cls)
        payoff.table = table
        return payoff

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        tables = [_table_of(value) for value in inputs]
        for value in options.get("out", ()):
            if isinstance(value, GroupPayoff):
                value.table = None
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        if ufunc in _LINEAR and method == "__call__" and not options:
            known = all(table is not None for table in tables)
            return GroupPayoff.of(result, ufunc(*tables)) if known else result
        return result


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, GroupPayoff) else value


def _table_of(value: Any) -> Any:
    """A payoff's table. A parameter, which has one value a point, is its own table."""
    if isinstance(value, GroupPayoff):
        return value.table
    return value if np.shape(value)[1:] == (1,) or np.ndim(value) == 0 else None
