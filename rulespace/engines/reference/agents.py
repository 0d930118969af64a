"""The reference for individuals who differ: what one of them sees, and its chances.

A configuration is any sequence that gives the position of each node's strategy. On a graph only
the nodes within three edges of the one in question are looked at.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from rulespace.engines.reference.individual import Alike, View
from rulespace.engines.reference.numbers import functions
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.point import ExactPoint, wide
from rulespace.model.games.groups import compositions
from rulespace.model.model import Model
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.payoffs import Payoffs

_KEPT = 2**14  # answers of each method


class ExactAgents:
    """A model of one rule at these ``values``, with nodes of these ``types``.

    ``graph`` is None in a well-mixed population. ``columns`` has each node's value of the
    parameters that are personal, and is read at each call.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[str, float],
        graph: Graph | None,
        types: Array,
        columns: Mapping[str, Array],
    ) -> None:
        self._cast, self._strategies = model.cast(model.rules[0]), model.strategies
        self._values, self._payoffs = values, model.population.payoffs
        self._graph, self._types, self._columns = graph, types, columns
        self._point, self._table = (
            lru_cache(_KEPT)(self._point_of),
            lru_cache(_KEPT)(self._table_of),
        )
        self._earned = lru_cache(_KEPT)(self._earned_from)
        self._log_chance = lru_cache(_KEPT)(ExactPoint.log_chance)
        self._outcomes = lru_cache(_KEPT)(_outcomes)
        #: The largest entry of any table that has been used.
        self.largest_entry = 0.0

    def _settings(self, node: int, names: Sequence[str]) -> tuple[tuple[str, float], ...]:
        own = self._cast[self._types[node]].values(self._values)
        return tuple(
            (name, float(self._columns[name][node] if name in self._columns else own[name]))
            for name in names
        )

    def point(self, node: int, explores: bool = True) -> ExactPoint:
        """The node's rule at its own values."""
        rule = self._cast[self._types[node]].rule
        names = [p.name for p in rule.parameters]
        return self._point(rule, self._settings(node, [*names, "mu"] if explores else names))

    def _point_of(self, rule: Any, settings: tuple[tuple[str, float], ...]) -> ExactPoint:
        return ExactPoint(rule, np.zeros((2, 2)), dict(settings))  # the views have the payoffs

    def _game(self, node: int) -> tuple[Any, tuple[tuple[str, float], ...]]:
        game = self._cast[self._types[node]].game
        return game, self._settings(node, [p.name for p in game.parameters])

    def _table_of(self, game: Any, size: int | None) -> dict[tuple[int, ...], list[Fraction]]:
        """Each strategy's payoff beside each group of co-players. ``game`` comes from `_game`."""
        game, columns = game[0], {name: np.array([value]) for name, value in game[1]}
        groups = compositions(len(self._strategies), (size or game.sizes(columns).item()) - 1)
        floats = game.payoffs_beside(columns, 1, groups)[0].T
        scale = float(np.abs(floats).max())
        self.largest_entry = max(self.largest_entry, scale)
        rows = ([fraction(entry, scale) for entry in row] for row in floats.tolist())
        return dict(zip(map(tuple, groups.tolist()), rows, strict=True))

    def around(self, node: int, pool: str = "watches") -> dict[int, Any]:
        """The weight of each neighbour, or else of each other member of its type's ``pool``."""
        if (graph := self._graph) is None:
            included = np.isin(self._types, getattr(self._cast[self._types[node]], pool))
            return {j: 1 for j in np.flatnonzero(included).tolist() if j != node}
        arcs = slice(graph.start[node], graph.start[node + 1])
        if graph.weights is None:
            return dict.fromkeys(graph.neighbours[arcs].tolist(), 1)
        weights = map(fraction, graph.weights[arcs].tolist())
        return dict(zip(graph.neighbours[arcs].tolist(), weights, strict=True))

    def _tally(self, weights: Mapping[int, Any], plays: Sequence[int]) -> tuple[Any, ...]:
        found = [0] * len(self._strategies)
        for node, weight in weights.items():
            found[plays[node]] += weight
        return tuple(found)

    def payoff(self, node: int, strategy: int, plays: Sequence[int]) -> Fraction:
        """What the node earns with a strategy."""
        game, co_players = self._game(node), self.around(node, "plays")
        if self._payoffs is not Payoffs.GROUPS:
            return self._earned(game, self._tally(co_players, plays), strategy)
        found = Fraction(0)
        for centre in (node, *co_players):
            others = {j: 1 for j in (centre, *self.around(centre)) if j != node}
            found += self._table(game, len(others) + 1)[self._tally(others, plays)][strategy]
        return found

    def _earned_from(self, game: Any, pool: tuple[Any, ...], strategy: int) -> Fraction:
        table = self._table(game, None)
        is_pairwise = sum(next(iter(table))) == 1
        ways = pool if is_pairwise else [math.prod(map(math.comb, pool, group)) for group in table]
        entries = [row[strategy] for row in table.values()]
        found: Any = sum(a * b for a, b in zip(ways, entries, strict=True)) / sum(ways)
        found *= sum(pool) if self._payoffs.summed else 1
        return found + entries[strategy] if self._payoffs is Payoffs.SUM_WITH_SELF else found

    def interactions(self, node: int) -> Any:
        return self._payoffs.interactions(sum(self.around(node, "plays").values()))

    def _as_peer(self, node: int, plays: Sequence[int]) -> Alike:
        own, sizes = int(plays[node]), (len(self.around(node)), self.interactions(node))
        return Alike(False, self.payoff(node, own, plays), Fraction(1), sizes, own)

    def views(self, node: int, plays: Sequence[int], asked: int | None = None) -> dict[int, View]:
        """The node's view when it considers each other strategy."""
        own, peers = int(plays[node]), self.around(node)
        kinds: Counter[Alike] = Counter()
        known: dict[Any, Alike] = {}
        for peer, weight in peers.items():
            # Well mixed, those of one type, game and strategy look alike.
            key = peer if self._graph else (self._types[peer], self._game(peer), plays[peer])
            if key not in known:
                known[key] = self._as_peer(peer, plays)
            kinds[known[key]] += weight
        total, payoff = sum(peers.values()), self.payoff(node, own, plays)
        cooperates, found = len(self._strategies) == 2 and own == 0, {}
        one = [] if asked is None else [self._as_peer(asked, plays)]
        shares = [kind._replace(share=Fraction(w) / total) for kind, w in sorted(kinds.items())]
        for other in (other for other in range(len(self._strategies)) if other != own):
            sided = [k._replace(cooperates=(k.plays == other) != cooperates) for k in shares + one]
            found[other] = View(
                cooperates,
                payoff,
                self.payoff(node, other, plays),
                len(peers),
                tuple(sided[: len(shares)]),
                sided[-1] if one else None,
                self.interactions(node),
                (self._strategies, own, other),
            )
        return found

    def log_chance(self, node: int, plays: Any, other: int, asked: int | None = None) -> float:
        """The log chance of one move, without exploration. An ``asked`` peer stands for all."""
        view = self.views(node, plays, asked)[other]
        return self._log_chance(self.point(node, explores=False), view)

    def outcomes(self, node: int, plays: Any, updates: Fraction, with_stay: bool) -> dict[int, Any]:
        """The chance of each next strategy as a WIDE float, if the node ``updates`` with this
        chance. That of its own is there only ``with_stay``."""
        views = self.views(node, plays)
        chances = self._outcomes(self.point(node), tuple(views.values()), updates, with_stay)
        return dict(zip([*views, int(plays[node])], chances, strict=False))


def _outcomes(
    point: ExactPoint, views: tuple[View, ...], updates: Fraction, with_stay: bool
) -> list[Any]:
    def compute() -> list[Any]:
        chances: Any = [functions.multiply(updates, point.switching(view)) for view in views]
        if with_stay:
            stay: Any = Fraction(1)
            for chance in chances:
                stay = functions.subtract(stay, chance)
            chances.append(functions.maximum(stay, Fraction(0)))
        return [wide(chance) for chance in chances]

    return point.certain(compute)
