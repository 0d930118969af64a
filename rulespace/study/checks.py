"""Refuse a study that is too large, or not valid somewhere on its grid, before anything runs."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from rulespace.errors import InputError
from rulespace.model.expression import Expression
from rulespace.model.game import Game
from rulespace.model.parameter import Array, describe
from rulespace.solvers.mixed.dispatch import (
    LARGEST_GENERAL_N,
    LARGEST_GROUP_TABLE,
    by_group_size,
    is_compiled,
)
from rulespace.study.games import WrittenGame
from rulespace.study.study import Study

MOST_POINTS = 10**13
MOST_AXES = 20
#: A larger part of the grid is sampled here, and checked in full as it is solved.
_CHECKED = 10_000_000
_BATCH = 250_000


def check_limits(study: Study) -> None:
    if study.points > MOST_POINTS:
        raise InputError(
            f"The study has {study.points:.3g} points; the limit is {MOST_POINTS:.0e}. "
            "Shorten an axis."
        )
    if len(study.axes) > MOST_AXES:
        raise InputError(f"A study may sweep at most {MOST_AXES} axes. Fix some at one value.")
    for name, values in {**study.fixed, **study.axes}.items():
        for parameter in study.parameters[name]:
            parameter.check(np.asarray(values))


def check_grid(study: Study) -> None:
    for name in study.derived:
        _check_derived(study, name, limit=False)
    for label, game in study.games.items():
        _check_payoffs(study, game)
        if study.outputs_of(finite=True):
            _check_population(study, label, game)


def check_mean_field(study: Study) -> None:
    """An axis that is an expression of N must have a valid limit for the mean field."""
    if not (study.outputs_of(finite=False) and study.populations):
        return
    try:
        for name in study.derived:
            _check_derived(study, name, limit=True)
        for game in study.games.values():
            if study.derived or any(p.name == "N" for p in game.parameters):
                for values in _grid(study, study.inputs([game]), limit=True):
                    sum(1 for _ in by_group_size(game, values))
    except InputError as error:
        raise InputError(
            f"The study has no infinite population. {error} Leave equilibrium and n_stable out "
            "of the outputs."
        ) from None


def largest_group(study: Study, game: Game) -> int:
    names = [game.players] if isinstance(game.players, str) else []
    return max(int(game.sizes(values).max()) for values in _grid(study, names))


def _grid(study: Study, names: Iterable[str], limit: bool = False) -> Iterator[dict[str, Array]]:
    """Batches of the parameters' values, over the axes on which they depend."""
    names = list(names)
    axes = [axis for axis in study.axes_behind(names) if not (limit and axis == "N")]
    shape = [len(study.axes[axis]) for axis in axes]
    total = math.prod(shape)
    random = np.random.default_rng(0)
    for first in range(0, min(total, _CHECKED), _BATCH):
        flat = np.arange(first, min(first + _BATCH, total))
        if total > _CHECKED:
            flat = random.integers(total, size=_BATCH // 4)
        index = np.unravel_index(flat, shape) if axes else ()
        swept = {axis: study.axes[axis][k] for axis, k in zip(axes, index, strict=True)}
        yield study.values(names, swept | ({"N": np.inf} if limit else {}))


def _check_derived(study: Study, name: str, limit: bool) -> None:
    expression = study.derived[name]
    for values in _grid(study, [name, *expression.names], limit):
        try:
            for parameter in study.parameters[name]:
                parameter.check(values[name])
        except InputError as error:
            raise InputError(f'Axis {name} = "{expression.text}": {error}') from None


def _check_payoffs(study: Study, game: Game) -> None:
    if isinstance(game, WrittenGame):
        # One entry depends on fewer axes than the whole game, so more of it gets a full check.
        for key, entry in game.entries.items():
            if not isinstance(entry, Expression):
                continue
            for values in _grid(study, entry.names):
                if len(bad := np.flatnonzero(~np.isfinite(entry(values)))):
                    raise InputError(
                        f'Game {game.name!r}: {key} = "{entry.text}" is not finite at '
                        f"{describe(values, bad[0])}. Change the expression or the axes."
                    )
    checked = 0
    for values in _grid(study, [p.name for p in game.parameters]):
        size = max((len(v) for v in values.values()), default=1)
        for _, points in by_group_size(game, {"x0": np.zeros(size), **values}):
            checked += points.table.size
            if checked > 4 * _CHECKED:
                return


def _check_population(study: Study, label: str, game: Game) -> None:
    for values in _grid(study, ["N", *([game.players] if isinstance(game.players, str) else [])]):
        N, size = np.broadcast_arrays(values["N"], game.sizes(values))
        if len(bad := np.flatnonzero(size > N)):
            raise InputError(
                f"Game {label!r} has groups of {size[bad[0]]}, more than N = {N[bad[0]]:.0f}. "
                "Raise N."
            )
    largest, players = max(study.populations), largest_group(study, game)
    limit = min(LARGEST_GENERAL_N, LARGEST_GROUP_TABLE // players)
    general = [f"the rule {r.name!r}" for r in study.rules if not is_compiled(r, 2)]
    general += [f"groups of {players}"] * (players > 2)
    general += ["settling_time"] * ("settling_time" in study.outputs)
    if general and largest > limit:
        raise InputError(
            f"N = {largest:,} is past the limit of {limit:,} for {general[0]}. Only the 16 "
            "automata on 2x2 games go higher. Lower N, or use `equilibrium`."
        )
