"""A table of individuals: a column `node`, and columns named `type`, `x0` or after parameters.

The header is found as that of a file of cases is.
"""

from collections.abc import Collection
from pathlib import Path

from rulespace.errors import brief
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.readers.cases_file import best_header, rows_below
from rulespace.readers.numbers import NumberReader
from rulespace.readers.source import LARGEST_DATA_FILE, Fault, Source, log
from rulespace.readers.tables.table import column_name

_TEXTS = ("node", "type")
_LAYOUT = "Write a header such as node,type,A above one individual a row."


def read_people(path: Path, parameters: Collection[str]) -> dict[str, Array | list[str]]:
    """The columns `node` and `type` as text, and those of the ``parameters`` as numbers."""
    with Source(path, "file of individuals", LARGEST_DATA_FILE) as source:
        names = [*parameters, *_TEXTS, *map(str.title, _TEXTS)]
        header = best_header(source, names, _LAYOUT)
        table, places = header.table, dict[str, int]()
        for place, heading in enumerate(header.cells):
            name = heading if heading in parameters else plain_name(heading)
            name = heading.lower() if heading.lower() in _TEXTS else name
            if name in (*parameters, *_TEXTS):
                if places.setdefault(name, place) != place:
                    raise Fault(f"row {header.line}: two columns are {brief(name)}. Keep one.")
            elif same := [other for other in parameters if other.lower() == name.lower()]:
                raise Fault(f"it has a column {brief(name)}. The parameter is spelt {same[0]!r}.")
            elif heading:
                table.unused.append(column_name(header.cells, place))
        if "node" not in places:
            raise Fault(f"row {header.line}: no column is called `node`. {_LAYOUT}")
        if len(places) == 1:
            wanted = ", ".join(["type", *parameters])
            raise Fault(f"row {header.line}: besides `node`, no column is one of {wanted}.")
        if not (rows := list(rows_below(header, max(places.values()) + 1, _LAYOUT))):
            raise Fault(f"it has nobody below its header in row {header.line}.")
        numbers, found = NumberReader("Everybody needs a value."), dict[str, Array | list[str]]()
        for name, place in places.items():

            def where(row: int, place: int = place) -> str:
                line, cells = rows[row]
                node = brief(cells[places["node"]])
                return f"row {line} (node {node}), {column_name(header.cells, place)}"

            cells = [row[place] for _, row in rows]
            found[name] = cells if name in _TEXTS else numbers.column(cells, where)
        numbers.refuse_thousands()
        if notes := table.notes():
            log.warning(f"Warning: {source}: {' '.join(notes)}")
        return found
