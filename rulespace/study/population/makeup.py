"""Who a study's population is made of: its keys `types`, `start` and `mutants`, and mu = "rare".

The numbers in these tables become parameters of the study, under names with dots such as
``types.rich.A`` and ``start.C``. So they are checked, swept, stored and reused as any others are.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.games.game import Game
from rulespace.model.parameter import STANDARD, Parameter
from rulespace.model.populations import start
from rulespace.model.populations.individuals import ALL_ALIKE, Individuals
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.types import EVERYBODY, Type
from rulespace.model.rules.rule import Rule
from rulespace.study.games import definition, parse_games
from rulespace.study.population.adaptation import parse_adaptation

KEYS = ("types", "start", "mutants", "individuals", "adaptation")
MOST_TYPES = 32
#: The name of the rule, or of the game, of a study in which every type has its own.
BY_TYPE = "by type"
SELECTION = Parameter("selection", "intensity of selection among rules", low=0)
_TYPE_KEYS = ("share", "size", "rule", "game", "plays", "watches", "place", "start")
_PLACES = ("hubs", "leaves")
_NAME = re.compile(r"[^\s.]([^.\n]*[^\s.])?")
_MEASURES = {
    "share": Parameter("share", "share of the population", low=0, high=1),
    "size": Parameter("size", "number of individuals", low=0, high=1e12, integer=True),
}


@dataclass(frozen=True)
class Makeup:
    types: tuple[Type, ...] = ()
    has_start: bool = False
    rare: bool = False
    mutants: tuple[Rule, ...] = ()
    individuals: Individuals | None = None
    #: What the user wrote for each parameter with a dotted name.
    written: dict[str, Any] = field(default_factory=dict, compare=False)

    @property
    def rules(self) -> list[Rule]:
        """The rules that the types set for themselves, and the mutants."""
        return [*(one.rule for one in self.types if one.rule), *self.mutants]

    @property
    def games(self) -> list[Game]:
        return [one.game for one in self.types if one.game]

    def as_spec(self, strategies: Sequence[str], values: Mapping[str, Any]) -> dict[str, Any]:
        """The tables as a study file has them. ``values`` has each dotted parameter's value."""

        def shares(owner: Type | None) -> dict[str, Any]:
            keys = start.keys(strategies, owner)
            return {name: values[key] for name, key in zip(strategies, keys, strict=True)}

        def table(one: Type) -> dict[str, Any]:
            given = {
                "rule": one.rule and one.rule.name,
                "game": one.game and definition(one.game),
                "plays": [self.types[k].name for k in one.plays],
                "watches": [self.types[k].name for k in one.watches],
                "place": one.place,
                "start": one.has_start and shares(one),
            }
            names = [one.measure, *one.own] if one.measure else one.own
            numbers = {name: values[one.key(name)] for name in names}
            return {key: value for key, value in given.items() if value} | numbers

        spec = {
            "types": {one.name: table(one) for one in self.types},
            "start": self.has_start and shares(None),
            "mutants": [rule.name for rule in self.mutants],
        }
        return {key: value for key, value in spec.items() if value}

    def parameters(
        self, rules: Sequence[Rule], games: Sequence[Game], strategies: Sequence[str]
    ) -> Iterator[tuple[Any, Parameter]]:
        """Each parameter that the study must give, under its name there, with whose it is.

        A personal one is nobody's: the study may give it, for an expression to use.
        """
        individuals = self.individuals or ALL_ALIKE
        for name in sorted(individuals.personal):
            for other in individuals.inputs(name):
                yield f"[individuals] {name}", STANDARD.get(other, Parameter(other))
        for one in self.types or (EVERYBODY,):
            owners = _owners(one, [*rules, *self.mutants], games)
            taken = [(owner, parameter) for owner in owners for parameter in owner.parameters]
            for name in individuals.adaptation_names:
                taken.append(("[adaptation]", STANDARD.get(name, Parameter(name))))
            for owner, parameter in taken:
                is_personal = parameter.name in individuals.personal - {*one.own}
                yield None if is_personal else owner, _as_set_by(one, parameter)
            # A type may set a standard parameter that its rule has no use for.
            for name in one.own:
                yield one, _as_set_by(one, STANDARD.get(name, Parameter(name, infinite=True)))
            if one.measure:
                yield one, replace(_MEASURES[one.measure], name=one.key(one.measure))
            if one.has_start or self.has_start:
                for key in start.keys(strategies, one if one.has_start else None):
                    yield one, Parameter(key, "starting share")

    def refuse_unknown_parameters(self, rules: Sequence[Rule], games: Sequence[Game]) -> None:
        """A type may set what its own rule or game takes, or the study's."""
        for one in self.types:
            owners = [*_owners(one, rules, games), *rules, *games]
            known = [*(p.name for owner in owners for p in owner.parameters), *STANDARD]
            known += (self.individuals or ALL_ALIKE).adaptation_names
            for name in one.own:
                if name == "N" or (name == "synchrony" and name not in known):
                    raise InputError(
                        f"Type {one.name!r} sets {name}, which belongs to the whole population. "
                        "Put it among the axes."
                    )
                if name not in known:
                    raise unknown(f"key in the type {one.name!r}:", name, [*_TYPE_KEYS, *known])


