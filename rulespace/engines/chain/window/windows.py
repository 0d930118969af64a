"""The kernel that solves large chains by their windows.

Most chains have no closed step, but for the two that make the ends absorbing. So it first looks at
the two ends alone, and its sums then confirm that every other step is open. If they do not, it
finds all the closed steps and starts again.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import (
    Float,
    Floats,
    FloatTable,
    Int,
    Ints,
    IntTable,
    Truth,
)
from rulespace.compiler.codegen.emit import INTEGER, Code, choose
from rulespace.compiler.codegen.kernel import kernel_of_width
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.classes import Moments, mix_endings
from rulespace.engines.chain.compiled.columns import MOST_GAPS, Chain, Column
from rulespace.engines.chain.window import polynomials
from rulespace.engines.chain.window.cells import NODES, Case, Player, evaluate
from rulespace.engines.chain.window.smoothness import survey
from rulespace.engines.chain.window.sums import (
    ACCURACY,
    VALLEY,
    levelled,
    negligible_depth,
    sum_over,
)
from rulespace.engines.chain.window.tails import without_tails
from rulespace.engines.points import EPS

#: The rows of the output. "work" is in states, and "doubt" is 1 where the others mean nothing.
RESULTS = (
    *("abundance", "spread", "mode", "p_majority", "unique"),
    *("fixation_probability", "work", "doubt"),
)
#: The kernel returns after this much work, so that progress can be reported.
_MOST_WORK = 2.0**26
#: That of a tiny chance of fixation.
_RELATIVE_ACCURACY = 1e-6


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
    drops_tails: Truth,
    budget: Float,
    records: Floats,
    scratch: Floats,
    out: FloatTable,
) -> Int:
    """Fill ``out``, which is (result, rule and point), from the column ``first``. It gives the
    column at which it stopped. A row of ``masks`` has those of one rule's two players.

    ``drops_tails`` allows ``tails`` to leave cells unevaluated. It needs a game for two.
    """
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
        _solve(code, case, chain, drops_tails, out, at.column)
        at.work += case.status.work + 100 * case.status.cells
        at.column += 1
    return at.column


def _solve(
    code: Code, case: Case, chain: Chain, drops_tails: Truth, out: FloatTable, column: Int
) -> None:
    status, is_thorough = case.status, code.variable(False)
    status.doubt, status.work = 0.0, 0.0
    is_for_two = case.defector.strategy.ways.columns == 2
    copies = is_for_two & case.defector.copies & case.cooperator.copies

    def moments(first: Any, last: Any) -> Moments:
        kept = code.variable((first.real(), last.real()))
        with code.when(drops_tails & (last - first == chain.N)):
            kept.value = without_tails(code, case, negligible_depth(0.0, case.N))
        a, b = kept.value
        status.summed += (last - first) - (b - a)
        mass = sum_over(code, case, a, b, 0.0, True).mass
        variance, majority = mass.squares / mass.weight, mass.majority / mass.weight
        return Moments(
            mass.mean, variance, mass.mode, mass.peak / mass.weight, majority, 0.0, False
        )

    def resistances(a: Any, state: Any, b: Any) -> tuple[Wide, Wide, bool]:
        return *_resistances(code, case, a, state, b), False

    with code.loop() as leave_if:
        chain.up.gaps[0], chain.down.gaps[0], status.met_closed, status.summed = 0, 0, 0.0, 0.0
        with code.when(~is_thorough.value & (case.mu == 0)):
            _look_at_the_ends(code, case, chain)
        # With both ends absorbing, and until a step proves closed, only resistances are summed.
        survey(code, case, copies & (chain.up.gaps[0] > 0), drops_tails)
        with code.when(is_thorough.value):
            _find_gaps(code, case, chain)
        case.doubt_if(np.fmax(chain.up.gaps[0], chain.down.gaps[0]) > MOST_GAPS)
        leave_if(status.doubt > 0)
        found, fixation, _ = mix_endings(code, chain, moments, resistances, lambda state: 0.0)
        for k, value in enumerate([*found[:5], fixation]):
            out[k, column] = value
        is_confirmed = (status.met_closed == 0) & (status.summed >= case.N - 1)
        leave_if(is_thorough.value | is_confirmed | (status.doubt > 0))
        is_thorough.value = True
    out[RESULTS.index("work"), column] = status.work
    out[RESULTS.index("doubt"), column] = case.has_failed


def _resistances(code: Code, case: Case, a: Any, state: Any, b: Any) -> tuple[Wide, Wide]:
    """The total resistance below and beyond a state, in the open class from a to b."""
    left = sum_over(code, case, a, state, 1.0, True)
    right = sum_over(code, case, state, b + 1, 1.0, False)
    between = Wide(left.end_m, left.end_e)
    below, beyond = (m._replace(peak=m.weight) for m in (left.mass, right.mass.scaled(between)))
    are_separate = between.e < np.fmin(below.e, beyond.e) - VALLEY / np.log(2)
    equal = levelled(below, beyond, np.fmin(left.rounding + right.rounding, 1e-3))
    beyond = choose(are_separate, equal, beyond)

    # One rounding error in every step's drift moves the log odds of the two sides by `tilt`. Two
    # separate peaks are allowed that, since the rounding of the inputs does as much to them.
    totals = Wide(below.weight, below.e), Wide(beyond.weight, beyond.e)
    low, high, _ = totals[0].aligned(totals[1])
    chance, tilt = low / (low + high), EPS * (beyond.mean - below.mean)
    is_inexact = ~are_separate & (tilt * chance * (1 - chance) > ACCURACY)
    is_tiny = (chance > 0) & (chance < 0.01)
    case.doubt_if(~case.has_failed & (is_inexact | (is_tiny & (tilt > _RELATIVE_ACCURACY))))
    return totals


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
        with code.when(cell.is_smooth):
            case.set_steps(0, cell.first, polynomials.node_offsets(code, cell.width))
            evaluate(code, case, NODES, 0.0)
            for column, closed in _closed(case, chain, 0):
                with code.when(closed.some()):
                    column.close(cell.first.whole(), cell.stop.whole() - 1)
                    case.doubt_if((~closed).some())
        with code.when(~cell.is_smooth):
            for first, count in case.runs(cell):
                evaluate(code, case, count, 0.0)
                for at in code.range(0, count, NODES):
                    for column, closed in _closed(case, chain, at):
                        with code.when(closed.some()):
                            flags = (closed & (code.counting(at) < count)).flags()
                            column.note_closed(flags, first.whole() + at)
