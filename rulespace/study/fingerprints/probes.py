"""The attribute `probes`: each plugin's answers at a coarse sample of a study's points.

A rule is tried in a population of 24, with averaged payoffs, in the first four games. That misses
some changes, which `fingerprints` sees. But it is all that the stores of versions 1.0.0 and 2.0.0
have, and it is part of a store's id, so it must never change.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from rulespace.engines.points import Points, by_group_size
from rulespace.engines.shared.well_mixed.switching import own_log_transitions
from rulespace.errors import InputError, PluginError
from rulespace.model.games.game import Game
from rulespace.model.model import inputs_of
from rulespace.model.parameter import Array, Values
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.study.fingerprints.neighbourhood import among_five, log_chances
from rulespace.study.games import is_written
from rulespace.study.study import Study

_SAMPLES = 128
_GAMES = 4
_POPULATION = 24
_GROUP_SIZES = 2.0 + np.arange(_SAMPLES) % 11
_MOST_SITUATIONS_BY_RULE = 3
_GRAPHS = 4
LARGEST_GRAPH = 20_000
_SMALL_SIZES = (64, 729, 60, 101)  # tried in turn where the study's own graphs are too large


def probe(study: Study) -> dict[str, Any]:
    """For each plugin's rule, space, game and network, its version and one number a sample."""
    values = sampled(study)
    games = list(study.games.values())
    found = {}

    def summed(on: list[Game], sum_up: Callable[[Points], Array]) -> Array:
        return np.sum([_answers(game, values, sum_up) for game in on], axis=0)

    for game in games:
        if not is_written(game):
            at = values
            if game.per_group:  # it is tried in groups of several sizes
                at = {name: np.resize(column, _SAMPLES) for name, column in values.items()}
                at[str(game.players)] = _GROUP_SIZES
            answers = _answers(game.with_group_sizes(False), at, sum_payoffs)
            found[key_of(game)] = entry(game, answers)
    models = [study.model(games[0], network) for network in study.structures]
    unequal = any(e.unequal_peers for model in models for e in study.engines.taking(model))
    for owner in dict.fromkeys(_owner(rule) for rule in study.rules if is_probed(rule)):
        sums = [partial(_sum_chances, owner)]
        if unequal:
            sums.append(partial(_sum_among_unequals, owner, study.payoffs))
        found[key_of(owner)] = entry(
            owner, np.hstack([summed(games[:_GAMES], one) for one in sums])
        )
    return found | of_networks(study)


def of_networks(study: Study) -> dict[str, Any]:
    """The entries of the networks that build a graph."""
    found = {}
    for network in (network for network in study.structures if network.needs_N):
        names = ["N", *(p.name for p in network.parameters)]
        values = study.values(names, sample_grid(study), network)
        found[key_of(network)] = entry(network, _sum_graphs(network, values))
    return found


def sample_grid(study: Study, count: int = _SAMPLES) -> dict[str, Array]:
    """What is swept, at a fixed sample of the study's points."""
    swept: dict[str, Array] = {}
    for k, (dim, columns) in enumerate(study.sweeps.items()):
        rows = (np.arange(count) * (38 * k + 1) % count) * study.sizes[dim] // count
        swept |= {name: column[rows] for name, column in columns.items()}
    return swept


def sampled(study: Study) -> dict[str, Array]:
    """Every parameter's values at those points."""
    return study.values([*study.parameters, *inputs_of(study.games.values())], sample_grid(study))


def entry(owner: Any, answers: Array) -> dict[str, Any]:
    """A plugin's version and answers, for JSON."""
    rounded = [None if np.isnan(answer) else float(f"{answer:.12g}") for answer in answers]
    return {"version": owner.version, "answers": rounded}


def key_of(owner: Rule | RuleSpace | Game | Network) -> str:
    kinds = {Rule: "rule", RuleSpace: "space", Game: "game", Network: "network"}
    return next(f"{word} {owner.name!r}" for kind, word in kinds.items() if isinstance(owner, kind))


def is_probed(rule: Rule) -> bool:
    """False for the automata and for formulas, which the study's text defines."""
    return not rule.aspiration_switches and rule.source.formula is None


def _owner(rule: Rule) -> Rule | RuleSpace:
    """Whose entry covers a rule: its own, or its space's."""
    source = rule.source
    # Stores of format 1 have an entry for each three-band rule.
    by_rule = source is rule or (
        source.bare_codes and len(source.situations) <= _MOST_SITUATIONS_BY_RULE
    )
    return rule if by_rule else source


def _answers(game: Game, values: Values, sum_up: Callable[[Points], Array]) -> Array:
    """One number a sample, and NaN where the game or ``sum_up`` fails."""
    answers = np.full(len(values["x0"]), np.nan)
    try:
        for rows, points in by_group_size(game, values):
            answers[rows] = sum_up(points)
    except (PluginError, InputError):
        if len(answers) == 1:
            return answers
        # Samples repeat where the axes are short.
        table, back = np.unique(np.array(list(values.values())), axis=1, return_inverse=True)
        each = [dict(zip(values, point[:, None], strict=True)) for point in table.T]
        return np.hstack([_answers(game, one, sum_up) for one in each])[back.ravel()]
    return answers


def weighted(values: Array) -> Array:
    """The mean of each row, with weights that tell its columns apart."""
    return (values * np.sqrt(np.arange(2, values.shape[1] + 2))).mean(axis=1)


def sum_payoffs(points: Points) -> Array:
    """One number for each point's payoffs."""
    return weighted(np.hstack(list(points.table)))


def sum_logs(logs: Any) -> Array:
    """One number for each point's log chances. Tiny chances count by their logarithms."""
    logs = np.hstack(logs)
    with np.errstate(under="ignore"):
        return weighted(np.exp(logs) + np.maximum(logs, -100) / 1000)


def _sum_chances(owner: Rule | RuleSpace, points: Points) -> Array:
    N = max(_POPULATION, points.players)
    return sum_logs(own_log_transitions(owner, points, N))


def _sum_among_unequals(owner: Rule | RuleSpace, payoffs: Payoffs, points: Points) -> Array:
    both = (among_five(cooperates, points, payoffs) for cooperates in (False, True))
    return sum_logs([log for me in both for log in log_chances(owner, me, points)])


def _sum_graphs(network: Network, values: Values) -> Array:
    """One number for each of a few of the study's smallest graphs."""
    answers = np.full(_GRAPHS, np.nan)
    if REGISTRY.is_built_in(network):
        return answers  # its version says everything, and building would slow every start
    names = ["N", *(p.name for p in network.parameters)]
    table = np.unique(np.array([values[name] for name in names]).T, axis=0)
    table = table[table[:, 0] == table[0, 0]]
    chosen = np.unique(np.linspace(0, len(table) - 1, _GRAPHS).round().astype(int))
    for k, (N, *rest) in enumerate(table[chosen].tolist()):
        for size in [N] if N <= LARGEST_GRAPH else _SMALL_SIZES:
            with suppress(PluginError, InputError):
                at = dict(zip(names, (size, *rest), strict=True))
                answers[k] = sum_edges(network.graph(at, np.random.default_rng(0)))
                break
    return answers


def sum_edges(graph: Graph) -> float:
    """A number that any other edge changes, and that rounding in the weights hardly does."""
    a, b, weights = graph.edge_list()
    marks = 1 + (a.astype(np.int64) * 7919 + b.astype(np.int64) ** 2 + a * 1.0 * b) % 1009
    return float(np.sum(marks if weights is None else marks * weights))
