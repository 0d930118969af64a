"""Compare rulespace's public answers with the reference, on random formulas.

Each seed gives one formula, tried at a few points each of a finite population, the mean field and
a small graph. tests/engines/reference/test_random_formulas.py runs a few seeds. For a large run:

    python tests/formula_fuzz.py 0 2000          # the seeds from 0 to 1999
    python tests/formula_fuzz.py 17 18 --shrink  # also look for a simpler formula that fails

It prints each fault with a call that repeats it, then the counts, and exits 1 if there was a fault.
"""

import argparse
import logging
import random
import sys
import time
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from formula_grammar import draw_formula, draw_game, draw_graph, draw_point

import rulespace as rs
from rulespace.engines.reference import mean_field, recompute
from rulespace.engines.reference.point import ExactPoint
from rulespace.errors import CannotCheck
from rulespace.model.model import Model
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.population import WELL_MIXED, Population
from rulespace.model.registry import REGISTRY

_SHARED = ["abundance", "spread", "p_majority", "unique", "mean_payoff"]
OUTPUTS = {
    "chain": [*_SHARED, "mode", "settling_time", "fixation_time"],
    "mean field": ["equilibrium", "n_stable"],
    "graph": _SHARED,
}
POINTS = {"chain": 4, "mean field": 1, "graph": 1}
FAULTS = ("wrong value", "false refusal", "crash")


class Trial(NamedTuple):
    """Some points of one population. ``keywords`` describe it to ``rs.sweep``."""

    population: str
    game: str
    points: list
    keywords: dict


class Outcome(NamedTuple):
    """What came of one point: "agrees", one of FAULTS, or why there is nothing to compare."""

    kind: str
    trial: Trial
    detail: str = ""


def draw_trials(draw):
    game, players = draw_game(draw)
    keywords = {
        "chain": {"N": draw.choice([4, 6, 11, 11, 21, 50])},
        "mean field": {},
        "graph": {"network": draw_graph(draw, players), "payoffs": draw.choice(["average", "sum"])},
    }
    return [
        Trial(name, game, [draw_point(draw, game, players) for _ in range(count)], keywords[name])
        for name, count in POINTS.items()
    ]


def used(rule, trial, point):
    names = [p.name for p in (*rule.parameters, *REGISTRY.find("game", trial.game).parameters)]
    return {name: point[name] for name in [*names, "mu", "x0"]}


def by_reference(rule, trial, values, stored=None):
    """Each output's true value and its tolerance, as an audit would have them."""
    game, graph = REGISTRY.find("game", trial.game), trial.keywords.get("network")
    if graph:
        population = Population(rs.Network.of("drawn", graph), Payoffs(trial.keywords["payoffs"]))
        return recompute.small_graph(Model([rule], game, population), values | {"N": graph.nodes})
    model = Model([rule], game, WELL_MIXED)
    if trial.population == "chain":
        return recompute.finite_chain(model, values | trial.keywords)
    point = ExactPoint(rule, game, values)
    for cooperates in (False, True):
        for end in (0, 1):  # a rule must be a chance here too, though the flow may not need it
            mean_field.log_chance(point, cooperates, end)
    return recompute.infinite_population(model, values, stored or {})


def by_rulespace(rule, trial, points):
    """For each point its outputs, or the error that it gives."""
    cases = {name: [point[name] for point in points] for name in points[0]}
    outputs = OUTPUTS[trial.population]
    try:
        data = rs.sweep(
            rule,
            trial.game,
            cases=cases,
            outputs=outputs,
            progress=False,
            workers=1,
            **trial.keywords,
        )
    except Exception as error:
        if len(points) == 1:
            return [error]
        return [by_rulespace(rule, trial, [point])[0] for point in points]
    return [{name: data[name].isel(case=k).item() for name in outputs} for k in range(len(points))]


def differences(found, right):
    return "; ".join(
        f"{name} is {value!r}, not {right[name].value!r}"
        for name, value in found.items()
        if not np.isclose(value, right[name].value, 0, right[name].tolerance, equal_nan=True)
    )


