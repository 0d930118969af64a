"""Queries on a dask cluster: the workers read the store, and the answers keep their bits."""

import logging
import os
import signal
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from helpers import wait_for, write

import rulespace as rs
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.spreading import each, using_workers
from rulespace.running.executors.parcel import pack, unpack
from rulespace.store import plan
from rulespace.store.store import Store

AXES = {"A": np.linspace(-0.2, 1.2, 8), "rho": [0.1, 0.3, 0.7], "beta": [1, 9], "N": [8, 13]}
QUERIES = {
    "classify": lambda store, **k: rs.classify(store, where="A + rho < 1", **k),
    "compare": lambda store, **k: rs.compare(store, where="A > 0", **k).drop_vars(
        ["winner", "lead"]
    ),
    "finite_size": rs.finite_size,
    "trend": lambda store, **k: rs.trend(store, "A", **k),
    "boundary": lambda store, **k: rs.boundary(store, "A", level="CDCD", **k),
    "audit": lambda store, **k: rs.audit(store, points=4, where="A + rho < 1", **k),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A small store in many blocks."""
    path = tmp_path_factory.mktemp("workers") / "s.zarr"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_CELLS", 40)
        rs.sweep(["SDUC", "CDCD", "DCCC"], "donation", store=path, **AXES)
    assert rs.status(path)["blocks_total"] >= 8
    return path


@contextmanager
def no_reading_here():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Store, "read_chunk", lambda *_, **__: pytest.fail("the client read a chunk"))
        yield


def assert_same(found, expected):
    if isinstance(expected, xr.Dataset):
        xr.testing.assert_identical(found, expected)
    else:
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
        assert found.attrs == expected.attrs


def test_a_tile_is_read_from_its_chunk_as_slicing_would_give_it():
    whole = np.arange(7 * 9).reshape(7, 9)
    variable = xr.Variable(["a", "b"], dask.array.from_array(whole, ((3, 1, 3), (4, 5)))[::-1])
    for a in (0, 3, -1, slice(0, 3), slice(5, 7), slice(2, 5), slice(0, 3, 2), slice(7, 7), [1, 0]):
        for b in (np.int64(4), slice(None), slice(5, 8)):
            found = read(variable, {"a": a, "b": b, "other": 0})
            np.testing.assert_array_equal(found, whole[::-1][a][..., b], strict=True)


def test_a_broadcast_array_travels_without_its_repeats():
    parcel = pack(np.broadcast_to([1.0, 2.0], (10**12, 2)))
    assert len(parcel.contents) < 1000
    assert unpack(*parcel).shape == (10**12, 2) and unpack(*parcel)[-1].tolist() == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("name", QUERIES)
def test_the_workers_read_the_store_and_the_answer_is_the_same(cluster, store, name):
    expected = QUERIES[name](store)
    with no_reading_here():
        assert_same(QUERIES[name](store, scheduler=cluster.scheduler_address), expected)
        with Client(cluster):
            assert_same(QUERIES[name](rs.open(store)), expected)


@pytest.mark.slow
def test_the_commands_take_a_scheduler(cluster, store, cli):
    for query in (
        "classify",
        "compare",
        "audit --points 2",
        "trend --along A",
        "boundary --along N",
    ):
        expected = cli(*query.split(), store)
        with no_reading_here():
            assert cli(*query.split(), store, "--scheduler", cluster.scheduler_address) == expected


@pytest.mark.slow
def test_simulated_points_and_a_script_s_rule_reach_the_workers(cluster):
    rule = rs.Rule("mine", lambda me, k: k if me.cooperates else 0.3)
    rs.register(rule)
    axes = {"k": [0.1, 0.6], "rho": 0.1, "N": 16, "simulation": {"generations": 40}}
    network = {"mixed": "well-mixed", "lattice": "lattice"}
    rs.sweep(rule, "donation", network=network, store="s.zarr", **axes)
    expected = rs.boundary("s.zarr", "k"), rs.trend("s.zarr", "k")
    with Client(cluster), no_reading_here():
        assert_same(found := rs.boundary("s.zarr", "k"), expected[0])
        assert_same(rs.trend("s.zarr", "k"), expected[1])
    assert found["value"].sel(network="mixed").item() == pytest.approx(0.3, abs=1e-8)


@pytest.mark.slow
def test_what_the_workers_cannot_do_is_refused_or_done_here(cluster, store, caplog, monkeypatch):
    hidden = f"memory://{store.parent.name}"
    expected = rs.classify(rs.sweep("SDUC", "donation", store=hidden, **AXES))
    with pytest.raises(rs.RulespaceError, match=r"cannot take part.*cannot see the store"):
        rs.classify(hidden, scheduler=cluster.scheduler_address)
    module = write("only/client_only.py", "def rule(me): return 0.5")
    monkeypatch.syspath_prepend(module.parent)
    rs.register(rule := rs.Rule("local", __import__("client_only").rule))
    rs.sweep(rule, "donation", rho=0.1, N=5, store="s.zarr")
    with pytest.raises(rs.RulespaceError, match=r"cannot take part.*client_only"):
        rs.audit("s.zarr", scheduler=cluster.scheduler_address)
    del sys.modules["client_only"]
    in_memory = rs.open(hidden).load()
    with Client(cluster):
        assert_same(rs.classify(in_memory), expected)
        assert_same(rs.classify(hidden), expected)
    (warning,) = (text for name, _, text in caplog.record_tuples if name == "rulespace")
    assert "runs in this process" in warning and "cannot see the store" in warning


@pytest.mark.slow
def test_damage_that_a_worker_finds_is_reported_as_it_is_here(cluster):
    rs.sweep("SDUC", "donation", store="s.zarr", **AXES)
    next(p for p in Path("s.zarr/abundance/c").rglob("*") if p.is_file()).unlink()
    with pytest.raises(rs.RulespaceError, match=r"is damaged.*--verify"):
        rs.classify("s.zarr", scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_few_tasks_are_in_flight_and_a_lost_worker_changes_nothing(cluster, store, caplog):
    data, taken = rs.open(store), count()

    def square(k):
        logging.getLogger("rulespace").warning("%d rules", data.sizes["rule"])
        return k * k

    with using_workers(cluster.scheduler_address):
        results = each(square, taken, may_stop=True)
        assert next(results) == (0, 0) and next(taken) == 16
        os.kill(victim := cluster.workers[0].pid, signal.SIGKILL)
        expected = [(k, k * k) for k in range(1, 40) if k != 16]
        assert [next(results) for _ in expected] == expected
        results.close()
    assert "3 rules" in caplog.messages
    wait_for(lambda: cluster.workers[0].pid not in (victim, None))
