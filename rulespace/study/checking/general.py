"""Refuse a study with types or several strategies that is not valid, before anything runs."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rulespace.engines.general import GeneralEngine
from rulespace.errors import FormulaError, InputError, PluginError
from rulespace.model.games.game import Game
from rulespace.model.games.groups import compositions, count_compositions
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.populations import start
from rulespace.model.populations.individuals import PEERS
from rulespace.model.populations.network import Network
from rulespace.model.populations.types import EVERYBODY, Type
from rulespace.model.rules.among_unequals import typical_chooser
from rulespace.model.rules.chooser import TwoStrategiesOnly
from rulespace.model.rules.rule import Rule
from rulespace.readers.payoffs.strategies import strategy
from rulespace.study.fingerprints.probes import sample_grid
from rulespace.study.grid_batches import batches
from rulespace.study.study import Study

#: The most payoffs of one game that are checked here, and in one call. The run checks the rest.
_MOST_PAYOFFS, _AT_ONCE = 2 * 10**7, 2 * 10**6
#: At how many points the engines try each rule.
_POINTS_TRIED = 8


def check_starts(study: Study, network: Network) -> None:
    """Check the study's `start`, and each type's own, wherever they vary."""
    types = study.makeup.types or (EVERYBODY,)
    for one in {one.has_start and one.name: one for one in types}.values():
        if one.has_start or study.makeup.has_start:
            _check_start(study, one, network)


def check_games(study: Study, network: Network, keep_going: bool) -> None:
    """Check the payoffs of each type's game wherever they vary."""
    for one, game in study.played:
        with suppress(*(PluginError,) if keep_going else ()):
            if not study.has_personal_values(game):
                _check_payoffs(study, one, game, network)
    for name, draw in study.makeup.individuals.drawn.items() if study.makeup.individuals else ():
        for values, _ in batches(study, draw.names, network) if PEERS not in draw.names else ():
            draw.checked_arguments(name, values)


def warn_of_first_strategy(game: Game) -> None:
    """Warn if the first strategy cooperates by default, though the names say that it does not."""
    names = game.strategies
    if game.states_cooperation or names[:3] == ("A", "B", "C"):
        return
    meant = [strategy(name) for name in names]
    if meant[0] == "D" or (meant[0] != "C" and "C" in meant):
        rates = [int(one == "C") for one in meant] if "C" in meant else "[...]"
        logging.getLogger("rulespace").warning(
            "Warning: in the game %r, abundance counts the players of %s as the cooperators, since "
            "that strategy comes first. To say which cooperate, add cooperation = %s to the game.",
            *(game.name, names[0], rates),
        )


def _check_start(study: Study, one: Type, network: Network) -> None:
    keys = start.keys(study.strategies, one if one.has_start else None)
    for values, where in batches(study, keys, network):
        shares = np.array([values[key] for key in keys])
        total = shares.sum(axis=0)
        negative = shares.min(axis=0) < -start.ROUNDING
        for point in np.flatnonzero(negative | (np.abs(total - 1) > start.TOTAL_ROUNDING))[:1]:
            pairs = zip(study.strategies, shares[:, point], strict=True)
            listed = ", ".join(f"{name} = {share:.12g}" for name, share in pairs if share)
            whose = f" of the type {one.name!r}" if one.has_start else ""
            fault = "has a negative share" if negative[point] else f"sums to {total[point]:.12g}"
            raise InputError(
                f"{where(point)}The `start`{whose} {fault}: {listed}. Its shares must be at least "
                "0, and sum to 1."
            )


def _check_payoffs(study: Study, one: Type, game: Game, network: Network) -> None:
    """A game refuses payoffs that are not finite, once it is asked for them."""
    checked = 0
    for values, _ in batches(study, one.inputs([p.name for p in game.parameters]), network):
        for table in payoff_tables(game, one.values(values)):
            if (checked := checked + table.size) > _MOST_PAYOFFS:
                return


def payoff_tables(game: Game, values: Values) -> Iterator[Array]:
    """A game's (point, strategy, group) payoffs, a few points at a time. A huge one is left out."""
    count = len(game.strategies)
    sizes = np.broadcast_to(game.sizes(values), max(map(len, values.values()), default=1))
    for size in np.unique(sizes).tolist():
        step = _AT_ONCE // (count * count_compositions(count, size - 1))
        rows = np.flatnonzero(sizes == size)
        for first in range(0, len(rows), step) if step else ():
            some = rows[first : first + step]
            at = {name: column[some] for name, column in values.items()}
            game.cooperation_at(at, len(some))
            yield game.payoffs_beside(at, len(some), compositions(count, size - 1))


def refuse_rules_for_two(study: Study) -> None:
    """Refuse a rule that reads `cooperates` among more than two strategies."""
    if len(study.strategies) == 2:
        return
    followed = study.rules if any(not one.rule for one in study.models[0].types) else []
    for rule in _one_of_each_source([*followed, *study.makeup.rules]):
        for own, other in ((0, 1), (1, 2), (2, 0)):
            me, values = typical_chooser(study.strategies, own, other, rule.parameters)
            try:
                if rule.space:
                    rule.space.log_chances(me, values)
                else:
                    rule.log_switch(me, values)
            except TwoStrategiesOnly:
                raise
            except (InputError, PluginError):
                continue  # these values are made up, and the study's own points will tell


def try_rules(study: Study, keep_going: bool) -> None:
    """Raise the error of a rule whose chances are no chances at one of a few points."""
    swept = sample_grid(study, _POINTS_TRIED)
    finite = bool(study.outputs_of(finite=True))
    for whole in study.models[:_POINTS_TRIED]:
        values = study.values(
            whole.inputs, swept if finite else swept | {"N": np.inf}, whole.network
        )
        for rule in _one_of_each_source(study.rules):
            try:
                _try_engines(study, replace(whole, rules=[rule]), values, finite)
            except PluginError as error:
                # A plugin's own failure is for the run to report, which keeps the other points.
                if isinstance(error, FormulaError) and not keep_going:
                    raise


def _try_engines(study: Study, model: Model, values: Values, finite: bool) -> None:
    for task in study.engines.assign(model, study.outputs_of(finite), values):
        if isinstance(task.engine, GeneralEngine):
            task.engine.try_rules(model, task.own(values))


def _one_of_each_source(rules: list[Rule]) -> list[Rule]:
    """Each rule that stands alone, and of each space the one with the most different letters."""
    ordered = sorted(rules, key=lambda rule: len(set(rule.code or "")))
    return list({rule.source: rule for rule in ordered}.values())
