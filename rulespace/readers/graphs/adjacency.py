"""Adjacency matrices in a table, bare or labelled, and how to tell one from a list of edges.

A table is a matrix if its rows have the labels of its columns. Otherwise the numbers decide: many
columns, a diagonal of zeros, only zeros and ones, or symmetry.
"""

import statistics
from typing import NamedTuple

import numpy as np

from rulespace.errors import brief
from rulespace.model.parameter import Array
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.edge_buffer import EdgeBuffer
from rulespace.readers.graphs.node_columns import SAY_COLUMNS, paired_ends
from rulespace.readers.numbers import MISSING, NumberReader, is_number, number
from rulespace.readers.source import Fault
from rulespace.readers.tables.table import (
    Row,
    Table,
    cell_at,
    column_of,
    filled,
    indent,
    is_index,
    width,
)

_OR_LIST = f"Is it a list of edges? {SAY_COLUMNS}"
_ZEROS = {"", "0", "0.0", "FALSE", "False", "false"}
_NO_VALUE = (MISSING - {""}) | {"-", "–", "—", "."}  # allowed on the diagonal
_TRUE = {"TRUE", "True", "true"}


class Layout(NamedTuple):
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
    for titles in range(min(len(sample) - 1, 12)):
        rows = sample[titles:]
        top, first = rows[0][0], filled(rows[0][1])
        layout = _labelled(rows, complete)
        # Text in the first corner may head a column of numbers that are labels.
        if (not layout or layout.down) and _is_bare_with_bad_cells(rows):
            return Layout(top, range(len(rows)), None, None)
        if layout:
            return layout
        if _heads_two_indexed_columns(rows):
            break
        # Rows that are much narrower than the last one are titles, or a count of the nodes.
        if len(first) >= min(3, len(filled(sample[-1][1]))):
            for layout in _unmatched_layouts(rows):
                if _is_matrix(table, layout, rows[bool(layout.across) :], complete):
                    return layout
            if len(first) > 2 and (is_number(first[-1]) or paired_ends(first)):  # no title
                break
    return None


def stated_layout(sample: list[Row]) -> Layout:
    """Where the matrix stands in a table that the user says is one, whatever its numbers."""
    top, first = sample[0]
    if sample[1:] and (layout := _labelled(sample, complete=False)):
        return layout
    layouts = _unmatched_layouts(sample) if sample[1:] else []
    # The columns' numbers are a header only if the matrix is square without them.
    if layouts[1:] and len(sample) != len(layouts[0].columns) + 1:
        return layouts[1]
    return layouts[0] if layouts else Layout(top, range(width(first)), None, None)


def has_no_loops(layout: Layout, sample: list[Row]) -> bool:
    """Whether the diagonal is empty, as far as the sample shows."""
    rows = [row for row in sample if row[0] >= layout.top]
    return _zero_diagonal(rows[1:] if layout.across else rows, layout.columns)


def _heads_two_indexed_columns(rows: list[Row]) -> bool:
    """Whether the first row heads two columns and row numbers: narrow, but no title."""
    (_, header), *body = rows
    shaped = not header[0] and {width(cells) for _, cells in rows} == {3}
    return shaped and len(filled(header)) == 2 and is_index(column_of(body, 0))


def _is_bare_with_bad_cells(rows: list[Row]) -> bool:
    """Whether a few bad cells spoil a bare matrix. They must not pass for labels or names."""
    size = len(rows)
    if size < 4 or any(len(cells) != size for _, cells in rows):
        return False
    bad = sum(not _is_entry(cell) for _, cells in rows for cell in cells)
    return 0 < bad < size / 2 and _zero_diagonal(rows, range(size))


def _labelled(rows: list[Row], complete: bool) -> Layout | None:
    """The matrix whose rows have the labels of its columns."""
    (top, header), *body = rows
    typed = header[: width(header)]
    left, size = _extent(body)
    shift = int(size == len(typed) + 1 and bool(typed[0]))  # no cell above the rows' labels
    for header, down, columns in (  # the rows' labels stand on the left, or on the right
        ([""] * shift + typed, left, range(left + 1, len(typed) + shift)),
        (typed, size - 1, range(left, size - 1)),
    ):
        across = header[columns.start : columns.stop]
        labels = column_of(body, down)
        if len(across) < 2 or not all(across) or len(set(across)) < len(across):
            continue
        # Among numbers, only a free corner tells labels from a first row and column.
        corner = cell_at(header, down)
        if corner in _NO_VALUE and all(map(is_number, across)):
            continue
        if is_number(corner) or len(set(labels)) < len(labels) * 0.75:
            continue
        shared = len(set(labels) & set(across))
        matching = shared >= 2 and shared > len(labels) / 2
        if not matching or (complete and len(across) <= 3 and len(labels) != len(across)):
            continue
        indexed_list = is_index(labels) and _is_indexed_list(across, body, columns)
        if _mostly_numbers(_block(body, columns)) and not indexed_list:
            return Layout(top, columns, across, down)
    return None


def _extent(body: list[Row]) -> tuple[int, int]:
    """The first column in use, and the end of most rows."""
    usual = statistics.mode(len(cells) for _, cells in reversed(body))
    return indent(body), min(usual, max(width(cells) for _, cells in body))


def _is_indexed_list(across: list[str], body: list[Row], columns: range) -> bool:
    """Whether it is a list of two or three edges, which pandas heads 0,1,2 like a matrix."""
    small = len(across) <= 3 and is_index(across)
    return small and not _zero_diagonal(body, columns) and not _binary(body, columns)


