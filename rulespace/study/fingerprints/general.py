"""The fingerprints of a study with types, mutants or several strategies.

A game is asked for its payoffs at a sample of the study's points. A rule is shown made-up
individuals there, who have the real number of peers, and payoffs from the range of their type's
game. The catalog's own entries need no answers, since their versions say everything.

Stores hold these answers, so nothing here may change, or depend on an engine.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from rulespace.model.games.game import Game
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.among_unequals import among_strategies
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.study.fingerprints import as_written
from rulespace.study.fingerprints.probes import (
    entry,
    key_of,
    of_networks,
    sample_grid,
    sum_logs,
    weighted,
)
from rulespace.study.fingerprints.real_sizes import uniform, where_it_answers
from rulespace.study.games import is_written
from rulespace.study.study import Study

#: A rule is tried on the moves among this many strategies, in so many states at each point.
_STRATEGIES, _STATES = 5, 8
_GROUPS = 32
Owner = Rule | RuleSpace | Game


def probes(study: Study) -> dict[str, Any]:
    """The version and the answers of each rule, space, game and network that is not written out."""
    found, swept = {}, sample_grid(study)
    for owner, uses in _plugins(study).items():
        answers = [np.empty(0)]
        for model, position in uses if not _is_built_in(owner) else ():
            size = {} if "N" in study.parameters else {"N": np.array(np.inf)}
            values = study.values(model.inputs, swept | size, model.network)
            if individuals := model.population.individuals:
                values |= individuals.examples(values)
            one, game = model.types[position], model.games[position]
            ask = _sum_payoffs if isinstance(owner, Game) else partial(_sum_chances, owner, model)
            answers.append(_at_each_point(partial(ask, game), one.values(values)))
        found[key_of(owner)] = entry(owner, np.hstack(answers))
    return found | of_networks(study)


def digests(study: Study) -> dict[str, Any]:
    """For each plugin's rule, space and game, a digest of its operations and constants."""
    found = {}
    for owner in (owner for owner in _plugins(study) if not _is_built_in(owner)):
        if isinstance(owner, Game):
            digest = as_written.of_game(getattr(owner, "whole", owner))
        else:
            digest = as_written.of_moves(owner, study.strategies, _moves(study.strategies))
        found[key_of(owner)] = entry(owner, np.empty(0)) | {"digest": digest}
    return found


def _plugins(study: Study) -> dict[Owner, list[tuple[Model, int]]]:
    """Each owner, with every model and type's position in which it is used."""
    found: dict[Owner, list[tuple[Model, int]]] = {}
    sources = list(dict.fromkeys(rule.source for rule in (*study.rules, *study.makeup.mutants)))
    for model in study.models:
        for position, (one, game) in enumerate(zip(model.types, model.games, strict=True)):
            rules = [one.rule.source] if one.rule else sources
            owners = [rule for rule in rules if rule.formula is None]
            for owner in owners if is_written(game) else [*owners, game]:
                found.setdefault(owner, []).append((model, position))
    return found


def _is_built_in(owner: Any) -> bool:
    for wrapped in ("original", "_original", "whole"):
        owner = getattr(owner, wrapped, None) or owner
    return REGISTRY.is_built_in(owner)


def _moves(strategies: tuple[str, ...]) -> list[Any]:
    return list(permutations(range(min(len(strategies), _STRATEGIES)), 2))


def _at_each_point(ask: Callable[[Values], Array], values: Values) -> Array:
    """One number a point, and NaN where ``ask`` fails."""
    found = np.full(len(values["N"]), np.nan)
    rows = np.arange(len(found))
    for some, answers in where_it_answers(
        lambda k: ask({n: v[k] for n, v in values.items()}), rows
    ):
        found[some] = answers
    return found


def _payoffs(game: Game, values: Values) -> Iterator[tuple[Array, Array]]:
    """For each group size: its rows, and their payoffs in pure groups and in some mixed ones."""
    count = len(game.strategies)
    sizes = np.broadcast_to(game.sizes(values), len(values["N"]))
    for size in np.unique(sizes).tolist():
        rows = np.flatnonzero(sizes == size)
        drawn = (uniform("co-players", _GROUPS, size - 1) * count).astype(int)
        mixed = (drawn[:, :, None] == np.arange(count)).sum(axis=1)
        groups = np.vstack([(size - 1) * np.eye(count, dtype=int), mixed])
        some = {name: column[rows] for name, column in values.items()}
        yield rows, game.payoffs_beside(some, len(rows), groups).reshape(len(rows), -1)


def _sum_payoffs(game: Game, values: Values) -> Array:
    found = weighted(game.cooperation_at(values, len(values["N"])))
    for rows, payoffs in _payoffs(game, values):
        found[rows] += weighted(payoffs)
    return found


def _sum_chances(owner: Any, model: Model, game: Game, values: Values) -> Array:
    found = np.empty(len(values["N"]))
    for N in np.unique(values["N"]).tolist():
        rows = values["N"] == N
        some = {name: column[rows] for name, column in values.items()}
        found[rows] = sum_logs(list(_log_chances(owner, model, game, some, N - 1)))
    return found


def _log_chances(
    owner: Any, model: Model, game: Game, values: Values, peers: float
) -> Iterator[Array]:
    """(point, state) log chances of each move. The states differ from one point to the next."""
    points = len(values["N"])
    low, high = np.empty((2, points, 1))
    for rows, payoffs in _payoffs(game, values):
        low[rows, 0], high[rows, 0] = payoffs.min(axis=1), payoffs.max(axis=1)
    with suppress(OverflowError):
        peers = int(peers)
    games = model.population.payoffs.interactions(peers)
    parameters = {p.name: values[p.name][:, None].copy() for p in owner.parameters}
    plays = list(range(min(len(game.strategies), _STRATEGIES)))
    for own, other in _moves(game.strategies):
        # A point's states depend on its own values alone, so not on which other points fail.
        spread = uniform(f"{own} to {other}", 2 * len(plays) + 2, 1, _STATES)
        spread = (spread + np.modf(np.abs(low + 3 * high))[0]) % 1
        mine, if_switched, *theirs = (low + (high - low) * spread[: len(plays) + 2]) * games
        weights = 1e-4 + spread[len(plays) + 2 :] ** 2
        seen = {"payoff": mine, "payoff_if_switched": if_switched}
        seen |= {"peers": peers, "interactions": games}
        around = list(zip(plays, theirs, weights / weights.sum(axis=0), strict=True))
        me: Any = among_strategies(game.strategies, own, other, seen, around)
        if isinstance(owner, RuleSpace):
            logs = owner.log_chances(me, parameters)
        else:
            logs = [owner.log_switch(me, parameters)]
        yield from (np.broadcast_to(log, (points, _STATES)) for log in logs)
