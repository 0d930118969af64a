"""Cases from a table, in text, a workbook or an array: one case a row, one parameter a column.

Each row of words, under each separator and on each sheet, is a candidate for the header. The one
that names a parameter and best fits the rows below it is taken; what stands above it is a title.
Only the parameters' columns are read as numbers.
"""

import re
from collections.abc import Callable, Collection, Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rulespace.errors import brief
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.readers.numbers import MISSING, NumberReader, is_number, is_quantity
from rulespace.readers.source import LARGEST_DATA_FILE, Fault, Source, log
from rulespace.readers.tables import npy, workbook
from rulespace.readers.tables.table import (
    BATCH,
    SEPARATORS,
    Row,
    Table,
    column_name,
    column_of,
    filled,
    width,
    with_corner,
    with_marked_rows,
)

MOST_CASES = 10_000_000
_LAYOUT = "Write a header of parameter names, such as A,beta,N, above one case a row."


class CaseTable(NamedTuple):
    #: The values of each parameter.
    columns: dict[str, Array]
    #: The headings of the other columns of numbers.
    others: list[str]
    #: What the file calls the cases, if it does.
    names: list[str] | None
    #: The file, row and column of a cell, from its case's position and its parameter.
    place: Callable[[int, str], str]


class _Header(NamedTuple):
    table: Table
    line: int
    cells: list[str]
    #: The first rows below it.
    below: list[Row]
    #: How much it looks like a header, with the weightiest sign first.
    score: tuple[int, ...]


def read_cases(path: Path, parameters: Collection[str]) -> CaseTable:
    """The columns of a file that name ``parameters``, by their headings."""
    with Source(path, "cases file", LARGEST_DATA_FILE) as source:
        return _read(source, best_header(source, parameters, _LAYOUT), parameters)


def best_header(source: Source, parameters: Collection[str], layout: str) -> _Header:
    """The row that most looks like a header. ``layout`` tells the user what is expected."""
    if workbook.is_workbook(source):
        tables = workbook.sheets(source)
    elif npy.is_array(source):
        tables = [npy.table_of(npy.read_array(source))]
    else:
        tables = [Table.of_text(source.lines, separator) for separator in SEPARATORS]
    tables = list(map(with_marked_rows, tables))
    if not (headers := [one for table in tables for one in _headers(table, parameters)]):
        raise Fault(f"it has no header. {layout}")
    best = max(headers, key=lambda header: header.score)
    others = [table.sheet for table in tables if table.sheet != best.table.sheet]
    best.table.unused += [f"the sheet {brief(sheet)}" for sheet in others]
    return best


def _headers(table: Table, parameters: Collection[str]) -> Iterator[_Header]:
    """Each row of words above the first row of numbers."""
    sample, rows = table.sample(), list(islice(table.rows(), 200))
    # NetLogo's BehaviorSpace first describes the model's world, in a small table of numbers.
    if runs := [row for row in rows if "[run number]" in map(str.lower, row[1])]:
        rows = runs[:1]
        if any(map(is_number, rows[0][1])):
            raise Fault("it is BehaviorSpace's spreadsheet output. Save its table output instead.")
    for line, typed in rows:
        if all(map(is_number, filled(typed))):
            return
        cells = table.uncommented(typed)
        known = sum(plain_name(cell) in parameters for cell in cells)
        if not any(cells) or (known < 2 and any(map(is_number, cells))):
            continue
        below = [row for row in sample if row[0] > line]
        cells = with_corner(table, cells, below)
        # Spaces split any title into words, so there the widths must agree exactly.
        least = width(cells) if table.separator == " " else min(2, width(cells))
        fits = any(
            least <= width(row) <= len(cells) and any(map(is_quantity, row)) for _, row in below[:5]
        )
        numbers_follow = bool(below) and any(map(is_number, below[0][1]))
        score = (fits and known > 0, fits, len(filled(cells)), cells is typed, numbers_follow)
        yield _Header(table, line, cells, below, score)


class _Columns(NamedTuple):
    """Where things stand, counted from 0."""

    parameters: dict[str, int]
    other_numbers: list[int]
    names: int | None


def _columns(header: _Header, parameters: Collection[str]) -> _Columns:
    """Sort the columns. Those with text that nothing uses are recorded in the table."""
    found: dict[str, int] = {}
    others = []
    lowered = [heading.lower() for heading in header.cells]
    names_at = lowered.index("name") if "name" in lowered else None
    for k, heading in enumerate(header.cells):
        values = filled(column_of(header.below, k))
        numeric = any(map(is_quantity, values))
        if heading and lowered[k] != "name" and numeric:
            if plain_name(heading) not in parameters:
                others.append(k)
            elif found.setdefault(heading, k) != k:
                raise Fault(
                    f"row {header.line}: two columns are {brief(heading)}. Keep one of them."
                )
        elif k == 0 and names_at is None and values and not heading and not numeric:
            names_at = 0  # the row names of pandas and R
        elif k != names_at and (heading or values):
            header.table.unused.append(column_name(header.cells, k))
    if not found and not others:
        raise Fault(
            f"row {header.line}: none of {brief(filled(header.cells))} is a parameter with numbers "
            f"below it. {_LAYOUT}"
        )
    return _Columns(found, others, names_at)


