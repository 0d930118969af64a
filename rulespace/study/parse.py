"""From a study file, or the same keys in Python, to a checked Study.

`parse_study` looks up the rules, games and networks, gives their parameters values, chooses the
outputs, and then runs the checks. Bad input raises InputError here, before anything is written.
"""

import logging
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rulespace.engines.settings import Simulation
from rulespace.errors import InputError, unknown
from rulespace.model.expressions.expression import Expression
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.games.game import Game
from rulespace.model.parameter import STANDARD
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.schedule import Schedule
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.inferred import warn_of_taken_names
from rulespace.study.checking.formula_trial import try_formulas
from rulespace.study.checking.general import refuse_rules_for_two, try_rules
from rulespace.study.checking.grid import check_grid, check_limits, check_makeup, check_mean_field
from rulespace.study.files import find_study, read_study
from rulespace.study.formulas import TABLES, parse_formulas, written_rules
from rulespace.study.games import GAME_KEYS, has_named_strategies, parameters_of
from rulespace.study.networks import only_file, parse_networks, refuse_stray_options
from rulespace.study.outputs import is_by_strategy, parse_outputs, refuse_clashes, refuse_reserved
from rulespace.study.parameters.cases import Cases, parse_cases
from rulespace.study.parameters.descriptions import Parameters, names_in
from rulespace.study.population import makeup
from rulespace.study.population.individuals import refuse_given_twice
from rulespace.study.population.players import Players, parse_players
from rulespace.study.study import Study
from rulespace.study.written_game import WrittenGame

_KEYS = ("title", "rules", "game", "games", "outputs", "axes")
#: Keys that may name a parameter instead, if the study has one of that name.
OPTIONS = ("cases", "network", "networks", "payoffs", "simulation", *TABLES, *makeup.KEYS)


def load_study(study: str | os.PathLike[str], keep_going: bool = False) -> Study:
    path = find_study(study)
    return parse_study(read_study(path), path.parent, keep_going)


def study_from_call(
    rules: Any, game: Any, keywords: Mapping[str, Any], keep_going: bool = False, **rest: Any
) -> Study:
    """A study from a Python call, whose ``keywords`` are its axes and `OPTIONS`.

    ``rest`` has further keys of a study file.
    """
    options, axes = take_options(rules, game, keywords, OPTIONS)
    spec = {"rules": rules, **_games(game), "axes": axes}
    if options.get("types") is not None:  # each type may have its own
        spec = {key: value for key, value in spec.items() if value is not None}
    for key, value in (*options.items(), *rest.items()):
        if value is not None and spec.setdefault(key, value) is not value:
            raise InputError(f"`{key}` is given twice. Keep one.")
    return parse_study(spec, keep_going=keep_going)


