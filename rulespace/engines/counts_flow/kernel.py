"""Many steps along the flow in machine code, for a traced rule. ``steps`` is its plain twin.

Each lane of a vector is a run, and no lane affects another. A run pauses when it seems to be at
rest, when an empty class begins to fill, and before a step in which floats fail.

Every array here is a list of vectors, with a row for each class. Of a share that follows from the
others, and of an empty class, the change is 0.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Lanes, Mask
from rulespace.compiler.codegen.emit import WIDTH, Code, Table, choose
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.counts_flow.field import LOG_FLOOR, LOG_LEAST_DEPENDENT
from rulespace.engines.counts_flow.pace import Pace
from rulespace.engines.counts_flow.slopes import are_smooth
from rulespace.engines.counts_flow.steps import BEST, ERROR, MOST_GROWTH, PARTS, SURPRISE, log_unit
from rulespace.engines.shared.counts.kernel import Call, log_moves
from rulespace.engines.shared.counts.loops import Rows

#: A run seems to be at rest if no share changes by more than this in a step, and no tiny one grows.
_QUIET, _LOG_TINY, _GROWING = 3e-8, -18.0, 1e-3
#: The steps between two pauses: the fewest if they are long, the fewest if not, and the most.
_FEWEST, _FEWEST_SHORT, _MOST = 2, 24, 500
_LISTS, _MATRICES = 18, 3


class Frame(NamedTuple):
    """What one vector of runs works with."""

    rule: Call
    type_shares: Floats
    work: Floats


def work_rows(classes: int) -> int:
    return classes * (_LISTS + (_MATRICES + 1) * classes)


class _Work:
    """Names for the parts of a frame's work space. A *state* is the four lists of ``_State``."""

    def __init__(self, code: Code, frame: Frame) -> None:
        layout = frame.rule.inputs.layout
        self.types, self.n = layout.types, layout.strategies
        self.classes = classes = layout.types * layout.strategies
        lists = (frame.work + k * classes * WIDTH for k in range(_LISTS + 1))
        self.here, *_ = (next(lists) for _ in range(4))
        self.trial, *_ = (next(lists) for _ in range(4))
        self.changes, self.flow, self.first, self.up = (next(lists) for _ in range(4))
        self.is_free, self.best, self.error, self.last, self.seen = (next(lists) for _ in range(5))
        self.early, first = next(lists), next(lists)
        matrices = (first + k * classes * classes * WIDTH for k in range(_MATRICES + 1))
        self.jacobian, self.matrix, self.solver, self.moves = matrices

    def state(self, memory: Any) -> "_State":
        return _State(*(_rows(memory + k * self.classes * WIDTH) for k in range(4)))


class _State(NamedTuple):
    """Log shares, and their ``field.Rates``."""

    logs: Rows
    bias: Rows
    log_gross: Rows
    log_flux: Rows


def _rows(memory: Any) -> Rows:
    return Rows(memory, WIDTH)


