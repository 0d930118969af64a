"""What the registry holds, as tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from rulespace.model.registry import REGISTRY, Family
from rulespace.model.rules.space import RuleSpace

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_SHOWN = 20  # a family with more rules is one line, until it is named
_MOST_STRATEGIES = 5


class Listing(NamedTuple):
    records: list[dict[str, Any]]
    #: The keys that a table shows.
    columns: list[str]

    def rows(self) -> list[list[Any]]:
        cells = ([record.get(key, "") for key in self.columns] for record in self.records)
        return [
            [_joined(cell, key) for cell, key in zip(row, self.columns, strict=True)]
            for row in cells
        ]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=self.columns).set_index("name")


def _joined(cell: Any, key: str) -> Any:
    if key == "strategies" and len(cell) > _MOST_STRATEGIES:
        cell = [cell[0], "...", cell[-1]]
    return ", ".join(cell) if isinstance(cell, list) else cell


def _record(entry: Any) -> dict[str, Any]:
    record = {"name": entry.name, "kind": _kind(entry)}
    if hasattr(entry, "parameters"):
        record |= {"aliases": list(entry.aliases), "parameters": [p.name for p in entry.parameters]}
        record |= {**getattr(entry, "properties", {}), "citation": entry.citation}
    return {**record, "description": entry.description}


def _kind(entry: Any) -> str:
    if isinstance(entry, RuleSpace):
        return "family"
    if getattr(entry, "space", None):
        return "automaton" if getattr(entry, "aspiration_switches", None) else "rule"
    return type(entry).__name__.lower()


def list_rules(family: Any = None, every: bool = False, game: str | None = None) -> Listing:
    """``game`` is a registered game, whose strategies the codes of a space then name."""
    known = REGISTRY if game is None else REGISTRY.among(REGISTRY.find("game", game).strategies)
    entries: Iterable[Any] = known.rules(family) if family else REGISTRY.entries("rule")
    members = {e.name: REGISTRY.rules(e) for e in entries if isinstance(e, Family | RuleSpace)}
    large = [] if every else [rules for rules in members.values() if len(rules) > _LARGEST_SHOWN]
    hidden = {id(rule) for rules in large for rule in rules}
    records = []
    for entry in (entry for entry in entries if id(entry) not in hidden):
        records.append(record := _record(entry))
        if entry.name in members:
            record["rules"] = [rule.name for rule in members[entry.name]]
        if isinstance(entry, RuleSpace):
            record["situations"] = list(entry.situations)
    return Listing(records, ["name", "aliases", "kind", "parameters", "dynamics", "description"])


def list_games() -> Listing:
    records = [
        _record(game) | {"players": game.players or 2, "strategies": list(game.strategies)}
        for game in REGISTRY.entries("game")
    ]
    return Listing(records, ["name", "players", "strategies", "parameters", "description"])


def list_networks() -> Listing:
    records = [_record(n) | {"random": n.random} for n in REGISTRY.entries("network")]
    return Listing(records, ["name", "parameters", "random", "description"])


def list_studies() -> Listing:
    records = [_record(study) | {"path": str(study.path)} for study in REGISTRY.entries("study")]
    return Listing(records, ["name", "description"])


def rules(family: Any = None) -> "pd.DataFrame":
    """The registered rules, families and combinators, by name.

    A family or space of more than 20 rules is one row. Give it as ``family`` to list its rules.

    >>> rs.rules().loc["DCDC", "aliases"]
    'SDUC'
    >>> len(rs.rules("peer-aware"))
    256
    """
    return list_rules(family).frame()


def games() -> "pd.DataFrame":
    """The registered games, by name.

    >>> rs.games().loc["public-goods", "parameters"]
    'd, r'
    """
    return list_games().frame()


def networks() -> "pd.DataFrame":
    """The registered networks, by name, with their parameters besides N.

    >>> rs.networks().loc["small-world", "parameters"]
    'degree, rewiring'
    """
    return list_networks().frame()


def studies() -> "pd.DataFrame":
    """The studies that :func:`run` knows by name.

    >>> rs.studies().loc["automata", "description"]
    'Which automata sustain cooperation?'
    """
    return list_studies().frame()
