"""The kernel that solves the finite chains of many rules at many points.

At each point it fills every column once, and then solves each rule from its two columns.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Floats, FloatTable, Int, Ints, IntTable, Truth
from rulespace.compiler.codegen.emit import WIDTH, Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.chain.compiled import times
from rulespace.engines.chain.compiled.chances import (
    RUN,
    Strategy,
    Switching,
)
from rulespace.engines.chain.compiled.classes import LongRun, long_run
from rulespace.engines.chain.compiled.columns import MOST_GAPS, Chain, Column, extend

#: The rows of the output. The last is 1 where the others cannot be trusted.
RESULTS = (*LongRun._fields, "settling_time", "fixation_probability", "fixation_time", "doubt")


class Side(NamedTuple):
    """One strategy, and the columns that are made of its chances."""

    strategy: Strategy
    #: For each column, the situations in which it switches.
    masks: Ints
    columns: Int
    #: Scratch space: (2 * column + 0 or 1, state) and (column, entry). See ``Column``.
    products: FloatTable
    gaps: IntTable
    #: Scratch space for the chances: of one run or, if ``keeps_chances``, of all the steps.
    kept: Floats

    def column(self, k: Any) -> Column:
        return Column(self.products[2 * k], self.products[2 * k + 1], self.gaps[k])


class ByPoint(NamedTuple):
    N: Ints
    mu: Floats
    start: Ints
    above: Floats
    #: 0 where a point has the chances of the one before, and else 1.
    fresh: Ints
    #: (point, state): what ``mean_payoff`` is the mean of. It has no columns if that is not wanted.
    earnings: FloatTable


@kernel
def chains(
    code: Code,
    defector: Side,
    cooperator: Side,
    keeps_chances: Truth,
    points: ByPoint,
    rules: IntTable,
    out: FloatTable,
    *,
    settling: bool,
    fixation: bool,
) -> None:
    """Fill ``out``, which is (result and rule, point). A row of ``rules`` names two columns."""
    fault, of_c, of_d = code.variable(False), code.scratch(RUN), code.scratch(RUN)
    for point in code.range(0, out.columns):
        N, fresh = points.N[point], points.fresh[point] > 0
        fault.set_where(fresh, False)
        for cooperates, side in ((False, defector), (True, cooperator)):
            for k in code.range(0, side.columns):
                side.column(k).clear()
            situations = side.strategy.situations
            for first in code.range(0, N, RUN):
                kept = side.kept + np.where(keeps_chances, 2 * situations * first, 0)
                count = np.fmin(N - first, RUN)
                with code.when(fresh):
                    for at in code.range(0, count, WIDTH):
                        of_c[at] = step = np.fmin(code.counting(first + at), N - 1)
                        of_d[at] = N - 1 - step
                    same, other = (of_c, of_d) if cooperates else (of_d, of_c)
                    fault.value |= side.strategy.fill(point, same, other, count, kept)
                for k in code.range(0, side.columns):
                    switching = Switching(code, kept, situations, side.masks[k], points.mu[point])
                    extend(side.column(k), cooperates, switching, first, count, N)

        for rule in code.range(0, rules.rows):
            up, down = defector.column(rules[rule, 0]), cooperator.column(rules[rule, 1])
            chain = Chain(up, down, N, points.start[point], points.above[point])
            result = {name: out[k * rules.rows + rule] + point for k, name in enumerate(RESULTS)}
            doubt = code.variable(fault.value | (np.fmax(up.gaps[0], down.gaps[0]) > MOST_GAPS))
            with code.when(~doubt.value):
                earnings = points.earnings
                found, doubt.value = long_run(code, chain, earnings[point], earnings.columns > 0)
                for name, value in found._asdict().items():
                    result[name][0] = value
                if settling or fixation:
                    doubt.value |= chain.is_inexact()
                with code.when(~doubt.value):
                    if settling:
                        mode = np.where(found.unique, np.rint(found.mode * N).whole(), -1)
                        result["settling_time"][0] = times.settling_time(code, chain, mode)
                    if fixation:
                        chance, time = times.fixation(code, chain)
                        result["fixation_probability"][0], result["fixation_time"][0] = chance, time
            result["doubt"][0] = doubt.value
