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

from rulespace.engines.progress import portion, report_progress
from rulespace.engines.shared.counts import population as classes
from rulespace.engines.shared.counts.batch import by_sizes
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.engines.shared.markov.elimination import MarkovChain, no_moves
from rulespace.engines.shared.markov.scaled import from_log
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values, describe
from rulespace.model.rules.rule import Rule

_STEPS_AT_ONCE = 200_000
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
        step = max(1, _STEPS_AT_ONCE // (count**2 * int(some["N"][0])))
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
    log_invasion, may_coexist = _log_invasions(population, rule)
    found = {"invasion": np.exp(log_invasion)}
    if set(outputs) == {"invasion"}:
        return found
    (start,) = model.starts(values)
    share, unique = np.full(start.shares.shape, np.nan), np.zeros(len(may_coexist), dtype=bool)
    with portion(0.0):
        for point in np.flatnonzero(~may_coexist):
            share[point], unique[point] = _long_run(log_invasion[point], start.shares[point])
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


def _log_invasions(population: ClassPopulation, rule: Rule) -> tuple[Array, Array]:
    """The log chance of a takeover as (point, resident, invader), which is neutral on the diagonal;
    and for each point, whether some invader can come to stay beside its resident."""
    count, N = len(population.model.strategies), int(population.values["N"][0])
    points = len(population.batch)
    found, may_coexist = np.full((points, count, count), -np.log(N)), np.zeros(points, dtype=bool)
    pairs = np.transpose(np.triu_indices(count, 1))
    invaders = np.arange(1, N)
    log_odds = np.log(invaders) - np.log(N - invaders)
    step = max(1, _STEPS_AT_ONCE // (2 * points * N))
    for some in np.array_split(pairs, -(-len(pairs) // step)):
        both = np.vstack([some, some[:, ::-1]])
        gains = population.log_pair_moves(rule, both)
        losses = np.roll(gains, len(some), axis=1)[:, :, ::-1]
        found[:, both[:, 0], both[:, 1]], trapped = _log_takeover(gains, losses, log_odds)
        may_coexist |= trapped.any(axis=1)
        report_progress(len(some) / len(pairs))
    return found, may_coexist


def _log_takeover(gains: Array, losses: Array, log_odds: Array) -> tuple[Array, Array]:
    """One invader's log chance of taking over, and whether it may instead neither win nor die out.

    With k invaders, ``gains[..., k - 1]`` is the log chance that a resident joins them, and
    ``losses`` that one of them leaves. ``log_odds`` is the log of k / (N - k).
    """
    with np.errstate(invalid="ignore", under="ignore"):
        log_products = np.cumsum(losses - gains + log_odds, axis=-1)
        top = np.maximum(log_products.max(axis=-1), 0.0)
        total = np.exp(-top) + np.exp(log_products - top[..., None]).sum(axis=-1)
    found, trapped = -top - np.log(total), np.zeros(top.shape, dtype=bool)
    # Only a step that the invaders cannot take gives NaN. They then get no further than that.
    blocked = np.nonzero(np.isnan(found))
    farthest = np.isneginf(gains[blocked]).argmax(axis=-1)
    reached = np.arange(len(log_odds)) <= farthest[:, None]
    found[blocked], trapped[blocked] = (
        -np.inf,
        (np.isneginf(losses[blocked]) & reached).any(axis=-1),
    )
    return found, trapped


def _long_run(log_invasion: Array, start: Array) -> tuple[Array, bool]:
    """The share of time in each pure state, and whether that is so from every start."""
    count = len(start)
    moves = no_moves(count)
    moves.m[:count, :count], moves.e[:count, :count] = from_log(log_invasion)
    is_pure = np.count_nonzero(start) == 1
    chain = MarkovChain(moves, start / start.sum())
    unique = len(chain.roots) == 1
    return (chain.long_run() if unique or is_pure else np.full(count, np.nan)), unique


def _pure_payoffs(population: ClassPopulation) -> Array:
    """What each strategy earns where everybody plays it, as (point, strategy)."""
    groups, table = population.batch.layout.groups, population.batch.table
    return table[groups.argmax(axis=0), np.arange(groups.shape[1])].T