def take_options(
    rules: Any, game: Any, keywords: Mapping[str, Any], names: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords with these ``names``, and the others.

    A keyword stays among the others if a rule, a game or an expression has that parameter.
    """
    found = keywords.keys() & set(names)
    if found:
        found -= names_in(keywords, later=[*names, *OPTIONS])
        with suppress(InputError):  # the study reports it
            own = parse_formulas({k: v for k, v in keywords.items() if _is_table(k, v)})
            found -= {p.name for rule in REGISTRY.rules(rules, own) for p in rule.parameters}
        with suppress(InputError):
            found -= parameters_of(_games(game))
    options = {key: value for key, value in keywords.items() if key in found}
    return options, {key: value for key, value in keywords.items() if key not in found}


def _is_table(key: str, value: Any) -> bool:
    """Whether a keyword holds formulas or spaces, and not an axis of that name."""
    return key in TABLES and isinstance(value, Mapping) and not {"start", "stop"} <= value.keys()


def _games(game: Any) -> dict[str, Any]:
    """In Python, a dict of labelled games may stand for `game`. One may be called `players`."""
    several = isinstance(game, Mapping) and game and not game.keys() & {*GAME_KEYS} - {"players"}
    if several and "players" in game:  # a game of formulas, unless they are games' names
        several = not isinstance(game["players"], int | str) or REGISTRY.has(
            "game", str(game["players"])
        )
    return {"games" if several and not has_named_strategies(game) else "game": game}


def parse_study(spec: Mapping[str, Any], folder: Path = Path(), keep_going: bool = False) -> Study:
    """The checked study of a file's keys. The files that it names are found from ``folder``.

    With ``keep_going``, a plugin that fails at some points is left to fail there in the run.
    """
    file, has_network = only_file(spec, folder), bool({"network", "networks"} & spec.keys())
    if has_network:
        refuse_stray_options(spec, (), file)
    written = _check_keys(spec)
    own = parse_formulas(spec)
    known_rules = REGISTRY.including(own) if own else REGISTRY
    if (payoffs := spec.get("payoffs", "average")) not in list(Payoffs):
        raise unknown("kind of payoffs", payoffs, map(str, Payoffs))
    players = parse_players(
        spec, folder, Payoffs(payoffs), lambda among, wanted: known_rules.among(among).rules(wanted)
    )
    rules, games = players.rules, list(players.games.values())
    players.makeup.refuse_unknown_parameters(rules, games)
    if isinstance(settings := spec.get("simulation"), Mapping):
        refuse_stray_options(settings, (), file)
    simulation = Simulation.from_spec(settings)
    in_expressions = names_in({**written, **players.makeup.written}, later=OPTIONS)
    if players.makeup.has_start and "x0" in written.keys() - in_expressions:
        raise InputError("`start` gives every strategy's share, so it cannot go with x0. Keep one.")
    if file:  # before it is read, since it may be refused for the lack of that very option
        wanted = players.parameters((), spec.get("outputs")).wanted
        refuse_stray_options(written, wanted.keys() | in_expressions, file)
    networks = parse_networks(spec, folder)
    players = players.with_individuals(spec, folder, networks[0].values())

    parameters = players.parameters(networks[0].values(), spec.get("outputs"))
    known = parameters.wanted.keys() | in_expressions
    if has_network:
        refuse_stray_options(written, known, file)
    _refuse_misplaced([key for key in OPTIONS if key in written and key not in known])
    _refuse_group_sizes([*games, *players.makeup.games], written.keys() - known)
    parameters.read_axes(players.axes(written))
    cases = parse_cases(spec["cases"], folder, parameters.wanted) if "cases" in spec else None
    parameters.refuse_faults(cases)
    given = [*map(plain_name, map(str, written)), *(cases.columns if cases else ())]
    refuse_given_twice(players.makeup, given, names_in(written, later=OPTIONS))
    properties = {key for rule in rules for key in rule.declared_properties}
    refuse_reserved(parameters.needed, properties)
    study = assemble(spec.get("title", ""), players, networks, parameters, cases)
    study = replace(
        study,
        payoffs=Payoffs(payoffs),
        simulation=simulation,
        written_rules=written_rules([*rules, *players.makeup.rules], own),
        by_strategy=is_by_strategy(players, spec.get("outputs")),
    )
    refuse_rules_for_two(study)
    if study.is_general or study.makeup.mutants:
        check_makeup(study)
    for key in {"payoffs", "simulation"} & spec.keys() if not study.may_simulate else ():
        raise InputError(
            f'`{key}` applies to a network. Add one, such as network = "lattice" or '
            '"well-mixed"; see `rulespace networks`.'
        )
    if not study.simulates:  # nothing depends on the runs, so the store needs no new format
        study = replace(study, simulation=simulation.without_added_runs())
    study = replace(study, outputs=parse_outputs(spec.get("outputs"), study))
    if not study.runs_to_fixation:  # settings that it never uses are no part of what it is
        study = replace(study, simulation=study.simulation.with_fixation_of(Simulation()))
    if not (study.simulates and "abundance" in study.outputs):
        study = replace(study, simulation=replace(study.simulation, skip_idle=False))
    refuse_clashes(study, properties)
    warn_of_taken_names(rules)
    check_limits(study)
    check_grid(study, keep_going)
    if not (keep_going or study.is_general):
        try_formulas(study)
    study = _with_valid_mean_field(study, "outputs" in spec, keep_going)
    if study.is_general or study.makeup.mutants:
        try_rules(study, keep_going)
    # The cells' places served the checks. They may hold a whole file, and need not travel.
    return replace(study, cases=cases and Cases(cases.columns, cases.names, cases.sample))


def _with_valid_mean_field(study: Study, chosen: bool, keep_going: bool) -> Study:
    """The study, less a mean field that has no meaning, unless its outputs were ``chosen``."""
    try:
        check_mean_field(study, keep_going)
    except InputError as error:
        if chosen or not study.outputs_of(finite=True):
            raise InputError(
                f"The study has no infinite population. {error} Leave equilibrium and n_stable "
                "out of the outputs."
            ) from None
        if not (study.payoffs.summed or study.schedule.given):  # nobody expects one there
            logging.getLogger("rulespace").warning(
                "The study has no infinite population, and so no equilibrium or n_stable. %s",
                error,
            )
        return replace(study, outputs=tuple(study.outputs_of(finite=True)))
    return study


def assemble(
    title: str,
    players: Players,
    networks: tuple[dict[str, Network], bool],
    parameters: Parameters,
    cases: Cases | None,
    lenient: bool = False,
) -> Study:
    """The study of these parts, unchecked and as yet with no outputs.

    ``networks`` holds the objects by label, and whether they make a dimension.
    """
    types = players.makeup.types
    is_sized = "N" in parameters.values or (cases and "N" in cases.columns)
    is_given = bool(networks[0]) and all(network.given for network in networks[0].values())
    if types and all(one.measure == "size" for one in types) and not (is_sized or is_given):
        parameters.sum_into("N", [one.key("size") for one in types])
    elif (individuals := players.makeup.individuals) and not (is_sized or is_given):
        if not individuals.count:
            raise InputError("Individuals who differ or adapt need a population size. Add N.")
        parameters.values["N"] = float(individuals.count)
    described = parameters.complete(cases, networks[0].values(), lenient)
    derived = parameters.of_kind(Expression)
    set_by_types = {name for one in types for name in one.own}
    set_by_types |= players.makeup.individuals.personal if players.makeup.individuals else set()
    for game in (*players.games.values(), *players.makeup.games):
        if isinstance(game, WrittenGame):
            game.take_over({k: e for k, e in derived.items() if k not in {*set_by_types, "N"}})
    return Study(
        title,
        players.rules,
        players.games,
        players.game_is_dimension,
        makeup=players.makeup,
        axes=parameters.of_kind(np.ndarray),
        fixed=parameters.of_kind(float),
        derived=derived,
        parameters=described,
        outputs=(),
        cases=cases,
        schedule=Schedule(parameters.is_scheduled(cases)),
        networks=networks[0],
        network_is_dimension=networks[1],
    )


def _check_keys(spec: Mapping[str, Any]) -> Mapping[str, Any]:
    """Refuse a key that is unknown, missing or in the wrong place. Gives the table of axes."""
    for key in spec:
        if key in STANDARD:
            raise InputError(f"The key {key!r} belongs below the line [axes].")
        if key not in (*_KEYS, *OPTIONS):
            raise unknown("key", key, (*_KEYS, *OPTIONS))
    written = spec.get("axes", {})
    if not isinstance(written, Mapping):
        raise InputError("`axes` must be a table: a line [axes], then one parameter a line.")
    _refuse_misplaced([key for key in _KEYS if key in written])
    if not isinstance(spec.get("title", ""), str):
        raise InputError("`title` must be text in quotes.")
    return written


def _refuse_group_sizes(games: Iterable[Game], unused_axes: Collection[str]) -> None:
    for game in games:
        if game.per_group and game.players in unused_axes:
            raise InputError(
                f'With payoffs = "groups", {game.players} is the size of each group: a node and '
                f"its neighbours. Leave {game.players} out of the axes."
            )


def _refuse_misplaced(keys: list[str]) -> None:
    if keys:
        raise InputError(f"The key {keys[0]!r} belongs at the top, above the line [axes].")
