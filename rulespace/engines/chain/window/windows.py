"""The kernel that solves large chains by their windows.

Most chains have no closed step, but for the two that make the ends absorbing. So it first looks at
the two ends alone, and its sums then confirm that every other step is open. If they do not, it
finds all the closed steps and starts again.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, FloatTable, Int, Ints, IntTable
from rulespace.compiler.codegen.emit import INTEGER, Code, choose
from rulespace.compiler.codegen.kernel import kernel_of_width
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.classes import Moments, mix_endings
from rulespace.engines.chain.compiled.columns import MOST_GAPS, Chain, Column
from rulespace.engines.chain.window import polynomials
from rulespace.engines.chain.window.cells import NODES, PENDING, Case, Player, evaluate
from rulespace.engines.chain.window.smoothness import survey
from rulespace.engines.chain.window.sums import VALLEY, levelled, sum_over

#: The rows of the output. "work" is in states, and "doubt" is 1 where the others mean nothing.
RESULTS = (
    *("abundance", "spread", "mode", "p_majority", "unique"),
    *("fixation_probability", "work", "doubt"),
)
#: The kernel returns after this much work, so that progress can be reported.
_MOST_WORK = 2.0**26


class ByPoint(NamedTuple):
    N: Ints
    mu: Floats
    start: Ints
    above: Floats


@kernel_of_width(NODES)
def windows(
    code: Code,
    defector: Player,
    cooperator: Player,
    points: ByPoint,
    masks: IntTable,
    first: Int,
    budget: Float,
    records: Floats,
    scratch: Floats,
    out: FloatTable,
) -> Int:
    """Fill ``out``, which is (result, rule and point), from the column ``first``. It gives the
    column at which it stopped. A row of ``masks`` has those of one rule's two players."""
    at, count = code.variables(column=first, work=0.0), out.columns // masks.rows
    gaps = [code.scratch(2 * MOST_GAPS + 4, INTEGER) for _ in range(2)]
    with code.repeat_while(lambda: (at.column < out.columns) & (at.work < _MOST_WORK)):
        rule = at.column // count
        point = at.column - rule * count
        N, mu = points.N[point], points.mu[point]
        players = defector._replace(mask=masks[rule, 0]), cooperator._replace(mask=masks[rule, 1])
        case = Case(*players, point, N.real(), mu, budget, records, scratch)
        up, down = (Column(scratch, scratch, one) for one in gaps)  # only their gaps are used
        chain = Chain(up, down, N, points.start[point], points.above[point])
        _solve(code, case, chain, out, at.column)
        at.work += case.status.work + 100 * case.status.cells
        at.column += 1
    return at.column


def _solve(code: Code, case: Case, chain: Chain, out: FloatTable, column: Int) -> None:
    status, is_thorough = case.status, code.variable(False)
    status.doubt, status.work = 0.0, 0.0
    survey(code, case)

    def moments(first: Any, last: Any) -> Moments:
        mass = sum_over(code, case, first, last, 0.0, True).mass
        variance, majority = mass.squares / mass.weight, mass.majority / mass.weight
        return Moments(
            mass.mean, variance, mass.mode, mass.peak / mass.weight, majority, 0.0, False
        )

    def resistances(a: Any, state: Any, b: Any) -> tuple[Wide, Wide, bool]:
        left = sum_over(code, case, a, state, 1.0, True)
        right = sum_over(code, case, state, b + 1, 1.0, False)
        below, between = left.mass, Wide(left.end_m, left.end_e)
        beyond = right.mass.scaled(between)
        are_separate = between.e < below.e - VALLEY / np.log(2)
        equal = levelled(below, beyond, left.rounding + right.rounding)
        beyond = choose(are_separate, equal, beyond)
        return Wide(below.weight, below.e), Wide(beyond.weight, beyond.e), False

    with code.loop() as leave_if:
        chain.up.gaps[0], chain.down.gaps[0], status.met_closed, status.summed = 0, 0, 0.0, 0.0
        with code.when(is_thorough.value):
            _find_gaps(code, case, chain)
        with code.when(~is_thorough.value & (case.mu == 0)):
            _look_at_the_ends(code, case, chain)
        with code.when(np.fmax(chain.up.gaps[0], chain.down.gaps[0]) > MOST_GAPS):
            status.doubt = 1.0
        leave_if(status.doubt > 0)
        found, fixation, _ = mix_endings(code, chain, moments, resistances, lambda state: 0.0)
        for k, value in enumerate([*found[:5], fixation]):
            out[k, column] = value
        is_confirmed = (status.met_closed == 0) & (status.summed >= case.N - 1)
        leave_if(is_thorough.value | is_confirmed | (status.doubt > 0))
        is_thorough.value = True
    out[RESULTS.index("work"), column] = status.work
    out[RESULTS.index("doubt"), column] = case.has_failed


def _closed(case: Case, chain: Chain, at: Any) -> list[tuple[Column, Any]]:
    """Each column, with a vector that says which of the evaluated steps are closed in it."""
    rows = (chain.up, "up_e"), (chain.down, "down_e")
    return [(column, case.row(name).vector(at) == -np.inf) for column, name in rows]


def _look_at_the_ends(code: Code, case: Case, chain: Chain) -> None:
    """List the first step upwards and the last downwards as gaps, if they are both closed."""
    case.set_steps(0, 0.0, np.where(code.counting(0.0) == 0, 0.0, case.N - 1))
    evaluate(code, case, 2, 0.0)
    with code.when((case.row("up_e")[0] == -np.inf) & (case.row("down_e")[1] == -np.inf)):
        chain.up.close(0, 0)
        chain.down.close(chain.N - 1, chain.N - 1)


def _find_gaps(code: Code, case: Case, chain: Chain) -> None:
    """List every closed step. On a smooth cell, a chance is 0 everywhere or nowhere."""
    for _, cell in case.cells(0, case.N):
        cell.measured = PENDING
        with code.when(cell.is_smooth):
            case.set_steps(0, cell.first, polynomials.node_offsets(code, cell.width))
            evaluate(code, case, NODES, 0.0)
            for column, closed in _closed(case, chain, 0):
                with code.when(closed.some()):
                    column.close(cell.first.whole(), cell.stop.whole() - 1)
                    case.status.doubt = np.where((~closed).some(), 1.0, case.status.doubt)
        with code.when(~cell.is_smooth):
            for first, count in case.runs(cell):
                evaluate(code, case, count, 0.0)
                for at in code.range(0, count, NODES):
                    for column, closed in _closed(case, chain, at):
                        with code.when(closed.some()):
                            flags = (closed & (code.counting(at) < count)).flags()
                            column.note_closed(flags, first.whole() + at)
