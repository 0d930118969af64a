"""The long run on a small graph, over all 2**N configurations."""

import math
from collections.abc import Collection
from functools import cache

import numpy as np

from rulespace.engines.chain.long_run import split_start
from rulespace.engines.shared.graphs.decision import Decision
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.engines.shared.markov.elimination import MarkovChain, no_moves
from rulespace.engines.shared.markov.scaled import from_log
from rulespace.model.parameter import Array


def solve_exactly(
    population: GraphPayoffs, decision: Decision, x0: float, outputs: Collection[str]
) -> dict[str, float]:
    N = population.graph.nodes
    states, flipped = _configurations(N)
    count = states.sum(axis=1)
    lookup, everyone = population.lookup(states), np.arange(states.size)
    log_chances = decision.at_nodes(population, lookup, everyone).reshape(states.shape)

    below, above = (part.item() for part in split_start(np.array([x0]), N))
    ways = np.array([math.comb(N, k) for k in range(N + 1)])
    start = ((count == below) * (1 - above) + (count == below + 1) * above) / ways[count]
    # Each node is chosen with chance 1/N. Leaving that out makes a step last a generation.
    moves, places = no_moves(len(states)), (np.arange(len(states))[:, None], flipped)
    moves.m[places], moves.e[places] = from_log(log_chances)
    chain = MarkovChain(moves, start)
    psi, all_cooperate = chain.long_run(), int(count.argmax())

    share = count / N
    abundance = min(float(np.sum(psi * share)), 1.0)
    payoff = lookup(everyone).payoff.reshape(states.shape).mean(axis=1)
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
