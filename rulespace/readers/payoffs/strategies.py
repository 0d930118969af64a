"""Puts a 2x2 table into the order [[R, S], [T, P]]: the labels say which strategy is C."""

import re
from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

from rulespace.errors import brief
from rulespace.readers.source import Fault
from rulespace.readers.tables.table import Table

Matrix: TypeAlias = list[list[float]]
#: The row player's payoff, or both players' payoffs.
Payoffs: TypeAlias = tuple[float, ...]

_C = r"coop|co-?operat\w*|all-?c|doves?|stags?"
_D = r"def|defect\w*|all-?d|hawks?|hares?"
_WORD = re.compile(rf"\b(?:({_C})|{_D})\b", re.IGNORECASE)
_LETTER = re.compile(r"\b(?:(c)|d)\b", re.IGNORECASE)
NAME = re.compile(rf"\b(?:c|d|{_C}|{_D})\b", re.IGNORECASE)
#: These also name games, so they turn up in titles.
ANIMAL = re.compile(r"\b(?:dove|stag|hawk|hare)s?\b", re.IGNORECASE)


def strategy(label: str) -> str | None:
    """C or D, if the label names just one. A word outranks a letter, as in "Dove (D)"."""
    for pattern in (_WORD, _LETTER):
        named = {"C" if match[1] else "D" for match in pattern.finditer(label.replace("_", " "))}
        if named:
            return named.pop() if len(named) == 1 else None
    return None


def arrange(
    table: Table,
    cells: Sequence[Sequence[Payoffs]],
    down: Sequence[str] | None,
    across: Sequence[str] | None,
) -> Matrix:
    """[[R, S], [T, P]] from 2x2 cells, and the labels ``down`` its side and ``across`` its top."""
    row, column = _position_of_c(down, "rows"), _position_of_c(across, "columns")  # 0, 1 or None
    if row is None or column is None:
        assumed = (row is None and down) or (column is None and across)
        reverse = _in_reverse(down, across)
        if row is None and column is None:
            row = _guessed_position(down) if down else None
            column = _guessed_position(across) if across and row is None else None
        # In a symmetric game's table, the labels of one side order the other side too.
        if row is None:
            row = 0 if column is None else column ^ reverse
        if column is None:
            column = row ^ reverse
        if assumed:
            sides = [("row", down, row), ("column", across, column)]
            taken = " and ".join(f"the {s} {brief(names[k])}" for s, names, k in sides if names)
            table.note(
                f"Its labels do not say which strategy cooperates; taken as C: {taken}. Label "
                "them C and D to choose."
            )
    ordered = [[cells[row ^ i][column ^ j] for j in (0, 1)] for i in (0, 1)]
    return of_both_players(table, ordered, None)


def _position_of_c(labels: Sequence[str] | None, side: str) -> int | None:
    """Where C stands, if the labels are the field's names for C and D."""
    if not labels:
        return None
    named = [strategy(label) for label in labels]
    if (all(named) and named[0] == named[1]) or labels[0] == labels[1]:
        raise Fault(
            f"the {side}' labels must be one C and one D, not {brief(labels[0])} and "
            f"{brief(labels[1])}."
        )
    return named.index("C") if all(named) else None


def _guessed_position(labels: Sequence[str]) -> int | None:
    """Where C stands, if one label is known, as in AllD against TFT."""
    if {label.upper() for label in labels} == {"H", "D"}:  # this D is a dove
        return [label.upper() for label in labels].index("D")
    for k, label in enumerate(labels):
        if NAME.fullmatch(label):
            return k if strategy(label) == "C" else 1 - k
    return None


def _in_reverse(down: Sequence[str] | None, across: Sequence[str] | None) -> bool:
    """Whether the columns have the rows' labels in the other order."""
    if not (down and across):
        return False
    rows, columns = ([set(re.findall(r"\w+", x.casefold())) for x in s] for s in (down, across))
    straight, crossed = (sum(len(rows[k] & columns[k ^ turn]) for k in (0, 1)) for turn in (0, 1))
    return crossed > straight


def of_both_players(
    table: Table, cells: Sequence[Sequence[Payoffs]], names: Sequence[str] | None
) -> "GameMatrix":
    """The game of a square of cells, each with the row player's payoff or with both players'."""
    if len({len(cell) for line in cells for cell in line}) > 1:
        raise Fault("some cells have a pair of payoffs, and some have one. Write them all alike.")
    game = GameMatrix([cell[0] for cell in line] for line in cells)
    game.strategies = list(names) if names else None
    columns = [[cell[-1] for cell in line] for line in zip(*cells, strict=True)]
    if len(cells[0][0]) == 2 and columns != game:
        game.column_player = columns
        places = product(range(len(game)), repeat=2)
        i, j = next((i, j) for i, j in places if game[i][j] != columns[i][j])
        labels = names or ("CD" if len(game) == 2 else range(1, len(game) + 1))
        table.note(
            f"The game is asymmetric: {labels[i]} against {labels[j]} earns {game[i][j]!r} as the "
            f"row player, but {columns[i][j]!r} as the column player. So it has two populations."
        )
    return game


class GameMatrix(Matrix):
    """What the row player earns, with what else a file may say of a game."""

    #: The names, if there are more than two strategies and the file has any.
    strategies: list[str] | None = None
    #: In an asymmetric game, what the column player earns, with a row for each of its strategies.
    column_player: Matrix | None = None
