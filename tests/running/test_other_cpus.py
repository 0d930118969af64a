"""A study is the same study, with the same random streams, on every kind of CPU."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, assert_same_bits, command, contents, records, write

import rulespace as rs

#: Makes glibc and NumPy compute as on a CPU without AVX2, AVX-512 or fused multiply-add.
OLDER_CPU = {
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4",
    "NPY_DISABLE_CPU_FEATURES": " ".join(
        np.show_config("dicts")["SIMD Extensions"].get("found", [])
    ),
}
POWERS = "import numpy, sys; sys.stdout.buffer.write(10 ** numpy.linspace(-1, 1, 20001))"
SAMPLE = """
rules = "SDUC"
outputs = ["abundance"]
game = { R = 1, S = 0, T = "1 + rho**A", P = 0 }
[cases]
sobol = 8192
beta = { start = 0.1, stop = 100, log = true }
A = { start = 0, stop = 1 }
[axes]
rho = { start = 0.013, stop = 0.7, num = 3, log = true }
N = 5
"""
SIMULATED = """
rules = "SDUC"
game = "donation"
network = "ring"
outputs = ["abundance"]
[axes]
x = XS
beta = "10**x"
A = 0.5
rho = 0.2
N = 30
degree = 2
[simulation]
burn_in = 5
generations = 20
"""


@pytest.fixture(scope="module")
def disputed():
    """Some x at which NumPy's 10**x differs between this CPU and the imitated one."""
    here, there = (
        np.frombuffer(subprocess.check_output([sys.executable, "-c", POWERS], env=os.environ | env))
        for env in ({}, OLDER_CPU)
    )
    if np.array_equal(here, there):
        pytest.skip("no other CPU can be imitated here")
    return np.linspace(-1, 1, 20001)[here != there][:4].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("text", [SAMPLE, SIMULATED], ids=["a sample", "a simulation"])
def test_parts_on_two_kinds_of_cpu(disputed, text):
    write("s.toml", text.replace("XS", str(disputed)))
    for store, part in (("mixed.zarr", "1/2"), ("older.zarr", "1/1")):
        done = command("run", "s.toml", "-o", store, "--part", part, env=os.environ | OLDER_CPU)
        assert done.returncode == 0, done.stderr
    here = rs.run("s.toml")
    assert_same_bits(rs.run("s.toml", "mixed.zarr"), here)
    assert rs.open("older.zarr").load().equals(here)


@pytest.fixture
def old_store():
    """Version 2.0.0 began it on the older CPU, and finished part 1 of 2."""
    shutil.copy(DATA / "older-cpu.toml", "s.toml")
    return shutil.copytree(DATA / "older-cpu.zarr", Path("s.zarr"))


def test_a_store_of_version_2_goes_on_with_its_own_sample(old_store, cli):
    before, fresh = contents(old_store), rs.run("s.toml")
    begun = rs.open(old_store, partial=True)["beta"].values
    assert 0 < np.count_nonzero(begun != fresh["beta"].values) < 10
    assert "of which 9 to compute" in cli("run", "s.toml", "--dry-run").out
    finished = rs.run("s.toml", old_store)
    assert contents(old_store).items() > before.items()
    np.testing.assert_array_equal(finished["beta"], begun)
    np.testing.assert_allclose(finished["abundance"], fresh["abundance"], rtol=1e-12)
    assert_same_bits(rs.run("s.toml", reuse=old_store), fresh)


@pytest.mark.parametrize("edit", [("seed = ", "seed = 1"), ("rho = 0.2", "rho = 0.2000000000001")])
def test_more_than_rounding_is_still_another_study(old_store, edit):
    write("s.toml", Path("s.toml").read_text().replace(*edit))
    with pytest.raises(rs.InputError, match="different study"):
        rs.run("s.toml", old_store)


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["zarr.json", "beta/c/0"])
def test_on_the_cpu_that_began_it_a_store_of_version_2_is_mended(disputed, old_store, lost):
    study = json.loads((old_store / "zarr.json").read_text())["attributes"]["study"]
    kept = records(old_store)
    (old_store / lost).unlink()
    done = command("run", "s.toml", env=os.environ | OLDER_CPU)
    assert done.returncode == 0, done.stderr
    assert rs.open(old_store).attrs["study"] == study and set(kept) < set(records(old_store))
