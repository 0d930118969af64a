"""The sample of store format 3 opens whole, and its seed still gives the same simulated values."""

import json
import shutil

import numpy as np
from helpers import DATA, records

import rulespace as rs

SAMPLE = DATA / "format-3.zarr"


def test_it_opens_whole():
    assert rs.status(SAMPLE, verify=True)["complete"]
    found = rs.open(SAMPLE).load()
    assert found.attrs["rulespace_format"] == 3
    assert json.loads(found.attrs["engines"])["simulation on graphs"] == "1"
    assert found["abundance"].dims == ("rule", "network", "rho")
    loyal = found.sel(rule="loyal")  # each individual is a coin that shows C 3 times in 4
    assert (abs(loyal["abundance"] - 0.75) <= 1e-12 + 4 * loyal["abundance_error"]).all()
    extinct = found.sel(rule="fermi", network="lattice", rho=0.9)
    assert extinct["abundance"] == 0 and extinct["replicates"] > 8
    assert rs.classify(found, where="rule=loyal")["abundant"].tolist() == ["always"] * 3


def test_its_study_gives_the_same_values():
    shutil.copytree(SAMPLE, "s.zarr")
    records("s.zarr")[0].unlink()
    old, new = rs.open(SAMPLE), rs.run(DATA / "format-3.toml", reuse="s.zarr")
    fresh = rs.run(DATA / "format-3.toml")
    for name in old.data_vars:
        for found in (new, fresh):
            np.testing.assert_allclose(found[name] * 1.0, old[name] * 1.0, 0, 1e-9, err_msg=name)


def test_types_and_strategies_open_whole_and_give_the_same_values():
    sample, study = DATA / "format-3-types.zarr", DATA / "format-3-types.toml"
    assert rs.status(sample, verify=True)["complete"]
    old = rs.open(sample).load()
    assert old["share"].dims == ("rule", "network", "f", "strategy")
    assert old["type_size"].values.tolist() == [[12, 4], [0, 16]]
    coins = old.sel(f=1)  # they leave L for good, and flip between C and D
    assert (abs(coins["share"] - [0.5, 0.5, 0]) <= 1e-12 + 4 * coins["share_error"]).all()
    assert coins["type_abundance"].sel(type="many").isnull().all()
    for found in (rs.run(study, reuse=sample), rs.run(study)):
        for name in old.data_vars:
            np.testing.assert_allclose(found[name] * 1.0, old[name] * 1.0, 0, 1e-9, err_msg=name)
