"""Whether a row at the top of an edge list is an edge, or a title, a header or a count.

The edges below it decide: a header's words are no nodes, and a count agrees with them.
"""

import re

import numpy as np

from rulespace.errors import brief
from rulespace.readers.graphs.edge_buffer import EdgeBuffer, is_whole
from rulespace.readers.graphs.edge_columns import Columns
from rulespace.readers.numbers import is_number
from rulespace.readers.tables.table import Row, Table, filled, width

_PAIRS = {"a b", "u v", "i j", "x y", "s t", "head tail", "tail head", "start end", "first second"}


def is_edge(table: Table, row: Row, columns: Columns, below: EdgeBuffer) -> bool:
    """Whether a row is an edge. If not, the table notes what it is."""
    line, cells, fits = row[0], filled(row[1]), width(row[1]) == columns.size
    its, ends = f"Its {table.at(line)}", cells[:2]
    if fits and any(row[1][: columns.source]):  # a time stands before the nodes, so it is no count
        cells = ends = [row[1][columns.source], row[1][columns.target]]
        if all(map(is_number, ends)) or not all(ends):
            return True
    if len(cells) <= 3 and all(map(is_whole, cells)):
        if not _is_count(table, line, list(map(int, cells)), fits, below):
            return True
        table.note(f"{its} ({' '.join(cells)}) is read as a count, and not as an edge.")
        return False
    if any(name in below.numbers for name in ends) or all(map(is_number, cells)):
        return True
    if not fits:
        table.skip(*row)
        return False
    if not any(map(is_number, cells)):
        if _is_header(ends, below):
            table.note(f"{its} ({brief(', '.join(cells))}) is read as a header.")
            return False
        table.note(
            f"{its} is read as an edge between {brief(ends[0])} and {brief(ends[-1])}, which meet "
            "nobody else. If it is a header, write source,target."
        )
    return True


def _is_count(table: Table, line: int, counts: list[int], fits: bool, below: EdgeBuffer) -> bool:
    """Whether a row counts N nodes and M edges: as N, N M or N N M. ``fits``: it may be an edge."""
    names, rows = below.numbers, len(below)
    ids = [int(name) for name in names if is_whole(name)]
    top = max(ids, default=0)
    # Lone nodes are counted too, so N is either how many are named or the largest number.
    sizes = {len(names), *((top, top + 1) if ids else ())}
    if len(counts) == 1:
        return counts[0] >= len(names)
    if len(counts) == 3:
        return counts[0] == counts[1] >= len(names) and rows in (counts[2], 2 * counts[2])
    n, m = counts
    if n == rows > top + 1 and m in sizes:  # some files count the edges first
        n, m = m, n
    if n == len(names):
        possible = top <= n or rows >= 5
    else:
        possible = max(len(names), top) <= n and (n <= 2 * len(names) or str(m) not in names)
    if possible and (m == rows or (2 * m == rows and _lists_both_directions(below))):
        # As an edge it would be of the wrong width, a loop, to a new node, or the only one of
        # a sorted list to start with its larger number.
        if not fits or n == m or str(m) not in names or (rows > 1 and _is_sorted(below)):
            return True
        doubt = not _has_edge(below, str(n), str(m))
    else:  # the count of a file that was cut short
        doubt = n in sizes and m > max(rows, 2 * top) and rows > 2
    if doubt:
        raise table.fault(
            line,
            f"'{n} {m}' is ambiguous: it may be an edge, or count the nodes and edges, of which "
            f"{rows:,} follow. If it is a count, delete it. If it is an edge, put the header "
            "'source target' above it.",
        )
    return False


def _is_sorted(below: EdgeBuffer) -> bool:
    ids = np.array([int(name) if is_whole(name) else -1 for name in below.numbers])
    a, b = ids[np.asarray(below.a)], ids[np.asarray(below.b)]
    return bool((a < b).all() and (np.diff(a) >= 0).all())


def _lists_both_directions(below: EdgeBuffer) -> bool:
    a, b = np.asarray(below.a, dtype=np.int64), np.asarray(below.b, dtype=np.int64)
    return np.array_equal(np.sort(a << 32 | b), np.sort(b << 32 | a))


def _has_edge(below: EdgeBuffer, one: str, other: str) -> bool:
    a, b = np.asarray(below.a), np.asarray(below.b)
    i, j = below.numbers.get(one, -1), below.numbers.get(other, -1)
    return bool((((a == i) & (b == j)) | ((a == j) & (b == i))).any())


def _is_header(ends: list[str], below: EdgeBuffer) -> bool:
    """Whether the words pair up as u,v or node1,node2 do, and the nodes have other names."""
    one, other = (word.lower() for word in (ends[0], ends[-1]))
    suffixes = (("1", "2"), ("a", "b"), ("i", "j"), ("0", "1"), ("u", "v"), ("x", "y"))
    paired = one[:-1] == other[:-1] and (one[-1], other[-1]) in suffixes
    if not (paired or one == other or f"{one} {other}" in _PAIRS):
        return False
    if len(one) == 1:
        alike = re.compile(r"[^\W\d]")
    else:
        alike = re.compile(re.escape(one[:-1]) + r"(?:\d+|\w)", re.IGNORECASE)
    return not any(map(alike.fullmatch, below.numbers))
