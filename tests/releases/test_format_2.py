"""The sample of store format 2 opens whole, and its seed still gives the same simulated values."""

import shutil

import numpy as np
from helpers import DATA, records

import rulespace as rs
from rulespace.store.dataset.layout import graph_of

SAMPLE = DATA / "format-2.zarr"


def test_it_opens_whole_with_nothing_installed():
    assert rs.status(SAMPLE, verify=True)["complete"]
    found = rs.open(SAMPLE).load()
    assert found.attrs["rulespace_format"] == 2
    assert found["abundance"].dims == ("rule", "network", "case", "beta")
    assert found["rho"].sel(case="high") == 0.3
    assert found["nodes"].values.tolist() == [16, 16, 4]
    assert graph_of(found, "kite").names == ("ann", "bo", "cy", "di")
    loyal = found.sel(rule="loyal")  # each individual is a coin that shows C 3 times in 4
    assert (abs(loyal["abundance"] - 0.75) <= 1e-12 + 4 * loyal["abundance_error"]).all()
    mixed = loyal.sel(network="mixed")
    assert abs(mixed["mean_payoff"] - 0.75 * (1 - mixed["rho"])).max() < 1e-12
    assert rs.classify(found, where="rule=loyal")["abundant"].tolist() == ["always"] * 3


def test_it_resumes_to_the_same_values():
    shutil.copytree(SAMPLE, "s.zarr")
    for record in records("s.zarr"):
        record.unlink()
    old, new = rs.open(SAMPLE), rs.run(DATA / "format-2.toml", "s.zarr")
    assert old["abundance_error"].max() > 1e-3
    for name in old.data_vars:
        np.testing.assert_allclose(new[name] * 1.0, old[name] * 1.0, 0, 1e-9, err_msg=name)
