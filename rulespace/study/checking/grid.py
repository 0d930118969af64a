"""Refuse a study that is too large, or not valid somewhere on its grid, before anything runs."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from rulespace.engines.points import by_group_size
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, PluginError
from rulespace.model.expressions.expression import Expression
from rulespace.model.games.game import LARGEST, Game
from rulespace.model.model import Model, inputs_of
from rulespace.model.parameter import Array, Values, describe, distinct_points
from rulespace.model.populations.network import Network
from rulespace.model.populations.types import Type
from rulespace.study.checking.general import (
    check_games,
    check_starts,
    payoff_tables,
    warn_of_first_strategy,
)
from rulespace.study.grid_batches import MOST_VISITED, batches, size_batches, sizes_in_use
from rulespace.study.study import Study
from rulespace.study.written_game import WrittenGame

MOST_POINTS = 10**13
MOST_AXES = 20
_FEWEST_VISITED = 1000  # for each of many games, which share the points that are checked


def check_limits(study: Study) -> None:
    """Refuse a study with too many points or axes, or with a value outside its range."""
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
            if fault := _first_invalid(study, name, column):
                raise InputError(f"{cases.place(fault[0], name)}: {fault[1]}")


def check_makeup(study: Study) -> None:
    """Check the starts and the types' numbers, on which the choice of engines and outputs rests."""
    for network in study.structures:
        check_starts(study, network)
    check_limits(study)
    for model in {(m.network, m.game.players): m for m in study.models}.values():
        if "N" in study.parameters or model.network.given:
            for name in study.derived.keys() & set(model.size_inputs):
                _check_derived(study, name, model.network)
            for sizes, where in size_batches(study, model):
                if fault := _first_fault(model.check, sizes):
                    raise InputError(f"{where(fault[0])}{fault[1]}")


def check_grid(study: Study, keep_going: bool = False) -> None:
    """Check the expressions, payoffs and sizes wherever they vary. See `parse_study`."""
    tolerated = (PluginError,) if keep_going else ()
    # What depends on N is checked once for each given graph's size, and once for N itself.
    for network in {n.given and n.given.nodes: n for n in study.structures}.values():
        for name in study.derived:
            _check_derived(study, name, network)
        _check_exploration(study, network)
        if study.is_general:
            check_games(study, network, keep_going)
        for game in _plain_games(study):
            with suppress(*tolerated):
                _check_payoffs(study, game, network)
    for game in dict.fromkeys(game for _, game in study.played) if study.is_general else ():
        warn_of_first_strategy(game)
    for one, game in study.played:
        if not study.has_personal_values(game):
            _warn_of_cautions(study, one, game)
    one_of_each_size = {
        game.players: (label, game) for label, game in reversed(study.games.items())
    }
    for network in study.structures if study.outputs_of(finite=True) else ():
        for label, game in one_of_each_size.values():
            _check_sizes(study, label, study.model(game, network), tolerated)
        for game in (game for game in _plain_games(study) if game.per_group):
            with suppress(*tolerated):
                for players in _group_sizes(study, study.model(game, network)):
                    _check_payoffs(study, game, network, players)
    if study.population_sizes and all(network.given for network in study.structures):
        logging.getLogger("rulespace").warning("A given graph has its own size, so N is ignored.")


def _plain_games(study: Study) -> list[Game]:
    """The games whose payoffs are checked here, and not by `check_games`."""
    return [] if study.is_general else list(study.games.values())


def check_mean_field(study: Study, keep_going: bool = False) -> None:
    """Whatever depends on N must have a valid limit for the mean field."""
    if not (outputs := study.outputs_of(finite=False)):
        return
    for model in study.models:
        study.engines.check(model, outputs, sizes_in_use(study, model, finite=False))
    kinds = {tuple(inputs_of([model.game])): model for model in study.models}.values()
    for name in dict.fromkeys(name for model in kinds for name in model.inputs_but_size):
        if name in study.derived and study.uses_N([name]) and not name.endswith(".size"):
            text = f'{name} = "{study.derived[name].text}"'
            for values, _ in batches(study, [name], infinite=True):
                if np.isnan(values[name]).any():
                    raise InputError(f"{text} has no limit as N grows, or none that can be found.")
                if fault := _first_invalid(study, name, values[name]):
                    raise InputError(f"As N grows, {text} leaves its range: {fault[1]}")
    tolerated = (PluginError,) if keep_going else ()
    for one, game in study.played:
        if study.uses_N(one.inputs(p.name for p in game.parameters)):
            with suppress(*tolerated):
                for values, _ in batches(study, one.inputs(inputs_of([game])), infinite=True):
                    _check_limit_of_game(game, one.values(values))


def _check_limit_of_game(game: Game, values: Values) -> None:
    """A game that takes N must have finite payoffs at N = inf, and tend to them."""
    try:
        limits = list(payoff_tables(game, values))
    except InputError as error:
        raise InputError(f"The payoffs have no finite limit as N grows. {error}") from None
    if "N" not in values or isinstance(game, WrittenGame):
        return
    # A plugin's code is given N = inf. That is its limit only if large N comes ever closer.
    large = ({**values, "N": np.full(len(values["N"]), N)} for N in (2.0**12, 2.0**24))
    for limit, *tables in zip(limits, *(payoff_tables(game, at) for at in large), strict=True):
        gaps = [np.abs(table - limit) for table in tables]
        if (gaps[1] > 0.75 * gaps[0] + 1e-7 * np.abs(limit).max(axis=(1, 2), keepdims=True)).any():
            raise InputError(
                f"The payoffs of the game {game.name!r} at N = inf are not those that it "
                "approaches as N grows, so their limit is not known."
            )


