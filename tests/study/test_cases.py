"""Points that are no grid."""

import json
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_bits, write
from hypothesis import given, settings
from hypothesis import strategies as st

import rulespace as rs
from rulespace.running.block import compute
from rulespace.store.dataset import layout
from rulespace.store.plan import Plan
from rulespace.study.parse import study_from_call

RULES = ["SDUC", "CDCD"]
LISTS = {"A": [0.2, 0.7, 0.7], "N": [10, 50, 10]}
AXES = {"rho": [0.1, 0.3], "beta": 4, "mu": "1/N"}


def test_each_case_is_its_own_point():
    found = rs.sweep(RULES, ["donation", "snowdrift"], cases=LISTS, **AXES)
    assert found["abundance"].dims == found["equilibrium"].dims == ("rule", "game", "case", "rho")
    assert found["case"].values.tolist() == [0, 1, 2]
    assert found["N"].dtype.kind == "i" and found["mu"].values.tolist() == [0.1, 0.02, 0.1]
    grid = rs.sweep(RULES, ["donation", "snowdrift"], A=[0.2, 0.7], N=[10, 50], **AXES)
    for case, (A, N) in enumerate(zip(*LISTS.values(), strict=True)):
        assert_same_bits(found.sel(case=case), grid.sel(A=A, N=N))


def test_every_source_gives_the_same_table():
    table = {"name": ["low", "high", "small"], **LISTS}
    expected = rs.sweep(RULES, "donation", cases=table, **AXES)
    assert expected["case"].values.tolist() == table["name"]
    frame = pd.DataFrame(table)
    frame.to_csv("cases.csv", index=False)
    for cases in (frame, frame.set_index("name"), "cases.csv", {"file": Path("cases.csv")}):
        assert rs.sweep(RULES, "donation", cases=cases, **AXES).identical(expected)


def test_payoffs_as_columns_of_a_file_beside_the_study(cli):
    write("lab/games.csv", "name,T,S,R,P,seen\nludics,4.1,0.4,3,1.3,0.5\nflat,1,1,1,1,0.2\n")
    text = 'rules = "SSUS"\ngame = "matrix"\n[cases]\nfile = "games.csv"\n'
    study = write("lab/s.toml", text + "[axes]\nA = 2.2\nbeta = 1.7\nN = 6")
    cli("run", study, "-o", "out.zarr")
    found = rs.open("out.zarr")["abundance"].sel(rule="CDDC", case=["ludics", "flat"])
    np.testing.assert_allclose(found, [0.3549837794, 0.5], rtol=0, atol=1e-9)


def test_an_unused_column_is_named(caplog):
    frame = pd.DataFrame({**LISTS, "observed": 1, "notes": "text"})
    assert "observed" not in rs.sweep(RULES, "donation", cases=frame, **AXES).coords
    assert "'observed', 'notes'" in caplog.text


def sample(count, **more):
    ranges = {"A": {"start": -1, "stop": 2}, "beta": {"start": 0.1, "stop": 1000, "log": True}}
    cases = {"sobol": count, **ranges, "N": {"start": 5, "stop": 8}, **more}
    return study_from_call("SDUC", "donation", {"cases": cases, "rho": 0.1}).cases.columns


