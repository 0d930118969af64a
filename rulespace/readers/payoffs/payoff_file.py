"""Games from a file: text, a workbook, or NumPy's, MATLAB's or Gambit's format.

Every cell is either used, or named in a message. Text is tried with each separator in turn, and
is accepted only if all the readings that make sense of it agree.
"""

import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from rulespace.errors import brief
from rulespace.model.games.strategies import MOST_STRATEGIES
from rulespace.model.parameter import Array
from rulespace.readers import matlab
from rulespace.readers.numbers import PLAIN_SIGNS, NumberReader, is_number
from rulespace.readers.payoffs import gambit
from rulespace.readers.payoffs.game_list import MOST_GAMES, entry_columns, has_digit, read_list
from rulespace.readers.payoffs.labels import column_labels
from rulespace.readers.payoffs.matrix import read_matrix
from rulespace.readers.payoffs.pairs import is_payoff, protect_pairs
from rulespace.readers.payoffs.parameter_names import are_parameters
from rulespace.readers.payoffs.square import read_square
from rulespace.readers.payoffs.strategies import Matrix
from rulespace.readers.source import Fault, FinalFault, Source, log
from rulespace.readers.tables import npy, workbook
from rulespace.readers.tables.table import Row, Table, with_marked_rows

Games: TypeAlias = dict[str, Matrix]
Reading: TypeAlias = tuple[Games, list[str]]  # with the notes for the user

_MOST_LINES = 10 * MOST_GAMES


def read_payoffs(path: Path) -> Games:
    """The games in a file, by name, each as [[R, S], [T, P]] or as a larger square."""
    with Source(path, "payoff file") as source:
        stem = source.path.stem
        if workbook.is_workbook(source):
            games, notes = _from_sheets(workbook.sheets(source), stem)
        elif npy.is_array(source):
            games, notes = _from_array(npy.read_array(source), stem)
        elif matlab.is_matlab(source):
            games, notes = _from_matlab(matlab.square_matrices(source), stem), []
        elif gambit.START.match(text := source.text().translate(PLAIN_SIGNS)):
            table = Table(list)
            games, notes = {stem: gambit.read_nfg(text, table)}, table.notes()
        else:
            games, notes = _from_text(text, stem)
    if notes:
        log.warning(f"Warning: {source}: {' '.join(notes)}")
    return games


def _from_text(text: str, stem: str) -> Reading:
    if text.count("\n") > _MOST_LINES:
        raise Fault(f"it has more than {_MOST_LINES:,} lines.")
    if not any(entry_columns(re.split(r"\W+", line)) for line in text.split("\n", 100)[:100]):
        text = protect_pairs(text)
    if re.match(r"\s*\[\s*\[", text):  # as Python, NumPy or JSON prints a matrix
        text = re.sub(r"\] *,?", "\n", re.sub(r",\s*\n\s*", ", ", text)).replace("[", "")
    lines = text.split("\n")
    readings: list[Reading] = []
    faults = []
    for separator in ";\t,| ":
        table = Table.of_text(lambda: lines, separator)
        try:
            games = _from_table(table := with_marked_rows(table), stem)
        except FinalFault:
            raise
        except Fault as fault:
            faults.append((_plausibility(table), fault))
            continue
        # Spaces split "3, 0" too, but they break up the labels that another separator keeps whole.
        if not (separator == " " and readings and _values(games) == _values(readings[0][0])):
            readings.append((games, table.notes()))
    if not readings:
        raise max(faults, key=lambda fault: fault[0])[1]
    if any(list(games.values()) != list(readings[0][0].values()) for games, _ in readings):
        raise Fault(
            "it is ambiguous: it reads in two ways. Use decimal points, and one kind of separator."
        )
    return readings[0]


def _values(games: Games) -> list[float]:
    return sorted(value for matrix in games.values() for row in matrix for value in row)


def _plausibility(table: Table) -> float:
    """How well a reading finds the numbers. The best one of a faulty file names the fault."""
    try:
        cells = [cell for _, row in table.sample(20) for cell in row if has_digit([cell])]
    except Fault:
        return 0
    return sum(1 if is_payoff(cell) else -0.1 for cell in cells)


