"""Runs to fixation with types, individuals or more strategies, against exact chains and theory."""

import networkx as nx
import pytest
from helpers import assert_same_bits

import rulespace as rs

OUTPUTS = ["fixation_probability", "fixation_time"]
RUNS = {"runs": 600, "exact_up_to": 0}
STAR = {"network": nx.star_graph(3), "rho": 0.2, "beta": 1}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("rule", "game", "more"),
    [
        ("fermi", "optional-donation", {"sigma": 0.3, "x0": 0.5}),
        pytest.param("moran", "optional-donation", {"sigma": 0.3, "synchrony": 0.3}, marks=slow),
        pytest.param("birth-death", "donation", {"individuals": {"x0": [0, 1, 0, 0]}}, marks=slow),
        pytest.param(
            "fermi", "snowdrift", {"types": {"a": {"size": 1, "beta": 4}, "b": {}}}, marks=slow
        ),
    ],
)
def test_runs_agree_with_the_exact_chain(rule, game, more):
    exact = rs.solve(rule, game, outputs=OUTPUTS, **STAR, **more)
    runs = rs.solve(rule, game, outputs=OUTPUTS, simulation=RUNS, **STAR, **more)
    assert runs["unfinished"] == 0
    for name in OUTPUTS:
        assert abs(runs[name] - exact[name]) < 4 * runs[f"{name}_error"] < 0.8 * exact[name]


def test_a_state_that_can_be_left_never_fixes():
    runs = rs.solve(
        "aspiration", "optional-donation", A=0, sigma=0.3, outputs=OUTPUTS, simulation=RUNS, **STAR
    )
    assert runs["fixation_probability"] == runs["fixation_probability_error"] == 0


def test_runs_that_are_cut_short_are_counted():
    settings = {"runs": 5, "most_generations": 1}
    point = {"rho": 0.2, "sigma": 0.3, "beta": 1, "N": 2000, "simulation": settings}
    assert rs.solve("fermi", "optional-donation", outputs=OUTPUTS, **point)["unfinished"] == 5


def test_a_point_has_the_same_bits_in_any_study_and_verdicts_allow_for_its_error():
    own = {"network": "ring", "degree": 2, "N": 14, "beta": 3, "x0": 0.5, "outputs": OUTPUTS}
    own |= {"types": {"a": {"size": 2, "beta": 0}, "b": {}}, "simulation": {"runs": 80}}
    both = rs.sweep("fermi", "donation", rho=[0.5, 0.9], **own)
    assert_same_bits(both.sel(rho=[0.9]), rs.sweep("fermi", "donation", rho=[0.9], **own))
    assert rs.classify(both, of="fixation_probability")["abundant"].item() in ("never", "undecided")


def test_adapting_values_are_refused():
    with pytest.raises(rs.InputError, match="cannot be simulated where values adapt"):
        rs.solve("SDUC", "donation", A=0, adaptation={"A": "payoff"}, outputs=OUTPUTS, **STAR)
