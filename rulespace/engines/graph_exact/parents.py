"""A birth-death rule on a graph: how fast each node is taken over by the other strategy."""

from collections.abc import Mapping

import numpy as np

from rulespace.engines.shared.graphs import fitness
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.model.parameter import Array
from rulespace.model.rules.birth_death import BirthDeath


def log_replacements(
    rule: BirthDeath, values: Mapping[str, float], population: GraphPayoffs, states: Array
) -> Array:
    """As (configuration, node): the log of N times the chance that an update makes it switch."""
    N, mu = states.shape[1], values["mu"]
    nodes = population.lookup(states)(np.arange(states.size))
    log_fitness = fitness.log_fitness(rule, values, population, nodes, states.shape)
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
