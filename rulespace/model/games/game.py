"""A symmetric game among two or more players, with the strategies C and D or any others."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from rulespace.errors import InputError, PluginError
from rulespace.model.games.strategies import C_AND_D, checked_cooperation, checked_strategies
from rulespace.model.parameter import LARGEST, Array, Parameter, Values, declared, describe, raised

MOST_PLAYERS = 500
#: Where each group has a size of its own, this one stands for all in checks, costs and seeds.
TYPICAL_GROUP = 5


class Game:
    """A game.

    Without ``players``, ``payoffs(**parameters)`` returns the matrix ``[[R, S], [T, P]]``.

    With ``players`` (a number, or the name of the parameter that holds it),
    ``payoffs(k, **parameters)`` returns the pair ``(C, D)``: what each strategy earns beside
    ``k`` cooperating co-players.

    ``strategies`` names more than these two. A two-player game then returns their square matrix,
    with a row for what each earns. A group game returns one payoff for each, and ``k`` has one
    count of co-players for each, so that ``k_C, k_D, k_L = k``. ``cooperation`` says how much each
    strategy counts in `abundance`, from 0 to 1: by default only the first does. It may be a
    function of the parameters.

    The parameters arrive as arrays. ``parameters`` and ``version`` work as in :class:`Rule`,
    and so do ``name``, ``aliases``, ``description`` and ``citation``. ``cautions`` maps a
    warning's text to a test of the parameters, which is true where the game is valid but hardly
    what was meant.

    >>> gift = rs.Game("gift", lambda b, c: [[b - c, -c], [b, 0]])
    >>> float(rs.solve("fermi", gift, b=3, c=1, beta=1)["equilibrium"])
    0.0
    """

    #: The game that ``with_group_sizes`` made this one from.
    _original: "Game | None" = None

    def __init__(
        self,
        name: str,
        payoffs: Callable[..., Any],
        *,
        players: int | str | None = None,
        strategies: Sequence[str] = C_AND_D,
        cooperation: Sequence[float] | Callable[..., Any] | None = None,
        parameters: Iterable[Parameter] = (),
        aliases: Iterable[str] = (),
        description: str = "",
        citation: str = "",
        version: str = "1",
        cautions: Mapping[str, Callable[..., Any]] | None = None,
    ) -> None:
        self.name = name
        self.payoffs = payoffs
        self.players = players
        self.strategies = checked_strategies(strategies, f"Game {name!r}")
        self.cooperation = checked_cooperation(cooperation, self.strategies, f"Game {name!r}")
        self.states_cooperation = cooperation is not None
        self.parameters = declared(f"Game {name!r}", payoffs, parameters, int(players is not None))
        self.aliases = (aliases,) if isinstance(aliases, str) else tuple(aliases)
        self.description = description
        self.citation = citation
        self.version = str(version)
        self.cautions = dict(cautions or {})
        if isinstance(players, str) and players not in (p.name for p in self.parameters):
            raise InputError(f"Game {name!r}: players = {players!r} must name an argument.")

    def __repr__(self) -> str:
        return f"Game({self.name!r})"

    @property
    def per_group(self) -> bool:
        """Whether each group has a size of its own, so that `players` names no parameter."""
        return self._original is not None

    @property
    def is_plain(self) -> bool:
        """Whether its strategies are C, which cooperates, and D, which does not."""
        return self.strategies == C_AND_D and self.cooperation == (1, 0)

    def with_group_sizes(self, per_group: bool) -> "Game":
        """This game with its group size as a parameter, or else left to each group."""
        original = self._original or self
        if not (per_group and isinstance(self.players, str)):
            return original
        game = copy(original)
        game._original = original
        game.parameters = tuple(p for p in original.parameters if p.name != self.players)
        game.cautions = {}  # their tests need the size
        return game

    @property
    def size_inputs(self) -> list[str]:
        """The name of the parameter that holds the group size, if one does."""
        return [self.players] if isinstance(self.players, str) and not self.per_group else []

    def sizes(self, values: Values) -> Array:
        """The group size at each parameter point."""
        if self.per_group:
            return np.asarray(TYPICAL_GROUP)
        size = values[self.players] if isinstance(self.players, str) else self.players or 2
        name = self.players if isinstance(self.players, str) else "players"
        Parameter(name, low=2, high=MOST_PLAYERS, integer=True).check(np.asarray(size))
        return np.asarray(size, dtype=int)

    def table(self, values: Values, points: int, size: int) -> Array:
        """For two strategies: payoffs as (C or D, point, cooperating co-players), in one size."""
        if len(self.strategies) != 2:
            raise InputError(
                f"This needs a game of two strategies, and {self.name!r} has "
                f"{len(self.strategies)}."
            )
        arguments = self._arguments(values, points, size)
        result = self._call(self.payoffs, arguments, np.arange(size)[None, :])
        table = np.empty((2, points, size))
        try:
            if self.players is None:
                (R, S), (T, P) = result
                table[0, :, :1], table[0, :, 1:], table[1, :, :1], table[1, :, 1:] = S, R, P, T
            else:
                table[0], table[1] = result
        except (TypeError, ValueError):
            wanted = "[[R, S], [T, P]]" if self.players is None else "(C, D), each shaped like k"
            advice = ". For more than two strategies, name them in `strategies`"
            raise self._wrong_shape(wanted + advice) from None

        def entry(strategy: int, k: int) -> str:
            return ("SR", "PT")[strategy][k] if size == 2 else f"{'CD'[strategy]}[{k}]"

        self._check_finite(table, arguments, entry)
        return table

    def payoffs_beside(self, values: Values, points: int, co_players: Array) -> Array:
        """Payoffs as (point, strategy, group), in groups of one size.

        ``co_players`` is (group, strategy): how many of the co-players play each.
        """
        count, size = len(self.strategies), int(co_players[0].sum()) + 1
        if count == 2:
            return self.table(values, points, size)[:, :, co_players[:, 0]].swapaxes(0, 1)
        arguments = self._arguments(values, points, size)
        result = self._call(self.payoffs, arguments, co_players.T[:, None, :])
        try:
            if self.players is None:
                rows = [_stacked(row, count, (points, 1))[:, :, 0].T for row in result]
                table = _stacked(rows, count, (points, count))[:, :, co_players.argmax(axis=1)]
            else:
                table = _stacked(result, count, (points, len(co_players)))
        except (TypeError, ValueError):
            matrix = f"a {count} x {count} matrix, as nested lists"
            each = f"{count} payoffs, each shaped like k[0]"
            raise self._wrong_shape(matrix if self.players is None else each) from None

        def entry(strategy: int, group: int) -> str:
            pairs = zip(co_players[group].tolist(), self.strategies, strict=True)
            beside = ", ".join(f"{k} {name}" for k, name in pairs if k)
            return f"of {self.strategies[strategy]} beside {beside}"

        self._check_finite(table, arguments, entry)
        return table.swapaxes(0, 1)

    def cooperation_at(self, values: Values, points: int) -> Array:
        """How much each strategy counts as cooperating, as (point, strategy)."""
        count = len(self.strategies)
        if not callable(self.cooperation):
            return np.broadcast_to(np.array(self.cooperation, dtype=float), (points, count))
        arguments = self._arguments(values, points, TYPICAL_GROUP)
        try:
            found = _stacked(self._call(self.cooperation, arguments), count, (points, 1))[:, :, 0].T
        except (TypeError, ValueError):
            found = np.array(np.nan)
        if not ((found >= 0) & (found <= 1)).all():
            raise PluginError(
                f"Game {self.name!r}: its `cooperation` must give {count} numbers from 0 to 1."
            )
        return found

    def _arguments(self, values: Values, points: int, size: int) -> dict[str, Array]:
        arguments = {p.name: values[p.name].reshape(-1, 1) for p in self.parameters}
        if self.per_group:
            arguments[str(self.players)] = np.full((points, 1), float(size))
        return arguments

    def _call(self, function: Callable[..., Any], arguments: Values, k: Array | None = None) -> Any:
        """A function's result. It is given the co-players ``k`` only if this is a group game."""
        try:
            with np.errstate(all="ignore"):
                if self.players is None or k is None:
                    return function(**arguments)
                return function(k, **arguments)
        except Exception as error:
            raise PluginError(f"Game {self.name!r} {raised(error)}.") from error

    def _wrong_shape(self, wanted: str) -> PluginError:
        return PluginError(f"Game {self.name!r} returned the wrong shape; it must return {wanted}.")

    def _check_finite(
        self, table: Array, arguments: Values, entry: Callable[[int, int], str]
    ) -> None:
        """Refuse a (strategy, point, group) table with a payoff that is not finite."""
        bad = ~(np.abs(table) <= LARGEST)
        if bad.any():
            strategy, point, group = np.argwhere(bad)[0]
            raise InputError(
                f"Game {self.name!r}: the payoff {entry(strategy, group)} is "
                f"{table[strategy, point, group]:g}"
                f"{' at ' + describe(arguments, point) if arguments else ''}. Payoffs must be "
                f"finite (at most {LARGEST:g} in size): change the game or the axes."
            )


def _stacked(parts: Any, count: int, shape: tuple[int, int]) -> Array:
    """``count`` numbers or arrays, each stretched to ``shape``. Anything else raises ValueError."""
    found = np.empty((count, *shape))
    for place, part in zip(found, parts, strict=True):
        place[...] = part
    return found
