"""The layout of an edge list: where its edges begin, and which columns hold what.

The user's ``columns`` decide, or else a header with names such as source and target. Without
either, the first row is tested for being a header, and ``node_columns`` finds the nodes.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile

from rulespace.errors import brief
from rulespace.readers.graphs.edge_buffer import WEIGHT_NAMES
from rulespace.readers.graphs.node_columns import (
    SAY_COLUMNS,
    choose_ends,
    doubt_about_first,
    doubt_about_stated,
    is_number_or_time,
    named_ends,
    paired_ends,
    plain_heading,
)
from rulespace.readers.graphs.options import RELATION_NAMES, GraphOptions
from rulespace.readers.numbers import is_number
from rulespace.readers.source import Fault
from rulespace.readers.tables.table import (
    LARGE_SAMPLE,
    Row,
    Table,
    cell_at,
    column_name,
    column_of,
    filled,
    indent,
    is_index,
    width,
    with_corner,
)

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
    relation: int | None = None
    header: list[str] = field(default_factory=list)
    #: Rows at the top that may be a title, a header or a count. The edges below them decide.
    top_rows: list[Row] = field(default_factory=list)
    #: Why these may be the wrong columns. A refusal then says this, and offers nothing else.
    doubt: str = ""


def named_header(
    table: Table, sample: list[Row], stated: list[int | str] | None = None
) -> Columns | None:
    """A header, even in a comment, with the ``stated`` names or such as source and target."""
    wanted = [plain_heading(name) or name for name in stated or () if isinstance(name, str)]
    for line, typed in takewhile(lambda row: row[0] <= sample[:30][-1][0], table.rows()):
        comment = table.is_comment(typed)
        cells = table.uncommented(typed)
        headings = {plain_heading(cell) or cell for cell in cells[:1000]}
        is_header = headings.issuperset(wanted) if wanted else named_ends(cells)
        if not is_header or (comment and line > sample[0][0]):
            continue
        below = [row for row in sample if row[0] > line]
        header = with_corner(table, cells, below)
        # A sentence such as "edges from Ann to Bob" is no header.
        fits = any(width(row) == width(header) for _, row in below[:5])
        if (comment or table.separator == " ") and not fits:
            continue
        found = _positions(stated, header) if stated else named_ends(header) or (0, 1)
        source, target, *weight = found
        nodes = {*column_of(below, source), *column_of(below, target)} - {""}
        for number, above in (row for row in sample if row[0] < line):
            ends = {cell_at(above, source), cell_at(above, target)}
            if width(above) == width(header) and ends & nodes:
                raise table.fault(number, "an edge stands above the header. Move it below.")
            table.skip(number, above)
        columns = Columns(line, source, target, len(header), header=header)
        columns.weight = next(iter(weight), None)
        return _with_spare_columns(table, columns, below, find_weight=not stated)
    if wanted:
        raise Fault(
            f"no header has the columns {brief(stated)}. It begins with "
            f"{brief(sample[0][1])}. Correct the names, or give the columns' numbers."
        )
    return None


def _positions(stated: list[int | str], header: list[str]) -> list[int]:
    """The columns that the user states by heading or by number, counted from 0."""
    found = []
    for name in stated:
        if not isinstance(name, str):
            matches = [int(name) - 1]
        elif not (matches := [k for k, cell in enumerate(header) if cell == name]):
            matches = [
                k for k, cell in enumerate(header) if plain_heading(cell) == plain_heading(name)
            ]
        if len(matches) > 1:
            raise Fault(f"several columns are called {brief(name)}. Give the column's number.")
        if matches[0] >= len(header):
            raise Fault(f"it has {len(header)} columns, so there is no column {name}.")
        found += matches
    if len(set(found)) < len(found):
        raise Fault(f"{brief(stated)} names one column twice. {SAY_COLUMNS}")
    return found


def _with_spare_columns(
    table: Table, columns: Columns, body: list[Row], find_weight: bool
) -> Columns:
    """Find the weight, kind and relation among a header's other columns, and record the rest."""
    names = list(map(plain_heading, columns.header))
    spare = [k for k in range(len(names)) if k not in (columns.source, columns.target)]
    if find_weight:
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
            table.unused.append(column_name(columns.header, k))
    others = [k for k in spare if k not in (columns.weight, columns.kind)]
    columns.relation = next(
        (k for name in RELATION_NAMES for k in others if names[k] == name), None
    )
    if columns.weight is not None and names[columns.weight] != "weight":
        table.note(f"The weights are the {column_name(columns.header, columns.weight)}.")
    return columns


