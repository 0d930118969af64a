"""A million cases against a grid of as many points, and the largest bundled space."""

import statistics
from pathlib import Path

import numpy as np
from measure import run, seconds, show, write_study

import rulespace as rs

_SIDE = 100  # the grid has its cube of points


def cases(scratch: Path) -> None:
    ranges = {
        "A": {"start": -1, "stop": 2},
        "rho": {"start": 0.05, "stop": 0.95},
        "beta": {"start": 0.01, "stop": 100, "log": True},
    }
    axes = {name: {**spec, "num": _SIDE} for name, spec in ranges.items()}
    share = np.random.default_rng(0).random((3, _SIDE**3))
    table = {"A": 3 * share[0] - 1, "rho": 0.05 + 0.9 * share[1], "beta": 10 ** (4 * share[2] - 2)}
    rows = np.transpose(list(table.values()))
    np.savetxt(scratch / "cases.csv", rows, "%.9g", ",", header=",".join(table), comments="")

    def sweep(rules: str, **points: object) -> float:
        return seconds(lambda: rs.sweep(rules, "donation", N=100, progress=False, **points))

    for rules in ("SDUC", "automata"):
        ratio = sweep(rules, cases=table) / sweep(rules, **axes)
        show(f"a million cases against a grid, {rules}", f"{ratio:.2f}", "<= 2", ratio <= 2)

    common = {"rules": "automata", "game": "donation", "axes": {"N": 100}}
    studies = {
        "a grid": {**common, "axes": {**axes, "N": 100}},
        "a Sobol sample": {**common, "cases": {"sobol": _SIDE**3, **ranges}},
        "a CSV file": {**common, "cases": {"file": "cases.csv"}},
    }
    taken = {}
    for name, study in studies.items():
        runs = [run(write_study(scratch / "s.toml", study), scratch / "store") for _ in range(3)]
        taken[name] = statistics.median(one.seconds for one in runs)
        ratio, memory = taken[name] / taken["a grid"], max(one.megabytes for one in runs)
        figure = f"{taken[name]:.1f} s, {ratio:.2f}, {memory:.0f} MB"
        show(
            f"whole process, 16 rules, {name}", figure, "<= 2, < 1000", ratio <= 2 and memory < 1000
        )


def bundled(scratch: Path) -> None:
    taken = run("peer-aware", scratch / "store").seconds
    show("rulespace run peer-aware", f"{taken:.1f} s", "< 60", taken < 60)
