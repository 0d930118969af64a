"""Gauss's quadrature for sums over whole states, and the widths at which its error is proved small.

A *block* is a run of states within a smooth cell. Its 16 nodes are the zeros of a discrete Legendre
(Gram) polynomial, so it sums every polynomial up to degree 31 exactly, with positive weights.

The weights of the states are exp(S), which is analytic (see ``polynomials``). Let a function be at
most M on the disc of REACH times the block's half-width. Its Chebyshev terms past degree 31 then
add up to under 8e-25 M, and the error of its mean over the block is at most twice that.
"""

import math
from decimal import Decimal, localcontext
from functools import cache
from typing import Any

import numpy as np

from rulespace.compiler.codegen.elementary import exponent
from rulespace.compiler.codegen.emit import Code
from rulespace.engines.chain.window.cells import NARROWEST, NODES, Cell
from rulespace.engines.chain.window.polynomials import (
    DEGREES,
    REACH,
    gauss_rule,
    in_powers_of_the_step,
    table,
    weighted_sum,
)

#: The fewest states in a block. The nodes of a narrower one would need a longer series.
SMALLEST_BLOCK = 64
#: The terms of that series.
_TERMS = 11
#: The error of a mean, over M. A squared distance in the second moment adds the other factor.
LOG_ERROR = math.log(1.6e-24 * 2 * REACH**2)


@cache
def _series() -> list[list[Decimal]]:
    """[m]: the coefficients of (2/h)**(2m) in the nodes, and then in the weights, for h states.

    They interpolate the exact rules at Chebyshev points, to rounding.
    """
    angles = [math.pi * (k + 0.5) / _TERMS for k in range(_TERMS)]
    squares = [Decimal(f"{2 * (1 + math.cos(a)) / SMALLEST_BLOCK**2:.3e}") for a in angles]
    with localcontext(prec=50):
        series = np.zeros((_TERMS, 2 * NODES), dtype=object)
        for square in squares:
            lagrange = np.array([Decimal(1)])
            for other in (one for one in squares if one != square):
                lagrange = np.convolve(lagrange, np.array([-other, 1]) / (square - other))
            series += np.outer(lagrange, np.array(gauss_rule(square), dtype=object).ravel())
    return series.tolist()


def nodes_and_weights(code: Code, width: Any) -> tuple[Any, Any]:
    """How far each node is from a block's first state, and its weight."""
    nodes = table(code, "block nodes", [row[:NODES] for row in _series()])
    weights = table(code, "block weights", [row[NODES:] for row in _series()])
    offsets, factors = (
        in_powers_of_the_step(width, [rows.vector(m * NODES) for m in range(_TERMS)])
        for rows in (nodes, weights)
    )
    return offsets + (width - 1) / 2, factors


def widest_block(code: Code, cell: Cell, states: Any, allowed: Any) -> Any:
    """How wide the blocks may be, for a sum over this many of the cell's states to be off by at
    most exp(allowed) of the cell's weight."""
    sizes, found = np.abs(cell.polynomial.vector()), code.variable(cell.width)
    # On the disc about all the states, the weights exceed the least of them by at most exp(growth).
    reach = [(REACH + 1 / NARROWEST) ** i + 1 for i in DEGREES]
    growth = weighted_sum(code, "reach", reach, sizes)
    with code.when(~(growth + LOG_ERROR <= allowed)):
        # The cell weighs at least exp(lower), and M may be exp(upper + room).
        log_states = math.log(2) * (1 + exponent(states))
        room = np.fmax(allowed - LOG_ERROR - log_states - (cell.upper - cell.lower), 0.0)
        found.value = np.fmin(_widest_within(code, cell, room), cell.width / 2)
    return found.value


def _widest_within(code: Code, cell: Cell, room: Any) -> Any:
    """The widest block, up to half the cell, on whose disc Re S is at most ``upper + room``.

    Such discs lie within |x| <= 2 + 1/h. If |S''| <= c there, Re S(x + iy) <= S(x) + c y**2 / 2.
    The disc of a block of B states has a radius of 3B/2, and ends at most B + 1 steps past an edge
    of the cell. Out there, S is at most its tangent at the edge plus the like term in c.
    """
    terms, step = cell.polynomial.vector(), 2 / cell.width
    bends = [i * (i - 1) * (2 + 1 / NARROWEST) ** (i - 2) for i in DEGREES]
    curvature = weighted_sum(code, "bends", bends, np.abs(terms)) * step * step
    bend = curvature * (REACH / 2) ** 2 / 2 + 1e-300
    widest = np.sqrt(room / bend)
    for edge, height in ((-1, 0.0), (1, cell.rise)):
        outwards = weighted_sum(code, f"slope at {edge}", [i * edge**i for i in DEGREES], terms)
        slope = np.fmax(outwards * step, 0.0)
        left = np.fmax(room + cell.upper - height - slope, 1e-9)
        # The root of ``bend B**2 + slope B = left``.
        widest = np.fmin(2 * left / (slope + np.sqrt(slope * slope + 4 * bend * left)), widest)
    return widest
