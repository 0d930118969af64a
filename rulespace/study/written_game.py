"""Games whose payoffs are numbers and expressions, written out in a study or read from a file."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rulespace.model.expressions.expression import Expression, with_dependencies
from rulespace.model.expressions.limit import limit
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array, Parameter
from rulespace.study.parameters.axes import number_or_expression


class WrittenGame(Game):
    """A game whose payoffs are numbers and expressions in a study."""

    def __init__(
        self, name: str, entries: Mapping[str, Any], where: str, source: str | None = None
    ) -> None:
        self._read(entries, where, source)
        parameters = self._parameters()
        super().__init__(name, self._payoffs, players=len(entries) // 2, parameters=parameters)

    def _read(self, entries: Mapping[str, Any], where: str, source: str | None) -> None:
        self.entries = {
            key: number_or_expression(value, f"{where}, {key}") for key, value in entries.items()
        }
        #: The file that it was read from.
        self.source = source
        #: The expressions of N that the payoffs use. The game works these out itself.
        self.through: dict[str, Expression] = {}

    def take_over(self, derived: Mapping[str, Expression]) -> None:
        """Work out the expressions of N that the payoffs use here, and not as parameters.

        A payoff's limit as N grows must be taken of the whole expression: with c = 1 / N, the
        payoff c * N tends to 1, though c tends to 0.
        """
        used = with_dependencies((p.name for p in self.parameters), derived)
        self.through = {
            name: derived[name]
            for name in sorted(used & derived.keys())
            if "N" in with_dependencies([name], derived)
        }
        self.parameters = self._parameters()

    def with_numpy_powers(self) -> "WrittenGame":
        """The game as the versions before 3.0.0 computed it."""
        old = copy.copy(self)
        old.entries = {
            key: entry.with_numpy_powers() if isinstance(entry, Expression) else entry
            for key, entry in self.entries.items()
        }
        old.through = {name: entry.with_numpy_powers() for name, entry in self.through.items()}
        old.payoffs = old._payoffs
        return old

    def _parameters(self) -> tuple[Parameter, ...]:
        written = [*self.entries.values(), *self.through.values()]
        names = (n for e in written if isinstance(e, Expression) for n in e.names)
        return tuple(Parameter(n) for n in dict.fromkeys(names) if n not in self.through)

    def _payoffs(self, k: Array, /, **values: Array) -> tuple[Array, Array]:
        """What C and D earn beside each k, as :class:`Game` asks of a game with `players`."""
        both = np.hstack(np.broadcast_arrays(*map(np.atleast_2d, self._evaluated(values))))
        return both[:, : k.size], both[:, k.size :]

    def _evaluated(self, values: dict[str, Array]) -> list[Any]:
        """Each entry's value. At N = inf that is its limit."""
        infinite = "N" in values and np.isinf(values["N"]).all()

        def value(name: str) -> Array:
            if name not in values:
                values[name] = evaluate(self.through[name])
            return values[name]

        def evaluate(entry: Expression) -> Array:
            if infinite and "N" in with_dependencies(entry.names, self.through):
                return limit(entry, self.through, value)
            return entry({name: value(name) for name in entry.names})

        return [evaluate(e) if isinstance(e, Expression) else e for e in self.entries.values()]


class WrittenMatrix(WrittenGame):
    """A two-player game of named strategies. Row i has what strategy i earns against each."""

    def __init__(
        self,
        name: str,
        rows: Sequence[Sequence[Any]],
        where: str,
        source: str | None = None,
        **naming: Any,
    ) -> None:
        entries = {
            f"row {i}, column {j}": entry
            for i, row in enumerate(rows, start=1)
            for j, entry in enumerate(row, start=1)
        }
        self._read(entries, where, source)
        Game.__init__(self, name, self._matrix, parameters=self._parameters(), **naming)

    def _matrix(self, /, **values: Array) -> list[list[Any]]:
        entries, count = self._evaluated(values), len(self.strategies)
        return [entries[first : first + count] for first in range(0, len(entries), count)]
