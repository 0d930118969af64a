"""Refuse a study that is too large, or not valid somewhere on its grid, before anything runs."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rulespace.engines.chain.solve import (
    LARGEST_GENERAL_N,
    LARGEST_GROUP_TABLE,
    is_compiled,
)
from rulespace.engines.graph_simulation.settings import check_network
from rulespace.engines.points import by_group_size
from rulespace.errors import InputError, PluginError
from rulespace.model.expressions.expression import Expression, with_dependencies
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array, Parameter, describe
from rulespace.model.populations.network import Network
from rulespace.study.games import WrittenGame
from rulespace.study.study import Study

MOST_POINTS = 10**13
MOST_AXES = 20
#: A larger part of the grid is sampled here, and checked in full as it is solved.
_CHECKED = 10_000_000
_BATCH = 250_000
#: The outputs that an automaton gives without the whole chain.
_AT_ANY_N = {"abundance", "abundance_error", "spread", "mode", "p_majority", "unique", "settled"}


class _Batch(NamedTuple):
    values: dict[str, Array]
    #: For a point of the batch, the start of a message that names its case, if it has one.
    where: Callable[[int], str]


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
    if cases := study.cases:
        for name, column in cases.columns.items():
            if fault := _first_fault(study.parameters[name], column):
                raise InputError(f"{cases.place(fault[0], name)}: {fault[1]}")


def check_grid(study: Study, keep_going: bool = False) -> None:
    tolerated = (PluginError,) * keep_going
    # What depends on N is checked once for each given graph's size, and once for N itself.
    for network in {n.given and n.given.nodes: n for n in study.structures}.values():
        for name in study.derived:
            _check_derived(study, name, network)
        for label, game in study.games.items():
            with suppress(*tolerated):
                _check_payoffs(study, game, network)
            if study.outputs_of(finite=True):
                _check_groups(study, label, game, network)
    for game in study.games.values():
        _warn_of_cautions(study, game)
    by_size = {game.players: game for game in study.games.values()}
    for network in study.structures:
        for game in by_size.values():
            if not network.is_well_mixed:
                _check_network(study, game, network, tolerated)
            elif study.outputs_of(finite=True):
                _check_population(study, game)
    if study.populations and all(network.given for network in study.structures):
        logging.getLogger("rulespace").warning("A given graph has its own size, so N is ignored.")


def check_mean_field(study: Study, keep_going: bool = False) -> None:
    """Whatever depends on N must have a valid limit for the mean field."""
    if not study.outputs_of(finite=False):
        return
    if study.payoffs == "sum":
        raise InputError("Summed payoffs grow with N.")
    for name in study.inputs([*study.rules, *study.games.values()]):
        if name in study.derived and study.uses_N([name]):
            text = f'{name} = "{study.derived[name].text}"'
            for values, _ in _grid(study, [name], limit=True):
                if np.isnan(values[name]).any():
                    raise InputError(f"{text} has no limit as N grows, or none that can be found.")
                if fault := _first_fault(study.parameters[name], values[name]):
                    raise InputError(f"As N grows, {text} leaves its range: {fault[1]}")
    for game in study.games.values():
        if study.uses_N(p.name for p in game.parameters):
            with suppress(*(PluginError,) * keep_going):
                for values, _ in _grid(study, study.inputs([game]), limit=True):
                    _check_limit_of_game(game, values)


def _check_limit_of_game(game: Game, values: dict[str, Array]) -> None:
    try:
        batches = [points for _, points in by_group_size(game, values)]
    except InputError as error:
        raise InputError(f"The payoffs have no finite limit as N grows. {error}") from None
    if "N" not in values or isinstance(game, WrittenGame):
        return
    # A plugin's code is given N = inf. That is its limit only if large N comes ever closer.
    for points in batches:
        gaps = []
        for N in (2.0**12, 2.0**24):
            large = {**points.values, "N": np.full(len(points), N)}
            gaps.append(np.abs(game.table(large, len(points), points.players) - points.table))
        if (gaps[1] > 0.75 * gaps[0] + 1e-7 * points.scale[:, None]).any():
            raise InputError(
                f"The payoffs of the game {game.name!r} at N = inf are not those that it "
                "approaches as N grows, so their limit is not known."
            )


def largest_group(study: Study, game: Game, network: Network | None = None) -> int:
    names = _group(game)
    return max(int(game.sizes(values).max()) for values, _ in _grid(study, names, network))


def _grid(
    study: Study, names: Iterable[str], network: Network | None = None, limit: bool = False
) -> Iterator[_Batch]:
    """Batches of the parameters' values, over the dimensions on which they depend."""
    names = list(names)
    dims = [dim for dim in study.axes_behind(names, network) if not (limit and dim == "N")]
    shape = [study.sizes[dim] for dim in dims]
    total = math.prod(shape)
    for first in range(0, min(total, _CHECKED), _BATCH):
        flat = np.arange(first, min(first + _BATCH, total))
        if total > _CHECKED:
            flat = np.random.default_rng(first).integers(total, size=_BATCH // 4)
        index = dict(zip(dims, np.unravel_index(flat, shape) if dims else (), strict=True))
        swept = {name: v[k] for dim, k in index.items() for name, v in study.sweeps[dim].items()}

        def where(point: int, index: dict[str, Array] = index) -> str:
            if not (study.cases and "case" in index):
                return ""
            column = next(
                k for k in study.cases.columns if k in with_dependencies(names, study.derived)
            )
            return f"{study.cases.place(int(index['case'][point]), column)}: "

        yield _Batch(study.values(names, swept | ({"N": np.inf} if limit else {}), network), where)


def _first_fault(described: list[Parameter], values: Array) -> tuple[int, InputError] | None:
    """The first value that is not valid: its position, and why."""

    def fault(count: int) -> InputError | None:
        try:
            for parameter in described:
                parameter.check(values[:count])
        except InputError as error:
            return error
        return None

    good, bad = 0, len(values)
    if not (found := fault(bad)):
        return None
    while bad - good > 1:
        middle = (good + bad) // 2
        if error := fault(middle):
            bad, found = middle, error
        else:
            good = middle
    return good, found


def _check_derived(study: Study, name: str, network: Network) -> None:
    for values, where in _grid(study, [name], network):
        if fault := _first_fault(study.parameters[name], values[name]):
            text = study.derived[name].text
            raise InputError(f'{where(fault[0])}Axis {name} = "{text}": {fault[1]}')


def _check_payoffs(study: Study, game: Game, network: Network) -> None:
    if isinstance(game, WrittenGame):
        # One entry depends on fewer axes than the whole game, so more of it gets a full check.
        for key, entry in game.entries.items():
            if not isinstance(entry, Expression):
                continue
            for values, where in _grid(study, entry.names, network):
                if len(bad := np.flatnonzero(~np.isfinite(entry(values)))):
                    raise InputError(
                        f'{where(bad[0])}Game {game.name!r}: {key} = "{entry.text}" is not finite '
                        f"at {describe(values, bad[0])}. Change the expression or the axes."
                    )
    checked = 0
    for values, _ in _grid(study, [p.name for p in game.parameters], network):
        size = max((len(v) for v in values.values()), default=1)
        for _, points in by_group_size(game, {"x0": np.zeros(size), **values}):
            checked += points.table.size
            if checked > 4 * _CHECKED:
                return


def _warn_of_cautions(study: Study, game: Game) -> None:
    for text, test in getattr(game, "cautions", {}).items():
        for values, _ in _grid(study, [p.name for p in game.parameters]):
            if len(found := np.flatnonzero(test(**values))):
                logging.getLogger("rulespace").warning(
                    "Warning: in the game %r, %s. The first such point is %s.",
                    *(game.name, text, describe(values, found[0])),
                )
                break


def _group(game: Game) -> list[str]:
    return [game.players] if isinstance(game.players, str) else []


def _check_groups(study: Study, label: str, game: Game, network: Network) -> None:
    for values, where in _grid(study, ["N", *_group(game)], network):
        N, size = np.broadcast_arrays(values["N"], game.sizes(values))
        if len(bad := np.flatnonzero(size > N)):
            raise InputError(
                f"{where(bad[0])}Game {label!r} has groups of {size[bad[0]]}, more than "
                f"N = {N[bad[0]]:.0f}. " + ("Use a smaller group." if network.given else "Raise N.")
            )


def _check_population(study: Study, game: Game) -> None:
    largest, players = max(study.populations), largest_group(study, game)
    limit = min(LARGEST_GENERAL_N, LARGEST_GROUP_TABLE // players)
    if largest <= limit:
        return
    general = [f"the rule {r.name!r}" for r in study.rules if not is_compiled(r, 2)]
    general += [f"groups of {players}"] * (players > 2)
    general += [name for name in study.outputs_of(finite=True) if name not in _AT_ANY_N]
    if general:
        raise InputError(
            f"N = {largest:,} is past the limit of {limit:,} for {general[0]}. Only the 16 "
            "automata on 2x2 games go higher. Lower N, or use `equilibrium`."
        )


def _check_network(
    study: Study, game: Game, network: Network, tolerated: tuple[type[Exception], ...]
) -> None:
    names = ["N", *(p.name for p in network.parameters)]
    for values, where in _grid(study, [*names, *_group(game)], network):
        table = np.array(np.broadcast_arrays(*(values[k] for k in names), game.sizes(values)))
        for point in np.sort(np.unique(table, axis=1, return_index=True)[1]):
            *numbers, players = table[:, point].tolist()
            at = dict(zip(names, numbers, strict=True))
            try:
                with suppress(*tolerated):
                    check_network(network, at, int(players), study.payoffs, study.simulation)
            except InputError as error:
                raise InputError(f"{where(point)}{error}") from None
