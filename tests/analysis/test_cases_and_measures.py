"""Queries on points that are no grid, and on mean_payoff and fixation_time."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import rulespace as rs

CASES = {"name": ["lab", "=field", "model"], "rho": [0.1, 0.6, -0.4], "N": [10, 20, 10]}


@pytest.fixture
def cases():
    """Introspection gives s(-beta rho), and DDCC one half."""
    rules, outputs = ["introspection", "DDCC"], ["abundance", "mean_payoff", "equilibrium"]
    axes = {"beta": [1, 2, 8], "A": 0}
    return rs.sweep(rules, "donation", cases=CASES, outputs=outputs, store="c.zarr", **axes)


def test_classify_and_compare_on_cases(cases, cli):
    row = rs.classify(cases).loc["introspection"]
    assert row["abundant_share"] == pytest.approx(1 / 3)
    assert row["best"] == pytest.approx(expit(3.2))
    assert row[["best_case", "best_rho", "best_beta"]].tolist() == ["model", -0.4, 8]
    assert rs.classify(cases, where="N=10")["points"].tolist() == [6, 6]
    assert rs.classify(cases, where="rho * beta > 0.5")["points"].tolist() == [4, 4]
    assert rs.classify(cases, where="case=lab")["abundant"].tolist() == ["never", "never"]
    winner = rs.compare(cases)["winner"].sel(beta=2)
    assert winner.values.tolist() == ["DDCC", "DDCC", "introspection"]
    rows = json.loads(cli("compare", "c.zarr", "--json").out)
    assert [row["ahead"] for row in rows] == pytest.approx([1 / 3, 2 / 3])
    assert rs.finite_size(cases)["mean_gap"].max() < 1e-9


def test_an_axis_that_crosses_the_cases_is_a_grid(cases):
    edge = rs.boundary(cases, "beta", level=0.8, where="rule=introspection").squeeze()
    assert edge["status"].values.tolist() == ["none", "none", "one"]
    assert edge["value"][2] == pytest.approx(np.log(4) / 0.4, abs=1e-8)
    assert rs.trend(cases, "beta")["rising"].tolist() == pytest.approx([1 / 3, 0])


@pytest.mark.parametrize("query", ["boundary", "trend"])
@pytest.mark.parametrize("along", ["rho", "case"])
def test_a_query_that_needs_a_grid_says_so(cases, cli, query, along):
    assert "the cases are no grid" in cli(query, "c.zarr", "--along", along, code=2).err


def test_cases_are_exported_with_their_parameters(cases):
    table = pd.read_csv(rs.export(cases, "x.csv", where="rule=introspection"))
    assert set(table["case"]) == {"lab", "'=field", "model"} and len(table) == 9
    np.testing.assert_allclose(table["abundance"], expit(-table["beta"] * table["rho"]))
    assert rs.classify(rs.export(cases, "x.nc")).equals(rs.classify(cases))
    assert "cases: 3" in rs.export(cases, "x.tex").read_text()


def test_more_cooperators_need_not_earn_more():
    """In the donation game the mean payoff is (1 - rho) times the abundance."""
    axes = {"rho": [0.2, 0.6, 1.5], "beta": 1, "A": 0, "N": 10}
    ds = rs.sweep(
        ["introspection", "DDCC"], "donation", outputs=["abundance", "mean_payoff"], **axes
    )
    assert (rs.compare(ds)["winner"] == "DDCC").all()
    winner = rs.compare(ds, of="mean_payoff")["winner"].values.tolist()
    assert winner == ["DDCC", "DDCC", "introspection"]
    row = rs.classify(ds, of="mean_payoff", abundant=-0.1, near_full=0.4).loc["DDCC"]
    assert row[["abundant_share", "near_full_share"]].tolist() == pytest.approx([2 / 3, 1 / 3])
    edge = rs.boundary(ds, "rho", of="mean_payoff", level=0)["value"]
    assert edge.values.ravel() == pytest.approx([1, 1], abs=1e-8)
    assert rs.trend(ds, "rho", of="mean_payoff")["trend"].tolist() == ["falls", "falls"]


def test_a_time_that_does_not_exist_is_left_out(cli):
    """Under neutral moran, one cooperator needs N - 1 generations. Under SDUC nothing lasts."""
    axes = {"N": [5, 10, 30], "beta": 0, "rho": 0.1, "A": 0, "x0": "one-cooperator"}
    rs.sweep(["moran", "SDUC"], "donation", outputs=["fixation_time"], store="t.zarr", **axes)
    table = rs.classify("t.zarr", abundant=8, near_full=20)
    assert table["abundant"].tolist() == ["sometimes", "unknown"]
    assert table.loc["moran", ["mean", "best"]].tolist() == pytest.approx([14, 29])
    assert "fixation_time has no value at 3 points" in cli("classify", "t.zarr").out
    assert rs.trend("t.zarr", "N")["trend"].tolist() == ["rises", "unknown"]
    assert (rs.compare("t.zarr")["winner"] == "moran").all()
    edge = rs.boundary("t.zarr", "N", level=15.5)
    assert edge["value"][0, 0] == 17 and edge["status"][1] == "empty"
    times = pd.read_csv(rs.export("t.zarr", "t.csv"))["fixation_time"]
    np.testing.assert_allclose(times, [4, 9, 29, np.nan, np.nan, np.nan])
