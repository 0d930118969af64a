"""Payoff matrices from text files, as people and spreadsheets write them.

Each separator is tried in turn. A reading counts only if it places every number in the file, and
the file is accepted only if all such readings agree.
"""

import csv
import math
import re
from pathlib import Path
from typing import TypeAlias

from rulespace.errors import InputError, brief
from rulespace.study.readers.text import read_text

Matrix: TypeAlias = list[list[float]]
Row: TypeAlias = tuple[int, list[str]]  # a line number, and its cells

MOST_GAMES = 10_000
_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"([+-]?{_DECIMAL})(?: ?/ ?({_DECIMAL}))?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}")
_SIGNS = str.maketrans("−–‒‐‑⁄", "-----/")
_STRATEGY = re.compile(r"\b(?:(c|coop|co-?operat\w*)|d|defect\w*)\b", re.IGNORECASE)
_ENTRIES = {"reward": "r", "sucker": "s", "temptation": "t", "punishment": "p"}
_LAYOUTS = "Write two rows of two numbers, or a header R,S,T,P above one game a row."


class _Misread(Exception):
    """This separator does not explain the file."""


def read_payoffs(path: Path) -> dict[str, Matrix]:
    """The games in a file, by name, each as [[R, S], [T, P]]."""
    text = read_text(path, "payoff file").translate(_SIGNS)
    if text.lstrip().startswith("[["):  # as Python or NumPy prints a matrix
        text = re.sub(r"\] *,?", "\n", text).replace("[", "")
    lines = text.split("\n")
    if len(lines) > 10 * MOST_GAMES:
        raise InputError(f"The payoff file {path} has more than {10 * MOST_GAMES:,} lines.")
    readings, faults = [], []
    for separator in ";\t,| ":
        rows: list[Row] = []
        try:
            rows = _split(lines, separator)
            readings.append(_interpret(rows, path.stem))
        except _Misread as fault:
            # The separator that finds most numbers, and leaves least else, explains it best.
            cells = [cell for _, row in rows[:20] for cell in row if _has_digit([cell])]
            numbers = sum(1 if _is_number(cell) else -0.1 for cell in cells)
            faults.append((numbers, str(fault)))
    if not readings:
        raise InputError(f"Payoff file {path}: {max(faults, key=lambda fault: fault[0])[1]}")
    if any(list(other.values()) != list(readings[0].values()) for other in readings):
        raise InputError(
            f"Payoff file {path} is ambiguous: it reads in two ways. Use decimal points, and "
            "one kind of separator."
        )
    return readings[0]


def _split(lines: list[str], separator: str) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, start=1):
        if separator == " ":
            line = line.replace("\t", " ").strip()
        commented = line.lstrip().startswith("#")
        try:
            text = line.lstrip().lstrip("#").lstrip(" ") if commented else line
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise _Misread(f"line {number} cannot be read ({error}). {_LAYOUTS}") from None
        cells = [cell.strip() for cell in cells]
        # numpy.savetxt writes its header as a comment.
        if any(cells) and (not commented or _entry_columns(cells) or _column_labels(cells)):
            rows.append((number, cells))
    return rows


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.lstrip("'")))


def _number(cell: str, line: int) -> float:
    match = _NUMBER.fullmatch(cell.lstrip("'"))
    if not match:
        raise _Misread(f"line {line}: {brief(cell)} is not a number. {_LAYOUTS}")
    top, bottom = (float(part.replace(",", ".")) for part in (match[1], match[2] or "1"))
    if bottom == 0 or not math.isfinite(top / bottom):
        raise _Misread(f"line {line}: {brief(cell)} is not a finite number.")
    return top / bottom


def _strategies(text: str) -> list[str]:
    return ["C" if match[1] else "D" for match in _STRATEGY.finditer(text.replace("_", " "))]


def _strategy(cell: str) -> str | None:
    named = set(_strategies(cell))
    return named.pop() if len(named) == 1 else None


