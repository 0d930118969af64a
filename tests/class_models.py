"""Models of several types and strategies, built without a study."""

import numpy as np

import rulespace as rs
from rulespace.model.model import Model
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.population import WELL_MIXED, Population
from rulespace.model.populations.schedule import Schedule
from rulespace.model.registry import REGISTRY


def matrix_game(matrix):
    return rs.Game(
        "matrix", lambda: matrix, strategies="CDLPQ"[: len(matrix)].replace("", " ").split()
    )


def model_at(rule, game, types=(), payoffs="average", start=None, **values):
    """A model, and its points. A rule is a name, a formula or a Rule; a game may be a matrix."""
    game = matrix_game(game) if isinstance(game, list) else game
    game = REGISTRY.find("game", game) if isinstance(game, str) else game
    game = game.with_group_sizes(payoffs == "groups")
    if isinstance(rule, str) and " " in rule:
        rule = rs.Rule.from_formula("written", rule)
    rule = REGISTRY.among(game.strategies).rule(rule)
    schedule = Schedule("synchrony" in values)
    population = Population(
        WELL_MIXED.network,
        Payoffs(payoffs),
        schedule,
        tuple(types),
        start is not None,
        by_strategy=True,
    )
    values = {"mu": 0, "x0": 1 / len(game.strategies), "N": np.inf, **values}
    values = {name.replace("__", "."): value for name, value in values.items()}
    values |= {
        f"start.{name}": share for name, share in zip(game.strategies, start or (), strict=False)
    }
    columns = np.broadcast_arrays(*(np.atleast_1d(one) * 1.0 for one in values.values()))
    return Model([rule], game, population), {
        k: v.copy() for k, v in zip(values, columns, strict=True)
    }
