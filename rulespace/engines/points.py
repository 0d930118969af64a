"""Parameter points with their payoffs: what an engine starts from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rulespace.compiler.ties import payoff_rounding
from rulespace.engines.culprits import FAULTS, blame, failing
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array, Values
from rulespace.model.populations.payoffs import Payoffs

EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Points:
    """Parameter points that share a group size."""

    #: (strategy C or D, point, cooperating co-players)
    table: Array
    #: One value a point for each parameter, x0 and mu included.
    values: Values
    #: How the games were added up to give the table.
    payoffs: Payoffs = Payoffs.AVERAGE

    def __len__(self) -> int:
        return self.table.shape[1]

    def __getitem__(self, rows: slice | Array) -> "Points":
        values = {name: v[rows] for name, v in self.values.items()}
        return Points(self.table[:, rows], values, self.payoffs)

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
        return payoff_rounding(self.players, self.scale)

    @cached_property
    def resolution(self) -> Array:
        """The change in the share of cooperators that this rounding can hide."""
        span = np.ptp(self.table, axis=(0, 2))
        return np.clip(self.rounding / np.where(span > 0, span, np.inf), 1e-13, 1e-6)


def by_group_size(
    game: Game, values: Values, sizes: Array | None = None
) -> Iterator[tuple[slice | Array, Points]]:
    """The points as batches that share a group size, each with its rows.

    The ``sizes`` are the game's own unless they are given.
    """
    count = len(values["x0"])
    sizes = game.sizes(values) if sizes is None else sizes
    for size in np.unique(sizes).tolist():
        step = max(1, 2_000_000 // size)
        batches: list[slice | Array]
        if (sizes == size).all():
            batches = [slice(k, k + step) for k in range(0, count, step)]
        else:
            where = np.flatnonzero(sizes == size)
            batches = [where[k : k + step] for k in range(0, len(where), step)]
        for rows in batches:
            some = {name: v[rows] for name, v in values.items()}
            yield rows, Points(_table(game, some, size), some)


def _table(game: Game, values: Values, size: int) -> Array:
    def at(rows: slice | Array) -> Array:
        some = {name: column[rows] for name, column in values.items()}
        return game.table(some, len(some["x0"]), size)

    try:
        return at(slice(None))
    except FAULTS as error:
        blame(error, values, failing(at, np.arange(len(values["x0"]))))
        raise
