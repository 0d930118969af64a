"""A well-mixed population of several types and strategies at one point, in exact numbers.

A *class* is a type and a strategy. ``counts[type][strategy]`` is how many individuals it has, or
in an infinite population its share of the whole.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, partial, reduce
from itertools import permutations
from typing import Any, TypeAlias

import numpy as np

from rulespace.engines.reference.individual import Alike, View
from rulespace.engines.reference.numbers import functions
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.numbers.precision import BITS, Undecided
from rulespace.engines.reference.point import WIDE, ExactPoint, wide
from rulespace.model.games.groups import compositions
from rulespace.model.model import Model
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.rule import Rule

Counts: TypeAlias = Sequence[Sequence[Any]]
_BITS_OF_EQUALS = 1024


class ExactClasses:
    """The model's population at these ``values``, where ``rule`` is the study's rule."""

    def __init__(self, model: Model, rule: Rule, values: Mapping[str, float]) -> None:
        self.types, self.strategies = model.cast(rule), model.strategies
        self.N, self._payoffs = values["N"], model.population.payoffs
        self._own = [kind.values(values) for kind in self.types]
        pairs = zip(self.types, self._own, strict=True)
        #: Each type's rule and game, at its own values.
        self.points = [ExactPoint(kind.rule, kind.game, own) for kind, own in pairs]
        self._table = lru_cache(maxsize=None)(self._table_of)
        self._earned = lru_cache(maxsize=2**14)(self._earned_beside)

    @property
    def largest_payoff(self) -> float:
        """That of one game, times the most games that a payoff can add up."""
        tables = (self._table(kind)[1] for kind in range(len(self.types)))
        largest = max(abs(entry) for table in tables for row in table for entry in row)
        return float(largest * self._payoffs.interactions(self.N - 1))

    def _table_of(self, kind: int) -> tuple[list[list[int]], list[list[Fraction]]]:
        """The groups of a type's co-players, and its payoffs as [strategy][group]."""
        game, n = self.types[kind].game, len(self.strategies)
        columns = {name: np.array([value]) for name, value in self._own[kind].items()}
        size = int(self.N if game.per_group else game.sizes(columns).item())
        groups = compositions(n, size - 1)
        if n == 2:
            return groups.tolist(), self.points[kind].table(size)[:, groups[:, 0]].tolist()
        floats = game.payoffs_beside(columns, 1, groups)[0]
        scale = float(np.abs(floats).max())
        return groups.tolist(), [[fraction(x, scale) for x in row] for row in floats.tolist()]

    def _others(self, counts: Counts, kind: int, own: int, included: Sequence[int]) -> Counts:
        """The counts of the ``included`` types, without one member of a class."""
        myself = int(math.isfinite(self.N))
        return [
            [
                (count - myself * ((u, s) == (kind, own))) * (u in included)
                for s, count in enumerate(row)
            ]
            for u, row in enumerate(counts)
        ]

    def _earned_beside(self, kind: int, pool: tuple[Any, ...], played: int) -> Fraction:
        """What a strategy earns where the co-players come from a ``pool`` of each strategy."""
        groups, table = self._table(kind)

        def ways(count: Any, drawn: int) -> Any:
            if math.isfinite(self.N):
                return math.comb(count, drawn)
            return Fraction(count) ** drawn / math.factorial(drawn)

        is_pairwise = sum(groups[0]) == 1
        weights = pool if is_pairwise else [math.prod(map(ways, pool, group)) for group in groups]
        pairs = zip(weights, table[played], strict=True)
        mean = Fraction(sum(weight * entry for weight, entry in pairs if weight)) / sum(weights)
        if self._payoffs is Payoffs.SUM_WITH_SELF:
            return mean * sum(pool) + table[played][played]
        return mean * self._payoffs.interactions(sum(pool))

    def _pool(self, counts: Counts, kind: int, own: int) -> tuple[Any, ...]:
        others = self._others(counts, kind, own, self.types[kind].plays)
        return tuple(map(sum, zip(*others, strict=True)))

    def payoff(self, counts: Counts, kind: int, own: int) -> Fraction:
        """What a member of a class earns. The class must have one."""
        return self._earned(kind, self._pool(counts, kind, own), own)

    def _sizes(self, counts: Counts, kind: int, own: int) -> tuple[Any, Any]:
        """A member's numbers of peers and of games."""
        if math.isinf(self.N):
            return math.inf, 1
        peers = sum(map(sum, self._others(counts, kind, own, self.types[kind].watches)))
        return peers, self._payoffs.interactions(sum(self._pool(counts, kind, own)))

    def view(self, counts: Counts, kind: int, own: int, other: int) -> View:
        """What a member of a class sees when it considers the strategy ``other``."""
        seen = self._others(counts, kind, own, self.types[kind].watches)
        total, mine = sum(map(sum, seen)), self._sizes(counts, kind, own)
        cooperates, kinds = len(self.strategies) == 2 and own == 0, []
        for u, row in enumerate(seen):
            for s in (s for s, count in enumerate(row) if count):
                sizes, share = self._sizes(counts, u, s), Fraction(row[s]) / total
                side, payoff = cooperates != (s == other), self.payoff(counts, u, s)
                kinds.append(Alike(side, payoff, share, None if sizes == mine else sizes, s))
        pool = self._pool(counts, kind, own)
        earned, if_moved = (self._earned(kind, pool, played) for played in (own, other))
        move = self.strategies, own, other
        return View(cooperates, earned, if_moved, mine[0], tuple(kinds), None, mine[1], move)

    def chance(self, counts: Counts, kind: int, own: int, other: int) -> Any:
        """As a WIDE float: N times the chance that an update makes one given member move."""
        point = self.points[kind]
        if not isinstance(point.rule, BirthDeath):
            return point.chance(self.view(counts, kind, own, other))
        # A parent is chosen from everybody by its fitness, and replaces one of the others.
        classes = [(u, s) for u, row in enumerate(counts) for s, count in enumerate(row) if count]
        views = [self.view(counts, u, s, (s + 1) % len(self.strategies)) for u, s in classes]
        pairs = zip(classes, point.fitnesses(views), strict=True)
        weights = [(s, fitness * wide(Fraction(counts[u][s]))) for (u, s), fitness in pairs]
        share = sum(w for s, w in weights if s == other) / sum(w for _, w in weights)
        pace = Fraction(int(self.N), int(self.N) - 1) if math.isfinite(self.N) else Fraction(1)
        return share * wide(pace * (1 - point.mu)) + wide(point.mu / len(self.strategies))

    def in_one_step(
        self, counts: Counts, kind: int, own: int, synchrony: Fraction
    ) -> dict[int, Any]:
        """A member's chance of playing each strategy after a step, where that is not 0."""
        point, others = self.points[kind], [s for s in range(len(self.strategies)) if s != own]

        def chances() -> dict[int, Any]:
            answers = (point.switching(self.view(counts, kind, own, other)) for other in others)
            moves: list[Any] = [functions.multiply(synchrony, answer) for answer in answers]
            left: Any = reduce(functions.subtract, [Fraction(1), *moves])
            stays: Any = functions.maximum(left, Fraction(0))
            return dict(zip([*others, own], map(wide, [*moves, stays]), strict=True))

        return {strategy: chance for strategy, chance in point.certain(chances).items() if chance}

    def biases(self, counts: Counts) -> list[list[Any]]:
        """For each class, those who come less those who go, over their sum, as a WIDE float.

        Two numbers that cannot be told apart in a thousand bits are taken to be equal.
        """
        n = len(self.strategies)

        def of_type(kind: int) -> list[Any]:
            coming: list[Any] = [Fraction(0)] * n
            going = coming.copy()
            for own, other in permutations(range(n), 2):
                if count := counts[kind][own]:
                    chance = self.points[kind].switching(self.view(counts, kind, own, other))
                    flux = functions.multiply(Fraction(count), chance)
                    coming[other] = functions.add(coming[other], flux)
                    going[own] = functions.add(going[own], flux)
            return [_bias(*pair) for pair in zip(coming, going, strict=True)]

        return [point.certain(partial(of_type, kind)) for kind, point in enumerate(self.points)]


def _bias(coming: Any, going: Any) -> Any:
    try:
        net = wide(functions.subtract(coming, going))  # type: ignore[arg-type]
    except Undecided:
        if BITS.get() < _BITS_OF_EQUALS:
            raise
        return WIDE.zero
    return net and net / (wide(coming) + wide(going))
