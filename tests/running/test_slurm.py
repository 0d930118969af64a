"""A real SLURM, which `.ci/run` provides."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from distributed import Client
from helpers import (
    LONG_STUDY,
    SMALL_STUDY,
    assert_same_bits,
    contents,
    queue,
    records,
    wait_for,
    write,
)

import rulespace as rs

NETWORK_STUDY = (Path(__file__).parent / "networks.toml").read_text()
AWKWARD = 'it\'s a "study" $HOME `id` 100%j #1'


def test_the_printed_script(cli):
    study = write(f"{AWKWARD}/s.toml", SMALL_STUDY)
    options = [
        "--parts",
        3,
        "--cores",
        2,
        "--time",
        "2-00:00:00",
        "--memory",
        "8G",
        "--account",
        "lab",
    ]
    options += ["--partition", "long", "--directive=--qos=low", "--setup", "true", "--print"]
    script = cli("submit", study, "-o", f"{AWKWARD}/s.zarr", *options).out
    for line in [
        "array=1-3",
        "cpus-per-task=2",
        "time=2-00:00:00",
        "mem=8G",
        "account=lab",
        "partition=long",
        "qos=low",
    ]:
        assert f"#SBATCH --{line}\n" in script
    assert not Path(f"{AWKWARD}/s.zarr").exists()
    subprocess.run(
        ["bash", "-c", script], env={**os.environ, "SLURM_ARRAY_TASK_ID": "2"}, check=True
    )
    for part in ("1/3", "3/3"):
        rs.run(study, f"{AWKWARD}/s.zarr", part=part)
    assert_same_bits(rs.open(f"{AWKWARD}/s.zarr"), rs.run(study))
    assert "nothing to submit" in cli("submit", study, "-o", f"{AWKWARD}/s.zarr").err


@pytest.mark.parametrize(
    "option", ["--time=soon", "--memory=lots", "--account=a\nls", "--directive=ls"]
)
def test_bad_options(cli, option):
    assert option.partition("=")[0] in cli("submit", "automata", option, "--print", code=2).err


def test_a_cancelled_job_is_completed_by_submitting_again(slurm, cli):
    study, store = write(f"{AWKWARD}/s.toml", LONG_STUDY), f"{AWKWARD}/s.zarr"
    job = re.search(r"\d+", cli("submit", study, "-o", store, "--parts", 4).out)[0]
    wait_for(lambda: records(store))
    subprocess.run(["scancel", job], check=True)
    wait_for(lambda: not queue())
    assert not rs.status(store)["complete"]
    job = re.search(r"\d+", cli("submit", study, "-o", store, "--parts", 3).out)[0]
    wait_for(lambda: not queue(), 300)
    rs.run(study, "direct.zarr")
    assert contents(store) == contents("direct.zarr")
    assert "Computed" in Path(f"{store}.slurm/{job}_1.log").read_text()
    assert "sbatch refused" in cli("submit", "automata", "--partition", "none", code=1).err


def submitted(cli, *arguments):
    return re.search(r"\d+", cli("submit", *arguments).out)[0]


def test_slurm_takes_the_script_as_written(slurm, cli, monkeypatch):
    overriding = {"TIMELIMIT": "1", "ARRAY_INX": "7", "MEM_PER_NODE": "5M", "PARTITION": "none"}
    for name, value in {**overriding, "WCKEY": "kept"}.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    flags = ["--parts", 2, "--at-once", 1, "--time", "0:20:00", "--partition", "debug"]
    flags += ["--directive=--mem-per-cpu=2G", "--directive=--hold"]
    job = submitted(cli, write("s.toml", SMALL_STUDY), *flags)
    try:
        shown = subprocess.check_output(["scontrol", "show", "job", job], text=True).split()
    finally:
        subprocess.run(["scancel", job], check=True)
    assert {"ArrayTaskId=1-2%1", "TimeLimit=00:20:00", "MinMemoryCPU=2G"} <= set(shown)
    wait_for(lambda: not queue())


def test_a_requeued_task_keeps_its_log_and_ignores_a_stray_module(slurm, cli):
    write("numpy.py", "raise SystemExit('the stray file')")
    pause = 'echo "start ${SLURM_RESTART_COUNT:-0}"; [ -n "$SLURM_RESTART_COUNT" ] || sleep 200'
    job = submitted(cli, write("s.toml", SMALL_STUDY), "--parts", 1, "--setup", pause)
    log = Path(f"s.zarr.slurm/{job}_1.log")
    wait_for(lambda: log.exists() and "start 0" in log.read_text())
    subprocess.run(["scontrol", "requeue", f"{job}_1"], check=True)
    wait_for(lambda: " PD " in queue())
    subprocess.run(["scontrol", "update", f"JobId={job}_1", "StartTime=now"], check=True)
    wait_for(lambda: not queue(), 300)
    assert re.search(r"start 0.*start 1.*Computed", log.read_text(), re.DOTALL)
    assert rs.status("s.zarr")["complete"]


def test_jobs_grow_a_network_study_and_keep_going(slurm, cli):
    plugin = """
import numpy as np, rulespace as rs
def fragile(me, rho):
    if np.any(np.asarray(rho) == 0.3):
        raise ValueError("no such rho")
    return 0.2
PLUGIN = rs.Rule("fragile", fragile)
"""
    old = NETWORK_STUDY.replace("0.1, 0.2, 0.3", "0.2")
    rs.run(write("old.toml", old), "old.zarr")
    write("s.toml", NETWORK_STUDY.replace('"fermi"', '"fermi", "fragile"'))
    flags = ["--plugin", write("p.py", plugin), "--reuse", "old.zarr", "--keep-going"]
    submitted(cli, "s.toml", "--parts", 2, *flags)
    wait_for(lambda: not queue(), 300)
    failed = {(f["point"]["rule"], f["point"]["rho"]) for f in rs.status("s.zarr")["failed"]}
    assert failed == {("fragile", 0.3)}
    logs = "".join(log.read_text() for log in Path("s.zarr.slurm").glob("*.log"))
    assert sum(map(int, re.findall(r"Reused (\d+)", logs))) == rs.open("old.zarr")["abundance"].size
    fresh = rs.run(write("fresh.toml", NETWORK_STUDY))
    found = rs.open("s.zarr", partial=True).sel(rule=fresh["rule"])
    assert_same_bits(found.map(lambda v: v.astype(fresh[v.name].dtype)), fresh)


def test_dask_jobqueue(slurm_cluster):
    with Client(slurm_cluster):
        rs.run(write("s.toml", SMALL_STUDY), "s.zarr")
    assert_same_bits(rs.open("s.zarr"), rs.run("s.toml"))
