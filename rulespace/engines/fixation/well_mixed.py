"""Runs to fixation in a well-mixed population with synchrony: a chain on the number of cooperators.

The chances and the steps are those of the well-mixed simulation. Each move is a step in which
somebody switches, and the clock gains the mean wait for such a step.
"""

import threading
from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Ints
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.fixation.estimates import LOST, UNFINISHED
from rulespace.engines.graph_simulation.random_numbers import INCREMENT, draw, fraction, scramble
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.graphs.engine import GraphPoint
from rulespace.engines.shared.staying import needs_the_reference, opposite
from rulespace.engines.shared.well_mixed.switching import log_switching
from rulespace.engines.synchronous_simulation.process import CountProcess, change_in_a_step
from rulespace.model.parameter import Array

_STEPS_A_CALL = 2**18
#: The entries of ``progress``. A count of -1 means that the run has not begun.
_RUN, _COUNTER, _COUNT, _SWAPS = range(4)
#: Why the kernel returns, if not for its budget or for a block of counts that is not held: floats
#: give nobody a chance to switch, or everybody has twice in a row had none to stay.
_STILL, _CYCLES = 1, 2


class WellMixed:
    """``start`` is a number of cooperators, and the chance of one more."""

    in_parallel, batch = True, 2**14

    def __init__(
        self, point: GraphPoint, random: np.random.Generator, start: tuple[int, float], most: float
    ) -> None:
        self._point, self._own = point, threading.local()
        self._fixed = {"seed": int(random.integers(2**63)), "below": start[0], "above": start[1]}
        self._fixed |= {"N": point.nodes, "most": most}
        self.absorbs = not self._process.can_switch(0), not self._process.can_switch(point.nodes)

    @property
    def _process(self) -> CountProcess:
        """Each thread has its own, since a process replaces the blocks that it holds."""
        if not hasattr(self._own, "process"):
            self._own.process = CountProcess(self._point)
        return self._own.process

    def endings(self, first: int, count: int) -> Array:
        process, endings, progress = self._process, np.empty(count), np.array([0, 0, -1, 0])
        make_runs = _make_runs.bind(
            **self._fixed,
            **{"first": first, "runs": count, "endings": endings, "progress": progress},
            **{"hazards": process.hazards, "held": process.held, "slots": len(process.held)},
            block_bits=process.block_bits,
            synchrony=process.synchrony,
            ends_low=0 if self.absorbs[0] else -1,
            clock=np.zeros(1),
        )
        while (before := int(progress[_RUN])) < count:
            status, at = make_runs(), int(progress[_COUNT])
            if status:
                is_lost = (
                    self._surely_swaps(at) if status == _CYCLES else not process.can_switch(at)
                )
                endings[progress[_RUN]] = LOST if is_lost else UNFINISHED
                progress[_RUN], progress[_COUNT] = progress[_RUN] + 1, -1
            elif at >= 0:
                process.load(at)
            report_progress((int(progress[_RUN]) - before) / count)
        return endings

    def _surely_swaps(self, count: int) -> bool:
        """Whether nobody has the least chance of staying, at this count or at its mirror image."""
        process, N = self._process, self._point.nodes
        if needs_the_reference(other := opposite(process.rule)):
            return False
        # The cooperators that a defector sees at each of the two, and those that a cooperator does.
        seen = np.array([[count, N - count, count - 1, N - count - 1]])
        shares = seen / (N - 1), (N - 1 - seen) / (N - 1)
        of_d, of_c = log_switching(other, process.point, *shares, N - 1)
        return bool(max(of_d[0, :2].max(), of_c[0, 2:].max()) == -np.inf)


@kernel
def _make_runs(
    code: Code,
    seed: Int,
    first: Int,
    runs: Int,
    N: Int,
    below: Int,
    above: Float,
    most: Float,
    ends_low: Int,
    synchrony: Float,
    hazards: Floats,
    held: Ints,
    slots: Int,
    block_bits: Int,
    endings: Floats,
    progress: Ints,
    clock: Floats,
) -> Int:
    """Make runs until all are made, Python is needed, or it is time to report."""
    run, counter, count, swaps = kept = [code.variable(progress[k]) for k in range(_SWAPS + 1)]
    time, budget, status = code.variable(clock[0]), code.variable(_STEPS_A_CALL), code.variable(0)

    def move(leave_if: Any) -> None:
        block = count.value >> block_bits
        leave_if(held[block & (slots - 1)] != block)
        at = 2 * (count.value & ((slots << block_bits) - 1))
        sizes = (N - count.value).real(), count.value.real()
        own = hazards[at], hazards[at + 1]
        total = sizes[0] * own[0] + sizes[1] * own[1]
        status.value = np.where(total == 0, _STILL, np.where(swaps.value == 2, _CYCLES, 0))
        leave_if(status.value != 0)
        swaps.value = np.where(np.fmin(*own) == np.inf, swaps.value + 1, 0)
        is_quiet = total < 1
        time.value += synchrony / np.where(is_quiet, -np.expm1(-total), 1.0)
        count.value += change_in_a_step(code, counter, sizes, own, is_quiet).whole()

    with code.loop() as leave_if:
        leave_if((run.value == runs) | (budget.value == 0))
        budget.value -= 1
        with code.when(count.value < 0):
            counter.value = scramble(seed + (first + run.value) * INCREMENT)
            count.value = below + (fraction(draw(counter)) < above).whole()
            time.value, swaps.value = 0.0, 0
        is_late, has_won = time.value > most, count.value == N
        has_ended = is_late | has_won | (count.value == ends_low)
        with code.when(~has_ended):
            move(leave_if)
        with code.when(has_ended):
            endings[run.value] = np.where(is_late, UNFINISHED, np.where(has_won, time.value, LOST))
            run.value, count.value = run.value + 1, -1
    for k, variable in enumerate(kept):
        progress[k] = variable.value
    clock[0] = time.value
    return status.value
