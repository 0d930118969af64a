"""Meeting times on large graphs: correct an approximate solution until its residual is tiny.

The inverse of the equations has no negative entry, and their right-hand side is 1. So if no
residual is above r, every time is right to a relative r. That test alone accepts a result,
whichever method made the corrections.

Rounding a long time to a float would itself leave a large residual. So the residual is that of
the unrounded sum of the corrections: each one's image is taken off in turn.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from rulespace.compiler.switch import compiling
from rulespace.engines.coalescence.conjugate_gradients import PairEquations, mixes_within
from rulespace.engines.coalescence.spectral import Spectral
from rulespace.engines.coalescence.walk import Walk
from rulespace.engines.progress import portion, report_progress
from rulespace.model.parameter import Array

#: The residual at which times are first offered, and that at which rounding ends the work.
_FIRST, _LAST = 2e-10, 2e-14
#: Give up after this many corrections in a row that do not halve the least residual so far.
_PATIENCE = 3


def meeting_times(walk: Walk) -> Iterator[tuple[Array, float]]:
    """Ever better N x N meeting times, each with its largest residual. Take until one will do.

    There are none if no method converges. Each array is overwritten by the next.
    """
    equations, progress = PairEquations(walk), _Progress()
    nodes, degree = walk.graph.nodes, len(walk.rates) / walk.graph.nodes
    steps = round(10 * nodes / (degree + 30))  # these take as long as the spectral method

    def by_gradients(residual: Array) -> Array | None:
        tolerance = max(_LAST, _FIRST * _largest(residual)) / 2
        return equations.solve(residual, tolerance, 3 * max(steps, 30), progress.reach)

    if compiling() and mixes_within(walk, steps):
        for times, residual in _refined(equations, by_gradients):
            yield times, residual
            if residual <= _LAST:
                return
    progress.rest /= 2
    with portion(progress.rest):
        spectral = Spectral(walk)

    def by_eigenvectors(residual: Array) -> Array:
        share = 0.4 * progress.rest  # about three corrections are needed
        progress.rest -= share
        with portion(share):
            return np.pad(spectral.solve(residual[:nodes, :nodes]), (0, equations.size - nodes))

    with suppress(np.linalg.LinAlgError):  # rounding has made the sources' equations singular
        yield from _refined(equations, by_eigenvectors)


class _Progress:
    """Reports progress in proportion to the digits that the residual loses."""

    def __init__(self) -> None:
        #: The share of the task that has not been reported.
        self.rest = 1.0
        self._peak = 1.0  # the first steps may raise the residual

    def reach(self, residual: float) -> None:
        self._peak = max(self._peak, residual)
        to_go = math.log(max(residual, _LAST) / _LAST) / math.log(self._peak / _LAST)
        before, self.rest = self.rest, min(self.rest, to_go)
        report_progress(before - self.rest)


def _refined(
    equations: PairEquations, correct: Callable[[Array], Array | None]
) -> Iterator[tuple[Array, float]]:
    """``correct`` gives an approximate solution for a right-hand side, or None."""
    nodes, shape = equations.nodes, (equations.size, equations.size)

    def ones() -> Array:
        found = np.zeros(shape)
        found[:nodes, :nodes] = 1
        np.fill_diagonal(found, 0)
        return found

    times, residual = np.zeros(shape), ones()
    least, failures = math.inf, 0
    while failures < _PATIENCE and (correction := correct(residual)) is not None:
        times += correction
        if (2 * np.abs(correction) > times).any():
            # The rounding of so large a correction's image must not stay in the residual.
            residual, correction = ones(), times
        residual -= equations.apply(correction)
        del correction
        largest = _largest(residual)
        if not math.isfinite(largest):
            break
        if largest <= _FIRST:
            yield times[:nodes, :nodes], largest
        if largest <= _LAST:
            break
        least, failures = (largest, 0) if largest < least / 2 else (least, failures + 1)


def _largest(residual: Array) -> float:
    return float(np.maximum(residual.max(), -residual.min()))
