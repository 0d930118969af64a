"""The standard error is honest, and neither it nor a flag turns noise into a finding."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import rulespace as rs

SIMULATED = {"replicates": 8, "exact_up_to": 0, "burn_in": 100, "generations": 300}


def _scores(rules, ranges, count, graph, simulation=SIMULATED, **fixed):
    """(simulated - exact) / error at random games, and both results."""
    random = np.random.default_rng(0)
    ranges = {"S": (-1, 1), "T": (0, 2), **ranges}
    cases = {name: random.uniform(*ends, count) for name, ends in ranges.items()}
    study = {"R": 1, "P": 0, "cases": cases, "network": graph, "workers": 1, **fixed}
    exact = rs.sweep(rules, "matrix", **study)
    found = rs.sweep(rules, "matrix", simulation=simulation, **study)
    z = (found["abundance"] - exact["abundance"]) / found["abundance_error"]
    return z.values.ravel(), found, exact


@pytest.mark.slow
def test_the_scores_follow_students_t():
    rules = ["SDUC", "CDDC", "CDCD", "fermi", "introspection"]
    ranges = {"A": (0, 1), "beta": (0.1, 3), "mu": (0.1, 0.3)}
    z, found, _ = _scores(rules, ranges, 70, nx.lollipop_graph(4, 2))
    assert len(z) == 350 and abs(z.mean()) < 0.2
    assert 0.85 < z.std() < 1.3  # 1.18 for Student's t, and the error is widened a little
    assert stats.kstest(z, stats.t(7).cdf).pvalue > 0.01
    assert np.mean(np.abs(z) > stats.t.isf(0.025, 7)) < 0.07
    assert found["settled"].all() and found["unique"].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "ranges", "fixed"),
    [
        (["fermi", "moran"], {"beta": (0.1, 4)}, {"x0": "1/N"}),
        (["fermi"], {"beta": (0.1, 3), "mu": (3e-4, 5e-3)}, {}),
        (["SDUC", "CDDC"], {"A": (0, 1)}, {"beta": "inf"}),
    ],
    ids=["fixation", "rare mutants", "traps"],
)
def test_the_error_allows_for_what_no_run_saw(rules, ranges, fixed):
    z, *_ = _scores(rules, ranges, 60 // len(rules), nx.cycle_graph(6), **fixed)
    assert np.abs(z).max() < stats.t.isf(0.0005, 7) and z.std() > 0.2


def test_runs_that_all_die_out_prove_no_chance_of_0():
    point = {"rho": 0.5, "beta": 4, "x0": "1/N", "N": 6, "network": "ring", "degree": 2}
    exact = rs.solve("fermi", "donation", **point)["abundance"]
    found = rs.solve("fermi", "donation", simulation=SIMULATED, **point)
    assert found["abundance"] == 0 < exact < found["abundance_error"]


def test_mutants_that_die_while_rare_prove_no_chance_of_0():
    # Without selection on a regular graph, the expected share stays at 1/N for ever.
    point = {"rho": 0.5, "beta": 0, "x0": "1/N", "N": 400, "network": "lattice"}
    found = rs.solve("fermi", "donation", simulation=SIMULATED, **point)
    assert found["abundance"] == 0 and found["abundance_error"] > 1 / 400


@pytest.mark.parametrize(
    ("rule", "x0", "is_random"),
    [("CCDD", 0.25, False), ("fermi", 1, False), ("CCDD", 0.3, True), ("CCCC", 0.5, True)],
)
def test_the_error_is_0_only_where_nothing_is_random(rule, x0, is_random):
    point = {"A": 0.5, "rho": 0.1, "beta": 1, "N": 16, "x0": x0, "network": "lattice"}
    found = rs.sweep([rule, "SDUC"], "donation", simulation=SIMULATED, **point).isel(rule=0)
    assert (found["abundance_error"] > 0) == is_random
    assert is_random or found["abundance"] == x0


@pytest.mark.slow
@pytest.mark.parametrize("points", [3, 30, 300])
def test_ddcc_is_never_abundant(points):
    settings = {"replicates": 4, "burn_in": 10, "generations": 40}
    axes = {"A": np.linspace(0, 1, points), "rho": 0.1, "beta": 1, "N": 16, "workers": 1}
    found = rs.sweep("DDCC", "donation", network="lattice", simulation=settings, **axes)
    verdict = rs.classify(found).loc["DDCC"]
    assert verdict["abundant"] == "undecided" and verdict["undecided_share"] == 1
    assert found["settled"].all() and found["unique"].all()
    if points == 300:  # a margin that ignored the size of the grid would be passed
        assert ((found["abundance"] - 0.5) / found["abundance_error"]).max() > 2.5


def test_a_window_that_still_drifts_is_flagged():
    # Everybody switches once in 400 generations, so the start fades as exp(-t / 200).
    point = {"A": 0, "rho": 0.1, "beta": 1, "mu": 0.005, "x0": 0, "N": 2500, "network": "lattice"}
    early, late = (
        rs.solve("CCDD", "donation", simulation={"burn_in": b, "generations": 200}, **point)
        for b in (0, 2000)
    )
    assert abs(early["abundance"] - np.exp(-1) / 2) < 4 * early["abundance_error"] + 0.001
    assert not early["settled"] and not early["unique"]
    assert late["settled"] and late["unique"]
