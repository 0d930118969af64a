"""Whether each rule of a study is compiled or runs in Python, and how to say that to a user."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from rulespace.engines.engine import Path
from rulespace.model.rules.rule import Rule
from rulespace.study.kinds import assignments, kinds_of
from rulespace.study.study import Study

_WORDS = {
    "automaton": "the automata's own kernels",
    "traced": "traced and compiled",
    "plain": "plain NumPy, which is slower",
}
_MOST_NAMED_OF_A_SPACE = 4


def paths(study: Study) -> list[dict[Path, str]]:
    """For each rule its paths, each with the first kind of game or network that takes it."""
    found: list[dict[Path, str]] = [{} for _ in study.rules]
    for kind in sorted(kinds_of(study), key=lambda kind: kind.players):
        for engine, _, _ in assignments(study, kind.model, study.outputs):
            path = engine.path(kind.model.rules[0], kind.players)
            games = "in 2x2 games" if kind.players == 2 else "in group games"
            for position in np.flatnonzero(kind.rules):
                found[position].setdefault(path, "on graphs" if engine.unequal_peers else games)
    return found


def plain_rules(study: Study) -> list[bool]:
    """For each rule, whether Python runs it in some game."""
    return [any(path.kind == "plain" for path in taken) for taken in paths(study)]


def describe_paths(study: Study) -> list[str]:
    """A line for each path, and for each reason why a rule was not traced."""
    rules_by_text = defaultdict(list)
    for rule, taken in zip(study.rules, paths(study), strict=True):
        for path, where in taken.items():
            text = f"{_WORDS[path.kind]} {where}" if len(taken) > 1 else _WORDS[path.kind]
            if path.reason:
                text += f". Not traced: {path.reason}"
            rules_by_text[text].append(rule)
    return [f"{name_rules(rules)}: {text}" for text, rules in rules_by_text.items()]


def name_rules(rules: Sequence[Rule]) -> str:
    """Rules by name, with many from one space counted together."""
    counts = Counter(rule.space.name for rule in rules if rule.space)
    names = []
    for rule in rules:
        if rule.space and counts[rule.space.name] > _MOST_NAMED_OF_A_SPACE:
            names.append(f"{counts[rule.space.name]:,} rules of {rule.space.name}")
        else:
            names.append(rule.name)
    return first_few(names, 30)


def first_few(names: Sequence[str], most: int = 8) -> str:
    """The distinct names with commas between them, as in "a, b and 3 more"."""
    distinct = list(dict.fromkeys(names))
    listed = ", ".join(distinct[:most])
    return f"{listed} and {len(distinct) - most:,} more" if len(distinct) > most else listed
