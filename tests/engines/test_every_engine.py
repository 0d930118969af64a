"""One suite for every engine. A new engine is checked against the others without a new test."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from rulespace.engines.choice import ENGINES, Engines
from rulespace.engines.settings import Simulation
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.populations.population import Population
from rulespace.model.populations.schedule import Schedule
from rulespace.model.registry import REGISTRY

N = 6
SETTINGS = Engines(Simulation(replicates=16, burn_in=100, generations=2000))
#: Each of these is a well-mixed population, however an engine holds it.
NETWORKS = ["well-mixed", "complete"]
SCHEDULES = [0, 0.4, 1]
RULES = ["SDUC", "fermi", "death-birth", "peer-aware:CCCDDDCD"]
VALUES = {"A": 0.4, "rho": 0.3, "d": 3, "mu": 0.1, "x0": 0.5, "beta": np.array([0, 1.5, 4])}


def models(rules, game, synchrony):
    for name, is_general in product(NETWORKS, (False, True)):
        network, schedule = REGISTRY.find("network", name), Schedule(synchrony > 0)
        population = Population(network, schedule=schedule, by_strategy=is_general)
        yield Model(REGISTRY.rules(rules), REGISTRY.find("game", game), population)


def special_tasks(rules):
    """A contest, and the rare limit if the rules only copy. No other engine takes their models."""
    plain = next(models(rules, "snowdrift", 0))
    found = [replace(plain, mutants=REGISTRY.rules(["SSUS", "moran"]), selects=True)]
    if all(rule.copying for rule in plain.rules):
        found.append(replace(plain, population=replace(plain.population, rare=True)))
    return [(SETTINGS.taking(model)[-1], model, 0) for model in found]


def values_for(engine, synchrony, points=slice(None)):
    given = VALUES | {"N": N if engine.outputs[0].finite else np.inf, "synchrony": synchrony}
    values = {k: np.broadcast_to(v, 3)[points] * 1.0 for k, v in given.items()}
    if engine.outputs[0].without_exploration:
        values["mu"] *= 0
    return values


def solve(engine, model, synchrony, points=slice(None)):
    values = values_for(engine, synchrony, points)
    if model.population.rare:
        values["mu"] *= 0
    if model.selects:
        values["selection"] = values["beta"] + 1
    names = [v.name for v in engine.outputs if not (engine.exact and v.when_exact is not None)]
    return engine.solve(model, values, names)


def serves(engine, model, synchrony):
    """Whether it does at this synchrony, since an engine may take only some of a model's points."""
    if not synchrony:
        return True
    values = values_for(engine, synchrony)
    try:
        engine.check(model, values, [variable.name for variable in engine.outputs])
    except InputError:
        return False
    return engine.takes(model, values).all()


def taken(rules, game, synchrony):
    pairs = [(e, model) for model in models(rules, game, synchrony) for e in SETTINGS.taking(model)]
    return [(*pair, synchrony) for pair in pairs if serves(*pair, synchrony)]


@pytest.mark.parametrize("game", ["snowdrift", pytest.param("volunteer", marks=pytest.mark.slow)])
@pytest.mark.parametrize("synchrony", SCHEDULES)
def test_the_engines_agree(game, synchrony):
    results = [solve(*task) for task in taken(RULES, game, synchrony)]
    finite = [found for found in results if "abundance" in found]
    assert len(finite) >= (2 if synchrony else 3)
    for one, other in combinations(finite, 2):
        error = np.hypot(one.get("abundance_error", 0), other.get("abundance_error", 0))
        assert np.max(error) < 0.02
        assert (abs(one["abundance"] - other["abundance"]) <= 1e-9 + 5 * error).all()
        for name in ("spread", "p_majority", "mean_payoff"):
            assert abs(one[name] - other[name]).max() <= (0.05 if np.any(error) else 1e-9), name


@pytest.mark.parametrize("kind", ENGINES)
def test_no_result_depends_on_what_is_solved_with_it(kind):
    def tasks(rules):
        found = (task for synchrony in SCHEDULES for task in taken(rules, "snowdrift", synchrony))
        return [task for task in (*found, *special_tasks(rules)) if type(task[0]) is kind]

    served = [rule for rule in RULES if tasks(rule)]
    assert len(served) > 1
    for together, alone in zip(tasks(served), tasks(served[-1]), strict=True):
        everything, one = solve(*together), solve(*alone, points=slice(1, 2))
        for name, values in one.items():
            assert values[0, 0].tobytes() == everything[name][-1, 1].tobytes(), name
