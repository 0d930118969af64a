"""Conditions on what a study wrote itself: its payoffs and its formulas."""

import pytest

import rulespace as rs

ENVY = {"envy": "sigmoid(beta * (payoff_other - payoff))"}
POINT = {"A": 0.5, "rho": 0.1, "beta": 1, "N": 8, "progress": False}


def test_written_games_have_the_four_payoffs():
    games = {"dilemma": [[3, 0], [5, 1]], "harmony": {"C": [2, 4], "D": [1, 3]}}
    data = rs.sweep("SDUC", games, A=[1, 2], beta=1, N=8)
    assert rs.classify(data, where="T > R").index.tolist() == [("DCDC", "dilemma")]
    assert rs.classify(data, where="S > P").index.tolist() == [("DCDC", "harmony")]
    data = rs.sweep("SDUC", {"R": "b-1", "S": -1, "T": "b", "P": 0}, b=[2, 3, 4], A=1, beta=1, N=8)
    assert rs.classify(data, where="R + T > 4")["points"].item() == 2


def test_a_group_game_has_them_only_for_two_players():
    data = rs.sweep("SDUC", "public-goods", d=[2, 3], r=1.5, A=1, beta=1, N=8)
    assert rs.classify(data, where=["d=2", "T > R"])["points"].item() == 1
    with pytest.raises(rs.InputError, match="two-player"):
        rs.classify(data, where="T > R")


def test_a_rule_that_states_no_property_is_not_dropped_in_silence(caplog):
    data = rs.sweep(["SDUC", "CCCD", "envy"], "donation", formulas=ENVY, **POINT)
    assert rs.classify(data, where="dynamics=ergodic").index.tolist() == ["DCDC"]
    assert "stating no dynamics: envy." in caplog.text
    with pytest.raises(rs.InputError, match="among the points that meet 'dynamics=ergodic'"):
        rs.classify(data, where=["dynamics=ergodic", "rule=envy"])


def test_a_mixture_is_selected_as_it_was_typed():
    data = rs.sweep(["SDUC", "mix(envy, SDUC)"], "donation", formulas=ENVY, weight=0.5, **POINT)
    assert rs.classify(data, where="rule=mix(envy, SDUC)").index.tolist() == ["mix(envy, DCDC)"]


@pytest.mark.parametrize(("value", "typed"), [(1, "1.000001"), (0.5, "0.500001")])
def test_a_longer_number_is_no_rounding_of_a_shorter_one(value, typed):
    data = rs.sweep("SDUC", "donation", **POINT | {"A": [value, 2]})
    assert rs.classify(data, where=f"A>={typed}")["points"].item() == 1


def test_the_best_case_comes_with_the_axes_that_cross_it(cli):
    cases = {"sobol": 4} | {k: {"start": 0.1, "stop": 0.9} for k in ("S", "T", "A", "x0")}
    rs.sweep("SDUC", "matrix", cases=cases, R=1, P=0, beta=[1, 10], N=8, store="s")
    assert "at case, beta" in cli("classify", "s").out
