"""The engine for contests between rules.

Rules are copied far more slowly than strategies change. So k mutants and N - k residents are two
types in their long run, and g(k) is what the mutants earn more. The advantage is g(1). The takeover
is the chance that pairwise comparison of those payoffs carries one mutant's rule to everybody.

The pair (a, b) at k is the pair (b, a) at N - k. Each pair is solved once, always with its rules in
the order of their names, so that a value is the same whichever side asked for it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rulespace.engines.abilities import HasReference, Recomputed
from rulespace.engines.choice import Engines
from rulespace.engines.engine import Engine
from rulespace.engines.general import GeneralEngine
from rulespace.engines.progress import portion
from rulespace.engines.variables import TYPE_PAYOFF, Variable
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.populations.types import Type
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.rule import Rule

ADVANTAGE = Variable(
    "advantage",
    "what one mutant earns more than the residents",
    own_dims=("mutant",),
    always_exact=True,
)
TAKEOVER = Variable(
    "takeover",
    "chance that one mutant's rule spreads to all",
    own_dims=("mutant",),
    on_request=True,
    always_exact=True,
)
_PAYOFFS = [TYPE_PAYOFF.name]
_SECOND = Type("second", measure="size")
_SIZE = _SECOND.key("size")


class Contest(GeneralEngine, HasReference):
    title = "exact contests on the counts"
    outputs = (ADVANTAGE, TAKEOVER)
    versions = {"contest": "1"}  # noqa: RUF012

    @cached_property
    def _engines(self) -> Engines:
        return Engines(self.simulation)

    def suits(self, model: Model) -> bool:
        return True

    def refusal(self, model: Model) -> str | None:
        if not model.mutants:
            return "needs `mutants`: the rules that try to invade"
        if not (model.network.is_well_mixed and model.population.is_uniform):
            return "belongs to a contest, which is for a well-mixed population of one type"
        return (
            'belongs to a contest, which needs a number for mu, not "rare"'
            if model.population.rare
            else None
        )

    def labels(self, model: Model) -> dict[str, list[str]]:
        return {"mutant": [rule.name for rule in model.mutants]}

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        mixed, found = _mixed(model, model.rules, model.mutants[0]), dict(self.versions)
        for engine in self._exact_engines(mixed):
            found |= engine.identity(mixed, players, TYPE_PAYOFF.name)
        return found

    def _exact_engines(self, mixed: Model) -> list[Engine]:
        return [e for e in self._engines.taking(mixed) if e.exact and TYPE_PAYOFF in e.outputs]

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        for rule in (*model.rules, *model.mutants):
            if isinstance(rule, BirthDeath):
                raise InputError(
                    f"The rule {rule.name!r} picks a parent from everybody, so it cannot live "
                    "beside another in a contest. Use `moran`, in which each decides for itself."
                )
        mixed, largest = _mixed(model, model.rules, model.mutants[0]), _largest(sizes, outputs)
        is_exact = np.any([e.takes(mixed, largest) for e in self._exact_engines(mixed)], axis=0)
        if not is_exact.all():
            fix = ", or leave `takeover` out" if TAKEOVER.name in outputs else ""
            raise InputError(
                f"A contest is solved exactly, and at N = {sizes['N'][~is_exact].min():,.0f} this "
                f"one has too many states for that. Lower N{fix}."
            )
        self._engines.check(mixed, _PAYOFFS, largest)

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        mixed, largest = _mixed(model, model.rules, model.mutants[0]), _largest(sizes, outputs)
        found = np.zeros(len(sizes["N"]))
        for task in self._engines.assign(mixed, _PAYOFFS, largest):
            found[task.points] = task.engine.seconds(mixed, task.own(largest), players, _PAYOFFS)
        chains = 0.6 * sizes["N"] if TAKEOVER.name in outputs else 1  # most are below the largest
        return found * chains * len(model.mutants)

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        mixed, largest = _mixed(model, model.rules, model.mutants[0]), _largest(sizes, outputs)
        tasks = self._engines.assign(mixed, _PAYOFFS, largest)
        return max(task.engine.memory(mixed, task.own(largest), _PAYOFFS) for task in tasks)

    def try_rules(self, model: Model, values: Values) -> None:
        from rulespace.engines.shared.counts.population import try_rules

        try_rules(replace(model, rules=[*model.rules, *model.mutants]), values)

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference import recompute  # loads mpmath

        return recompute.contest(model, point, stored)

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        sizes = values["N"].astype(np.int64)
        shape = len(model.rules), len(sizes), len(model.mutants)
        # A rule against itself is neutral.
        found = {"advantage": np.zeros(shape), "takeover": np.ones(shape) / sizes[:, None]}
        for N in np.unique(sizes).tolist():
            rows = np.flatnonzero(sizes == N)
            some = {name: column[rows] for name, column in values.items()}
            with portion(len(rows) / len(sizes)):
                for rule, mutant, leads in self._leads(model, some, TAKEOVER.name in outputs):
                    found["advantage"][rule, rows, mutant] = leads[:, 0]
                    if TAKEOVER.name in outputs:
                        found["takeover"][rule, rows, mutant] = takeover(leads, some["selection"])
        return {name: found[name] for name in outputs}

    def _leads(
        self, model: Model, values: Values, every_count: bool
    ) -> Iterator[tuple[int, int, Array]]:
        """A rule's and a mutant's position, with g as (point, k - 1): for every k, or for 1."""
        N, points = int(values["N"][0]), len(values["N"])
        # By the second rule and its numbers, and then by the first: who asked, and from which side.
        asked: dict[tuple[Rule, range], dict[Rule, list[tuple[int, int, bool]]]]
        asked = defaultdict(lambda: defaultdict(list))
        for r, rule in enumerate(model.rules):
            for m, mutant in enumerate(model.mutants):
                if rule is not mutant:
                    swapped = mutant.name < rule.name
                    first, second = (mutant, rule) if swapped else (rule, mutant)
                    one = N - 1 if swapped else 1
                    counts = range(1, N) if every_count else range(one, one + 1)
                    asked[second, counts][first].append((r, m, swapped))
        pairs = sum(map(len, asked.values()))
        # The largest calls go first, so that an early estimate of the time rests on typical ones.
        for (second, counts), firsts in sorted(asked.items(), key=lambda call: -len(call[1])):
            at = {name: np.tile(column, len(counts)) for name, column in values.items()}
            at[_SIZE] = np.repeat(np.array(counts, dtype=float), points)
            with portion(len(firsts) / pairs):
                earned = self._engines.solve(_mixed(model, list(firsts), second), at, _PAYOFFS)
            leads = np.diff(earned[_PAYOFFS[0]], axis=-1).reshape(len(firsts), -1, points)
            for lead, askers in zip(leads.swapaxes(1, 2), firsts.values(), strict=True):
                for r, m, swapped in askers:
                    yield r, m, 0.0 - lead[:, ::-1] if swapped else lead


def takeover(leads: Array, selection: Array) -> Array:
    """1 / (1 + sum over j of exp(-selection (g(1) + ... + g(j)))), where ``leads`` has the g."""
    logs = -selection[:, None] * np.cumsum(leads, axis=1)
    with np.errstate(under="ignore"):
        return np.exp(-np.logaddexp.reduce(logs, axis=1, initial=0.0))


def _mixed(model: Model, firsts: Sequence[Rule], second: Rule) -> Model:
    """Each of the ``firsts`` beside the rule ``second``, as two types that start together."""
    types = Type("first"), replace(_SECOND, rule=second)
    return Model(firsts, model.game, replace(model.population, types=types))


def _largest(sizes: Values, outputs: Collection[str]) -> Values:
    """The sizes of the largest chain that these outputs need."""
    N = sizes["N"]
    return {**sizes, _SIZE: N // 2 if TAKEOVER.name in outputs else np.ones_like(N)}


ENGINE = Contest
