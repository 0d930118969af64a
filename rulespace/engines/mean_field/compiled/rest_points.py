"""The kernel that finds where the mean field ends, and counts its attractors.

Each lane takes one point, and walks from x = 0 to 1. It halves a *cell*, an interval of x, until
the balance provably keeps its sign or is monotone there, or until the cell is as narrow as the
payoffs' rounding, which makes it a *jump*. The terms on the widest cells are computed once for
all the rules of a space, and kept in *slots*. Its plain twin is ``mean_field.rest_points``.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Floats, FloatTable, Ints, IntTable
from rulespace.compiler.codegen.emit import INTEGER, WIDTH, Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.mean_field import flow
from rulespace.engines.mean_field.compiled import cells
from rulespace.engines.mean_field.compiled.cells import CompiledFlow, Share, width_of
from rulespace.engines.mean_field.compiled.terms import load_bounds

#: Cells are kept down to this depth. Slot 0 is for deeper cells, and the last for x0 and x = 0.
_KEPT_DEPTH = 7
SLOTS = 2 ** (_KEPT_DEPTH + 1) + 1
#: The nearest that x comes to 0 and 1.
MARGIN = 1e-12
_WHOLE = 2**50  # positions are whole numbers up to this
_NARROWEST_KEPT = 50 - _KEPT_DEPTH  # as a power of 2
_BEND = 0.0137  # keeps the cells' ends off round numbers, where roots like to lie
_MOST_CELLS = 1500
_ACCURACY = 2e-10
_TESTED = 32  # the rule's tests are tried at the ends of this many cells


class _Block(NamedTuple):
    """One vector of points, and what all the rules share there."""

    compiled: CompiledFlow
    numbers: Any
    x0: Any
    #: The width of a jump.
    finest: Any
    #: A slot has the terms at its cell's right end, and then their Bounds.
    slots: Any
    is_filled: Any

    def terms_at(self, share: Share, out: Floats) -> None:
        cells.call_at_share(out.code, self.compiled, self.numbers, self.compiled.values, share, out)


class _Bracket(NamedTuple):
    """The cell from a to b, the balance at its ends, and the least size of its slope inside."""

    a: Any
    b: Any
    left: Any
    right: Any
    gentlest: Any


@kernel
def rest_points(
    code: Code,
    compiled: CompiledFlow,
    numbers: FloatTable,
    x0: Floats,
    resolution: Floats,
    rules: IntTable,
    slots: FloatTable,
    out: FloatTable,
) -> None:
    """Fill ``out``: rows of equilibrium, then n_stable, then 1 for doubt, with one for each rule.

    A row of ``numbers`` describes one vector of points, and one of ``rules`` lists a rule's terms.
    """
    is_filled, faults = code.scratch(SLOTS, INTEGER), code.scratch(WIDTH)
    at_x0, at_zero = slots[SLOTS - 1], slots[SLOTS - 1] + compiled.terms * WIDTH
    for row in code.range(0, numbers.rows):
        at = row * WIDTH
        block = _Block(
            compiled, numbers[row], x0.vector(at), resolution.vector(at), slots, is_filled
        )
        for slot in code.range(0, SLOTS):
            is_filled[slot] = 0
        faults[0] = code.lanes(0.0)
        for k in code.range(0, np.where(compiled.tests > 0, _TESTED + 1, 0)):
            share = _share_at(k * (_WHOLE // _TESTED))
            cells.call_at_share(code, compiled, block.numbers, compiled.faults, share, faults)
        block.terms_at(Share(block.x0, 1 - block.x0), at_x0)
        block.terms_at(_share_at(code.value(0)), at_zero)
        for rule in code.range(0, rules.rows):
            walk = _Walk(code, block, rules[rule])
            end, attractors = walk.solve(at_x0, at_zero)
            doubt = walk.doubt.value | (faults.vector() != 0)
            for k, value in enumerate([end, attractors, doubt]):
                out[k * rules.rows + rule, at] = value


class _Walk:
    """One rule on one block of points."""

    def __init__(self, code: Code, block: _Block, rule: Ints) -> None:
        self._code, self._block, self._rule = code, block, rule
        self.doubt = code.variable(code.lanes(False))

    def solve(self, at_x0: Floats, at_zero: Floats) -> tuple[Any, Any]:
        """Where the flow from x0 ends, and the number of attractors, given the terms at two x."""
        heading, start = self._set_off(self._balance(at_x0))
        attractors, bracket = self._march(heading, start, self._balance(at_zero))
        return np.where(heading == 0, self._block.x0, self._refine(heading, bracket)), attractors

    def _suspect(self, where: Any) -> None:
        self.doubt.value |= where

    def _balance(self, logs: Floats) -> flow.Balance:
        return flow.Balance(*cells.balance(self._code, self._rule, logs))

    def _balance_at(self, x: Any, y: Any) -> flow.Balance:
        self._block.terms_at(Share(x, y), self._block.slots[0])
        return self._balance(self._block.slots[0])

    def _set_off(self, here: flow.Balance) -> tuple[Any, Any]:
        """The way that the flow goes from x0, or 0 at rest; and x0, moved past any jump at it."""
        x0, finest = self._block.x0, self._block.finest
        heading = self._code.variable(_sign(here.value))
        self._suspect(here.value != here.value)
        weak = (np.abs(here.value) < 1e-3) & (here.size > -np.inf)
        with self._code.when(weak.some()):
            step = np.where(x0 < 0.5, 1e-7, -1e-7)
            change = np.abs(self._balance_at(x0 + step, 1 - x0 - step).value - here.value)
            still = weak & (np.abs(here.value) <= here.noise + change * 4e7 * finest)
            self._suspect(still & ~((change < 0.1) & (change * (1e7 * _ACCURACY) > here.noise)))
            heading.set_where(still, 0.0)
        return heading.value, x0 + np.where(weak, 0.0, 8 * finest * heading.value)

    def _next_cell(self, position: Any, size: Any, pending: Any) -> tuple[Any, Share, Share, Any]:
        """The lanes to advance now, their cells' two ends, and the slot with their terms."""
        code, block = self._code, self._block
        wide = pending & (size >= _WHOLE >> _KEPT_DEPTH)
        # Wide cells go first, so that the lanes share them: the leftmost, and of those the widest.
        rank: Any = np.where(wide, (position << 10) + (1023 - (size >> _NARROWEST_KEPT)), 2**62)
        first, shared = rank.reduce(np.fmin), wide.some()
        span = np.where(shared, (1023 - (first & 1023)) << _NARROWEST_KEPT, 1)
        index = np.where(shared, (_WHOLE + (first >> 10)) // span, 0)
        lanes = (wide & (rank == first)) | (pending & ~shared)
        begin = np.where(shared, first >> 10, position)
        left, right = _share_at(begin), _share_at(begin + np.where(shared, span, size))
        slot = block.slots[index]
        with code.when(~shared | (block.is_filled[index] == 0)):
            block.terms_at(right, slot)
            bounds = slot + block.compiled.terms * WIDTH
            cells.bounds_over(code, block.compiled, block.numbers, left, right, bounds)
            block.is_filled[index] = 1
        return lanes, left, right, slot

    def _prove(
        self, lanes: Any, slot: Any, left: flow.Balance, right: flow.Balance, width: Any
    ) -> tuple[Any, Any]:
        """Whether a cell provably holds at most one root, and the least size of the slope in it."""
        code, bounds = self._code, slot + self._block.compiled.terms * WIDTH
        gains, losses = cells.folds(code, self._rule, lambda k: load_bounds(bounds, k))
        ranges = flow.side_range(gains), flow.side_range(losses)
        same_sign = _sign(left.value) == _sign(right.value)
        cell = code.vectors(
            proven=flow.keeps_its_sign(*ranges, right.noise) & same_sign, gentlest=0.0
        )
        with code.when((lanes & ~cell.proven).some()):
            slope = flow.slopes(gains, losses, ranges)
            cell.gentlest = np.fmax(slope[0], np.fmax(-slope[1], 0.0))
            cell.proven |= flow.at_most_one_root(left.value, right.value, slope, width)
        return cell.proven, cell.gentlest

    def _march(self, heading: Any, start: Any, first: flow.Balance) -> tuple[Any, _Bracket]:
        """The number of attractors, and the cell in which the flow from ``start`` ends."""
        code = self._code
        cell = code.vectors(position=0, size=_WHOLE, visited=0, left=first)
        # The last sign that was not 0, the x where it ended, and whether there has been any.
        last = code.vectors(sign=np.where(first.value < 0, -1.0, 1.0), x=0.0, seen=first.value != 0)
        attractors = code.variable((first.value < 0).real())
        wall = (heading > 0).real()
        end = code.vectors(bracket=_Bracket(wall, wall, 1.0, -1.0, 0.0), found=False)
        self._suspect(_is_blurred(first))

        thawed = code.variable(code.lanes(-1.0))  # where the last frozen band ended
        with code.loop() as leave_if:
            pending = (cell.position < _WHOLE) & ~self.doubt.value
            leave_if(~pending.some())
            lanes, low, high, slot = self._next_cell(cell.position, cell.size, pending)
            left, right, width = cell.left, self._balance(slot), width_of(low, high)
            before, after = _sign(left.value), _sign(right.value)
            proven, gentlest = self._prove(lanes, slot, left, right, width)
            jump = lanes & ~proven & (width <= self._block.finest)
            done = (lanes & proven) | jump

            # A flow that dies away at a jump may rest there, as may one in a thin frozen band.
            dies = (before == after) & (np.fmax(left.size, right.size) < -20)
            self._suspect(jump & (_is_faint(left) | _is_faint(right) | dies))
            band = high.x - last.x
            thin = (band < 1e-3) & ((band > 1e-11) | (after == last.sign) | (last.x == 0))
            self._suspect(done & (_is_blurred(right) | ((before == 0) & (after != 0) & thin)))
            # A sliver of flow between two frozen bands may be only the blur of a tie.
            thawed.set_where(done & (before == 0) & (after != 0), high.x)
            self._suspect(done & (before != 0) & (after == 0) & (low.x - thawed.value < 1e-10))

            # Going up, the first cell that stops the flow is its end. Going down, the last is.
            stops_rise = (high.x > start) & (after <= 0) & ~end.found
            stops_fall = (low.x < start) & (before >= 0)
            bracket = _Bracket(low.x, high.x, left.value, right.value, gentlest)
            stops = done & np.where(heading > 0, stops_rise, stops_fall)
            end.set_where(stops, bracket=bracket, found=True)
            attractors.set_where(done & (last.sign > 0) & (after < 0), attractors.value + 1)
            last.set_where(done & (after != 0), sign=after, x=high.x, seen=True)
            cell.set_where(done, left=right, position=cell.position + cell.size)
            # After a cell is done, the widest that starts at its end; else its left half.
            size = np.where(done, cell.position & -cell.position, cell.size >> 1)
            cell.set_where(lanes, size=size, visited=cell.visited + 1)
            self._suspect(cell.visited > _MOST_CELLS)

        self._suspect((cell.left.value == 0) & (last.x > 1 - 1e-3))
        return np.where(last.seen, attractors.value + (last.sign > 0), 0.0), end.bracket

    def _refine(self, heading: Any, bracket: _Bracket) -> Any:
        """The root in a monotone cell: Anderson and Björck's false position, in the log odds."""
        code, (a, b, left, right, gentlest) = self._code, bracket
        needed = (heading != 0) & (b - a > self._block.finest)
        # The cell of a start that is one rounding from a jump may hold no change of sign.
        self._suspect(needed & ~((left > 0) & (right < 0)))
        search = code.vectors(root=(a + b) / 2, active=needed & ~self.doubt.value)
        with code.when(search.active.some()):
            old = code.vectors(odds=np.log(a / (1 - a)), value=left)
            new = code.vectors(odds=np.log(b / (1 - b)), value=right)
            tries = code.variable(0)
            with code.repeat_while(lambda: search.active.some()):
                share = new.value / (new.value - old.value)
                # After eight tries every other one is a bisection.
                trusted = (share > 0) & (share < 1) & ((tries.value < 8) | (tries.value & 1 == 0))
                odds = new.odds + np.where(trusted, share, 0.5) * (old.odds - new.odds)
                ratio = np.exp(-odds)
                x = 1 / (1 + ratio)
                here = self._balance_at(x, ratio * x)
                crossed = _sign(here.value) * _sign(new.value) < 0
                shrink = 1 - here.value / new.value
                old.value *= np.where(shrink > 0, shrink, 0.5)
                old.set_where(crossed, odds=new.odds, value=new.value)
                new.odds, new.value = odds, here.value
                search.set_where(search.active, root=x)
                tries.value += 1
                self._suspect(search.active & ((tries.value > 150) | (here.value != here.value)))

                close = np.abs(here.value) <= np.fmax(here.noise, gentlest * 1e-13)
                converged = close | (np.abs(odds - old.odds) < 1e-13)
                unsure = search.active & converged & ~(gentlest * _ACCURACY > here.noise)
                with code.when(unsure.some()):
                    # The bound on the slope is too loose to tell, so look just beside the root.
                    step = np.where(x < 0.5, _ACCURACY, -_ACCURACY)
                    beside = self._balance_at(x + step, ratio * x - step)
                    self._suspect(unsure & ~(np.abs(beside.value) > 2 * here.noise))
                search.active &= ~(converged | self.doubt.value)
        return search.root


def _share_at(position: Any) -> Share:
    t = position.real() * (1 / _WHOLE)
    x, y = t * (1 + _BEND * (1 - t)), (1 - t) * (1 - _BEND * t)
    return Share(MARGIN + (1 - 2 * MARGIN) * x, MARGIN + (1 - 2 * MARGIN) * y)


def _sign(value: Any) -> Any:
    return np.where(value > 0, 1.0, np.where(value < 0, -1.0, 0.0))


def _is_faint(found: flow.Balance) -> Any:
    return (np.abs(found.value) < 1e-6) & (found.value != 0)


def _is_blurred(found: flow.Balance) -> Any:
    """Whether its sign is lost in noise, or it is not a number."""
    return ~(np.abs(found.value) > found.noise) & ~(found.size == -np.inf)
