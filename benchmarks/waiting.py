"""Where a user waits for little: small commands, failing points, and preparing a study."""

import os
import shutil
import statistics
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from measure import COMMAND, Usage, median_and_range, process, run, show, speed_study, write_study

import rulespace as rs
from rulespace.running.execute import missing_blocks
from rulespace.store.backends.locate import files_at
from rulespace.store.create import prepare_store
from rulespace.study.parse import load_study

_RAISING_PLUGIN = """
import numpy as np, rulespace as rs
def fragile(me, k, limit):
    if np.any(np.asarray(k) > limit):
        raise ValueError("k is too large")
    return k if me.cooperates else 0.2
PLUGIN = rs.Rule("fragile", fragile)
"""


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


def keep_going(scratch: Path) -> None:
    """1,000 points at N = 100, of which a random half fail, against the same with none failing."""
    (plugin := scratch / "plugin.py").write_text(_RAISING_PLUGIN)
    exec(_RAISING_PLUGIN, loaded := {})
    rs.register(loaded["PLUGIN"], replace=True)
    k = np.random.default_rng(0).permutation(np.arange(1, 1001) / 1000).tolist()
    kinds: dict[str, dict[str, Any]] = {
        "a rule that raises": {"rules": "fragile"},
        "a formula above 1": {"rules": "f", "formulas": {"f": "k / limit * sigmoid(payoff + 9)"}},
    }

    def both_ways(rules: dict[str, Any], limit: float) -> np.ndarray:
        """The seconds of the command, and of `sweep` in a process that has run it before."""
        study = {
            "game": "donation",
            "axes": {"k": k, "limit": limit, "rho": 0.1, "N": 100},
            **rules,
        }
        command = [*COMMAND, "run", write_study(scratch / "s.toml", study), "--keep-going"]
        command += ["-o", scratch / "store", "--overwrite", "--plugin", plugin]
        whole = process(command, code=int(limit < 1)).seconds
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            rs.sweep(game="donation", keep_going=True, progress=False, **rules, **study["axes"])
        return np.array([whole, time.perf_counter() - start])

    for name, rules in kinds.items():
        both_ways(rules, 1)
        whole, inside = np.transpose(
            [both_ways(rules, 0.5) / both_ways(rules, 1) for _ in range(3)]
        )
        ratio, text = median_and_range(whole.tolist())
        show(f"--keep-going, half failing: {name}", text, "<= 10", ratio <= 10)
        show("   start-up aside", median_and_range(inside.tolist())[1])


def preparing(scratch: Path) -> None:
    """CPU time to read and check a study, plan its blocks and make its store; and dry runs."""
    axes = {"A": [0.2, 0.5], "beta": [1, 5], "N": 20}

    def study(formulas: int, games: int) -> dict[str, Any]:
        random = np.random.default_rng([formulas, games])  # a formula is traced once a process
        texts = {
            f"f{k}": f"sigmoid(beta * (A - payoff + {random.random()})) * {random.random()}"
            for k in range(formulas)
        }
        rules = {"rules": list(texts), "formulas": texts} if formulas else {"rules": "automata"}
        matrices = {f"g{k}": random.random((2, 2)).tolist() for k in range(games)}
        return {**rules, "games": matrices, "axes": axes}

    def prepare(formulas: int, games: int) -> float:
        path = write_study(scratch / "s.toml", study(formulas, games))
        start = time.process_time()
        store, plan = prepare_store(load_study(path), files_at(scratch / "store"), overwrite=True)
        missing_blocks(plan, store)
        return time.process_time() - start

    prepare(1, 1)
    for name, usual, tenfold in (
        ("100 formulas", (100, 1), (1000, 1)),
        ("3,000 games", (0, 3000), (0, 30000)),
    ):
        small, large = prepare(*usual), prepare(*tenfold)
        show(f"preparing {name}", f"{small:.1f} s")
        show(
            "   ten times as many, as a ratio", f"{large / small:.1f}", "<= 15", large <= 15 * small
        )
    show("preparing 100 formulas in 3,000 games", f"{prepare(100, 3000):.1f} s")

    dry_runs = {"100 formulas": study(100, 1)}
    for name, count in (("1e12 points", 2000), ("1e13 points", 19800)):
        dry_runs[name] = huge = speed_study()
        for axis, length in (("A", count), ("rho", 3000), ("beta", 3500)):
            huge["axes"][axis]["num"] = length
    for name, given in dry_runs.items():
        path = write_study(scratch / "s.toml", given)
        used = process([*COMMAND, "run", path, "-o", scratch / "unused", "--dry-run"])
        figure = f"{used.cpu_seconds:.1f} s of CPU, {used.megabytes:.0f} MB"
        show(f"a dry run of {name}", figure, "< 1000 MB", used.megabytes < 1000)
