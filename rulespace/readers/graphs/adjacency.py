"""Adjacency matrices in a table, bare or labelled, and how to tell one from a list of edges."""

import statistics
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from rulespace.errors import brief
from rulespace.model.parameter import Array
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.edge_buffer import EdgeBuffer
from rulespace.readers.numbers import Numbers, is_number, number
from rulespace.readers.source import Fault
from rulespace.readers.tables.table import Row, Table, counts, filled, width

_OR_LIST = "If it is a list of edges, add a header such as source,target,weight."
_ZEROS = {"", "0", "0.0", "FALSE", "False", "false"}
_TRUE = {"TRUE", "True", "true"}


@dataclass(frozen=True)
class Layout:
    #: The line of the first row of numbers, or of the header if there is one.
    top: int
    #: The columns of the file that hold the matrix.
    columns: range
    #: The labels above those columns.
    across: list[str] | None
    #: The column of the rows' labels.
    down: int | None


def matrix_layout(table: Table, sample: list[Row], complete: bool) -> Layout | None:
    """Where the matrix stands, or None for a list of edges. ``complete``: no more rows follow."""
    for at in range(min(len(sample) - 1, 12)):
        rows = sample[at:]
        layout = _labelled(rows, complete)
        # Text in the first corner may head a column of numbers that are labels.
        if (not layout or layout.down) and _is_bare_but_for_a_slip(rows):
            return Layout(rows[0][0], range(len(rows)), None, None)
        if layout:
            return layout
        if _heads_two_indexed_columns(rows):
            break
        # Rows that are much narrower than the last one are titles, or a count of the nodes.
        if len(filled(rows[0][1])) >= min(3, len(filled(sample[-1][1]))):
            for layout in _layouts(rows):
                if _is_matrix(table, layout, rows[bool(layout.across) :], complete):
                    return layout
            if is_number(filled(rows[0][1])[-1]) and len(filled(rows[0][1])) > 2:
                break
    return None


def _heads_two_indexed_columns(rows: list[Row]) -> bool:
    """A free corner above row numbers makes the first row a header, though it is a narrow one."""
    (_, header), *body = rows
    shaped = not header[0] and {width(cells) for _, cells in rows} == {3}
    return shaped and len(filled(header)) == 2 and counts([cells[0] for _, cells in body])


def _is_bare_but_for_a_slip(rows: list[Row]) -> bool:
    """A bad cell in the first row or column must not pass for a label, or make it a list."""
    size = len(rows)
    if size < 4 or any(len(cells) != size for _, cells in rows):
        return False
    slips = sum(not _is_entry(cell) for _, cells in rows for cell in cells)
    return 0 < slips < size / 2 and _zero_diagonal(rows, range(size))


def _labelled(rows: list[Row], complete: bool) -> Layout | None:
    """The matrix whose rows have the labels of its columns."""
    (top, header), *body = rows
    typed = header[: width(header)]
    left, size = _extent(body)
    shift = int(size == len(typed) + 1 and bool(typed[0]))  # no cell above the rows' labels
    for header, down, columns in (
        ([""] * shift + typed, left, range(left + 1, len(typed) + shift)),
        (typed, size - 1, range(left, size - 1)),
    ):
        across = header[columns.start : columns.stop]
        labels = ["".join(cells[down : down + 1]) for _, cells in body]
        if len(across) < 2 or not all(across) or len(set(across)) < len(across):
            continue
        # Among numbers, only a free corner tells labels from a first row and column.
        corner = "".join(header[down : down + 1])
        if is_number(corner) or len(set(labels)) < len(labels) * 0.75:
            continue
        shared = len(set(labels) & set(across))
        matching = shared >= 2 and shared > len(labels) / 2
        if not matching or (complete and len(across) <= 3 and len(labels) != len(across)):
            continue
        values = [cell for _, cells in body for cell in cells[columns.start : columns.stop]]
        if _mostly_numbers(values) and not (
            counts(labels) and _is_indexed_list(across, body, columns)
        ):
            return Layout(top, columns, across, down)
    return None


def _extent(body: list[Row]) -> tuple[int, int]:
    """The first column in use, and the end of most rows."""
    left = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in body)
    usual = statistics.mode(len(cells) for _, cells in reversed(body))
    return left, min(usual, max(width(cells) for _, cells in body))


def _is_indexed_list(across: list[str], body: list[Row], columns: range) -> bool:
    """pandas heads a list of two or three edges with 0,1,2, just as it heads a matrix."""
    small = len(across) <= 3 and counts(across)
    return small and not _zero_diagonal(body, columns) and not _binary(body, columns)


def _layouts(rows: list[Row]) -> list[Layout]:
    """The ways in which a matrix could begin in the first row, with labels that do not match."""
    (top, first), (_, second) = rows[:2]
    (left, size), labels = _extent(rows[1:]), filled(first)
    bare, beside = range(left, size), range(left + 1, size)
    if _mostly_numbers(labels[1:]) and not _is_entry(labels[0]) and len(labels) == len(bare):
        return [Layout(top, beside, None, left)]
    if _mostly_numbers(labels) and (any(first[left : left + 1]) or not counts(labels)):
        named = len(set(labels)) == len(labels) == len(bare) and counts(labels)
        return [Layout(top, bare, labels, None)] * named + [Layout(top, bare, None, None)]
    if len(labels) == len(beside) or not _is_entry("".join(second[left : left + 1])):
        return [Layout(top, beside, labels[-len(beside) :], left)] if beside else []
    return [Layout(top, bare, labels, None)] if len(labels) == len(bare) else []


