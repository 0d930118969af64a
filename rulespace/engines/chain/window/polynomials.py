"""The polynomial that stands for the drift on a smooth cell, and its sums over whole steps.

A cell of h steps is mapped to [-1, 1], each step to the middle of its part. The drift is
interpolated at the 16 Gauss-Legendre nodes. The Euler-Maclaurin formula, which is exact for a
polynomial, turns that into the polynomial S whose differences are the sums of the drift.

Let the drift change by at most M on the disc of radius REACH = 3. That disc holds the Bernstein
ellipse with r = 3 + sqrt(8), so the drift's n-th Chebyshev coefficient is at most 2 M / r**n
(Trefethen, Approximation Theory and Approximation Practice, theorem 8.1). The method is linear,
and exact up to degree 15. Adding up what it makes of each higher term gives the three bounds
below. Half a cell has a REACH of nearly 5 within the same disc, which divides them by over 1,000.
"""

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Floats
from rulespace.compiler.codegen.emit import Code, fma
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.window.cells import NODES, Cell
from rulespace.engines.points import EPS

REACH = 3
#: Those of the terms in a cell's ``polynomial``.
DEGREES = range(1, NODES + 1)


def drift_error(variation: Any) -> Any:
    """A bound on the polynomial's error on any one step."""
    return 2e-11 * variation


def total_error(variation: Any, width: Any) -> Any:
    """A bound on the error of the sum across the cell. Gauss's nodes make it far the smallest."""
    return variation * (2e-10 / width + 1e-23 * width)


def partial_error(variation: Any, width: Any) -> Any:
    """A bound on the error of the sum up to any step."""
    return variation * (2e-10 / width + 5e-14 * width)


