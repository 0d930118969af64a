"""The advantage and the takeover of mutants who follow another rule."""

import csv
import json

import numpy as np
import pytest
from helpers import DATA

import rulespace as rs

ROWS = list(csv.DictReader((DATA / "contests.csv").read_text().splitlines()))
BOTH = ["abundance", "advantage", "takeover"]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['rule']}-{row['mutant']}")
def test_reference_values(row):
    numbers = {name: float(row[name]) for name in ("A", "beta", "mu", "N", "selection")}
    game = json.loads(row["matrix"])
    point = rs.solve(row["rule"], game, mutants=row["mutant"], outputs=BOTH, **numbers)
    assert point["advantage"].item() == pytest.approx(float(row["advantage"]), abs=1e-9)
    assert point["takeover"].item() == pytest.approx(float(row["takeover"]), rel=1e-8, abs=0)


def test_unconditional_rules_play_the_game_itself():
    N, rho, rules = 9, 0.3, ["CCCC", "DDDD"]
    data = rs.sweep(
        rules, "donation", mutants=rules, outputs=BOTH, A=0, beta=1, N=N, rho=rho, selection=2
    )
    lead = rho + 1 / (N - 1)  # what a defector earns more, at any count
    assert data["advantage"].values == pytest.approx(np.array([[0, lead], [-lead, 0]]))
    fixes = [np.expm1(-2 * g) / np.expm1(-2 * g * N) for g in (lead, -lead)]
    assert data["takeover"].values == pytest.approx(
        np.array([[1 / N, fixes[0]], [fixes[1], 1 / N]])
    )
    assert data["abundance"].values.tolist() == [1, 0]


def test_a_pair_has_the_same_bits_whoever_else_is_there():
    rules, given = ["SDUC", "fermi", "SSUS"], {"A": [0.2, 0.7], "beta": 5, "rho": 0.2, "N": [5, 8]}
    whole = rs.sweep(rules, "snowdrift", mutants=rules, outputs=BOTH, selection=1, **given)
    for rule, mutant in (("DCDC", "fermi"), ("fermi", "DCDC")):
        alone = rs.sweep(rule, "snowdrift", mutants=mutant, **given)["advantage"]
        assert (alone == whole["advantage"].sel(rule=[rule], mutant=[mutant])).all()
    assert (whole["abundance"] == rs.sweep(rules, "snowdrift", **given)["abundance"]).all()


def test_a_contest_needs_a_population_size():
    with pytest.raises(rs.InputError, match="Add N"):
        rs.solve("fermi", "donation", mutants="moran", rho=0.1, beta=1)


def test_three_strategies():
    given = {"rho": 0.2, "sigma": 0.3, "A": 0, "beta": 1, "N": 6}
    point = rs.solve("automata:CCCCCC", "optional-donation", mutants="automata:LLLLLL", **given)
    assert point["advantage"].item() == pytest.approx(0.3 - (4 * 0.8 + 0.3) / 5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"network": "ring", "degree": 2}, "well-mixed population of one type"),
        ({"types": {"a": {}, "b": {"size": 1}}}, "well-mixed population of one type"),
        ({"mutants": "birth-death"}, "cannot live beside another"),
        ({"outputs": ["takeover"]}, "selection is missing"),
        ({"outputs": ["takeover"], "selection": 1, "N": 10**5}, "leave `takeover` out"),
        ({"mutants": None, "outputs": ["advantage"]}, "needs `mutants`"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(rs.InputError, match=message):
        rs.sweep(
            "fermi", "donation", **{"mutants": "moran", "rho": 0.1, "beta": 1, "N": 8, **keywords}
        )
