"""Finds the labels of a payoff matrix, and brings the rows to the form label, payoff, payoff."""

import re

from rulespace.readers.numbers import is_number
from rulespace.readers.payoffs.pairs import is_payoff
from rulespace.readers.payoffs.parameter_names import are_parameters
from rulespace.readers.payoffs.strategies import ANIMAL, NAME, strategy
from rulespace.readers.tables.table import Row, Table, column_name, column_of, filled, is_index

_MISSING = re.compile(r"[+-]?(?:nan|n/?a|inf|null|none)|[#=].*|the date .*", re.IGNORECASE)


def is_label(cell: str) -> bool:
    is_word = any(map(str.isalpha, cell)) and not _MISSING.fullmatch(cell)
    return is_word or bool(re.fullmatch(r"\[\d,\]|\(\d\)|[+-]", cell))


def column_labels(table: Table, cells: list[str]) -> list[str] | None:
    """The two known strategies that a line ends with, if it has at most a corner cell besides."""
    cells = filled(cells)
    text = " ".join(cells).replace("_", " ")
    named = [match[0] for match in NAME.finditer(text)]
    if len(named) == 2 and not any(map(str.isalnum, NAME.sub("", text))):
        is_title = ANIMAL.search(text) and re.search(r"\w ?[-/&] ?\w", text)  # as "Hawk-Dove"
        return None if is_title else named  # whatever separates them
    if len(cells) not in (2, 3) or not all(map(strategy, cells[-2:])):
        return None
    return None if table.separator == " " and ANIMAL.search(text) else cells[-2:]


def labels_first(table: Table, rows: list[Row]) -> list[Row]:
    """Reduce a fully labelled table to label, payoff, payoff, wherever its columns stand."""
    if len(rows) < 3 or any(len(cells) != len(rows[-3][1]) for _, cells in rows[-2:]):
        return rows
    (line, header), *body = rows[-3:]
    for k in range(len(header)):
        down = column_of(body, k)
        known = all(map(strategy, down))
        columns = [
            j
            for j, cell in enumerate(header)
            if j != k and (strategy(cell) if known else cell in down and is_label(cell))
        ]
        others = [j for j in range(len(header)) if j != k and j not in columns]
        if len(columns) == 2 and all(header[j] or not c[j] for j in others for _, c in body):
            for j in filter(lambda j: header[j], others):
                table.unused.append(column_name(header, j))
            table.skip(line, [header[k]])
            reduced = [(n, [cells[j] for j in (k, *columns)]) for n, cells in body]
            return [*rows[:-3], (line, [header[j] for j in columns]), *reduced]
    return rows


def numbering_as_labels(table: Table, rows: list[Row]) -> list[Row]:
    """The rows, with the row and column numbers that pandas and R write turned into labels."""
    for at in range(len(rows) - 2):
        (line, typed), *body = rows[at : at + 3]
        header, lines = filled(typed), [filled(cells) for _, cells in body]
        has_corner = len(header) == 3 and not is_number(header[0]) and is_label(header[0])
        corner, header = (header[:1], header[1:]) if has_corner else ([], header)
        sizes, firsts = [len(cells) for cells in lines], [cells[0] for cells in lines]
        if len(header) != 2 or not all(is_payoff(c) for cells in lines for c in cells[1:]):
            continue
        if sizes == [3, 3] and all(map(str.isdecimal, firsts)):
            # Only a free cell above them shows that the first column holds no payoffs.
            aligned = corner or not typed[0] or table.separator in (" ", "\t")
            if all(map(str.isdecimal, header)):
                fits = aligned and set(header) == set(firsts)
            else:
                fits = aligned and is_index(firsts) and not any(map(is_number, header))
                if table.separator == " " and header not in (["V1", "V2"], ["X1", "X2"]):
                    fits = fits and bool(column_labels(table, header))  # or else it may be a title
                fits = fits and not (corner and are_parameters(corner + header))
        elif sizes == [3, 3]:
            fits = is_index(header) and not any(map(is_payoff, firsts))
        else:
            fits = sizes == [2, 2] and typed == ["0", "1"] and not at and len(rows) == 3
        if fits:
            table.skip(line, corner)
            top = (line, [_as_label(cell) for cell in header])
            body = [
                (n, [_as_label(cells[0]), *cells[1:]] if len(cells) == 3 else cells)
                for (n, _), cells in zip(body, lines, strict=True)
            ]
            if sizes == [2, 2]:
                table.note(f"The 0 and 1 in {table.at(line)} are read as pandas' column numbers.")
            return [*rows[:at], top, *body, *rows[at + 3 :]]
    return rows


def _as_label(cell: str) -> str:
    return f"({cell})" if cell.isdecimal() else cell