def _is_matrix(table: Table, layout: Layout, body: list[Row], complete: bool) -> bool:
    columns, size = layout.columns, len(layout.columns)
    values = [cell for _, cells in body for cell in cells[columns.start : columns.stop]]
    if size < 2 or len(body) < 2 or not _mostly_numbers(values):
        return False
    square, hollow = complete and len(body) == size, _zero_diagonal(body, columns)
    if size >= 4:
        plain = layout.across is None and layout.down is None
        wide = size >= (5 if plain else 12)
        return (
            wide
            or (hollow and len(body) >= 3)
            or _binary(body, columns)
            or (square and (plain or _symmetric(body, columns)))
        )
    if not square:
        # A list of edges between only the nodes 0 and 1 is a matrix that lost or gained a row.
        return size == 3 and _binary(body, columns)
    if size == 2:
        return hollow and _symmetric(body, columns)
    if hollow or _binary(body, columns):
        return True
    if layout.down is None and _symmetric(body, columns):
        if any(cells[0] == cells[1] or "." in cells[0] + cells[1] for _, cells in body):
            return True
        raise Fault(
            f"its three rows are ambiguous: they may be a matrix, or three weighted edges. "
            f"{_OR_LIST} If it is a matrix, put 0 on its diagonal."
        )
    return False


def _is_entry(cell: str) -> bool:
    return cell in _ZEROS or cell in _TRUE or is_number(cell)


def _mostly_numbers(cells: list[str]) -> bool:
    """A few bad cells must not hide that it is a matrix: they are named when it is read."""
    some = cells[:400]
    return sum(map(_is_entry, some)) > 0.7 * len(some)


def _value(cells: list[str], k: int) -> float | None:
    cell = "".join(cells[k : k + 1])
    try:
        return 0 if cell in _ZEROS else 1 if cell in _TRUE else number(cell, "")
    except Fault:
        return None


def _zero_diagonal(body: list[Row], columns: range) -> bool:
    return not any(_value(cells, k) for (_, cells), k in zip(body, columns, strict=False))


def _binary(body: list[Row], columns: range) -> bool:
    return all(_value(cells, k) in (0, 1) for _, cells in body for k in columns[:50])


def _symmetric(body: list[Row], columns: range) -> bool:
    values = [[_value(cells, k) for k in columns] for _, cells in body]
    return values == [list(column) for column in zip(*values, strict=True)]


def read_adjacency(table: Table, layout: Layout) -> Edges:
    columns, size = layout.columns, len(layout.columns)
    found, numbers = (
        EdgeBuffer(table.at(0).split()[0]),
        Numbers("Write 0 where there is no edge."),
    )
    labels: dict[str, int] = {}  # each row's label, and its line
    rows = empty = 0
    for line, cells in table.body():
        if line < layout.top or (rows >= size and not any(map(is_number, cells))):
            table.skip((line, cells))
            continue
        if line == layout.top and layout.across:
            continue
        if rows == size:
            raise table.fault(line, f"the matrix has {size} columns, but more rows. {_OR_LIST}")
        entries = _entries(table, (line, cells), layout)
        empty += entries.count("")
        if layout.down is not None:
            label = "".join(cells[layout.down : layout.down + 1])
            if labels.setdefault(label, line) != line:
                raise table.fault(line, f"a second row is called {brief(label)}. Rename one.")
        at = [k for k, cell in enumerate(entries) if cell not in _ZEROS]
        values = numbers.column(
            ["1" if entries[k] in _TRUE else entries[k] for k in at],
            lambda i: f"{table.at(line)}, column {columns[at[i]] + 1}",  # noqa: B023
        )
        linked = np.array(at, dtype=int)[values != 0].tolist()
        many = len(linked)
        found.extend(
            repeat(line, many), repeat(rows, many), linked, values[values != 0], repeat(True, many)
        )
        rows += 1
    if rows < size:
        raise Fault(
            f"the matrix has {size} columns, but {rows} rows; it must be square. {_OR_LIST}"
        )
    numbers.refuse_thousands()
    if empty:
        table.note(f"Its {empty:,} empty cells are read as 0.")
    edges = found.edges(list(labels) or layout.across or range(size))
    if labels and layout.across:
        edges.b = _row_of_each_column(table, labels, layout.across)[edges.b]
    edges.notes = ["It is read as a matrix.", *table.notes()]
    return edges


def _entries(table: Table, row: Row, layout: Layout) -> list[str]:
    (line, cells), columns = row, layout.columns
    outside = [c for k, c in enumerate(cells) if c and k not in columns and k != layout.down]
    if outside or len(cells) < columns.stop:
        found = len(filled(cells)) - (layout.down is not None)
        raise table.fault(
            line, f"this row has {found} entries, and the matrix has {len(columns)} columns."
        )
    return cells[columns.start : columns.stop]


def _row_of_each_column(table: Table, labels: dict[str, int], across: list[str]) -> Array:
    """Labels are matched by name. Where no name is shared, as with R's V1 and 1, by position."""
    position = {label: k for k, label in enumerate(labels)}
    if set(across) == set(labels):
        return np.array([position[label] for label in across])
    if not any(position.get(label, k) != k for k, label in enumerate(across)):
        odd = next(pair for pair in zip(labels, across, strict=True) if pair[0] != pair[1])
        table.note(
            f"The row {brief(odd[0])} is taken to be the column {brief(odd[1])}, by its position."
        )
        return np.arange(len(across))
    label = next(label for label in labels if label not in across)
    raise table.fault(labels[label], f"no column is called {brief(label)}. Label both sides alike.")
