"""`rulespace run` as a whole process: against the NumPy script, at start-up, and at scale."""

import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

from measure import (
    COMMAND,
    HERE,
    QUIET,
    Usage,
    process,
    run,
    seconds,
    show,
    speed_study,
    write_study,
)

_PARAMETER_POINTS = 301 * 99 * 41


def baseline_seconds() -> float:
    """numpy_baseline.py on speed.toml, from the rates that it prints for its sample of the grid."""
    script = [sys.executable, HERE / "numpy_baseline.py"]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    rates = re.findall(r"([\d,]+) points/s", printed)
    return sum(16 * _PARAMETER_POINTS / float(rate.replace(",", "")) for rate in rates)


def speed(scratch: Path) -> None:
    study = speed_study()
    axes = study["axes"]
    plane = {"T": {"start": 0, "stop": 2, "num": 11}, "S": {"start": -1, "stop": 1, "num": 9}}
    matrix = {"A": axes["A"], **plane, "beta": axes["beta"], "N": axes["N"], "R": 1, "P": 0}
    strong = {**axes, "beta": {**axes["beta"], "start": 100, "stop": 1e4}}
    variants = {
        "speed.toml": study,
        "default outputs": {key: value for key, value in study.items() if key != "outputs"},
        "beta from 100 to 1e4": {**study, "axes": strong},
        "a general matrix": {**study, "game": "matrix", "axes": matrix},
    }
    run("automata", scratch / "store")  # compiles
    runs: dict[str, list[Usage]] = {name: [] for name in variants}
    baselines = []
    for _ in range(5):  # interleaved, so that a slow minute hits all alike
        baselines.append(baseline_seconds())
        for name, variant in variants.items():
            runs[name].append(run(write_study(scratch / "s.toml", variant), scratch / "store"))
    times = {name: statistics.median(r.seconds for r in found) for name, found in runs.items()}
    ours, baseline = times.pop("speed.toml"), statistics.median(baselines)
    memory = max(r.megabytes for r in runs["speed.toml"])
    show(
        "numpy_baseline.py on speed.toml, scaled",
        f"{baseline:.0f} s ({min(baselines):.0f} to {max(baselines):.0f})",
    )
    show("rulespace run speed.toml", f"{ours:.1f} s")
    show("times as fast as the baseline", f"{baseline / ours:.0f}", ">= 40", baseline >= 40 * ours)
    show("   peak memory", f"{memory:.0f} MB", "< 1000", memory < 1000)
    for (name, taken), limit in zip(times.items(), (1.5, 3, 3), strict=True):
        ratio = taken / ours
        show(f"time with {name}, as a ratio", f"{ratio:.2f}", f"<= {limit}", ratio <= limit)


def startup(scratch: Path) -> None:
    helped = seconds(lambda: process([*COMMAND, "--help"]), 5)
    show("rulespace --help", f"{helped:.2f} s", "< 0.3", helped < 0.3)

    def all_at_once(cache: Path, count: int) -> int:
        env = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [*COMMAND, "run", "automata", "-o"]
        children = [
            subprocess.Popen([*command, cache.parent / f"{count}-{k}"], env=env, **QUIET)
            for k in range(count)
        ]
        return sum(child.wait() == 0 for child in children)

    good = all_at_once(scratch / "shared-cache", 8)
    show("processes that succeed, compiling at once", f"{good} of 8", "all", good == 8)
    (scratch / "file").touch()  # not even root can make a folder here
    good = all_at_once(scratch / "file", 1)
    show("runs with nowhere to write a cache", "yes" if good else "no", "yes", bool(good))


def billion(scratch: Path) -> None:
    """Run and classify 1e8 and 1e9 points."""
    found = []
    for count in (625, 6250):
        axes = {**speed_study()["axes"], "N": 10}
        axes["A"]["num"], axes["rho"]["num"], axes["beta"]["num"] = count, 100, 100
        study = {"rules": "automata", "game": "donation", "outputs": ["abundance"], "axes": axes}
        found.append(_large_run(write_study(scratch / "s.toml", study), scratch / "store"))
        (usage, began), points = found[-1], count * 16e4
        show(
            f"{points:.0e} points: time, peak memory",
            f"{usage.seconds:.1f} s, {usage.megabytes:.0f} MB",
        )
    (small, early), (large, began) = found
    show("1e9: peak memory", f"{large.megabytes:.0f} MB", "< 1000", large.megabytes < 1000)
    ratio = large.megabytes / small.megabytes
    show("1e9 over 1e8: peak memory", f"{ratio:.2f}", "<= 1.2", ratio <= 1.2)
    ratio = large.seconds / 10 / small.seconds
    show("1e9 over 1e8: time a point, whole process", f"{ratio:.2f}", "<= 1.2", ratio <= 1.2)
    # Start-up is a third of the smaller run, so compare what follows the first block too.
    ratio = (large.seconds - began) / 10 / (small.seconds - early)
    show("1e9 over 1e8: time a point, once started", f"{ratio:.2f}", "<= 1.2", ratio <= 1.2)
    show("1e9: first block finished after", f"{began:.1f} s", "< 5", began < 5)


def _large_run(study: Path, store: Path) -> tuple[Usage, float]:
    shutil.rmtree(store, ignore_errors=True)
    start, began = time.perf_counter(), [0.0]

    def first_block() -> bool:
        began[0] = time.perf_counter() - start
        return any(store.glob("progress/*/c.*"))

    return run(study, store, watch=first_block), began[0]
