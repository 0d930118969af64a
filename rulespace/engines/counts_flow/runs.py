"""Follow many runs along a flow, each with steps of its own length, until each stops."""

from enum import IntEnum

import numpy as np

from rulespace.compiler.codegen.emit import WIDTH
from rulespace.compiler.switch import compiling
from rulespace.engines.counts_flow import kernel
from rulespace.engines.counts_flow.field import LOG_FLOOR, Chart, Field
from rulespace.engines.counts_flow.pace import LARGEST_NUDGE, Pace
from rulespace.engines.counts_flow.rest import has_come_to_rest
from rulespace.engines.counts_flow.slopes import Slopes
from rulespace.engines.counts_flow.steps import step
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.counts.kernel import Call, Inputs, log_moves, work_space
from rulespace.model.parameter import Array

#: An empty class that begins to fill gets what comes in this log share of the fastest time scale.
_LOG_MOMENT = -25.0


class Outcome(IntEnum):
    UNDECIDED = 0
    RESTS = 1
    STUCK = 2


class Runs:
    """Runs at these ``points`` from these log shares, with this error allowed in a step."""

    def __init__(
        self,
        field: Field,
        points: Array,
        logs: Array,
        tolerance: float,
        nudge: float = LARGEST_NUDGE,
    ) -> None:
        self.field, self.points, self.logs = field, points, logs.copy()
        self._tolerance, self._largest_nudge = tolerance, nudge
        self._paces = np.tile(Pace(1e4 * nudge, nudge, 0.0, 0.0, 0.0), (len(points), 1))

    def follow(self, asks_the_reference: bool) -> tuple[Array, Array]:
        """The log shares at which each run stopped, and its Outcome."""
        outcome, rows = np.full(len(self.points), Outcome.UNDECIDED), np.arange(len(self.points))
        program = self.field.population.program(self.field.rule)
        is_compiled = compiling() and program.has_kernel
        while len(rows):
            report_progress(0.0)
            chart, pace = self._chart(rows), Pace(*self._paces[rows].T)
            slopes = Slopes(chart, pace.nudge)
            outcome[rows[pace.is_stuck]] = Outcome.STUCK
            rests, creeps = has_come_to_rest(chart, slopes, asks_the_reference)
            outcome[rows[rests]] = Outcome.RESTS
            is_at_the_floor = ((chart.logs < LOG_FLOOR) & (chart.logs > -np.inf)).any(axis=1)
            goes_on = pace.goes_on(is_at_the_floor) & ~rests & ~creeps
            if not is_compiled:
                self._step(rows, chart, slopes, goes_on)
            elif goes_on.any() and len(doubted := self._advance(rows[goes_on])):
                chart, nudge = self._chart(doubted), Pace(*self._paces[doubted].T).nudge
                self._step(doubted, chart, Slopes(chart, nudge), np.ones(len(doubted), bool))
            rows = rows[goes_on]
        return self.logs, outcome

    def _chart(self, rows: Array) -> Chart:
        """That of some runs, once each empty class that is being fed has its first members."""
        while (rates := self.field.rates_at(self.logs[rows], self.points[rows])).is_fed.any():
            first = np.minimum(rates.log_flux - rates.log_total[:, None], 0.0) + _LOG_MOMENT
            self.logs[rows] = np.where(rates.is_fed, first, self.logs[rows])
        return Chart(self.field, self.points[rows], self.logs[rows], rates)

    def _step(self, rows: Array, chart: Chart, slopes: Slopes, wanted: Array) -> None:
        """One step of the ``wanted`` among these runs, in NumPy."""
        pace = Pace(*self._paces[rows].T)
        logs, error, rescaling = step(chart, slopes, pace.length)
        excess, steepest = error / self._tolerance, np.abs(slopes.of_net).max(axis=(1, 2))
        after = pace.after(excess, rescaling, steepest, self._largest_nudge)
        self._paces[rows] = np.stack(after, axis=1)
        self.logs[rows[wanted & (excess <= 1)]] = logs[wanted & (excess <= 1)]

    def _advance(self, rows: Array) -> Array:
        """Step these runs in the kernel until they pause. Give those at which floats failed."""
        population, classes = self.field.population, self.logs.shape[1]
        program, layout = population.program(self.field.rule), population.batch.layout
        lanes = np.append(rows, np.full(-len(rows) % WIDTH, rows[-1])).reshape(-1, WIDTH)

        def by_vector(columns: Array) -> Array:
            return np.ascontiguousarray(columns.swapaxes(1, 2))

        numbers = by_vector(population.numbers(program.questions.names).T[self.points[lanes]])
        inputs = Inputs(
            layout, numbers[0], np.empty((classes, WIDTH)), 1, work_space(layout, WIDTH)
        )
        rule = Call(log_moves.address(questions=program.questions), inputs, program.moves, 1.0)
        type_shares = by_vector(self.field.type_shares[self.points[lanes]])
        logs, paces = by_vector(self.logs[lanes]), by_vector(self._paces[lanes])
        kernel.advance.run(
            frame=kernel.Frame(rule, type_shares, np.empty((kernel.work_rows(classes), WIDTH))),
            vectors=len(lanes),
            logs=logs,
            paces=paces,
            doubts=(doubts := np.empty(lanes.size)),
            tolerance=self._tolerance,
            largest_nudge=self._largest_nudge,
        )
        self.logs[lanes], self._paces[lanes] = logs.swapaxes(1, 2), paces.swapaxes(1, 2)
        return rows[doubts[: len(rows)] != 0]
