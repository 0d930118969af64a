"""The long run where exploration is so rare that each newcomer's fate is settled before the next.

The population is then nearly always pure. It moves from one strategy to another with the chance
that one invader takes over, which comes from the chain between those two alone. The shares are the
long run of that small chain of pure states (Fudenberg and Imhof 2006). All chances are kept as
logarithms, and nothing is subtracted from one, so a tiny share keeps its digits.

This needs a rule under which nobody takes up a strategy that nobody plays. A point has no such
limit, and gets NaN, where two strategies can live together for good, or where the pure states fall
into several closed classes and the start is not one of them.
"""

import logging
from collections.abc import Collection

import numpy as np

from rulespace.engines.progress import portion
from rulespace.engines.rare.invasion import log_invasions
from rulespace.engines.shared.counts import population as classes
from rulespace.engines.shared.counts.batch import by_sizes
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.engines.shared.markov.elimination import MarkovChain, no_moves, unique_long_runs
from rulespace.engines.shared.markov.scaled import from_log
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values, describe
from rulespace.model.rules.rule import Rule

_STEPS_AT_ONCE = 4_000_000
#: Among so many strategies, a rule is tested for taking up one that nobody plays.
_TESTED = 24


def solve(model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
    count, points = len(model.strategies), len(values["N"])
    result = {
        name: np.empty(
            (len(model.rules), points, *[count] * len(VARIABLES[name].own_dims)),
            VARIABLES[name].dtype,
        )
        for name in outputs
    }
    for alike, some in by_sizes(model, values):
        step = max(1, _STEPS_AT_ONCE // (count**2 * max(int(some["N"][0]), 2 * _TESTED)))
        for first in range(0, len(alike), step):
            rows = alike[first : first + step]
            population = ClassPopulation(model, {k: v[rows] for k, v in values.items()})
            for position, rule in enumerate(model.rules):
                with portion(len(rows) / points / len(model.rules)):
                    found = _solve_rule(population, rule, outputs)
                for name in outputs:
                    result[name][position, rows] = found[name]
    return result


def try_rules(model: Model, values: Values) -> None:
    if len(model.strategies) <= _TESTED:
        classes.try_rules(model, values)
    for _, some in by_sizes(model, values):
        for rule in model.rules:
            _refuse_invention(ClassPopulation(model, some), rule)


def _solve_rule(population: ClassPopulation, rule: Rule, outputs: Collection[str]) -> Values:
    model, values = population.model, population.values
    _refuse_invention(population, rule)
    log_invasion, may_coexist = log_invasions(population, rule)
    found = {"invasion": np.exp(log_invasion)}
    if set(outputs) == {"invasion"}:
        return found
    (start,) = model.starts(values)
    share, unique = _long_runs(log_invasion, may_coexist, start.shares)
    if np.isnan(share).any():
        logging.getLogger("rulespace").warning(
            'Warning: with mu = "rare" the rule %r has no limit at some points, which are NaN: two '
            "strategies can live together for good, or neither can invade the other. A finite beta "
            "or a small mu avoids that.",
            rule.name,
        )
    found |= {"share": share, "unique": unique}
    if set(outputs) - found.keys():
        cooperation = model.cooperation(values)[:, 0]
        found["abundance"] = mean = (share * cooperation).sum(axis=1)
        found["spread"] = np.sqrt((share * (cooperation - mean[:, None]) ** 2).sum(axis=1))
        found["p_majority"] = (share * (cooperation > 0.5 + 1e-12)).sum(axis=1)
        found["mean_payoff"] = (share * _pure_payoffs(population)).sum(axis=1)
    return found


def _refuse_invention(population: ClassPopulation, rule: Rule) -> None:
    """Raise InputError if somebody may take up a strategy that nobody plays."""
    if rule.copying:
        return
    strategies, N = population.model.strategies, int(population.values["N"][0])
    pure = np.eye(len(strategies), dtype=np.int64)[: max(2, _TESTED**3 // len(strategies) ** 2)]
    counts = np.vstack([N * pure, (N - N // 2) * pure + N // 2 * np.roll(pure, 1, axis=1)])[:, None]
    invents = (population.log_moves(rule, counts) > -np.inf) & (counts == 0)[:, :, None, :]
    for point, _, _, own, other in np.argwhere(invents)[:1]:
        used = {p.name: population.values[p.name] for p in rule.parameters}
        raise InputError(
            f'mu = "rare" is for rules under which one strategy always wins, but under '
            f"{rule.name!r} a player of {strategies[own]} may take up {strategies[other]} where "
            f"nobody plays it{' (at ' + describe(used, point) + ')' if used else ''}. Give mu a "
            "number, or use a rule that copies, such as fermi."
        )


def _long_runs(log_invasion: Array, may_coexist: Array, starts: Array) -> tuple[Array, Array]:
    """The (point, strategy) shares of time, and whether they are the same from every start."""
    share, count = unique_long_runs(log_invasion), starts.shape[1]
    share[may_coexist] = np.nan
    unique = ~np.isnan(share[:, 0])
    for point in np.flatnonzero(~unique & ~may_coexist & (np.count_nonzero(starts, axis=1) == 1)):
        moves = no_moves(count)
        moves.m[:count, :count], moves.e[:count, :count] = from_log(log_invasion[point])
        with portion(0.0):
            share[point] = MarkovChain(moves, starts[point]).long_run()
    return share, unique


def _pure_payoffs(population: ClassPopulation) -> Array:
    """What each strategy earns where everybody plays it, as (point, strategy)."""
    groups, table = population.batch.layout.groups, population.batch.table
    return table[groups.argmax(axis=0), np.arange(groups.shape[1])].T