def _first_fault(check: Callable[[Values], None], values: Values) -> tuple[int, InputError] | None:
    """The first point at which ``check`` raises InputError, and that error. Found by bisection."""

    def fault(count: int) -> InputError | None:
        try:
            check({name: column[:count] for name, column in values.items()})
        except InputError as error:
            return error
        return None

    good, bad = 0, max(map(len, values.values()))
    if not (found := fault(bad)):
        return None
    while bad - good > 1:
        middle = (good + bad) // 2
        if error := fault(middle):
            bad, found = middle, error
        else:
            good = middle
    return good, found


def _first_invalid(study: Study, name: str, column: Array) -> tuple[int, InputError] | None:
    """The first value that is outside a parameter's range, and why."""

    def check(values: Values) -> None:
        for parameter in study.parameters[name]:
            parameter.check(values[name])

    return _first_fault(check, {name: column})


def _check_derived(study: Study, name: str, network: Network) -> None:
    for values, where in batches(study, [name], network):
        if fault := _first_invalid(study, name, values[name]):
            text = study.derived[name].text
            raise InputError(f'{where(fault[0])}Axis {name} = "{text}": {fault[1]}')


def _check_exploration(study: Study, network: Network) -> None:
    """Some outputs have a meaning only at mu = 0."""
    for name in study.outputs:
        if VARIABLES[name].without_exploration and any(
            values["mu"].any() for values, _ in batches(study, ["mu"], network)
        ):
            raise InputError(
                f"The output {name!r} is about fixation, and with mu above 0 no strategy fixes. "
                "Leave mu out."
            )


def _check_payoffs(study: Study, game: Game, network: Network, players: int = 0) -> None:
    """Payoffs must be finite. A game refuses others itself, once it is asked for its table.

    Groups have the game's own size, unless ``players`` is given.
    """
    most = int(np.clip(2 * MOST_VISITED // len(study.games), _FEWEST_VISITED, MOST_VISITED))
    if isinstance(game, WrittenGame):
        if all(isinstance(e, float) and abs(e) <= LARGEST for e in game.entries.values()):
            return
        # One entry depends on fewer axes than the whole game, so more of it gets a full check.
        for key, entry in game.entries.items():
            if not isinstance(entry, Expression):
                continue
            for values, where in batches(study, entry.names, network, most=most):
                if len(bad := np.flatnonzero(~np.isfinite(entry(values)))):
                    raise InputError(
                        f'{where(bad[0])}Game {game.name!r}: {key} = "{entry.text}" is not finite '
                        f"at {describe(values, bad[0])}. Change the expression or the axes."
                    )
    checked = 0
    for values, _ in batches(study, [p.name for p in game.parameters], network, most=most):
        size = max((len(v) for v in values.values()), default=1)
        sizes = np.array(players) if players else None
        for _, points in by_group_size(game, {"x0": np.zeros(size), **values}, sizes):
            checked += points.table.size
            if checked > 4 * MOST_VISITED:
                return


def _group_sizes(study: Study, model: Model) -> list[int]:
    """The sizes of a given graph's groups, and else the smallest that the network may have."""
    if graph := model.network.given:
        return (np.unique(graph.degrees) + 1).tolist()
    points = (at for sizes, _ in size_batches(study, model) for at in distinct_points(sizes)[0])
    return sorted({model.network.smallest_degree(at) + 1 for at in points})


def _warn_of_cautions(study: Study, one: Type, game: Game) -> None:
    names = [p.name for p in game.parameters]
    for text, test in getattr(game, "cautions", {}).items():
        for batch, _ in batches(study, one.inputs(names)):
            values = {name: one.values(batch)[name] for name in names}
            if len(found := np.flatnonzero(test(**values))):
                logging.getLogger("rulespace").warning(
                    "Warning: in the game %r, %s. The first such point is %s.",
                    *(game.name, text, describe(values, found[0])),
                )
                break


def _check_sizes(
    study: Study, label: str, model: Model, tolerated: tuple[type[Exception], ...]
) -> None:
    """A group must fit into the population, and the population within its engine's limits."""
    for sizes, where in size_batches(study, model):
        # The model itself checks each type's group against that type's pool.
        is_checked = model.game.per_group or model.population.types
        N, players = np.broadcast_arrays(sizes["N"], 0 if is_checked else model.game.sizes(sizes))
        if len(bad := np.flatnonzero(players > N)):
            fix = "Use a smaller group." if model.network.given else "Raise N."
            raise InputError(
                f"{where(bad[0])}Game {label!r} has groups of {players[bad[0]]}, more than "
                f"N = {N[bad[0]]:.0f}. {fix}"
            )
        ask = partial(study.engines.check, model, study.outputs_of(finite=True), ignore=tolerated)
        if fault := _first_fault(ask, sizes):
            raise InputError(f"{where(fault[0])}{fault[1]}")
