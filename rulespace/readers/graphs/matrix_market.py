"""Matrix Market files, in coordinate or array form."""

import math
import re
from collections.abc import Iterator

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.edge_buffer import EdgeBuffer, check_counts, weight, whole
from rulespace.readers.source import Fault, Source

_BANNER = re.compile(r"\s*%{1,2} ?MatrixMarket(.*)", re.IGNORECASE)


def is_matrix_market(head: str) -> bool:
    return bool(_BANNER.match(head))


def read_matrix_market(source: Source) -> Edges:
    banner = _BANNER.match(source.head())
    words = banner[1].lower().split() if banner else []
    if not (
        len(words) == 4
        and words[1] in ("coordinate", "array")
        and words[2] in ("pattern", "real", "double", "integer", "unsigned-integer")
        and words[3] in ("general", "symmetric")
    ):
        raise Fault(
            f"its banner says {brief(' '.join(words))}. A graph needs: matrix, coordinate or "
            "array, pattern or real or integer, and symmetric or general."
        )
    listed, pattern, arcs = words[1] == "coordinate", words[2] == "pattern", words[3] == "general"
    split = enumerate((line.split() for line in source.lines()), start=1)
    rows = ((line, cells) for line, cells in split if cells and cells[0][0] != "%")
    top, sizes = next(rows, (0, []))
    if len(sizes) != 2 + listed:
        needed = "rows, columns and entries" if listed else "rows and columns"
        raise Fault(f"the first line after the banner and comments must count the {needed}.")
    nodes, columns, *stated = (whole(size, top, 0, math.inf, "a size") for size in sizes)
    if nodes != columns:
        raise Fault(f"line {top}: the matrix is {nodes} by {columns}, and a graph's is square.")
    check_counts(top, nodes, sum(stated))
    expected = stated[0] if listed else nodes * nodes if arcs else nodes * (nodes + 1) // 2
    places, size = _places(nodes, arcs), (3 - pattern if listed else 1)
    found, entries, extra = EdgeBuffer(), 0, 0
    for line, cells in rows:
        if (entries := entries + 1) > expected:
            raise Fault(f"line {line} is one entry more than the {expected:,} of line {top}.")
        if len(cells) < size or (len(cells) > size and not listed):
            raise Fault(f"line {line} has {len(cells)} numbers, and an entry has {size}.")
        extra = extra or line * (len(cells) > size)
        if listed:
            a = whole(cells[0], line, 1, nodes, "a row") - 1
            b = whole(cells[1], line, 1, nodes, "a column") - 1
        else:
            a, b = next(places)
        if value := 1.0 if pattern else weight(cells[size - 1], line):
            found.add(line, a, b, value, arcs)
    if entries < expected:
        raise Fault(
            f"line {top} promises {expected:,} entries, but {entries:,} follow. The file may be "
            "cut short: fetch it again."
        )
    note = f"Not used: what follows the first {size} numbers of an entry, as in line {extra}."
    return found.edges(range(1, nodes + 1), [note] if extra else [])


def _places(nodes: int, whole_matrix: bool) -> Iterator[tuple[int, int]]:
    """An array is written column by column; a symmetric one from the diagonal down."""
    return ((i, j) for j in range(nodes) for i in range(0 if whole_matrix else j, nodes))
