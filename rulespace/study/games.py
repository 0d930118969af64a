"""From what a user wrote for `game` or `games` to Game objects."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown
from rulespace.model.expressions.expression import Expression
from rulespace.model.games.formula_game import FormulaGame
from rulespace.model.games.game import MOST_PLAYERS, Game
from rulespace.model.games.kept_game import KeptGame
from rulespace.model.games.strategies import C_AND_D, checked_strategies, numbered
from rulespace.model.parameter import Array
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.registry import REGISTRY
from rulespace.study.files import is_file, located
from rulespace.study.written_game import WrittenGame, WrittenMatrix

_MOST_SHOWN = 8
GAME_KEYS = ("R", "S", "T", "P", "C", "D", "players", "file")
#: The keys of a game whose strategies have names of their own.
_NAMING = ("strategies", "cooperation")


class AsymmetricGame(InputError):
    """A file has a game that no one population can play. ``games`` has each player's."""

    def __init__(self, path: Path, games: list[Game]) -> None:
        super().__init__(
            f"The game in {path} is asymmetric, so it makes two populations. Put it alone in its "
            "file, and name that as the study's one `game`; or write each type's own matrix."
        )
        self.games = games


def is_written(game: Game) -> bool:
    """Whether the study itself defines the game, and no plugin."""
    return isinstance(game, WrittenGame | FormulaGame)


def definition(game: Game) -> Any:
    """The game as a study file would give it."""
    if isinstance(game, FormulaGame):
        return dict(game.written)
    if isinstance(game, KeptGame):
        own = {} if game.own_cooperation is None else {"cooperation": _naming(game)["cooperation"]}
        return {"name": game.name, "strategies": list(game.strategies), **own}
    if not isinstance(game, WrittenGame):
        return game.name
    plain = {k: e.text if isinstance(e, Expression) else e for k, e in game.entries.items()}
    if isinstance(game, WrittenMatrix):
        cells = np.array(list(plain.values()), dtype=object).reshape(len(game.strategies), -1)
        return {"matrix": cells.tolist(), **_naming(game)}
    if "R" in plain:
        return {key: plain[key] for key in "RSTP"}
    return {side: [v for key, v in plain.items() if key[0] == side] for side in "CD"}


def identity(game: Game) -> dict[str, Any]:
    """What decides a game's payoffs, besides its parameters and a plugin's own answers."""
    through = {name: entry.text for name, entry in getattr(game, "through", {}).items()}
    return {"payoffs": definition(game), "through": through}


def _naming(game: Any) -> dict[str, list[Any]]:
    return {"strategies": list(game.strategies), "cooperation": list(game.cooperation)}


def describe_games(games: Mapping[str, Game], labelled: bool) -> list[str]:
    """A line for each game that was written out or read from a file, as it was understood."""
    written = [game for game in games.values() if is_written(game)]
    lines = []
    for game in written[:_MOST_SHOWN]:
        payoffs = definition(game)
        if "strategies" in payoffs:
            text = _with_named_strategies(payoffs)
        elif "players" in payoffs:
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


def _with_named_strategies(payoffs: Mapping[str, Any]) -> str:
    names = payoffs["strategies"]
    if len(names) > _MOST_SHOWN:
        return f"{len(names):,} strategies, {', '.join(names[:_MOST_SHOWN])}, ..."
    if "players" in payoffs:
        earned = ", ".join(f"{name} = {payoffs[name]}" for name in names)
        text = f"{earned}, in a group of {payoffs['players']}"
    else:
        rows = (f"[{', '.join(map(_shown, row))}]" for row in payoffs["matrix"])
        earned = ", ".join(f"{name} earns {row}" for name, row in zip(names, rows, strict=True))
        text = f"against {', '.join(names)}: {earned}"
    return f"{text}; cooperation = [{', '.join(map(_shown, payoffs['cooperation']))}]"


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
    name = label or "custom"
    if not isinstance(game, Mapping):
        return {name: _of_matrix(name, game, where)}
    if "players" in game or all(isinstance(game.get(side), str) for side in "CD"):
        return {name: FormulaGame(name, game, where)}
    naming = {key: game[key] for key in _NAMING if key in game}
    others = game.keys() - naming.keys()
    for key in others - {*GAME_KEYS, "matrix", "name"}:
        raise unknown(f"key in {where}:", key, (*GAME_KEYS, "matrix", "name", *_NAMING))
    if others == {"file"} and isinstance(game["file"], str | Path):
        return _from_file(located(game["file"], folder), label, where, naming)
    if others == {"matrix"}:
        return {name: _of_matrix(name, game["matrix"], where, **naming)}
    if others == {"name"} and _is_named(game["name"]):
        ((name, whole),) = _parse(game["name"], label, where, folder).items()
        return {name: _kept(whole, naming) if naming else whole}
    if naming or others & {"matrix", "name"}:
        raise InputError(
            f"{where}: `strategies` and `cooperation` go with just one of `matrix`, `name` (a "
            "game's), `file`, or `players` and a formula for each strategy."
        )
    return {name: WrittenGame(name, _entries(game, where), where)}


