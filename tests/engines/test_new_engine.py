"""An engine that one line adds works with everything else, though nothing else knows of it."""

import json

import numpy as np
import pytest
import toy_engine
import xarray as xr
from helpers import assert_same_bits, records

import rulespace as rs

pytestmark = pytest.mark.usefixtures("toy")
AXES = {"A": 0.5, "rho": 0.1, "beta": 1, "x0": [0.3, 0.5, 0.7], "N": [10, 20]}
AXES["outputs"] = ["abundance", "equilibrium", "newcomer_share"]


def sweep(**changes):
    toy_engine.SOLVED.clear()
    return rs.sweep(["SDUC", "fermi"], "donation", **AXES | changes)


def test_its_output_has_a_dimension_of_its_own():
    found = sweep()
    assert found["newcomer_share"].dims == ("rule", "x0", "N", "newcomer")
    assert found["abundance"].dims == ("rule", "x0", "N")
    at = found["newcomer_share"].sel(rule="fermi", x0=0.3, N=10)
    assert at.to_series().to_dict() == pytest.approx({"C": 2 / 9, "D": 3 / 9})


def test_a_store_holds_it_and_opens_as_plain_zarr():
    stored = sweep(store="s.zarr")
    assert len(records("s.zarr")) > 1 and rs.status("s.zarr", verify=True)["complete"]
    assert stored.attrs["rulespace_format"] == 3
    assert json.loads(stored.attrs["engines"])["toy"] == "1"
    assert_same_bits(stored, sweep())
    assert_same_bits(xr.open_zarr("s.zarr", consolidated=False), stored)


def test_a_store_resumes():
    sweep(store="s.zarr", part="1/2")
    first = sum(toy_engine.SOLVED)
    assert np.isnan(rs.open("s.zarr", partial=True)["newcomer_share"]).any()
    resumed = sweep(store="s.zarr")
    assert 0 < first < 12 and first + sum(toy_engine.SOLVED) == 12
    assert_same_bits(resumed, sweep())


def test_a_grown_study_reuses_it():
    sweep(store="old.zarr")
    grown = sweep(x0=[0.2, 0.3, 0.5, 0.7], reuse="old.zarr")
    assert sum(toy_engine.SOLVED) == 4
    assert_same_bits(grown, sweep(x0=[0.2, 0.3, 0.5, 0.7]))


def test_a_new_version_is_neither_reused_nor_resumed_into(monkeypatch):
    sweep(store="old.zarr")
    monkeypatch.setattr(toy_engine.Toy, "versions", {"toy": "2"})
    sweep(reuse="old.zarr")
    assert sum(toy_engine.SOLVED) == 12
    records("old.zarr")[0].unlink()
    with pytest.raises(rs.InputError, match=r"toy \(then 1, now 2\)"):
        sweep(store="old.zarr")
    assert not toy_engine.SOLVED


def test_its_limits_and_refusals_reach_the_user():
    with pytest.raises(rs.InputError, match="stops at N = 1,000"):
        sweep(N=[10, 2000])
    with pytest.raises(rs.InputError, match="'newcomer_share' needs averaged payoffs"):
        sweep(network="well-mixed", payoffs="sum")
    with pytest.raises(rs.InputError, match="'newcomer' cannot name a parameter"):
        sweep(newcomer=[1, 2], A="newcomer / 4")
