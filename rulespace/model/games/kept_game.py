"""A game with only some of its strategies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rulespace.errors import unknown
from rulespace.model.games.game import Game
from rulespace.model.games.strategies import checked_strategies


class KeptGame(Game):
    """The game ``whole`` among those who play the ``strategies``, in that order."""

    def __init__(self, whole: Game, strategies: Sequence[str], cooperation: Any = None) -> None:
        strategies = checked_strategies(strategies, f"Game {whole.name!r}")
        for name in strategies:
            if name not in whole.strategies:
                raise unknown(f"strategy of the game {whole.name!r}:", name, whole.strategies)
        self.whole, self._kept = whole, [whole.strategies.index(name) for name in strategies]
        #: The cooperation that the study gave in place of the game's own, if any.
        self.own_cooperation = cooperation
        if cooperation is None:
            rates = whole.cooperation
            cooperation = self._cooperation if callable(rates) else [rates[k] for k in self._kept]
        super().__init__(
            whole.name,
            self._matrix if whole.players is None else self._in_groups,
            players=whole.players,
            strategies=strategies,
            cooperation=cooperation,
            parameters=whole.parameters,
            description=whole.description,
            citation=whole.citation,
            version=whole.version,
            cautions=whole.cautions,
        )

    def _chosen(self, each: Any) -> list[Any]:
        each = list(each)
        return [each[k] for k in self._kept]

    def _cooperation(self, /, **values: Any) -> list[Any]:
        assert callable(self.whole.cooperation)
        return self._chosen(self.whole.cooperation(**values))

    def _matrix(self, /, **values: Any) -> list[Any]:
        return [self._chosen(row) for row in self._chosen(self.whole.payoffs(**values))]

    def _in_groups(self, k: Any, /, **values: Any) -> list[Any]:
        # A game of two strategies is given one count, which runs through the whole group.
        counts = [k, k.size - 1 - k] if len(self._kept) == 2 else k
        everybody = np.zeros((len(self.whole.strategies), *np.shape(counts[0])), dtype=int)
        everybody[self._kept] = counts
        k = everybody[0] if len(everybody) == 2 else everybody
        return self._chosen(self.whole.payoffs(k, **values))
