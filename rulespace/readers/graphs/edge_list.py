"""Lists of edges: two nodes a row, and perhaps a weight."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice, repeat
from typing import Any

import numpy as np

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges, count
from rulespace.readers.graphs.edge_buffer import IGNORE, EdgeBuffer
from rulespace.readers.graphs.edge_columns import ADD_HEADER, Columns, is_arc
from rulespace.readers.graphs.top_rows import is_edge
from rulespace.readers.numbers import Numbers, is_number
from rulespace.readers.tables.table import Row, Table, filled, width

_BATCH = 500
_WHOLE = re.compile(r"[+-]?\d{1,40}(?:\.\d{0,40})?(?:e\+?\d{1,2})?", re.IGNORECASE | re.ASCII)
_MISSING = {"NA", "N/A", "n/a", "NaN", "nan", "NULL", "#N/A", "#REF!", "#VALUE!", "#DIV/0!"}


def read_edge_list(table: Table, columns: Columns, weights: bool, two_sides: bool) -> Edges:
    """With ``two_sides``, as in a bipartite file, each column numbers its nodes by itself."""
    found, numbers = EdgeBuffer(table.at(0).split()[0]), Numbers(IGNORE)

    def take(batch: Sequence[Row]) -> None:
        lines, rows = zip(*batch, strict=True)
        cells = list(zip(*rows, strict=True))
        a, b = cells[columns.source], cells[columns.target]
        for names in (a, b):
            if bad := ({""} | _MISSING).intersection(names):
                k = min(map(names.index, bad))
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
        number = found.numbers.__getitem__
        arcs = repeat(False, len(a)) if columns.kind is None else map(is_arc, cells[columns.kind])
        found.extend(lines, map(number, a), map(number, b), values, arcs)

    rows = _rows(table, columns, table.body(columns.after), weights)
    while batch := list(islice(rows, _BATCH)):
        take(batch)
    for row in reversed(columns.doubtful):
        if is_edge(table, row, columns, found):
            take([next(_rows(table, columns, iter([row]), weights))])
            found.last_to_front()
    numbers.refuse_thousands()
    edges = _in_order(found, table)
    edges.notes = table.notes()
    return edges


def _rows(table: Table, columns: Columns, rows: Iterator[Row], weights: bool) -> Iterator[Row]:
    """The rows that are edges, each with ``columns.size`` cells."""
    size, header = columns.size, columns.header
    least = max(columns.source, columns.target) + 1
    heading = header[columns.source] if header else None
    for line, cells in rows:
        if len(cells) != size:
            cells = cells[
                : next((k for k, c in enumerate(cells) if k >= size and c[:1] == "#"), None)
            ]
            # A named column that is not used may be left off; in a bare list nothing tells.
            optional = (header and table.separator != " ") or not weights
            if width(cells) > size or len(cells) < (least if optional else size):
                raise table.fault(
                    line,
                    f"{brief(', '.join(filled(cells)))} has {count(width(cells), 'cell')}, where "
                    f"the other rows have {size}. Write one edge a line, with quotes around a name "
                    "that holds the separator, and a weight on every line or none"
                    + ("." if header else f". {ADD_HEADER}"),
                )
            cells = (cells + [""] * size)[:size]
        first = cells[columns.source]
        if first == heading and filled(cells) == filled(header):  # two files, joined
            continue
        if first.lower() in ("total", "sum") and not cells[columns.target]:
            raise table.fault(line, "it looks like a total, not an edge. Delete it.")
        yield line, cells


def _in_order(found: EdgeBuffer, table: Table) -> Edges:
    """The nodes are sorted, so that the order of the lines changes no result."""
    names = list(found.numbers)
    keys: Sequence[Any] = names
    if (whole := _whole_numbers(names)) is not None:
        keys = whole
    elif all(map(is_number, names)):
        odd = next(name for name in names if _whole_numbers([name]) is None)
        table.note(f"Numbers such as {brief(odd)} are read as the names of nodes. {ADD_HEADER}")
    else:
        _mention_twins(names, table)
        words = list(islice((name for name in names if not name.isdigit()), len(names) // 4 + 1))
        if 0 < len(words) <= len(names) // 4:
            table.note(f"Most nodes are numbers, but {brief(words[0])} is read as a node too.")
    ordered = sorted(set(keys))
    if len(ordered) < len(keys):
        table.note("Nodes whose numbers are equal, as 7, 07 and 7.0 are, are one node.")
    position = {key: k for k, key in enumerate(ordered)}
    new = np.fromiter(map(position.__getitem__, keys), np.int32, len(keys))
    edges = found.edges(ordered)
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


def _mention_twins(names: list[str], table: Table) -> None:
    """Names that differ only in case, width or a full stop are likely a slip, but may not be."""
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if seen.setdefault(key, name) != name:
            table.note(f"{brief(seen[key])} and {brief(name)} are read as two different nodes.")
            return
