"""The flow of the strategies' shares within each type, in the terms that its solver needs.

The state is the *logarithm* of each share, so that a strategy which nearly dies out keeps its
digits, and comes back at the right time. A class's growth a head is ``bias * exp(log_gross)``.
The gross rate counts those who come and those who go, and may be far too small for a float.

Sums are taken term by term, so that no bit depends on the shape of a batch.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from rulespace.compiler.operations import EPS
from rulespace.engines.shared.counts import ramps
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.rule import Rule

#: A rule is shown no positive share below exp of this. Rates a head are at their limits there.
LOG_FLOOR = -300.0
#: The share that follows from the others is at least exp of this.
LOG_LEAST_DEPENDENT = -7.0


class Rates(NamedTuple):
    """Arrays whose last axis is the class. An empty class has no bias and no gross rate."""

    #: Those who come less those who go, over their sum.
    bias: Array
    log_gross: Array
    #: The log of that sum as a share of the type, which an empty class may have too.
    log_flux: Array

    def at(self, index: object) -> "Rates":
        return Rates(*(column[index] for column in self))  # type: ignore[call-overload]

    def of(self, classes: Array) -> "Rates":
        """Those of some ``classes``, which are listed for each entry of the first axis."""
        index = classes.reshape(len(classes), *[1] * (self.bias.ndim - 2), -1)
        return Rates(*(np.take_along_axis(column, index, -1) for column in self))

    @property
    def log_total(self) -> Array:
        """The log of the sum of the gross rates, or 0 if nothing moves."""
        top = self.log_gross.max(axis=-1, keepdims=True)
        found = top[..., 0] + np.log(total(np.exp(self.log_gross - top)))
        return np.where(top[..., 0] == -np.inf, 0.0, found)

    @property
    def noise(self) -> Array:
        """A bound on the rounding error of a bias."""
        return 16 * EPS * (1 + np.abs(np.where(self.log_flux == -np.inf, 0.0, self.log_flux)))

    @property
    def is_fed(self) -> Array:
        """Whether a class is empty, and somebody is moving to it."""
        return (self.log_flux > -np.inf) & (self.log_gross == -np.inf)


class Field:
    """The flow under one rule, at a batch of points. Its ``points`` arguments are their numbers."""

    def __init__(self, population: ClassPopulation, rule: Rule) -> None:
        self.population, self.rule = population, rule
        self.type_shares = population.model.type_shares(population.values)
        self.types, self.strategies = self.type_shares.shape[1], len(population.model.strategies)

    def has_steps(self) -> bool:
        """Whether its first point has an infinite parameter, or a rule compares payoffs."""
        values, asked = self.population.values, self.population.program(self.rule).questions.asked
        is_sharp = any(np.isinf(column[0]) for name, column in values.items() if name != "N")
        graphs = (graph for question in asked for graph in question.graphs or ())
        return is_sharp or any(map(ramps.has_fixed_steps, graphs))

    def with_ramps(self, points: Array, width: Array | float) -> "Field":
        """The field of some points, with ramps of this width relative to the largest payoff."""
        population = self.population
        values = {name: column[points] for name, column in population.values.items()}
        largest = np.abs(population.batch.table).max(axis=(0, 1))
        in_roundings = np.divide(
            largest, population.batch.rounding, where=largest > 0, out=largest * 0
        )
        values[ramps.WIDTH] = width * in_roundings[points]
        return Field(ClassPopulation(population.model, values), self.rule)

    def log_fluxes(self, logs: Array, points: Array) -> Array:
        """[point, state, type, own, other]: the log of the share of a type that makes each move in
        a generation, where the log shares are ``logs``, as (point, state, class)."""
        seen = _as_seen(logs).reshape(*logs.shape[:2], self.types, self.strategies)
        counts = self.type_shares[points, None, :, None] * np.exp(seen)
        return self.population.log_moves(self.rule, counts, points) + seen[..., None]

    def rates(self, logs: Array, points: Array) -> Rates:
        going = np.moveaxis(self.log_fluxes(logs, points), (3, 4), (0, 1))
        coming = going.swapaxes(0, 1)
        top = np.maximum(going.max(axis=1), coming.max(axis=1))
        origin = np.where(top == -np.inf, 0.0, top)[:, None]
        gain, loss = (total(np.exp(one - origin), axis=1) for one in (coming, going))
        bias, log_flux = (
            np.moveaxis(one, 0, -1).reshape(logs.shape)
            for one in ((gain - loss) / (gain + loss), top + np.log(gain + loss))
        )
        moves = (logs > -np.inf) & (log_flux > -np.inf)
        log_gross = np.where(moves, log_flux - _as_seen(logs), -np.inf)
        return Rates(np.where(moves, bias, 0.0), log_gross, log_flux)

    def rates_at(self, logs: Array, points: Array) -> Rates:
        """``rates`` in one state of each point."""
        return self.rates(logs[:, None], points).at(np.s_[:, 0])

    def velocity(self, shares: Array) -> Array:
        """How fast these (state, type, strategy) shares change, at the first point."""
        counts = self.type_shares[0, :, None] * shares
        logs = self.population.log_moves(self.rule, counts, np.zeros(1, int))[0]
        fluxes = shares[..., None] * np.exp(logs)
        return total(fluxes, axis=2) - total(fluxes, axis=3)


class Chart:
    """Coordinates near one state of each point: the changes in the logs of the *free* shares.

    In each type one share follows from the others. It is the one with the largest flux, unless that
    is tiny, because its own rate would bury any slower one in rounding.
    """

    def __init__(self, field: Field, points: Array, logs: Array, rates: Rates) -> None:
        self.field, self.points, self.logs, self.all_rates = field, points, logs, rates
        types, n = field.types, field.strategies
        merit = np.maximum(rates.log_flux, -1e300)
        merit = np.where(logs >= LOG_LEAST_DEPENDENT, merit, -np.inf).reshape(-1, types, n)
        dependent, first = merit.argmax(axis=2)[..., None], n * np.arange(types)[:, None]
        free = np.arange(n - 1) + (np.arange(n - 1) >= dependent)
        self.free = (first + free).reshape(len(points), -1)
        #: Where each class is among the free ones, followed by the dependent ones.
        self._places = np.argsort(np.hstack([self.free, (first + dependent)[..., 0]]), axis=1)
        #: The logs and the rates of the free shares.
        self.origin, self.rates = np.take_along_axis(logs, self.free, 1), rates.of(self.free)

    def __getitem__(self, rows: Array) -> "Chart":
        return Chart(self.field, self.points[rows], self.logs[rows], self.all_rates.at(rows))

    def moved(self, changes: Array) -> tuple[Array, Array]:
        """The log shares after (point, state, coordinate) changes, and whether those are shares.

        Where they are not, the state stays as it is.
        """
        free = self.origin[:, None] + changes
        taken = total(np.exp(free).reshape(*free.shape[:2], self.field.types, -1))
        is_valid: Array = np.asarray((taken < 1).all(axis=2))
        logs = np.concatenate([free, np.log1p(-taken)], axis=2)
        logs = np.take_along_axis(logs, self._places[:, None], 2)
        return np.where(is_valid[..., None], logs, self.logs[:, None]), is_valid

    def rates_after(self, changes: Array) -> Rates:
        """The rates of all classes after these changes. The bias is NaN off the simplex."""
        logs, is_valid = self.moved(changes)
        rates = self.field.rates(logs, self.points)
        return rates._replace(bias=np.where(is_valid[..., None], rates.bias, np.nan))

    def net(self, rates: Rates) -> Array:
        """The growth of the free shares in (point, state, class) ``rates``, each in units of its
        own gross rate at the origin."""
        own, unit = rates.of(self.free), self.rates.log_gross[:, None]
        ratio = np.exp(np.minimum(own.log_gross - unit, 300.0))
        return np.where(unit == -np.inf, 0.0, own.bias * ratio)


def starting_shares(model: Model, values: Values) -> Array:
    """[point, type, strategy]"""
    found = np.empty((len(values["N"]), len(model.types), len(model.strategies)))
    for types, shares in model.starts(values):
        found[:, list(types)] = (shares / total(shares)[:, None])[:, None]
    return found


def total(terms: Array, axis: int = -1) -> Array:
    return reduce(np.add, np.moveaxis(terms, axis, 0))


def times(matrices: Array, vectors: Array) -> Array:
    return total(matrices * vectors[..., None, :])


def inverse(matrices: Array) -> Array:
    """The inverses of matrices whose rows may differ vastly in size. NaN where there is none."""
    sizes = np.abs(matrices).max(axis=-1)
    scaled = matrices / sizes[..., None]
    identity = np.eye(matrices.shape[-1])
    is_sound = np.isfinite(scaled).all(axis=(-2, -1), keepdims=True)
    try:
        found = np.linalg.inv(np.where(is_sound, scaled, identity))
    except np.linalg.LinAlgError:
        is_sound &= np.linalg.slogdet(np.where(is_sound, scaled, identity))[0][..., None, None] != 0
        found = np.linalg.inv(np.where(is_sound, scaled, identity))
    return np.where(is_sound, found / sizes[..., None, :], np.nan)


def _as_seen(logs: Array) -> Array:
    return np.where(logs == -np.inf, logs, np.maximum(logs, LOG_FLOOR))
