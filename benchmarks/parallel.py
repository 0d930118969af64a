"""Two workers against one, and where the time of a run goes."""

import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from measure import HERE, median_and_range, process, seconds, show

import rulespace as rs
from rulespace.running.block import compute
from rulespace.running.execute import into_store
from rulespace.running.options import Options
from rulespace.store.backends.locate import files_at
from rulespace.store.create import prepare_store
from rulespace.store.format.arrays import encode
from rulespace.store.opening.lazy import dataset_of
from rulespace.study.parse import load_study

_STUDY = HERE / "speed.toml"


def _computing(store: Path, workers: int | None = None) -> float:
    """Solving, compressing and writing speed.toml, once the process and the store are ready."""
    shutil.rmtree(store, ignore_errors=True)
    study, files = load_study(_STUDY), files_at(store)
    prepare_store(study, files)
    return seconds(lambda: into_store(study, files, Options(workers=workers)), 1)


@contextmanager
def _cluster(count: int) -> Iterator[Any]:
    """The active client of so many worker processes, on loopback."""
    from distributed import Client, LocalCluster

    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _on_a_cluster(store: Path, count: int) -> float:
    with _cluster(count):
        rs.run("automata", progress=False)  # the workers load the kernels
        return _computing(store)


def queries_on_workers(scratch: Path) -> None:
    """The CPU time of queries on speed.toml's store: alone, and on the workers and the client."""
    data = rs.run(_STUDY, store := scratch / "store", progress=False)
    queries = {
        "classify": lambda: rs.classify(store),
        "compare": lambda: rs.compare(store),
        "trend": lambda: rs.trend(store, "A"),
    }

    def cpu(query: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> float:
        start = clock()
        query()
        return clock() - start

    alone = {name: min(cpu(query), cpu(query)) for name, query in queries.items()}
    with _without_monitors(), _cluster(2) as client:
        rs.classify(store)  # the workers import what they need
        for name, query in queries.items():
            before = sum(client.run(time.process_time).values())
            here = cpu(query)
            there = sum(client.run(time.process_time).values()) - before
            each = f"{1e9 * there / data['abundance'].size:.0f} ns a point"
            show(
                f"{name}: the workers' CPU time, over one machine's",
                f"{there / alone[name]:.2f}, {each}",
            )
            show("   the client's and scheduler's", f"{here / alone[name]:.2f}")

        # What the client does for each block shows only where the blocks are many and small.
        axes = {"A": np.linspace(0, 1, 100), "rho": np.linspace(0, 1, 50), "beta": 1, "N": 10}
        with patch("rulespace.store.plan._CELLS", 16):
            rs.sweep(
                "automata",
                "donation",
                outputs=["abundance"],
                store=scratch / "many",
                progress=False,
                **axes,
            )
        blocks = rs.status(scratch / "many")["blocks_total"]
        here = cpu(lambda: rs.classify(scratch / "many"), time.thread_time)
        show(
            f"classify of {blocks:,} blocks: the client's thread, a block",
            f"{1e3 * here / blocks:.2f} ms",
        )


def _unwatched(store: Path, count: int) -> float:
    with _without_monitors():
        return _on_a_cluster(store, count)


def _without_monitors() -> Any:
    """dask's profiler and monitors take about a tenth of a core, which one worker can spare."""
    import dask

    quiet = {"worker.profile.enabled": False, "admin.tick.interval": "500ms"}
    quiet["admin.system-monitor.interval"] = "5s"
    return dask.config.set({f"distributed.{key}": value for key, value in quiet.items()})


def workers(scratch: Path) -> None:
    rs.run("automata", progress=False)
    ways = {"threads": _computing, "distributed workers": _on_a_cluster}
    for name, timed in {**ways, "distributed workers, monitors off,": _unwatched}.items():
        ratios = [timed(scratch / "store", 1) / timed(scratch / "store", 2) for _ in range(5)]
        ratio, figure = median_and_range(ratios)
        show(f"two {name} over one", figure, ">= 1.8", ratio >= 1.8)


def rule_workers(scratch: Path, count: int = 200) -> None:
    """Two workers against one, for traced rules and for one that cannot be traced."""

    def table(me: Any, A: Any, beta: Any) -> Any:
        return np.interp(np.asarray(beta * (me.payoff - A)), [-5, 0, 5], [0.9, 0.4, 0.1])

    axes: dict[str, Any] = {"rho": np.linspace(0.1, 0.9, 9), "beta": np.geomspace(0.1, 100, 20)}
    studies = {
        "traced": {"rules": "three-band", "margin": 0.1, "A": np.linspace(-1, 2, count)},
        "untraced": {"rules": rs.Rule("table", table), "A": np.linspace(-1, 2, 2 * count)},
    }
    for name, study in studies.items():
        keywords = {"game": "donation", "N": [100, 1000], "progress": False, **axes, **study}
        rs.sweep(**keywords | {"A": 0})
        one, two = (partial(rs.sweep, workers=n, **keywords) for n in (1, 2))
        ratio, figure = median_and_range([seconds(one, 1) / seconds(two, 1) for _ in range(5)])
        show(f"two workers over one, {name} rules", figure, ">= 1.7", ratio >= 1.7)


def stages(scratch: Path) -> None:
    """The core-seconds of each stage of speed.toml, run one after another."""
    spent: Counter[str] = Counter()
    code = (
        "import rulespace as r; r.classify(r.sweep('SDUC', 'donation', A=0, rho=0, beta=1, N=99))"
    )
    spent["start-up and imports"] = seconds(
        lambda: process([sys.executable, "-c", f"import zarr; {code}"])
    )
    rs.run("automata", progress=False)
    shutil.rmtree(scratch / "store", ignore_errors=True)
    study = load_study(_STUDY)
    store, plan = prepare_store(study, files_at(scratch / "store"))
    for block in range(plan.blocks):
        start = time.perf_counter()
        arrays = compute(study, plan.region(block))
        solved = time.perf_counter()
        store.write(block, arrays)
        written = time.perf_counter()
        for name, array in arrays.items():
            encode(name, array, list(plan.chunks.values()))
        packing = time.perf_counter() - written
        spent[f"solving, N = {study.population_sizes[plan.position(block)['N']]}"] += solved - start
        spent["compressing"] += packing
        spent["checksums and writing"] += written - solved - packing
    start = time.process_time()
    rs.classify(dataset_of(store, chunked=False))
    spent["reading and classifying"] = time.process_time() - start
    for stage, taken in spent.items():
        show(f"stage: {stage}", f"{taken:.2f} core-s, {taken / spent.total():.0%}")
    size = sum(path.stat().st_size for path in (scratch / "store").rglob("*") if path.is_file())
    show("speed.toml: blocks, and size on disk", f"{plan.blocks}, {size / 1e6:.0f} MB")
