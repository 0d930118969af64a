"""The weak-selection expansion against first-order theory, above all where its slope is 0."""

import networkx as nx
import numpy as np
import pytest

import rulespace as rs

POPULATIONS = pytest.mark.parametrize("size", [{"N": [2, 10, 100, 1000]}, {}], ids=["N", "inf"])


def assert_expansion(found, a1):
    assert abs(found["a0"] - 0.5).max() < 1e-11
    assert (abs(found["a1"] - a1) <= found["error"]).all()
    assert found["error"].max() < 1e-7


@POPULATIONS
def test_a_slope_of_zero_is_not_taken_from_strong_selection(size):
    assert_expansion(rs.weak_selection("SSUS", [[4, 0], [3, 1]], A=2, **size), 0)


@POPULATIONS
def test_every_ergodic_automaton_on_both_sides_of_a_zero_slope(size):
    """At beta = 0 each individual is an independent chain of two states, which switches with
    chance q. To first order, it feels only its mean payoff among such independent peers."""
    axes = {"R": 4, "S": [-1, 0, 1e-6], "T": [3, 5], "P": 1, "A": [-1, 2, 2.5]}
    for code in ["CDCC", "CDCD", "CDDC", "DCCC", "DCCD", "DCDC", "DDCC", "DDCD", "DDDC"]:
        found = rs.weak_selection(code, "matrix", **axes, **size)
        c_satisfied, c_unsatisfied = (int(letter == "D") for letter in code[:2])
        d_satisfied, d_unsatisfied = (int(letter == "C") for letter in code[2:])
        q_c, q_d = (c_satisfied + c_unsatisfied) / 2, (d_satisfied + d_unsatisfied) / 2
        x = q_d / (q_c + q_d)
        slope_c = (c_satisfied - c_unsatisfied) * (4 * x + found.S * (1 - x) - found.A) / 4
        slope_d = (d_satisfied - d_unsatisfied) * (found["T"] * x + 1 - x - found.A) / 4
        a1 = ((1 - x) * slope_d - x * slope_c) / (q_c + q_d)
        assert abs(found["a0"] - x).max() < 1e-11, code
        assert (abs(found["a1"] - a1) <= found["error"]).all(), code
        assert found["error"].max() < 1e-7, code


@POPULATIONS
@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
def test_introspection_where_neither_strategy_dominates_in_risk(size, scale):
    found = rs.weak_selection("introspection", scale * np.array([[4, 0], [3, 1]]), **size)
    assert abs(found["a0"] - 0.5).max() < 1e-11
    assert (abs(found["a1"]) <= found["error"]).all() and found["error"].max() < 1e-7 * scale


@pytest.mark.parametrize("mu", [1e-9, 0.01, 0.5])
def test_imitation_at_the_threshold_of_the_structure_coefficient(mu):
    # The slope has the sign of (N - 2) / N R + S - T - (N - 2) / N P, at any mu.
    assert_expansion(rs.weak_selection("fermi", [[5, 0], [4, 0]], N=10, mu=mu), 0)


def test_a_given_graph_needs_no_population_size():
    # On any graph, a node's mean payoff among fair coins is that of the well-mixed population.
    found = rs.weak_selection(
        "SSUS", "matrix", R=4, S=[0, 1], T=3, P=1, A=2, network=nx.star_graph(4)
    )
    assert_expansion(found, found.S / 16)


def test_a_simulated_graph_is_refused_before_it_is_run():
    with pytest.raises(rs.InputError, match="would be simulated"):
        rs.weak_selection("SSUS", "donation", A=2, rho=0.1, network="lattice", N=2500)


def test_the_size_may_be_a_case_or_stand_in_an_expression():
    found = rs.weak_selection("SDUC", "donation", rho=0.1, A="N / 10", cases={"N": [5, 20]})
    assert_expansion(found, (2 * found.N / 10 + 0.1 - 1) / 8)


@POPULATIONS
@pytest.mark.parametrize("traced", [True, False])
def test_a_rule_of_ones_own(size, traced):
    def restless(me, A, beta):
        payoff = me.payoff if traced else np.asarray(me.payoff)
        return rs.log_sigmoid(me.weigh(beta, A - payoff))

    rule = rs.Rule("restless", restless, log=True)
    found = rs.weak_selection(rule, "matrix", R=4, S=[0, 1e-3, 1], T=3, P=1, A=[0, 2], **size)
    assert_expansion(found, found.S / 16)


@pytest.mark.parametrize(
    "size", [{"N": 10}, pytest.param({}, marks=pytest.mark.slow)], ids=["N", "inf"]
)
def test_a_slope_that_does_not_exist_is_not_given(size, caplog):
    formulas = {"root": "sigmoid(beta**p * (A - payoff))"}
    found = rs.weak_selection(
        "root", "donation", formulas=formulas, p=[0.5, 0.9, 1, 2], A=1, rho=0.1, **size
    ).squeeze()
    assert abs(found["a0"] - 0.5).max() < 1e-9
    assert found["a1"][:2].isnull().all() and found["error"][:2].isnull().all()
    assert "does not converge" in caplog.text and "2 of 4 points" in caplog.text
    smooth = rs.weak_selection("SSUS", "donation", A=1, rho=0.1, **size)["a1"].item()
    assert found["a1"][2:].values == pytest.approx([smooth, 0], abs=1e-7)


def test_nothing_is_said_of_a_beta_that_the_user_did_not_give(caplog):
    rs.weak_selection("SSUS", [[4, 0], [3, 1]], A=2)
    assert not caplog.text
    rs.solve("SSUS", [[4, 0], [3, 1]], A=2, beta=4)
    assert "beta = 4" in caplog.text
