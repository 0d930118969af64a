"""The long run over all n**N configurations, as a mean over the placements of the types."""

import math
from functools import cache
from typing import Any

import numpy as np

from rulespace.engines.progress import portion
from rulespace.engines.shared.agents.decision import Decision
from rulespace.engines.shared.agents.parents import parents_of
from rulespace.engines.shared.agents.placement import all_placements, starting_groups
from rulespace.engines.shared.agents.population import Agents, graph_of
from rulespace.engines.shared.agents.scene import Scene
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.engines.shared.markov.elimination import MarkovChain, no_moves
from rulespace.engines.shared.markov.scaled import Scaled, from_log
from rulespace.engines.shared.staying import LOWEST_LOG
from rulespace.model.parameter import Array
from rulespace.model.populations.start import count_chances

_ROWS_AT_ONCE = 64
#: Weighted counts this close to half of the population are no majority.
_TIED = 1e-12


def solve_exactly(point: GeneralPoint, with_time: bool) -> dict[str, Any]:
    graph, N = graph_of(point, None), point.nodes
    plays, _ = _configurations(N, len(point.model.strategies))
    placements = list(all_placements(point, graph))
    chances, counts, earned, log_fixes, times, unique = [], [], [], [], [], True
    for types in placements:
        scene = Scene(Agents(point, graph, types, None), plays)
        with portion(1 / len(placements)):
            chain = _chain(scene)
        chances.append(chain.long_run() / len(placements))
        counts.append(scene.counts)
        payoffs = scene.earned(scene.everybody()).reshape(plays.shape)
        earned.append(
            np.bincount(types, (chances[-1][:, None] * payoffs).sum(axis=0), len(point.sizes))
        )
        log_fixes.append(chain.log_chance_of_absorption(0))
        times.append(chain.time_to_absorption(0) if with_time else math.nan)
        unique &= len(chain.roots) == 1

    chance, classes = np.concatenate(chances), np.concatenate(counts)
    level = (classes * point.cooperation).sum(axis=(1, 2)) / N
    abundance = min(float(np.sum(chance * level)), 1.0)
    mean_counts = (chance[:, None, None] * classes).sum(axis=0)
    members, by_type = np.where(point.sizes > 0, point.sizes, np.nan), np.sum(earned, axis=0)
    return {
        "abundance": abundance,
        "spread": math.sqrt(np.sum(chance * (level - abundance) ** 2)),
        "p_majority": min(float(chance[level > 0.5 + _TIED].sum()), 1.0),
        "unique": unique,
        "mean_payoff": float(by_type.sum() / N),
        "share": np.minimum(mean_counts.sum(axis=0) / N, 1.0),
        "type_abundance": np.minimum((mean_counts * point.cooperation).sum(axis=1) / members, 1.0),
        "type_payoff": by_type / members,
        **_fixation(np.array(log_fixes), np.array(times)),
    }


def _fixation(log_chances: Array, times: Array) -> dict[str, float]:
    """A placement's time counts in proportion to its chance, however small the chances are."""
    if not (possible := log_chances > -np.inf).any():
        return {"fixation_probability": 0.0, "fixation_time": math.nan}
    with np.errstate(under="ignore"):
        weights = np.exp(log_chances[possible] - log_chances.max())
        chance = min(float(np.exp(log_chances).mean()), 1.0)
    time = np.sum(weights * np.where(weights > 0, times[possible], 0.0)) / weights.sum()
    return {"fixation_probability": chance, "fixation_time": float(time)}


def _chain(scene: Scene) -> MarkovChain:
    agents, plays = scene.agents, scene.plays
    start, synchrony = _start(agents, plays), agents.point.synchrony
    if parents := parents_of(agents):
        return MarkovChain(_one_at_a_time(parents.log_moves(scene), plays), start)
    decision = Decision(agents, agents.values)
    if synchrony:
        log_next = decision.log_outcomes(scene, scene.everybody(), synchrony)
        return MarkovChain(
            _many_at_once(log_next.reshape(*plays.shape, -1), plays), start, synchrony
        )
    log_moves = decision.log_moves(scene, scene.everybody())
    return MarkovChain(_one_at_a_time(log_moves.reshape(*plays.shape, -1), plays), start)


def _start(agents: Agents, plays: Array) -> Array:
    """The chance of each configuration. Within a group, all orders of some counts are alike."""
    found = np.ones(len(plays))
    for nodes, shares in starting_groups(agents.point, agents.types):
        tallies = (plays[:, nodes, None] == np.arange(agents.strategies)).sum(axis=1)
        chance = np.zeros(len(plays))
        for counts, likelihood in count_chances(shares, len(nodes)):
            orders = math.factorial(len(nodes)) // math.prod(map(math.factorial, counts.tolist()))
            chance[(tallies == counts).all(axis=1)] += likelihood / orders
        found *= chance
    return found


def _one_at_a_time(log_moves: Array, plays: Array) -> Scaled:
    """Each node is chosen with chance 1/N. Leaving that out makes a step last a generation."""
    states, nodes, count = log_moves.shape
    digit, (_, place_of) = count ** np.arange(nodes), _configurations(nodes, count)
    change = (np.arange(count) - plays[:, :, None]) * digit[:, None]
    targets = place_of[(plays * digit).sum(axis=1)[:, None, None] + change]
    moves, places = no_moves(states), (np.arange(states)[:, None, None], targets)
    moves.m[places], moves.e[places] = from_log(log_moves)
    return moves


def _many_at_once(log_next: Array, plays: Array) -> Scaled:
    """Nodes decide independently, so a move's chance is a product over them."""
    states, nodes, count = log_next.shape
    log_next = np.where(log_next > -np.inf, np.maximum(log_next, LOWEST_LOG), log_next)
    moves, numbers = no_moves(states), (plays * count ** np.arange(nodes)).sum(axis=1)
    for first in range(0, states, _ROWS_AT_ONCE):
        rows = slice(first, min(first + _ROWS_AT_ONCE, states))
        log = np.zeros((rows.stop - first, 1))
        for node in range(nodes):  # the column's number gains this node's digit
            log = (log_next[rows, node, :, None] + log[:, None, :]).reshape(len(log), -1)
        moves.m[rows, :states], moves.e[rows, :states] = from_log(log[:, numbers])
    return moves


@cache
def _configurations(nodes: int, count: int) -> tuple[Array, Array]:
    """Each configuration's strategies, and the place of the one with each number.

    A number's digits are the strategies' positions. The first has all play the first strategy. With
    two strategies no update joins two of even sum, so those come first, and cost almost nothing.
    """
    numbers = np.arange(count**nodes)
    plays = numbers[:, None] // count ** np.arange(nodes) % count
    total = plays.sum(axis=1)
    order = np.lexsort((total, total % 2)) if count == 2 else numbers
    return plays[order], np.argsort(order)
