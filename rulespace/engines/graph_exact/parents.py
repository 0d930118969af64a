"""A birth-death rule on a graph: how fast each node is taken over by the other strategy."""

from collections.abc import Mapping

import numpy as np

from rulespace.engines.shared.graphs.individual import NodeArrays
from rulespace.engines.shared.graphs.payoffs import TAIL_ROUNDING, GraphPayoffs, NodeState
from rulespace.model.parameter import Array
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.chance_checks import call


def log_replacements(
    rule: BirthDeath, values: Mapping[str, float], population: GraphPayoffs, states: Array
) -> Array:
    """As (configuration, node): the log of N times the chance that an update makes it switch."""
    N, mu = states.shape[1], values["mu"]
    log_fitness = _log_fitness(rule, values, population, states)
    log_fitness = log_fitness - log_fitness.max(axis=1, keepdims=True)
    log_parent = log_fitness - np.logaddexp.reduce(log_fitness, axis=1, keepdims=True)
    neighbours, share = population.around(np.arange(N))
    passes_to = np.zeros((N, N))  # [parent, neighbour]
    np.add.at(passes_to, (np.arange(N), neighbours), share)
    differ = states[:, :, None] != states[:, None, :]
    with np.errstate(divide="ignore"):
        ways = log_parent[:, :, None] + np.log(N * passes_to * differ)
        replaced = np.logaddexp.reduce(ways, axis=1)
        return np.logaddexp(np.log1p(-mu) + replaced, np.log(mu) - np.log(2))


def _log_fitness(
    rule: BirthDeath, values: Mapping[str, float], population: GraphPayoffs, states: Array
) -> Array:
    """As (configuration, node), up to a constant in each configuration."""
    nodes: NodeState = population.lookup(states)(np.arange(states.size))
    me = NodeArrays(nodes, None, population.rounding, has_tails=False)  # type: ignore[arg-type]
    if rule.fitness is not None:
        own = {p.name: np.full((1, 1), values[p.name]) for p in rule.parameters}
        found = call(f"Rule {rule.name!r}", lambda me: rule.log_fitness(me, me.payoff, own), me, {})
        return np.broadcast_to(found, (1, states.size)).reshape(states.shape)
    payoff, tail = nodes.payoff.reshape(states.shape), nodes.tail.reshape(states.shape)
    gap = payoff - payoff.max(axis=1, keepdims=True)
    tied = np.abs(gap) <= population.rounding
    if values["beta"] < np.inf:
        return np.maximum(values["beta"] * np.where(tied, 0.0, gap), -np.finfo(float).max)
    best = np.where(tied, tail, -np.inf).max(axis=1, keepdims=True)
    return np.where(tied & (tail >= best - TAIL_ROUNDING * np.abs(best)), 0.0, -np.inf)
