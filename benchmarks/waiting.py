"""Where a user waits for little: small commands, failing points, and preparing a study."""

import os
import shutil
import statistics
import sys
from pathlib import Path

from measure import COMMAND, Usage, median_and_range, process, run, show


def small_answers(scratch: Path) -> None:
    """Whole commands in units of `python -c "import xarray"`, interleaved, with bytecode cached."""
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    cached, empty = ({**env, "NUMBA_CACHE_DIR": str(scratch / name)} for name in ("kept", "empty"))
    store, point = scratch / "store", ["SDUC", "donation", "A=0.8", "rho=0.1", "beta=10", "N=100"]

    def compiling() -> Usage:
        shutil.rmtree(scratch / "empty", ignore_errors=True)
        return run("automata", store, env=empty)

    commands = {
        "run automata, from an empty cache": (compiling, 6),
        "run automata": (lambda: run("automata", store, env=cached), 2.2),
        "classify of that store": (lambda: process([*COMMAND, "classify", store], env=cached), 1.7),
        "solve of one point": (lambda: process([*COMMAND, "solve", *point], env=cached), 1.7),
    }
    rounds = []
    for _ in range(6):
        unit = process([sys.executable, "-c", "import xarray"], env=env)
        rounds.append((unit, [command() for command, _ in commands.values()]))
    del rounds[0]  # it fills the caches
    show("import xarray", f"{statistics.median(unit.seconds for unit, _ in rounds):.2f} s")
    for k, (name, (_, limit)) in enumerate(commands.items()):
        ratio, text = median_and_range([used[k].seconds / unit.seconds for unit, used in rounds])
        show(name, text, f"<= {limit}", ratio <= limit)
        in_cpu = [used[k].cpu_seconds / unit.cpu_seconds for unit, used in rounds]
        show("   in CPU time", median_and_range(in_cpu)[1])
