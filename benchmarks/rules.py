"""Rules other than the 16 automata: whole studies, a point against an automaton's, compiling."""

import os
import statistics
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import (
    HERE,
    Usage,
    run,
    seconds,
    show,
    speed_study,
    write_study,
)

import rulespace as rs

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


def _median(study: Path, store: Path) -> Usage:
    """Of three runs, once the kernels are cached."""
    runs = [run(study, store) for _ in range(4)][1:]
    return Usage(statistics.median(r.seconds for r in runs), max(r.megabytes for r in runs))


def other_rules(scratch: Path) -> None:
    """Each study as a whole process, and its time a point over that of speed.toml."""

    def measured(study: dict[str, Any]) -> tuple[Usage, float]:
        usage = _median(write_study(scratch / "s.toml", study), scratch / "store")
        return usage, usage.seconds / rs.open(scratch / "store")["abundance"].size

    _, automata = measured(speed_study())
    studies = {
        "speed-rules.toml": _study("speed-rules"),
        "speed-three-band.toml": _study("speed-three-band"),
        "the automata, five players, N = 1000": _FIVE_PLAYERS,
    }
    for name, study in studies.items():
        usage, a_point = measured(study)
        figure = f"{usage.seconds:.1f} s, {usage.megabytes:.0f} MB"
        show(name, figure, "< 1000 MB", usage.megabytes < 1000)
        show("   time a point over that of speed.toml", f"{a_point / automata:.1f}")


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
