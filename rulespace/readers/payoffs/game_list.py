"""Games in a table: a header that names R, S, T and P, then one game a row."""

import re
from collections import Counter

from rulespace.errors import brief
from rulespace.readers.numbers import is_number, number
from rulespace.readers.payoffs.parameter_names import cases_instead, parameters_among
from rulespace.readers.payoffs.strategies import Matrix
from rulespace.readers.source import Fault
from rulespace.readers.tables.table import (
    Row,
    Table,
    cell_at,
    column_name,
    column_of,
    filled,
    with_corner,
)

MOST_GAMES = 10_000
LAYOUTS = "Write two rows of two numbers, or a header R,S,T,P above one game a row."
_NAME_HEADINGS = ("name", "game", "label")
_ENTRIES = {"reward": "r", "sucker": "s", "temptation": "t", "punishment": "p"}


def entry_columns(cells: list[str]) -> list[int] | None:
    """Where a header has R, S, T and P."""
    names = [_ENTRIES.get(cell.lower(), cell.lower()) for cell in cells]
    return [names.index(e) for e in "rstp"] if all(names.count(e) == 1 for e in "rstp") else None


def has_digit(cells: list[str]) -> bool:
    return any(map(str.isdigit, "".join(cells)))


def read_list(table: Table, rows: list[Row], at: int, stem: str) -> dict[str, Matrix]:
    """The games below the header, which is ``rows[at]``. Nameless ones are called by ``stem``."""
    for line, cells in rows[:at]:
        if sum(map(is_number, cells)) >= 4:
            raise Fault(f"{table.at(line)} has numbers above the header. {LAYOUTS}")
        table.skip(line, cells)
    (top, header), *body = rows[at:]
    while body and len(filled(body[-1][1])) == 1 and not _is_mostly_numbers(body[-1][1]):
        table.skip(*body.pop())  # a note below
    if not 0 < len(body) <= MOST_GAMES:
        raise Fault(f"it must have from 1 to {MOST_GAMES:,} games below its header.")
    typed, header = header, with_corner(table, header, body)
    columns = entry_columns(header) or []
    name_column = _name_column(table, top, header, columns, body)
    # Under another heading than "name", such as "study", several games may well share a value.
    may_repeat = name_column is not None and header[name_column].lower() not in _NAME_HEADINGS
    repeats = Counter(column_of(body, name_column or 0) if may_repeat else ())
    games: dict[str, Matrix] = {}
    for count, (line, cells) in enumerate(body, start=1):
        if cells == typed:
            continue
        if any(cells[len(header) :]) or len(cells) <= max(columns):
            raise Fault(
                f"{table.at(line)} has {len(cells)} cells, but the header has {len(header)}. Fill "
                "in every payoff, and put quotes around a cell that contains the separator."
            )
        R, S, T, P = (
            number(cells[k], f"{table.at(line)}, {column_name(header, k)}") for k in columns
        )
        name = "" if name_column is None else cell_at(cells, name_column)
        if name and repeats[name] > 1 and name.lower() not in ("total", "sum"):
            name = f"{name} ({count})"
        name = " ".join(name.split()) if "\n" in name else name
        name = name or (stem if len(body) == 1 else f"{stem} {count}")
        if name in games:
            raise table.fault(line, f"a second game is named {brief(name)}. Rename one.")
        if name.lower() in ("total", "sum") and games:
            raise Fault(f"{table.at(line)} looks like a total, not a game. Delete or rename it.")
        games[name] = [[R, S], [T, P]]
    return games


def _is_mostly_numbers(cells: list[str]) -> bool:
    """Whether a lone cell is a row that lost its separators, and no note such as "Axelrod 1984"."""
    words = re.sub("[,;|]", " ", "".join(cells)).split()
    return sum(map(is_number, words)) >= min(3, len(words))


def _name_column(
    table: Table, top: int, header: list[str], payoffs: list[int], body: list[Row]
) -> int | None:
    """The column that names the games. Any other is named in a note, or refused."""
    spare = [k for k in range(len(header)) if k not in payoffs]
    values = {k: filled([c[k] for _, c in body if c[k:] and c[k] != header[k]]) for k in spare}
    used = [k for k in spare if values[k]]
    titled = [k for k in spare if header[k].lower() in _NAME_HEADINGS]
    numeric = [
        k for k in used if header[k] and any(is_number(v) or v.lower() == "inf" for v in values[k])
    ]
    if numeric and (found := parameters_among([header[k] for k in numeric], "rule", "network")):
        raise cases_instead(table.at(top), found)
    chosen = next(iter(titled + used), None)
    for k in spare:
        if k != chosen and (header[k] or values[k]):
            table.unused.append(column_name(header, k))
    if chosen in numeric and chosen not in titled:
        table.note(f"The {column_name(header, chosen)} only names the games, and sets nothing.")
    return chosen
