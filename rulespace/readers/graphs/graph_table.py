"""Graphs in text or a sheet: find the separator, then whether it lists edges or is a matrix."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import takewhile

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.adjacency import (
    has_no_loops,
    matrix_layout,
    read_adjacency,
    stated_layout,
)
from rulespace.readers.graphs.edge_columns import (
    Columns,
    named_header,
    question_stated,
    refuse_stray_marks,
    unnamed_columns,
)
from rulespace.readers.graphs.edge_list import read_edge_list
from rulespace.readers.graphs.neighbours import OFFER, find_neighbours, read_neighbours
from rulespace.readers.graphs.options import GraphOptions, Relations
from rulespace.readers.numbers import is_number
from rulespace.readers.source import Fault, Source
from rulespace.readers.tables.table import (
    SAMPLE,
    SEPARATORS,
    Row,
    Table,
    filled,
    width,
    with_marked_rows,
)

_COMMENTS = "#%"
#: Tried only where none of the usual ones divides the lines.
_RARE_SEPARATORS = ("<->", "->", "--", ":", "-")
#: Comments with which KONECT and SNAP declare a graph directed, undirected or bipartite.
_DIRECTED = re.compile(r"[#%\s]*(?:asym\b|directed\b(?!\W*(?:false|no|0)\b))", re.IGNORECASE)
_UNDIRECTED = re.compile(r"[#%\s]*(?:sym|undirected)\b", re.IGNORECASE)
_TWO_SIDES = re.compile(r"%\s*bip\b")
#: Lines such as 1 2 {'weight': 3}, 1 2 # a comment, (0, 0) (0, 1) and [1, 2].
_ATTRIBUTES = re.compile(r"(.*?\S)([ \t,;|])\{(?:['\"].*)?\}\s*")
_COMMENTED = re.compile(r"(\s*[\w.+-]+(?:\s+[\w.+-]+){1,2})\s+[#%](?:\s|$)(?![^,;]*[,;]\S)")
_WEIGHT = re.compile(r"""['"]weight['"]: *(?:np\.\w+\()?([^,)}]*)""")
_TUPLES = re.compile(r"\([^()]*\) \([^()]*\).*")
_BRACKETED = re.compile(r"\s*[(\[]+([^()\[\]]*)[)\]]+,?\s*")


def text_table(source: Source) -> Table:
    """The file's rows, split by the separator that explains its first lines best."""
    head = source.head().split("\n")
    data = [line for line in head[:2000] if line.strip() and line.lstrip()[0] not in _COMMENTS]
    lines = _as_plain_lines(source, data[:SAMPLE])
    if data and all(map(_TUPLES.fullmatch, data[:SAMPLE])):
        return Table.of_text(lines, " ", _COMMENTS)
    tables = {s: Table.of_text(lines, s, _COMMENTS) for s in (*SEPARATORS, *_RARE_SEPARATORS)}
    spaced = tables[" "].sample()
    for separator, table in tables.items():
        sample = table.sample()
        divided = [len(cells) > 1 for _, cells in sample]
        if not sample or sum(divided) < len(divided) / 2 or not any(divided[-2:]):
            continue
        if separator in "\t," and _spaces_explain(spaced, sample, separator):
            return tables[" "]
        return table
    return tables[" "]


def _spaces_explain(spaced: list[Row], other: list[Row], separator: str) -> bool:
    """Whether tabs are mixed with spaces, or the commas are decimal ones, as in 1 2 0,5."""
    sizes = Counter(len(cells) for _, cells in spaced)
    size, rows = sizes.most_common(1)[0]
    if size < 2 or rows < len(spaced) - 1:
        return False
    cells = [cell for _, row in spaced[1:] or spaced for cell in row]
    if separator == ",":
        commas = [cell for cell in cells if "," in cell]
        return all(is_number(cell) and cell[0] != "," != cell[-1] for cell in commas) and size > 2
    mixed = any(" " in cell for _, row in other for cell in row) and all(map(is_number, cells))
    uneven = len({width(row) for _, row in other}) > 1 or all(row[1:2] == [""] for _, row in other)
    return mixed or (uneven and len(sizes) == 1 and size <= 3)


