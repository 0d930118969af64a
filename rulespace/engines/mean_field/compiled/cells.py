"""The parts of the mean-field kernel that look at one x, or one cell, for WIDTH points."""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.emit import WIDTH, Code, fma
from rulespace.compiler.intervals import Bounds
from rulespace.engines.mean_field import flow
from rulespace.engines.mean_field.compiled import terms
from rulespace.engines.shared.well_mixed.kernel_writer import snapped

#: The integers that describe a flow. The first three are the addresses of its ``terms``.
VALUES, BOUNDS, FAULTS, FIXED, LINES, PLAYERS, TERMS, CHECKS = range(8)


class Batch(NamedTuple):
    """``numbers`` holds vectors: the fixed parts, then for each line its rounding and its table.
    ``binomials`` has ``flow.binomial_constants`` for the lines, and then for their slopes."""

    sizes: Any
    numbers: Any
    binomials: Any
    scratch: Any

    def table(self, line: Any) -> Any:
        return self.numbers + (self.sizes[FIXED] + line * (self.sizes[PLAYERS] + 1) + 1) * WIDTH

    def line(self, code: Code, line: Any, x: Any, y: Any) -> tuple[Any, Any]:
        """A line's value at x, and its rounding error there."""
        table, power = self.table(line), code.variable(code.lanes(1.0))
        mean, weight = code.variable(code.lanes(0.0)), code.variable(code.lanes(0.0))
        for j in code.range(0, self.sizes[PLAYERS]):
            entry, chance = table.vector(j * WIDTH), power.value * self.binomials[j]
            mean.value = fma(entry, chance, mean.value * y)
            weight.value = fma(weight.value, y, np.where(entry == 0, 0.0, chance))
            power.value = power.value * x
        rounding = table.vector(-WIDTH)
        return snapped(mean.value, weight.value, rounding), rounding * weight.value


def write_at(module: Any) -> Code:
    """Call one of the rule's kernels at x."""
    with Code(module, "at", "IFFFkvvF") as code:
        batch, (function, x, y, out) = Batch(*code.arguments[:4]), code.arguments[4:]
        batch.scratch[0], batch.scratch[WIDTH] = x, y
        for line in code.range(0, batch.sizes[LINES]):
            batch.scratch[(2 + line) * WIDTH] = batch.line(code, line, x, y)[0]
        code.call(function, batch.numbers, batch.scratch, out, signature=terms.SIGNATURE)
    return code


def write_over(module: Any) -> Code:
    """The terms' Bounds over the cell between two ends (x, 1 - x), of a given width."""
    with Code(module, "over", "IFFFvvvvvF") as code:
        batch, (xa, ya, xb, yb, width, out) = Batch(*code.arguments[:4]), code.arguments[4:]
        ends, n = ((xa, ya), (xb, yb)), batch.sizes[PLAYERS] - 2
        constants = batch.binomials + 3 * (n + 2)

        def store(place: Any, bounds: Bounds) -> None:
            for k, value in enumerate(bounds):
                batch.scratch[(4 * place + k) * WIDTH] = code.lanes(value)

        store(0, Bounds(xa, xb, 1.0, 1.0))
        store(1, Bounds(yb, ya, -1.0, -1.0))
        for line in code.range(0, batch.sizes[LINES]):
            table = batch.table(line)

            def step(j: Any, table: Any = table) -> Any:
                rise = table.vector((j + 1) * WIDTH) - table.vector(j * WIDTH)
                return np.where(np.abs(rise) <= table.vector(-WIDTH), 0.0, rise) * (n + 1)

            lowest, highest = code.variable(step(0)), code.variable(step(0))
            with code.when(n > 0):
                logs = [(np.log(x), np.log(y)) for x, y in ends]
                least, most = code.variable(code.lanes(0.0)), code.variable(code.lanes(0.0))
                for j in code.range(0, n + 1):
                    rare, common = flow.group_chance(
                        constants[n + 1 + j], j, n, ends, logs, constants[2 * (n + 1) + j]
                    )
                    rise = step(j)
                    least.value = fma(rise, np.where(rise < 0, common, rare), least.value)
                    most.value = fma(rise, np.where(rise > 0, common, rare), most.value)
                    lowest.value, highest.value = (
                        np.fmin(rise, lowest.value),
                        np.fmax(rise, highest.value),
                    )
                lowest.value, highest.value = (
                    np.fmax(least.value, lowest.value),
                    np.fmin(most.value, highest.value),
                )
            (left, noise), (right, more) = (batch.line(code, line, *end) for end in ends)
            store(
                2 + line,
                flow.line_bounds(
                    left, right, (lowest.value, highest.value), width, np.fmax(noise, more)
                ),
            )
        code.call(batch.sizes[BOUNDS], batch.numbers, batch.scratch, out, signature=terms.SIGNATURE)
    return code


def folds(code: Code, rule: Any, load: Any) -> list[flow.Fold]:
    """Over a rule's gains and its losses. ``rule`` holds their two counts, then their numbers."""

    def over(first: Any, count: Any) -> flow.Fold:
        def fold(step: Any, start: tuple[Any, ...]) -> list[Any]:
            state = [code.variable(code.lanes(value)) for value in start]
            for k in code.range(first, first + count):
                for variable, value in zip(
                    state, step([v.value for v in state], load(rule[k])), strict=True
                ):
                    variable.value = value
            return [variable.value for variable in state]

        return fold

    return [over(2, rule[0]), over(2 + rule[0], rule[1])]


def write_balance(module: Any) -> Code:
    """One rule's Balance, from the terms' logarithms."""
    with Code(module, "balance", "IFF") as code:
        rule, logs, out = code.arguments
        for k, value in enumerate(
            flow.balance(*folds(code, rule, lambda term: logs.vector(term * WIDTH)))
        ):
            out[k * WIDTH] = value
    return code
