"""The long run on a small graph, over all 2**N configurations."""

import math
from collections.abc import Collection
from functools import cache

import numpy as np

from rulespace.engines.chain.long_run import split_start
from rulespace.engines.graph_exact.parents import log_replacements
from rulespace.engines.shared.graphs.decision import Decision, graphs_of
from rulespace.engines.shared.graphs.engine import GraphPoint
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.engines.shared.markov.elimination import MarkovChain, no_moves
from rulespace.engines.shared.markov.scaled import Scaled, from_log
from rulespace.engines.shared.staying import in_one_step, needs_the_reference, opposite
from rulespace.model.parameter import Array
from rulespace.model.rules.birth_death import BirthDeath

_ROWS_AT_ONCE = 64


def solve_exactly(point: GraphPoint, outputs: Collection[str]) -> dict[str, float]:
    population, N, x0 = point.payoffs(None), point.nodes, point.x0
    states, _ = _configurations(N)
    count = states.sum(axis=1)

    below, above = (part.item() for part in split_start(np.array([x0]), N))
    ways = np.array([math.comb(N, k) for k in range(N + 1)])
    start = ((count == below) * (1 - above) + (count == below + 1) * above) / ways[count]
    if synchrony := float(point.model.synchrony(point.values)):
        chain = MarkovChain(_many_at_once(point, population, synchrony), start, synchrony)
    else:
        chain = MarkovChain(_one_at_a_time(point, population), start)
    psi, all_cooperate = chain.long_run(), int(count.argmax())

    share = count / N
    abundance = min(float(np.sum(psi * share)), 1.0)
    payoff = (
        population.lookup(states)(np.arange(states.size)).payoff.reshape(states.shape).mean(axis=1)
    )
    found = {
        "abundance": abundance,
        "spread": math.sqrt(np.sum(psi * (share - abundance) ** 2)),
        "p_majority": min(float(psi[2 * count > N].sum()), 1.0),
        "mean_payoff": float(np.sum(psi * payoff)),
        "unique": len(chain.roots) == 1,
        "fixation_probability": chain.chance_of_absorption(all_cooperate),
    }
    if "fixation_time" in outputs:
        found["fixation_time"] = chain.time_to_absorption(all_cooperate)
    return found


def _one_at_a_time(point: GraphPoint, population: GraphPayoffs) -> Scaled:
    """Each node is chosen with chance 1/N. Leaving that out makes a step last a generation."""
    (states, flipped), rule = _configurations(point.nodes), point.model.rules[0]
    if isinstance(rule, BirthDeath):
        log_chances = log_replacements(rule, point.values, population, states)
    else:
        lookup, everyone = population.lookup(states), np.arange(states.size)
        log_chances = point.decision.at_nodes(population, lookup, everyone).reshape(states.shape)
    moves, places = no_moves(len(states)), (np.arange(len(states))[:, None], flipped)
    moves.m[places], moves.e[places] = from_log(log_chances)
    return moves


def _many_at_once(point: GraphPoint, population: GraphPayoffs, synchrony: float) -> Scaled:
    """Nodes decide independently, so a move's chance is a product over them."""
    (states, _), rule = _configurations(point.nodes), point.model.rules[0]
    lookup = population.lookup(states)

    def of_opposite(wanted: Array) -> Array:
        other, nodes = opposite(rule), np.flatnonzero(wanted)
        decision = Decision(other, graphs_of(other), point.values, population.players)
        if needs_the_reference(other):
            return np.array([decision.exactly(population, lookup, k) for k in nodes.tolist()])
        return decision.at_nodes(population, lookup, nodes)

    log_chances = point.decision.at_nodes(population, lookup, np.arange(states.size))
    switch, stay = (
        log.reshape(states.shape)
        for log in in_one_step(rule, log_chances, np.array([synchrony]), of_opposite)
    )
    to_d, to_c = np.where(states, [switch, stay], [stay, switch])
    moves, as_bits = no_moves(len(states)), states @ (1 << np.arange(point.nodes))
    for first in range(0, len(states), _ROWS_AT_ONCE):
        rows = slice(first, min(first + _ROWS_AT_ONCE, len(states)))
        log = np.zeros((rows.stop - first, 1))
        for node in range(point.nodes):  # the column's number gains this node's bit
            log = np.hstack([log + to_d[rows, node, None], log + to_c[rows, node, None]])
        moves.m[rows, : len(states)], moves.e[rows, : len(states)] = from_log(log[:, as_bits])
    return moves


@cache
def _configurations(N: int) -> tuple[Array, Array]:
    """Each configuration's strategies, and the configuration that each node's switch leads to.

    Those with an even count come first. No two of them are joined, so they are removed almost
    for free. The rest follow by their count, which keeps the matrix banded.
    """
    number = np.arange(2**N)
    count = np.bitwise_count(number)
    number = number[np.lexsort((count, count % 2))]
    bit = 1 << np.arange(N)
    return (number[:, None] & bit > 0).astype(np.int64), np.argsort(number)[number[:, None] ^ bit]
