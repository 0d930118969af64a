"""The rules and rule spaces that a study defines itself, in [formulas] and [spaces]."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from rulespace.errors import InputError, brief
from rulespace.model.registry import name_key, register
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.study.files import find_study, read_study

TABLES = ("formulas", "spaces")
_NAME = re.compile(r"[^\s(),:](?:[^(),:]*[^\s(),:])?")
_EXAMPLES = {
    "formulas": 'a line [formulas], then lines such as: envy = "sigmoid(beta * (A - payoff))"',
    "spaces": 'a line [spaces.NAME], then a line for each situation: content = "share_same"',
}


def parse_formulas(spec: Mapping[str, Any]) -> list[Any]:
    """The rules and spaces in a study's [formulas] and [spaces]. They are not registered."""
    entries: dict[str, Any] = {}
    for table in TABLES:
        written = spec.get(table, {})
        if not isinstance(written, Mapping):
            raise InputError(f"`{table}` must be a table: {_EXAMPLES[table]}.")
        for name, text in written.items():
            if not isinstance(name, str) or not _NAME.fullmatch(name):
                raise InputError(
                    f"{brief(name)} cannot name a rule or a space. Leave out brackets, commas "
                    "and colons."
                )
            if name_key(name) in entries:
                raise InputError(f"The study defines {name!r} twice. Rename one.")
            if table == "spaces" and not isinstance(text, Mapping):
                raise InputError(f"spaces.{name} must be a table: {_EXAMPLES[table]}.")
            make = RuleSpace.from_formulas if table == "spaces" else Rule.from_formula
            entries[name_key(name)] = make(name, text)
    return list(entries.values())


def register_formulas(study: str) -> None:
    """Make a study file's own rules and spaces available by name."""
    entries = parse_formulas(read_study(find_study(study)))
    if not entries:
        raise InputError(f"The study file {study} has no [formulas] or [spaces]. Leave it out.")
    register(*entries, replace=True)


def written_rules(rules: list[Rule], entries: Iterable[Any]) -> dict[str, dict[str, Any]]:
    """The tables `formulas` and `spaces` that a store needs to make these rules again."""
    tables: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
    for entry in [*entries, *dict.fromkeys(rule.source for rule in rules)]:
        if (formula := entry.formula) is not None:
            tables["formulas" if isinstance(entry, Rule) else "spaces"][entry.name] = formula
    return used_by([rule.name for rule in rules], tables)


def used_by(
    rules: Iterable[str], tables: Mapping[str, Mapping[str, Any]]
) -> dict[str, dict[str, Any]]:
    """The part of the tables that rules of these names use, themselves or in a mixture."""
    words = {word.strip() for name in rules for word in (name, *re.split(r"[(),:]", name))}
    used = {}
    for key, table in tables.items():
        if names := sorted(table.keys() & words):
            used[key] = {name: table[name] for name in names}
    return used
