"""Which of the solvers' paths each rule of a study takes."""

from collections import Counter
from collections.abc import Sequence

from rulespace.engines.chain.solve import Path, path_of
from rulespace.model.rules.rule import Rule
from rulespace.study.checks import largest_group
from rulespace.study.study import Study

_WORDS = {
    "automaton": "the automata's own kernels",
    "traced": "traced and compiled",
    "plain": "plain NumPy, which is slower",
}
_LISTED = 8


def paths(study: Study) -> list[dict[Path, bool]]:
    """For each rule its paths, each with whether the two-player games take it."""
    sizes = sorted({largest_group(study, game) for game in study.games.values()}, reverse=True)
    members = {rule.source: rule for rule in study.rules}  # a space is traced once
    found = {source: {path_of(rule, n): n == 2 for n in sizes} for source, rule in members.items()}
    return [found[rule.source] for rule in study.rules]


def plain_rules(study: Study) -> list[bool]:
    """For each rule, whether Python runs it in some game."""
    return [any(path.kind == "plain" for path in taken) for taken in paths(study)]


def describe_paths(study: Study) -> list[str]:
    """A line for each path, and for each reason why a rule was not traced."""
    groups: dict[str, list[Rule]] = {}
    for rule, taken in zip(study.rules, paths(study), strict=True):
        for path, pairs in taken.items():
            text = _WORDS[path.kind]
            if path.kind == "automaton" and not any(n.is_well_mixed for n in study.structures):
                text = _WORDS["traced"]
            if len(taken) > 1:
                text += " in 2x2 games" if pairs else " in group games"
            if path.kind == "plain" and path.reason:
                text += f". Not traced: {path.reason}"
            groups.setdefault(text, []).append(rule)
    return [f"{name_rules(rules)}: {text}" for text, rules in groups.items()]


def name_rules(rules: Sequence[Rule]) -> str:
    """Rules by name, with many from one space counted together."""
    spaces = Counter(rule.space.name for rule in rules if rule.space)
    many = {name: f"{count:,} rules of {name}" for name, count in spaces.items() if count > 4}
    return some([many.get(r.space.name, r.name) if r.space else r.name for r in rules], 30)


def some(names: Sequence[str], most: int = _LISTED) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:most]) + f" and {len(distinct) - most:,} more" * (
        len(distinct) > most
    )