def rows_below(header: _Header, used_width: int, layout: str = _LAYOUT) -> Iterator[Row]:
    """The rows below the header, each as wide as the header. Footnotes are left out.

    Nothing uses the columns beyond ``used_width``.
    """
    table, size, headings = header.table, len(header.cells), filled(header.cells)
    # A column that is not used may be left off at the end, but among spaces nothing tells which.
    least = size if table.separator == " " else 0
    footnotes: list[Row] = []
    previous = header.line
    for line, cells in table.body(header.line):
        if len(cells) != size or not all(cells) or cells[-1] == headings[-1] or footnotes:
            used = filled(cells)
            if used == headings:  # two files, joined
                continue
            set_apart = footnotes or line > previous + 1 or len(cells) == 1
            if set_apart and len(used) == 1 < len(headings) and re.search(r"[^\W\d]{4}", used[0]):
                footnotes.append((line, used))
                continue
            if footnotes:  # cases follow, so that was no footnote but a faulty case
                line, (text,) = footnotes[0]
                raise Fault(f"row {line} has only {brief(text)}. {layout}")
            # A remark may hold the separator. A number there may have been pushed to the right.
            spare = cells[used_width:size]
            remark = spare and not is_quantity(spare[0]) and spare[0] not in MISSING
            if (width(cells) > size and not remark) or len(cells) < least:
                raise Fault(
                    f"row {line} has {len(cells)} cells, but the header has {size}. Fill in every "
                    "value, and put quotes around a cell that contains the separator."
                )
            cells = (cells + [""] * size)[:size]
        previous = line
        yield line, cells
    for footnote in footnotes:
        table.skip(*footnote)


def _read(source: Source, header: _Header, parameters: Collection[str]) -> CaseTable:
    table = header.table
    sheet = f"sheet {brief(table.sheet)}, " if table.sheet else ""
    for title in takewhile(lambda row: row[0] < header.line, table.rows()):
        table.skip(*title)
    columns, others, names_at = _columns(header, parameters)

    def where(line: int, name: str) -> str:
        return f"{sheet}row {line}, {column_name(header.cells, columns[name])}"

    numbers = NumberReader("Correct it, or delete the row.")
    parts: dict[str, list[Array]] = {name: [] for name in columns}
    names: list[str] = []
    line_parts, total = [], 0
    used = [k for k, cell in enumerate(header.cells) if plain_name(cell) in parameters]
    rows = rows_below(header, used_width=max([*used, names_at or 0]) + 1)
    while batch := list(islice(rows, BATCH)):
        if (total := total + len(batch)) > MOST_CASES:
            raise Fault(f"it has more than {MOST_CASES:,} cases. Split it.")
        lines, by_row = zip(*batch, strict=True)
        by_column = list(zip(*by_row, strict=True))
        for name, k in columns.items():
            parts[name].append(numbers.column(by_column[k], lambda i: where(lines[i], name)))  # noqa: B023
        for k in others:
            numbers.record_unused(by_column[k])
        if names_at is not None:
            names += by_column[names_at]
        line_parts.append(np.array(lines, dtype=np.int32))
    if not total:
        raise Fault(f"it has no case below its header in row {header.line}.")
    values = {name: np.concatenate(parts.pop(name)) for name in columns}
    if total > 1 and _is_total(by_row[-1], names_at, values):
        raise Fault(f"{sheet}row {lines[-1]} looks like a total, not a case. Delete or rename it.")
    numbers.refuse_thousands()
    line_of = np.concatenate(line_parts)
    labels = _labels(names, line_of, sheet) if any(names) else None
    if notes := table.notes():
        log.warning(f"Warning: {source}: {' '.join(notes)}")
    return CaseTable(
        values,
        [header.cells[k] for k in others],
        labels,
        lambda row, name: f"{source.path}, {where(line_of[row], name)}",
    )


def _is_total(last: list[str], names_at: int | None, values: dict[str, Array]) -> bool:
    """Whether the last row is called a total. Outside the names' column, it must also add up."""
    called = [k for k, cell in enumerate(last) if cell.lower() in ("total", "sum")]
    if not called or names_at in called:
        return bool(called)
    with np.errstate(all="ignore"):
        return all(
            np.isclose(column[-1], column[:-1].sum(), rtol=0.01) for column in values.values()
        )


def _labels(names: list[str], lines: Array, sheet: str) -> list[str]:
    """The cases' names, which must differ. A case without one is labelled by its position."""
    first_with: dict[str, int] = {}
    for k, name in enumerate(names):
        label = " ".join(name.split()) if "\n" in name else name or str(k)
        if first_with.setdefault(label, k) != k:
            raise Fault(
                f"{sheet}row {lines[k]}, column 'name': {brief(label)} already names the case in "
                f"row {lines[first_with[label]]}. Rename one."
            )
    return list(first_with)
