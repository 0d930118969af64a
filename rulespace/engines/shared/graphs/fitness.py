"""The fitness of the nodes of a graph, under a birth-death rule."""

from collections.abc import Mapping

import numpy as np

from rulespace.engines.shared.graphs.individual import NodeArrays
from rulespace.engines.shared.graphs.payoffs import TAIL_ROUNDING, GraphPayoffs, NodeState
from rulespace.model.parameter import Array
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.chance_checks import call


def log_fitness(
    rule: BirthDeath,
    values: Mapping[str, float],
    population: GraphPayoffs,
    nodes: NodeState,
    shape: tuple[int, ...],
) -> Array:
    """In the ``shape`` (configuration, node), up to a constant in each configuration."""
    if rule.fitness is not None:
        return own_log_fitness(rule, values, population, nodes).reshape(shape)
    payoff, tail = nodes.payoff.reshape(shape), nodes.tail.reshape(shape)
    gap = payoff - payoff.max(axis=1, keepdims=True)
    tied = np.abs(gap) <= population.rounding
    if values["beta"] < np.inf:
        return np.maximum(values["beta"] * np.where(tied, 0.0, gap), -np.finfo(float).max)
    best = np.where(tied, tail, -np.inf).max(axis=1, keepdims=True)
    return np.where(tied & (tail >= best - TAIL_ROUNDING * np.abs(best)), 0.0, -np.inf)


def own_log_fitness(
    rule: BirthDeath, values: Mapping[str, float], population: GraphPayoffs, nodes: NodeState
) -> Array:
    """For a rule that has its own ``fitness``: the checked logarithm of that, at each node."""
    me = NodeArrays(nodes, None, population.rounding, has_tails=False)  # type: ignore[arg-type]
    own = {p.name: np.full((1, 1), values[p.name]) for p in rule.parameters}
    found = call(f"Rule {rule.name!r}", lambda me: rule.log_fitness(me, me.payoff, own), me, {})
    return np.broadcast_to(found, me.payoff.shape)[0].astype(float)
