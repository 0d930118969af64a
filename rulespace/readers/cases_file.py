"""Cases from a table, in text or a workbook: one case a row, and one parameter a column."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

import numpy as np

from rulespace.errors import brief
from rulespace.model.parameter import Array
from rulespace.readers.numbers import Numbers, is_number
from rulespace.readers.payoffs.parameter_names import parameter_named
from rulespace.readers.source import LARGEST_DATA_FILE, Fault, Source, say
from rulespace.readers.tables import npy, workbook
from rulespace.readers.tables.table import (
    SEPARATORS,
    Row,
    Table,
    column_name,
    counts,
    filled,
    width,
    with_corner,
)

MOST_CASES = 10_000_000
_BATCH = 500
_LAYOUT = "Write a header of parameter names, such as A,beta,N, above one case a row."


@dataclass(frozen=True)
class CaseTable:
    #: The values of each parameter.
    columns: dict[str, Array]
    #: What the file calls the cases, if it does.
    names: list[str] | None
    #: The file, row and column of a cell, from its case's position and its parameter.
    place: Callable[[int, str], str]


@dataclass(frozen=True)
class _Header:
    table: Table
    line: int
    cells: list[str]
    #: The first rows below it.
    sample: list[Row]
    #: How much it looks like a header: the best is taken.
    score: tuple[int, ...]


def read_cases(path: Path, parameters: Collection[str] | None = None) -> CaseTable:
    """The columns of a file that name ``parameters``, or else all those that hold numbers."""
    source = Source(path, "cases file", LARGEST_DATA_FILE)
    with source.blamed():
        if workbook.is_workbook(source):
            with workbook.sheets(source) as tables:
                header = _best_header(tables, parameters)
                for table in tables:
                    if table is not header.table:
                        header.table.unused(f"the sheet {brief(table.sheet)}")
                return _read(source, header, parameters)
        if npy.is_array(source):
            tables = [npy.table_of(npy.read_array(source))]
        else:
            tables = [Table.of_text(source.lines, separator) for separator in SEPARATORS]
        return _read(source, _best_header(tables, parameters), parameters)


def _best_header(tables: list[Table], parameters: Collection[str] | None) -> _Header:
    found = [header for table in tables for header in _headers(table, parameters or ())]
    if not found:
        raise Fault(f"it has no header. {_LAYOUT}")
    return max(found, key=lambda header: header.score)


def _headers(table: Table, parameters: Collection[str]) -> Iterator[_Header]:
    """Each row of text that could be the header, whether or not a title stands above it."""
    sample = table.sample()
    for line, typed in islice(table.rows(), 200):
        cells = table.uncommented(typed) if table.is_comment(typed) else typed
        if not any(cells) or any(map(is_number, cells)):
            if cells is typed and all(map(is_number, filled(cells))):
                return
            continue
        below = [row for row in sample if row[0] > line]
        cells = with_corner(table, cells, below)
        # Spaces split any title into words, so there the widths must agree exactly.
        least = width(cells) if table.separator == " " else min(2, width(cells))
        fits = any(
            least <= width(row) <= len(cells) and any(map(is_number, row)) for _, row in below[:5]
        )
        known = sum(parameter_named(cell, parameters) is not None for cell in cells)
        direct = bool(below) and any(map(is_number, below[0][1]))
        score = (bool(known), fits, known, len(filled(cells)), cells is typed, direct)
        # Of two sheets that both have cases, the first is taken.
        yield _Header(table, line, cells, below, score[:2] if table.sheet and known else score)


def _columns(
    header: _Header, parameters: Collection[str] | None
) -> tuple[dict[str, int], int | None]:
    """The column of each parameter, and that of the names. The others are recorded as not used."""
    table, cells = header.table, header.cells
    found: dict[str, int] = {}
    named = None
    for k, heading in enumerate(cells):
        values = filled([row[k] for _, row in header.sample if row[k:]])
        if parameters is not None:
            name = parameter_named(heading, parameters)
            if name != heading and name in cells:  # both n and N, say
                name = None
        else:
            name = heading if heading.lower() != "name" and any(map(is_number, values)) else None
        if name in found:
            raise Fault(f"row {header.line}: two columns are {brief(name)}. Keep one of them.")
        if name:
            found[name] = k
        elif heading.lower() == "name" and named is None:
            named = k
        elif heading or values:
            near = get_close_matches(heading.lower(), list(parameters or ()), n=1, cutoff=0.7)
            hint = f" (did you mean {near[0]!r}?)" if near and near[0] not in cells else ""
            row_names = not (k or heading or counts(values) or any(map(is_number, values)))
            if row_names and "name" not in map(str.lower, cells):
                named = k
            else:
                table.unused(column_name(cells, k) + hint)
    if not found:
        wanted = f" The study's parameters are {', '.join(parameters)}." if parameters else ""
        raise Fault(
            f"row {header.line}: none of {brief(filled(cells))} is a parameter with numbers below "
            f"it. {_LAYOUT}{wanted}"
        )
    return found, named


def _cases(header: _Header) -> Iterator[Row]:
    """The rows below the header, each as wide as the header."""
    table, size, top = header.table, len(header.cells), filled(header.cells)
    # A column that is not used may be left off at the end, but among spaces nothing tells which.
    least = size if table.separator == " " else 0
    notes: list[Row] = []
    previous = header.line
    for line, cells in table.body(header.line):
        if len(cells) != size or not all(cells) or cells[-1] == top[-1] or notes:
            used = filled(cells)
            if used == top:  # two files, joined
                continue
            apart = notes or line > previous + 1 or len(cells) == 1
            if apart and len(top) > 1 and len(used) == 1 and re.search(r"[^\W\d]{4}", used[0]):
                notes.append((line, cells))
                continue
            if notes:  # cases follow, so that was no note but a faulty case
                raise Fault(
                    f"row {notes[0][0]} has only {brief(filled(notes[0][1])[0])}. {_LAYOUT}"
                )
            if width(cells) > size or len(cells) < least:
                raise Fault(
                    f"row {line} has {len(cells)} cells, but the header has {size}. Fill in every "
                    "value, and put quotes around a cell that contains the separator."
                )
            cells = (cells + [""] * size)[:size]
        previous = line
        yield line, cells
    for note in notes:
        table.skip(note)


def _read(source: Source, header: _Header, parameters: Collection[str] | None) -> CaseTable:
    table = header.table
    sheet = f"sheet {brief(table.sheet)}, " if table.sheet else ""
    for line, cells in table.rows():
        if line >= header.line:
            break
        table.skip((line, cells))
    columns, named = _columns(header, parameters)

    def where(line: int, name: str) -> str:
        return f"{sheet}row {line}, {column_name(header.cells, columns[name])}"

    numbers = Numbers("Correct it, or delete the row.")
    parts: dict[str, list[Array]] = {name: [] for name in columns}
    names: list[str] = []
    line_parts, total = [], 0
    rows = _cases(header)
    while batch := list(islice(rows, _BATCH)):
        if (total := total + len(batch)) > MOST_CASES:
            raise Fault(f"it has more than {MOST_CASES:,} cases. Split it.")
        lines, cells_by_row = zip(*batch, strict=True)
        by_column = list(zip(*cells_by_row, strict=True))
        for name, k in columns.items():
            values = numbers.column(by_column[k], lambda i: where(lines[i], name))  # noqa: B023
            parts[name].append(values)
        names += by_column[named] if named is not None else ()
        line_parts.append(np.array(lines, dtype=np.int32))
        last = batch[-1]
    if not total:
        raise Fault(f"it has no case below its header in row {header.line}.")
    if total > 1 and {"total", "sum"} & {cell.lower() for cell in last[1]}:
        raise Fault(f"{sheet}row {last[0]} looks like a total, not a case. Delete or rename it.")
    numbers.refuse_thousands()
    at = np.concatenate(line_parts)
    labels = _labels(names, at, sheet)
    if notes := table.notes():
        say(f"Warning: {source}: {' '.join(notes)}")
    return CaseTable(
        {name: np.concatenate(parts.pop(name)) for name in columns},
        labels,
        lambda row, name: f"{source.path}, {where(at[row], name)}",
    )


def _labels(names: list[str], lines: Array, sheet: str) -> list[str] | None:
    """A case without a name is labelled by its position, as in a file without names."""
    if not any(names):
        return None
    names = [" ".join(n.split()) if "\n" in n else n or str(k) for k, n in enumerate(names)]
    if len(set(names)) < len(names):
        first: dict[str, int] = {}
        for k, name in enumerate(names):
            if first.setdefault(name, k) != k:
                raise Fault(
                    f"{sheet}row {lines[k]}, column 'name': {brief(name)} already names the case "
                    f"in row {lines[first[name]]}. Rename one."
                )
    return names
