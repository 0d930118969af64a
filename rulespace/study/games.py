"""From what a user wrote for `game` or `games` to Game objects."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown
from rulespace.model.expressions.expression import Expression, with_dependencies
from rulespace.model.expressions.limit import limit
from rulespace.model.games.formula_game import FormulaGame
from rulespace.model.games.game import MOST_PLAYERS, Game
from rulespace.model.parameter import Array, Parameter
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.registry import REGISTRY
from rulespace.study.files import is_file, located
from rulespace.study.parameters.axes import number_or_expression

_MOST_SHOWN = 8
GAME_KEYS = ("R", "S", "T", "P", "C", "D", "players", "file")


class WrittenGame(Game):
    """A game whose payoffs are numbers and expressions in a study."""

    def __init__(
        self, name: str, entries: Mapping[str, Any], where: str, source: str | None = None
    ) -> None:
        self.entries = {
            key: number_or_expression(value, f"{where}, {key}") for key, value in entries.items()
        }
        #: The file that it was read from.
        self.source = source
        #: The expressions of N that the payoffs use. The game works these out itself.
        self.through: dict[str, Expression] = {}
        parameters = self._parameters()
        super().__init__(name, self._payoffs, players=len(entries) // 2, parameters=parameters)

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
        infinite = "N" in values and np.isinf(values["N"]).all()

        def value(name: str) -> Array:
            if name not in values:
                values[name] = evaluate(self.through[name])
            return values[name]

        def evaluate(entry: Expression) -> Array:
            if infinite and "N" in with_dependencies(entry.names, self.through):
                return limit(entry, self.through, value)
            return entry({name: value(name) for name in entry.names})

        columns = [evaluate(e) if isinstance(e, Expression) else e for e in self.entries.values()]
        both = np.hstack(np.broadcast_arrays(*map(np.atleast_2d, columns)))
        return both[:, : k.size], both[:, k.size :]


def is_written(game: Game) -> bool:
    """Whether the study itself defines the game, and no plugin."""
    return isinstance(game, WrittenGame | FormulaGame)


def definition(game: Game) -> Any:
    """The game as a study file would give it."""
    if isinstance(game, FormulaGame):
        return dict(game.written)
    if not isinstance(game, WrittenGame):
        return game.name
    plain = {k: e.text if isinstance(e, Expression) else e for k, e in game.entries.items()}
    if "R" in plain:
        return {key: plain[key] for key in "RSTP"}
    return {side: [v for key, v in plain.items() if key[0] == side] for side in "CD"}


def describe_games(games: Mapping[str, Game], labelled: bool) -> list[str]:
    """A line for each game that was written out or read from a file, as it was understood."""
    written = [game for game in games.values() if is_written(game)]
    lines = []
    for game in written[:_MOST_SHOWN]:
        payoffs = definition(game)
        if "players" in payoffs:
            text = "C = {C}, D = {D}, beside k cooperators in a group of {players}".format(
                **payoffs
            )
        elif "R" in payoffs:
            R, S, T, P = (_shown(payoffs[key]) for key in "RSTP")
            text = f"[[R, S], [T, P]] = [[{R}, {S}], [{T}, {P}]]"
        else:
            text = ", ".join(f"{k} = [{', '.join(map(_shown, v))}]" for k, v in payoffs.items())
        name = f" {game.name!r}" if labelled or game.name != "custom" else ""
        source = f", read from {path}" if (path := getattr(game, "source", None)) else ""
        lines.append(f"Game{name}{source}: {text}")
    if more := len(written[_MOST_SHOWN:]):
        lines.append(f"... and {more:,} more. The dataset's attribute `study` has them all.")
    return lines


def _shown(entry: float | str) -> str:
    return entry if isinstance(entry, str) else f"{entry:.15g}"


def parse_games(
    spec: Mapping[str, Any], folder: Path, payoffs: Payoffs
) -> tuple[dict[str, Game], bool]:
    """The games by label, as they are played under ``payoffs``, and if they make a dimension."""
    games, is_dimension = _parse_all(spec, folder)
    per_group = payoffs is Payoffs.GROUPS
    return {label: game.with_group_sizes(per_group) for label, game in games.items()}, is_dimension


def _parse_all(spec: Mapping[str, Any], folder: Path) -> tuple[dict[str, Game], bool]:
    if ("game" in spec) == ("games" in spec):
        raise InputError("Give either `game` or a [games] table; see `rulespace games`.")
    if "game" in spec:
        game = spec["game"]
        if isinstance(game, list | tuple) and game and all(map(_is_named, game)):
            return _joined([_parse(one, None, "game", folder) for one in game]), True
        games = _parse(game, None, "game", folder)
        return games, len(games) > 1
    table = spec["games"]
    if not isinstance(table, Mapping) or not table:
        raise InputError('[games] needs at least one line such as: pd = "donation".')
    return _joined([_parse(g, str(k), f"games.{k}", folder) for k, g in table.items()]), True


def parameters_of(spec: Mapping[str, Any]) -> set[str]:
    """The names of the games' parameters. No file is read: a file holds only numbers."""
    given = spec.get("game")
    several = isinstance(given, list | tuple) and all(map(_is_named, given))
    listed: Any = spec["games"].values() if "games" in spec else given if several else [given]
    return {
        parameter.name
        for one in listed
        if not (isinstance(one, Mapping) and "file" in one)
        for game in _parse(one, None, "game", Path()).values()
        for parameter in game.parameters
    }