def _unmatched_layouts(rows: list[Row]) -> list[Layout]:
    """The ways in which a matrix could begin in the first row, with labels that do not match."""
    (top, first), (_, second) = rows[:2]
    (left, size), labels = _extent(rows[1:]), filled(first)
    bare, beside = range(left, size), range(left + 1, size)
    if _mostly_numbers(labels[1:]) and not _is_entry(labels[0]) and len(labels) == len(bare):
        return [Layout(top, beside, None, left)]
    if _mostly_numbers(labels) and (cell_at(first, left) or not is_index(labels)):
        if len(labels) == len(bare) and is_index(labels):
            return [Layout(top, bare, labels, None), Layout(top, bare, None, None)]
        return [Layout(top, bare, None, None)]
    if len(labels) == len(beside) or not _is_entry(cell_at(second, left)):
        return [Layout(top, beside, labels[-len(beside) :], left)] if beside else []
    return [Layout(top, bare, labels, None)] if len(labels) == len(bare) else []


def _is_matrix(table: Table, layout: Layout, body: list[Row], complete: bool) -> bool:
    """Whether the numbers look like a matrix. Up to three columns, they may well list edges."""
    columns, size = layout.columns, len(layout.columns)
    if size < 2 or len(body) < 2 or not _mostly_numbers(_block(body, columns)):
        return False
    square, no_loops = complete and len(body) == size, _zero_diagonal(body, columns)
    if size >= 4:
        plain = layout.across is None and layout.down is None
        wide = size >= (5 if plain else 12)
        if wide or (no_loops and len(body) >= 3) or _binary(body, columns):
            return True
        return square and (plain or _symmetric(body, columns))
    if not square:
        # A list of edges between only the nodes 0 and 1 is a matrix that lost or gained a row.
        return size == 3 and _binary(body, columns)
    if size == 2:
        return no_loops and _symmetric(body, columns)
    if no_loops or _binary(body, columns):
        return True
    if layout.down is None and _symmetric(body, columns):
        if any(cells[0] == cells[1] or "." in cells[0] + cells[1] for _, cells in body):
            return True
        raise Fault(
            "its three rows are ambiguous: they may be a matrix, or three weighted edges. "
            'Say format = "matrix" or format = "edges".'
        )
    return False


def _block(body: list[Row], columns: range) -> list[str]:
    return [cell for _, cells in body for cell in cells[columns.start : columns.stop]]


def _is_entry(cell: str) -> bool:
    return cell in _ZEROS or cell in _TRUE or cell in _NO_VALUE or is_number(cell)


def _mostly_numbers(cells: list[str]) -> bool:
    """Whether over 70% are entries. The few bad cells of a matrix are named when it is read."""
    some = cells[:400]
    return sum(map(_is_entry, some)) > 0.7 * len(some)


def _value(cells: list[str], k: int) -> float | None:
    cell = cell_at(cells, k)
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
    if layout.across and len(layout.across) != size:
        raise table.fault(layout.top, f"the matrix has {size} columns. Give each a label, or none.")
    buffer, numbers = EdgeBuffer(), NumberReader("Write 0 where there is no edge.")
    labels: dict[str, int] = {}  # each row's label, and its line
    position = {label: k for k, label in enumerate(layout.across or ())}
    rows = empty = 0
    for line, cells in table.body():
        if line < layout.top or (rows >= size and not any(map(is_number, cells))):
            table.skip(line, cells)
            continue
        if line == layout.top and layout.across:
            continue
        if rows == size:
            raise table.fault(line, f"the matrix has {size} columns, but more rows. {_OR_LIST}")
        entries = _entries(table, (line, cells), layout)
        empty += entries.count("")
        if layout.down is not None:
            label = cell_at(cells, layout.down)
            if labels.setdefault(label, line) != line:
                raise table.fault(line, f"a second row is called {brief(label)}. Rename one.")
        diagonal = rows
        if layout.down is not None and label in position:
            diagonal = position[label]
        if entries[diagonal] in _NO_VALUE:
            entries[diagonal] = "0"
        at = [k for k, cell in enumerate(entries) if cell not in _ZEROS]
        values = numbers.column(
            ["1" if entries[k] in _TRUE else entries[k] for k in at],
            lambda i: f"{table.at(line)}, column {columns[at[i]] + 1}",  # noqa: B023
        )
        for column, weight in zip(at, values.tolist(), strict=True):
            if weight:
                buffer.add(line, rows, column, weight, arc=True)
        rows += 1
    if rows < size:
        raise Fault(
            f"the matrix has {size} columns, but {rows} rows; it must be square. {_OR_LIST}"
        )
    numbers.refuse_thousands()
    if empty:
        table.note(f"Its {empty:,} empty cells are read as 0.")
    edges = buffer.edges(list(labels) or layout.across or range(size), unit=table.unit)
    if labels and layout.across:
        edges.b = _row_of_each_column(table, labels, layout.across)[edges.b]
    edges.is_matrix = True
    named = [not any(map(str.isdigit, "".join(side))) for side in (labels, position) if side]
    if named == [True, True] and not position.keys() & labels.keys():
        edges.doubt = "Its rows and columns differ in name. For two kinds of node, list the edges."
    elif (
        not labels
        and np.count_nonzero(edges.a == edges.b) > size / 2
        and len(buffer) >= 0.75 * size**2
    ):
        edges.doubt = f"Few entries are 0, even on the diagonal. {_OR_LIST}"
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
    """Match the labels by name. Where no name is shared, as with R's V1 and 1, by position."""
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
