"""What it costs to add 5% to a study."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from measure import seconds, show

import rulespace as rs

_STUDIES: dict[str, dict[str, Any]] = {
    "three-band": {"rules": "three-band", "margin": 0.1, "N": [10_000, 30_000]},
    # So quick that copying and writing cost much of what computing does.
    "light three-band": {"rules": "three-band", "margin": 0.1, "N": [1000, 3000]},
    "lattice": {"rules": "SDUC", "network": "lattice", "N": 400, "beta": 5},
}


def _growth(scratch: Path, name: str, count: int = 100) -> tuple[float, float, float]:
    """The seconds of a fresh run, of a grown one, and of a grown one with its axes reversed."""
    A = np.linspace(-1, 2, count + count // 20)
    study = {"A": A, "rho": np.linspace(0.1, 0.9, 9), "beta": np.geomspace(0.1, 100, 10)}
    study |= _STUDIES[name]

    def run(store: str, keywords: dict[str, Any]) -> float:
        shutil.rmtree(scratch / store, ignore_errors=True)
        place = {"store": scratch / store, "progress": False}
        return seconds(lambda: rs.sweep(game="donation", **place, **keywords), 1)

    run("old", study | {"A": np.delete(A, np.s_[10::21])})  # the new values lie among the old
    grown = study | {"reuse": scratch / "old"}
    return run("new", study), run("new", grown), run("new", dict(reversed(grown.items())))


def growing(scratch: Path) -> None:
    for name in _STUDIES:
        fresh, *grown = _growth(scratch, name)
        for way, taken in zip(("", ", axes reversed"), grown, strict=True):
            figure = f"{taken / fresh:.1%} of {fresh:.1f} s"
            target = () if name.startswith("light") else ("< 15%", taken < 0.15 * fresh)
            show(f"adding 5% to a {name} study{way}", figure, *target)
