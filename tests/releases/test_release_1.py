"""The two promises: programs written against release 1 keep working, and its stores still open.

Everything in data/release-1 was recorded by release 1 itself. A result may gain keys, columns and
variables, but what it had must be there, and equal to 1e-9.
"""

import json
import math
import runpy
import shutil

import pytest
from helpers import DATA, contents, records
from recordings import assert_close, differences

import rulespace as rs

OLD = DATA / "release-1"
SCRIPT = runpy.run_path(str(OLD / "script.py"))
RECORDED = json.loads((OLD / "recorded.json").read_text())


def test_the_comparison_can_fail():
    old = {"a": [0.5, 1, "x", math.nan, math.inf], "b": True}
    assert not list(differences(old, {**old, "new": 0}))
    assert len(list(differences(old, {"a": [0.5 + 3e-9, 1.0, "y", 0.0, 1e300]}))) == 6


def test_every_name_argument_and_flag_is_still_there():
    # With no kind, `plot` draws what fits its input: for anything that release 1 drew, the atlas.
    widened = ["/plot/kind/1: \"'atlas'\" became 'None'"]
    assert list(differences(RECORDED["interface"], SCRIPT["interface"]())) == widened


@pytest.mark.parametrize("part", SCRIPT["PARTS"], ids=lambda part: part.__name__)
def test_the_script_gives_what_it_gave(cli, part):
    found = SCRIPT["plain"](part(lambda *arguments, code=0: cli(*arguments, code=code).out))
    assert list(differences(RECORDED[part.__name__], found)) == []


@pytest.fixture
def whole():
    with rs.open(OLD / "whole.nc") as exported:
        return exported.load()


def test_a_half_finished_store_resumes(cli, whole):
    rs.register(SCRIPT["ENVY"])
    shutil.unpack_archive(OLD / "half.zarr.zip")
    before, status = contents("half.zarr"), rs.status("half.zarr", verify=True)
    left = status["blocks_total"] - status["blocks_done"]
    assert (left, status["blocks_done"]) == (2, 1) and not status["faults"]
    half = rs.open(OLD / "half.zarr.zip", partial=True)["abundance"].load()
    assert 0.2 < half.isnull().mean() < 0.8
    assert ((half == whole["abundance"]) | half.isnull()).all()

    assert f"Computed {left} blocks" in cli("run", OLD / "half.toml").err
    assert contents("half.zarr").items() >= before.items()
    assert rs.status("half.zarr", verify=True)["complete"]
    assert_close(rs.open("half.zarr"), whole)


def test_a_fresh_run_gives_what_release_1_exported(whole):
    rs.register(SCRIPT["ENVY"])
    assert_close(rs.run(OLD / "half.toml"), whole)


def test_the_first_sample_store_opens_and_resumes():
    shutil.copytree(DATA / "format-1.zarr", "old.zarr")
    assert rs.status("old.zarr", verify=True)["complete"]
    old = rs.open("old.zarr").load()
    at = {"rule": "DCDC", "game": "test", "A": 2.2, "beta": 1.7, "N": 6}
    assert float(old["abundance"].sel(at)) == pytest.approx(0.4994876191, rel=0, abs=1e-10)
    assert len(old.data_vars) == 8
    best = old["abundance"].max(["A", "beta", "N"]).values.ravel()
    assert rs.classify(old)["best"].tolist() == best.tolist()
    records("old.zarr")[0].unlink()
    assert_close(rs.run(DATA / "format-1.toml", "old.zarr"), old)
