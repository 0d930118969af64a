"""Sum the weights, or the resistances, over a range of open steps.

Every cell in the range is measured, which gives the height of each edge. The cells that may hold
weight are halved until their polynomials are accurate and their bounds are close. Each is then
summed by quadrature, where that has a proven error and saves work, and is else visited state by
state. Their masses are merged from left to right.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Int, Truth
from rulespace.compiler.codegen.elementary import exponent, log_in_range, power_of_two
from rulespace.compiler.codegen.emit import Code, choose
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.chances import RUN
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.chain.window import polynomials, quadrature
from rulespace.engines.chain.window.cells import (
    MOST_CELLS,
    NODES,
    Case,
    Cell,
    cut,
    evaluate,
    ratios,
)
from rulespace.engines.chain.window.masses import (
    NO_MASS,
    NO_TIE,
    Mass,
    integrate,
    merged,
    summit,
    visit,
)
from rulespace.engines.points import EPS

#: All that is left out is below exp(-depth) of the highest term. A spread near 0 shows the root
#: of that share, so weights need more depth than resistances.
_WEIGHT_DEPTH, _RESISTANCE_DEPTH = 42.0, 28.0
#: The most that a polynomial may be off, in the logarithm of a weight.
_TOLERANCE = 1e-10
#: A cell to be visited has bounds this close, so that few states are visited in vain; a drift this
#: small, so that no weight underflows; and logarithms this small, so that they keep their digits.
_MOST_SLACK, _STEEPEST, _LARGEST = 12.0, 200.0, 1e5
#: Peaks count as separate if the log weight between them falls by this much.
VALLEY = 25.0
#: Halving a cell until quadrature serves is quicker than a visit to this many states.
_MANY_STATES = 800.0
#: The error of a share or a chance, beyond which a point is not answered.
ACCURACY = 1e-9


class _Range(NamedTuple):
    """The cells from number ``head`` up to the step ``stop``, and what is known of their terms."""

    head: Float
    stop: Float
    shift: Float
    #: A lower bound on the highest log term, and the log term below which none counts.
    top: Float
    floor: Float
    #: See ``Sum``.
    rounding: Float

    def may_count(self, cell: Cell) -> Any:
        return cell.height + cell.upper >= self.floor

    def mode_level(self, cell: Cell) -> Any:
        """The log weight, over the cell's first, below which no state is the mode."""
        return self.top - cell.height - self.rounding - NO_TIE

    def may_hold_mode(self, cell: Cell) -> Any:
        return (self.shift == 0) & (cell.upper >= self.mode_level(cell))

    def allowed_error(self, cell: Cell) -> Any:
        """The logarithm of the relative error that a cell's mass may have. A spread shows that
        error times the root of the cell's share of the whole."""
        log_share = np.log(2) * (1 + exponent(cell.width)) + cell.height + cell.upper - self.top
        return np.log(_TOLERANCE / 10) + np.fmin(np.fmax(-log_share / 2, 0.0), 20.0)


class Sum(NamedTuple):
    """Relative to the term at the start of the range."""

    mass: Mass
    #: The last term.
    end_m: Float
    end_e: Float
    #: Log terms that are closer than this may differ only by the rounding of the inputs.
    rounding: Float


def negligible_depth(shift: Any, count: Any) -> Any:
    """How far below the highest log term each of so many may be left out."""
    return np.where(shift == 0, _WEIGHT_DEPTH, _RESISTANCE_DEPTH) + log_in_range(count)


def levelled(earlier: Mass, later: Mass, rounding: Any) -> Mass:
    """The later of two separate peaks. If only rounding tells their heights apart, they are equal
    as typed, and it gets the height of the earlier."""
    ratio = Wide(earlier.peak, earlier.e) / Wide(later.peak, later.e)
    are_equal = np.abs(ratio.real() - 1) <= rounding
    return choose(are_equal, later.scaled(ratio), later)


@kernel
def sum_over(code: Code, case: Case, a: Float, b: Float, shift: Float, with_start: Truth) -> Sum:
    """The terms after each of the steps from a up to b, and if ``with_start`` the one before.

    ``shift`` says which terms: see ``evaluate``. The start does not count towards the highest
    term. So a mean near 0, or the smaller side of a start, keeps its relative accuracy.
    """
    start = Mass(0.0, 1.0, a, 0.0, (2 * a > case.N).real(), 1.0, a, 1.0)
    found = code.variable(Sum(choose(with_start, start, NO_MASS), 1.0, 0.0, 0.0))
    with code.when((a < b) & ~case.has_failed):
        head = cut(code, case, a)
        cut(code, case, b)
        case.status.summed += b - a
        cells = _refine(code, case, head, a, b, shift)
        with code.when(~case.has_failed):
            mass, (end_m, end_e) = _merge(code, case, cells, found.value.mass)
            mode = code.variable(mass.mode)
            with code.when((shift == 0) & (mass.mode_weight < mass.peak * (1 - MODE_TIE))):
                mode.value = _mode(code, case, cells, mass)
            found.value = Sum(mass._replace(mode=mode.value), end_m, end_e, cells.rounding)
    return found.value


