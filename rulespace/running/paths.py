"""Which engines a study uses, whether each rule is compiled, and how to say that to a user."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from rulespace.compiler.switch import compiling
from rulespace.compiler.tracing.moves import checked_trace
from rulespace.engines.engine import Path
from rulespace.model.model import Model
from rulespace.model.parameter import Array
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
        if kind.model.is_general:
            path = _general_path(kind.model)
            for position in np.flatnonzero(kind.rules):
                found[position].setdefault(path, "in every game")
            continue
        for engine, _, _ in assignments(study, kind.model, study.outputs):
            path = engine.path(kind.model.rules[0], kind.players)
            games = "in 2x2 games" if kind.players == 2 else "in group games"
            for position in np.flatnonzero(kind.rules):
                found[position].setdefault(path, "on graphs" if engine.unequal_peers else games)
    return found


def _general_path(model: Model) -> Path:
    """Plain if any type's rule is, and then with that rule's reason."""
    if not compiling():
        return Path("plain", "NUMBA_DISABLE_JIT is set")
    for one in model.cast(model.rules[0]):
        if reason := checked_trace(one.rule.source, model.strategies, 0, 1).reason:
            return Path("plain", f"{one.rule.name}: {reason}" if model.population.types else reason)
    return Path("traced")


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


def describe_engines(study: Study) -> list[str]:
    """A line for each engine: which points it takes, and its share of the modelled time."""
    taken: dict[str, list[tuple[float, float, Array, str]]] = defaultdict(list)
    for kind, finite in product(kinds_of(study), (True, False)):
        if not (outputs := study.outputs_of(finite)):
            continue
        _, sizes = study.sample_sizes(kind.model, finite)
        # Each of the sampled sizes stands for so many points.
        count = math.prod(study.sizes[dim] for dim in study.sweeps if finite or dim != "N")
        each = count * kind.rules.sum() * kind.games.sum() / len(sizes["N"])
        label = list(study.networks)[kind.network] if study.network_is_dimension else ""
        for task in study.engines.assign(kind.model, outputs, sizes):
            own = task.own(sizes)
            seconds = task.engine.seconds(kind.model, own, kind.players, task.outputs)
            seconds = np.broadcast_to(seconds, own["N"].shape)
            taken[task.engine.title].append(
                (each * len(seconds), each * seconds.sum(), own["N"], label)
            )
    total = sum(seconds for parts in taken.values() for _, seconds, _, _ in parts)
    lines = []
    for title, parts in taken.items():
        points, times, Ns, labels = zip(*parts, strict=True)
        low, high = min(map(np.min, Ns)), max(map(np.max, Ns))
        where = f"N = {low:,.0f}" + (f" to {high:,.0f}" if high > low else "")
        where += f", on {first_few(labels)}" if labels[0] else ""
        share = f", about {sum(times) / total:.0%} of the time" if len(taken) > 1 else ""
        lines.append(f"{title}: {sum(points):,.0f} points ({where}){share}")
    return lines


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
