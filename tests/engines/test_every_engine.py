"""One suite for every engine. A new engine is checked against the others without a new test."""

from itertools import combinations

import numpy as np
import pytest

from rulespace.engines.choice import ENGINES, Engines
from rulespace.engines.settings import Simulation
from rulespace.model.model import Model
from rulespace.model.populations.population import Population
from rulespace.model.registry import REGISTRY

N = 6
SETTINGS = Engines(Simulation(replicates=16, burn_in=100, generations=2000))
#: Each of these is a well-mixed population, however an engine holds it.
NETWORKS = ["well-mixed", "complete"]
RULES = ["SDUC", "fermi", "death-birth", "peer-aware:CCCDDDCD"]
VALUES = {"A": 0.4, "rho": 0.3, "d": 3, "mu": 0.1, "x0": 0.5, "beta": np.array([0, 1.5, 4])}


def models(rules, game):
    for network in NETWORKS:
        population = Population(REGISTRY.find("network", network))
        yield Model(REGISTRY.rules(rules), REGISTRY.find("game", game), population)


def solve(engine, model, points=slice(None)):
    size = N if engine.outputs[0].finite else np.inf
    values = {k: np.broadcast_to(v, 3)[points] * 1.0 for k, v in (VALUES | {"N": size}).items()}
    if engine.outputs[0].without_exploration:
        values["mu"] *= 0
    names = [v.name for v in engine.outputs if not (engine.exact and v.when_exact is not None)]
    return engine.solve(model, values, names)


def taken(rules, game):
    return [(engine, model) for model in models(rules, game) for engine in SETTINGS.taking(model)]


@pytest.mark.parametrize("game", ["snowdrift", "volunteer"])
def test_the_engines_agree(game):
    results = [solve(engine, model) for engine, model in taken(RULES, game)]
    finite = [found for found in results if "abundance" in found]
    assert len(finite) >= 3
    for one, other in combinations(finite, 2):
        error = np.hypot(one.get("abundance_error", 0), other.get("abundance_error", 0))
        assert np.max(error) < 0.02
        assert (abs(one["abundance"] - other["abundance"]) <= 1e-9 + 5 * error).all()
        for name in ("spread", "p_majority", "mean_payoff"):
            assert abs(one[name] - other[name]).max() <= (0.05 if np.any(error) else 1e-9), name


@pytest.mark.parametrize("kind", ENGINES)
def test_no_result_depends_on_what_is_solved_with_it(kind):
    served = [r for r in RULES if any(type(engine) is kind for engine, _ in taken(r, "snowdrift"))]
    assert len(served) > 1
    together, alone = (
        next(pair for pair in taken(rules, "snowdrift") if type(pair[0]) is kind)
        for rules in (served, served[-1])
    )
    everything, one = solve(*together), solve(*alone, points=slice(1, 2))
    for name, values in one.items():
        assert values[0, 0].tobytes() == everything[name][-1, 1].tobytes(), name