def test_a_sobol_sample_fills_each_stratum():
    columns = sample(64)
    assert sorted(np.floor((columns["A"] + 1) / 3 * 64)) == list(range(64))
    assert np.histogram(columns["beta"], [0.1, 1, 10, 100, 1000])[0].tolist() == [16] * 4
    assert np.bincount(columns["N"].astype(int)).tolist() == [0] * 5 + [16] * 4
    assert sample(100, seed=0)["A"][:64].tolist() == columns["A"].tolist()
    assert not set(sample(64, seed=1)["A"]) & set(columns["A"])


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ({"A": [1, 2], "N": [10]}, "one length"),
        ({"A": [], "N": []}, "0 cases"),
        ({"A": [1, "x"], "N": [4, 4]}, r"row 2 \(case 1\), column A: 'x' is not"),
        ({"A": [1, 2, 3], "N": [4, 4.5, 1]}, "row 2 .*column N: N = 4.5"),
        ({"A": [1, 2], "N": [4, 2]}, "row 2 .*column N: .*groups of 3"),
        ({"A": [1, np.nan], "N": [4, 4]}, "row 2 .*column A"),
        (pd.DataFrame({"A": [1, None], "N": 4}, index=[7, 9]), r"index 9\), column A"),
        (pd.DataFrame({"A": [1], "N": 4, "MU": 0.1}), "spelt 'mu'"),
        ({"A": [1], "N": [4], "betta": [1]}, "Did you mean 'beta'"),
        ({"A": [1], "N": [4], "beta": [1]}, "both an axis and a column"),
        ({"A": [1, 2], "N": [4, 4], "name": ["a", "a"]}, "row 2 .*column name"),
        ({"A": 1, "N": [4]}, r"below \[axes\]"),
        ({"N": [4]}, "A is missing"),
        ({"file": "bad.csv"}, r"bad\.csv.* 3.*N.*at least 2"),
        ({"file": "none.csv"}, "Cannot read"),
        ({"file": "bad.csv", "A": [1]}, "both a file"),
        ({"sobol": 0, "A": {"start": 0, "stop": 1}}, "sobol must be at least 1"),
        ({"sobol": 4, "A": [0, 1]}, "needs a range"),
        ({"sobol": 4, "A": {"start": 0, "stop": 1, "log": True}}, "above 0"),
        ({"sobol": 4, "A": {"start": 0, "stop": 1, "num": 3}}, "'num'"),
        ([1, 2], "needs file"),
    ],
)
def test_bad_cases_write_nothing(cases, message):
    write("bad.csv", "A,N\n1,4\n2,1\n")
    with pytest.raises(rs.InputError, match=message):
        rs.sweep("SDUC", "volunteer", cases=cases, d=3, rho=0.1, beta=1, store="out.zarr")
    assert not Path("out.zarr").exists()


def test_a_large_table_lives_in_the_store(monkeypatch):
    cases = {"A": np.linspace(0, 1, 3000), "N": np.arange(3000) % 7 + 2}
    found = rs.sweep(RULES, "donation", cases=cases, store="s.zarr", **AXES)
    assert len(found.attrs["study"]) < 1000
    monkeypatch.setattr(layout, "_RECENT", type(layout._RECENT)())
    study = cloudpickle.loads(cloudpickle.dumps(layout.study_of(rs.open("s.zarr"))))
    assert study.as_spec() == json.loads(found.attrs["study"])
    np.testing.assert_array_equal(compute(study, {})["abundance"], found["abundance"])
    cases["A"][1234] += 1e-9
    with pytest.raises(rs.InputError, match="different study"):
        rs.sweep(RULES, "donation", cases=cases, store="s.zarr", **AXES)


@settings(max_examples=15)
@given(st.data())
def test_any_region_has_the_same_bits_as_the_whole(data):
    column = data.draw(st.sampled_from(["N", "rho", "beta"]))
    axes = {"A": [0.1, 0.6], "N": [4, 9, 5], "rho": [0.1, 0.3, 0.2], "beta": [0, 2, np.inf]}
    axes = dict(data.draw(st.permutations(list(axes.items()))))
    cases = {column: axes.pop(column)}
    study = study_from_call(RULES, ["donation", "snowdrift"], {"cases": cases, **axes})
    region = {
        dim: np.array(data.draw(st.lists(st.integers(0, size - 1), min_size=1, unique=True)))
        for dim, size in study.sizes.items()
    }
    whole, part = compute(study, {}), compute(study, region)
    assert ("equilibrium" in part) == (0 in region.get("N", [0]))
    for name, values in part.items():
        expected = whole[name][np.ix_(*(region[dim] for dim in study.dims(name)))]
        np.testing.assert_array_equal(values, expected, strict=True)


def test_a_block_costs_what_its_cases_cost():
    cases = {"N": np.repeat([10, 10**6], 40_000), "beta": np.linspace(0, 1, 80_000)}
    plan = Plan(study_from_call("fermi", "donation", {"cases": cases, "rho": 0.1}))
    assert plan.blocks > 8 and plan.costs[-1] > 5 * plan.costs[0]
