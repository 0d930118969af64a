"""Release 2.0.0 drew wrong scale-free graphs. Its stores open, but those values go no further."""

import shutil

import numpy as np
import pytest
from helpers import DATA, contents

import rulespace as rs

STUDY = DATA / "release-2" / "scale-free.toml"


@pytest.fixture(autouse=True)
def old(isolated):
    shutil.unpack_archive(STUDY.with_suffix(".zarr.zip"))


def test_it_answers_with_a_warning(caplog):
    table = rs.classify("scale-free.zarr", where="symmetric=false")
    assert table.loc[("DCDC", "hubs"), "mean"] == pytest.approx(0.5077, abs=1e-4)
    assert table["trivial"].tolist() == [False] * 3 + [True] * 3
    assert caplog.text.count("version 1 of the network 'scale-free'") == 1
    assert "Run the study again" in caplog.text


def test_its_other_networks_can_still_be_solved_again():
    found = rs.boundary("scale-free.zarr", "A", where=["rule=SDUC", "network=mixed"])
    assert found["value"].item() == pytest.approx(0.45)  # (1 - rho) / 2


def test_it_is_not_resumed_and_only_the_other_networks_are_reused(cli, caplog):
    before = contents("scale-free.zarr")
    refusal = cli("run", STUDY, code=2).err
    assert "'scale-free' was version 1, and is 2" in refusal and "--reuse" in refusal
    assert contents("scale-free.zarr") == before
    said = cli("run", STUDY, "-o", "new.zarr", "--reuse", "scale-free.zarr").err
    if np.__version__.startswith("2.4."):  # which wrote the store
        assert "Reused 8 points" in said
    else:  # its random streams may differ, so only the exact points are copied
        assert "Reused 4 points" in said and "with another numpy" in said
    caplog.clear()
    new = rs.open("new.zarr")["abundance"]
    assert not caplog.text
    assert new.equals(rs.run(STUDY)["abundance"])
    same = (new == rs.open("scale-free.zarr")["abundance"]).sel(rule="DCDC")
    assert same.values.tolist() == [[True, True], [True, True], [False, False]]
