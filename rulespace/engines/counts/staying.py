"""What one individual of each class plays after a step, where synchrony is above 0.

Floats lose the chance of staying where the chances of moving sum to nearly 1. There it is computed
afresh, as in ``shared.staying``: by an opposite rule if there is one, or else by the reference.
"""

from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np

from rulespace.engines.progress import report_progress
from rulespace.engines.shared import staying
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.wide_space import WideMember, WideSpace


def log_steps(population: ClassPopulation, rule: Rule, counts: Array, points: Array) -> Array:
    """[point, state, type, own, next], for a member of a class. An empty class stays."""
    log_moves, own = population.log_moves(rule, counts, points), np.arange(counts.shape[-1])
    synchrony = population.values["synchrony"][points].reshape(-1, 1, 1)
    steps = np.where(log_moves > -np.inf, np.maximum(log_moves, staying.LOWEST_LOG), log_moves)
    steps += np.log(synchrony)[..., None, None]
    for kind, cast in enumerate(population.model.cast(rule)):
        log_switch = np.logaddexp.reduce(log_moves[:, :, kind], axis=-1)
        afresh = partial(_log_staying, population, rule, kind, counts, points)
        _, log_stay = staying.in_one_step(cast.rule, log_switch, synchrony, afresh)
        steps[:, :, kind][..., own, own] = log_stay
    return steps


def _log_staying(
    population: ClassPopulation, rule: Rule, kind: int, counts: Array, points: Array, wanted: Array
) -> Array:
    """One type's log chances of staying in an update, at a (point, state, own) mask."""
    model, n = population.model, counts.shape[-1]
    types = list(model.types)
    if other := _opposite(types[kind].rule or rule, n):
        types[kind] = replace(types[kind], rule=other)
        changed = replace(model, population=replace(model.population, types=tuple(types)))
        moves = ClassPopulation(changed, population.values).log_moves(rule, counts, points)
        each = np.arange(n)
        return moves[:, :, kind][..., each, (each + 1) % n][wanted]
    from rulespace.engines.reference.counts.classes import ExactClasses  # loads mpmath

    found = []
    for row in np.flatnonzero(wanted.any(axis=(1, 2))):
        values = {name: float(column[points[row]]) for name, column in population.values.items()}
        exact = ExactClasses(model, rule, values)
        for state, own in np.argwhere(wanted[row]).tolist():
            found.append(_exactly(exact, counts[state].tolist(), kind, own))
    return np.array(found)


def _opposite(rule: Rule, strategies: int) -> Rule | None:
    """A rule that moves on to the next strategy in the list exactly when this one stays."""
    if isinstance(rule, WideMember):
        space = rule.space
        assert isinstance(space, WideSpace)
        code = (
            space.letters[(own + (target == own)) % strategies]
            for own, targets in enumerate(rule.targets)
            for target in targets
        )
        return space.matching("".join(code))[0]
    if strategies == 2 and not staying.needs_the_reference(staying.opposite(rule)):
        return staying.opposite(rule)
    return None


def _exactly(exact: Any, counts: list[list[int]], kind: int, own: int) -> float:
    from rulespace.engines.reference.numbers import functions
    from rulespace.engines.reference.point import log_size, wide

    report_progress(0.0)
    point, others = exact.points[kind], set(range(len(counts[0]))) - {own}
    views = [exact.view(counts, kind, own, other) for other in sorted(others)]

    def stays() -> Any:
        moves = functions.minimum(reduce(functions.add, map(point.switching, views)), Fraction(1))
        return wide(functions.subtract(Fraction(1), moves))  # type: ignore[arg-type]

    return log_size(point.certain(stays))
