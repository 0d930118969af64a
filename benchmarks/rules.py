"""Rules other than the 16 automata: against release 1, against an automaton, and compiling."""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import (
    COMMAND,
    HERE,
    Usage,
    median_and_range,
    process,
    run,
    seconds,
    show,
    speed_study,
    write_study,
)

import rulespace as rs

_RELEASE_1 = "c519a68"
_CROWD = {
    "content": "sigmoid(beta * (payoff - A - margin))",
    "lonely": "sigmoid(beta * (A + margin - payoff)) * share_other",
    "together": "sigmoid(beta * (A + margin - payoff)) * share_same",
}
_FIVE_PLAYERS = {
    "rules": "automata",
    "game": "public-goods",
    "axes": {
        "A": {"start": -1, "stop": 4, "num": 101},
        "r": {"start": 1, "stop": 5, "num": 41},
        "beta": {"start": 0.01, "stop": 100, "num": 25, "log": True},
        "d": 5,
        "N": 1000,
    },
}


def _study(name: str) -> dict[str, Any]:
    return tomllib.loads((HERE / f"{name}.toml").read_text())


def _install_release_1(scratch: Path) -> dict[str, str]:
    """An environment in which `rulespace` is release 1, with today's libraries."""
    archive = subprocess.check_output(["git", "archive", _RELEASE_1], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "source", filter="data")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", scratch / "site"]
    subprocess.run([*pip, scratch / "source"], check=True, capture_output=True)
    env = {**os.environ, "PYTHONPATH": str(scratch / "site")}
    assert b"1.0.0" in subprocess.check_output([*COMMAND, "--version"], env=env, cwd=scratch)
    return env


def _median(study: Path, store: Path) -> Usage:
    """Of three runs, once the kernels are cached."""
    runs = [run(study, store) for _ in range(4)][1:]
    return Usage(statistics.median(r.seconds for r in runs), max(r.megabytes for r in runs))


def release_1(scratch: Path) -> None:
    env, store = _install_release_1(scratch), scratch / "store"

    def old(study: Path, *flags: Any) -> float:
        shutil.rmtree(store, ignore_errors=True)
        return process([*COMMAND, "run", study, "-o", store, *flags], env=env, cwd=scratch).seconds

    def with_values_of_A(study: dict[str, Any], count: int) -> Path:
        axes = {**study["axes"], "A": {**study["axes"]["A"], "num": count}}
        return write_study(scratch / "sample.toml", {**study, "axes": axes})

    studies = {
        "speed-rules.toml": (_study("speed-rules"), 15),
        "speed-three-band.toml": (_study("speed-three-band"), 30),
        "the automata, five players, N = 1000": (_FIVE_PLAYERS, 10),
    }
    for name, (study, target) in studies.items():
        # Release 1 runs 2 and 12 values of A, and its time is extended along that line.
        few, some = (old(with_values_of_A(study, n), "--workers", 1) for n in (2, 12))
        theirs = few + (some - few) / 10 * (study["axes"]["A"]["num"] - 2)
        ours = _median(write_study(scratch / "s.toml", study), store)
        show(f"{name}: release 1, now", f"{theirs:.0f} s, {ours.seconds:.1f} s")
        ratio = theirs / ours.seconds
        met = ratio >= target and ours.megabytes < 1000
        show(
            "   times as fast; memory", f"{ratio:.0f}; {ours.megabytes:.0f} MB", f">= {target}", met
        )

    study = write_study(scratch / "s.toml", speed_study())
    ratios = [run(study, store).seconds / old(study) for _ in range(6)][1:]
    ratio, figure = median_and_range(ratios)
    show("speed.toml: time over release 1's", figure, "<= 1", ratio <= 1)


def per_point(scratch: Path) -> None:
    """One core, the default outputs, and the grid of speed-three-band.toml."""
    grid = _study("speed-three-band")["axes"]
    chances = {"p_sc": 0.1, "p_uc": 0.9, "p_sd": 0.2, "p_ud": 0.7}
    margin = grid.pop("margin")
    # A rule without A would be solved once for all its values, so rho is finer instead.
    no_A = {"A": None, "rho": np.linspace(0.05, 0.95, 61 * 57)}

    def cost(rules: Any, **more: Any) -> float:
        axes = {key: value for key, value in (grid | more).items() if value is not None}
        sweep = partial(rs.sweep, rules, "donation", workers=1, progress=False, **axes)
        return sweep()["abundance"].size ** -1 * seconds(sweep)

    rho = {"start": 0.05, "stop": 0.95, "num": 57}
    automaton, automata = cost("SDUC", rho=rho), cost("automata", rho=rho)
    show("SDUC alone; each of the 16 automata", f"{automaton * 1e9:.0f}; {automata * 1e9:.0f} ns")
    alone = {
        "fermi": no_A,
        "moran": no_A,
        "death-birth": no_A,
        "moran-linear": {**no_A, "beta": None, "w": np.linspace(0.01, 0.5, 13)},
        "introspection": no_A,
        "stochastic": chances,
        "mix(SDUC, fermi)": {"weight": 0.5},
        "DCDCCC": {"margin": 0.1},
    }
    for rule, more in alone.items():
        ratio = cost(rule, **{"rho": rho} | more) / automaton
        show(f"a point of {rule} over one of SDUC", f"{ratio:.1f}", "goal <= 3", ratio <= 3)
    bands = cost("three-band", margin=margin)
    ratio = bands / automata
    show("a point of three-band over one of the automata", f"{ratio:.1f}", "goal <= 3", ratio <= 3)
    spaces = {
        "peer-aware": cost("peer-aware"),
        "a user's space": cost(rs.RuleSpace.from_formulas("crowd", _CROWD), margin=margin),
    }
    for name, taken in spaces.items():
        show(
            f"a point of {name} over one of three-band",
            f"{taken / bands:.2f}",
            "<= 1",
            taken <= bands,
        )


def compiling(scratch: Path) -> None:
    """A first run less a second, from an empty cache, and then for further rules."""
    env = {**os.environ, "NUMBA_CACHE_DIR": str(scratch / "cache")}
    axes = {"A": 0.5, "rho": 0.1, "beta": 1, "N": 100}
    studies: dict[str, dict[str, Any]] = {
        "a user's space, from an empty cache": {"rules": "crowd", "spaces": {"crowd": _CROWD}},
        "then three-band": {"rules": "three-band"},
        "then peer-aware": {"rules": "peer-aware", "axes": axes},
        "then mix(SDUC, fermi)": {"rules": "mix(SDUC, fermi)", "axes": {**axes, "weight": 0.5}},
    }
    for name, study in studies.items():
        whole = {"game": "donation", "axes": {**axes, "margin": 0.1}, **study}
        path = write_study(scratch / "s.toml", whole)
        first, second = (run(path, scratch / "store", env=env).seconds for _ in range(2))
        show(f"compiling {name}", f"{first - second:.1f} s", "<= 5", first - second <= 5)
