"""The cells of one chain, as a linked list, and the evaluation of the rule on their steps.

Steps and states are floats here. A cell has the steps from ``first`` up to ``stop``, and so leads
from the state ``first`` to the state ``stop``.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Address, Float, Floats, Int, Truth
from rulespace.compiler.codegen.emit import Code, choose
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.chances import RUN, Strategy, Switching

#: The lanes of these kernels, and the places at which a smooth cell is evaluated.
NODES = 16
#: A narrower cell is rough, since a polynomial would save nothing.
NARROWEST = 32
#: Halving stops before the list is full, which leaves room for every ``cut``.
MOST_CELLS, _KEPT_FOR_CUTS = 4096, 64
#: What a halving is sure to take off the error of a polynomial. See ``polynomials``.
_HALVING = 1e-3
#: The ``variation`` of a cell that awaits its proof, and ``measured`` of one that awaits its sums.
PENDING = -1.0


class Record:
    """Named floats in an array of the kernel, read and set as attributes."""

    FIELDS: tuple[str, ...] = ()

    def __init__(self, memory: Floats) -> None:
        vars(self)["memory"] = memory

    def __getattr__(self, name: str) -> Any:
        return self.memory[self.FIELDS.index(name)]

    def __setattr__(self, name: str, value: Any) -> None:
        self.memory[self.FIELDS.index(name)] = value


class Cell(Record):
    FIELDS = (
        *("first", "stop", "next"),
        # A bound on the drift's change over the cell's disc, or inf for a rough cell.
        "variation",
        # The ``shift`` (see ``evaluate``) for which the remaining fields hold.
        "measured",
        # The last weight over the first, as a logarithm and as a wide number.
        *("rise", "end_m", "end_e"),
        # Bounds on the logarithm of the highest weight, over the first. The first is left out.
        *("lower", "upper"),
        # After a share t of a smooth cell's steps, the log weight has risen by at most
        # ``rise t + bulge t (1 - t)``, and by at most ``slack`` less than that.
        *("bulge", "slack"),
        # A bound on the size of the drift.
        "steepness",
        # The first weight's logarithm, over that at the start of the range being summed.
        "height",
        # The log weight, over the first, down to which ``mass`` has the states.
        "level",
    )
    #: With the four bounds on the drift, the polynomial and the mass.
    SIZE = 3 * NODES

    @property
    def width(self) -> Any:
        return self.stop - self.first

    @property
    def is_smooth(self) -> Any:
        return self.variation < np.inf

    @property
    def drift_bounds(self) -> list[Any]:
        """The fields of ``tails.Drifts``, which hold from the survey until the next cut."""
        return [self.memory[NODES + k] for k in range(4)]

    def bound_drift(self, bounds: Sequence[Any] = (np.nan,) * 4) -> None:
        for k, bound in enumerate(bounds):
            self.memory[NODES + k] = bound

    @property
    def polynomial(self) -> Floats:
        return self.memory + (NODES + 8)

    @property
    def mass(self) -> Floats:
        return self.memory + (2 * NODES + 8)


class Status(Record):
    FIELDS = (
        "cells",
        # 1 once the point has to be left to the plain path.
        "doubt",
        # 1 once a sum has met a closed step.
        "met_closed",
        # The work done, in states of a smooth cell; and the steps on which a sum was taken.
        *("work", "summed"),
    )


class Player(NamedTuple):
    strategy: Strategy
    #: Its ``smoothness.discs`` kernel.
    discs: Address
    #: The situations in which it switches.
    mask: Int
    #: Whether it passes ``smoothness.only_copies``.
    copies: Truth


#: The rows of ``Case.scratch``, each of RUN floats. Room for the output of ``chances`` follows.
ROWS = ("cooperators", "defectors", "fewer", "more", "up_e", "down_e", "m", "e", "weight", "cell")


class Case(NamedTuple):
    """One rule at one point, with its work space."""

    defector: Player
    cooperator: Player
    point: Int
    N: Float
    mu: Float
    #: The most work that the point may take.
    budget: Float
    #: The Status, and then each Cell.
    records: Floats
    scratch: Floats

    @property
    def status(self) -> Status:
        return Status(self.records)

    @property
    def has_failed(self) -> Any:
        return self.status.doubt + self.status.met_closed > 0

    def row(self, name: str = "") -> Floats:
        return self.scratch + RUN * (ROWS.index(name) if name else len(ROWS))

    def cell(self, number: Any) -> Cell:
        return Cell(self.records + (number.code.value(number).real().whole() + 1) * Cell.SIZE)

    def cells(self, number: Any, stop: Any) -> Iterator[tuple[Any, Cell]]:
        """Write a loop over the cells, with their numbers, from this one up to the step ``stop``.

        If the body splits a cell, the new part comes next.
        """
        code = self.N.code
        at = code.variable(code.value(number).real())
        with code.loop() as leave_if:
            cell = self.cell(at.value)
            yield at.value, cell
            leave_if(cell.stop >= stop)
            at.value = cell.next

    def split(self, cell: Cell, step: Any, variation: Any) -> None:
        """Cut a cell before a step. Both parts get this ``variation``, unless they are narrow."""
        number = self.status.cells
        self.status.cells = number + 1
        right = self.cell(number)
        right.first, right.stop, right.next = step, cell.stop, cell.next
        cell.stop, cell.next = step, number
        for part in (cell, right):
            part.variation = np.where(part.width < NARROWEST, np.inf, variation)
            part.measured = PENDING
            part.bound_drift()

    def halve(self, cell: Cell, most: int = MOST_CELLS - _KEPT_FOR_CUTS) -> None:
        """Halve a smooth or pending cell. If it is narrow, or the list is full, make it rough."""
        code, variation = self.N.code, cell.variation
        can_halve = (cell.width >= 2 * NARROWEST) & (self.status.cells < most)
        with code.when(can_halve):
            smaller = np.where(variation == PENDING, PENDING, _HALVING * variation)
            self.split(cell, cell.first + np.floor(cell.width / 2), smaller)
        with code.when(~can_halve):
            cell.variation, cell.measured = np.inf, PENDING

    def doubt_if(self, test: Any) -> None:
        self.status.doubt = np.where(test, 1.0, self.status.doubt)

    def spend(self, work: Any) -> None:
        self.status.work += work
        self.doubt_if(self.status.work > self.budget)

    def set_steps(self, at: Any, first: Any, offsets: Any) -> None:
        """Set a vector of the steps to evaluate. Counted from both ends, they keep their digits."""
        self.row("cooperators")[at] = first + offsets
        self.row("defectors")[at] = (self.N - 1 - first) - offsets

    def runs(self, cell: Cell) -> Iterator[tuple[Any, Any]]:
        """Write a loop that sets a rough cell's steps, a run at a time. It gives the run's first
        step and its length."""
        code, stop = self.N.code, cell.stop
        self.spend(cell.width * (4 + self.defector.strategy.ways.columns))
        first = code.variable(cell.first)
        with code.repeat_while(lambda: (first.value < stop) & ~self.has_failed):
            count = np.fmin(stop - first.value, float(RUN))
            for at in code.range(0, count.whole(), NODES):
                self.set_steps(at, first.value, np.fmin(code.counting(at), count - 1))
            yield first.value, count.whole()
            first.value += count


@kernel
def cut(code: Code, case: Case, step: Float) -> Float:
    """Make a cell start at this step, and give its number. A part keeps the proof of the whole."""
    found = code.variable(0.0)
    for number, cell in case.cells(0, np.fmin(step + 1, case.N)):
        with code.when((cell.first < step) & (step < cell.stop)):
            case.split(cell, step, cell.variation)
        found.value = number
    return found.value


@kernel
def evaluate(code: Code, case: Case, count: Int, shift: Float) -> None:
    """On the steps that were set, fill the rows "m" and "e" with the ratio of successive terms.

    With a ``shift`` of 0 the terms are the states' weights, and step k has T+(k) / T-(k + 1). With
    1 they are the steps' resistances, and it has T-(k) / T+(k). The rows "up_e" and "down_e" are
    -inf where T+ and T- are 0.
    """
    cooperators, defectors, fewer, more, up_e, down_e, m, e = map(case.row, ROWS[:8])
    chances, count = case.row(), (count + (NODES - 1)) // NODES * NODES

    def switching(player: Player, same: Floats, other: Floats) -> Switching:
        case.doubt_if(player.strategy.fill(case.point, same, other, count, chances))
        return Switching(code, chances, player.strategy.situations, player.mask, case.mu)

    defector = switching(case.defector, defectors, cooperators)
    for at in code.range(0, count, NODES):
        m[at], up_e[at] = defector(at)
        fewer[at], more[at] = cooperators.vector(at) - shift, defectors.vector(at) + shift
    cooperator = switching(case.cooperator, fewer, more)
    for at in code.range(0, count, NODES):
        chance = cooperator(at)
        up = Wide(m.vector(at) * (defectors.vector(at) + 1), up_e.vector(at))
        down = Wide(chance.m * (fewer.vector(at) + 1), chance.e)
        above, below = choose(shift == 0, (up, down), (down, up))
        (m[at], e[at]), down_e[at] = above / below, down.e


def ratios(case: Case, at: Any) -> Wide:
    """A vector of the output of ``evaluate``, for a sum that expects every step to be open."""
    ratio = Wide(case.row("m").vector(at), case.row("e").vector(at))
    with case.N.code.when((~(np.abs(ratio.e) < np.inf)).some()):
        case.status.met_closed = 1.0
    return ratio
