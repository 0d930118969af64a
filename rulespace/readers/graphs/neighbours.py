"""Neighbour lists: each row is a node, then its neighbours. An edge may be listed twice.

Such rows look like weighted edges or a matrix, so they are read only on the user's word, or under
the heading that networkx writes. ``find_neighbours`` lets a refusal offer the format.
"""

import re
from collections.abc import Iterable, Iterator

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges, count
from rulespace.readers.graphs.edge_buffer import EdgeBuffer
from rulespace.readers.graphs.edge_list import with_sorted_nodes
from rulespace.readers.graphs.options import GraphOptions, Relations
from rulespace.readers.numbers import MISSING
from rulespace.readers.source import Source
from rulespace.readers.tables.table import SEPARATORS, Row, Table, filled, with_marked_rows

#: networkx's other kind of list has the same heading, and attributes in braces.
START = re.compile(r"\A#.*\n# GMT .*\n#[^{]*\Z")
OFFER = 'If each row is a node and then its neighbours, say format = "neighbours".'
_HEADING = re.compile(r"(?:node|vertex|source|ego|name|id)[ _]?(?:id|name)?", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"[\d\s,;:|()\[\]{}]+")


def read(source: Source, options: GraphOptions, relations: Relations) -> Edges:
    tables = [Table.of_text(source.lines, separator, "#%") for separator in SEPARATORS]
    dividing = (table for table in tables if any(cells[1:] for _, cells in table.sample()))
    return read_neighbours(with_marked_rows(next(dividing, tables[-1])))


def read_neighbours(table: Table) -> Edges:
    buffer = EdgeBuffer()
    line_of: dict[str, int] = {}  # of each node's own row
    for line, (node, *others) in _names(table.body(), table):
        if line_of.setdefault(node, line) != line:
            raise table.fault(
                line,
                f"{brief(node)} already has its neighbours in {table.at(line_of[node])}. Give each "
                "node one row, and delete a row that only counts.",
            )
        number = buffer.numbers[node]
        for other in others:
            buffer.add(line, number, buffer.numbers[other])
    if rowless := [name for name in buffer.numbers if name not in line_of]:
        table.note(
            f"There is no row for {count(len(rowless), 'node')}, such as {brief(rowless[0])}."
        )
    table.note("It is read as lists of neighbours.")
    return with_sorted_nodes(buffer, table)


def find_neighbours(table: Table) -> dict[str, set[str]]:
    """Each node's neighbours, if the table makes sense as such lists; else nothing.

    It does if each node has exactly one row, and no row names a node twice.
    """
    found: dict[str, set[str]] = {}
    rows = (row for row in table.rows() if not table.is_comment(row[1]))
    for _, (node, *others) in _names(rows, Table(list)):
        if node in found or len({node, *others}) <= len(others):
            return {}
        found[node] = set(others)
    return found if all(others <= found.keys() for others in found.values()) else {}


def _names(rows: Iterable[Row], table: Table) -> Iterator[Row]:
    """The rows without punctuation, padding or a header. ``table`` takes the notes."""
    for k, (line, cells) in enumerate(rows):
        if k == 0 and _HEADING.fullmatch(filled(cells)[0]):
            table.skip(line, cells)
            continue
        if _ONLY_NUMBERS.fullmatch(text := " ".join(cells)):
            names = re.findall(r"\d+", text)
        else:
            first, *others = filled(cells)
            names = [*re.split(r":(?: +|$)", first, maxsplit=1), *others]
        if names := [name for name in names if name not in MISSING and name not in (":", "->")]:
            yield line, names