def _is_named(game: Any) -> bool:
    return isinstance(game, Game) or (isinstance(game, str) and game.strip()[:1].isalpha())


def _joined(groups: list[dict[str, Game]]) -> dict[str, Game]:
    games: dict[str, Game] = {}
    for group in groups:
        if twice := games.keys() & group.keys():
            raise InputError(f"Two games are labelled {min(twice)!r}. Rename one in [games].")
        games |= group
    return games


def _parse(game: Any, label: str | None, where: str, folder: Path) -> dict[str, Game]:
    """The games of one entry, by label. Only a file can give several."""
    if isinstance(game, str):
        if Path(game).suffix[1:].isalpha() and is_file("game", game, folder):
            raise InputError(
                f"Unknown game {brief(game)}. For a payoff file, write {{ file = {brief(game)} }}."
            )
        game = REGISTRY.find("game", game)
    if isinstance(game, Game):
        return {label or game.name: game}
    if isinstance(game, Mapping):
        for key in game:
            if key not in GAME_KEYS:
                raise unknown(f"key in {where}:", key, GAME_KEYS)
        if set(game) == {"file"} and isinstance(game["file"], str | Path):
            return _from_file(located(game["file"], folder), label, where)
        if "players" in game or all(isinstance(game.get(side), str) for side in "CD"):
            return {label or "custom": FormulaGame(label or "custom", game, where)}
        entries = _entries(game, where)
    else:
        entries = _matrix_entries(game, where)
    return {label or "custom": WrittenGame(label or "custom", entries, where)}


def _from_file(path: Path, label: str | None, where: str) -> dict[str, Game]:
    from rulespace.readers.payoffs.payoff_file import read_payoffs

    found = read_payoffs(path)
    games: dict[str, Game] = {}
    for name, matrix in found.items():
        if label:
            name = label if len(found) == 1 else f"{label}: {name}"
        games[name] = WrittenGame(name, _matrix_entries(matrix, where), where, str(path))
    return games


def _as_list(value: Any) -> list[Any] | None:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else None


def _matrix_entries(matrix: Any, where: str) -> dict[str, Any]:
    if hasattr(matrix, "columns"):
        raise InputError(f"{where}: give a table as table.loc[[C, D], [C, D]].to_numpy().")
    rows = [_as_list(row) or [] for row in _as_list(matrix) or []]
    if [len(row) for row in rows] != [2, 2]:
        raise InputError(
            f"{where}: {brief(matrix)} is not a 2x2 matrix. Write [[R, S], [T, P]], a game's "
            "name, or { C = [...], D = [...] } for more players."
        )
    (R, S), (T, P) = rows
    return {"S": S, "R": R, "P": P, "T": T}


def _entries(game: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The payoffs of a table with R, S, T and P or with C and D: all of C, then all of D."""
    if set(game) == set("RSTP"):
        return {key: game[key] for key in "SRPT"}
    if set(game) != set("CD"):
        missing = [key for key in "RSTP" if key not in game] if set(game) < set("RSTP") else []
        lacks = f" It lacks {', '.join(missing)}." if missing else ""
        raise InputError(
            f"{where} needs the keys R, S, T and P, or C and D, or file (a path).{lacks}"
        )
    C, D = _as_list(game["C"]) or [], _as_list(game["D"]) or []
    if len(C) != len(D) or not 2 <= len(C) <= MOST_PLAYERS:
        raise InputError(
            f"{where}: C and D must be lists of the same length, from 2 to {MOST_PLAYERS}: the "
            "payoffs beside 0, 1, ... cooperating co-players."
        )
    if len(C) == 2:
        return dict(zip("SRPT", C + D, strict=True))
    return {f"{side}[{k}]": v for side, row in (("C", C), ("D", D)) for k, v in enumerate(row)}
