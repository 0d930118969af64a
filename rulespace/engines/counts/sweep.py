"""Solve a model's chains on counts, a few rules and points at a time."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rulespace.engines.abilities import CountDistribution
from rulespace.engines.counts import one_at_a_time, synchronous
from rulespace.engines.counts.costs import CHANCES_AT_ONCE
from rulespace.engines.counts.solver.elimination import lanes_for
from rulespace.engines.counts.states import States, states_of
from rulespace.engines.counts.summary import summarise
from rulespace.engines.progress import portion
from rulespace.engines.shared.counts.batch import by_sizes
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.engines.variables import VARIABLES
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.rule import Rule


class _Alike(NamedTuple):
    """Points that have the same states, and either all have synchrony or none."""

    rows: Array
    population: ClassPopulation
    states: States
    has_synchrony: bool


def solve_points(model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
    """Each output as (rule, point, its own dimension)."""
    shape = len(model.rules), len(values["N"])
    lengths = {"type": len(model.types), "strategy": len(model.strategies)}
    result = {
        name: np.empty((*shape, *map(lengths.__getitem__, variable.own_dims)), variable.dtype)
        for name, variable in VARIABLES.items()
        if name in outputs
    }
    needs_payoffs = "mean_payoff" in outputs or "type_payoff" in outputs
    for alike in _alike(model, values):
        population, states = alike.population, alike.states
        cooperation, at_once = model.cooperation(population.values), _chains_at_once(alike)
        starts = _Starts(model, population.values, states)
        for first in range(0, len(alike.rows), at_once):
            points = np.arange(first, min(first + at_once, len(alike.rows)))
            payoffs = population.payoffs(states.counts, points) if needs_payoffs else None
            log_start, step = starts.at(points), at_once // len(points)
            for some in (slice(k, k + step) for k in range(0, shape[0], step)):
                rules = model.rules[some]
                with portion(len(rules) * len(points) / shape[0] / shape[1]):
                    found = _long_runs(alike, rules, points, log_start, outputs)
                found |= summarise(states, found["chance"], cooperation[points], payoffs, outputs)
                for name in outputs:
                    result[name][some, alike.rows[points]] = found[name]
    return result


def distribution(model: Model, point: Values) -> CountDistribution:
    (alike,), points = _alike(model, point), np.array([0])
    log_start = _Starts(model, point, alike.states).at(points)
    found = _long_runs(alike, model.rules[:1], points, log_start, ())
    return CountDistribution(alike.states.counts, found["chance"][0, 0])


def _alike(model: Model, values: Values) -> Iterator[_Alike]:
    has_synchrony = np.broadcast_to(model.synchrony(values) > 0, values["N"].shape)
    first = None
    for schedule in np.unique(has_synchrony).tolist():
        rows = np.flatnonzero(has_synchrony == schedule)
        for some, theirs in by_sizes(model, {name: values[name][rows] for name in values}):
            states = states_of(model.type_sizes(theirs)[0].tolist(), len(model.strategies))
            population = ClassPopulation(model, theirs)
            population.share_traces_of(first := first or population)
            yield _Alike(rows[some], population, states, schedule)


def _chains_at_once(alike: _Alike) -> int:
    lanes = 1 if alike.has_synchrony else lanes_for(alike.states.plan)
    chances = alike.states.counts.size * alike.states.strategies
    return lanes * max(1, CHANCES_AT_ONCE // (lanes * chances))


def _long_runs(
    alike: _Alike, rules: Sequence[Rule], points: Array, log_start: Array, outputs: Collection[str]
) -> dict[str, Array]:
    """Each state's "chance", and the outputs that do not follow from it, as (rule, point, ...)."""
    method = synchronous if alike.has_synchrony else one_at_a_time
    found = method.solve(alike.population, alike.states, rules, points, log_start, outputs)
    return {name: a.reshape(len(rules), len(points), *a.shape[1:]) for name, a in found.items()}


class _Starts:
    """The log chance of starting in each state. Neighbouring points mostly share it."""

    def __init__(self, model: Model, values: Values, states: States) -> None:
        self._groups, self._states = model.starts(values), states
        self._shares = np.hstack([group.shares for group in self._groups])
        self._last: tuple[bytes, Array] = b"", np.empty(0)

    def at(self, points: Array) -> Array:
        """(point, state)"""
        found = np.empty((len(points), len(self._states)))
        keys = [shares.tobytes() for shares in self._shares[points]]
        for key, row in sorted(zip(keys, range(len(points)), strict=True)):
            if key != self._last[0]:
                logs = [
                    self._states.log_start(g.types, g.shares[points[row]]) for g in self._groups
                ]
                self._last = key, np.sum(logs, axis=0)
            found[row] = self._last[1]
        return found
