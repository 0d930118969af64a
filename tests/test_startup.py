"""A small command imports only the libraries that it needs."""

import subprocess
import sys

import pytest
from helpers import write

from rulespace import cores

#: Each takes a noticeable share of a small command's time to import.
NEVER = {"dask", "distributed", "fsspec", "h5py", "matplotlib", "mpmath", "networkx", "numba"}
NEVER |= {"openpyxl", "psutil", "rustworkx", "scipy", "zarr"}
STUDY = 'rules = "automata"\ngame = "donation"\n[axes]\nA = [0, 1]\nrho = 0.1\nbeta = 2\nN = 10'
PROGRAM = """
import os, sys
from rulespace.cli import main
leave = os._exit
os._exit = lambda code: (print(*sys.modules, file=sys.stderr, flush=True), leave(code))
main()
"""


def as_a_program(command):
    """The words that the command prints, and the packages that it imports."""
    arguments = [sys.executable, "-c", PROGRAM, *command.split()]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    modules = done.stderr.splitlines()[-1].split()
    return done.stdout.split(), {name.partition(".")[0] for name in modules}


def test_solve_needs_neither_xarray_nor_pandas():
    printed, imported = as_a_program("solve SDUC donation A=0.8 rho=0.1 beta=10 N=100")
    assert "abundance" in printed and "numpy" in imported
    assert not imported & (NEVER | {"pandas", "xarray", "numcodecs"})


def test_a_small_run_and_its_queries_do_without_dask_arrays(cli):
    write("s.toml", STUDY)
    printed, imported = as_a_program("run s.toml")
    assert printed == cli("classify", "s.zarr").out.split()
    assert not imported & (NEVER - {"dask", "psutil"})  # dask's scheduler runs the blocks
    query = "classify s.zarr --where A+rho<1 --where rule=SDUC,CDCD"
    printed, imported = as_a_program(query)
    assert printed == cli(*query.split()).out.split()
    assert not imported & (NEVER | {"llvmlite"})


@pytest.mark.parametrize(
    ("files", "slurm", "expected"),
    [
        ({}, "", 64),
        ({"job/cpu.max": "max 100000"}, "0", 64),
        ({"job/cpu.max": "250000 100000"}, "", 3),
        ({"job/cpu.max": "250000 100000"}, "2", 2),
        ({"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100"}, "", 64),
        ({"cpu,cpuacct/cpu.cfs_quota_us": "50", "cpu,cpuacct/cpu.cfs_period_us": "100"}, "8", 1),
    ],
)
def test_the_cores_are_those_that_the_tightest_limit_leaves(
    tmp_path, monkeypatch, files, slurm, expected
):
    (tmp_path / "job").mkdir()
    for name, text in files.items():
        write(name, text)
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_OWN_CGROUP", write("own", "0::/job\n"))
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert cores.usable_cores() == expected
