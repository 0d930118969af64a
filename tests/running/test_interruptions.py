"""Whatever stops a run, and however it is split, the store ends up with the same bytes."""

import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from helpers import (
    BY_NAME_PLUGIN,
    BY_NAME_STUDY,
    COMMAND,
    LONG_STUDY,
    SMALL_STUDY,
    assert_same_bits,
    command,
    contents,
    records,
    wait_for,
    write,
)

import rulespace as rs

STUDY = LONG_STUDY.replace("num = 60", "num = 20")
NETWORK_STUDY = (Path(__file__).parent / "networks.toml").read_text()


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    rs.run(write(folder / "s.toml", STUDY), folder / "s.zarr", workers=1)
    return contents(folder / "s.zarr")


def start(*flags):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, "run", "s.toml", *flags], **pipes)


@pytest.mark.slow
def test_sigkill_at_random_moments(undisturbed):
    write("s.toml", STUDY)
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


@pytest.mark.slow
def test_sigkill_during_reuse(undisturbed):
    rs.run(write("old.toml", STUDY.replace("0.9, num = 10", "0.9, num = 4")), "old.zarr")
    write("s.toml", STUDY)
    before = contents("old.zarr")
    child = start("--reuse", "old.zarr", "--workers", "1")
    wait_for(lambda: len(records("s.zarr")) > 2)
    child.kill()
    child.communicate()
    status = rs.status("s.zarr", verify=True)
    assert not status["complete"] and not status["faults"]
    rs.run("s.toml", "s.zarr", reuse="old.zarr")
    assert contents("s.zarr") == undisturbed and contents("old.zarr") == before


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("networks")
    rs.run(write(folder / "s.toml", NETWORK_STUDY), folder / "s.zarr", workers=1)
    return contents(folder / "s.zarr")


@pytest.mark.slow
def test_networks_survive_a_kill_and_parts(networks):
    write("s.toml", NETWORK_STUDY)
    child = start("--part", "1/2", "--workers", "1")
    wait_for(lambda: records("s.zarr"))
    child.kill()
    child.communicate()
    assert not rs.status("s.zarr")["complete"]
    for part in ("3/3", "1/3", "2/3"):
        rs.run("s.toml", "s.zarr", part=part)
    assert contents("s.zarr") == networks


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


@pytest.mark.slow
def test_parts_that_start_together_and_a_rerun_with_other_parts(undisturbed):
    write("s.toml", STUDY)
    children = [start("--part", part, "--workers", "1") for part in ("1/4", "2/4", "4/4")]
    errors = [child.communicate()[1] for child in children]
    assert [child.returncode for child in children] == [0, 0, 0], errors
    assert not rs.status("s.zarr")["complete"]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda part: rs.run("s.toml", "s.zarr", part=part), ["1/2", "2/2"]))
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


@pytest.mark.slow
def test_losing_a_worker_loses_no_result(cluster, undisturbed):
    write("s.toml", STUDY)
    child = start("--scheduler", cluster.scheduler_address)
    wait_for(lambda: len(records("s.zarr")) > 2)
    os.kill(cluster.workers[0].pid, signal.SIGKILL)
    assert not rs.status("s.zarr")["complete"]
    _, errors = child.communicate(timeout=200)
    assert child.returncode == 0, errors
    assert contents("s.zarr") == undisturbed


@pytest.mark.slow
def test_an_active_client_runs_a_rule_from_a_script(cluster):
    here = os.getpid()

    def remote(me, A):
        assert os.getpid() != here or me.peers != 49  # fails the client's samples, and no block
        return 0.3 + 0.4 * A * me.cooperates

    axes = {"A": [0, 1], "rho": 0.1, "N": 50, "outputs": ["abundance"]}
    with Client(cluster):
        stored = rs.sweep(rs.Rule("remote", remote), "donation", store="s.zarr", **axes).load()
        assert_same_bits(rs.sweep(rs.Rule("remote", remote), "donation", **axes), stored)
    assert stored["abundance"].values.ravel() == pytest.approx([0.5, 0.3], rel=1e-12)


@pytest.mark.slow
def test_a_cluster_grows_a_network_study(cluster, networks, cli):
    old = rs.run(write("old.toml", NETWORK_STUDY.replace("0.1, 0.2, 0.3", "0.2")), "old.zarr")
    flags = ("--scheduler", cluster.scheduler_address, "--reuse", "old.zarr")
    notes = cli("run", write("s.toml", NETWORK_STUDY), *flags).err
    assert f"Reused {old['abundance'].size} points" in notes
    assert contents("s.zarr") == networks


@pytest.mark.slow
def test_a_plugin_file_reaches_the_workers_and_they_keep_going(cluster, cli):
    plugin = """import numpy as np, rulespace as rs
def leave(k):
    assert not np.any(np.asarray(k) == 0.2), "not this k"
    return k
PLUGIN = rs.Rule("mine", lambda me, k: leave(k) if me.cooperates else 0.1)
"""
    write(
        "s.toml", 'rules = "mine"\ngame = "donation"\n[axes]\nk = [0.1, 0.2, 0.3]\nrho = 0\nN = 5'
    )
    flags = ("--scheduler", cluster.scheduler_address, "--plugin", write("p.py", plugin))
    assert "not this k" in cli("run", "s.toml", "--keep-going", *flags, code=1).err
    found = rs.open("s.zarr", partial=True)["abundance"].values.ravel()
    assert found == pytest.approx([0.5, float("nan"), 0.25], rel=1e-12, nan_ok=True)


@pytest.mark.slow
def test_a_plugin_file_may_use_what_pickle_sends_by_name(cluster):
    done = command(
        "run",
        write("s.toml", BY_NAME_STUDY),
        "--plugin",
        write("p.py", BY_NAME_PLUGIN),
        "--scheduler",
        cluster.scheduler_address,
    )
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(rs.open("s.zarr")["abundance"], 0.25, rtol=1e-9)


@pytest.mark.slow
def test_a_long_point_on_a_cluster_shows_progress_and_stops(cluster):
    write("s.toml", NETWORK_STUDY.replace("generations = 50", "generations = 1e9"))
    with Client(cluster) as client:

        def jobs():
            return {t for t, e in client.get_events().items() if "rulespace-job" in t and e}

        earlier = jobs()  # other tests share the cluster
        child = start("--scheduler", cluster.scheduler_address)
        wait_for(lambda: jobs() - earlier)
        child.send_signal(signal.SIGINT)
        assert "Interrupted" in child.communicate(timeout=60)[1]
        wait_for(
            lambda: (
                not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())
            )
        )


@pytest.mark.slow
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
