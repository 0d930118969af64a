"""Sum the weights of a cell's states, a run at a time, and merge such sums."""

import math
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Int
from rulespace.compiler.codegen.elementary import clipped_exp, exponent, log_in_range, power_of_two
from rulespace.compiler.codegen.emit import Code, choose, fma
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.chances import RUN
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.chain.window import polynomials, quadrature
from rulespace.engines.chain.window.cells import NODES, Case, Cell, evaluate, ratios

_LN2 = math.log(2)
#: A log weight that is this far below another is sure not to tie with it.
NO_TIE = 10 * MODE_TIE


class Mass(NamedTuple):
    """Some states. All but ``mean`` and ``mode`` are in units of 2**e."""

    e: Float
    weight: Float
    mean: Float
    #: The weights times the squared distances from the mean.
    squares: Float
    #: The weight of the states above N / 2.
    majority: Float
    peak: Float
    #: No earlier state ties with the peak. This one does, unless its weight shows otherwise.
    mode: Float
    mode_weight: Float

    def scaled(self, factor: Wide) -> "Mass":
        names = "weight", "squares", "majority", "peak", "mode_weight"
        scaled = {name: getattr(self, name) * factor.m for name in names}
        return self._replace(e=self.e + factor.e, **scaled)

    def normal(self) -> "Mass":
        """The same, with a peak from 1 to 2."""
        size = exponent(self.peak)
        return self.scaled(Wide(power_of_two(-size), size))

    def stored_in(self, cell: Cell) -> None:
        for k, value in enumerate(self):
            cell.mass[k] = value

    @staticmethod
    def of(cell: Cell) -> "Mass":
        """Relative to the weight of the cell's first state, which is not among them."""
        return Mass(*(cell.mass[k] for k in range(len(Mass._fields))))