def _column_labels(cells: list[str]) -> list[str] | None:
    """The two strategies that a line ends with, if it has at most a corner cell besides."""
    cells = [cell for cell in cells if cell]
    text = " ".join(cells)
    if not any(map(str.isalnum, _STRATEGY.sub("", text))) and len(_strategies(text)) == 2:
        return _strategies(text)  # whatever separates them
    labels = [_strategy(cell) or "" for cell in cells[-2:]]
    return labels if len(cells) in (2, 3) and all(labels) else None


def _entry_columns(cells: list[str]) -> list[int] | None:
    """Where a header has R, S, T and P."""
    names = [_ENTRIES.get(cell.lower(), cell.lower()) for cell in cells]
    return [names.index(e) for e in "rstp"] if all(names.count(e) == 1 for e in "rstp") else None


def _refuse_thousands(rows: list[Row]) -> None:
    """1,000 needs another number to show that commas are decimal. If they are, 1.000 is unclear."""
    numbers = [(line, cell) for line, cells in rows for cell in cells if _is_number(cell)]
    commas = any("," in cell and not _GROUPED.fullmatch(cell) for _, cell in numbers)
    for line, cell in numbers:
        if (match := _GROUPED.fullmatch(cell)) and (match[1] == ",") != commas:
            raise _Misread(
                f"line {line}: {cell!r} is ambiguous. Write {cell.replace(match[1], '')} if it "
                f"counts thousands, and {cell}0 if it has decimals."
            )


def _refuse_bimatrix(rows: list[Row]) -> None:
    """Both players' payoffs, as in 3,3 0,5 / 5,0 1,1, look like decimal commas."""
    pairs = [
        cell.split(",") for _, cells in rows for cell in cells if "," in cell and _is_number(cell)
    ]
    if len(pairs) == 4 and sorted(pairs) == sorted(pair[::-1] for pair in pairs):
        raise _Misread(
            "it is ambiguous: its cells may be pairs of payoffs, or have decimal commas. Give the "
            "row player's payoffs only, with decimal points."
        )


def _interpret(rows: list[Row], stem: str) -> dict[str, Matrix]:
    _refuse_thousands(rows)
    _refuse_bimatrix(rows)
    for at, (_, cells) in enumerate(rows):
        if _entry_columns(cells):
            games = _listed(rows[at:], stem)
            break
    else:
        return {stem: _matrix(_labels_first(rows))}
    for line, cells in rows[:at]:
        if sum(map(_is_number, cells)) >= 4:
            raise _Misread(f"line {line} has numbers above the header. {_LAYOUTS}")
    return games


def _listed(rows: list[Row], stem: str) -> dict[str, Matrix]:
    """A header that names R, S, T and P, then one game a row."""
    (_, header), *body = rows
    while body and sum(map(bool, body[-1][1])) == 1 and not _has_digit(body[-1][1]):
        body.pop()  # a note below
    columns = _entry_columns(header) or []
    spare = [k for k in range(len(header)) if k not in columns]
    titled = [k for k in spare if header[k].lower() in ("name", "game", "label")]
    used = [k for k in spare if any(cells[k:] and cells[k] for _, cells in body)]
    name_column = next(iter(titled + used), None)
    if not 0 < len(body) <= MOST_GAMES:
        raise _Misread(f"it must have from 1 to {MOST_GAMES:,} games below its header.")
    games: dict[str, Matrix] = {}
    for count, (line, cells) in enumerate(body, start=1):
        if cells == header:
            continue
        if any(cells[len(header) :]) or len(cells) <= max(columns):
            raise _Misread(
                f"line {line} has {len(cells)} cells, but the header has {len(header)}. Fill in "
                "every payoff, and put quotes around a cell that contains the separator."
            )
        R, S, T, P = (_number(cells[k], line) for k in columns)
        name = "".join(cells[name_column : name_column + 1]) if name_column is not None else ""
        name = name or (stem if len(body) == 1 else f"{stem} {count}")
        if name in games:
            raise _Misread(f"line {line}: a second game is named {brief(name)}. Rename one.")
        if name.lower() in ("total", "sum") and games:
            raise _Misread(f"line {line} looks like a total, not a game. Delete or rename it.")
        games[name] = [[R, S], [T, P]]
    return games


