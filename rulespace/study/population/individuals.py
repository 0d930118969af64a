"""From what a user wrote for `individuals` and `adaptation` to the model's `Individuals`."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown
from rulespace.model.expressions.expression import Expression
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.games.game import Game
from rulespace.model.parameter import STANDARD, Array, Parameter
from rulespace.model.populations.individuals import ALL_ALIKE, DISTRIBUTIONS, Draw, Individuals
from rulespace.model.populations.network import Network
from rulespace.model.populations.types import Type
from rulespace.model.rules.rule import Rule
from rulespace.readers.people_file import read_people
from rulespace.study.files import located
from rulespace.study.parameters.descriptions import names_in
from rulespace.study.population import node_lists
from rulespace.study.population.makeup import Makeup

_DRAW_KEYS = {*DISTRIBUTIONS, "mean", "sd", "low", "high"}
_FORMS = (
    'Write { normal = [0.5, 0.1] }, { uniform = [0, 1] }, an expression such as "0.4 * peers", '
    "or a list with one value each."
)


def with_individuals(
    makeup: Makeup,
    spec: Mapping[str, Any],
    folder: Path,
    owners: Sequence[Rule | Game],
    networks: Collection[Network],
) -> Makeup:
    """The makeup with the study's `individuals`. ``owners`` are all its rules and games."""
    individuals = makeup.individuals or ALL_ALIKE
    if individuals.adaptation:
        _check_adapting(individuals, owners)
    if "individuals" in spec:
        described = _described(owners, individuals)
        table, source = _table(spec["individuals"], folder, [*described, "x0"])
        try:
            individuals = _parse(table, source, described, individuals, makeup.types, networks)
            _check_games(individuals, owners)
        except InputError as error:
            raise InputError(f"[individuals]: {error}") from None
    if individuals is ALL_ALIKE:
        return makeup
    for feature, is_used in (("`mutants`", makeup.mutants), ('mu = "rare"', makeup.rare)):
        if is_used:
            raise InputError(
                f"{feature} is for individuals who are all alike, so it cannot go with "
                "[individuals] or [adaptation]. Keep one."
            )
    if makeup.has_start and "x0" in individuals.listed:
        raise InputError("[individuals] says who starts, so it cannot go with `start`. Keep one.")
    return _with_sizes(replace(makeup, individuals=individuals), individuals.types)


def as_spec(individuals: Individuals, types: Sequence[Type]) -> dict[str, Any]:
    """The two tables as a study file has them, with the lists in place of any file."""
    own: dict[str, Any] = {name: one.text for name, one in individuals.computed.items()}
    for name, draw in individuals.drawn.items():
        own[name] = {draw.distribution: [one.text for one in draw.arguments]}
    own |= {name: node_lists.as_spec(column) for name, column in individuals.listed.items()}
    if individuals.types is not None:
        own["type"] = node_lists.as_spec(individuals.types, [one.name for one in types])
    adaptation = {name: formula.text for name, formula in individuals.adaptation.items()}
    tables = {"individuals": own, "adaptation": adaptation}
    return {key: dict(sorted(table.items())) for key, table in tables.items() if table}


def refuse_given_twice(makeup: Makeup, given: Collection[str], used: Collection[str]) -> None:
    """Refuse a personal value that the axes or cases have ``given`` too, to no purpose, or that
    an axis' expression has ``used``."""
    individuals = makeup.individuals or ALL_ALIKE
    wanted = {other for name in individuals.personal for other in individuals.inputs(name)}
    wanted |= names_in(makeup.written)
    for name in sorted({*individuals.personal, *individuals.listed}):
        if name in used:
            raise InputError(
                f"{name} differs between individuals, so no axis can be an expression of it. Put "
                "that arithmetic into the rule or the game."
            )
        if name in given and name not in wanted:
            raise InputError(
                f"{name} is given both in [individuals] and for the whole study. Keep one. To "
                f'sweep it, use an axis of another name, as in {name} = "scale * peers".'
            )


def _described(owners: Sequence[Rule | Game], given: Individuals) -> dict[str, list[Parameter]]:
    """The parameters that can be personal."""
    names = ["mu", *(name for name in given.adaptation_names if name not in ("N", "x0"))]
    found = {name: [STANDARD.get(name, Parameter(name))] for name in names}
    for owner in owners:
        for parameter in owner.parameters:
            if parameter.name not in ("N", getattr(owner, "players", None)):
                found.setdefault(parameter.name, []).append(parameter)
    return found


def _table(given: Any, folder: Path, parameters: list[str]) -> tuple[dict[str, Any], str]:
    """What was written for each name, with a file's columns among it; and what to call the rows."""
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    if hasattr(given, "columns") and hasattr(given, "index"):  # a DataFrame
        frame = given.reset_index() if given.index.name == "node" else given
        given = {name: frame[name] for name in frame.columns}
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            '[individuals] needs file = "people.csv", or a line for each personal value, such as '
            "A = { normal = [0.5, 0.1] }."
        )
    table = {key if key in parameters else plain_name(str(key)): v for key, v in given.items()}
    if not isinstance(table.get("file"), str | os.PathLike) or "file" in parameters:
        return table, "the list `node`"
    columns = read_people(path := located(table.pop("file"), folder), parameters)
    for name in sorted(columns.keys() & table.keys()):
        raise InputError(
            f"[individuals] gives {name} both itself and in the file {path}. Keep one."
        )
    for name in (k for k, v in table.items() if node_lists.is_list(v) or _is_by_node(v)):
        raise InputError(f"[individuals] has a file and the list {name}. Make that a column of it.")
    return table | columns, f"the file {path}"


