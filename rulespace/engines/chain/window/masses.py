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
from rulespace.engines.chain.window import polynomials
from rulespace.engines.chain.window.cells import NODES, Case, Cell, evaluate, ratios

_LN2 = math.log(2)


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
        w, distance = weights.vector(at), code.counting(at - origin)
        sums.weight += w
        sums.peak = np.fmax(w, sums.peak)
        sums.first = fma(w, distance, sums.first)
        sums.second = fma(w * distance, distance, sums.second)
    weight, peak = sums.weight.reduce(np.add), sums.peak.reduce(np.fmax)
    majority = code.variable(np.where(half < -origin, weight, 0.0))
    with code.when((half >= -origin) & (half < count - origin)):
        above = code.variable(code.lanes(0.0))
        for at in code.range(0, count, NODES):
            above.value += np.where(code.counting(at - origin) > half, weights.vector(at), 0.0)
        majority.value = above.value.reduce(np.add)
    offset = np.where(weight > 0, sums.first.reduce(np.add) / weight, 0.0)
    squares = np.fmax(sums.second.reduce(np.add) - weight * offset * offset, 0.0)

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
def visit(code: Code, case: Case, number: Float, level: Float, tied: Float) -> Mass:
    """The Mass of a cell's states, without those that are proved to be below ``level``.

    Where ``tied`` is not -inf, it is the least log weight that ties with the highest peak of all.
    Both are relative to the cell's first state. A rough cell's rise and bounds are set too.
    """
    cell, found = case.cell(number), code.variable(NO_MASS)

    def add(first: Any, count: Any, origin: Any, e: Any) -> None:
        run = _run_mass(code, case, first, count, origin, e, tied)
        found.value = merged(code, found.value, run, tied)

    with code.when(cell.is_smooth):
        _visit_smooth(code, case, cell, level, add)
    with code.when(~cell.is_smooth):
        _visit_rough(code, case, cell, add)
        cell.lower = cell.upper = log_in_range(found.value.peak, -found.value.e)
    return found.value


@kernel
def integrate(code: Code, case: Case, number: Float) -> Mass:
    """The Mass of a smooth cell, from its weights at the nodes. Its peak is only the highest of
    those. The cell lies on one side of N / 2, as all do."""
    cell = case.cell(number)
    width, e = cell.width, np.ceil(cell.upper / _LN2)
    steps, base = polynomials.node_offsets(code, width) + 1, _base(code, cell, e)
    heights = clipped_exp(polynomials.log_weights(cell, steps * (2 / width) - 1) - base)
    weights, peak = heights * polynomials.quadrature(code, width), heights.reduce(np.fmax)
    weight = weights.reduce(np.add)
    offset = (weights * steps).reduce(np.add) / weight
    squares = (weights * (steps - offset) ** 2).reduce(np.add)
    mean, majority = cell.first + offset, np.where(2 * cell.first + 2 > case.N, weight, 0.0)
    return Mass(e, weight, mean, squares, majority, peak, np.rint(mean), peak).normal()


def _base(code: Code, cell: Cell, e: Any) -> Any:
    """What to take from ``log_weights``, to get weights in units of 2**e."""
    return polynomials.log_weights(cell, code.value(-1.0)) + e * _LN2


def _visit_smooth(code: Code, case: Case, cell: Cell, level: Any, add: Any) -> None:
    least, most = polynomials.steps_above(cell, level)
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