def has_named_strategies(table: Mapping[str, Any]) -> bool:
    """Whether a dict is one game of named strategies, and not several games by their labels."""
    names, rates, matrix = (_as_list(table.get(key)) or [] for key in (*_NAMING, "matrix"))
    flat = [entry for entry in (*names, *rates) if _as_list(entry) is None]
    return bool(flat) or len(matrix) > 2


def _kept(whole: Game, naming: Mapping[str, Any]) -> Game:
    return KeptGame(whole, naming.get("strategies", whole.strategies), naming.get("cooperation"))


def _of_matrix(
    name: str, matrix: Any, where: str, source: str | None = None, **naming: Any
) -> Game:
    """The game of a square matrix. ``naming`` may have its strategies and their cooperation."""
    if hasattr(matrix, "columns"):
        matrix, labels = _of_table(matrix, where)
        naming = labels | naming
    rows = [_as_list(row) or [] for row in _as_list(matrix) or []]
    if len(rows) == 2 and all(row and all(map(_as_list, row)) for row in rows):
        raise InputError(
            f"{where}: a payoff must be one number or expression. For an asymmetric game, write "
            "pairs of payoffs in a file, or give each of two `types` its own matrix as `game`."
        )
    if len(rows) < 2 or any(len(row) != len(rows) for row in rows):
        raise InputError(
            f"{where}: {brief(matrix)} is not a 2x2 matrix, nor a larger square one. Write "
            "[[R, S], [T, P]], a row and a column for each strategy, a game's name, or "
            "{ C = [...], D = [...] } for more players."
        )
    names = checked_strategies(naming.pop("strategies", numbered(len(rows))), where)
    if len(names) != len(rows):
        raise InputError(
            f"{where} has {len(names)} strategies, {brief(list(names))}, but a {len(rows)} x "
            f"{len(rows)} matrix. Give one name for each row."
        )
    if names != C_AND_D or naming:
        game = WrittenMatrix(name, rows, where, source, strategies=names, **naming)
        if not game.is_plain:
            return game
    (R, S), (T, P) = rows
    return WrittenGame(name, {"S": S, "R": R, "P": P, "T": T}, where, source)


def _of_table(table: Any, where: str) -> tuple[Array, dict[str, Any]]:
    """A DataFrame's matrix, with its columns in the rows' order, and the names that it gives."""
    labels = list(table.index)
    if len(labels) < 3:  # which of two is C would be a guess
        raise InputError(f"{where}: give a table as table.loc[[C, D], [C, D]].to_numpy().")
    if set(labels) != set(table.columns) or len(labels) != len(table.columns):
        raise InputError(
            f"{where}: the table's rows are {brief(labels)}, but its columns "
            f"{brief(list(table.columns))}. Give both the same labels."
        )
    are_names = all(isinstance(label, str) for label in labels)
    return table[labels].to_numpy(), {"strategies": labels} if are_names else {}


def _from_file(
    path: Path, label: str | None, where: str, naming: dict[str, Any]
) -> dict[str, Game]:
    from rulespace.readers.payoffs.payoff_file import read_payoffs

    found = read_payoffs(path)
    games: dict[str, Game] = {}
    for name, matrix in found.items():
        if label:
            name = label if len(found) == 1 else f"{label}: {name}"
        named = {"strategies": names} if (names := getattr(matrix, "strategies", None)) else {}
        if columns := getattr(matrix, "column_player", None):
            pair = [
                _of_matrix(name, m, where, str(path), **named | naming) for m in (matrix, columns)
            ]
            raise AsymmetricGame(path, pair if len(found) == 1 else [])
        games[name] = _of_matrix(name, matrix, where, str(path), **named | naming)
    return games


def _as_list(value: Any) -> list[Any] | None:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else None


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
