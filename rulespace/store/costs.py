"""A rough model of what a study's points cost. Only the ratios matter: they size the blocks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.chain.solve import path_of
from rulespace.engines.graph_simulation.settings import network_cost
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array
from rulespace.model.populations.network import Network
from rulespace.model.rules.rule import Rule
from rulespace.study.checks import largest_group
from rulespace.study.study import Study

#: Seconds for a cell's share of the copying and writing.
CELL = 1e-8
_TIMES = {"settling_time", "fixation_time"}


class Term(NamedTuple):
    """The seconds that some rules take in some games on one network, as a product of factors."""

    #: The network's position.
    network: int
    seconds: float
    #: A factor for each position along a dimension. Along the others it is 1.
    factors: dict[str, Array]
    #: The dimensions that these points ignore. A block solves them once along these.
    ignored: tuple[str, ...]


def cost_terms(study: Study) -> Iterator[Term]:
    """Terms whose sum is the cost of the study."""
    games = list(study.games.values())
    rule_kinds = _kinds(rule.source for rule in study.rules)
    game_kinds = _kinds((tuple(study.inputs([game])), game.players) for game in games)
    along = "N" if "N" in study.axes else next(iter(study.axes_behind(["N"])), None)
    N = study.sweeps[along]["N"] if along else np.array(study.populations[:1] or [0])

    for k, network in enumerate(study.structures):
        for in_games in game_kinds:
            game = games[in_games.argmax()]
            players = largest_group(study, game, network)
            for members in rule_kinds:
                rule = study.rules[members.argmax()]
                factors = {"rule": members, "game": in_games}
                ignored = _ignored(study, rule, game, network)
                if network.is_well_mixed:
                    finite, infinite = _well_mixed(study, rule, members.sum(), players, N)
                else:
                    finite, infinite = _on_a_graph(study, rule, network, N), 0.0
                if study.outputs_of(finite=True) and (along is None or network.given):
                    yield Term(k, finite[0], factors, ignored)
                elif study.outputs_of(finite=True) and along:
                    yield Term(k, 1.0, {**factors, along: finite}, ignored)
                if study.outputs_of(finite=False):
                    first = {"N": (np.arange(len(N)) == 0) * 1.0} if along == "N" else {}
                    yield Term(k, infinite, factors | first, ignored)


def _kinds(keys: Iterator[Any]) -> list[Array]:
    """For each distinct key, 1 at its positions and 0 elsewhere."""
    numbers: dict[Any, int] = {}
    kinds = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    return [(kinds == number) * 1.0 for number in numbers.values()]


def _ignored(study: Study, rule: Rule, game: Game, network: Network) -> tuple[str, ...]:
    used = study.axes_behind([*study.inputs([rule, game, network]), "N"], network)
    return tuple(dim for dim in study.sweeps if dim not in used)


def _well_mixed(
    study: Study, rule: Rule, together: float, players: int, N: Array
) -> tuple[Array, float]:
    """Seconds a point at each N, and in the mean field. ``together`` rules share their work."""
    kind = path_of(rule, players).kind
    if kind == "automaton":
        finite, infinite = 6e-8 + 4e-9 * np.sqrt(N), 6e-8
    elif kind == "traced":
        finite, infinite = 1e-7 + (1e-9 + (5e-9 + 5e-10 * (players - 2)) / together) * N, 1e-6
    else:
        finite, infinite = 2e-7 + (2e-8 + 1e-9 * players) * N, 1e-5 * (2 + players)
    chains = len(_TIMES.intersection(study.outputs))
    chains += "mean_payoff" in study.outputs and kind == "automaton"
    return finite + chains * (2e-7 + 3e-8 * N), infinite


def _on_a_graph(study: Study, rule: Rule, network: Network, N: Array) -> Array:
    sizes, back = np.unique(N[:1] if network.given else N, return_inverse=True)
    return np.array([network_cost(rule, network, int(n), study.simulation) for n in sizes])[back]
