"""Whatever stops a run, and however it is split, the store ends up with the same bytes."""

import os
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from helpers import (
    COMMAND,
    LONG_STUDY,
    SMALL_STUDY,
    assert_same_bits,
    contents,
    records,
    wait_for,
    write,
)

import rulespace as rs


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    rs.run(write(folder / "s.toml", LONG_STUDY), folder / "s.zarr", workers=1)
    return contents(folder / "s.zarr")


def start(*flags):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, "run", "s.toml", *flags], **pipes)


def test_sigkill_at_random_moments(undisturbed):
    write("s.toml", LONG_STUDY)
    chance, seen = random.Random(0), []
    moments = [lambda: Path("s.zarr/zarr.json").exists()]  # while the store is being created
    moments += [lambda n=n: len(records("s.zarr")) > n for n in sorted(chance.sample(range(20), 4))]
    for moment in moments:
        child = start()
        wait_for(moment)
        time.sleep(chance.uniform(0, 0.02))
        child.kill()
        child.communicate()
        seen.append(rs.status("s.zarr", verify=True))
    assert not any(status["faults"] for status in seen)
    assert any(0 < status["blocks_done"] < status["blocks_total"] for status in seen)
    rs.run("s.toml", "s.zarr")
    assert contents("s.zarr") == undisturbed


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_and_says_how_to_go_on(number):
    write("s.toml", LONG_STUDY.replace("3e6", "3e9"))
    child = start()
    wait_for(lambda: records("s.zarr"))
    child.send_signal(number)
    _, errors = child.communicate(timeout=30)
    assert child.returncode == 1 and "same command again" in errors and "Traceback" not in errors
    status = rs.status("s.zarr", verify=True)
    assert 0 < status["blocks_done"] < status["blocks_total"] and not status["faults"]


def test_parts_that_start_together_and_a_rerun_with_other_parts(undisturbed):
    write("s.toml", LONG_STUDY)
    for parts in (["1/5", "2/5", "3/5", "5/5"], ["1/2", "2/2"]):
        assert not Path("s.zarr").exists() or not rs.status("s.zarr")["complete"]
        children = [start("--part", part, "--workers", "1") for part in parts]
        errors = [child.communicate()[1] for child in children]
        assert [child.returncode for child in children] == [0] * len(parts), errors
    assert contents("s.zarr") == undisturbed


def test_of_two_studies_that_race_for_a_store_one_wins():
    barrier, outcomes = threading.Barrier(6), []

    def race(rho):
        barrier.wait()
        try:
            ds = rs.sweep("SDUC", "donation", A=0, rho=rho, beta=1, N=5, store="s.zarr")
            outcomes.append((rho, float(ds["rho"])))
        except rs.InputError as error:
            outcomes.append("different study" in str(error))

    threads = [threading.Thread(target=race, args=[rho]) for rho in (0.1, 0.2) * 3]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    winner = float(rs.open("s.zarr")["rho"])
    assert outcomes.count(True) == outcomes.count((winner, winner)) == 3


@pytest.fixture(scope="module")
def cluster():
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as running:
        yield running


def test_losing_a_worker_loses_no_result(cluster, undisturbed):
    write("s.toml", LONG_STUDY)
    child = start("--scheduler", cluster.scheduler_address)
    wait_for(lambda: len(records("s.zarr")) > 2)
    os.kill(cluster.workers[0].pid, signal.SIGKILL)
    assert not rs.status("s.zarr")["complete"]
    _, errors = child.communicate(timeout=200)
    assert child.returncode == 0, errors
    assert contents("s.zarr") == undisturbed


def test_an_active_client_runs_a_rule_from_a_script(cluster):
    here = os.getpid()

    def remote(me, A):
        assert os.getpid() != here or me.peers != 49  # only the probe may run on the client
        return 0.3 + 0.4 * A * me.cooperates

    axes = {"A": [0, 1], "rho": 0.1, "N": 50, "outputs": ["abundance"]}
    with Client(cluster):
        stored = rs.sweep(rs.Rule("remote", remote), "donation", store="s.zarr", **axes).load()
        assert_same_bits(rs.sweep(rs.Rule("remote", remote), "donation", **axes), stored)
    assert stored["abundance"].values.ravel() == pytest.approx([0.5, 0.3])


def test_workers_are_checked_first(cluster, monkeypatch):
    write("s.toml", SMALL_STUDY)
    monkeypatch.syspath_prepend(write("only/here_only.py", "def rule(me): return 0.5").parent)
    rule = rs.Rule("local", __import__("here_only").rule)
    address = cluster.scheduler_address
    with Client(cluster) as client:
        client.wait_for_workers(2)
    with pytest.raises(rs.RulespaceError, match=r"cannot take part.*here_only"):
        rs.sweep(rule, "donation", rho=0.1, N=5, scheduler=address)
    del sys.modules["here_only"]
    with pytest.raises(rs.RulespaceError, match=r"cannot take part.*cannot see the store"):
        rs.run("s.toml", "memory://only-in-this-process", scheduler=address)
    monkeypatch.setattr(rs, "__version__", "0.0")
    with pytest.raises(rs.RulespaceError, match=r"cannot take part.*same version"):
        rs.run("s.toml", scheduler=address)
