"""A symmetric game of two strategies, C and D, among two or more players."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from typing import Any

import numpy as np

from rulespace.errors import InputError, PluginError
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

    def sizes(self, values: Values) -> Array:
        """The group size at each parameter point."""
        if self.per_group:
            return np.asarray(TYPICAL_GROUP)
        size = values[self.players] if isinstance(self.players, str) else self.players or 2
        name = self.players if isinstance(self.players, str) else "players"
        Parameter(name, low=2, high=MOST_PLAYERS, integer=True).check(np.asarray(size))
        return np.asarray(size, dtype=int)

    def table(self, values: Values, points: int, size: int) -> Array:
        """Payoffs as (strategy C or D, point, cooperating co-players), for one group size."""
        arguments = {p.name: values[p.name].reshape(-1, 1) for p in self.parameters}
        if self.per_group:
            arguments[str(self.players)] = np.full((points, 1), float(size))
        try:
            with np.errstate(all="ignore"):
                if self.players is None:
                    result = self.payoffs(**arguments)
                else:
                    result = self.payoffs(np.arange(size)[None, :], **arguments)
        except Exception as error:
            raise PluginError(f"Game {self.name!r} {raised(error)}.") from error
        table = np.empty((2, points, size))
        try:
            if self.players is None:
                (R, S), (T, P) = result
                table[0, :, :1], table[0, :, 1:], table[1, :, :1], table[1, :, 1:] = S, R, P, T
            else:
                table[0], table[1] = result
        except (TypeError, ValueError):
            wanted = "[[R, S], [T, P]]" if self.players is None else "(C, D), each shaped like k"
            raise PluginError(
                f"Game {self.name!r} returned the wrong shape; it must return {wanted}."
            ) from None
        bad = ~(np.abs(table) <= LARGEST)
        if bad.any():
            strategy, point, k = np.argwhere(bad)[0]
            entry = ("SR", "PT")[strategy][k] if size == 2 else f"{'CD'[strategy]}[{k}]"
            raise InputError(
                f"Game {self.name!r}: the payoff {entry} is {table[strategy, point, k]:g}"
                f"{' at ' + describe(arguments, point) if arguments else ''}. Payoffs must be "
                f"finite (at most {LARGEST:g} in size): change the game or the axes."
            )
        return table
