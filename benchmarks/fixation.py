"""Skipping idle updates: in runs to fixation against a user's compiled loop, and in windows."""

import subprocess
import sys
import time
import tomllib
from pathlib import Path

from measure import HERE, median_and_range, run, show

import rulespace as rs

_STUDY = HERE / "speed-fixation.toml"
#: At beta = 10 on a lattice with summed payoffs: a rule, a game and its parameters.
_WINDOWS = {
    "SDUC, which seldom switches": ("SDUC", "donation", {"A": 0, "rho": 0.3}),
    "fermi with mu = 1e-4, coordination": ("fermi", [[1, 0], [0.3, 1]], {"mu": 1e-4}),
    "fermi, a busy coexistence": ("fermi", [[1, 0], [1.02, 0]], {}),
}


def _baseline_seconds() -> float:
    """fixation_baseline.py on speed-fixation.toml, from the rate that it prints."""
    study = tomllib.loads(_STUDY.read_text())
    printed = subprocess.check_output([sys.executable, HERE / "fixation_baseline.py"], text=True)
    rate = float(printed.split()[0].replace(",", ""))
    return len(study["axes"]["b"]) * study["simulation"]["runs"] / rate


def fixation(scratch: Path) -> None:
    run(_STUDY, scratch / "store")  # compiles
    pairs = [(_baseline_seconds(), run(_STUDY, scratch / "store").seconds) for _ in range(3)]
    show("fixation_baseline.py on speed-fixation.toml, scaled", f"{min(pairs)[0]:.0f} s")
    show("rulespace run speed-fixation.toml", f"{min(ours for _, ours in pairs):.1f} s")
    ratio, text = median_and_range([theirs / ours for theirs, ours in pairs])
    show("times as fast as the baseline", text, ">= 10", ratio >= 10)
    show("   the goal", text, ">= 30", ratio >= 30)


def _window_seconds(name: str, generations: int, skips: bool) -> float:
    rule, game, own = _WINDOWS[name]
    settings = {"replicates": 2, "generations": generations, "skip_idle": skips}
    start = time.process_time()
    rs.solve(
        rule, game, network="lattice", N=10**4, payoffs="sum", beta=10, simulation=settings, **own
    )
    return time.process_time() - start


def skip_idle(scratch: Path) -> None:
    for name in _WINDOWS:
        for skips in (False, True):
            _window_seconds(name, 10, skips)  # compiles
        pairs = [[_window_seconds(name, 10**4, skips) for skips in (False, True)] for _ in range(3)]
        _, text = median_and_range([plain / skipping for plain, skipping in pairs])
        show(f"skip_idle, times as fast: {name}", text)
