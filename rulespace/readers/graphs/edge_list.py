"""Reads a list of edges, two nodes a row and perhaps a weight, once its columns are known."""

import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import IGNORE_WEIGHTS, Edges, count
from rulespace.readers.graphs.edge_buffer import EdgeBuffer, check_limits
from rulespace.readers.graphs.edge_columns import Columns, is_arc
from rulespace.readers.graphs.node_columns import SAY_COLUMNS
from rulespace.readers.graphs.options import Relations
from rulespace.readers.graphs.top_rows import is_edge
from rulespace.readers.numbers import MISSING, NumberReader, is_number
from rulespace.readers.tables.table import BATCH, Row, Table, column_of, filled, width

_WHOLE = re.compile(r"[+-]?\d{1,40}(?:\.\d{0,40})?(?:e\+?\d{1,2})?", re.IGNORECASE | re.ASCII)


def read_edge_list(
    table: Table, columns: Columns, weights: bool, relations: Relations, two_sides: bool
) -> Edges:
    """With ``two_sides``, as in a bipartite file, each column numbers its nodes by itself."""
    # Without weights, a pair that is listed with 0 would become an edge.
    zeros = columns.weight is not None and {"0", "0.0"} & {
        *column_of(table.sample(), columns.weight)
    }
    advice = columns.doubt or ("Correct it." if zeros else IGNORE_WEIGHTS)
    buffer, numbers = EdgeBuffer(), NumberReader(advice)

    def add(batch: Sequence[Row], at: int) -> None:
        """Insert the rows' edges before edge ``at``. Whole columns are converted, for speed."""
        lines, rows = zip(*batch, strict=True)
        cells = list(zip(*rows, strict=True))
        a, b = cells[columns.source], cells[columns.target]
        for names in (a, b):
            if missing := MISSING.intersection(names):
                k = min(map(names.index, missing))
                what = (
                    f"{names[k]!r} stands for a missing node" if names[k] else "a node is missing"
                )
                raise table.fault(lines[k], f"{what}. Name the node, or delete the row.")
        if two_sides:
            a, b = tuple(f"left {n}" for n in a), tuple(f"right {n}" for n in b)
        values = [1.0] * len(lines)
        if weights and columns.weight is not None:
            given = cells[columns.weight]
            values = numbers.column(given, lambda k: f"{table.at(lines[k])}, the weight").tolist()
        arcs = bytes(len(lines)) if columns.kind is None else map(is_arc, cells[columns.kind])
        buffer.lines[at:at] = array("i", lines)
        buffer.a[at:at] = array("i", map(buffer.numbers.__getitem__, a))
        buffer.b[at:at] = array("i", map(buffer.numbers.__getitem__, b))
        buffer.weights[at:at] = array("d", values)
        buffer.arcs[at:at] = array("b", arcs)
        check_limits(lines[-1], len(buffer.numbers), len(buffer))

    rows = _edge_rows(table, columns, table.body(columns.after), weights)
    if (relation := columns.relation) is not None:
        rows = (row for row in rows if relations.keep(row[1][relation]))
    while batch := list(islice(rows, BATCH)):
        add(batch, at=len(buffer))
    for row in reversed(columns.top_rows):
        if is_edge(table, row, columns, buffer):
            add(list(_edge_rows(table, columns, [row], weights)), at=0)
    numbers.refuse_thousands()
    if columns.header and 0 in (columns.source, columns.target) and table.unused:
        _refuse_marked_edges(table, columns, buffer)
    edges = with_sorted_nodes(buffer, table)
    edges.doubt, edges.states_direction = columns.doubt, columns.kind is not None
    return edges


def _refuse_marked_edges(table: Table, columns: Columns, buffer: EdgeBuffer) -> None:
    """Refuse a comment such as #red,bo if bo is a node and red is none: it may name a node #red."""
    other = columns.source or columns.target
    for line, typed in table.rows():
        cells = table.marked_cells(typed) if len(typed) == 1 and line > columns.after else []
        if (
            len(cells) == columns.size
            and cells[other] in buffer.numbers
            and cells[0][1:] not in buffer.numbers
        ):
            raise table.fault(
                line,
                f"{brief(cells[0])} may be a node, or start a comment. Put quotes around a node's "
                f"name, or a space after a comment's {cells[0][0]}.",
            )


def _edge_rows(table: Table, columns: Columns, rows: Iterable[Row], weights: bool) -> Iterator[Row]:
    """The rows that are edges, each with ``columns.size`` cells."""
    size, header = columns.size, columns.header
    least = max(columns.source, columns.target) + 1
    heading = header[columns.source] if header else None
    for line, cells in rows:
        if len(cells) != size:
            comment = next((k for k, c in enumerate(cells) if k >= size and c[:1] == "#"), None)
            cells = cells[:comment]
            # A named column that is not used may be left off; in a bare list nothing tells.
            optional = (header and table.separator != " ") or not weights
            if width(cells) > size or len(cells) < (least if optional else size):
                raise table.fault(
                    line,
                    f"{brief(', '.join(filled(cells)))} has {count(width(cells), 'cell')}, where "
                    f"the other rows have {size}. Write one edge a line, with quotes around a name "
                    "that holds the separator, and a weight on every line or none"
                    + ("." if header else f". {SAY_COLUMNS}"),
                )
            cells = (cells + [""] * size)[:size]
        first = cells[columns.source]
        if first == heading and filled(cells) == filled(header):  # two files, joined
            continue
        if first.lower() in ("total", "sum") and not cells[columns.target]:
            raise table.fault(line, "it looks like a total, not an edge. Delete it.")
        yield line, cells


def with_sorted_nodes(buffer: EdgeBuffer, table: Table) -> Edges:
    """The nodes are sorted, so that the order of the lines changes no result."""
    names = list(buffer.numbers)
    keys: Sequence[Any] = names
    if (whole := _whole_numbers(names)) is not None:
        keys = whole
    elif all(map(is_number, names)):
        odd = next(name for name in names if _whole_numbers([name]) is None)
        table.note(f"Numbers such as {brief(odd)} are read as the names of nodes. {SAY_COLUMNS}")
    else:
        if pair := _lookalikes(names):
            table.note(f"{brief(pair[0])} and {brief(pair[1])} are read as two different nodes.")
        words = list(islice((name for name in names if not name.isdigit()), len(names) // 4 + 1))
        if 0 < len(words) <= len(names) // 4:
            table.note(f"Most nodes are numbers, but {brief(words[0])} is read as a node too.")
    ordered = sorted(set(keys))
    if len(ordered) < len(keys):
        table.note("Nodes whose numbers are equal, as 7, 07 and 7.0 are, are one node.")
    position = {key: k for k, key in enumerate(ordered)}
    new = np.fromiter(map(position.__getitem__, keys), np.int32, len(keys))
    edges = buffer.edges(ordered, table.notes(), table.unit)
    edges.a, edges.b = new[edges.a], new[edges.b]
    return edges


def _whole_numbers(names: list[str]) -> list[int] | None:
    """The names as integers if all are, though numpy.savetxt writes 3 as 3.000e+00."""
    found = []
    for name in names:
        if name.isdigit() and name.isascii() and len(name) < 100:
            found.append(int(name))
        elif _WHOLE.fullmatch(name) and (value := Decimal(name)) == int(value):
            found.append(int(value))
        else:
            return None
    return found


def _lookalikes(names: list[str]) -> tuple[str, str] | None:
    """Two names that differ only in case, width, a full stop or a #: likely a slip."""
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".").lstrip("#")
        if seen.setdefault(key, name) != name:
            return seen[key], name
    return None
