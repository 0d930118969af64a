"""One rule at one point of a general model, for the engines that take a point at a time."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.engines.progress import portion
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, PluginError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values, describe, distinct_points
from rulespace.model.populations.individuals import ALL_ALIKE
from rulespace.model.populations.start import whole_counts

if TYPE_CHECKING:
    from rulespace.engines.shared.moves import Moves


class GeneralPoint:
    """A ``model`` of one rule, at one value of each parameter."""

    def __init__(self, model: Model, values: Mapping[str, float]) -> None:
        self.model = model
        self.values = {name: float(value) + 0.0 for name, value in values.items()}  # no -0.0
        #: The same, as arrays of one point.
        self.arrays = {name: np.array([value]) for name, value in self.values.items()}
        self.types = model.cast(model.rules[0])
        self.type_values: list[Any] = [kind.values(self.values) for kind in self.types]
        self.individuals = model.population.individuals or ALL_ALIKE
        self.nodes, self.sizes = int(self.values["N"]), model.type_sizes(self.arrays)[0]
        self.synchrony = float(model.synchrony(self.values))
        #: The positions of each group of types that start together, and its strategies' shares.
        self.starts = [(one.types, one.shares[0]) for one in model.starts(self.arrays)]

    @cached_property
    def cooperation(self) -> Array:
        """How much each counts in `abundance`, as (type, strategy)."""
        return self.model.cooperation(self.arrays)[0]

    @cached_property
    def moves(self) -> list["Moves"]:
        """Each type's rule, move by move."""
        from rulespace.engines.shared.moves import Moves  # loads the algebra

        by_rule = {
            rule: Moves(rule, self.model.strategies) for rule in {t.rule for t in self.types}
        }
        return [by_rule[kind.rule] for kind in self.types]

    @cached_property
    def explores(self) -> Array:
        """For each type, whether any of its members may explore."""
        is_personal = "mu" in {*self.individuals.personal, *self.individuals.adaptation}
        return np.array([is_personal or values["mu"] > 0 for values in self.type_values])

    @cached_property
    def never_switches(self) -> Array:
        """For each type, whether its members keep their strategies whatever they see."""
        return np.array([moves.never_switches for moves in self.moves]) & ~self.explores

    @cached_property
    def only_copies(self) -> bool:
        """Whether it is certain that a strategy which nobody plays is never taken up."""
        copies = np.array([moves.only_copies for moves in self.moves]) & ~self.explores
        return bool(copies[self.sizes > 0].all())

    @cached_property
    def starts_pure(self) -> Array:
        """For each type, whether how many of its members start with each strategy is certain."""
        if "x0" in self.individuals.listed:
            is_placed = self.individuals.types is not None or np.count_nonzero(self.sizes) == 1
            return np.full(len(self.types), is_placed and len(self.model.strategies) == 2)
        found = np.zeros(len(self.types), bool)
        for group, shares in self.starts:
            found[list(group)] = shares.max() == 1
        return found

    @property
    def repeats_its_start(self) -> bool:
        """Whether replicates whose types each start as `starts_pure` says are in the same state."""
        network, individuals = self.model.network, self.individuals
        is_exchangeable = network.is_well_mixed and not individuals.listed
        is_placed = individuals.types is not None or np.count_nonzero(self.sizes) == 1
        return not (network.random or individuals.drawn) and (is_exchangeable or is_placed)

    def pure_payoffs(self, position: int) -> Array:
        """What a type earns with each strategy beside co-players who all play one, if that is
        the same for all its members."""
        kind, count = self.types[position], len(self.model.strategies)
        if self.individuals.personal & {p.name for p in kind.game.parameters}:
            return np.empty(0)
        values = kind.values(self.arrays)
        co_players = (kind.game.sizes(values).item() - 1) * np.eye(count, dtype=np.int64)
        return kind.game.payoffs_beside(values, 1, co_players)[0] + 0.0

    def starting_counts(self, random: np.random.Generator, pure: Array | None = None) -> Array:
        """(type, strategy) counts: drawn from the start, or with type t all playing ``pure[t]``."""
        counts = np.zeros((len(self.types), len(self.model.strategies)), np.int64)
        if pure is not None:
            counts[np.arange(len(pure)), pure] = self.sizes
            return counts
        for (*others, last), shares in self.starts:
            left = whole_counts(shares, int(self.sizes[[*others, last]].sum()), random.random())
            for kind in others:
                counts[kind] = random.multivariate_hypergeometric(left, self.sizes[kind])
                left = left - counts[kind]
            counts[last] = left
        return counts

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Add this point to the message of a plugin's error."""
        try:
            yield
        except (PluginError, InputError) as error:
            where = describe(self.values)
            if not self.model.network.is_well_mixed:
                where += f", on the network {self.model.network.name!r}"
            fault = str(error).partition(" It happened at")[0]
            raise type(error)(f"{fault} It happened at {where}.") from error


def solve_each(
    model: Model,
    values: Values,
    outputs: Collection[str],
    solve_point: Callable[[GeneralPoint], Mapping[str, Any]],
) -> dict[str, Array]:
    """`Engine.solve`, from a function that gives at least the ``outputs`` of one point."""
    by_rule: dict[str, list[Array]] = {name: [] for name in outputs}
    for rule in model.rules:
        alone = replace(model, rules=[rule], mutants=())
        # Points that differ only in what this rule ignores are solved once.
        points, positions = distinct_points({name: values[name] for name in alone.inputs})
        solved = []
        for point in (GeneralPoint(alone, at) for at in points):
            with portion(1 / len(model.rules) / len(points)), point.named_in_errors():
                solved.append(solve_point(point))
        for name, rows in by_rule.items():
            rows.append(np.array([one[name] for one in solved], VARIABLES[name].dtype)[positions])
    return {name: np.stack(rows) for name, rows in by_rule.items()}
