"""The kernel that finds where the mean field ends, and counts its attractors.

Each lane walks from x = 0 to 1, and halves a cell until the balance provably keeps its sign or is
monotone there, or until the cell is as narrow as the payoffs' rounding, which makes it a jump.
The terms on the widest cells are computed once for all the rules of a space.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.cache import Function, kernel
from rulespace.compiler.codegen.emit import WIDTH, Code, Variable
from rulespace.compiler.intervals import Bounds
from rulespace.engines.mean_field import flow
from rulespace.engines.mean_field.compiled import cells
from rulespace.engines.mean_field.compiled.cells import CHECKS, FAULTS, TERMS, VALUES, Batch

#: Cells are kept down to this depth. One more slot is for deeper cells, and one for x0.
KEPT_DEPTH = 7
SLOTS = 2 ** (KEPT_DEPTH + 1) + 1
#: The nearest that x comes to 0 and 1.
EDGE = 1e-12
_WHOLE = 2**50  # positions are whole numbers up to this
_BEND = 0.0137  # keeps the cells' ends off round numbers, where roots like to lie
_MOST_CELLS = 1500
_ACCURACY = 2e-10
_CHECKED = 32
_SIGNATURE = "IFFFiiIiiFFFF"


def rests() -> Function:
    return kernel("rests", _write, {"rests": _SIGNATURE})["rests"]


def _place(position: Any) -> tuple[Any, Any]:
    t = position.real() * (1 / _WHOLE)
    return _inside(t * (1 + _BEND * (1 - t))), _inside((1 - t) * (1 - _BEND * t))


def _inside(x: Any) -> Any:
    return EDGE + (1 - 2 * EDGE) * x


def _sign(value: Any) -> Any:
    return np.where(value > 0, 1.0, np.where(value < 0, -1.0, 0.0))


def _write(module: Any) -> None:
    parts = cells.write_at(module), cells.write_over(module), cells.write_balance(module)
    with Code(module, "rests", _SIGNATURE) as code:
        sizes, numbers, binomials, scratch, size, blocks, rules, count, rule_size = code.arguments[
            :9
        ]
        starts, resolutions, slots, out = code.arguments[9:]
        kept = code.scratch(SLOTS, count.kind)
        for block in code.range(0, blocks):
            batch = Batch(sizes, numbers + block * size, binomials, scratch)
            x0, finest = starts.vector(block * WIDTH), resolutions.vector(block * WIDTH)
            for slot in code.range(0, SLOTS):
                kept[slot] = 0
            faults = code.scratch(WIDTH)
            faults[0] = code.lanes(0.0)
            for k in code.range(0, np.where(sizes[CHECKS] > 0, _CHECKED + 1, 0)):
                code.call(
                    parts[0], *batch, sizes[FAULTS], *_place(k * (_WHOLE // _CHECKED)), faults
                )
            # A slot has the terms at its cell's right end, and then their Bounds.
            at_start, at_zero = (
                slots + ((SLOTS - 1) * 5 + k) * sizes[TERMS] * WIDTH for k in range(2)
            )
            code.call(parts[0], *batch, sizes[VALUES], x0, 1 - x0, at_start)
            code.call(parts[0], *batch, sizes[VALUES], *_place(code.value(0)), at_zero)
            for rule in code.range(0, count):
                walk = _Walk(code, parts, batch, rules + rule * rule_size, slots, kept, finest)
                end, attractors = walk.solve(x0, at_start, at_zero)
                doubt = walk.doubt.value | (faults.vector() != 0)
                for k, value in enumerate([end, attractors, np.where(doubt, 1.0, 0.0)]):
                    out[((k * count + rule) * blocks + block) * WIDTH] = value


class _Walk:
    """One rule at WIDTH points."""

    def __init__(
        self, code: Code, parts: Any, batch: Batch, rule: Any, slots: Any, kept: Any, finest: Any
    ) -> None:
        self.code, self.batch, self.rule = code, batch, rule
        self._at, self._over, self._balance = parts
        self._slots, self._kept, self._finest = slots, kept, finest
        self.doubt = code.variable(code.lanes(False))

    def _variables(self, *first: Any) -> list[Variable]:
        return [self.code.variable(self.code.lanes(value)) for value in first]

    def _suspect(self, where: Any) -> None:
        self.doubt.value = self.doubt.value | where

    def balance(self, logs: Any) -> flow.Balance:
        out = self.code.scratch(3 * WIDTH)
        self.code.call(self._balance, self.rule, logs, out)
        return flow.Balance(*(out.vector(k * WIDTH) for k in range(3)))

    def balance_at(self, x: Any, y: Any) -> flow.Balance:
        self.code.call(self._at, *self.batch, self.batch.sizes[VALUES], x, y, self._slots)
        return self.balance(self._slots)

    def solve(self, x0: Any, at_start: Any, at_zero: Any) -> tuple[Any, Any]:
        heading, start = self._set_off(x0, self.balance(at_start))
        attractors, bracket = self._march(heading, start, self.balance(at_zero))
        return np.where(heading == 0, x0, self._refine(heading, *bracket)), attractors

    def _set_off(self, x0: Any, here: flow.Balance) -> tuple[Any, Any]:
        """The way that the flow goes from x0, or 0 at rest; and x0, moved off a step."""
        heading = self.code.variable(_sign(here.value))
        self._suspect(here.value != here.value)
        weak = (np.abs(here.value) < 1e-3) & (here.size > -np.inf)
        with self.code.when(weak.some()):
            step = np.where(x0 < 0.5, 1e-7, -1e-7)
            change = np.abs(self.balance_at(x0 + step, 1 - x0 - step).value - here.value)
            still = weak & (np.abs(here.value) <= here.noise + change * 4e7 * self._finest)
            self._suspect(still & ~((change < 0.1) & (change * (1e7 * _ACCURACY) > here.noise)))
            heading.set_where(still, 0.0)
        return heading.value, x0 + np.where(weak, 0.0, 8 * self._finest * heading.value)

    def _cell(self, position: Any, size: Any, pending: Any) -> tuple[Any, Any, Any]:
        """The lanes to advance now, their cells' two ends, and the slot with their terms."""
        code, count = self.code, self.batch.sizes[TERMS]
        wide = pending & (size >= _WHOLE >> KEPT_DEPTH)
        # Wide cells first, from the left, so that the lanes share them.
        key: Any = np.where(wide, (position << 10) + (1023 - (size >> (50 - KEPT_DEPTH))), 2**62)
        first, shared = key.reduce(np.fmin), wide.some()
        span = np.where(shared, (1023 - (first & 1023)) << (50 - KEPT_DEPTH), 1)
        index = np.where(shared, (_WHOLE + (first >> 10)) // span, 0)
        lanes = (wide & (key == first)) | (pending & code.lanes(~shared))
        left = np.where(shared, code.lanes(first >> 10), position)
        ends = _place(left), _place(left + np.where(shared, code.lanes(span), size))
        slot = self._slots + index * 5 * count * WIDTH
        with code.when(~shared | (self._kept[index] == 0)):
            code.call(self._at, *self.batch, self.batch.sizes[VALUES], *ends[1], slot)
            code.call(
                self._over, *self.batch, *ends[0], *ends[1], _width(ends), slot + count * WIDTH
            )
            self._kept[index] = 1
        return lanes, ends, slot

    def _march(self, heading: Any, start: Any, first: flow.Balance) -> tuple[Any, list[Any]]:
        """The number of attractors, and the cell in which the flow from ``start`` ends."""
        code = self.code
        position, size, visited = self._variables(0, _WHOLE, 0)
        left, left_size = self._variables(first.value, first.size)
        # The last sign that was not 0, where it ended, and whether there has been any.
        lead, since, moves = self._variables(
            np.where(first.value < 0, -1.0, 1.0), 0.0, first.value != 0
        )
        (attractors,) = self._variables(np.where(first.value < 0, 1.0, 0.0))
        wall = np.where(heading > 0, 1.0, 0.0)
        bracket, (found,) = self._variables(wall, wall, 1.0, -1.0, 0.0), self._variables(False)
        self._suspect(_is_blurred(first))

        with code.loop() as leave_if:
            pending = (position.value < _WHOLE) & ~self.doubt.value
            leave_if(~pending.some())
            lanes, ends, slot = self._cell(position.value, size.value, pending)
            a, b, width = ends[0][0], ends[1][0], _width(ends)
            right = self.balance(slot)
            bounds = slot + self.batch.sizes[TERMS] * WIDTH
            sides = cells.folds(
                code,
                self.rule,
                lambda k: Bounds(*(bounds.vector((4 * k + n) * WIDTH) for n in range(4))),
            )
            ranges = flow.side_range(sides[0]), flow.side_range(sides[1])
            before, after = _sign(left.value), _sign(right.value)
            same = before == after
            proven, gentlest = self._variables(
                flow.keeps_its_sign(*ranges, right.noise) & same, 0.0
            )
            with code.when((lanes & ~proven.value).some()):
                slope = flow.slopes(sides[0], sides[1], ranges)
                gentlest.value = np.fmax(slope[0], np.fmax(-slope[1], 0.0))
                proven.value = proven.value | flow.at_most_one_root(
                    left.value, right.value, slope, width
                )
            jump = lanes & ~proven.value & (width <= self._finest)
            done = (lanes & proven.value) | jump

            # A flow that dies away at a jump may rest there, as may one in a thin frozen band.
            faint = ((np.abs(left.value) < 1e-6) & (before != 0)) | (
                (np.abs(right.value) < 1e-6) & (after != 0)
            )
            self._suspect(jump & (faint | (same & (np.fmax(left_size.value, right.size) < -20))))
            band = b - since.value
            thin = (band < 1e-3) & ((band > 1e-11) | (after == lead.value) | (since.value == 0))
            self._suspect(done & (_is_blurred(right) | ((before == 0) & (after != 0) & thin)))

            ends_here = np.where(
                heading > 0,
                np.where((b > start) & (after <= 0) & ~found.value, 1.0, 0.0),
                np.where((a < start) & (before >= 0), 1.0, 0.0),
            )
            for variable, value in zip(
                bracket, (a, b, left.value, right.value, gentlest.value), strict=True
            ):
                variable.set_where(done & (ends_here > 0), value)
            found.value = found.value | (done & (ends_here > 0))
            attractors.set_where(done & (lead.value > 0) & (after < 0), attractors.value + 1)
            lead.set_where(done & (after != 0), after)
            since.set_where(done & (after != 0), b)
            moves.value = moves.value | (done & (after != 0))
            left.set_where(done, right.value)
            left_size.set_where(done, right.size)
            position.set_where(done, position.value + size.value)
            size.set_where(lanes, np.where(done, position.value & -position.value, size.value >> 1))
            visited.set_where(lanes, visited.value + 1)
            self._suspect(visited.value > _MOST_CELLS)

        self._suspect((left.value == 0) & (since.value > 1 - 1e-3))
        count = np.where(moves.value, attractors.value + np.where(lead.value > 0, 1.0, 0.0), 0.0)
        return count, [variable.value for variable in bracket]

    def _refine(self, heading: Any, a: Any, b: Any, left: Any, right: Any, gentlest: Any) -> Any:
        """The root in a monotone cell: Anderson and Björck's false position, in the log odds."""
        code = self.code
        needed = (heading != 0) & (b - a > self._finest)
        # The cell of a start that is one rounding from a jump may hold no change of sign.
        self._suspect(needed & ~((left > 0) & (right < 0)))
        root, active = self._variables((a + b) / 2, needed & ~self.doubt.value)
        with code.when(active.value.some()):
            old, new, old_value, new_value = self._variables(_odds(a), _odds(b), left, right)
            tries = code.variable(0)
            with code.loop() as leave_if:
                leave_if(~active.value.some())
                share = new_value.value / (new_value.value - old_value.value)
                trusted = (
                    (share > 0)
                    & (share < 1)
                    & code.lanes((tries.value < 8) | (tries.value & 1 == 0))
                )
                odds = new.value + np.where(trusted, share, 0.5) * (old.value - new.value)
                rare = np.exp(-odds)
                x = 1 / (1 + rare)
                here = self.balance_at(x, rare * x)
                crossed = (here.value > 0) & (new_value.value < 0) | (here.value < 0) & (
                    new_value.value > 0
                )
                shrink = 1 - here.value / new_value.value
                old.set_where(crossed, new.value)
                old_value.value = np.where(
                    crossed, new_value.value, old_value.value * np.where(shrink > 0, shrink, 0.5)
                )
                new.value, new_value.value = odds, here.value
                root.set_where(active.value, x)
                narrow = np.abs(odds - old.value) < 1e-13
                close = np.abs(here.value) <= np.fmax(here.noise, gentlest * 1e-13)
                tries.value = tries.value + 1
                self._suspect(
                    active.value & (code.lanes(tries.value > 150) | (here.value != here.value))
                )
                blurred = ~(gentlest * _ACCURACY > here.noise)
                with code.when((active.value & (narrow | close) & blurred).some()):
                    # The bound on the slope is too loose to tell, so look just beside the root.
                    step = np.where(x < 0.5, _ACCURACY, -_ACCURACY)
                    beside = self.balance_at(x + step, rare * x - step)
                    self._suspect(
                        active.value
                        & (narrow | close)
                        & blurred
                        & ~(np.abs(beside.value) > 2 * here.noise)
                    )
                active.value = active.value & ~(narrow | close | self.doubt.value)
        return root.value


def _odds(x: Any) -> Any:
    return np.log(x / (1 - x))


def _width(ends: Any) -> Any:
    (xa, ya), (xb, yb) = ends
    return np.where(xa < 0.5, xb - xa, ya - yb)


def _is_blurred(found: flow.Balance) -> Any:
    """Whether its sign is lost in noise, or it is not a number."""
    return ~(np.abs(found.value) > found.noise) & ~(found.size == -np.inf)
