"""The payoffs and the moves of classes, in NumPy. It serves every rule, traced or not."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.operations import logaddexp
from rulespace.compiler.tracing.trace import answers_of
from rulespace.engines.shared.counts import ramps
from rulespace.engines.shared.counts.batch import Batch
from rulespace.engines.shared.counts.earnings import Cells, earn, spare_rows
from rulespace.engines.shared.counts.individual import CalledIndividual, ClassIndividual, Move
from rulespace.engines.shared.counts.loops import Loops
from rulespace.engines.shared.counts.program import ALWAYS, Program, Question, explored
from rulespace.errors import FormulaError, InputError, PluginError
from rulespace.model.parameter import Array, describe
from rulespace.model.rules.chooser import Chooser


class PlainCells:
    """The states ``counts``, as (class, cell), each at one of the ``points`` of a batch.

    It keeps the chances of each situation, so that the rules of a space share them.
    """

    def __init__(self, batch: Batch, points: Array, counts: Array) -> None:
        self._batch, self._points, layout = batch, points, batch.layout
        earned, tails = np.zeros((2, layout.types * layout.strategies**2, len(points), 1))
        table = _AtPoints(batch.table.reshape(-1, len(batch)), points)
        rounding, spare = batch.rounding[points, None], [0.0] * spare_rows(layout)
        self._cells = Cells(counts[..., None], table, rounding, earned, tails, spare)
        with np.errstate(all="ignore"):
            earn(Loops(), layout, self._cells, batch.in_groups)
        self._situations: dict[tuple[Any, Move], list[Array]] = {}

    def payoffs(self) -> Array:
        """[class, cell]"""
        n = self._batch.layout.strategies
        classes = np.arange(len(self._cells.counts))
        return self._cells.earned[classes * n + classes % n, :, 0]

    def log_moves(self, program: Program, pace: float) -> Array:
        """[(type, own, other), cell], with NaN where floats cannot be trusted."""
        layout, n = self._batch.layout, self._batch.layout.strategies
        found = np.full((layout.types * n * n, len(self._points)), -np.inf)
        total: Any = 0.0
        for kind, own, other, question, bits, is_first in program.moves.tolist():
            present = np.flatnonzero(self._cells.counts[kind * n + own] > 0)
            if not len(present):
                continue
            log: Any = 0.0 if question == ALWAYS else -np.inf
            with np.errstate(all="ignore"):
                if question >= 0:
                    asked = program.questions.asked[question]
                    logs = self._answers(program, Move(kind, own, other), asked, present)
                    log = reduce(logaddexp, [one for k, one in enumerate(logs) if bits >> k & 1])
                mu = self._batch.values[kind]["mu"][self._points[present], None]
                log, total = explored(
                    log, 0.0 if is_first else total, mu, pace, layout.all_strategies
                )
            found[(kind * n + own) * n + other, present] = log[:, 0]
        return found

    def _answers(self, program: Program, move: Move, asked: Question, cells: Array) -> list[Array]:
        """The log chance of each situation in some cells."""
        source = program.rules[move.kind].source
        if (source, move) not in self._situations:
            if asked.graphs:
                some, values = self._at(cells, move.kind, program.questions.names)
                me = ClassIndividual(Loops(), self._batch.layout, some, move, asked.sides)
                me.ramp = values.get(ramps.WIDTH)
                found = [evaluate(graph, me, values) for graph in asked.graphs]
            else:
                found = self._called_or_blamed(program, move, asked, cells)
            self._situations[source, move] = found
        return self._situations[source, move]

    def _at(
        self, cells: Array, kind: int, names: tuple[str, ...]
    ) -> tuple[Cells, Mapping[str, Any]]:
        """Some of the cells, and a type's parameters in them."""
        counts, _, rounding, earned, tails, _ = self._cells
        own = self._batch.values[kind]
        values = {name: own[name][self._points[cells], None] for name in names if name in own}
        for shared in values.values():
            shared.flags.writeable = False
        counts, earned, tails = (_AtPoints(rows[..., 0], cells) for rows in (counts, earned, tails))
        return Cells(counts, None, rounding[cells], earned, tails, None), values

    def _called(self, program: Program, move: Move, asked: Question, cells: Array) -> list[Array]:
        layout = self._batch.layout
        some, values = self._at(cells, move.kind, program.questions.names)
        me = CalledIndividual(layout, some, move, asked.sides)
        me.ramp = values.get(ramps.WIDTH)
        own, other = layout.positions[[move.own, move.other]].tolist()
        answers = answers_of(program.rules[move.kind].source)
        found = answers(Chooser(me, program.strategies, own, other), values)
        if me.weighed_a_tie.any():  # a tail might break it
            in_doubt = me.weighed_a_tie & self._cells.tails[:, cells].any(axis=0)
            return [np.where(in_doubt, np.nan, log) for log in found]
        return list(found)

    def _called_or_blamed(
        self, program: Program, move: Move, asked: Question, cells: Array
    ) -> list[Array]:
        """The function's answers. If it fails, the cells are halved until one is left to blame."""
        try:
            return self._called(program, move, asked, cells)
        except (PluginError, InputError) as error:
            kind, text = type(error), str(error)
        while len(cells) > 1:
            half = cells[: len(cells) // 2]
            try:
                self._called(program, move, asked, half)
                cells = cells[len(half) :]
            except (PluginError, InputError) as error:
                cells, kind, text = half, type(error), str(error)
        where = describe(self._batch.values[move.kind], self._points[cells[0]])
        is_input = issubclass(kind, InputError) or program.rules[move.kind].source.formula
        raise (FormulaError if is_input else PluginError)(f"{text} It happened at {where}.")


class _AtPoints:
    """Some columns of a table, as (cell, 1) rows that are gathered only when they are read."""

    def __init__(self, rows: Array, columns: Array) -> None:
        self._rows, self._columns = rows, columns

    def __getitem__(self, row: int) -> Array:
        return self._rows[row].take(self._columns)[:, None]
