"""The payoffs and the moves of classes, in machine code. ``plain`` is its twin.

Each lane of a vector is a cell, and no lane affects another. The types and the strategies are
counted while the kernel runs, so it is compiled once for a rule, whatever the population.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Address, Float, Floats, FloatTable, Int, IntTable
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import Kernel, kernel
from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.operations import logaddexp
from rulespace.engines.shared.counts import ramps
from rulespace.engines.shared.counts.batch import Batch
from rulespace.engines.shared.counts.earnings import Cells, Layout, earn, spare_rows
from rulespace.engines.shared.counts.individual import ClassIndividual, Move
from rulespace.engines.shared.counts.loops import Rows, WrittenLoops
from rulespace.engines.shared.counts.program import (
    ALWAYS,
    IS_FIRST,
    QUESTION,
    SITUATIONS,
    Questions,
    explored,
)
from rulespace.model.parameter import Array


class Inputs(NamedTuple):
    """The rows of these tables hold whole vectors."""

    layout: Layout
    #: A column for each point: its rounding, its payoffs, and then each type's parameters.
    numbers: FloatTable
    #: A column for each state.
    counts: FloatTable
    #: 1 if each vector of numbers goes with one of counts, and 0 if it goes with every one.
    paired: Int
    work: Floats


class Call(NamedTuple):
    """How another kernel calls ``log_moves``: ``log_moves.call_at(code, *call, out)``."""

    address: Address
    inputs: Inputs
    moves: IntTable
    pace: Float


def numbers_of(batch: Batch, names: tuple[str, ...]) -> Array:
    """``Inputs.numbers``, for the parameters with these names."""
    unused = np.zeros(len(batch))
    parameters = [own.get(name, unused) for own in batch.values for name in names]
    return np.vstack([batch.rounding, batch.table.reshape(-1, len(batch)), *parameters])


def work_space(layout: Layout, width: int) -> Array:
    return np.empty((2 * layout.types * layout.strategies**2 + spare_rows(layout)) * width)


def _vectors(code: Code, inputs: Inputs, out: Any, in_groups: bool) -> Iterator[tuple[Any, ...]]:
    """A loop over the vectors of cells, with their payoffs, parameters and rows of ``out``."""
    layout, numbers, counts, paired, work = inputs
    size = layout.types * layout.strategies * layout.strategies * code.width
    earned, tails, spare = (Rows(work + k * size, code.width) for k in range(3))
    for point in code.range(0, numbers.columns, code.width):
        own = numbers.entries + point
        table = own + numbers.columns
        parameters = table + layout.groups.rows * layout.strategies * numbers.columns
        first_out = (1 - paired) * (point // code.width) * counts.columns
        stop = np.where(paired != 0, point + code.width, counts.columns)
        for state in code.range(paired * point, stop, code.width):
            present = Rows(counts.entries + state, counts.columns)
            cells = Cells(present, Rows(table, numbers.columns), own.vector(), earned, tails, spare)
            earn(WrittenLoops(code), layout, cells, in_groups)
            rows = Rows(out.entries + (first_out + state), out.columns)
            yield cells, Rows(parameters, numbers.columns), rows


@kernel
def payoffs(code: Code, inputs: Inputs, out: FloatTable, *, in_groups: bool) -> None:
    """Fill in a row of ``out`` for each class."""
    n = inputs.layout.strategies
    for cells, _, rows in _vectors(code, inputs, out, in_groups):
        for kind in code.range(0, inputs.layout.types):
            for own in code.range(0, n):
                rows[kind * n + own] = cells.earned[(kind * n + own) * n + own]


def _log_moves(
    code: Code,
    inputs: Inputs,
    moves: IntTable,
    pace: Float,
    out: FloatTable,
    *,
    questions: Questions,
) -> Int:
    """Fill in the rows [type, own, other] of these moves, and give 0 unless one has a NaN."""
    layout, n, doubts = inputs.layout, inputs.layout.strategies, code.variable(0)
    for cells, parameters, rows in _vectors(code, inputs, out, questions.in_groups):
        chances = code.vectors(total=0.0, log=0.0)
        for number in code.range(0, moves.rows):
            row = moves[number]
            move, names = Move(row[0], row[1], row[2]), questions.names
            is_present = cells.counts[move.kind * n + move.own] > 0
            chances.total = np.where(row[IS_FIRST] != 0, 0.0, chances.total)
            with code.when(is_present.some()):
                values = {x: parameters[move.kind * len(names) + k] for k, x in enumerate(names)}
                log = _log_chance(code, layout, cells, row, values, questions)
                chances.log, chances.total = explored(
                    log, chances.total, values["mu"], pace, layout.all_strategies
                )
            log = np.where(is_present, chances.log, -np.inf)
            rows[(move.kind * n + move.own) * n + move.other] = log
            doubts.value |= (log != log).flags()
    return doubts.value


def _log_chance(
    code: Code, layout: Layout, cells: Cells, row: Any, values: Any, questions: Questions
) -> Any:
    """The rule's own log chance of the move in this row."""
    found = code.vectors(log=np.where(row[QUESTION] == ALWAYS, 0.0, -np.inf), one=0.0)
    for number, (sides, graphs) in enumerate(questions.asked):
        with code.when(row[QUESTION] == number):
            move = Move(row[0], row[1], row[2])
            me = ClassIndividual(WrittenLoops(code), layout, cells, move, sides)
            me.ramp = values.get(ramps.WIDTH)
            for situation, graph in enumerate(graphs or ()):
                with code.when(row[SITUATIONS] & (1 << situation) != 0):
                    found.one = evaluate(graph, me, values)
                    if situation:
                        with code.when(row[SITUATIONS] & ((1 << situation) - 1) != 0):
                            found.one = logaddexp(found.log, found.one)
                    found.log = found.one
    return found.log


log_moves = Kernel(_log_moves)
#: The same for one cell at a time, as a simulation needs it.
log_moves_of_one = Kernel(_log_moves, width=1)
