"""--keep-going leaves out the points where a plugin fails, and no others."""

import json

import numpy as np
import pytest
from helpers import assert_same_bits, contents, write
from hypothesis import given, settings
from hypothesis import strategies as st

import rulespace as rs
from rulespace.engines.choice import Engines

PLUGIN = """
import numpy as np, rulespace as rs
def fragile(me, k, A):
    if np.any((np.asarray(k) == {bad}) & (np.asarray(A) == 0.5)):
        raise ValueError("the k that breaks")
    return 0.1 * k if me.cooperates else 0.2
PLUGIN = [rs.Rule("fragile", fragile)]
"""
STUDY = """
rules = ["SDUC", "fragile"]
game = "donation"
[axes]
k = [1, 2, 3]
A = [0, 0.5]
rho = 0.1
beta = 1
N = [6, 9]
"""


def steady(bad=(), peers=None):
    """A cooperator leaves with chance k, a defector with 0.2: the share is 0.2 / (0.2 + k)."""

    def switch(me, k):
        if np.isin(np.asarray(k), bad).any() and peers in (None, me.peers):
            raise ValueError("no such k")
        return k if me.cooperates else 0.2

    return rs.Rule("steady", switch)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.sets(st.integers(0, 8), min_size=1))
def test_exactly_the_failing_points_are_nan(bad):
    k = np.arange(1, 10) / 10
    axes = {"k": k, "rho": [0.1, 0.2], "N": [5, 8], "A": 0.5, "beta": 1}
    with pytest.warns(RuntimeWarning, match=rf"^{4 * len(bad)} points failed:\n.*no such k"):
        ds = rs.sweep([steady(k[list(bad)]), "SDUC"], "donation", keep_going=True, **axes)
    expected = np.where(np.isin(range(9), list(bad)), np.nan, 0.2 / (0.2 + k))
    for name in ("abundance", "equilibrium"):
        found = ds[name].sel(rule="steady").transpose(..., "k").values
        np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), rtol=1e-9)
    whole = rs.sweep([steady(), "SDUC"], "donation", **axes)
    for name, values in ds.data_vars.items():
        assert int(values.isnull().sum()) == len(bad) * (4 if "N" in values.dims else 2)
        assert (values.fillna(whole[name]) == whole[name]).all()


@pytest.mark.parametrize("store", [None, "s.zarr"])
@pytest.mark.parametrize(("peers", "finite", "infinite"), [(4, 1, 0), (np.inf, 0, 1)])
def test_the_mean_field_and_each_n_fail_apart(store, peers, finite, infinite):
    axes = {"k": [0.1, 0.3], "rho": 0.1, "N": [5, 8]}
    with pytest.warns(RuntimeWarning, match="^1 point failed") as caught:
        ds = rs.sweep(steady([0.3], peers), "donation", store=store, keep_going=True, **axes)
    assert caught[0].filename == __file__
    assert int(ds["abundance"].isnull().sum()) == int(ds["unique"].isnull().sum()) == finite
    assert int(ds["equilibrium"].isnull().sum()) == int(ds["n_stable"].isnull().sum()) == infinite


def brittle(k):
    if np.any(k > 0.5):
        raise ValueError(f"k is {k.max()}")
    return [[1, -k], [1 + k, 0]]


@pytest.mark.parametrize(
    "study",
    [
        {"rules": rs.Rule("r", lambda me, k: k + 0 * brittle(np.asarray(k))[0][1])},
        {"rules": "f", "formulas": {"f": "2 * k * sigmoid(payoff + 50)"}},
        {"rules": "fermi", "game": rs.Game("g", brittle), "beta": 1},
    ],
    ids=["a function", "a formula", "a game"],
)
def test_many_failing_points_take_few_calls_and_keep_their_own_messages(study, monkeypatch):
    study = {"game": [[1, 0], [2, 0]], "N": 7, "keep_going": True} | study
    k = np.random.default_rng(0).permutation(np.arange(40) / 40 + 0.0125)
    calls, solve = [], Engines.solve
    monkeypatch.setattr(Engines, "solve", lambda *given: calls.append(1) or solve(*given))
    with pytest.warns(RuntimeWarning, match="^20 points failed"):
        found = rs.sweep(k=k, store="all.zarr", **study).load()
    assert 0 < len(calls) <= 8
    assert_same_bits(found.isel(k=k < 0.5), rs.sweep(k=k[k < 0.5], **study).astype(float))
    failed = rs.status("all.zarr")["failed"]
    assert len(failed) == 40
    for value in k[k > 0.5][[0, 7, -1]]:
        with pytest.warns(RuntimeWarning):
            rs.sweep(k=[value], store="one.zarr", overwrite=True, **study)
        alone = [failure["message"] for failure in rs.status("one.zarr")["failed"]]
        assert [f["message"] for f in failed if f["point"]["k"] == value] == alone


def test_a_game_that_raises():
    def payoffs(b):
        if np.any(b == 2):
            raise ZeroDivisionError("b is 2")
        return [[b - 1, -1], [b, 0]]

    arguments = ("SDUC", rs.Game("brittle", payoffs))
    axes = {"b": [1, 2, 3], "A": 0, "beta": 0, "N": 5}
    with pytest.raises(rs.PluginError, match="b is 2"):
        rs.sweep(*arguments, **axes)
    with pytest.warns(RuntimeWarning, match=r"b = 2.*b is 2"):
        ds = rs.sweep(*arguments, keep_going=True, **axes)
    np.testing.assert_allclose(ds["abundance"], [[0.5, np.nan, 0.5]], rtol=1e-12)


def test_status_lists_the_points_and_a_rerun_fills_them_in(cli, forget_plugins):
    write("s.toml", STUDY)
    run = ("run", "s.toml", "--plugin", write("p.py", PLUGIN.format(bad=2)))
    assert "the k that breaks" in cli(*run, "-o", "stops.zarr", code=1).err
    for part in ("1/1", "1/1"):  # trying again before the fix changes nothing
        assert "2 points failed" in cli(*run, "--keep-going", "--part", part, code=1).err
    assert "rule = fragile, k = 2.0, A = 0.5, N = 9: Rule" in cli("status", "s.zarr").out
    status = json.loads(cli("status", "s.zarr", "--json").out)
    assert not status["complete"]
    assert {(f["point"]["k"], f["point"].get("N")) for f in status["failed"]} == {
        (2, 6),
        (2, 9),
        (2, None),
    }
    cli("classify", "s.zarr", code=2)
    assert int(rs.open("s.zarr", partial=True)["abundance"].isnull().sum()) == 2

    forget_plugins()
    write("p.py", PLUGIN.format(bad=-1))
    cli(*run)
    assert rs.status("s.zarr", verify=True)["failed"] == []
    cli(*run, "-o", "fresh.zarr")
    assert_same_bits(rs.open("s.zarr"), rs.open("fresh.zarr"))
    assert contents("s.zarr/abundance") == contents("fresh.zarr/abundance")


def test_a_parameter_keeps_the_name_of_an_option():
    rule = rs.Rule("r", lambda me, keep_going, reuse: keep_going if me.cooperates else reuse)
    ds = rs.sweep(rule, "donation", keep_going=[0.1, 0.3], reuse=0.1, rho=0.1, N=5)
    np.testing.assert_allclose(ds["abundance"], [[0.5, 0.25]], rtol=1e-12)
