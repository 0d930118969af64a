"""The mean field of three strategies against SciPy, and what a simulated update costs."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import show
from scipy.integrate import solve_ivp
from scipy.special import expit

import rulespace as rs

_POINT = {"sigma": 0.2, "beta": 1, "mu": 0.02}


def _cpu(function: Callable[[], Any]) -> float:
    function()  # compiles
    start = time.process_time()
    function()
    return time.process_time() - start


def _scipy_end(rho: float) -> Any:
    """What a careful user would write for `fermi`. It only hopes that the time is long enough."""
    game = np.array([[1 - rho, -rho, 0.2], [1, 0, 0.2], [0.2, 0.2, 0.2]])

    def slope(time: float, x: Any) -> Any:
        payoff = game @ x
        fluxes = x[:, None] * (0.98 * x * expit(payoff - payoff[:, None]) + 0.02 / 3)
        return fluxes.sum(axis=0) - fluxes.sum(axis=1)

    return solve_ivp(slope, (0, 1e4), np.full(3, 1 / 3), "LSODA", rtol=1e-8, atol=1e-11).y[:, -1]


def flow_of_shares(folder: Path) -> None:
    rho = np.linspace(0.05, 0.6, 4000)
    ours = partial(
        rs.sweep, "fermi", "optional-donation", rho=rho, workers=1, progress=False, **_POINT
    )
    sample = rho[::100]
    assert np.allclose(ours()["equilibrium_share"][0, ::100], [*map(_scipy_end, sample)], atol=1e-6)
    own, scipy = _cpu(ours) / len(rho), _cpu(lambda: [*map(_scipy_end, sample)]) / len(sample)
    show("mean field of three strategies, a point", f"{own * 1e3:.2f} ms")
    show("  times as fast as SciPy, on one core", f"{scipy / own:.1f}")


def simulated_counts(folder: Path) -> None:
    updates, costs = 2 * 10**7, {}
    for N in (10**3, 10**5, 10**7):
        own = {"N": N, "generations": updates // N, "every": updates // 10, **_POINT}
        run = partial(rs.simulate, "fermi", "optional-donation", rho=0.3, workers=1, **own)
        costs[N] = _cpu(run) / updates
        show(f"three strategies among {N:,}, an update", f"{costs[N] * 1e9:.0f} ns")
    show("  at 10,000,000, times that at 100,000", f"{costs[10**7] / costs[10**5]:.2f}")
