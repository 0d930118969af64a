"""Timing helpers for the benchmarks. Processes need Linux or macOS."""

import json
import math
import shutil
import statistics
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "rulespace"]
QUIET: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float = math.nan


def seconds(function: Callable[[], Any], repeats: int = 3) -> float:
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


# A child's peak memory starts from its parent's, so a small process stands in between.
_STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[2:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
assert done.returncode == int(sys.argv[1]), done
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_maxrss, used.ru_utime + used.ru_stime)
"""


def process(
    command: list[Any], watch: Callable[[], bool] | None = None, code: int = 0, **options: Any
) -> Usage:
    """What a process uses, which must exit with ``code``. ``watch`` is polled until it is true."""
    arguments = [sys.executable, "-c", _STOPWATCH, str(code), *map(str, command)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, **options) as child:
        while watch and not watch() and child.poll() is None:
            time.sleep(0.02)
        taken, peak, cpu = map(float, child.communicate()[0].split())
    return Usage(taken, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, cpu)


def run(study: Path | str, store: Path, **options: Any) -> Usage:
    """`rulespace run` into a fresh store."""
    shutil.rmtree(store, ignore_errors=True)
    return process([*COMMAND, "run", study, "-o", store], **options)


def speed_study() -> dict[str, Any]:
    return tomllib.loads((HERE / "speed.toml").read_text())


def write_study(path: Path, study: dict[str, Any]) -> Path:
    def toml(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(v)}" for key, v in value.items()) + "}"
        return json.dumps(value)

    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in study.items()))
    return path


def median_and_range(ratios: list[float]) -> tuple[float, str]:
    """The median, and its text with the range."""
    median = statistics.median(ratios)
    return median, f"{median:.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def show(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    mark = {None: "", True: "met", False: "MISSED"}[met]
    print(f"{what:<58} {figure:<26} {target:<12} {mark}".rstrip(), flush=True)
