"""From the JSON that a dataset keeps back to a Study. It was checked when it was made."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from rulespace.engines.settings import Simulation
from rulespace.errors import InputError, PluginError
from rulespace.model.games.game import Game
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.rule import Rule
from rulespace.study.formulas import TABLES, parse_formulas, used_by
from rulespace.study.games import is_written
from rulespace.study.outputs import is_by_strategy
from rulespace.study.parameters.cases import Cases, parse_cases
from rulespace.study.parse import assemble
from rulespace.study.population.players import parse_players
from rulespace.study.study import Study
from rulespace.study.written_game import WrittenGame


def restore(
    spec: Mapping[str, Any],
    held_cases: Callable[[Mapping[str, Any]], Cases],
    held_graph: Callable[[str], Network],
    current: Study | None = None,
) -> Study:
    """The study of ``spec``. The two functions give what the JSON has only by its hash.

    With a ``current`` study, its rules, games and networks stand for those of the same names,
    and one that cannot be found at all is there, but raises PluginError when it is used.
    """
    tables = {table: spec[table] for table in TABLES if table in spec}
    own = parse_formulas(spec)
    with_own = cache(lambda: REGISTRY.including(own) if own else REGISTRY)  # once for all the rules
    known = cache(lambda strategies: with_own().among(strategies))
    at_hand: dict[tuple[type, str], Any] = {}
    if current:
        at_hand |= {(Rule, rule.name): rule for rule in (*current.rules, *current.makeup.rules)}
        at_hand |= {(Network, n.name): n for n in current.networks.values() if not n.given}
        for game in (*current.games.values(), *current.makeup.games):
            if not is_written(game):
                at_hand[Game, game.name] = getattr(game, "whole", game)

    def find(kind: type, name: str, strategies: tuple[str, ...] = ()) -> Any:
        # A formula means what the stored text says, even if the current study reuses its name.
        if (kind, name) in at_hand and not (kind is Rule and used_by([name], tables)):
            return at_hand[kind, name]
        try:
            if kind is Rule:
                return known(strategies).rules(name)[0]
            return REGISTRY.find(kind.__name__.lower(), name)
        except InputError:
            if current is None:
                raise
        return kind(name, _missing(name))

    def named(game: Any) -> Any:
        if isinstance(game, Mapping) and "file" in game:
            raise InputError("The dataset's attribute `study` was edited: it names a file.")
        if isinstance(game, Mapping) and "name" in game and "players" not in game:
            return {**game, "name": find(Game, game["name"])}
        return find(Game, game) if isinstance(game, str) else game

    def with_game(table: Mapping[str, Any]) -> dict[str, Any]:
        return {**table, "game": named(table["game"])} if "game" in table else dict(table)

    def find_rules(strategies: tuple[str, ...], names: str | list[str]) -> list[Rule]:
        return [find(Rule, n, strategies) for n in ([names] if isinstance(names, str) else names)]

    found = with_game(spec)
    if "games" in spec:
        found["games"] = {label: named(game) for label, game in spec["games"].items()}
    if "types" in spec:
        found["types"] = {name: with_game(table) for name, table in spec["types"].items()}
    payoffs = Payoffs(spec.get("payoffs", "average"))
    players = parse_players(found, Path(), payoffs, find_rules)
    listed = spec.get("networks", {"": spec["network"]} if "network" in spec else {})
    networks = {}
    for label, one in listed.items():
        network = find(Network, one) if isinstance(one, str) else held_graph(one["digest"])
        networks[label or network.name] = network
    if "file" in spec.get("individuals", {}) or isinstance(spec.get("individuals"), str):
        raise InputError("The dataset's attribute `study` was edited: it names a file.")
    players = players.with_individuals(spec, Path(), networks.values())
    parameters = players.parameters(networks.values(), spec["outputs"])
    parameters.read_axes(players.axes(spec["axes"]))
    cases = None
    if isinstance(spec.get("cases", {}).get("digest"), str):
        cases = held_cases(spec["cases"])
    elif "cases" in spec:
        lists = {key: list(values) for key, values in spec["cases"].items()}
        numbers = [k for k in lists if k != "name" or k in parameters.wanted]
        cases = parse_cases(lists, Path(), dict.fromkeys(numbers, False))
    labelled = (networks, "networks" in spec)
    return replace(
        assemble(spec["title"], players, labelled, parameters, cases, lenient=bool(current)),
        outputs=tuple(spec["outputs"]),
        payoffs=payoffs,
        simulation=Simulation.from_spec(spec.get("simulation")),
        written_rules=tables,
        by_strategy=is_by_strategy(players, spec["outputs"]),
    )


def with_numpy_powers(study: Study) -> Study:
    """The study with its expressions computed as they were in the versions before 3.0.0."""
    games = {
        label: game.with_numpy_powers() if isinstance(game, WrittenGame) else game
        for label, game in study.games.items()
    }
    derived = {name: expression.with_numpy_powers() for name, expression in study.derived.items()}
    return replace(study, games=games, derived=derived)


def _missing(name: str) -> Callable[..., Any]:
    """The function of a stand-in for a rule, game or network that is not installed."""

    def call(*_: Any) -> Any:
        raise PluginError(f"{name!r} is not installed.")

    return call
