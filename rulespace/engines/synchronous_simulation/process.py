"""The process on the number of cooperators, and one run of it.

In a step, the defectors who switch and the cooperators who switch are two binomial numbers. Each
individual's chance is kept as a *hazard*: minus the log of its chance of staying. Where most steps
change nothing, the wait for one that does is drawn at once.

The hazards are computed for a block of neighbouring counts when a run first gets there, so that
neither time nor memory grows with N.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Ints
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.graph_simulation.process import starting_count
from rulespace.engines.graph_simulation.random_numbers import draw, fraction
from rulespace.engines.graph_simulation.schedules.clock import LEAST_SYNCHRONY, Clock
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.graphs.engine import GraphPoint
from rulespace.engines.shared.well_mixed.engine import well_mixed_points
from rulespace.engines.shared.well_mixed.expectation import expect
from rulespace.engines.shared.well_mixed.switching import log_switching
from rulespace.engines.synchronous_simulation.binomial import binomial
from rulespace.model.parameter import Array

#: A block has 2**_BLOCK_BITS counts, and so many blocks are kept. Up to _ONE_BLOCK, it has all.
_BLOCK_BITS, _BLOCKS_KEPT, _ONE_BLOCK = 12, 2**10, 2**14
_STEPS_A_CALL = 2**18
#: The entries of a run's ``progress``: the generator's counter, the count and the next record.
_COUNTER, _COUNT, _RECORD = range(3)
#: The entries of its ``times``: the steps made, and the next step with a switch if that is drawn.
_MADE, _NEXT = range(2)


class CountProcess:
    def __init__(self, point: GraphPoint) -> None:
        self.nodes, self.rule = point.nodes, point.decision.rule
        self.synchrony = max(point.values["synchrony"], LEAST_SYNCHRONY)
        values = {name: np.array([value]) for name, value in point.values.items()}
        ((_, self.point),) = well_mixed_points(point.model, values)
        self.never_switches = point.decision.never_switches
        self.payoff_span = float(np.ptp(self.point.table))
        is_whole = self.nodes <= _ONE_BLOCK
        self.block_bits = self.nodes.bit_length() if is_whole else _BLOCK_BITS
        #: Block b has the slot ``b % len(held)``, and ``held`` says which block is in each.
        self.held = np.full(1 if is_whole else _BLOCKS_KEPT, -1, np.int64)
        #: As (slot and count within its block, defector or cooperator).
        self.hazards = np.empty((len(self.held) << self.block_bits, 2))
        self._can_switch = np.empty(len(self.hazards), bool)

    def start(self, x0: float, random: np.random.Generator) -> "CountRun":
        return CountRun(self, starting_count(self.nodes, x0, random), random)

    def start_alone(self, strategy: int, random: np.random.Generator) -> "CountRun":
        return CountRun(self, strategy * self.nodes, random)

    def can_switch(self, count: int) -> bool:
        """Whether anybody has a chance of switching at this count, however small."""
        self.load(count)
        return bool(self._can_switch[count % len(self.hazards)])

    def load(self, count: int) -> None:
        """See that the block of this count is held."""
        N, block = self.nodes, count >> self.block_bits
        if self.held[block % len(self.held)] == block:
            return
        first = block << self.block_bits
        stop = min(first + (1 << self.block_bits), N + 1)
        # At a count, a defector sees that many cooperators, and a cooperator one fewer. What a peer
        # earns is read from the step beside, so the block has one more at each end.
        steps = np.arange(max(first - 2, 0), min(stop + 1, N))
        (of_d,), (of_c,) = log_switching(self.rule, self.point, *self._shares(steps), N - 1)
        by_count = np.column_stack([np.append(of_d, -np.inf), np.append(-np.inf, of_c)])
        logs = by_count[first - steps[0] : stop - steps[0]]
        rows = slice(at := first % len(self.hazards), at + len(logs))
        self.hazards[rows] = _hazards(np.minimum(logs, 0.0), self.synchrony)
        self._can_switch[rows] = logs.max(axis=1) > -np.inf
        self.held[block % len(self.held)] = block

    def mean_payoff(self, counts: Array) -> Array:
        """What the population earns a head, at each of these counts."""
        N, (of_c, of_d) = self.nodes, self.point.table
        found = np.empty(len(counts))
        for first in range(0, len(counts), N - 1):  # more would be taken for all the steps
            some = counts[first : first + N - 1]
            (as_c,) = expect(of_c, self._shares(np.maximum(some - 1, 0)), N - 1)
            (as_d,) = expect(of_d, self._shares(np.minimum(some, N - 1)), N - 1)
            found[first : first + N - 1] = (some * as_c + (N - some) * as_d) / N
        return found

    def _shares(self, steps: Array) -> tuple[Array, Array]:
        """The shares of (C, D) among the peers, of whom ``steps`` cooperate."""
        peers = self.nodes - 1
        return steps[None, :] / peers, (peers - steps[None, :]) / peers


def _hazards(log_switch: Array, synchrony: float) -> Array:
    """Minus the log chance of staying in a step, to full precision whether that is near 0 or 1."""
    switches = synchrony * np.exp(log_switch)
    stays = (1 - synchrony) - synchrony * np.expm1(log_switch)
    with np.errstate(divide="ignore"):
        return -np.where(switches < 0.5, np.log1p(-switches), np.log(stays))


class CountRun:
    """One run. Where it pauses, and which blocks are held, changes nothing."""

    may_cycle = True

    def __init__(self, process: CountProcess, count: int, random: np.random.Generator) -> None:
        self.process, self.nodes = process, process.nodes
        self._progress = np.array([random.integers(-(2**63), 2**63), count, 0], np.int64)
        self._times = np.array([0.0, -1.0])
        self._clock = Clock(self.nodes, process.synchrony, random)

    @property
    def count(self) -> int:
        return int(self._progress[_COUNT])

    def is_frozen(self) -> bool:
        return not self.process.can_switch(self.count)

    def is_absorbed(self) -> bool:
        return self.count in (0, self.nodes) and self.is_frozen()

    def has_rare_events(self) -> bool:
        return True

    def looks(self, generations: Array) -> Array:
        return self._clock.looks(generations)

    def advance(
        self, updates: Array, in_all: int, with_payoff: bool = False
    ) -> tuple[Array, Array | None]:
        process, progress = self.process, self._progress
        counts, progress[_RECORD] = np.empty(len(updates), np.int64), 0
        advance = _advance.bind(
            N=float(self.nodes),
            hazards=process.hazards,
            held=process.held,
            slots=len(process.held),
            block_bits=process.block_bits,
            due=self._clock.steps_due(updates),
            records=len(updates),
            counts=counts,
            progress=progress,
            times=self._times,
        )
        while (first := progress[_RECORD]) < len(updates):
            process.load(self.count)
            advance()
            report_progress(float(updates[first : progress[_RECORD]].sum()) / max(in_all, 1))
        return counts, process.mean_payoff(counts) if with_payoff else None


@kernel
def _advance(
    code: Code,
    N: Float,
    hazards: Floats,
    held: Ints,
    slots: Int,
    block_bits: Int,
    due: Floats,
    records: Int,
    counts: Ints,
    progress: Ints,
    times: Floats,
) -> None:
    """Make records until all are made, a block is lacking, or it is time to report."""
    counter, count, record = (code.variable(progress[k]) for k in (_COUNTER, _COUNT, _RECORD))
    made, coming = code.variable(times[_MADE]), code.variable(times[_NEXT])
    budget = code.variable(_STEPS_A_CALL)
    with code.loop() as leave_if:
        block = count.value >> block_bits
        leave_if((record.value == records) | (budget.value == 0))
        leave_if(held[block & (slots - 1)] != block)
        budget.value -= 1
        own = hazards + 2 * (count.value & ((slots << block_bits) - 1))
        sizes = N - count.value.real(), count.value.real()
        total = sizes[0] * own[0] + sizes[1] * own[1]
        is_quiet = total < 1
        with code.when(coming.value < 0):
            wait = np.floor(-np.log1p(-fraction(draw(counter))) / total)
            wait = np.where(is_quiet, np.where(total > 0, wait, np.inf), 0.0)
            coming.value = made.value + 1 + wait
        is_due = coming.value > due[record.value]
        with code.when(is_due):
            counts[record.value] = count.value
            record.value += 1
        with code.when(~is_due):
            count.value += change_in_a_step(
                code, counter, sizes, (own[0], own[1]), is_quiet
            ).whole()
            made.value, coming.value = coming.value, -1.0
    progress[_COUNTER], progress[_COUNT] = counter.value, count.value
    progress[_RECORD] = record.value
    times[_MADE], times[_NEXT] = made.value, coming.value


def change_in_a_step(code: Code, counter: Any, sizes: Any, hazards: Any, is_sure: Any) -> Any:
    """The change of the count in one step. With ``is_sure``, it is given that somebody switches.

    The first who does is then drawn, from the defectors followed by the cooperators. Those after
    it switch as usual.
    """
    left = code.variables(d=sizes[0], c=sizes[1], change=0.0)
    with code.when(is_sure):
        of_d, of_c = sizes[0] * hazards[0], sizes[1] * hazards[1]
        first = -np.log1p(fraction(draw(counter)) * np.expm1(-(of_d + of_c)))
        is_d = (first < of_d) | (of_c == 0)
        before = np.floor(np.where(is_d, first / hazards[0], (first - of_d) / hazards[1]))
        after = np.fmax(np.where(is_d, sizes[0], sizes[1]) - before - 1, 0.0)
        left.d, left.c = np.where(is_d, after, 0.0), np.where(is_d, sizes[1], after)
        left.change = np.where(is_d, 1.0, -1.0)
    rises = binomial(code, counter, left.d, hazards[0])
    return left.change + rises - binomial(code, counter, left.c, hazards[1])