@kernel
def _rates(code: Code, frame: Frame, state: Floats) -> tuple[Lanes, Mask]:
    """Fill in a state from its logs. Give its log total gross rate, and where floats fail."""
    work = _Work(code, frame)
    own, seen, moves, n = work.state(state), _rows(work.seen), _rows(work.moves), work.n
    counts, shares = _rows(frame.rule.inputs.counts.entries), _rows(frame.type_shares)
    for k in code.range(0, work.classes):
        seen[k] = np.where(own.logs[k] == -np.inf, -np.inf, np.fmax(own.logs[k], LOG_FLOOR))
        counts[k] = shares[k // n] * np.exp(seen[k])
        moves[k * n + (k - k // n * n)] = -np.inf
    log_moves.call_at(code, *frame.rule, Table(work.moves, work.classes * n, WIDTH))
    found = code.vectors(highest=-np.inf, total=0.0, in_doubt=False)
    for k in code.range(0, work.classes):
        first, sums = k // n * n, code.vectors(top=-np.inf, gain=0.0, loss=0.0)

        def fluxes(k: Any = k, first: Any = first) -> Iterator[tuple[Any, Any]]:
            for other in code.range(first, first + n):
                with code.when(other != k):
                    coming = seen[other] + moves[other * n + (k - first)]
                    yield coming, seen[k] + moves[k * n + (other - first)]

        for coming, going in fluxes():
            sums.top = np.fmax(np.fmax(coming, going), sums.top)
            found.in_doubt |= going != going
        origin = np.where(sums.top == -np.inf, 0.0, sums.top)
        for coming, going in fluxes():
            sums.gain += np.exp(coming - origin)
            sums.loss += np.exp(going - origin)
        own.log_flux[k] = log_flux = sums.top + np.log(sums.gain + sums.loss)
        is_moving = (own.logs[k] > -np.inf) & (log_flux > -np.inf)
        own.bias[k] = np.where(is_moving, (sums.gain - sums.loss) / (sums.gain + sums.loss), 0.0)
        own.log_gross[k] = np.where(is_moving, log_flux - seen[k], -np.inf)
        found.highest = np.fmax(own.log_gross[k], found.highest)
    for k in code.range(0, work.classes):
        found.total += np.exp(own.log_gross[k] - found.highest)
    log_total = np.where(found.highest == -np.inf, 0.0, found.highest + np.log(found.total))
    return log_total, found.in_doubt


def _scale(code: Code, work: _Work, state: _State, unit: Any, out: Rows) -> None:
    for k in code.range(0, work.classes):
        growth = state.bias[k] * np.exp(state.log_gross[k] - unit)
        out[k] = np.where(_rows(work.is_free)[k] != 0, growth, 0.0)


@kernel
def _flow(code: Code, frame: Frame, log_total: Lanes) -> tuple[Lanes, Mask, Mask]:
    """Fill in the trial state and the flow, after the changes. Give that state's log total gross
    rate, where floats fail, and where it is off the simplex."""
    work, is_off = _Work(code, frame), code.variable(code.lanes(False))
    here, trial = work.state(work.here), work.state(work.trial)
    changes, is_free = _rows(work.changes), _rows(work.is_free)
    for kind in code.range(0, work.types):
        taken, classes = code.variable(code.lanes(0.0)), (kind * work.n, (kind + 1) * work.n)
        for k in code.range(*classes):
            trial.logs[k] = log = here.logs[k] + changes[k]
            taken.value += np.where(is_free[k] != 0, np.exp(log), 0.0)
        is_off.value |= ~(taken.value < 1)
        rest = np.log1p(-taken.value)
        for k in code.range(*classes):
            trial.logs[k] = np.where(is_free[k] != 0, trial.logs[k], rest)
    for k in code.range(0, work.classes):
        trial.logs[k] = np.where(is_off.value, here.logs[k], trial.logs[k])
    own_total, in_doubt = _rates(code, frame, work.trial)
    _scale(code, work, trial, log_unit(log_total, own_total), _rows(work.flow))
    return own_total, in_doubt, is_off.value


class _Step:
    """Writes one step from the state ``here``, which leaves its end in the trial state."""

    def __init__(self, code: Code, frame: Frame, log_total: Any) -> None:
        self.code, self.frame, self.log_total = code, frame, log_total
        self.work = work = _Work(code, frame)
        self.here, self.trial = work.state(work.here), work.state(work.trial)
        self.changes, self.flow, self.first = map(_rows, (work.changes, work.flow, work.first))
        self.found = code.vectors(in_doubt=False, is_off=False, steepest=0.0, log_total=0.0)
        self._choose_free()
        _scale(code, work, self.here, log_total, self.first)

    def each(self) -> Iterator[Any]:
        return self.code.range(0, self.work.classes)

    def _choose_free(self) -> None:
        code, n, here = self.code, self.work.n, self.here
        for kind in code.range(0, self.work.types):
            best = code.vectors(merit=-np.inf, index=0.0)
            for k in code.range(kind * n, (kind + 1) * n):
                merit = np.fmax(here.log_flux[k], -1e300)
                is_better = (here.logs[k] >= LOG_LEAST_DEPENDENT) & (merit > best.merit)
                best.set_where(is_better, merit=merit, index=k.real())
            for k in code.range(kind * n, (kind + 1) * n):
                _rows(self.work.is_free)[k] = np.where(best.index == k.real(), 0.0, 1.0)

    def _evaluate(self, lanes: Any = True) -> None:
        """The flow after the changes. Only these lanes take note of a fault."""
        self.found.log_total, in_doubt, is_off = _flow(self.code, self.frame, self.log_total)
        self.found.in_doubt |= in_doubt & lanes
        self.found.is_off |= is_off & lanes

    def _nudged(self, column: Any, change: Any) -> Any:
        """Evaluate the flow after a change in one coordinate. It gives whether the same classes
        move there as here."""
        for k in self.each():
            self.changes[k] = np.where(k == column, change, 0.0)
        self._evaluate(change != 0)
        is_alike = self.code.variable(self.code.lanes(True))
        for k in self.each():
            moves, moved = (state.log_flux[k] > -np.inf for state in (self.trial, self.here))
            is_alike.value &= ~(moves ^ moved)
        return is_alike.value

    def differentiate(self, nudge: Any) -> None:
        """Fill in the Jacobian, as ``Slopes.of`` does."""
        code, work, size = self.code, self.work, self.work.classes
        jacobian, up = _rows(work.jacobian), _rows(work.up)
        for entry in code.range(0, size * size):
            jacobian[entry] = 0.0
        for column in self.each():
            counts = (_rows(work.is_free)[column] != 0) & (self.here.logs[column] > -np.inf)
            with code.when(counts.some()):
                up_is_alike = self._nudged(column, np.where(counts, nudge, 0.0))
                for k in self.each():
                    up[k] = (self.flow[k] - self.first[k]) / nudge
                down_is_alike = self._nudged(column, np.where(counts, -nudge, 0.0))
                down, most = self.flow, code.vectors(up=0.0, down=0.0, gap=0.0)
                for k in self.each():
                    down[k] = (self.first[k] - self.flow[k]) / nudge
                    most.up = np.fmax(np.abs(up[k]), most.up)
                    most.down = np.fmax(np.abs(down[k]), most.down)
                    most.gap = np.fmax(np.abs(up[k] - down[k]), most.gap)
                takes_up = np.where(up_is_alike ^ down_is_alike, up_is_alike, most.up < most.down)
                is_smooth = are_smooth(most.up, most.down, most.gap)
                for k in self.each():
                    slope = np.where(
                        is_smooth, (up[k] + down[k]) / 2, np.where(takes_up, up[k], down[k])
                    )
                    jacobian[k * size + column] = slope = np.where(counts, slope, 0.0)
                    log_gross = self.here.log_gross[k]
                    relative = np.abs(slope) * np.exp(np.fmin(self.log_total - log_gross, 700.0))
                    is_steeper = (log_gross > -np.inf) & (relative > self.found.steepest)
                    self.found.set_where(is_steeper, steepest=relative)

    def _invert(self, diagonal: Any) -> None:
        """Make the solver the inverse of ``diagonal - jacobian``, by Gauss-Jordan elimination."""
        code, size = self.code, self.work.classes
        jacobian, matrix, solver = map(
            _rows, (self.work.jacobian, self.work.matrix, self.work.solver)
        )
        for row in self.each():
            largest = code.variable(code.lanes(0.0))
            for k in self.each():
                entry = np.where(k == row, diagonal, 0.0) - jacobian[row * size + k]
                matrix[row * size + k], largest.value = entry, np.fmax(np.abs(entry), largest.value)
            scale = 1 / largest.value
            for k in self.each():
                matrix[row * size + k] = matrix[row * size + k] * scale
                solver[row * size + k] = np.where(k == row, scale, 0.0)
        for pivot in self.each():
            own = pivot * size
            for row in code.range(pivot + 1, size):
                swaps = np.abs(matrix[row * size + pivot]) > np.abs(matrix[own + pivot])
                with code.when(swaps.some()):
                    for k in self.each():
                        for table in (matrix, solver):
                            pair = table[own + k], table[row * size + k]
                            table[own + k], table[row * size + k] = choose(swaps, pair[::-1], pair)
            scale = 1 / matrix[own + pivot]
            for k in self.each():
                matrix[own + k], solver[own + k] = matrix[own + k] * scale, solver[own + k] * scale
            for row in self.each():
                with code.when(row != pivot):
                    factor = matrix[row * size + pivot]
                    for k in self.each():
                        for table in (matrix, solver):
                            table[row * size + k] = table[row * size + k] - factor * table[own + k]

    def _solved(self, vector: Rows, row: Any) -> Any:
        found, solver = self.code.variable(self.code.lanes(0.0)), _rows(self.work.solver)
        for k in self.each():
            found.value += solver[row * self.work.classes + k] * vector[k]
        return found.value

    def extrapolate(self, length: Any) -> tuple[Any, Any]:
        """Step as ``steps.step`` does. Give the error, and whether a class begins to fill."""
        code, work = self.code, self.work
        best, error, early, last = map(_rows, (work.best, work.error, work.early, work.last))
        weights = code.constants("extrapolation", [*BEST.ravel(), *ERROR.ravel()])
        for k in self.each():
            best[k] = error[k] = last[k] = 0.0
            early[k] = self.first[k]
        for parts in code.range(1, len(PARTS) + 1):
            self._invert(parts.real() / length)
            in_best, in_error = weights[parts - 1], weights[len(PARTS) + parts - 1]
            for k in self.each():
                self.changes[k], self.flow[k] = 0.0, self.first[k]
            for made in code.range(0, parts):
                with code.when(made > 0):
                    self._evaluate()
                with code.when(made == 1):
                    for k in self.each():
                        early[k] = early[k] - (in_best - in_error) * self.flow[k]
                for k in self.each():
                    self.changes[k] = self.changes[k] + self._solved(self.flow, k)
            for k in self.each():
                best[k] = best[k] + in_best * self.changes[k]
                error[k] = error[k] + in_error * self.changes[k]
                last[k] = last[k] + in_best * self.flow[k]
        for k in self.each():
            self.changes[k] = best[k]
        self._evaluate()
        found = code.vectors(begins=False, error=0.0)
        for k in self.each():
            last[k] = self.flow[k] - last[k]
            found.begins |= (self.trial.log_flux[k] > -np.inf) & (self.trial.logs[k] == -np.inf)
        for k in self.each():
            surprise = np.maximum(*(np.abs(self._solved(one, k)) for one in (early, last)))
            own = np.maximum(np.abs(error[k]), SURPRISE * surprise)
            own = np.where(found.begins, np.maximum(own, np.abs(best[k])), own)
            size = 1 + np.abs(np.fmax(self.here.logs[k], self.trial.logs[k]))
            found.error = np.maximum(found.error, own / size)
        return np.where(self.found.is_off, np.nan, found.error), found.begins


@kernel
def advance(
    code: Code,
    frame: Frame,
    vectors: Int,
    logs: Floats,
    paces: Floats,
    doubts: Floats,
    tolerance: Float,
    largest_nudge: Float,
) -> None:
    """Step each run until it pauses. ``doubts`` becomes 1 where floats failed.

    The rule's numbers, the types' shares, ``logs`` and ``paces`` are (vector, row, lane).
    """
    inputs, work = frame.rule.inputs, _Work(code, frame)
    here, trial = work.state(work.here), work.state(work.trial)
    for vector in code.range(0, vectors):
        rows = inputs.numbers.rows
        numbers = Table(inputs.numbers.entries + vector * rows * WIDTH, rows, WIDTH)
        rule = frame.rule._replace(inputs=inputs._replace(numbers=numbers))
        own = Frame(rule, frame.type_shares + vector * work.types * WIDTH, frame.work)
        own_logs = _rows(logs + vector * work.classes * WIDTH)
        own_pace = _rows(paces + vector * len(Pace._fields) * WIDTH)
        for k in code.range(0, work.classes):
            here.logs[k] = own_logs[k]
        log_total, in_doubt = _rates(code, own, work.here)
        first = Pace(*(own_pace[k] for k in range(len(Pace._fields))))
        run = code.vectors(pace=first, log_total=log_total, in_doubt=in_doubt, goes=~in_doubt)
        with code.loop() as leave_if:
            leave_if(~run.goes.some())
            step = _Step(code, own, run.log_total)
            step.differentiate(run.pace.nudge)
            error, begins = step.extrapolate(run.pace.length)
            run.in_doubt |= run.goes & step.found.in_doubt
            run.goes &= ~run.in_doubt
            end_total, is_good = step.found.log_total, run.goes & (error / tolerance <= 1)
            growth = np.fmax(end_total - log_unit(run.log_total, end_total), -MOST_GROWTH)
            pace = run.pace.after(
                error / tolerance, np.exp(growth), step.found.steepest, largest_nudge
            )
            run.set_where(run.goes, pace=pace)
            run.set_where(is_good, log_total=end_total)
            is_quiet, is_at_the_floor = _move_on(code, work.classes, here, trial, is_good)
            made = run.pace.steps - first.steps
            has_waited = made >= np.where(run.pace.length > 1, 1.0 * _FEWEST, 1.0 * _FEWEST_SHORT)
            pauses = (is_good & (begins | (is_quiet & has_waited))) | (made >= _MOST)
            run.goes &= run.pace.goes_on(is_at_the_floor) & ~pauses
        for k in code.range(0, work.classes):
            own_logs[k] = here.logs[k]
        for k, value in enumerate(run.pace):
            own_pace[k] = value
        doubts[vector * WIDTH] = run.in_doubt.real()


def _move_on(code: Code, classes: Any, here: _State, trial: _State, moves: Any) -> tuple[Any, Any]:
    """Take up the trial state in some lanes. Give whether that is quiet, and is at the floor."""
    found = code.vectors(is_quiet=True, is_at_the_floor=False)
    for k in code.range(0, classes):
        found.is_quiet &= np.abs(np.exp(trial.logs[k]) - np.exp(here.logs[k])) < _QUIET
        for old, new in zip(here, trial, strict=True):
            old[k] = np.where(moves, new[k], old[k])
        found.is_quiet &= ~((here.logs[k] < _LOG_TINY) & (here.bias[k] > _GROWING))
        found.is_at_the_floor |= (here.logs[k] < LOG_FLOOR) & (here.logs[k] > -np.inf)
    return found.is_quiet, found.is_at_the_floor