@cache
def _legendre() -> list[list[Fraction]]:
    """[n][i]: the coefficient of x**i in the Legendre polynomial of degree n, up to n = NODES."""
    found = [[Fraction(0)] * (NODES + 1) for _ in range(NODES + 1)]
    for n, row in enumerate(found):
        for k in range(n // 2 + 1):
            row[n - 2 * k] = Fraction(
                (-1) ** k * math.comb(n, k) * math.comb(2 * n - 2 * k, n), 2**n
            )
    return found


def gauss_rule(step_squared: Decimal) -> tuple[list[Decimal], list[Decimal]]:
    """Gauss's nodes and weights on [-1, 1], for a sum over the middles of equal parts. The square
    of their width is given, and 0 makes it an integral.

    They are worked out in decimals, so that every machine gets the same floats.
    """
    nodes, weights = [], []
    with localcontext(prec=50):
        # The orthogonal polynomials obey p[k + 1] = x p[k] - factors[k] p[k - 1].
        factors = [k * k * (1 - k * k * step_squared / 4) / (4 * k * k - 1) for k in range(NODES)]
        for j in range(NODES // 2):
            x = Decimal(-math.cos(math.pi * (j + 0.75) / (NODES + 0.5)))
            for _ in range(8):  # Newton's method
                before, value, slope_before, slope = map(Decimal, (0, 1, 0, 0))
                for factor in factors:
                    slope_before, slope = slope, value + x * slope - factor * slope_before
                    before, value = value, x * value - factor * before
                x -= value / slope
            nodes.append(x)
            weights.append(2 * math.prod(factors[1:]) / (before * slope))
        return nodes + [-x for x in nodes[::-1]], weights + weights[::-1]


@cache
def _gauss() -> tuple[list[Decimal], list[list[Decimal]]]:
    """The nodes, and [node][n]: what a value there adds to the n-th Legendre coefficient."""

    def value(n: int, x: Decimal) -> Decimal:
        return sum(
            (c.numerator * x**i / c.denominator for i, c in enumerate(_legendre()[n])), 0 * x
        )

    nodes, weights = gauss_rule(Decimal(0))
    with localcontext(prec=50):
        return nodes, [
            [(2 * n + 1) * weight / 2 * value(n, x) for n in range(NODES)]
            for x, weight in zip(nodes, weights, strict=True)
        ]


@cache
def _euler_maclaurin() -> list[list[Fraction]]:
    """[m][i - 1]: what the term of degree i + 2m - 1 adds to S's of degree i, over (2/h)**(2m - 1).

    The factors are the Taylor coefficients of (z/2) / sinh(z/2).
    """
    factors = [Fraction(1)]
    for m in range(1, NODES // 2):
        terms = (factors[m - k] / (4**k * math.factorial(2 * k + 1)) for k in range(1, m + 1))
        factors.append(-sum(terms, Fraction(0)))
    return [
        [factor * math.factorial(i + 2 * m - 1) / math.factorial(i) for i in range(1, NODES + 1)]
        for m, factor in enumerate(factors)
    ]


def table(code: Code, name: str, rows: Sequence[Sequence[Any]]) -> Floats:
    """Rows of constants, each cut to one vector."""
    return code.constants(name, [float(entry) for row in rows[:NODES] for entry in row[:NODES]])


def weighted_sum(code: Code, name: str, factors: Sequence[float], terms: Any) -> Any:
    """The sum of a vector's lanes, each times its constant factor."""
    return (table(code, name, [factors]).vector() * terms).reduce(np.add)


def in_powers_of_the_step(width: Any, terms: Sequence[Any]) -> Any:
    """The sum of ``terms[m] (2/h)**(2m - 1)``."""
    square, total = 4 / (width * width), terms[-1]
    for term in terms[-2::-1]:
        total = fma(total, square, term)
    return total * (width / 2)


def node_offsets(code: Code, width: Any) -> Any:
    """How far each node is from the cell's first step."""
    return fma(table(code, "nodes", [_gauss()[0]]).vector(), width / 2, (width - 1) / 2)


def _times(matrix: Floats, entries: Floats) -> Any:
    """The sum of a matrix's rows, each times its entry."""
    code = matrix.code
    sums = code.vectors(even=0.0, odd=0.0)
    for j in code.range(0, NODES, 2):
        sums.even = fma(matrix.vector(j * NODES), entries[j], sums.even)
        sums.odd = fma(matrix.vector((j + 1) * NODES), entries[j + 1], sums.odd)
    return sums.even + sums.odd


def fit(code: Code, cell: Cell, drifts: Floats) -> None:
    """Set a smooth cell's polynomial, rise and bounds, from the drift at its nodes."""
    width, series, powers = cell.width, code.scratch(NODES), code.scratch(2 * NODES)
    by_degree, degree = _times(table(code, "transform", _gauss()[1]), drifts), code.counting(0.0)
    # A term that is mere rounding noise would loosen every bound on a wide cell.
    is_noise = (degree > 1) & (np.abs(by_degree) < 4 * EPS * (1 + np.abs(drifts[0])))
    series[0] = by_degree = np.where(is_noise, 0.0, by_degree)
    powers[0], powers[NODES] = (
        _times(table(code, "legendre", _legendre()), series),
        code.lanes(0.0),
    )
    factors = table(code, "summation", _euler_maclaurin())
    cell.polynomial[0] = total = in_powers_of_the_step(
        width, [factors.vector(m * NODES) * powers.vector(2 * m) for m in range(NODES // 2)]
    )
    cell.rise = rise = weighted_sum(code, "rise", [2 * (i % 2) for i in DEGREES], total)
    cell.end_m, cell.end_e = Wide.exp(rise)

    # The drift is within `departure` of a straight line, whose sums are a parabola.
    curved: Any = np.where(degree > 1, np.abs(by_degree), 0.0)
    mean, slope = series[0], series[1]
    departure = curved.reduce(np.add) + drift_error(cell.variation)
    departure += np.abs(rise / width - mean)  # the parabola is drawn through the true ends
    cell.bulge = bulge = np.fmax(width * (2 * departure - slope), 1e-9)
    cell.slack = (bulge + width * (2 * departure + slope)) / 4
    cell.steepness = np.abs(mean) + np.abs(slope) + departure
    excess = np.fmax(bulge - np.abs(rise), 0.0)
    cell.upper = np.fmax(rise, 0.0) + excess * excess / (4 * bulge)
    cell.lower = np.fmax(cell.upper - cell.slack - cell.steepness, rise)


def log_weights(cell: Cell, x: Any) -> Any:
    """S, whose differences are those of the log weights. After t steps, x is 2 t / h - 1."""
    terms, square = cell.polynomial, x * x
    odd, even = terms[NODES - 2], terms[NODES - 1]
    for i in range(NODES - 4, -1, -2):
        odd, even = fma(odd, square, terms[i]), fma(even, square, terms[i + 1])
    return fma(even, x, odd) * x


def is_concave(code: Code, cell: Cell) -> Any:
    """Whether the square term of S outweighs all the others in S'', and bends it down."""
    terms, bends = cell.polynomial, [i * (i - 1) * (i > 2) for i in DEGREES]
    return weighted_sum(code, "higher bends", bends, np.abs(terms.vector())) < -2 * terms[1]


def steps_above(cell: Cell, level: Any) -> tuple[Any, Any]:
    """The least and the most steps into a smooth cell after which the log weight, over the first,
    may reach a ``level`` below ``upper``."""
    middle = (cell.rise + cell.bulge) / 2
    root = np.sqrt(np.fmax(middle * middle - cell.bulge * level, 0.0))
    larger = middle + np.where(middle < 0, -root, root)
    ends = larger / cell.bulge * cell.width, level / larger * cell.width
    least, most = np.floor(np.minimum(*ends)), np.ceil(np.maximum(*ends))
    return np.fmin(np.fmax(least, 1.0), cell.width), np.fmax(np.fmin(most, cell.width), 1.0)
