"""A batch of points of a model, as the flat arrays that the arithmetic of classes reads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rulespace.compiler.ties import payoff_rounding
from rulespace.engines.shared.counts.earnings import Layout
from rulespace.errors import InputError
from rulespace.model.games.game import MOST_PLAYERS
from rulespace.model.games.groups import compositions
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.birth_death import BirthDeath

#: A game's table may have this many entries at one point, and a batch this many in all.
_MOST_ENTRIES, _ENTRIES_AT_ONCE = 2_000_000, 4_000_000


@dataclass(frozen=True)
class Batch:
    """Points that share the sizes of their types and of their groups."""

    layout: Layout
    #: [group, strategy, point]: the payoffs, with an individual's games added up.
    table: Array
    #: At each point, a bound on the rounding error of an expected payoff.
    rounding: Array
    #: For each type, the points' values with its own put in.
    values: Sequence[Values]

    @staticmethod
    def of(model: Model, values: Values) -> "Batch":
        check_classes(model, values)
        types, n, points = model.cast(model.rules[0]), len(model.strategies), len(values["N"])
        is_finite, payoffs = math.isfinite(values["N"][0]), model.population.payoffs
        own = [kind.values(values) for kind in types]
        plays, watches = (
            np.array([np.isin(range(len(types)), getattr(t, key)) for t in types], dtype=np.int64)
            for key in ("plays", "watches")
        )
        pools = peers = np.full(len(types), np.inf)
        if is_finite:
            sizes = model.type_sizes(values)[0]
            pools, peers = (np.maximum(m @ sizes - m.diagonal(), 1.0) for m in (plays, watches))
        draws = _group_sizes(model, values)[0] - 1
        groups = [_groups(n, count) for count in draws.tolist()]
        games = np.array([payoffs.interactions(pool) for pool in pools], dtype=float)
        tables = []
        for k, kind in enumerate(types):
            table = kind.game.payoffs_beside(own[k], points, groups[k][0]).transpose(2, 1, 0)
            if payoffs is Payoffs.SUM_WITH_SELF:
                tables.append(table * pools[k] + table[range(n), range(n)])
            else:
                tables.append(table * games[k])
        layout = Layout(
            *(len(types), n, float(is_finite), plays, watches, peers, games, draws),
            *_joined(groups),
            *(np.arange(n), n),
        )
        table = np.ascontiguousarray(np.concatenate(tables))
        terms = int(draws.max()) + 1 + n // 8  # a long sum rounds more
        return Batch(layout, table, payoff_rounding(terms, np.abs(table).max(axis=(0, 1))), own)

    def __len__(self) -> int:
        return len(self.rounding)

    def __getitem__(self, rows: Array) -> "Batch":
        values = [{name: column[rows] for name, column in own.items()} for own in self.values]
        return Batch(self.layout, self.table[..., rows], self.rounding[rows], values)

    @property
    def in_groups(self) -> bool:
        return bool(self.layout.draws.max() > 1)

    @property
    def is_infinite(self) -> bool:
        return not self.layout.one

    def with_only(self, pairs: Array) -> "Batch":
        """For one type: a batch of two strategies, with a point for each point and pair of them."""
        layout, (draws,) = self.layout, self.layout.draws.tolist()
        groups = _groups(2, draws)
        if draws == 1:
            rows = pairs
        else:
            place = {tuple(group): row for row, group in enumerate(layout.groups.tolist())}
            whole = groups[0] @ np.eye(layout.strategies, dtype=int)[pairs]
            rows = np.array([[place[tuple(group)] for group in one] for one in whole.tolist()])
        table = self.table[rows.T[:, None], pairs.T[None]].swapaxes(2, 3)
        listed, first, orders = _joined([groups])
        layout = layout._replace(
            strategies=2, positions=pairs[0].copy(), groups=listed, first_group=first, orders=orders
        )
        repeated = replace(self, table=self.table[:0])[np.arange(len(self)).repeat(len(pairs))]
        return replace(repeated, layout=layout, table=table.reshape(draws + 1, 2, -1))


def by_sizes(model: Model, values: Values) -> Iterator[tuple[Array, Values]]:
    """The points in batches that a `ClassPopulation` takes: the rows of each, and its values."""
    players = _group_sizes(model, values)
    sizes = players
    if np.isfinite(values["N"]).all():
        sizes = np.hstack([players, model.type_sizes(values)])
    _, first, batch = np.unique(sizes, axis=0, return_index=True, return_inverse=True)
    for number, example in enumerate(first.tolist()):
        entries = sum(_entries(len(model.strategies), d) for d in players[example].tolist())
        rows, step = np.flatnonzero(batch.ravel() == number), max(1, _ENTRIES_AT_ONCE // entries)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            yield some, {name: column[some] for name, column in values.items()}


def check_classes(model: Model, sizes: Values) -> None:
    """Raise InputError if a well-mixed population of these sizes has no meaning, or is too much."""
    types = model.cast(model.rules[0])
    if model.population.payoffs is Payoffs.GROUPS:
        if apart := [kind.name for kind in types if len(kind.plays) < len(types)]:
            raise InputError(
                f'With payoffs = "groups" a well-mixed population is one group, but the type '
                f'{apart[0]!r} plays only some types. Leave out `plays`, or use payoffs = "sum".'
            )
        if (N := sizes["N"].max()) > MOST_PLAYERS:
            raise InputError(
                'With payoffs = "groups" a well-mixed population is one group, of at most '
                f"{MOST_PLAYERS}, and N is {N:,.0f}. Lower N, or use a network such as a lattice."
            )
    players, n = int(_group_sizes(model, sizes).max()), len(model.strategies)
    if (entries := _entries(n, players)) > _MOST_ENTRIES:
        raise InputError(
            f"A game of {players} players and {n} strategies has {entries:,} payoffs, and a "
            f"well-mixed population can take {_MOST_ENTRIES:,}. Use smaller groups."
        )
    rules = dict.fromkeys(
        rule for kind in model.types for rule in ([kind.rule] if kind.rule else model.rules)
    )
    for rule in (rule for rule in rules if isinstance(rule, BirthDeath)):
        for kind in types:
            if shared := {"mu", *(parameter.name for parameter in rule.parameters)} & {*kind.own}:
                raise InputError(
                    f"Type {kind.name!r} sets {min(shared)}, but the rule {rule.name!r} picks a "
                    "parent from everybody, so all must share that. Set it for the whole study, or "
                    "use `moran`."
                )


def _entries(strategies: int, players: int) -> int:
    return strategies * math.comb(players + strategies - 2, players - 1)


def _group_sizes(model: Model, values: Values) -> Array:
    """[point, type]: how many play each game."""
    N, found = values["N"], []
    for kind in model.cast(model.rules[0]):
        size = N if kind.game.per_group else kind.game.sizes(kind.values(values))
        found.append(np.broadcast_to(size, N.shape).ravel())
    return np.stack(found, axis=1).astype(np.int64)


@lru_cache(maxsize=16)
def _groups(strategies: int, draws: int) -> tuple[Array, Array]:
    """The groups of co-players, and the number of orders in which each can be drawn."""
    groups = np.array(compositions(strategies, draws), dtype=np.int64)
    if draws == 1:
        return groups, np.ones(strategies)
    factorials = [math.factorial(k) for k in range(draws + 1)]
    orders = [factorials[-1] // math.prod(factorials[k] for k in one) for one in groups.tolist()]
    return groups, np.array(orders, dtype=float)


def _joined(groups: Sequence[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """The types' groups in one table, where each type's begin, and their numbers of orders."""
    listed, orders = (np.concatenate(parts) for parts in zip(*groups, strict=True))
    return np.ascontiguousarray(listed), np.cumsum([0, *(len(one) for one, _ in groups)]), orders
