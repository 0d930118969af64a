"""The parts of the mean-field kernel that look at one x, or at one cell, an interval of x.

They work out the program's *lines*, its parts that are linear in the payoffs, and hand them to the
rule's own ``terms``. A line is a polynomial in x: the binomial mean of its table. Each lane is one
point. x comes with y = 1 - x, so that both keep their accuracy near 0.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Address, Floats, FloatTable, Int, Ints, Lanes
from rulespace.compiler.codegen.emit import WIDTH, Code, fma
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.intervals import Bounds
from rulespace.engines.mean_field import flow
from rulespace.engines.mean_field.compiled import terms
from rulespace.engines.shared.well_mixed.kernel_writer import snapped


class CompiledFlow(NamedTuple):
    """A space's three ``terms`` kernels, and what it takes to call them."""

    values: Address
    bounds: Address
    faults: Address
    #: How many of each the program has.
    fixed: Int
    lines: Int
    terms: Int
    tests: Int
    #: ``flow.binomial_constants`` for a line, with a column for each player, and for its slope.
    for_lines: FloatTable
    for_slopes: FloatTable
    #: Room for the Bounds of x, 1 - x and each line.
    scratch: Floats


class Share(NamedTuple):
    x: Lanes
    y: Lanes


def width_of(left: Share, right: Share) -> Any:
    return np.where(left.x < 0.5, right.x - left.x, left.y - right.y)


class _Line:
    """One line in ``numbers``: the vectors of the fixed parts, then for each line its rounding
    and its table."""

    def __init__(self, compiled: CompiledFlow, numbers: Floats, k: Any) -> None:
        self._code, self._compiled = numbers.code, compiled
        self._players = compiled.for_lines.columns
        self._table = numbers + (compiled.fixed + k * (self._players + 1) + 1) * WIDTH
        self._rounding = self._table.vector(-WIDTH)

    def at(self, share: Share) -> tuple[Any, Any]:
        """Its value, by Horner's rule, and its rounding error."""
        sums = self._code.vectors(mean=0.0, weight=0.0, power=1.0)
        for j in self._code.range(0, self._players):
            entry = self._table.vector(j * WIDTH)
            chance = sums.power * self._compiled.for_lines[0, j]
            sums.mean = fma(entry, chance, sums.mean * share.y)
            sums.weight = fma(sums.weight, share.y, np.where(entry == 0, 0.0, chance))
            sums.power *= share.x
        return snapped(sums.mean, sums.weight, self._rounding), self._rounding * sums.weight

    def slope(self, left: Share, right: Share) -> tuple[Any, Any]:
        """Bounds on its slope over a cell. The slope is a binomial mean of the table's rises."""
        code, constants, n = self._code, self._compiled.for_slopes, self._players - 2

        def rise_at(j: Any) -> Any:
            rise = self._table.vector((j + 1) * WIDTH) - self._table.vector(j * WIDTH)
            return np.where(np.abs(rise) <= self._rounding, 0.0, rise) * (n + 1)

        slope = code.vectors(least=rise_at(0), most=rise_at(0))
        with code.when(n > 0):
            logs = [(np.log(x), np.log(y)) for x, y in (left, right)]
            sums = code.vectors(least=0.0, most=0.0)
            for j in code.range(0, n + 1):
                log_ways, top = constants[1, j], constants[2, j]
                rare, common = flow.group_chance(log_ways, j, n, (left, right), logs, top)
                rise = rise_at(j)
                sums.least = fma(rise, np.where(rise < 0, common, rare), sums.least)
                sums.most = fma(rise, np.where(rise > 0, common, rare), sums.most)
                slope.least, slope.most = np.fmin(rise, slope.least), np.fmax(rise, slope.most)
            slope.least = np.fmax(sums.least, slope.least)
            slope.most = np.fmin(sums.most, slope.most)
        return slope.least, slope.most


@kernel
def call_at_share(
    code: Code, compiled: CompiledFlow, numbers: Floats, which: Address, share: Share, out: Floats
) -> None:
    """Call ``compiled.values`` or ``compiled.faults`` at one x."""
    inputs = compiled.scratch
    inputs[0], inputs[WIDTH] = share
    for k in code.range(0, compiled.lines):
        inputs[(2 + k) * WIDTH], _ = _Line(compiled, numbers, k).at(share)
    terms.values.call_at(code, which, numbers, inputs, out)


@kernel
def bounds_over(
    code: Code, compiled: CompiledFlow, numbers: Floats, left: Share, right: Share, out: Floats
) -> None:
    """Fill ``out`` with the terms' Bounds over the cell between two shares."""
    inputs = compiled.scratch
    terms.store_bounds(inputs, 0, Bounds(left.x, right.x, 1.0, 1.0))
    terms.store_bounds(inputs, 1, Bounds(right.y, left.y, -1.0, -1.0))
    for k in code.range(0, compiled.lines):
        line = _Line(compiled, numbers, k)
        (first, noise), (last, more_noise) = line.at(left), line.at(right)
        slope, noise = line.slope(left, right), np.fmax(noise, more_noise)
        bounds = flow.line_bounds(first, last, slope, width_of(left, right), noise)
        terms.store_bounds(inputs, 2 + k, bounds)
    terms.bounds.call_at(code, compiled.bounds, numbers, inputs, out)


def folds(code: Code, rule: Ints, load: Any) -> tuple[flow.Fold, flow.Fold]:
    """The loops over a rule's gains and over its losses. ``load(k)`` gives term number k.

    ``rule`` holds how many gains and losses there are, and then their numbers.
    """

    def over(first: Any, count: Any) -> flow.Fold:
        def fold(step: Any, start: tuple[Any, ...]) -> Any:
            found = code.vectors(state=start)
            for k in code.range(first, first + count):
                found.state = step(found.state, load(rule[k]))
            return found.state

        return fold

    return over(2, rule[0]), over(2 + rule[0], rule[1])


@kernel
def balance(code: Code, rule: Ints, logs: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """The fields of one rule's ``flow.Balance``, from the terms' logarithms."""
    return flow.balance(*folds(code, rule, lambda k: logs.vector(k * WIDTH)))
