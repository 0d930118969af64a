"""From a study file, or the same keys in Python, to a checked Study."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, suggest, unknown
from rulespace.model.expression import Expression, plain_name
from rulespace.model.game import Game
from rulespace.model.parameter import STANDARD, Parameter
from rulespace.model.registry import REGISTRY
from rulespace.model.rule import Rule
from rulespace.solvers.variables import VARIABLES
from rulespace.study.axes import parse_axis
from rulespace.study.checks import check_grid, check_limits, check_mean_field
from rulespace.study.games import GAME_KEYS, parse_games
from rulespace.study.readers.text import read_text
from rulespace.study.study import Study

_KEYS = ("title", "rules", "game", "games", "outputs", "axes")
_RESERVED = {"rule", "game", "alias", "progress", *VARIABLES}
_MOST_PARAMETERS = 100
_TOML_TEXT = re.compile(r'''("""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)''')


def find_study(study: str | os.PathLike[str]) -> Path:
    """A file, or else a registered study's name."""
    path = Path(study).expanduser()
    if not os.path.isfile(path) and REGISTRY.has("study", str(study)):
        return Path(REGISTRY.find("study", str(study)).path)
    if not os.path.exists(path):
        beside = [str(file) for file in path.parent.glob("*.toml")]
        names = [entry.name for entry in REGISTRY.entries("study")] + beside
        raise InputError(
            f"No study file or bundled study is named {brief(str(study))}. {suggest(study, names)}"
        )
    return path


def load_study(study: str | os.PathLike[str]) -> Study:
    path = find_study(study)
    text = read_text(path, "study file")
    # TOML allows neither a Greek letter in a bare key nor the Unicode minus in a number.
    pieces = _TOML_TEXT.split(text)
    pieces[::2] = [
        re.sub(r"[^\W\d]\w*(?=\s*=)", _quote_key, piece).replace("−", "-") for piece in pieces[::2]
    ]
    try:
        spec = tomllib.loads("".join(pieces))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise InputError(
            f"The study file {path} is not valid TOML: {error}."
            + f" That line is {brief(line.strip())}." * bool(line)
            + ' Put text and expressions in straight quotes ("), and use decimal points.'
        ) from None
    return parse_study(spec, path.parent)


def _quote_key(match: re.Match[str]) -> str:
    return match[0] if match[0].isascii() else f'"{match[0]}"'


def study_from_call(rules: Any, game: Any, axes: Mapping[str, Any], **rest: Any) -> Study:
    """A study from a Python call, where a dict of labelled games may stand for `game`."""
    several = isinstance(game, Mapping) and game and not game.keys() & set(GAME_KEYS)
    spec = {"rules": rules, "games" if several else "game": game, "axes": axes}
    return parse_study(spec | {key: value for key, value in rest.items() if value is not None})


def parse_study(spec: Mapping[str, Any], folder: Path = Path()) -> Study:
    for key in spec:
        if key in STANDARD:
            raise InputError(f"The key {key!r} belongs below the line [axes].")
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    written = spec.get("axes", {})
    if not isinstance(written, Mapping):
        raise InputError("`axes` must be a table: a line [axes], then one parameter a line.")
    if misplaced := [key for key in _KEYS if key in written]:
        raise InputError(f"The key {misplaced[0]!r} belongs at the top, above the line [axes].")
    if "rules" not in spec:
        raise InputError('The key `rules` is missing. Add, for example: rules = "automata".')
    if not isinstance(title := spec.get("title", ""), str):
        raise InputError("`title` must be text in quotes.")
    rules = REGISTRY.rules(spec["rules"])
    games, game_is_dimension = parse_games(spec, folder)
    parameters, values = _parameters([*rules, *games.values()], written)
    study = Study(
        title,
        rules,
        games,
        game_is_dimension,
        axes={k: v for k, v in values.items() if isinstance(v, np.ndarray)},
        fixed={k: v for k, v in values.items() if isinstance(v, float)},
        derived={k: v for k, v in values.items() if isinstance(v, Expression)},
        parameters=parameters,
        outputs=_outputs(spec.get("outputs"), "N" in values),
    )
    check_limits(study)
    check_grid(study)
    try:
        check_mean_field(study)
    except InputError:
        if "outputs" in spec:
            raise
        return replace(study, outputs=tuple(study.outputs_of(finite=True)))
    return study


def _outputs(wanted: Any, has_N: bool) -> tuple[str, ...]:
    if wanted is None:
        return tuple(
            k
            for k, v in VARIABLES.items()
            if v.without_network and not v.on_request and has_N >= v.finite
        )
    wanted = [wanted] if isinstance(wanted, str) else wanted
    if not isinstance(wanted, list | tuple) or not wanted:
        raise InputError(f"`outputs` must list at least one of: {', '.join(VARIABLES)}.")
    for name in wanted:
        if not isinstance(name, str) or name not in VARIABLES:
            raise unknown("name in outputs:", name, VARIABLES)
        if VARIABLES[name].finite and not has_N:
            raise InputError(f"The output {name!r} needs a population size. Add N to the axes.")
    return tuple(name for name in VARIABLES if name in wanted)


def _parameters(
    owners: list[Rule | Game], written: Mapping[str, Any]
) -> tuple[dict[str, list[Parameter]], dict[str, Any]]:
    """The descriptions and the value of every parameter, defaults included."""
    if len(written) > _MOST_PARAMETERS:
        raise InputError(f"A study may have at most {_MOST_PARAMETERS} parameters.")
    described = {name: [parameter] for name, parameter in STANDARD.items()}
    needed = {"x0": "the solver", "mu": "the solver"}
    for owner in owners:
        for parameter in owner.parameters:
            needed.setdefault(parameter.name, f"{owner.name!r}")
            if parameter not in described.setdefault(parameter.name, []):
                described[parameter.name].append(parameter)
    values: dict[str, Any] = {}
    for key, spec in written.items():
        # A plugin's own Greek name is kept as it is.
        name = key if key in described else plain_name(str(key))
        if name in values:
            raise InputError(f"The axis {name} is given twice, once as a Greek letter.")
        values[name] = parse_axis(name, spec, any(p.integer for p in described.get(name, ())))
    uses = {k: v.names for k, v in values.items() if isinstance(v, Expression)}
    for name, others in uses.items():
        needed |= {other: f"the expression for {name}" for other in others if other not in needed}

    for name in values:
        if name not in described and name not in needed:
            missing = [other for other in needed if other not in values]
            raise unknown("parameter", name, dict.fromkeys([*missing, *described]))
    reserved = _RESERVED | {key for o in owners for key in getattr(o, "properties", ())}
    for name, user in needed.items():
        if name in reserved or name.startswith("__"):
            raise InputError(f"{name!r} is reserved and cannot name a parameter. Rename it.")
        if name not in values:
            defaults = {p.default for p in described.get(name, ())} - {None}
            if len(defaults) != 1:
                raise InputError(
                    f"The parameter {name} is missing: {user} needs it. Add it to the axes."
                )
            values[name] = float(defaults.pop() or 0)
    if "N" in uses:
        raise InputError("N must be a number or a list of numbers, not an expression.")
    if "N" in values and np.isposinf(values["N"]).any():
        raise InputError(
            "N = inf is not a population size. The infinite population is the variable "
            "`equilibrium`, which every study has by default: leave inf out of N."
        )
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise InputError(f"The axes {circle} depend on each other. Give one a value.") from None
    return {name: described.get(name, [Parameter(name)]) for name in values}, values
