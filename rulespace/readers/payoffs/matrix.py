"""One game as a 2x2 table. A title may stand above it, labels above and beside, notes below."""

import re

from rulespace.errors import brief
from rulespace.readers.numbers import is_number, number
from rulespace.readers.payoffs import labels
from rulespace.readers.payoffs.game_list import LAYOUTS, has_digit
from rulespace.readers.payoffs.pairs import is_payoff, payoffs_in, refuse_unmarked_pairs
from rulespace.readers.payoffs.parameter_names import are_parameters, cases_instead
from rulespace.readers.payoffs.strategies import NAME, Matrix, arrange, strategy
from rulespace.readers.source import Fault
from rulespace.readers.tables.table import Row, Table, filled


def read_matrix(table: Table, rows: list[Row]) -> Matrix:
    rows = labels.numbering_as_labels(table, labels.labels_first(table, rows))
    above: list[Row] = []
    body: list[tuple[int, str | None, list[str]]] = []  # each row's line, label and payoffs
    for line, cells in rows:
        cells = filled(cells)
        label, payoffs, others = _split_row(cells)
        if label is None or len(payoffs) >= 2 or _starts_a_row(cells, len(body)):
            if label is not None and not labels.is_label(label):
                raise table.fault(line, f"{brief(label)} is not a number or a label. {LAYOUTS}")
            table.skip(line, others)
            body.append((line, label, payoffs))
        elif body:
            table.skip(line, cells)
        else:
            above.append((line, cells))
    down = [label for _, label, _ in body if label is not None]
    across = _header(table, above, down)
    refuse_unmarked_pairs(table, [cell for _, _, cells in body for cell in cells])
    values = [
        [payoffs_in(cell, table.at(line), LAYOUTS) for cell in cells] for line, _, cells in body
    ]
    sizes = [len(row) for row in values]
    are_pairs = all(len(cell) == 2 for row in values for cell in row)
    if are_pairs and len(set(sizes)) == 1 and 1 < len(sizes) != sizes[0] > 1:
        raise Fault(
            f"one player has {len(sizes)} strategies, and the other {sizes[0]}. Both need equally "
            "many, so the table must be square."
        )
    _refuse_other_shapes(table, above, sizes)
    if len(down) == 1:
        raise Fault(f"only one row has a label, {brief(down[0])}. Label one C and one D.")
    return arrange(table, values, down or None, across)


def _split_row(cells: list[str]) -> tuple[str | None, list[str], list[str]]:
    """A row's label, its payoffs, and the text around them."""
    first = next((k for k, cell in enumerate(cells) if is_payoff(cell)), len(cells))
    # Several cells before the payoffs are a player's name and a strategy, or else a title.
    after_strategy = first > 1 and strategy(cells[first - 1]) and cells[first + 1 :]
    start = first if after_strategy else min(first, 1)
    label = cells[start - 1] if start else None
    payoffs, others = cells[start:], cells[: max(start - 1, 0)]
    if label is not None and not (len(payoffs) >= 2 and all(map(is_payoff, payoffs[:2]))):
        return label, payoffs[:1], others
    if len(payoffs) > 2 and not any(is_payoff(c) or c[0].isdigit() for c in payoffs[2:]):
        payoffs, after = payoffs[:2], payoffs[2:]
        if label is None and NAME.fullmatch(after[0]):
            label = after.pop(0)
        others += after
    return label, payoffs, others


def _starts_a_row(cells: list[str], rows_found: int) -> bool:
    """Whether a line is a faulty row of the matrix, and no title (such as "Table 1") or note."""
    if rows_found == 1:
        return has_digit(cells)
    return not rows_found and len(cells) == 3 and bool(strategy(cells[0])) and is_number(cells[2])


def _header(table: Table, above: list[Row], down: list[str]) -> list[str] | None:
    """The labels of the columns. Every other cell above the matrix is recorded as not used."""
    found, at = None, None
    for k, (_, cells) in enumerate(above):
        if named := labels.column_labels(table, cells):
            found, at = named, k
    if above and at != len(above) - 1:
        line, words = above[-1]
        # Spaces make cells of any title, so there it takes more to be a header.
        spaced = table.separator == " " and len(words) > 1
        if len(words) == 1:  # a header may have another separator than the rows
            words = filled(re.split(r" *[,;|\t] *", words[0]))
        matching = down and {*map(str.casefold, words[-2:])} == {*map(str.casefold, down)}
        if not matching and are_parameters(words, every=spaced):
            raise cases_instead(table.at(line), words)
        if spaced:
            sure = down or re.search(r"\ball-?[cd]\b", " ".join(words), re.IGNORECASE)
            fits = len(words) == 2 and bool(sure) and not any(map(is_number, words))
        else:
            fits = len(words) == 2 or (len(words) == 3 and bool(down))
        if matching or (found is None and fits):
            found, at = words[-2:], len(above) - 1
            above = [*above[:-1], (line, words)]
    for k, (line, cells) in enumerate(above):
        corner = cells[:-2] if any(map(str.isalnum, NAME.sub("", "".join(cells[:-2])))) else []
        table.skip(line, corner if k == at else cells)
    return found


def _refuse_other_shapes(table: Table, above: list[Row], sizes: list[int]) -> None:
    if sizes == [4, 4]:
        raise Fault(
            "its rows of four numbers are ambiguous. If each is a game, add a header line, since "
            "the field uses both the order R,S,T,P and the order R,P,S,T. If they are pairs of "
            "payoffs, write each pair in parentheses, as (3, 0)."
        )
    if set(sizes) == {4} or sizes == [1] * 4:
        raise Fault(
            "four unlabelled numbers are ambiguous, since the field uses both the order R,S,T,P "
            "and the order R,P,S,T. Add a header line that names them."
        )
    if sizes == [2] and above and any(map(is_number, above[-1][1])):  # a faulty row, not a title
        for cell in above[-1][1][-2:]:
            number(cell, table.at(above[-1][0]), LAYOUTS)
    if not sizes and (line := next((n for n, cells in above[::-1] if has_digit(cells)), 0)):
        raise Fault(f"{table.at(line)} is not a row of a 2x2 matrix. {LAYOUTS}")
    if sizes != [2, 2]:
        found = f"rows of {', '.join(map(str, sizes[:6]))} numbers" if sizes else "no numbers"
        hint = " If a column numbers the rows, remove it." if sizes[-2:] == [3, 3] else ""
        raise Fault(
            f"it is not a 2x2 matrix, nor a larger square one: it has {found}. {LAYOUTS}{hint}"
        )