NO_MASS = Mass(-np.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def merged(code: Code, a: Mass, b: Mass, tied: Float) -> Mass:
    """The states of ``a`` and the later ones of ``b``. For ``tied``, see ``visit``."""
    e = np.fmax(a.e, b.e)
    a, b = (one.scaled(Wide(power_of_two(one.e - e), 0.0)) for one in (a, b))
    weight, gap = a.weight + b.weight, b.mean - a.mean
    share_a, share_b = (np.where(weight > 0, one.weight / weight, 0.0) for one in (a, b))
    least = code.variable(b.peak * (1 - MODE_TIE))
    with code.when(tied > -np.inf):
        least.value = np.fmax(np.exp(tied - e * _LN2), least.value)
    mode = choose(a.peak < least.value, (b.mode, b.mode_weight), (a.mode, a.mode_weight))
    mean = np.where(share_b < 0.5, a.mean + share_b * gap, b.mean - share_a * gap)
    squares = a.squares + b.squares + a.weight * share_b * gap * gap
    return Mass(e, weight, mean, squares, a.majority + b.majority, np.fmax(a.peak, b.peak), *mode)


def _add_moments(sums: Any, weights: Any, distances: Any) -> None:
    sums.weight += weights
    sums.first = fma(weights, distances, sums.first)
    sums.second = fma(weights * distances, distances, sums.second)


def _moments(sums: Any) -> tuple[Any, Any, Any]:
    """The total weight, the mean distance, and the squares about that mean."""
    weight = sums.weight.reduce(np.add)
    offset = np.where(weight > 0, sums.first.reduce(np.add) / weight, 0.0)
    return weight, offset, np.fmax(sums.second.reduce(np.add) - weight * offset * offset, 0.0)


@kernel
def _run_mass(
    code: Code, case: Case, first: Float, count: Int, origin: Float, e: Float, tied: Float
) -> Mass:
    """The states from ``first``, whose weights are in their row, in units of 2**e.

    Moments are taken about the one at ``origin``, so that a tiny spread does not cancel.
    """
    weights, half = case.row("weight"), np.floor(case.N / 2) - first - origin
    sums = code.vectors(weight=0.0, first=0.0, second=0.0, peak=0.0)
    for at in code.range(0, count, NODES):
        _add_moments(sums, weights.vector(at), code.counting(at - origin))
        sums.peak = np.fmax(weights.vector(at), sums.peak)
    (weight, offset, squares), peak = _moments(sums), sums.peak.reduce(np.fmax)
    majority = code.variable(np.where(half < -origin, weight, 0.0))
    with code.when((half >= -origin) & (half < count - origin)):
        above = code.variable(code.lanes(0.0))
        for at in code.range(0, count, NODES):
            above.value += np.where(code.counting(at - origin) > half, weights.vector(at), 0.0)
        majority.value = above.value.reduce(np.add)

    least, at = code.variable(peak * (1 - MODE_TIE)), code.variable(0)
    with code.when(tied > -np.inf):
        least.value = np.fmin(np.fmax(np.exp(tied - e * _LN2), least.value), peak)
    with code.repeat_while(lambda: ~(~(weights.vector(at.value) < least.value)).some()):
        at.value += NODES
    with code.repeat_while(lambda: weights[at.value] < least.value):
        at.value += 1
    mean, mode = first + origin + offset, first + at.value
    return Mass(e, weight, mean, squares, majority.value, peak, mode, weights[at.value]).normal()


@kernel
def visit(code: Code, case: Case, number: Float, least: Float, most: Float, tied: Float) -> Mass:
    """The Mass of a smooth cell's states from ``least`` to ``most`` steps in, or of all the states
    of a rough cell, whose rise and bounds are then set too.

    Where ``tied`` is not -inf, it is the least log weight that ties with the highest peak of all,
    relative to the cell's first state.
    """
    cell, found = case.cell(number), code.variable(NO_MASS)

    def add(first: Any, count: Any, origin: Any, e: Any) -> None:
        run = _run_mass(code, case, first, count, origin, e, tied)
        found.value = merged(code, found.value, run, tied)

    with code.when(cell.is_smooth):
        _visit_smooth(code, case, cell, least, most, add)
    with code.when(~cell.is_smooth):
        _visit_rough(code, case, cell, add)
        cell.lower = cell.upper = log_in_range(found.value.peak, -found.value.e)
    return found.value


@kernel
def summit(code: Code, case: Case, number: Float, level: Float, tied: Float) -> Mass:
    """As ``visit``, but only the peak and the mode are wanted, and only if they reach ``level``.

    In a concave cell, 16 samples confine them to the neighbourhood of the highest, over and over.
    """
    cell, steps = case.cell(number), code.variables(least=0.0, most=0.0)
    with code.when(cell.is_smooth):
        steps.least, steps.most = polynomials.steps_above(cell, level)
        is_concave = polynomials.is_concave(code, cell)
        with code.loop() as leave_if:
            span = steps.most - steps.least
            leave_if(~is_concave | (span < 3 * NODES))
            spacing = span / (NODES - 1)
            samples = np.rint(steps.least + code.counting(0.0) * spacing)
            logs = polynomials.log_weights(cell, samples * (2 / cell.width) - 1)
            is_high = logs >= logs.reduce(np.fmax) - NO_TIE
            first: Any = np.where(is_high, samples, np.inf)
            last: Any = np.where(is_high, samples, -np.inf)
            steps.least = np.fmax(first.reduce(np.fmin) - np.ceil(spacing), steps.least)
            steps.most = np.fmin(last.reduce(np.fmax) + np.ceil(spacing), steps.most)
            leave_if(~(steps.most - steps.least < span / 2))
    return visit(code, case, number, steps.least, steps.most, tied)


@kernel
def integrate(
    code: Code, case: Case, number: Float, least: Float, most: Float, blocks: Float
) -> Mass:
    """The Mass of a smooth cell's states from ``least`` to ``most`` steps in, by quadrature on so
    many blocks. Its peak is only the highest weight at a node. The cell lies on one side of N / 2,
    as all do."""
    cell, origin = case.cell(number), (least + most) / 2
    e, scale, length = np.ceil(cell.upper / _LN2), 2 / cell.width, (most - least + 1) / blocks
    base, first = _base(code, cell, e), code.variable(least)
    sums = code.vectors(weight=0.0, first=0.0, second=0.0, peak=0.0)
    case.spend(2 * NODES * blocks)
    for block in code.range(1, blocks.whole() + 1):
        stop = least + np.rint(block * length)
        offsets, factors = quadrature.nodes_and_weights(code, stop - first.value)
        steps = first.value + offsets
        heights = clipped_exp(polynomials.log_weights(cell, steps * scale - 1) - base)
        _add_moments(sums, heights * factors, steps - origin)
        sums.peak = np.fmax(heights, sums.peak)
        first.value = stop
    (weight, offset, squares), peak = _moments(sums), sums.peak.reduce(np.fmax)
    mean, majority = (
        cell.first + origin + offset,
        np.where(2 * cell.first + 2 > case.N, weight, 0.0),
    )
    return Mass(e, weight, mean, squares, majority, peak, np.rint(mean), peak).normal()


def _base(code: Code, cell: Cell, e: Any) -> Any:
    """What to take from ``log_weights``, to get weights in units of 2**e."""
    return polynomials.log_weights(cell, code.value(-1.0)) + e * _LN2


def _visit_smooth(code: Code, case: Case, cell: Cell, least: Any, most: Any, add: Any) -> None:
    case.spend(most - least + 1)
    e, half = np.ceil(cell.upper / _LN2), cell.width / 2
    base, scale = _base(code, cell, e), 1 / half
    first, weights = code.variable(least), case.row("weight")
    with code.repeat_while(lambda: (first.value <= most) & ~case.has_failed):
        count = np.fmin(most - first.value + 1, float(RUN)).whole()
        # Two short loops keep the processor busier than one long one.
        for at in code.range(0, count, NODES):
            x = code.counting(first.value - half + at) * scale
            weights[at] = polynomials.log_weights(cell, x) - base
        for at in code.range(0, count, NODES):
            weights[at] = clipped_exp(weights.vector(at))
        _clear_past(code, weights, count)
        add(cell.first + first.value, count, 0.0, e)
        first.value += count


def _visit_rough(code: Code, case: Case, cell: Cell, add: Any) -> None:
    m, e, weights = case.row("m"), case.row("e"), case.row("weight")
    end, steepest = code.variable(Wide(1.0, 0.0)), code.variable(code.lanes(0.0))
    for first, count in case.runs(cell):
        evaluate(code, case, count, cell.measured)
        so_far = code.vectors(product=end.value, highest=-np.inf, place=0.0)
        for at in code.range(0, count, NODES):
            place = code.counting(at)
            ratio = choose(place < count, ratios(case, at).normal(), Wide(1.0, 0.0))
            steepest.value = np.fmax(np.abs(ratio.e), steepest.value)
            factors = Wide(ratio.m.running(np.multiply, 1.0), ratio.e.running(np.add, 0.0))
            m[at], e[at] = product = (factors * so_far.product).normal()
            so_far.set_where(product.e > so_far.highest, highest=product.e, place=place)
            so_far.product = Wide(*(part.shuffled([NODES - 1] * NODES) for part in product))
        top = so_far.highest.reduce(np.fmax)
        origin: Any = np.where(so_far.highest == top, so_far.place, np.inf)
        for at in code.range(0, count, NODES):
            weights[at] = m.vector(at) * power_of_two(e.vector(at) - top)
        _clear_past(code, weights, count)
        end.value = Wide(m[count - 1], e[count - 1])
        with code.when(~case.has_failed):
            add(first + 1, count, origin.reduce(np.fmin), top)
    cell.end_m, cell.end_e = end.value
    cell.rise = log_in_range(cell.end_m, -cell.end_e)
    cell.steepness = steepest.value.reduce(np.fmax) * _LN2


def _clear_past(code: Code, weights: Any, count: Any) -> None:
    """Set the lanes of the last vector that are past ``count`` to 0."""
    last = (count - 1) // NODES * NODES
    weights[last] = np.where(code.counting(last) < count, weights.vector(last), 0.0)
