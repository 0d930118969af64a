"""Exact chains on counts, as whole processes: against SciPy and EGTtools, and at their limits."""

import os
import statistics
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

import counts_baseline
import numpy as np
import types_baseline
from measure import COMMAND, HERE, process, run, show, write_study

import rulespace as rs

_ONE_CORE = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_EGTTOOLS = """
import time, numpy as np, egttools as egt
from scipy.sparse import identity
from scipy.sparse.linalg import spsolve
began, rhos = time.process_time(), np.linspace(0.05, 0.6, 5)
for rho in rhos:
    matrix = np.array([[1 - rho, -rho, 0.2], [1, 0, 0.2], [0.2, 0.2, 0.2]])
    game = egt.games.Matrix2PlayerGameHolder(3, matrix)
    moves = egt.analytical.PairwiseComparison(100, game).calculate_transition_matrix(1.0, 0.04 / 3)
    flow = (moves.T - identity(moves.shape[0])).tocsc()
    spsolve(flow[1:, 1:], -flow[1:, [0]].toarray().ravel())
print((time.process_time() - began) / len(rhos) * 1e3)
"""


def _seconds_a_point(command: list[Any]) -> float:
    """From a script that prints its milliseconds first."""
    printed = subprocess.run(command, capture_output=True, text=True, check=True, env=_ONE_CORE)
    return float(printed.stdout.split()[0]) / 1e3


def _against(script: str, study: str, points: int, store: Path) -> float:
    """Show the ratio of a script's time to ours, and return our seconds."""
    run(HERE / study, store)  # compiles
    pairs = [
        (points * _seconds_a_point([sys.executable, HERE / script]), run(HERE / study, store))
        for _ in range(3)
    ]
    theirs = statistics.median(baseline for baseline, _ in pairs)
    ours = statistics.median(usage.seconds for _, usage in pairs)
    cpu = statistics.median(usage.cpu_seconds for _, usage in pairs)
    show(f"{script}, scaled to {points:,} points", f"{theirs:.0f} s")
    show(f"rulespace run {study}", f"{ours:.1f} s, {cpu:.1f} s of CPU")
    show("   times as fast (the goal is 40)", f"{theirs / ours:.0f}", "10", theirs >= 10 * ours)
    return ours


def three_strategies(scratch: Path) -> None:
    """EGTTOOLS_PYTHON may name an interpreter that has EGTtools."""
    ours = _against("counts_baseline.py", "speed-strategies.toml", 3000, scratch / "store")
    point = rs.open(scratch / "store")["share"].sel(beta=1).isel(rho=30, sigma=3)
    rho, sigma = float(point["rho"]), float(point["sigma"])
    game = np.array([[1 - rho, -rho, sigma], [1, 0, sigma], [sigma] * 3])
    gap = np.abs(point.values.ravel() - counts_baseline.shares(game, 1.0, 0.02, 100)).max()
    show("   difference at one point", f"{gap:.0e}")
    python = os.environ.get("EGTTOOLS_PYTHON", sys.executable)
    if subprocess.run(
        [python, "-c", "import egttools"], capture_output=True, check=False
    ).returncode:
        show("EGTtools", "skipped: pip install egttools")
        return
    theirs = 3000 * _seconds_a_point([python, "-c", _EGTTOOLS])
    show("EGTtools' matrix and SciPy's solver, scaled", f"{theirs:.0f} s")
    show("   times as fast", f"{theirs / ours:.0f}")


def two_types(scratch: Path) -> None:
    _against("types_baseline.py", "speed-types.toml", 12_000, scratch / "store")
    point = rs.open(scratch / "store")["type_abundance"].sel(beta=1).isel(rho=30, A=20)
    theirs = types_baseline.abundances(float(point["rho"]), float(point["A"]), 1.0, 0.02, 50)
    show("   difference at one point", f"{np.abs(point.values.ravel() - theirs).max():.0e}")


def largest_counts(scratch: Path) -> None:
    """Four points of each, at weak and at strong selection, on one worker."""
    types = tomllib.loads((HERE / "speed-types.toml").read_text()) | {"title": ""}
    strategies = {"rules": "fermi", "game": "optional-donation"}
    axes = {"rho": 0.3, "beta": [0.1, 1, 10, 1e4], "mu": 0.02}
    for name, study, more in [
        ("two types at N = 1,000", types, {"A": 0.4, "N": 1000}),
        ("three strategies at N = 500", strategies, {"sigma": 0.2, "N": 500}),
    ]:
        path = write_study(scratch / "s.toml", study | {"axes": axes | more})
        usage = process([*COMMAND, "run", path, "-o", scratch / f"{more['N']}", "--workers", 1])
        figure = f"{usage.megabytes:.0f} MB, {usage.seconds / 4:.1f} s a point"
        show(name, figure, "1000 MB", usage.megabytes < 1000)
