"""The update process on the counts of the classes, and one run of it.

The chances of a state's moves are kept in a *memo*: a hash table of the states met so far. The
kernel fills it for a traced rule. Where the rule is untraced, or floats fail, the kernel stops and
Python supplies the state. What the memo holds never changes a run.
"""

from collections.abc import Callable

import numpy as np

from rulespace.compiler.switch import compiling
from rulespace.engines.abilities import Trajectory
from rulespace.engines.counts_simulation import kernel
from rulespace.engines.graph_simulation.schedules.clock import LEAST_SYNCHRONY, Clock
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.counts import kernel as moves
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.model.parameter import Array

#: The size of a memo that the kernel fills, which should stay in the cache, and of any other.
_FLOATS_IN_CACHE, _FLOATS_IN_MEMO = 2**19, 2**23
#: An untraced rule is asked about nearby states too: this many floats' worth, and about this far.
_FLOATS_SUPPLIED, _REACH = 2**16, 20


class ClassProcess:
    def __init__(self, point: GeneralPoint) -> None:
        self.point, self.rule = point, point.model.rules[0]
        self.population = population = ClassPopulation(point.model, point.arrays)
        self.program = program = population.program(self.rule)
        self.synchrony = point.synchrony and max(point.synchrony, LEAST_SYNCHRONY)
        self.payoff_span = float(np.ptp(population.batch.table))
        self.numbers = population.numbers(program.questions.names)
        self.address = 0
        if compiling() and program.has_kernel:
            self.address = moves.log_moves_of_one.address(questions=program.questions)
        types, n = len(point.types), len(point.model.strategies)
        width = kernel.memo_width(types * n, n)
        floats = _FLOATS_IN_CACHE if self.address else _FLOATS_IN_MEMO
        slots = 2 ** max(1, (floats // width).bit_length() - 1)
        self.memo = np.zeros((slots, width))
        random = np.random.default_rng(0)
        self.salts = random.integers(-(2**63), 2**63, types * n)
        self._nearby = np.zeros((0, types, n), np.int64)
        if not self.address and point.synchrony * point.nodes < _REACH:
            steps = random.integers(-_REACH, _REACH + 1, (_FLOATS_SUPPLIED // width, types, n))
            steps = steps // random.choice([1, 2, 8], (len(steps), 1, 1))
            steps *= ~point.never_switches[:, None] & (point.sizes[:, None] > 0)
            self._nearby = np.unique(steps - np.roll(steps, 1, axis=2), axis=0)

    def run(self, random: np.random.Generator, pure: Array | None = None) -> "ClassRun":
        return ClassRun(self, self.point.starting_counts(random, pure), random)

    def log_moves(self, states: Array) -> Array:
        return self.population.log_moves(self.rule, states)[0]

    def is_frozen(self, counts: Array) -> bool:
        return bool(np.isneginf(self.log_moves(counts[None])).all())

    def bind(self, counts: Array, needs_first: bool, **arrays: Array) -> Callable[[], int]:
        """The kernel, ready to run on a column of counts and a run's other arrays."""
        layout = self.population.batch.layout
        return kernel.advance.bind(
            rule=moves.Call(
                self.address,
                moves.Inputs(layout, self.numbers, counts, 1, moves.work_space(layout, 1)),
                self.program.moves,
                self.population.pace(self.program),
            ),
            N=self.point.nodes,
            synchrony=self.synchrony,
            memo=self.memo,
            salts=self.salts,
            together=self.synchrony > 0,
            needs_first=needs_first,
            **arrays,
        )

    def supply(self, counts: Array) -> None:
        """Put a state in the memo, and for an untraced rule some of those near it."""
        nearby = counts + self._nearby
        nearby = nearby[(nearby >= 0).all(axis=(1, 2))]
        states = np.concatenate([counts[None], nearby])
        flat = states.reshape(len(states), -1)
        # Of the states that share a slot, the first is kept.
        slots, kept = np.unique(
            kernel.slot_of(flat @ self.salts, len(self.memo)), return_index=True
        )
        logs = self.log_moves(states[kept]).reshape(len(kept), -1)
        self.memo[slots] = kernel.supplied(flat[kept], logs)

    def mean_payoffs(self, states: Array) -> Array:
        """What each type earns a head, as (state, type)."""
        earned = self.population.payoffs(states)[0] * states
        return sum(np.moveaxis(earned, 2, 0)) / np.maximum(self.point.sizes, 1)


class ClassRun:
    """One run. Where it pauses changes nothing."""

    def __init__(self, process: ClassProcess, counts: Array, random: np.random.Generator) -> None:
        self._process, self._shape = process, counts.shape
        self._counts = counts.reshape(-1, 1).astype(float)
        self._progress = np.array([random.integers(-(2**63), 2**63), 0], np.int64)
        self._times = np.array([0.0, -1.0])
        self._clock = Clock(process.point.nodes, process.synchrony, random)
        self._updates = 0.0

    @property
    def counts(self) -> Array:
        return self._counts.reshape(self._shape).astype(np.int64)

    def is_frozen(self) -> bool:
        return self._process.is_frozen(self.counts)

    def described(self, trajectory: Trajectory) -> Trajectory:
        return trajectory

    def advance(
        self, updates: Array, in_all: int, with_payoff: bool = False
    ) -> tuple[Array, Array | None]:
        process, progress = self._process, self._progress
        records, progress[kernel.RECORD] = np.empty((len(updates), self._counts.size), np.int64), 0
        task = {"due": self._steps_due(updates), "records": records}
        advance = process.bind(self._counts, False, progress=progress, times=self._times, **task)
        while (first := progress[kernel.RECORD]) < len(updates):
            if advance():
                process.supply(self.counts)
            report_progress(float(updates[first : progress[kernel.RECORD]].sum()) / max(in_all, 1))
        states = records.reshape(-1, *self._shape)
        return states, process.mean_payoffs(states) if with_payoff else None

    def _steps_due(self, updates: Array) -> Array:
        """How many steps have been made in all, after each of these further updates."""
        if self._process.synchrony:
            return self._clock.steps_due(updates)
        due = self._updates + np.cumsum(updates, dtype=float)
        self._updates += float(updates.sum())
        return due