def _refine(code: Code, case: Case, head: Any, a: Any, b: Any, shift: Any) -> _Range:
    """Measure and halve the cells, until each that may count is ready to be summed."""
    depth = negligible_depth(shift, b - a)
    so_far = code.variables(height=0.0, top=-np.inf, size=0.0, is_done=False)

    def known() -> _Range:
        rounding = np.fmin(EPS * (2 * (b - a) + 4 * so_far.size), 1e-3)
        return _Range(head, b, shift, so_far.top, so_far.top - depth, rounding)

    with code.loop() as leave_if:
        _measure(code, case, head, b, shift)
        leave_if(case.has_failed)
        so_far.height, so_far.top, so_far.size, so_far.is_done = 0.0, -np.inf, 0.0, True
        for _, cell in case.cells(head, b):
            cell.height = so_far.height
            so_far.top = np.fmax(so_far.height + cell.lower, so_far.top)
            so_far.height += cell.rise
            so_far.size += cell.width * cell.steepness
        case.doubt_if(~(so_far.size < 2.0**49))  # the exponents are no longer exact
        cells = known()
        for number, cell in case.cells(head, b):
            must_halve = code.variable(False)
            with code.when((cell.measured == shift) & cell.is_smooth & cells.may_count(cell)):
                must_halve.value = ~_is_ready(cell) | _is_worth_halving(code, case, cells, number)
            with code.when(must_halve.value):
                case.halve(cell)
                so_far.is_done = False
        leave_if(so_far.is_done)
    return known()


