"""Runs to fixation, against the compiled loop that a user would write."""

import subprocess
import sys
import tomllib
from pathlib import Path

from measure import HERE, median_and_range, run, show

_STUDY = HERE / "speed-fixation.toml"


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
