"""Programs, seeds and stores of release 2.0.0 keep working.

Everything in data/release-2 was recorded by that release itself. A result may gain keys, columns
and variables, but what it had must be there: equal to 1e-9, or to the bit if it was simulated.
"""

import json
import runpy
import shutil

import pytest
from helpers import DATA, contents
from recordings import assert_close, differences

import rulespace as rs

OLD = DATA / "release-2"
SCRIPT = runpy.run_path(str(OLD / "script.py"))
RECORDED = json.loads((OLD / "recorded.json").read_text())


def replay(part, cli):
    return SCRIPT["plain"](SCRIPT[part](lambda *arguments, code=0: cli(*arguments, code=code).out))


def test_every_name_argument_and_flag_is_still_there():
    assert list(differences(RECORDED["interface"], SCRIPT["interface"]())) == []


@pytest.mark.parametrize("part", ["points", "queries", "commands"])
def test_the_script_gives_what_it_gave(cli, part):
    assert list(differences(RECORDED[part], replay(part, cli))) == []


def test_seeds_give_the_same_bits(cli):
    for old, new in zip(RECORDED["trajectories"], replay("trajectories", cli), strict=True):
        simulated = old.keys() & {"x", "final", "abundance", "p_majority"}
        assert simulated
        assert {name: new[name] for name in simulated} == {name: old[name] for name in simulated}


@pytest.fixture
def whole():
    with rs.open(OLD / "whole.nc") as exported:
        return exported.load()


def test_a_half_finished_store_resumes(cli, whole):
    rs.register(SCRIPT["ENVY"])
    shutil.unpack_archive(OLD / "half.zarr.zip")
    before, status = contents("half.zarr"), rs.status("half.zarr", verify=True)
    assert (status["blocks_done"], status["blocks_total"], status["faults"]) == (36, 72, [])

    assert "Computed 36 blocks" in cli("run", OLD / "half.toml").err
    assert contents("half.zarr").items() >= before.items()
    assert rs.status("half.zarr", verify=True)["complete"]
    resumed = rs.open("half.zarr")
    assert_close(resumed[list(whole.data_vars)], whole)
    simulated = whole["abundance_error"] > 0
    assert simulated.sum() > 100
    assert (resumed["abundance"] == whole["abundance"]).where(simulated, True).all()
