"""Notice that a plugin's rule or game has changed since a store was begun.

Source text would be the wrong evidence: it changes with a comment, and misses a changed helper.
So each rule and game is tried at a fixed sample of the study's own points, and the answers are
kept. A sample at which a plugin raises is left out, so that fixing the fault keeps the store.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from rulespace.errors import PluginError
from rulespace.model.game import Game
from rulespace.model.parameter import Array
from rulespace.model.rule import Rule
from rulespace.solvers.mixed.dispatch import by_group_size
from rulespace.solvers.mixed.population import Points, log_transitions
from rulespace.study.games import WrittenGame
from rulespace.study.study import Study

# Stores hold these answers: a change to the sample or the sums needs a new store format.
_SAMPLES = 128
_GAMES = 4
_POPULATION = 24


def probe(study: Study) -> dict[str, Any]:
    """For each plugin's rule and game, its version and one number a sample."""
    swept = {
        name: values[(np.arange(_SAMPLES) * (38 * k + 1) % _SAMPLES) * len(values) // _SAMPLES]
        for k, (name, values) in enumerate(study.axes.items())
    }
    values = study.values(study.parameters, swept)
    games = list(study.games.values())
    found = {}

    def record(kind: str, owner: Rule | Game, on: list[Game], sum_up: Callable[..., Array]) -> None:
        answers = np.zeros(len(values["x0"]))
        for game in on:
            for rows, points in by_group_size(game, values):
                answers[rows] += sum_up(owner, points)
        rounded = [None if np.isnan(a) else float(f"{a:.12g}") for a in answers]
        found[f"{kind} {owner.name!r}"] = {"version": owner.version, "answers": rounded}

    for game in games:
        if not isinstance(game, WrittenGame):
            record("game", game, [game], _sum_payoffs)
    for rule in study.rules:
        if not rule.aspiration_switches:
            record("rule", rule, games[:_GAMES], _sum_chances)
    return found


def changed(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """The rules and games that no longer answer as they did."""
    for name in sorted(old.keys() & new.keys()):
        before, now = (np.array(side[name]["answers"], dtype=float) for side in (old, new))
        if old[name]["version"] != new[name]["version"]:
            yield f"the {name} was version {old[name]['version']}, and is {new[name]['version']}"
        elif (np.abs(before - now) > 1e-9 * np.maximum(np.abs(before), 1e-3)).any():
            yield f"the {name} has changed: it gives other values"


def _weighted(values: Array) -> Array:
    return (values * np.sqrt(np.arange(2, values.shape[1] + 2))).mean(axis=1)


def _sum_payoffs(game: Game, points: Points) -> Array:
    return _weighted(np.hstack(list(points.table)))


def _sum_chances(rule: Rule, points: Points) -> Array:
    def answer(some: Points) -> Array:
        logs = np.hstack(log_transitions(rule, some, max(_POPULATION, points.players)))
        return _weighted(np.exp(logs) + np.maximum(logs, -100) / 1000)

    try:
        return answer(points)
    except PluginError:
        answers = np.full(len(points), np.nan)
        for row in range(len(points)):
            with suppress(PluginError):
                answers[row] = answer(points[row : row + 1])[0]
        return answers