def _as_plain_lines(source: Source, first: list[str]) -> Callable[[], Iterator[str]]:
    """Undo comments after an edge, networkx's {'weight': 2} and (0, 1), and bracketed rows."""
    commented = any(map(_COMMENTED.match, first))
    attributes, tuples, bracketed = (
        first and all(map(form.fullmatch, first)) for form in (_ATTRIBUTES, _TUPLES, _BRACKETED)
    )

    def plain(line: str) -> str:
        if commented and (match := _COMMENTED.match(line)):
            line = match[1]
        if attributes and (match := _ATTRIBUTES.fullmatch(line)):
            weight = _WEIGHT.search(line, match.end(2))
            line = match[1] + match[2] + (weight[1].strip() if weight else "1")
        if tuples:
            return re.sub(r"\([^()]*\)", r'"\g<0>"', line, count=2)
        return match[1] if bracketed and (match := _BRACKETED.fullmatch(line)) else line

    if commented or attributes or tuples or bracketed:
        return lambda: map(plain, source.lines())
    return source.lines


def best_sheet(tables: list[Table]) -> Table:
    """The first sheet with a header such as source,target; else the first with a wide table."""

    def rank(table: Table) -> tuple[bool, bool]:
        sample = table.sample()
        wide = sum(len(filled(cells)) > 1 for _, cells in sample) > len(sample) / 2
        return named_header(Table(table.rows), sample) is not None, wide

    best = max(tables, key=rank)
    best.unused += [f"the sheet {brief(table.sheet)}" for table in tables if table is not best]
    return best


def read_graph_table(table: Table, options: GraphOptions, relations: Relations) -> Edges:
    """The edges of a table, in the format that the options state or else that its cells show."""
    table = with_marked_rows(table)
    if not (sample := table.sample(SAMPLE + 1)):
        raise Fault("it has no edges.")
    if options.format == "neighbours":
        return read_neighbours(table)
    complete = len(sample) <= SAMPLE
    if options.format == "matrix":
        layout = None
        with suppress(Fault):  # that it may be a list too
            layout = matrix_layout(table, sample, complete)
        return read_adjacency(table, layout or stated_layout(sample))
    columns = named_header(table, sample, options.columns)
    if not (options.format or options.columns):
        layout = None if columns else matrix_layout(table, sample, complete)
        if not columns and not (layout and has_no_loops(layout, sample)):
            _refuse_neighbours(table)
        refuse_stray_marks(table, sample)
        if layout:
            return read_adjacency(table, layout)
    columns = columns or unnamed_columns(table, sample, options)
    if options.columns:
        question_stated(table, columns)
    return _read_edges(table, columns, options.reads_weights, relations)


def _refuse_neighbours(table: Table) -> None:
    """Refuse lists of neighbours, and offer their format.

    Rows of one length may well be weighted edges, unless each edge is there at both its ends.
    """
    lists = find_neighbours(table)
    sizes = {len(others) for others in lists.values()}
    mutual = all(node in lists[other] for node, others in lists.items() for other in others)
    colons = all(filled(cells)[0].endswith(":") for _, cells in table.sample())
    if lists and (colons or (max(sizes) > 1 and (mutual or len(sizes) > 1))):
        raise Fault(f"it looks like lists of neighbours, and not of edges. {OFFER}")


def _read_edges(table: Table, columns: Columns, weights: bool, relations: Relations) -> Edges:
    """A list of edges, which the comments above it may declare directed or bipartite."""
    comments = [cells[0] for _, cells in takewhile(lambda r: table.is_comment(r[1]), table.rows())]
    two_sides = any(map(_TWO_SIDES.match, comments))
    if two_sides:
        table.note("It declares itself bipartite, so the two columns name different nodes.")
    edges = read_edge_list(table, columns, weights, relations, two_sides)
    if table.separator == "->" or any(map(_DIRECTED.match, comments)):
        edges.directed = True
    elif table.separator in ("<->", "--") or any(map(_UNDIRECTED.match, comments)):
        edges.states_direction = True
    return edges
