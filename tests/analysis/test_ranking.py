"""Ranking and pooling the rules, and regions that are no box."""

import json

import numpy as np
import pytest
import xarray as xr

import rulespace as rs
from rulespace.model.registry import Registry
from rulespace.store.dataset import layout


@pytest.fixture(scope="module")
def bands():
    axes = {"A": [-0.2, 0.3, 0.8], "rho": [0.1, 0.5], "beta": 4, "margin": 0.2, "N": 8}
    return rs.sweep("three-band", "donation", outputs=["abundance"], **axes)


def is_absorbing(code):
    return (code[:3] == "CCC") != (code[3:] == "DDD")


def test_the_top_rules(bands):
    means = bands["abundance"].mean(["A", "rho"]).to_series()
    means = means[[not is_absorbing(code) for code in means.index]].sort_values(ascending=False)
    table = rs.classify(bands, sort="mean", top=5, trivial=False)
    assert table.index.tolist() == means.index[:5].tolist()
    np.testing.assert_allclose(table["mean"], means[:5], atol=1e-11)
    assert rs.classify(bands, top=5, trivial=False).equals(table)
    verdicts = rs.classify(bands, sort="abundant")["abundant"].drop_duplicates()
    assert verdicts.tolist() == ["always", "sometimes", "never"]


def test_pooling_by_letter(bands):
    table = rs.classify(bands, by="letter", trivial=False)
    assert table.index.tolist() == [(k, letter) for k in range(1, 7) for letter in "CD"]
    assert table.loc[(5, "C"), ["plays", "situation"]].tolist() == ["D", "middle"]
    for (k, letter), row in table.iterrows():
        codes = [c for c in bands["rule"].values if c[k - 1] == letter and not is_absorbing(c)]
        pooled = bands["abundance"].sel(rule=codes)
        assert row["rules"] == len(codes) and row["points"] == pooled.size
        assert row["mean"] == pytest.approx(pooled.mean().item(), abs=1e-11)
        assert row["abundant_share"] == (pooled > 0.5 + 1e-9).mean()


def test_pooling_by_a_property(cli, automata):
    rows = json.loads(cli("classify", automata, "--by", "dynamics", "--json").out)
    assert {r["dynamics"]: r["rules"] for r in rows} == {"absorbing": 6, "ergodic": 9, "frozen": 1}
    assert rows[0]["mean"] == 0.5 and rows[2]["neutral_share"] == 1


def test_a_run_of_hundreds_of_rules_ends_with_one_screen(cli, tmp_path):
    text = 'rules = "peer-aware"\ngame = "donation"\n[axes]\nA = [0, 1]\nrho = 0.2\nbeta = 2\nN = 6'
    (tmp_path / "many.toml").write_text(text)
    lines = cli("run", "many.toml").out.strip().splitlines()
    assert len(lines) <= 24 and max(len(line.rstrip()) for line in lines) <= 100
    # All-C is kept by 4 ways for a cooperator, and 9 ways for a defector always lead there. With
    # CCCC, 3 more ways do from any mixed population. The same holds for all-D.
    assert f"256 rules, of which {2 * (4 * 9 + 3)} are trivial" in lines[0]


@pytest.mark.parametrize("sign", ["=", "!=", ">=", "<=", ">", "<"])
def test_every_operator_reads_a_rounded_value_alike(sign):
    beta = np.geomspace(1, 10, 3)
    ds = xr.Dataset({"abundance": (("rule", "beta"), [[1, 2, 4]])}, {"rule": ["a"], "beta": beta})
    row = rs.classify(ds / 8, where=f"beta{sign}3.16228").iloc[0]
    chosen = {"=": 2, "!=": 5, ">=": 6, "<=": 3, ">": 4, "<": 1}[sign]
    assert 8 * row["mean"] * row["points"] == chosen


@pytest.fixture(scope="module")
def plane():
    axes = {"T": np.linspace(0, 2, 11), "S": np.linspace(-1, 1, 11), "A": [0.1, 0.5, 0.9]}
    return rs.sweep(["SDUC", "CDCD"], "matrix", R=1, P=0, beta=0.5, N=10, **axes)


