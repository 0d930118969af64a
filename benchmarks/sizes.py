"""The size of the population: a traced rule against an automaton, and cases with their own N."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import show

import rulespace as rs

_FOUR = ["abundance", "spread", "mode", "p_majority"]
_sweep = partial(rs.sweep, game="snowdrift", outputs=_FOUR, workers=1, progress=False)


def _ratio(first: Callable[[], Any], second: Callable[[], Any]) -> float:
    """The processor time for a point of one sweep over that of another: the median of five."""

    def cost(sweep: Callable[[], Any]) -> float:
        start = time.process_time()
        points = sweep()["abundance"].size
        return (time.process_time() - start) / points

    return statistics.median([cost(first) / cost(second) for _ in range(6)][1:])  # one compiles


def traced_sizes(scratch: Path) -> None:
    """Imitation and introspection against SDUC, in a snowdrift game on one core."""
    beta = np.geomspace(0.01, 100, 21)
    for N, count in ((1000, 1500), (100_000, 400), (10**9, 8)):
        axes = {"rho": np.linspace(0.05, 0.95, count), "beta": beta, "N": N}
        automaton = partial(_sweep, "SDUC", A=np.linspace(0, 1, 8), **axes)
        for rule, mu in (("fermi", 0), ("fermi", 0.01), ("introspection", 0)):
            ratio = _ratio(partial(_sweep, rule, mu=mu, **axes), automaton)
            what = f"{rule} at mu = {mu} over SDUC, a point at N = {N:,}"
            show(what, f"{ratio:.1f}", "<= 7, goal 3", ratio <= 7)


def own_sizes(scratch: Path) -> None:
    """20,000 random cases with N from 10 to 20,009, against the same cases at N = 10,000."""
    rng, count = np.random.default_rng(0), 20_000
    cases = {"rho": rng.uniform(0.05, 0.95, count), "beta": 10 ** rng.uniform(-2, 2, count)}
    N, aspiring = 10 + rng.permutation(count), cases | {"A": rng.random(count)}
    for rules, table in (("SDUC", aspiring), ("automata", aspiring), ("fermi", cases)):
        own = partial(_sweep, rules, cases=table | {"N": N})
        ratio = _ratio(own, partial(_sweep, rules, cases=table, N=count // 2))
        show(
            f"cases with their own N over one N, {rules}",
            f"{ratio:.2f}",
            "<= 4, goal 1.5",
            ratio <= 4,
        )
