"""One game of three or more strategies, as a square table.

Its rows and columns may have labels, which then name the strategies and give the columns their
order. A title may stand above it, and notes below.
"""

import re
from collections.abc import Sequence

from rulespace.errors import brief
from rulespace.readers.payoffs.game_list import LAYOUTS
from rulespace.readers.payoffs.pairs import is_payoff, payoffs_in
from rulespace.readers.payoffs.parameter_names import are_parameters
from rulespace.readers.payoffs.strategies import Matrix, Payoffs, of_both_players
from rulespace.readers.source import FinalFault
from rulespace.readers.tables.table import Row, Table, filled

#: How pandas and R number rows and columns that have no names.
_NUMBERING = re.compile(r"[VX]?(\d+)|\[,?(\d+),?\]")


def read_square(table: Table, rows: list[Row]) -> Matrix | None:
    """The game, or None if the rows are no square of at least 3 x 3."""
    lines = [(line, filled(cells)) for line, cells in rows]
    numeric = [k for k, (_, cells) in enumerate(lines) if sum(map(is_payoff, cells)) >= 2]
    if len(numeric) < 3:
        return None
    above, body, below = (
        lines[: numeric[0]],
        lines[numeric[0] : numeric[-1] + 1],
        lines[numeric[-1] + 1 :],
    )
    header = body[0][1][1 - len(body) :]
    if len(body) > 3 and _are_numbers(header) and _has_free_corner(rows[numeric[0]][1], body):
        above, body = [*above, body[0]], body[1:]
    count, widths = len(body), {len(cells) for _, cells in body}
    down: list[str] | None = [cells[0] for _, cells in body]
    across = _header(above, count)
    is_labelled = not any(map(is_payoff, down or ())) or (across and _are_numbers(down or ()))
    if widths == {count}:
        down = None
        if not any(is_payoff(cells[0]) for _, cells in body):
            return None
    elif widths != {count + 1} or not is_labelled:
        return None
    top, side = body[0][1][1:], [cells[0] for _, cells in body[1:]]
    if not (across or down) and top == side and _are_numbers(top):
        raise FinalFault(
            "it is ambiguous: its first row and column may be payoffs, or may number the "
            "strategies. Add a header line that names them, or leave the corner cell empty."
        )
    if across and not down and table.separator == " " and not _are_numbers(across):
        table.note(f"The words in {table.at(above[-1][0])} are read as the strategies' names.")
    if across and not down and are_parameters(across):
        return None  # a list of cases
    values = [
        [payoffs_in(c, table.at(line), LAYOUTS) for c in cells[-count:]] for line, cells in body
    ]
    for line, cells in (*(above[:-1] if across else above), *below):
        table.skip(line, cells)
    if across:
        table.skip(above[-1][0], above[-1][1][:-count])
    if count == 4 and not (down or across):
        table.note(
            "It is read as one game of four strategies. If each row is a game, add a header line "
            "such as R,S,T,P."
        )
    return in_order(table, values, down, across)


def in_order(
    table: Table,
    cells: Sequence[Sequence[Payoffs]],
    down: Sequence[str] | None,
    across: Sequence[str] | None,
) -> Matrix:
    """The game of these cells, with its columns in the order of its rows."""
    down, across = (None if side and _are_numbers(side) else side for side in (down, across))
    for side in filter(None, (down, across)):
        if len({label.casefold() for label in side}) < len(side):
            raise FinalFault(f"two of its labels {brief(list(side))} are the same. Rename one.")
    names = down or across
    if down and across:
        places = {label.casefold(): k for k, label in enumerate(across)}
        if places.keys() == {label.casefold() for label in down}:
            cells = [[row[places[label.casefold()]] for label in down] for row in cells]
        elif all(len(cell) == 2 for row in cells for cell in row):  # each player has its own
            names = [a if a == b else f"{a}/{b}" for a, b in zip(down, across, strict=True)]
        else:
            raise FinalFault(
                f"its rows are {brief(list(down))}, but its columns {brief(list(across))}. Give "
                "both the same labels."
            )
    return of_both_players(table, cells, names)


def _are_numbers(labels: Sequence[str]) -> bool:
    """Whether the labels only count from 0 or from 1."""
    matches = [_NUMBERING.fullmatch(label) for label in labels]
    numbers = [int(match[1] or match[2]) for match in matches if match]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def _has_free_corner(typed: list[str], body: list[Row]) -> bool:
    """Whether the first of these rows can only be a header: it leaves a square below it."""
    first, count = body[0][1], len(body) - 1
    return len(first) == count or (len(first) == count + 1 and not is_payoff(typed[0]))


def _header(above: list[Row], count: int) -> list[str] | None:
    """The labels of the columns, if the line above the numbers has one for each."""
    if not above or len(cells := above[-1][1]) not in (count, count + 1):
        return None
    return cells[-count:]