def _parse(
    table: Mapping[str, Any],
    source: str,
    described: Mapping[str, list[Parameter]],
    adapting: Individuals,
    types: Sequence[Type],
    networks: Collection[Network],
) -> Individuals:
    lists, drawn, computed = {}, {}, {}
    for name, value in table.items():
        if name in ("N", "synchrony") and name not in described:
            raise InputError(f"{name} belongs to the whole population. Put it among the axes.")
        if name not in (known := [*described, "x0", "type", "node"]):
            raise unknown("personal value", name, [*known, "file"])
        if node_lists.is_list(value) or _is_by_node(value):
            lists[name] = value
        elif name not in described:
            raise InputError(f"{name} must be a list, with one entry for each individual.")
        elif isinstance(value, Mapping):
            drawn[name] = _draw(name, value)
        elif isinstance(value, str) and value.lower().endswith((".csv", ".txt", ".xlsx")):
            raise InputError(f"write file = {brief(value)}, and call a column of that file {name}.")
        elif isinstance(value, str):
            computed[name] = Expression(value, name)
        else:
            raise InputError(f"{name} = {brief(value)} is the same for all: an axis. {_FORMS}")
        if name in drawn and any(p.integer for p in described[name]):
            raise InputError(f"{name} must be a whole number, which no draw is. Give a list.")
    columns, nodes = node_lists.in_order(lists, source, networks)
    kinds = columns.pop("type", None)
    listed = {name: node_lists.numbers(name, column, nodes) for name, column in columns.items()}
    if "x0" in listed:
        for node in np.flatnonzero(~np.isin(listed["x0"], (0, 1)))[:1]:
            raise InputError(
                f"the node {brief(nodes[node])} has x0 = {listed['x0'][node]:g}. An individual's "
                "x0 is 1 if it starts with the first strategy, and else 0."
            )
    positions = (
        None if kinds is None else node_lists.positions(kinds, [t.name for t in types], nodes)
    )
    return replace(adapting, listed=listed, types=positions, drawn=drawn, computed=computed)


def _is_by_node(value: Any) -> bool:
    """Whether it is a dict with a value for each node, as networkx gives, and no distribution."""
    return isinstance(value, Mapping) and len(value) > 1 and not _DRAW_KEYS & value.keys()


def _draw(name: str, table: Mapping[str, Any]) -> Draw:
    if len(table) != 1:
        raise InputError(f"{name} = {brief(table)} is not one distribution. {_FORMS}")
    ((distribution, arguments),) = table.items()
    if distribution not in DISTRIBUTIONS:
        raise unknown(f"distribution of {name}:", distribution, DISTRIBUTIONS)
    if not isinstance(arguments, list | tuple) or len(arguments) != 2:
        raise InputError(
            f"{name}: {distribution} needs [{', '.join(DISTRIBUTIONS[distribution])}], each a "
            f"number or an expression, not {brief(arguments)}."
        )
    return Draw(distribution, tuple(Expression(str(one), name) for one in arguments))


def _check_games(individuals: Individuals, owners: Sequence[Rule | Game]) -> None:
    for game in (owner for owner in owners if isinstance(owner, Game)):
        personal = individuals.personal & {p.name for p in game.parameters}
        if personal and callable(game.cooperation):
            raise InputError(
                f"the parameters of the game {game.name!r} decide how much each strategy "
                f"cooperates, so {min(personal)} cannot be personal. Give it to types instead."
            )


def _check_adapting(individuals: Individuals, owners: Sequence[Rule | Game]) -> None:
    """A rule's parameter can adapt, and so can mu and a value that another formula reads."""
    described = _described(owners, ALL_ALIKE)
    of_games = {p.name for owner in owners if isinstance(owner, Game) for p in owner.parameters}
    for name in individuals.adaptation:
        others = (f for other, f in individuals.adaptation.items() if other != name)
        known = [*described.keys() - of_games, *(read for f in others for read in f.names)]
        if name in {*of_games, "N", "x0"} or any(p.integer for p in described.get(name, ())):
            raise InputError(
                f"[adaptation]: {name} cannot adapt. A rule's parameter can, if it need not be "
                "whole and no game takes it; and so can mu."
            )
        if name not in known:
            raise unknown("parameter in [adaptation]:", name, sorted(known))


def _with_sizes(makeup: Makeup, positions: Array | None) -> Makeup:
    """The makeup with the types' sizes that a list gives."""
    if positions is None:
        if len(rest := [one.name for one in makeup.types if not one.measure]) > 1:
            raise InputError(
                f"The types {rest[0]!r} and {rest[1]!r} both have no share or size, and "
                "[individuals] has no column `type`. Add that, or give all but one a share."
            )
        return makeup
    counts = np.bincount(positions, minlength=len(makeup.types)).tolist()
    sizes = {one.key("size"): count for one, count in zip(makeup.types, counts, strict=True)}
    for one, (key, size) in zip(makeup.types, sizes.items(), strict=True):
        if one.place or one.measure == "share" or makeup.written.get(key, size) != size:
            raise InputError(
                f"Type {one.name!r} has a {'place' if one.place else one.measure}, but "
                f"[individuals] lists its {size:,} members. Keep one."
            )
    types = tuple(replace(one, measure="size") for one in makeup.types)
    return replace(makeup, types=types, written=makeup.written | sizes)
