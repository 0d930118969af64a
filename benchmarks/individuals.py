"""The cost of an update on a lattice, with more strategies and with personal values."""

import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

from measure import median_and_range, show

import rulespace as rs

_UPDATES = 10**7  # in the shorter run
_LATTICE = {"network": "lattice", "rho": 0.1, "mu": 0.01}


def _nanoseconds(rule: str, game: str, N: int, **point: Any) -> float:
    """The processor's time for an update. Two lengths of run take out the cost of starting."""
    simulate = partial(rs.simulate, rule, game, N=N, **_LATTICE, **point)
    generations, times = max(_UPDATES // N, 20), []
    for length in (generations, 3 * generations):
        start = time.process_time()
        simulate(generations=length)
        times.append(time.process_time() - start)
    return (times[1] - times[0]) / (2 * generations * N) * 1e9


def _compare(what: str, most: float, plain: Any, general: Any) -> None:
    plain(), general()  # compiles
    pairs = [(plain(), general()) for _ in range(3)]
    ratio, text = median_and_range([after / before for before, after in pairs])
    before, after = map(statistics.median, zip(*pairs, strict=True))
    show(f"{what}: {after:.1f} against {before:.1f} ns", text, f"<= {most}", ratio <= most)


def lattice_strategies(scratch: Path) -> None:
    show("an update with three strategies, over one with two", "")
    for rule, more in (("fermi", {}), ("aspiration", {"A": 0.5}), ("death-birth", {})):
        for N in (100**2, 500**2):
            two = partial(_nanoseconds, rule, "donation", N, beta=5, **more)
            three = partial(_nanoseconds, rule, "optional-donation", N, beta=5, sigma=0.3, **more)
            _compare(f"   {rule}, N = {N:,}", 3, two, three)


def personal_aspirations(scratch: Path) -> None:
    show("an update with personal aspirations, over one with a common one", "")
    for N in (100**2, 500**2):
        run = partial(_nanoseconds, "SDUC", "donation", N, beta=5)
        personal = partial(run, individuals={"A": {"normal": [0.5, 0.2]}})
        _compare(f"   SDUC, N = {N:,}", 4, partial(run, A=0.5), personal)
