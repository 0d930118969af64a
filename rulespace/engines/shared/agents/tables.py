"""A game of any strategies as a table, and the payoffs that co-players drawn from a pool give.

A table has one column for each *composition*: how many of the co-players play each strategy. The
compositions of one size stand in the order of their `rank`, which a kernel can compute.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rulespace.errors import InputError
from rulespace.model.games.game import Game
from rulespace.model.games.groups import compositions, count_compositions
from rulespace.model.parameter import Array, Values

_MOST_ENTRIES = 2**25
_CELLS = 2**20  # of a hypergeometric table at once


class GameTable(NamedTuple):
    #: (row of parameters, own strategy, composition), with the group sizes side by side.
    entries: Array
    #: The group sizes, in ascending order, and the first column of each.
    sizes: Array
    first_columns: Array


def check_table(game: Game, rows: int, sizes: list[int]) -> None:
    """Raise InputError if the table of these group sizes is too large to hold."""
    count = len(game.strategies)
    entries = rows * count * sum(count_compositions(count, size - 1) for size in sizes)
    if entries > _MOST_ENTRIES:
        personal = f", for {rows:,} different individuals," if rows > 1 else ""
        raise InputError(
            f"The game {game.name!r} has {count} strategies and groups of up to {max(sizes):,}, so "
            f"its table{personal} has more than the {_MOST_ENTRIES:,} payoffs that can be held. "
            "Use smaller groups, or fewer strategies."
        )


def game_table(game: Game, values: Values, rows: int, sizes: Array) -> GameTable:
    check_table(game, rows, sizes.tolist())
    groups = [compositions(len(game.strategies), size - 1) for size in sizes.tolist()]
    entries = np.concatenate([game.payoffs_beside(values, rows, one) for one in groups], axis=2)
    widths = np.array([len(one) for one in groups])
    return GameTable(entries + 0.0, sizes, np.cumsum(widths) - widths)


@lru_cache(maxsize=16)
def rank_terms(strategies: int, most: int) -> Array:
    """[s, m] is the number of compositions that come earlier because m players, and not fewer,
    play a strategy after s."""
    later = strategies - 1 - np.arange(strategies - 1)
    return np.array([[math.comb(m + k - 1, k) for m in range(most + 1)] for k in later.tolist()])


def rank(counts: Array) -> Array:
    """The place of each composition among those of its size. The last axis is the strategy."""
    after = np.cumsum(counts[..., :0:-1], axis=-1)[..., ::-1]
    terms = rank_terms(counts.shape[-1], int(after.max(initial=0)))
    return terms[np.arange(len(terms)), after].sum(axis=-1)


@lru_cache(maxsize=16)
def orderings(strategies: int, draws: int) -> Array:
    """For each composition, in how many orders it can be drawn."""
    whole, counts = math.factorial(draws), compositions(strategies, draws).tolist()
    return np.array([whole / math.prod(map(math.factorial, one)) for one in counts])


def expected(entries: Array, rows: Array, pool: Array, draws: int) -> Array:
    """The mean payoff of each strategy, as (case, strategy), with co-players from a ``pool``.

    ``pool`` is (case, strategy). The draws are without replacement; for one, it may hold weights.
    """
    found, groups = np.empty(pool.shape), compositions(pool.shape[1], draws)
    step = max(1, _CELLS // groups.size)
    for first in range(0, len(pool), step):
        some = slice(first, first + step)
        chance = pool[some]
        if draws > 1:
            factors = np.maximum(chance[:, :, None] - np.arange(draws), 0)
            factors = factors / chance.sum(axis=1)[:, None, None]
            falling = np.cumprod(np.dstack([np.ones(chance.shape), factors]), axis=2)
            chance = np.tile(orderings(pool.shape[1], draws), (len(chance), 1))
            for strategy, counts in enumerate(groups.T):
                chance *= falling[:, strategy, counts]
        table = entries[rows[some]] if len(entries) > 1 else entries
        found[some] = (table * chance[:, None]).sum(axis=2) / chance.sum(axis=1)[:, None]
    return found
