"""The equations of two walkers, solved through the eigenvectors of one.

Scaled by the roots of the masses, the equations are S Y + Y S = B - diag(y), where S is the walk's
symmetric Laplacian. The N unknown *sources* y are there to keep the diagonal of Y at 0. With
S = U diag(e) U', this Sylvester equation has the solution

    Y = U (H * (U' (B - diag(y)) U)) U',    H_ab = 1 / (e_a + e_b).

Its diagonal is linear in y, with a matrix G that would take N**4 operations. But H is close to a
short sum of terms w exp(-t e_a) exp(-t e_b), by the trapezoid rule in log t. Each term adds to G
the squared entries of U exp(-t e) U', which is one matrix product. That sum stands for H
throughout, so the result is the exact solution of nearly the same equations.

The time is a multiple of N**3, however slowly the walk mixes.
"""

import numpy as np

from rulespace.engines.coalescence.walk import Walk, tails_of
from rulespace.engines.progress import report_progress
from rulespace.model.parameter import Array

#: The spacing of the trapezoid rule, whose relative error is then about 1e-6.
_SPACING = 0.6
#: A term with t e above this is dropped, so that long times need few eigenvectors.
_DECAYED = 16.0
_ROWS = 256  # of H at a time


class Spectral:
    """An approximate inverse of the equations. Making or using it reports a whole task."""

    def __init__(self, walk: Walk) -> None:
        self._root = root = np.sqrt(walk.mass)
        laplacian = walk.matrix(
            -walk.rates * root[tails_of(walk.graph)] / root[walk.graph.neighbours]
        )
        np.fill_diagonal(laplacian, walk.leaving)
        report_progress(0.02)
        values, self._vectors = np.linalg.eigh(laplacian)
        del laplacian
        report_progress(0.38)
        values = np.maximum(values, 1e-16 * values[-1])  # smaller ones are lost in rounding
        times, weights = _quadrature(values[1], 2 * values[-1])
        values[0] = 0
        exponents = np.outer(values, times)
        #: H is this array times its transpose.
        self._factors = np.where(exponents < _DECAYED, np.exp(-exponents), 0) * weights**0.5
        self._response = np.zeros_like(self._vectors)  # G
        kept = np.count_nonzero(self._factors, axis=0)
        for factor, count in zip(self._factors.T, kept, strict=True):
            half = self._vectors[:, :count] * np.sqrt(factor[:count])
            term = half @ half.T
            self._response += np.square(term, out=term)
            del half, term
            report_progress(0.6 * count / kept.sum())

    def solve(self, right: Array) -> Array:
        """The symmetric solution for an N x N right-hand side. Its diagonal is 0."""
        vectors, scaled = self._vectors, self._vectors * self._root[:, None]
        modes = right @ scaled
        modes = scaled.T @ modes
        del scaled
        report_progress(1 / 3)
        stationary_part = modes[0, 0]
        self._times_H(modes)
        diagonal = np.einsum("ia,ia->i", vectors @ modes, vectors)
        # H_00 should be infinite. So the sources must cancel that part of the right-hand side,
        # and the solution has a free multiple of that mode.
        stationary = vectors[:, 0] ** 2
        fixed, free = np.linalg.solve(self._response, np.stack([diagonal, stationary], 1)).T
        multiple = (stationary_part - stationary @ fixed) / (stationary @ free)
        modes -= self._times_H((vectors.T * (fixed + multiple * free)) @ vectors)
        modes[0, 0] += multiple
        report_progress(1 / 3)
        scaled = vectors / self._root[:, None]
        modes = scaled @ modes
        modes = modes @ scaled.T
        del scaled
        report_progress(1 / 3)
        np.fill_diagonal(modes, 0)
        modes /= 2
        return modes + modes.T

    def _times_H(self, modes: Array) -> Array:
        """Multiply by H, entry by entry and in place."""
        for first in range(0, len(modes), _ROWS):
            rows = slice(first, first + _ROWS)
            modes[rows] *= self._factors[rows] @ self._factors.T
        return modes


def _quadrature(low: float, high: float) -> tuple[Array, Array]:
    """Times t and weights w with ``sum(w exp(-t x))`` near 1 / x, for x from low to high.

    The substitution t = exp(u - exp(-u)) thins out the short times, where nothing happens.
    """
    scale = 4 * high
    u = np.arange(-2.4, np.log(_DECAYED * scale / low) + _SPACING, _SPACING)
    times = np.exp(u - np.exp(-u)) / scale
    return times, _SPACING * times * (1 + np.exp(-u))
