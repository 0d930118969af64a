"""Which columns of an edge list hold the two nodes and the weight, and where the edges begin."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile

from rulespace.errors import brief
from rulespace.readers.graphs.edge_buffer import WEIGHTS
from rulespace.readers.numbers import is_number
from rulespace.readers.source import Fault
from rulespace.readers.tables.table import (
    Row,
    Table,
    column_name,
    counts,
    filled,
    width,
    with_corner,
)

ADD_HEADER = "A header such as source,target,weight says which columns to use."
_AROUND = r"(?:node|vertex|id|name|label)*"
_ENDS = [
    [re.compile(_AROUND + word + _AROUND) for word in pair]
    for pair in (
        ("(?:source|src|from|origin)", "(?:target|tgt|trg|dst|dest|destination|to)"),
        ("ego", "alter"),
        ("sender", "(?:receiver|recipient)"),
    )
]
_ARROWS = {"-": False, "--": False, "<->": False, "->": True, "-->": True}


@dataclass
class Columns:
    #: The edges stand below this line.
    after: int
    source: int
    target: int
    #: How many cells a row has.
    size: int
    weight: int | None = None
    #: The column that says whether an edge is directed, as Gephi's Type does.
    kind: int | None = None
    header: list[str] = field(default_factory=list)
    #: Rows at the top that may be a title, a header or a count. The edges below them decide.
    doubtful: list[Row] = field(default_factory=list)


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _named_ends(cells: list[str]) -> tuple[int, int] | None:
    names = [_plain(cell) if len(cell) < 40 else "" for cell in cells[:100]]
    for patterns in _ENDS:
        source, target = ([k for k, n in enumerate(names) if p.fullmatch(n)] for p in patterns)
        if source and target:
            return source[0], target[0]
    return None


def named_header(table: Table, sample: list[Row]) -> Columns | None:
    """A header with names such as source and target, be it a row or a comment."""
    for line, typed in takewhile(lambda row: row[0] <= sample[:30][-1][0], table.rows()):
        comment = table.is_comment(typed)
        cells = table.uncommented(typed) if comment else typed
        below = [row for row in sample if row[0] > line]
        if not _named_ends(cells):
            continue
        if comment and table.separator != " " and len(cells) == 1:
            continue
        header = with_corner(table, cells, below)
        # A sentence such as "edges from Ann to Bob" is no header.
        if (comment or table.separator == " ") and not any(
            width(row) == width(header) for _, row in below[:5]
        ):
            continue
        if comment and line > sample[0][0]:
            continue
        source, target = _named_ends(header) or (0, 1)
        nodes = {row[k] for _, row in below for k in (source, target) if row[k:]}
        for above in (row for row in sample if row[0] < line):
            if width(above[1]) == width(header) and {above[1][source], above[1][target]} & nodes:
                raise table.fault(above[0], "an edge stands above the header. Move it below.")
            table.skip(above)
        return _by_header(table, Columns(line, source, target, len(header), header=header), below)
    return None


def _by_header(table: Table, columns: Columns, body: list[Row]) -> Columns:
    names = [_plain(cell) for cell in columns.header]
    spare = [k for k in range(len(names)) if k not in (columns.source, columns.target)]
    weights = [k for name in WEIGHTS for k in spare if names[k] == name]
    weights += [k for k in spare if names[k].startswith("weight")]
    weights += [k for k in spare if names[k] in ("v3", "x3", "2") and k == columns.target + 1]
    columns.weight = next(iter(weights), None)
    for k in spare:
        values = filled([row[k] for _, row in body if row[k:]])
        if values and {value.lower() for value in values} <= {"directed", "undirected", "mutual"}:
            columns.kind = k
        elif k != columns.weight and values:
            could = columns.weight is None and names[k] and all(map(is_number, values))
            table.unused(
                column_name(columns.header, k) + " (call it weight to use it)" * bool(could)
            )
    if columns.weight is not None and names[columns.weight] != "weight":
        table.note(f"The weights are the {column_name(columns.header, columns.weight)}.")
    return columns


def unnamed_columns(table: Table, sample: list[Row], weights: bool) -> Columns:
    """The layout of a list that has no header, or one with names of its own."""
    size = Counter(width(cells) for _, cells in sample[::-1]).most_common(1)[0][0]
    if size < 2:
        raise table.fault(
            sample[0][0],
            f"{brief(sample[0][1][0])} is not an edge. Write two nodes a line, with a comma, a tab "
            "or a space between them.",
        )
    start = next(k for k, (_, cells) in enumerate(sample) if width(cells) == size)
    (top, first), *body = sample[start:]
    body = [row for row in body if width(row[1]) == size]
    left = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in body or [(0, first)])
    indexed = size > left + 2 and not first[left] and counts([cells[left] for _, cells in body])
    left += indexed
    if size < left + 2:
        raise table.fault(top, f"{brief(first[left])} is not an edge: it has only one column.")
    if not body and (not first[0] or size > 3) and not any(map(is_number, first)):
        raise table.fault(top, "it looks like a header, and no row follows. Export it again.")
    columns = Columns(top - 1, left, left + 1, size, doubtful=sample[:start])
    if size > left + 2 and all(cells[left + 1] in _ARROWS for _, cells in [(top, first), *body]):
        columns.kind, columns.target = left + 1, left + 2
    if indexed or _is_header(first, body, columns):
        columns.after, columns.header = top, first[:size]
        ends = f"{brief(first[columns.source])} and {brief(first[columns.target])}"
        if any(_plain(first[k]).startswith("weight") for k in (columns.source, columns.target)):
            raise table.fault(top, f"the columns {ends} are not two nodes. {ADD_HEADER}")
        table.note(f"The columns {ends} are read as the two nodes.")
        return _by_header(table, columns, body)
    if body:
        columns.after = top
        columns.doubtful.append((top, first))
    third = columns.target + 1
    if size > third:
        if any(is_number(cells[third]) for _, cells in [(top, first), *body]):
            columns.weight = third
        elif table.separator == " " and weights:
            raise table.fault(
                top,
                f"the third cell, {brief(first[third])}, is no weight. Put quotes around a name "
                "with a space, or ignore all after the two nodes with weights = false.",
            )
        for k in range(third + (columns.weight is not None), size)[:5]:
            table.unused(f"column {k + 1}")
    return columns


def _is_header(first: list[str], body: list[Row], columns: Columns) -> bool:
    """Whether text stands above a column of numbers, in a row whose nodes occur nowhere else."""
    ends = {first[columns.source], first[columns.target]}
    if not body or any(map(is_number, ends)) or any(ends & set(cells) for _, cells in body):
        return False
    return any(
        not is_number(first[k]) and all(is_number(cells[k]) for _, cells in body)
        for k in range(columns.source, columns.size)
    )


def is_arc(kind: str) -> bool:
    return _ARROWS.get(kind, kind.lower() == "directed")


def refuse_stray_marks(table: Table, sample: list[Row]) -> None:
    """Brackets or a colon on every line belong to some other format, and not to the names."""
    firsts = [filled(cells)[0] for _, cells in sample]
    unclosed = all(c[0] in "([{" and c[-1] not in ")]}" for c in firsts)
    if unclosed or all(cell.endswith(":") for cell in firsts):
        raise Fault(
            f"{table.at(sample[0][0])}: {brief(firsts[0])} is not a node's name. Write one edge a "
            "line, as two names with a comma between them."
        )
