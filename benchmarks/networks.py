"""Simulation on networks: against a compiled loop and EGTtools, by rule, and at a million nodes."""

import re
import statistics
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import lattice_games_baseline
import networkx as nx
import numpy as np
from measure import HERE, run, show, write_study

import rulespace as rs

_STUDY = HERE / "speed-lattice.toml"
_FORMULA = "sigmoid(beta * (payoff_other + 0.1 - payoff))"
_RULES = {
    "SDUC": "SDUC",
    "fermi": "fermi",
    "death-birth": "death-birth",
    "a formula": rs.Rule.from_formula("envy", _FORMULA),
}
_NETWORKS = {"lattice": ({}, 1.02), "scale-free": ({"degree": 4}, 1.5)}  # with T


def _baseline_seconds() -> float:
    """network_baseline.py on speed-lattice.toml, from the two rates that it prints."""
    study = tomllib.loads(_STUDY.read_text())
    axes, runs = study["axes"], study["simulation"]
    updates = len(axes["T"]) * axes["N"] * runs["replicates"]
    updates *= runs["burn_in"] + runs["generations"]
    script = [sys.executable, HERE / "network_baseline.py"]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    return sum(updates / float(rate) for rate in re.findall(r"\S+e\+\d+", printed))


def lattice(scratch: Path) -> None:
    run(_STUDY, scratch / "store")  # compiles
    pairs = [(_baseline_seconds(), run(_STUDY, scratch / "store").seconds) for _ in range(5)]
    baseline, ours = map(statistics.median, zip(*pairs, strict=True))
    show("network_baseline.py on speed-lattice.toml, scaled", f"{baseline:.0f} s")
    show("rulespace run speed-lattice.toml", f"{ours:.1f} s")
    ratio = baseline / ours
    show("times as fast as the baseline", f"{ratio:.1f}", ">= 5", ratio >= 5)
    show("   the goal", f"{ratio:.1f}", ">= 20", ratio >= 20)


def lattice_games(scratch: Path) -> None:
    """Each loop's time is scaled from whole runs at a few of the study's points."""
    loops = {
        "public-goods": ("r", lambda: lattice_games_baseline.public_goods_rate([4.0, 4.6, 5.0])),
        "nowak-may": ("b", lambda: lattice_games_baseline.nowak_may_rate([1.85, 1.9, 1.95])),
    }
    for name, (axis, rate) in loops.items():
        path = HERE / f"speed-{name}.toml"
        study = tomllib.loads(path.read_text())
        values, runs = study["axes"][axis], study["simulation"]
        points = values["num"] if isinstance(values, dict) else len(values)
        updates = points * study["axes"]["N"] * runs["replicates"]
        baseline = updates * (runs["burn_in"] + runs["generations"]) / rate()
        ours = min(run(path, scratch / "store").seconds for _ in range(2))  # the first compiles
        show(f"{path.name}: the loop, scaled; rulespace run", f"{baseline:.0f} s; {ours:.1f} s")
        ratio = baseline / ours
        show("   times as fast as the baseline", f"{ratio:.1f}", ">= 5", ratio >= 5)
        show("   the goal", f"{ratio:.1f}", ">= 20", ratio >= 20)


def _cpu_seconds(function: Callable[[], Any]) -> float:
    """The least of three calls, since a rate comes from the difference of two such times."""
    times = []
    for _ in range(3):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def _rate(rule: Any, network: str, N: int) -> float:
    """Updates a second on one core. Two lengths of run take out the building of the graph."""
    more, T = _NETWORKS[network]
    point = {"beta": 2.5, "N": N, "mu": 0.01, **more} | ({"A": 2.5} if rule == "SDUC" else {})
    simulate = partial(rs.simulate, rule, [[1, 0], [T, 0]], network=network, payoffs="sum", **point)
    generations = max(10**7 // N, 15)
    short, long = (_cpu_seconds(partial(simulate, generations=k * generations)) for k in (1, 3))
    return 2 * generations * N / (long - short)


def rates(scratch: Path) -> None:
    show("millions of updates a second, N = 1e4, 2.5e5 and 1e6", "")
    for network in _NETWORKS:
        for name, rule in _RULES.items():
            found = (_rate(rule, network, N) / 1e6 for N in (10**4, 500**2, 10**6))
            show(f"   {network}, {name}", ", ".join(f"{rate:.0f}" for rate in found))


def hubs(scratch: Path) -> None:
    show("an update on a scale-free graph, in updates on a lattice; N = 1e4", "")
    for name in ("fermi", "death-birth", "a formula"):
        ratio = _rate(_RULES[name], "lattice", 10**4) / _rate(_RULES[name], "scale-free", 10**4)
        show(f"   {name}", f"{ratio:.1f}", "<= 3", ratio <= 3)
        show("      the goal", f"{ratio:.1f}", "<= 1.5", ratio <= 1.5)


def against_egttools(scratch: Path) -> None:
    try:
        import egttools as egt
        from egttools.numerical.structure import Network
    except ImportError:
        show("EGTtools", "skipped: pip install egttools")
        return
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(100, 100, periodic=True))
    game = egt.games.NormalFormNetworkGame(1, np.array([[0, 1.02], [0, 1]]))
    population = Network(2, 2.5, 0.01, nx.to_dict_of_lists(grid), game)
    population.initialize()
    evolver = egt.numerical.GeneralPopulationEvolver(population)
    theirs = 10**6 / _cpu_seconds(lambda: evolver.evolve(10**6))  # its generation is one update
    ours = _rate("fermi", "lattice", 10**4)
    show(
        f"fermi on a lattice: EGTtools {egt.__version__}, rulespace",
        f"{theirs:.2g}, {ours:.2g} a second",
    )


def million(scratch: Path) -> None:
    axes = {"A": 2.5, "rho": 0.02, "beta": 2.5, "N": 10**6}
    study = {"rules": ["SDUC", "fermi"], "game": "donation", "payoffs": "sum"}
    study["simulation"] = {"replicates": 2, "burn_in": 5, "generations": 10}
    random = {"degree": 4}
    for network, more in {
        "lattice": {},
        "scale-free": random,
        "random-regular": random,
        "erdos-renyi": random,
        "small-world": {**random, "rewiring": 0.1},
    }.items():
        path = write_study(scratch / "s.toml", {**study, "network": network, "axes": axes | more})
        usage = run(path, scratch / "store")
        figure = f"{usage.seconds:.1f} s, {usage.megabytes:.0f} MB"
        show(f"a million nodes, {network}", figure, "< 1000", usage.megabytes < 1000)


def bundled_networks(scratch: Path) -> None:
    known = ["nowak-may-1992", "santos-pacheco-2005", "ohtsuki-2006", "spatial-public-goods"]
    for name in ("networks", *known, "automata-synchronous"):
        taken = run(name, scratch / "store").seconds
        show(f"rulespace run {name}", f"{taken:.1f} s", "< 120", taken < 120)