def _is_worth_halving(code: Code, case: Case, cells: _Range, number: Any) -> Any:
    """Whether a cell's sum or the search for its mode would be long, and halving may help."""
    cell, found = case.cell(number), code.variable(False)
    with code.when((cell.width > _MANY_STATES) & (case.status.cells < MOST_CELLS // 2)):
        least, most = polynomials.steps_above(cell, cells.floor - cell.height)
        blocks = _blocks(code, case, number, most - least + 1, cells.allowed_error(cell))
        work = np.where(blocks > 0, 2 * NODES * blocks, most - least)
        least, most = polynomials.steps_above(cell, cells.mode_level(cell))
        is_searched = cells.may_hold_mode(cell) & ~polynomials.is_concave(code, cell)
        work += np.where(is_searched & (blocks > 0), most - least, 0.0)
        lowest = np.fmin(cell.rise, 0.0) - cell.slack
        may_all_tie = (cells.shift == 0) & (lowest >= cells.mode_level(cell))
        found.value = (work > _MANY_STATES) & ~may_all_tie
    return found.value


@kernel
def _blocks(code: Code, case: Case, number: Float, states: Float, allowed: Float) -> Float:
    """In how many blocks quadrature sums so many states of a smooth cell, or 0 if it cannot."""
    found = code.variable(0.0)
    with code.when(states >= quadrature.SMALLEST_BLOCK):
        widest = quadrature.widest_block(code, case.cell(number), states, allowed)
        blocks = np.ceil(states / np.floor(widest))
        found.value = np.where(states >= quadrature.SMALLEST_BLOCK * blocks, blocks, 0.0)
    return found.value


def _is_ready(cell: Cell) -> Any:
    """Whether a smooth cell can be visited as it is."""
    is_accurate = polynomials.partial_error(cell.variation, cell.width) <= _TOLERANCE
    is_small = (cell.steepness <= _STEEPEST) & (cell.steepness * cell.width <= _LARGEST)
    return is_accurate & is_small & (cell.slack <= _MOST_SLACK)


@kernel
def _measure(code: Code, case: Case, head: Float, b: Float, shift: Float) -> None:
    """Give each cell that lacks them its rise and bounds. Smooth cells are evaluated together."""
    waiting, count = case.row("cell"), code.variable(0)
    for number, cell in case.cells(head, b):
        with code.loop() as leave_if:
            leave_if(~_is_too_wide(cell))
            case.halve(cell)
        with code.when(cell.measured != shift):
            cell.measured, cell.level = shift, np.where(cell.is_smooth, np.inf, -np.inf)
            with code.when(~cell.is_smooth):
                visit(code, case, number, 0.0, 0.0, -np.inf).stored_in(cell)
            waiting[count.value] = number
            count.value += cell.is_smooth.whole()
        with code.when((count.value == RUN // NODES) | ((cell.stop >= b) & (count.value > 0))):
            _fit_waiting(code, case, count.value, shift)
            count.value = 0


def _is_too_wide(cell: Cell) -> Any:
    return cell.is_smooth & (polynomials.total_error(cell.variation, cell.width) > _TOLERANCE)


def _fit_waiting(code: Code, case: Case, count: Int, shift: Any) -> None:
    waiting, drifts = case.row("cell"), case.row("weight")
    for k in code.range(0, count):
        cell = case.cell(waiting[k])
        case.set_steps(k * NODES, cell.first, polynomials.node_offsets(code, cell.width))
    evaluate(code, case, count * NODES, shift)
    for at in code.range(0, count * NODES, NODES):
        ratio = ratios(case, at)
        drifts[at] = log_in_range(ratio.m, -ratio.e)
    for k in code.range(0, count):
        polynomials.fit(code, case.cell(waiting[k]), drifts + k * NODES)


def _merge(code: Code, case: Case, cells: _Range, start: Mass) -> tuple[Mass, Wide]:
    """Sum the cells that may count. It gives their Mass with ``start``, and the last term."""
    so_far = code.variables(total=NO_MASS, hill=start, term=Wide(1.0, 0.0))

    def with_hill() -> Mass:
        hill = levelled(so_far.total, so_far.hill, cells.rounding)
        with code.when((cells.shift == 0) & (hill.e * np.log(2) > cells.top - VALLEY)):
            case.doubt_if(_tilt(hill, case.N) > ACCURACY)
        return merged(code, so_far.total, hill, -np.inf)

    for number, cell in case.cells(cells.head, cells.stop):
        with code.when(cells.may_count(cell)):
            level = cells.floor - cell.height
            with code.when(level < cell.level):
                cell.level = level - 1  # so that it serves the next starting state too
                _smooth_mass(code, case, cells, number).stored_in(cell)
            with code.when(cell.height < cells.top - VALLEY):
                so_far.total, so_far.hill = with_hill(), NO_MASS
            so_far.hill = merged(code, so_far.hill, Mass.of(cell).scaled(so_far.term), -np.inf)
        so_far.term = (so_far.term * Wide(cell.end_m, cell.end_e)).normal()
    return with_hill(), so_far.term


def _smooth_mass(code: Code, case: Case, cells: _Range, number: Any) -> Mass:
    """The Mass of a smooth cell, without the states that are proved to be below its ``level``."""
    cell, found = case.cell(number), code.variable(NO_MASS)
    least, most = polynomials.steps_above(cell, cell.level)
    blocks = _blocks(code, case, number, most - least + 1, cells.allowed_error(cell))
    with code.when(blocks == 0):
        found.value = visit(code, case, number, least, most, -np.inf)
    with code.when(blocks > 0):
        found.value = mass = integrate(code, case, number, least, most, blocks)
        with code.when(cells.may_hold_mode(cell)):
            top = summit(code, case, number, cells.mode_level(cell), -np.inf)
            factor = power_of_two(top.e - mass.e)
            peak, mode_weight = top.peak * factor, top.mode_weight * factor
            found.value = mass._replace(peak=peak, mode=top.mode, mode_weight=mode_weight)
    return found.value


def _tilt(hill: Mass, N: Any) -> Any:
    """How far one rounding error in every step's drift moves the abundance or p_majority.

    It matters only where some 1e7 states share the weight.
    """
    variance, majority = hill.squares / hill.weight, hill.majority / hill.weight
    return EPS * np.fmax(np.sqrt(variance * majority * (1 - majority)), variance / N)


def _mode(code: Code, case: Case, cells: _Range, mass: Mass) -> Any:
    """The first state that ties with the peak, where ``mass.mode`` has turned out too low."""
    so_far = code.variables(term=Wide(1.0, 0.0), mode=mass.mode, is_found=False)
    for number, cell in case.cells(cells.head, cells.stop):
        least = Wide(mass.peak * (1 - MODE_TIE), mass.e) / so_far.term
        own, was_visited = Mass.of(cell), cell.level < np.inf
        reaches = (Wide(own.peak, own.e) / least).real() >= 1
        with code.when(was_visited & reaches & (cell.stop > mass.mode) & ~so_far.is_found):
            tied = log_in_range(least.m, -least.e)
            so_far.mode, so_far.is_found = (
                summit(code, case, number, tied - NO_TIE, tied).mode,
                True,
            )
        so_far.term = (so_far.term * Wide(cell.end_m, cell.end_e)).normal()
    return so_far.mode
