"""A study with types, a plugin's rule, a file of people and three strategies, however it is run."""

import subprocess

import pytest
from helpers import COMMAND, assert_same_bits, queue, records, wait_for, write

import rulespace as rs

pytestmark = pytest.mark.slow

PLUGIN = """
import numpy as np, rulespace as rs
def wary(me, beta):
    return 0.5 * me.share_other / (1 + np.exp(beta * (me.payoff - me.payoff_other)))
PLUGIN = rs.Rule("wary", wary)
"""
PEOPLE = "node,type,beta\n" + "".join(
    f"{node},{'wary' if node % 3 else 'plain'},{0.1 * node:.1f}\n" for node in range(12)
)
STUDY = """
rules = "fermi"
game = "optional-donation"
network = "ring"
outputs = ["share", "type_payoff", "fixation_probability", "fixation_time"]
[types.plain]
[types.wary]
rule = "wary"
[individuals]
file = "people.csv"
[axes]
rho = { start = 0.05, stop = 0.4, num = 6 }
sigma = 0.3
degree = 2
N = 12
[simulation]
replicates = 4
burn_in = 10
generations = 100
runs = 60
"""
RUN = ("s.toml", "--plugin", "p.py")


@pytest.fixture
def plain(cli):
    """The result of an undisturbed run on one thread. Its files are left for the test."""
    for name, text in {"s.toml": STUDY, "p.py": PLUGIN, "people.csv": PEOPLE}.items():
        write(name, text)
    cli("run", *RUN, "-o", "plain.zarr", "--workers", 1)
    found = rs.open("plain.zarr").load()
    assert (found["share_error"] > 0).all() and (found["fixation_probability"] > 0).any()
    return found


def test_on_a_dask_cluster(cluster, plain, cli):
    cli("run", *RUN, "--scheduler", cluster.scheduler_address)
    assert_same_bits(rs.open("s.zarr"), plain)


def test_under_slurm(slurm, plain, cli):
    cli("submit", *RUN, "--parts", 2)
    wait_for(lambda: not queue(), 300)
    assert_same_bits(rs.open("s.zarr"), plain)


def test_killed_and_resumed(plain, cli):
    """The killed process has one part only, so it cannot have finished the study."""
    with subprocess.Popen([*COMMAND, "run", *RUN, "--part", "1/2", "--workers", "1"]) as child:
        try:
            wait_for(lambda: records("s.zarr"))
        finally:
            child.kill()
    status = rs.status("s.zarr", verify=True)
    assert 0 < status["blocks_done"] < status["blocks_total"] and not status["faults"]
    cli("run", *RUN, "--workers", 2)
    assert_same_bits(rs.open("s.zarr"), plain)
