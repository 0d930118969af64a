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