def _has_digit(cells: list[str]) -> bool:
    return any(map(str.isdigit, "".join(cells)))


def _labels_first(rows: list[Row]) -> list[Row]:
    """Reduce a fully labelled table to label, payoff, payoff, wherever its columns stand."""
    for at, (line, header) in enumerate(rows[:-2]):
        columns = [k for k, cell in enumerate(header) if _strategy(cell)]
        body = rows[at + 1 :]
        if len(columns) != 2 or any(len(cells) != len(header) for _, cells in body):
            continue
        others = [k for k in range(len(header)) if k not in columns]
        labels = [k for k in others if all(_strategy(cells[k]) for _, cells in body)]
        if labels and all(
            header[k] or not cells[k] for k in others if k != labels[0] for _, cells in body
        ):
            table = [(n, [cells[k] for k in (labels[0], *columns)]) for n, cells in body]
            return [*rows[:at], (line, [header[k] for k in columns]), *table]
    return rows


def _matrix(rows: list[Row]) -> Matrix:
    """Two rows of two numbers. A title may stand above them, and labels above and beside."""
    across, title = None, (0, [""])
    body: list[tuple[str | None, list[float]]] = []
    for line, cells in rows:
        cells = [cell for cell in cells if cell]
        labelled = not _is_number(cells[0])
        numbers = cells[labelled:]
        if not body and labelled and not _looks_like_payoffs(cells):
            across, title = _column_labels(cells) or across, (line, cells)
            continue
        if body and labelled and not _has_digit(cells):
            continue  # a note below
        if labelled and not _strategy(cells[0]):
            raise _Misread(f"line {line}: {brief(cells[0])} is not a number, C or D. {_LAYOUTS}")
        body.append(
            (_strategy(cells[0]) if labelled else None, [_number(c, line) for c in numbers])
        )
    sizes = [len(numbers) for _, numbers in body]
    if set(sizes) == {4} or sizes == [1] * 4:
        raise _Misread(
            "four unlabelled numbers are ambiguous, since the field uses both the order R,S,T,P "
            "and the order R,P,S,T. Add a header line that names them."
        )
    if sizes == [2] and any(map(_is_number, title[1])):  # that was no title, but a faulty row
        for cell in title[1][-2:]:
            _number(cell, title[0])
    if not sizes and (line := next((n for n, cells in rows[::-1] if _has_digit(cells)), 0)):
        raise _Misread(f"line {line} is not a row of a 2x2 matrix. {_LAYOUTS}")
    if sizes != [2, 2]:
        found = f"rows of {', '.join(map(str, sizes[:6]))} numbers" if sizes else "no numbers"
        hint = " If a column numbers the rows, remove it." * (sizes[-2:] == [3, 3])
        raise _Misread(f"it is not a 2x2 matrix: it has {found}. {_LAYOUTS}{hint}")
    down = [label for label, _ in body]
    if down != [None, None] and set(down) != {"C", "D"}:
        raise _Misread("the rows' labels must be one C and one D.")
    if across and set(across) != {"C", "D"}:
        raise _Misread("the columns' labels must be one C and one D.")
    # Labels on one side order the other side too, as in any symmetric game's table.
    order = down if down[0] else across or ["C", "D"]
    return [[body[order.index(me)][1][(across or order).index(you)] for you in "CD"] for me in "CD"]


def _looks_like_payoffs(cells: list[str]) -> bool:
    """Tells the matrix's first row from a title such as "Table 1" or "Game of 2024"."""
    return len(cells) in (2, 3) and bool(
        (_strategy(cells[0]) and _is_number(cells[-1])) or all(map(_is_number, cells[-2:]))
    )
