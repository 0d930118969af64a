"""Which columns of an edge list hold the two nodes and the weight, and where the edges begin.

A header with names such as source and target decides. Without one, they are the first columns.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile

from rulespace.errors import brief
from rulespace.readers.graphs.edge_buffer import WEIGHT_NAMES
from rulespace.readers.numbers import is_number
from rulespace.readers.tables.table import (
    Row,
    Table,
    column_name,
    column_of,
    filled,
    indent,
    is_index,
    width,
    with_corner,
)

ADD_HEADER = "A header such as source,target,weight says which columns to use."
_FILLER = r"(?:node|vertex|id|name|label)*"
_END_NAMES = [
    [re.compile(_FILLER + word + _FILLER) for word in pair]
    for pair in (
        ("(?:source|src|from|origin)", "(?:target|tgt|trg|dst|dest|destination|to)"),
        ("ego", "alter"),
        ("sender", "(?:receiver|recipient)"),
    )
]
#: What may stand between the two nodes, and whether it makes an arc.
_ARROWS = {"-": False, "--": False, "<->": False, "->": True, "-->": True}


@dataclass
class Columns:
    """The layout of an edge list. Columns count from 0."""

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
    for patterns in _END_NAMES:
        source, target = ([k for k, n in enumerate(names) if p.fullmatch(n)] for p in patterns)
        if source and target:
            return source[0], target[0]
    return None


def named_header(table: Table, sample: list[Row]) -> Columns | None:
    """A header with names such as source and target, be it a row or a comment."""
    for line, typed in takewhile(lambda row: row[0] <= sample[:30][-1][0], table.rows()):
        comment = table.is_comment(typed)
        cells = table.uncommented(typed)
        if not _named_ends(cells) or (comment and line > sample[0][0]):
            continue
        below = [row for row in sample if row[0] > line]
        header = with_corner(table, cells, below)
        # A sentence such as "edges from Ann to Bob" is no header.
        fits = any(width(row) == width(header) for _, row in below[:5])
        if (comment or table.separator == " ") and not fits:
            continue
        source, target = _named_ends(header) or (0, 1)
        nodes = {*column_of(below, source), *column_of(below, target)}
        for number, above in (row for row in sample if row[0] < line):
            if width(above) == width(header) and nodes & {*filled([above[source], above[target]])}:
                raise table.fault(number, "an edge stands above the header. Move it below.")
            table.skip(number, above)
        columns = Columns(line, source, target, len(header), header=header)
        return _with_spare_columns(table, columns, below)
    return None


def _with_spare_columns(table: Table, columns: Columns, body: list[Row]) -> Columns:
    """Find the weight and the kind among the other columns of a header, and record the rest."""
    names = [_plain(cell) for cell in columns.header]
    spare = [k for k in range(len(names)) if k not in (columns.source, columns.target)]
    weights = [k for name in WEIGHT_NAMES for k in spare if names[k] == name]
    weights += [k for k in spare if names[k].startswith("weight")]
    # R and pandas have these names for a third column.
    weights += [k for k in spare if names[k] in ("v3", "x3", "2") and k == columns.target + 1]
    columns.weight = next(iter(weights), None)
    for k in spare:
        values = filled(column_of(body, k))
        if values and {value.lower() for value in values} <= {"directed", "undirected", "mutual"}:
            columns.kind = k
        elif k != columns.weight and values:
            could_weigh = columns.weight is None and names[k] and all(map(is_number, values))
            hint = " (call it weight to use it)" if could_weigh else ""
            table.unused.append(column_name(columns.header, k) + hint)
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
    left = indent(body or [(top, first)])
    indexed = size > left + 2 and not first[left] and is_index(column_of(body, left))
    left += indexed
    if size < left + 2:
        raise table.fault(top, f"{brief(first[left])} is not an edge: it has only one column.")
    if not body and (not first[0] or size > 3) and not any(map(is_number, first)):
        raise table.fault(top, "it looks like a header, and no row follows. Export it again.")
    columns = Columns(top - 1, left, left + 1, size, doubtful=sample[:start])
    if size > left + 2 and {first[left + 1], *column_of(body, left + 1)} <= _ARROWS.keys():
        columns.kind, columns.target = left + 1, left + 2
    if indexed or _is_header(first, body, columns):
        columns.after, columns.header = top, first[:size]
        ends = f"{brief(first[columns.source])} and {brief(first[columns.target])}"
        if any(_plain(first[k]).startswith("weight") for k in (columns.source, columns.target)):
            raise table.fault(top, f"the columns {ends} are not two nodes. {ADD_HEADER}")
        table.note(f"The columns {ends} are read as the two nodes.")
        return _with_spare_columns(table, columns, body)
    if body:
        columns.after = top
        columns.doubtful.append((top, first))
    third = columns.target + 1
    if size > third:
        if any(map(is_number, [first[third], *column_of(body, third)])):
            columns.weight = third
        elif table.separator == " " and weights:
            raise table.fault(
                top,
                f"the third cell, {brief(first[third])}, is no weight. Put quotes around a name "
                "with a space, or ignore all after the two nodes with weights = false.",
            )
        for k in range(third + (columns.weight is not None), size)[:5]:
            table.unused.append(f"column {k + 1}")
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
        raise table.fault(
            sample[0][0],
            f"{brief(firsts[0])} is not a node's name. Write one edge a line, as two names with a "
            "comma between them.",
        )
