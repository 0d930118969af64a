"""The reference for the limit of rare exploration, and for contests between rules."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, combinations
from typing import Any

import numpy as np

from rulespace.engines.reference.counts import chain
from rulespace.engines.reference.counts.classes import ExactClasses
from rulespace.engines.reference.markov import Chain
from rulespace.engines.reference.point import WIDE, wide
from rulespace.errors import CannotCheck
from rulespace.model.model import Model
from rulespace.model.populations.types import Type


def rare_limit(model: Model, values: Mapping[str, float]) -> tuple[dict[str, Any], float]:
    """Every output of the chain of pure states, and the largest payoff."""
    classes, n = ExactClasses(model, model.rules[0], values), len(model.strategies)
    invades: dict[int, dict[int, Any]] = {resident: {} for resident in range(n)}
    invasion, N = np.full((n, n), 1 / classes.N), int(classes.N)
    for first, second in combinations(range(n), 2):
        pair = _between(classes, first, second)
        if len(pair.roots) > 2:
            raise CannotCheck("Two strategies can live together for good, so there is no limit.")
        for resident, invader, start, end in ((first, second, 1, N), (second, first, N - 1, 0)):
            invasion[resident, invader] = chance = pair.chances_of_ending_at(end)[start]
            invades[resident] |= {invader: chance} if chance else {}
    arrays = {name: np.array([value]) for name, value in values.items()}
    pure, start = Chain(invades), model.starts(arrays)[0].shares[0]
    share = np.zeros(n) if len(pure.roots) == 1 or start.max() == 1 else np.full(n, np.nan)
    for strategy, chance in pure.long_run({int(start.argmax()): wide(Fraction(1))}).items():
        share[strategy] += float(chance)
    cooperation = model.cooperation(arrays)[0, 0]
    payoffs = [
        float(classes.payoff([[N * (s == own) for s in range(n)]], 0, own)) for own in range(n)
    ]
    found = {
        "invasion": invasion,
        "share": share,
        "unique": len(pure.roots) == 1,
        "abundance": share @ cooperation,
        "spread": math.sqrt(share @ (cooperation - share @ cooperation) ** 2),
        "p_majority": share @ (cooperation > 0.5 + 1e-12),
        "mean_payoff": share @ payoffs,
    }
    return found, classes.largest_payoff


def _between(classes: ExactClasses, first: int, second: int) -> Chain:
    """The chain on how many play the second strategy, where the rest play the first."""
    N, moves = int(classes.N), {}
    for k in range(1, N):
        counts = [
            [(N - k) * (s == first) + k * (s == second) for s in range(len(classes.strategies))]
        ]
        rise, fall = (
            classes.chance(counts, 0, *move) for move in ((first, second), (second, first))
        )
        moves[k] = {to: rate for to, rate in ((k + 1, rise * (N - k)), (k - 1, fall * k)) if rate}
    return Chain({**moves, 0: {}, N: {}})


def contest(model: Model, values: Mapping[str, float], most: int) -> tuple[dict[str, Any], float]:
    """The advantage of each mutant, and the largest payoff. With ``most`` = N - 1 mutants, the
    takeover too."""
    leads, largest = np.empty((len(model.mutants), most)), 0.0
    for row, rule in zip(leads, model.mutants, strict=True):
        mutants = Type("mutants", rule, measure="size")
        population = replace(model.population, types=(Type("residents"), mutants))
        mixed = Model(model.rules, model.game, population)
        for k in range(1, most + 1):
            found, largest = chain.solve(mixed, {**values, mutants.key("size"): float(k)})
            row[k - 1] = found["type_payoff"][1] - found["type_payoff"][0]
    found = {"advantage": leads[:, 0]}
    if "selection" in values:
        sums = (
            sum(WIDE.exp(-values["selection"] * g) for g in accumulate(row))
            for row in leads.tolist()
        )
        found["takeover"] = np.array([float(1 / (1 + total)) for total in sums])
    return found, largest
