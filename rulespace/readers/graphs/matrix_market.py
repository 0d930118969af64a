"""Matrix Market files, in coordinate or array form.

SciPy's reader is faster, but checks too little. It takes the weight 2,5 for 2, fills a symmetric
array that was cut short with zeros, and crashes the process on some damaged files.
"""

import re

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.edge_buffer import EdgeBuffer, check_limits, parse_weight, parse_whole
from rulespace.readers.graphs.options import GraphOptions, Relations
from rulespace.readers.source import Fault, Source

START = re.compile(r"\A\s*%{1,2} ?MatrixMarket(.*)", re.IGNORECASE)
_KINDS = re.compile(
    r"\S+ (coordinate|array) (pattern|real|double|(?:unsigned-)?integer) (general|symmetric)"
)


def read(source: Source, options: GraphOptions, relations: Relations) -> Edges:
    start = START.match(source.head())
    banner = " ".join(start[1].lower().split()) if start else ""
    if not (kind := _KINDS.fullmatch(banner)):
        raise Fault(
            f"its banner says {brief(banner)}. A graph needs: matrix, coordinate or "
            "array, pattern or real or integer, and symmetric or general."
        )
    listed, pattern, arcs = kind[1] == "coordinate", kind[2] == "pattern", kind[3] == "general"
    split = enumerate((line.split() for line in source.lines()), start=1)
    rows = ((line, cells) for line, cells in split if cells and cells[0][0] != "%")
    top, sizes = next(rows, (0, []))
    if len(sizes) != (3 if listed else 2):
        needed = "rows, columns and entries" if listed else "rows and columns"
        raise Fault(f"the first line after the banner and comments must count the {needed}.")
    nodes, columns, *stated = (parse_whole(size, top, "a size") for size in sizes)
    if nodes != columns:
        raise Fault(f"line {top}: the matrix is {nodes} by {columns}, and a graph's is square.")
    check_limits(top, nodes, sum(stated))
    if listed:
        expected, size = stated[0], 2 if pattern else 3
    else:
        expected, size = nodes * nodes if arcs else nodes * (nodes + 1) // 2, 1
    # An array is written column by column; a symmetric one from the diagonal down.
    places = ((i, j) for j in range(nodes) for i in range(0 if arcs else j, nodes))
    buffer, entries = EdgeBuffer(), 0
    notes: list[str] = []
    for line, cells in rows:
        if (entries := entries + 1) > expected:
            raise Fault(f"line {line} is one entry more than the {expected:,} of line {top}.")
        if len(cells) < size or (len(cells) > size and not listed):
            raise Fault(f"line {line} has {len(cells)} numbers, and an entry has {size}.")
        if len(cells) > size and not notes:
            notes = [f"Not used: all after the first {size} numbers, as in line {line}."]
        if listed:
            a = parse_whole(cells[0], line, "a row", 1, nodes) - 1
            b = parse_whole(cells[1], line, "a column", 1, nodes) - 1
        else:
            a, b = next(places)
        if value := 1.0 if pattern else parse_weight(cells[size - 1], line, "Correct it."):
            buffer.add(line, a, b, value, arcs)
    if entries < expected:
        raise Fault(
            f"line {top} promises {expected:,} entries, but {entries:,} follow. The file may be "
            "cut short: fetch it again."
        )
    edges = buffer.edges(range(1, nodes + 1), notes)
    edges.is_matrix = True
    return edges