def try_formula(text, trial):
    """The outcome at each point of a trial."""
    rule, valid, outcomes = rs.Rule.from_formula("drawn", text), [], []
    for point in trial.points:
        values, alone = used(rule, trial, point), trial._replace(points=[point])
        try:
            valid.append((values, alone, by_reference(rule, trial, values)))
        except CannotCheck as error:
            outcomes.append(Outcome("cannot check", alone, str(error)))
        except rs.PluginError:
            outcomes.append(judge_undefined(rule, alone, values))
    answers = by_rulespace(rule, trial, [values for values, *_ in valid]) if valid else []
    for (values, alone, right), found in zip(valid, answers, strict=True):
        outcomes.append(judge(rule, alone, values, found, right))
    return outcomes


def judge(rule, trial, values, found, right):
    if isinstance(found, Exception):
        kind = "false refusal" if isinstance(found, rs.RulespaceError) else "crash"
        return Outcome(kind, trial, repr(found))
    wrong = differences(found, right)
    if wrong and trial.population == "mean field":
        wrong = differences(found, by_reference(rule, trial, values, stored=found))
    return Outcome("wrong value" if wrong else "agrees", trial, wrong)


def judge_undefined(rule, trial, values):
    """A formula that is no chance as written must be refused."""
    (found,) = by_rulespace(rule, trial, [values])
    if not isinstance(found, Exception):
        return Outcome("wrong value", trial, f"{found}, though the reference finds no chance")
    kind = "rightly refused" if isinstance(found, rs.RulespaceError) else "crash"
    return Outcome(kind, trial, repr(found))


def try_seed(seed, populations=tuple(POINTS)):
    """A seed's formula, and the outcome at each of its points."""
    draw = random.Random(seed)
    formula = draw_formula(draw)
    trials = [trial for trial in draw_trials(draw) if trial.population in populations]
    return formula, [outcome for trial in trials for outcome in try_formula(str(formula), trial)]


def shrink(formula, outcome):
    """The simplest formula found that fails in the same way at the same point."""
    for simpler in formula.simpler():
        (again,) = try_formula(str(simpler), outcome.trial)
        if again.kind == outcome.kind:
            return shrink(simpler, again)
    return formula, outcome


def report(formula, outcome):
    """The outcome, and a call that repeats it."""
    trial, rule = outcome.trial, rs.Rule.from_formula("drawn", str(formula))
    keywords = {
        k: repr(v) for k, v in (used(rule, trial, trial.points[0]) | trial.keywords).items()
    }
    if graph := trial.keywords.get("network"):
        edges = ", ".join(repr(None if one is None else one.tolist()) for one in graph.edge_list())
        keywords["network"] = f"rs.Graph.from_edges({graph.nodes}, {edges})"
    arguments = ", ".join(f"{name}={value}" for name, value in keywords.items())
    call = f'rs.solve(rs.Rule.from_formula("drawn", "{formula}"), "{trial.game}", {arguments})'
    return f"{outcome.kind} ({trial.population}): {outcome.detail}\n    {call}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("stop", type=int, help="the seed after the last")
    parser.add_argument("--only", choices=list(POINTS), action="append", help="one population")
    parser.add_argument("--shrink", action="store_true", help="simplify each formula that fails")
    parser.add_argument("--all", action="store_true", help="also print what was not compared")
    options = parser.parse_args()
    logging.getLogger("rulespace").setLevel(logging.ERROR)
    counts, done = Counter(), []
    with suppress(KeyboardInterrupt):  # the counts so far are still printed
        for seed in range(options.first, options.stop):
            began = time.process_time()
            formula, outcomes = try_seed(seed, options.only or POINTS)
            counts.update((outcome.trial.population, outcome.kind) for outcome in outcomes)
            done.append(str(formula))
            print(f"seed {seed} took {time.process_time() - began:.1f} s", file=sys.stderr)
            for outcome in {(one.trial.population, one.kind): one for one in outcomes}.values():
                if outcome.kind in FAULTS:
                    shown = shrink(formula, outcome) if options.shrink else (formula, outcome)
                    print(f"seed {seed}: {report(*shown)}", flush=True)
                elif options.all and outcome.kind != "agrees":
                    print(f"seed {seed}: {report(formula, outcome)}", flush=True)
    print(f"{len(done)} formulas, {len(set(done))} different: {time.process_time():.0f} s of CPU")
    for (population, kind), count in sorted(counts.items()):
        print(f"{count:8} points of the {population}: {kind}")
    return any(kind in FAULTS for _, kind in counts)


if __name__ == "__main__":
    sys.exit(main())