def _owners(one: Type, rules: Sequence[Rule], games: Sequence[Game]) -> list[Any]:
    return [*([one.rule] if one.rule else rules), *([one.game] if one.game else games)]


def _as_set_by(one: Type, parameter: Parameter) -> Parameter:
    if parameter.name not in one.own:
        return parameter
    return replace(parameter, name=one.key(parameter.name))


def type_tables(spec: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The table of each type, by its checked name."""
    tables = spec.get("types", {})
    if not isinstance(tables, Mapping) or ("types" in spec and not tables):
        raise InputError(
            "`types` must have a table for each type: a line [types.NAME], then lines such as "
            'share = 0.1 and rule = "fermi".'
        )
    if len(tables) > MOST_TYPES:
        raise InputError(
            f"A study may have {MOST_TYPES} types, and this has {len(tables):,}. For a value that "
            "differs from one to the next, use [individuals]."
        )
    for name, table in tables.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"{brief(name)} cannot name a type. Use text without a dot.")
        if not isinstance(table, Mapping):
            raise InputError(
                f"Type {name!r} must be a table, such as {{ share = 0.1 }}, not {brief(table)}."
            )
    return dict(tables)


def games_of_types(
    tables: Mapping[str, Mapping[str, Any]], folder: Path, payoffs: Payoffs
) -> dict[str, Game]:
    """The game of each type that has its own."""
    found = {}
    for name, table in tables.items():
        if "game" in table:
            try:
                games, several = parse_games({"game": table["game"]}, folder, payoffs)
            except InputError as error:
                raise InputError(f"Type {name!r}: {error}") from None
            if several:
                raise InputError(f"Type {name!r} has {len(games):,} games. Give it one.")
            (found[name],) = games.values()
    return found


def shared_strategies(games: Mapping[str, Game]) -> tuple[str, ...]:
    """The strategies that all these games have. The keys say whose each is."""
    (first, game), *others = games.items()
    for label, other in others:
        if other.strategies != game.strategies:
            raise InputError(
                f"All of a study's games must have the same strategies, but {first} has "
                f"{brief(list(game.strategies))} and {label} has {brief(list(other.strategies))}. "
                "Name them alike, or put the games in separate studies."
            )
    return game.strategies


def parse_makeup(
    spec: Mapping[str, Any],
    study_games: Sequence[Game],
    games: Mapping[str, Game],
    strategies: Sequence[str],
    find_rules: Any,
) -> Makeup:
    """``games`` has the types' own, and ``find_rules`` gives the rules that a name stands for."""
    tables, written = type_tables(spec), dict[str, Any]()
    types = []
    for name, table in tables.items():
        try:
            one, values = _parse_type(name, table, list(tables), strategies, find_rules)
        except InputError as error:
            raise InputError(f"Type {name!r}: {error}") from None
        played = [games[name]] if name in games else study_games
        taken = [*spec.get("axes", {}), *(p.name for game in played for p in game.parameters)]
        unused = _unused_parameters(one, taken, len(strategies))
        types.append(replace(one, game=games.get(name), own=tuple(sorted([*one.own, *unused]))))
        written |= values | {one.key(name): value for name, value in unused.items()}
    if len(rest := [one.name for one in types if not one.measure]) > 1 and not _are_listed(spec):
        for name, key in [(one, key) for one in rest for key in tables[one]]:
            if key not in _TYPE_KEYS and get_close_matches(str(key).lower(), _MEASURES, cutoff=0.8):
                raise unknown(f"key in the type {name!r}:", key, _MEASURES)
        raise InputError(
            f"The types {rest[0]!r} and {rest[1]!r} both have no share or size, and only one can "
            "be the rest. Give the others a share."
        )
    if "start" in spec:
        written |= _parse_start(spec["start"], strategies, None)
    mutants = tuple(find_rules(spec["mutants"])) if "mutants" in spec else ()
    adapting = parse_adaptation(spec, strategies)
    return Makeup(tuple(types), "start" in spec, _is_rare(spec), mutants, adapting, written)


def _unused_parameters(one: Type, taken: Sequence[str], strategies: int) -> dict[str, float]:
    """Any valid value for what a zealot's rule takes but never looks at, if nothing gives it.

    That spares a study an axis A for the sake of the automaton CCCC. ``taken`` has the study's
    axes, and the parameters of the type's game.
    """
    moves = permutations(range(strategies), 2)
    if not one.rule or not all(isinstance(one.rule.situations_of(*m), bool) for m in moves):
        return {}
    given = {*one.own, *(plain_name(str(name)) for name in taken)}
    return {p.name: 0.0 for p in one.rule.parameters if p.name in STANDARD.keys() - given}


def _are_listed(spec: Mapping[str, Any]) -> bool:
    """Whether `individuals` may say who is of which type, so that the types need no shares."""
    listed = spec.get("individuals", {})
    return not isinstance(listed, Mapping) or bool({"type", "file"} & listed.keys())


def _is_rare(spec: Mapping[str, Any]) -> bool:
    """Whether mu is "rare", and that is not the name of another parameter."""
    axes = {plain_name(str(key)): value for key, value in spec.get("axes", {}).items()}
    mu = axes.get("mu")
    if isinstance(mu, list | tuple) and any(isinstance(v, str) and v == "rare" for v in mu):
        raise InputError(
            'mu = "rare" has outputs of its own, so it cannot be in a list. Give it alone.'
        )
    cases = spec.get("cases")
    in_cases = isinstance(cases, Mapping) and "rare" in (*cases, *cases.get("columns", ()))
    return isinstance(mu, str) and mu.strip() == "rare" and "rare" not in axes and not in_cases


def _parse_type(
    name: str, table: Mapping[str, Any], names: list[str], strategies: Sequence[str], find: Any
) -> tuple[Type, dict[str, Any]]:
    """A type without its game, and what it wrote for each of its parameters."""
    if "share" in table and "size" in table:
        raise InputError("it has both a share and a size. Keep one.")
    if "start" in table and "x0" in table:
        raise InputError("it has both `start` and x0. Keep one.")
    for key in ("rule", "game"):
        if isinstance(table.get(f"{key}s"), list | tuple | Mapping):
            raise InputError(f"a type has one {key}. Write `{key}`, and not `{key}s`.")
    rules = find(table["rule"]) if "rule" in table else [None]
    if len(rules) > 1:
        raise InputError(
            f"{brief(table['rule'])} is {len(rules):,} rules. Name one, or leave `rule` out, and "
            "the type follows each of the study's rules in turn."
        )
    if table.get("place", _PLACES[0]) not in _PLACES:
        raise unknown("place", table["place"], _PLACES)
    numbers = {
        plain_name(str(key)): value
        for key, value in table.items()
        if key in _MEASURES or key not in _TYPE_KEYS
    }
    one = Type(
        name,
        rules[0],
        own=tuple(sorted(numbers.keys() - _MEASURES.keys())),
        measure=next((key for key in _MEASURES if key in table), None),
        plays=_pool(table, "plays", names),
        watches=_pool(table, "watches", names),
        place=table.get("place"),
        has_start="start" in table,
    )
    written = {one.key(key): _one_value(key, value) for key, value in numbers.items()}
    if one.has_start:
        written |= _parse_start(table["start"], strategies, one)
    return one, written


def _pool(table: Mapping[str, Any], key: str, names: list[str]) -> tuple[int, ...]:
    """The positions of the types that `plays` or `watches` lists."""
    if key not in table:
        return ()
    listed = [table[key]] if isinstance(table[key], str) else table[key]
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(
            f"`{key}` lists no type, so it has nobody to {'play' if key == 'plays' else 'watch'}. "
            f'Name one or more, as in {key} = ["{names[0]}"].'
        )
    for name in listed:
        if name not in names:
            raise unknown(f"type in `{key}`:", name, names)
    return tuple(sorted({names.index(name) for name in listed}))


def _one_value(key: str, value: Any) -> Any:
    if key == "mu" and isinstance(value, str) and value == "rare":
        raise InputError('mu = "rare" belongs to the whole population. Put it among the axes.')
    if isinstance(value, list | tuple | range | Mapping) or np.ndim(value) > 0:
        raise InputError(
            f'{key} must be one number or an expression. To sweep it, write {key} = "v", and give '
            "the values to an axis v."
        )
    return value


def _parse_start(table: Any, strategies: Sequence[str], owner: Type | None) -> dict[str, Any]:
    """Each strategy's starting share. One that is left out has none."""
    if not isinstance(table, Mapping) or not table:
        raise InputError(
            f"`start` must give the strategies' shares, as in start = {{ {strategies[0]} = 0.2, "
            f"{strategies[1]} = 0.8 }}, not {brief(table)}."
        )
    for name in table:
        if name not in strategies:
            raise unknown("strategy in `start`:", name, strategies)
    pairs = zip(start.keys(strategies, owner), strategies, strict=True)
    return {key: _one_value(name, table.get(name, 0)) for key, name in pairs}
