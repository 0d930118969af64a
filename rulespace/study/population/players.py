"""Look up a study's games, then its rules among those games' strategies, then its types.

A new study and a stored one are read in the same way, but find a rule by its name differently.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rulespace.errors import InputError
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.games.game import Game
from rulespace.model.populations import start
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.rule import Rule
from rulespace.study.games import AsymmetricGame, parse_games
from rulespace.study.parameters.descriptions import Parameters
from rulespace.study.population.individuals import with_individuals
from rulespace.study.population.makeup import (
    BY_TYPE,
    SELECTION,
    Makeup,
    games_of_types,
    parse_makeup,
    shared_strategies,
    type_tables,
)

_SIDES = ("row", "column")


class Players(NamedTuple):
    rules: list[Rule]
    games: dict[str, Game]
    game_is_dimension: bool
    strategies: tuple[str, ...]
    makeup: Makeup

    def parameters(self, networks: Iterable[Network], outputs: Any) -> Parameters:
        """The parameters that they and these networks take, as yet without values."""
        games = list(self.games.values())
        found = Parameters(len(self.strategies))
        for owner, parameter in self.makeup.parameters(self.rules, games, self.strategies):
            found.add(parameter, owner)
        for network in networks:
            for parameter in network.parameters:
                found.add(parameter, network)
        # The study may give a value that every type overrules.
        overruled: list[Rule | Game] = [*self.rules, *games] if self.makeup.types else []
        for owner in overruled:
            for parameter in owner.parameters:
                found.add(parameter)
        if self.makeup.mutants:
            listed = outputs if isinstance(outputs, list | tuple) else [outputs]
            found.add(SELECTION, "the output 'takeover'" if "takeover" in listed else None)
        return found

    def with_individuals(
        self, spec: Mapping[str, Any], folder: Path, networks: Collection[Network]
    ) -> "Players":
        """With the study's `individuals`, whose order is that of these networks' nodes."""
        owners: Any = [*self.rules, *self.games.values(), *self.makeup.rules, *self.makeup.games]
        return self._replace(makeup=with_individuals(self.makeup, spec, folder, owners, networks))

    def axes(self, written: Mapping[str, Any]) -> dict[str, Any]:
        """The study's axes, with the parameters that its types and its start give."""
        found = {**written, **self.makeup.written}
        if self.makeup.rare:
            found = {k: v for k, v in found.items() if plain_name(str(k)) != "mu"} | {"mu": 0}
        if self.makeup.has_start:
            found.setdefault("x0", found[start.keys(self.strategies)[0]])
        if self.makeup.individuals and "x0" in self.makeup.individuals.listed:
            found.setdefault("x0", float(self.makeup.individuals.listed["x0"].mean()))
        return found


def parse_players(
    spec: Mapping[str, Any],
    folder: Path,
    payoffs: Payoffs,
    find_rules: Callable[[tuple[str, ...], Any], list[Rule]],
) -> Players:
    """``find_rules(strategies, wanted)`` gives the rules that a name or a list stands for."""
    tables = type_tables(spec)
    own_games = games_of_types(tables, folder, payoffs)
    played = {f"the type {name!r}": game for name, game in own_games.items()}
    all_have_games = bool(tables) and len(own_games) == len(tables)
    if all_have_games and not {"game", "games"} & spec.keys():
        games, is_dimension = {BY_TYPE: Game(BY_TYPE, _never_asked)}, False
    else:
        try:
            games, is_dimension = parse_games(spec, folder, payoffs)
        except AsymmetricGame as error:
            if "games" in spec or not error.games:
                raise InputError(str(error)) from None
            return parse_players(_two_populations(spec, error.games), folder, payoffs, find_rules)
    if not all_have_games:
        played = {f"the game {label!r}": game for label, game in games.items()} | played
    strategies = shared_strategies(played)
    find = partial(find_rules, strategies)
    if "rules" in spec:
        rules = find(spec["rules"])
    elif tables and all("rule" in table for table in tables.values()):
        rules = [Rule(BY_TYPE, _never_asked)]
    else:
        raise InputError(
            "The key `rules` is missing. Add it at the top, above any table, as in: "
            'rules = "automata".'
        )
    makeup = parse_makeup(spec, list(games.values()), own_games, strategies, find)
    return Players(rules, games, is_dimension, strategies, makeup)


def _two_populations(spec: Mapping[str, Any], games: list[Game]) -> dict[str, Any]:
    """The study of an asymmetric game: two types that play each other, and copy their own kind.

    The study's own tables for these two types have the last word.
    """
    given = type_tables(spec)
    for name in given.keys() - set(_SIDES):
        raise InputError(
            f"The game is asymmetric, so the study's types are 'row' and 'column', and not "
            f"{name!r}. Rename it, or give each type its own matrix in place of the file."
        )
    types = {
        name: {"game": game, "plays": [other], "watches": [name], **given.get(name, {})}
        for name, other, game in zip(_SIDES, _SIDES[::-1], games, strict=True)
    }
    if not any({"share", "size"} & table.keys() for table in types.values()):
        types["row"]["share"] = 0.5
    return {key: value for key, value in spec.items() if key != "game"} | {"types": types}


def is_stand_in(owner: Rule | Game) -> bool:
    """Whether it only labels the data of a study in which every type has its own."""
    return (owner.switch if isinstance(owner, Rule) else owner.payoffs) is _never_asked


def _never_asked(*_: Any) -> Any:
    raise InputError("Every type has its own rule and game, and the study has none.")
