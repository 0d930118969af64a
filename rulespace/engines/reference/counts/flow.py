"""The reference for an infinite population of types and strategies: where its flow comes to rest.

The chances are exact, but the flow is followed in floats, by SciPy. So an end is given only if it
plainly attracts: the flow is smooth there, and every disturbance dies away at a rate that shows.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import permutations
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from rulespace.engines.reference.counts.classes import ExactClasses
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.errors import CannotCheck
from rulespace.model.model import Model
from rulespace.model.parameter import Array

#: So many chances take some ten seconds.
_MOST_CHANCES = 15_000
_NEAR, _NUDGE, _SLOWEST = 1e-8, 1e-7, 1e-5
_NO_PLAIN_END = (
    "The reference can confirm only an end that attracts at a plain rate, and soon. It cannot "
    "confirm one on a jump, in a frozen region, or after a long drift."
)


def solve(model: Model, values: Mapping[str, float]) -> dict[str, Any]:
    arrays = {name: np.array([value]) for name, value in values.items()}
    flow = _Flow(ExactClasses(model, model.rules[0], values), model.type_shares(arrays)[0])
    start = np.empty((len(model.types), len(model.strategies)))
    for kinds, shares in model.starts(arrays):
        start[list(kinds)] = shares[0]
    end, weights = flow.end(start), flow.type_shares
    by_type = (end * model.cooperation(arrays)[0]).sum(axis=1)
    return {
        "equilibrium": weights @ by_type,
        "type_equilibrium": np.where(weights > 0, by_type, np.nan),
        "equilibrium_share": weights @ end,
    }


class _Flow:
    def __init__(self, classes: ExactClasses, type_shares: Array) -> None:
        self._classes, self.type_shares, self._asked = classes, type_shares, 0

    def _fluxes(self, shares: Array, number: Any = Fraction) -> Array:
        """[type, own, other], as WIDE floats. ``number`` turns a share into a fraction."""
        n, typed = shares.shape[1], [fraction(share) for share in self.type_shares.tolist()]
        rows = zip(typed, np.maximum(shares, 0.0).tolist(), strict=True)
        counts = [[whole * number(share) for share in row] for whole, row in rows]
        found = np.zeros((len(shares), n, n), dtype=object)
        for kind, row in enumerate(counts):
            for own, other in (pair for pair in permutations(range(n), 2) if row[pair[0]]):
                if (asked := self._asked + 1) > _MOST_CHANCES:
                    raise CannotCheck(_NO_PLAIN_END)
                self._asked, chance = asked, self._classes.chance(counts, kind, own, other)
                found[kind, own, other] = chance * float(shares[kind, own])
        return found

    def velocity(self, shares: Array) -> Array:
        fluxes = self._fluxes(shares)
        return (fluxes.sum(axis=1) - fluxes.sum(axis=2)).astype(float)

    def end(self, start: Array) -> Array:
        fluxes = self._fluxes(start, fraction)
        coming, going = fluxes.sum(axis=1), fluxes.sum(axis=2)
        if (np.abs(coming - going) <= 1e-15 * (coming + going)).all():
            return start

        def slope(time: float, state: Array) -> Array:
            return self.velocity(state.reshape(start.shape)).ravel()

        solver, look_at = (
            LSODA(slope, 0.0, start.ravel(), math.inf, 1e-3, rtol=1e-7, atol=1e-12),
            1.0,
        )
        while solver.t < 1e9 and not solver.step():
            if solver.t >= look_at:
                shares, look_at = solver.y.reshape(start.shape), 1.5 * solver.t
                if (root := self._attractor_near(np.maximum(shares, 0.0), start)) is not None:
                    return root
        raise CannotCheck(_NO_PLAIN_END)

    def _attractor_near(self, shares: Array, start: Array) -> Array | None:
        """The rest point within a step of Newton's method, if it is near and plainly stable."""
        velocity = self.velocity(shares)
        if np.abs(velocity).max() > _NEAR:
            return None
        fluxes, largest = self._fluxes(shares), shares.argmax(axis=1)
        # A class that nobody joins or leaves, and that is as it began, takes no part.
        takes_part = (fluxes.sum(axis=1) + fluxes.sum(axis=2) > 0) | (shares != start)
        takes_part[np.arange(len(shares)), largest] = False
        columns = []
        for kind, strategy in np.argwhere(takes_part).tolist():
            nudged = shares.copy()
            nudged[kind, [strategy, largest[kind]]] += _NUDGE, -_NUDGE
            columns.append((self.velocity(nudged) - velocity)[takes_part] / _NUDGE)
        eigenvalues = np.linalg.eigvals(jacobian := np.reshape(columns, (len(columns),) * 2).T)
        if not ((eigenvalues.real < -_SLOWEST) & (np.abs(eigenvalues) < 1e-2 / _NUDGE)).all():
            return None
        change = np.linalg.solve(jacobian, velocity[takes_part])
        return shares if (np.abs(change) < 10 * _NEAR).all() else None
