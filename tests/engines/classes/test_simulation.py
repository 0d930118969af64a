"""The simulation on counts, against the exact chain, and against itself under any split."""

import numpy as np
import pytest
from class_models import model_at
from helpers import assert_same_bits
from scipy.special import expit
from scipy.stats import binom, chisquare

import rulespace as rs
from rulespace.engines.counts.engine import Counts
from rulespace.engines.counts_simulation import process
from rulespace.engines.counts_simulation.engine import CountsSimulation
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.model.populations.types import Type

CYCLE = [[0, -1, 2], [1.5, 0, -1], [-0.5, 1, 0.3]]
ESTIMATED = ["abundance", "share", "type_abundance", "type_payoff", "mean_payoff"]
TYPES = [Type("a", own=("beta",), measure="size", plays=(1,)), Type("b", watches=(1,))]
OWN = {"types__a__size": 3, "types__a__beta": 0.3, "N": 8}
ALIKE = [Type("a", measure="size"), Type("b")]
GROUPS = {"d": 4, "r": 3, "sigma": 1}


def called(me, beta):
    return expit(beta * np.asarray(me.payoff_if_switched - me.payoff)) / me.alternatives


def process_of(*model, **values):
    model, values = model_at(*model, **values)
    return process.ClassProcess(GeneralPoint(model, {k: v[0] for k, v in values.items()}))


CASES = [
    (("fermi", CYCLE, TYPES), {**OWN, "mu": 0.1}),
    (("fermi", CYCLE), {"N": 12, "mu": 0.1, "synchrony": [1, 0.3, 0.01]}),
    (("birth-death", CYCLE, ALIKE), {"N": 5, "types__a__size": 2, "mu": 0.2}),
    (("automata:CDDLLC", "optional-public-goods"), {"N": 20, "A": 1.1, **GROUPS}),
    ((rs.Rule("called", called), CYCLE), {"N": 15, "synchrony": [0, 0.5]}),
    (("(share_other * peers >= 2) / 3", CYCLE), {"N": 11, "mu": 0.3}),  # ties go to the reference
]


@pytest.mark.parametrize(
    ("model", "values"),
    [*CASES[:2], *(pytest.param(*c, marks=pytest.mark.slow) for c in CASES[2:])],
)
def test_estimates_are_within_their_errors_of_the_exact_chain(model, values):
    model, values = model_at(*model, beta=1.5, **values)
    exact = Counts(Simulation()).solve(model, values, [*ESTIMATED, "spread"])
    engine = CountsSimulation(Simulation(replicates=24, burn_in=100, generations=3000))
    found = engine.solve(model, values, [*ESTIMATED, *(f"{n}_error" for n in ESTIMATED), "spread"])
    for name in ESTIMATED:
        assert (np.abs(found[name] - exact[name]) < 4 * found[f"{name}_error"]).all(), name
        assert (found[f"{name}_error"] < 0.02).all()
    assert found["spread"] == pytest.approx(exact["spread"], rel=0.04)


@pytest.mark.parametrize(("synchrony", "stays"), [(0, (1 - 0.6 / 5) ** 5), (0.5, 0.7**2), (1, 0.4)])
def test_a_generation_takes_as_long_as_it_should(synchrony, stays):
    """Only the first strategy is left, twice as often for the second as for the third."""
    chances = {("C", "D"): 0.4, ("C", "L"): 0.2}
    rule = rs.Rule("leaves", lambda me: chances.get((me.strategy, me.other), 0.0))
    made, random = process_of(rule, CYCLE, N=5, x0=1, synchrony=synchrony), np.random.default_rng(1)
    ends = np.array([made.run(random).advance(np.array([5]), 5)[0][0, 0] for _ in range(700)])
    right = 5 * np.array([stays, (1 - stays) * 2 / 3, (1 - stays) / 3])
    assert (np.abs(ends.mean(axis=0) - right) < 4 * ends.std(axis=0) / np.sqrt(len(ends))).all()
    if synchrony:  # individuals are then independent
        expected = binom.pmf(range(6), 5, stays) * len(ends)
        assert chisquare(np.bincount(ends[:, 0], minlength=6), expected).pvalue > 1e-3


@pytest.mark.parametrize("synchrony", [0, 0.02])
@pytest.mark.parametrize(
    "rule", ["fermi", pytest.param(rs.Rule("called", called), marks=pytest.mark.slow)]
)
def test_pauses_and_the_memo_change_nothing(rule, synchrony, monkeypatch):
    def last(updates):
        made = process_of(rule, CYCLE, N=30, beta=1, mu=0.1, synchrony=synchrony)
        run = made.run(np.random.default_rng(5))
        return [run.advance(np.array(some), 600)[0][-1].tolist() for some in updates][-1]

    whole = last([[600]])
    monkeypatch.setattr(process, "_FLOATS_IN_CACHE", 100)
    monkeypatch.setattr(process, "_FLOATS_IN_MEMO", 2000)
    assert last([[1, 0, 250], [49], [300]]) == whole


def test_a_population_past_the_exact_limit_is_simulated_with_the_same_bits_in_any_study():
    own = {"sigma": 0.2, "beta": 1, "mu": 0.2, "N": 5000}
    own["simulation"] = {"burn_in": 30, "generations": 30, "replicates": 4}
    both = rs.sweep("fermi", "optional-donation", rho=[0.2, 0.3], **own)
    alone = rs.sweep("fermi", "optional-donation", rho=[0.3], workers=1, **own)
    assert_same_bits(both.sel(rho=[0.3]), alone)
    assert (both["share_error"] > 0).all()


def test_a_large_population_follows_the_flow():
    own = {"rho": 0.3, "sigma": 0.2, "beta": 2, "mu": 0.02, "start": {"C": 0.8, "D": 0.1, "L": 0.1}}
    run = rs.simulate("fermi", "optional-donation", N=200_000, generations=12, **own)
    assert float(abs(run["share"] - run["mean_field_share"]).max()) < 0.01
    assert float(run["x"][0, -1]) < 0.4


def test_a_strategy_that_has_died_out_stays_out():
    made = process_of("fermi", CYCLE, N=6, beta=1)
    run = made.run(np.random.default_rng(0))
    assert not run.is_frozen()
    (counts,), _ = run.advance(np.array([10**15]), 10**15)
    assert sorted(counts[0]) == [0, 0, 6]
    assert run.is_frozen()
