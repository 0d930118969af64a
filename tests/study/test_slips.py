"""Slips that a newcomer to types and strategies makes: each message names the cause and the fix."""

import numpy as np
import pytest
from helpers import write

import rulespace as rs

POINT = {"A": 0.5, "rho": 0.2, "beta": 1, "N": 4}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"types": {"a": {}, "b": {"shares": 0.5}}}, "'shares'. Did you mean 'share'"),
        ({"types": {"a": {}, "b": {"share": 0.5, "rules": ["CCCC"]}}}, "Write `rule`"),
        ({"types": {"a": {}, "b": {"share": 0.5}}, "mu": "rare"}, '^mu = "rare" needs a well'),
        ({"adaptation": {"A": "(A + payof) / 2"}}, "did you mean `payoff`"),
        ({"selection": 1, "outputs": ["takeover"]}, "as `mutants`"),
    ],
)
def test_a_slip_in_a_study(changes, message):
    with pytest.raises(rs.InputError, match=message):
        rs.sweep("SDUC", "donation", **POINT, **changes)


def test_a_game_whose_plugin_was_not_loaded():
    with pytest.raises(rs.InputError, match="needs its --plugin"):
        rs.sweep("SDUC", "xyz", **POINT)


def test_players_with_unequal_numbers_of_strategies():
    write("g.csv", ",a,b,c\n" + "".join(f'{k},"(1,2)","(0,0)","(1,1)"\n' for k in "xy"))
    with pytest.raises(rs.InputError, match="2 strategies, and the other 3"):
        rs.sweep("fermi", {"file": "g.csv"}, beta=1, N=4)


def test_a_misspelt_strategy_in_a_formula():
    rule = rs.Rule.from_formula("picky", "(me.other == 'rok') * share_other")
    with pytest.raises(rs.InputError, match=r"Did you mean 'rock'\? It"):
        rs.sweep(rule, "rock-paper-scissors", win=1, loss=1, N=4)


def test_a_strategy_in_place_of_a_variable():
    data = rs.sweep("fermi", np.eye(3).tolist(), beta=1, mu=0.1, N=4)
    with pytest.raises(rs.InputError, match="--of share --where strategy=2"):
        rs.classify(data, of="2")
