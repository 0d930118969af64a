"""Each query's time and peak memory on 1e8 points, and the export of 7 million as CSV."""

import os
from pathlib import Path

from measure import COMMAND, process, run, seconds, show, speed_study, write_study

_REGION = "A + rho < 1 + 1 / beta"
#: The words after `rulespace`; the store comes second.
_QUERIES = {
    "classify": ["classify"],
    "classify --top --no-trivial": ["classify", "--top", 5, "--no-trivial"],
    "classify --by letter": ["classify", "--by", "letter"],
    "classify --by dynamics": ["classify", "--by", "dynamics"],
    "classify, a region": ["classify", "--where", _REGION],
    "compare --no-trivial": ["compare", "--no-trivial"],
    "compare, a region, drawn": ["compare", "--where", _REGION, "-o", "x.png"],
    "trend, a region": ["trend", "--along", "A", "--where", _REGION],
    "boundary --level RULE": ["boundary", "--along", "A", "--level", "SSUS", "-o", "x.nc"],
    "plot winners": ["plot", "winners"],
    "plot difference": ["plot", "difference", "--where", "rule=SDUC,SSUS"],
    "plot atlas --top": ["plot", "atlas", "--top", 4],
    "report": ["report", "-o", "x.html"],
}


def _store(scratch: Path, values_of_a: int, **more: object) -> Path:
    """The 16 automata, at 160,000 points for each value of A."""
    axes = {**speed_study()["axes"], "N": 10}
    axes["A"]["num"], axes["rho"]["num"], axes["beta"]["num"] = values_of_a, 100, 100
    study = {"rules": "automata", "game": "donation", "axes": axes, **more}
    run(write_study(scratch / "s.toml", study), scratch / "store")
    return scratch / "store"


def queries(scratch: Path) -> None:
    store = _store(scratch, 625, outputs=["abundance"])
    for name, (command, *options) in _QUERIES.items():
        used = process([*COMMAND, command, store, *options], cwd=scratch)
        figure = f"{used.seconds:.1f} s, {used.megabytes:.0f} MB"
        show(f"1e8 points: {name}", figure, "< 500 MB", used.megabytes < 500)


def export(scratch: Path) -> None:
    store, table = _store(scratch, 44), scratch / "x.csv"
    used = process([*COMMAND, "export", store, "-o", table])
    size = table.stat().st_size
    figure = f"{used.seconds:.1f} s, {used.megabytes:.0f} MB"
    show(f"7e6 points as CSV, {size / 1e9:.2f} GB", figure, "< 500 MB", used.megabytes < 500)

    def write() -> None:
        with table.open("wb") as file:
            for _ in range(size // len(block)):
                file.write(block)

    block = os.urandom(2**20)
    show("   only writing as many bytes", f"{seconds(write):.1f} s")