def unnamed_columns(table: Table, sample: list[Row], options: GraphOptions) -> Columns:
    """The layout of a list that has no header, or one with names of its own."""
    size = Counter(width(cells) for _, cells in sample[::-1]).most_common(1)[0][0]
    if size < 2:
        raise table.fault(
            sample[0][0],
            f"{brief(sample[0][1][0])} is not an edge. Write two nodes a line, with a comma, a tab "
            "or a space between them.",
        )
    start = next(k for k, (_, cells) in enumerate(sample) if width(cells) == size)
    for k, (line, cells) in enumerate(sample[:start]):
        if table.separator != " " and (paired := paired_ends(cells)):
            if max(paired) >= size:
                raise table.fault(line, "the rows below this header end before their second node.")
            if len(cells) >= size > 2:  # a header, though its last cells are empty or unused
                start = k
    (top, first), *body = sample[start:]
    body = [row for row in body if width(row[1]) == size]
    left = indent(body or [(top, first)])
    indexed = size > left + 2 and not first[left] and is_index(column_of(body, left))
    left += indexed
    if size < left + 2:
        raise table.fault(top, f"{brief(first[left])} is not an edge: it has only one column.")
    like_header = not first[0] or size > 3 or (size == 3 and paired_ends(first))
    if not body and like_header and not any(map(is_number, first)):
        raise table.fault(top, "it looks like a header, and no row follows. Export it again.")
    columns = Columns(top - 1, left, left + 1, size, top_rows=sample[:start])
    if options.columns:
        columns.source, columns.target, *weight = _positions(options.columns, first[:size])
        columns.weight = next(iter(weight), None)
    elif size > left + 2 and {first[left + 1], *column_of(body, left + 1)} <= _ARROWS.keys():
        columns.kind, columns.target = left + 1, left + 2
    if indexed or _is_header(first, body, columns, left):
        columns.after, columns.header = top, first[:size]
    elif body:
        columns.after = top
        columns.top_rows.append((top, first))
    if not options.columns and columns.kind is None and size > left + 2:
        _find_ends(table, columns, top)
    if columns.header:
        ends = f"{brief(first[columns.source])} and {brief(first[columns.target])}"
        headings = (plain_heading(first[k]) for k in (columns.source, columns.target))
        if not options.columns and any(name.startswith("weight") for name in headings):
            raise table.fault(top, f"the columns {ends} are not two nodes. {SAY_COLUMNS}")
        table.note(f"The columns {ends} are read as the two nodes.")
        return _with_spare_columns(table, columns, body, find_weight=not options.columns)
    if not options.columns and columns.source == left and size > columns.target + 1:
        _find_bare_weight(table, columns, [(top, first), *body], options)
    used = (columns.source, columns.target, columns.weight, columns.kind)
    table.unused += [f"column {k + 1}" for k in range(left, size) if k not in used][:5]
    return columns


def _find_ends(table: Table, columns: Columns, top: int) -> None:
    """Move the nodes' columns if the first is a time or a row number. The rows begin at ``top``."""
    left, first_line = columns.source, top + 1 if columns.header else top
    rows = [row for row in table.sample(LARGE_SAMPLE) if width(row[1]) == columns.size]
    if not (rows := [row for row in rows if row[0] >= first_line]):
        return
    ends = choose_ends(table, columns.header, rows, left, columns.size)
    columns.source, columns.target = ends
    if columns.header:
        return
    if ends[0] != left:
        table.note(f"The columns {ends[0] + 1} and {ends[1] + 1} are read as the two nodes.")
    elif doubt := doubt_about_first(rows, left):
        columns.doubt = f"{doubt} {SAY_COLUMNS}"
        table.note(columns.doubt)


def question_stated(table: Table, columns: Columns) -> None:
    """Warn if the user's ``columns`` take times or row numbers for nodes. They are still obeyed."""
    rows = table.sample(LARGE_SAMPLE)
    if columns.header:
        rows = [row for row in rows if row[0] > columns.after]
    else:
        rows = [row for row in rows if width(row[1]) == columns.size]
    ends = columns.source, columns.target
    if doubt := doubt_about_stated(columns.header, rows, ends, columns.size):
        columns.doubt = doubt
        table.note(f"Warning: {doubt[0].lower()}{doubt[1:]}")


def _find_bare_weight(
    table: Table, columns: Columns, rows: list[Row], options: GraphOptions
) -> None:
    """Without a header, numbers that follow the two nodes are the weights."""
    third = column_of(rows, columns.target + 1)
    if any(map(is_number, third)):
        columns.weight = columns.target + 1
    elif table.separator == " " and options.reads_weights:
        nodes = {*column_of(rows, columns.source), *column_of(rows, columns.target)}
        advice = f". {SAY_COLUMNS}"
        if not columns.doubt and nodes.isdisjoint(third) and len(rows) > 1:
            advice = ", or ignore all after the two nodes with weights = false."
        raise table.fault(
            rows[0][0],
            f"the third cell, {brief(third[0])}, is no weight. Put quotes around a name with a "
            f"space{advice}",
        )


def _is_header(first: list[str], body: list[Row], columns: Columns, left: int) -> bool:
    """Whether a row has text above a column of numbers or times, and nodes that never recur."""
    ends = {first[columns.source], first[columns.target]} - {""}
    if not body or any(map(is_number_or_time, ends)) or any(ends & set(cells) for _, cells in body):
        return False
    if paired_ends(first) and columns.size > 2 and not any(map(is_number, first)):
        return True
    return any(
        not is_number_or_time(first[k]) and all(map(is_number_or_time, column_of(body, k)))
        for k in range(left, columns.size)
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