def _from_table(table: Table, stem: str) -> Games:
    """A list of games if some row, even a comment, names R, S, T and P. Otherwise one matrix."""
    rows: list[Row] = []
    numbers = NumberReader()
    for line, cells in table.rows():
        if table.is_comment(cells):
            comment, cells = cells, table.uncommented(cells)
            if not (entry_columns(cells) or column_labels(table, cells) or are_parameters(cells)):
                table.skip(line, comment)
                continue
        rows.append((line, cells))
        if len(rows) > _MOST_LINES:
            raise Fault(f"it has more than {_MOST_LINES:,} rows.")
        for cell in filter(is_number, cells):
            numbers.record_mark(cell, line, table.at)
    numbers.refuse_thousands()
    for at, (_, cells) in enumerate(rows):
        if entry_columns(cells):
            return read_list(table, rows, at, stem)
    return {stem: read_square(table, rows) or read_matrix(table, rows)}


def _from_sheets(tables: list[Table], stem: str) -> Reading:
    """The games of every sheet that has any. If several have, the sheets name them."""
    found: list[tuple[str, Games]] = []
    notes, faults = [], []
    for table in tables:
        sheet = f"sheet {brief(table.sheet)}"
        try:
            found.append((str(table.sheet), _from_table(table, stem)))
            notes += [f"On {sheet}:", *table.notes()] if table.notes() else []
        except Fault as fault:
            faults.append((_plausibility(table), f"{sheet}: {fault}"))
            # A sheet that is meant to be read must not give way to another because of a bad cell.
            if isinstance(fault, FinalFault) or any(
                entry_columns(cells) or column_labels(table, cells) for _, cells in table.sample()
            ):
                raise Fault(faults[-1][1]) from None
            notes.append(f"The {sheet} is not used: {fault}")
    if not found:
        raise Fault(max(faults, key=lambda fault: fault[0])[1])
    if len(found) == 1:
        return found[0][1], notes
    return {
        sheet if name == stem else f"{sheet}: {name}": matrix
        for sheet, games in found
        for name, matrix in games.items()
    }, notes


def _from_matlab(matrices: dict[str, Any], stem: str) -> Games:
    """The one matrix in the file. Two might be two games, or the two players of one."""
    if len(matrices) != 1:
        raise Fault(f"its square matrices are {brief(list(matrices))}. Save one matrix alone.")
    (matrix,) = matrices.values()
    if matrix.shape[0] > MOST_STRATEGIES:
        raise Fault(f"its matrix has more than {MOST_STRATEGIES:,} rows.")
    return _from_array(matrix.toarray(), stem)[0]


def _from_array(array: Array, stem: str) -> Reading:
    """One matrix, a stack of matrices, or records with the fields R, S, T and P."""
    is_square = array.ndim in (2, 3) and 2 <= array.shape[-1] == array.shape[-2] <= MOST_STRATEGIES
    if array.size > 4 * MOST_GAMES and not (is_square and array.ndim == 2):
        raise Fault(f"it has more than {MOST_GAMES:,} games.")
    if not (is_square and array.ndim == 3 and array.size):
        table = npy.table_of(np.atleast_1d(array) if array.dtype.names else np.atleast_2d(array))
        if array.dtype.kind in "biufc" and not is_square and array.shape not in ((4,), (1, 4)):
            raise Fault(
                f"it holds an array of shape {array.shape}. Save a square matrix, a stack of them, "
                "or records with the fields R, S, T and P."
            )
        return _from_table(table, stem), table.notes()
    layouts = ((array[0], array[-1]), (array[..., 0], array[..., 1]))
    if len(array) == 2 and any(np.array_equal(one, other.T) for one, other in layouts):
        raise Fault(
            "it is ambiguous: it may be two games, or both players' payoffs in one. Save the row "
            "player's matrix alone, or each game in its own file."
        )
    games: Games = {}
    for k, matrix in enumerate(array, start=1):
        try:
            games |= _from_table(npy.table_of(matrix), f"{stem} {k}" if len(array) > 1 else stem)
        except Fault as fault:
            raise Fault(f"matrix {k}, {fault}") from None
    if len(array) == 2:
        return games, ["It is read as two games, not as two players' payoffs."]
    return games, []