@pytest.mark.slow
def test_a_region_in_every_query(plane, tmp_path):
    """In fifths, T + S < 2 A is t + s - 5 < 10 A. Points on the line are outside."""
    t, s = (xr.DataArray(np.arange(11), dims=dim) for dim in "TS")
    inside = t + s - 5 < (10 * plane["A"]).round()
    where, count = "T + S < 2 * A", int(inside.sum())
    for ds in (plane, plane.chunk(T=4, A=1)):
        table = rs.classify(ds, where=where)
        assert (table["points"] == count).all()
        means = plane["abundance"].where(inside).mean(["T", "S", "A"])
        np.testing.assert_allclose(table["mean"], means, atol=1e-11)
        # At weak selection SDUC is abundant where the mean payoff (1 + T + S) / 4 is below A.
        assert ((rs.compare(ds, where=where)["winner"] != "") == inside).all()
        assert rs.trend(ds, "A", where=where)["trend"].tolist() == ["rises", "falls"]
        lines = rs.export(ds, "x.csv", where=where).read_text().splitlines()
        assert len(lines) == 1 + 2 * count
        again = rs.classify(rs.export(ds, tmp_path / "x.nc", where=where))
        assert again["mean"].equals(table["mean"])
    edge = rs.boundary(plane, "A", where=["T > R", "P > S", "rule=SDUC"]).squeeze()
    dilemma = (edge["T"] > 1.1) & (edge["S"] < -0.1)
    assert ((edge["status"] == "empty") == ~dilemma).all()
    assert abs(edge["value"] - (1 + edge["T"] + edge["S"]) / 4).max() < 0.01


def test_a_named_game_has_its_payoffs_in_conditions():
    ds = rs.sweep("SDUC", ["donation", "stag-hunt"], A=0.5, rho=[0.2, 0.6], beta=1, N=5)
    assert rs.classify(ds, where="T > R")["points"].tolist() == [2, 0]


def test_a_variable_of_ones_own_in_every_query(plane):
    ds = plane.assign(defectors=1 - plane["abundance"], calm=plane["spread"] < 0.155)
    assert rs.trend(ds, "A", of="defectors")["trend"].tolist() == ["falls", "rises"]
    ours, theirs = rs.classify(ds, of="defectors"), rs.classify(ds)
    assert ours["abundant_share"].tolist() == theirs["scarce_share"].tolist()
    assert (rs.compare(ds, of="defectors")["gap"] + rs.compare(ds)["gap"]).max() < 1e-15
    calm = ds["calm"].sum(["T", "S", "A"]).values.tolist()
    assert rs.classify(ds, where="calm")["points"].tolist() == calm and calm[0] > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sort", "meen"], "Did you mean 'mean'"),
        (["--top", "0"], "at least 1"),
        (["--by", "dinamics"], "Did you mean 'dynamics'"),
        (["--where", "A + Q > 1"], "'Q'"),
        (["--where", "A > 1 or rho > 0.5"], "Cannot read"),
        (["--where", "A > rho + 5"], "No point meets"),
        (["--where", "A > open('x')"], "open"),
    ],
)
def test_bad_questions(cli, automata, flags, message):
    assert message in cli("classify", automata, *flags, code=2).err


def test_a_stored_space_is_rebuilt_once_for_all_its_rules(monkeypatch):
    """Rebuilt for each rule, a space of 4,096 would take minutes."""
    spaces = {"company": {"lonely": "share_other", "together": "share_same"}}
    ds = rs.sweep("company", "donation", spaces=spaces, rho=[0.1, 0.5], N=5)
    layout._RECENT.clear()  # as in another program
    copies, including = [], Registry.including
    monkeypatch.setattr(Registry, "including", lambda *given: copies.append(1) or including(*given))
    assert rs.classify(ds)["trivial"]["company:CCCC"] and 0 < len(copies) < 4
