"""The rare limit, the cost of a contest, and the bundled studies of types and strategies."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measure import median_and_range, run, show

import rulespace as rs
from rulespace.model.games.groups import compositions
from rulespace.model.registry import REGISTRY

_ALONE: dict[str, Any] = {"workers": 1, "progress": False}


def _cpu(function: Callable[[], Any]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def _numpy_rare_limit(game: Any, beta: float, N: int) -> Any:
    """What a careful user would write for `fermi`. It subtracts, so tiny shares are lost."""
    k, own = np.arange(1, N), np.diag(game)
    invader = ((k - 1) * own[None, :, None] + (N - k) * game.T[:, :, None]) / (N - 1)
    resident = (k * game[:, :, None] + (N - k - 1) * own[:, None, None]) / (N - 1)
    invasion = 1 / (1 + np.exp(np.cumsum(beta * (resident - invader), axis=2)).sum(axis=2))
    flow = (invasion - np.diag(invasion.sum(axis=1))).T
    flow[0] = 1
    return np.linalg.solve(flow, np.eye(len(game))[0])


def rare_limit(folder: Path) -> None:
    point, betas = {"rho": 1 / 3, "error": 0.01}, np.linspace(0.1, 3, 2000)
    values = {name: np.array([value]) for name, value in point.items()}
    (game,) = REGISTRY.find("game", "memory-one").payoffs_beside(values, 1, compositions(16, 1))

    def ours() -> Any:
        return rs.sweep("fermi", game, beta=betas, N=100, mu="rare", outputs=["share"], **_ALONE)

    def theirs() -> Any:
        return [_numpy_rare_limit(game, beta, 100) for beta in betas]

    assert np.allclose(ours()["share"][0], theirs(), atol=1e-8)
    pairs = [(_cpu(theirs), _cpu(ours)) for _ in range(3)]
    ratio, text = median_and_range([numpy / own for numpy, own in pairs])
    show("rare limit of 16 strategies, a point", f"{min(own for _, own in pairs) / 2:.2f} ms")
    show("  times as fast as NumPy, on one core", text, ">= 1", ratio >= 1)


def advantage(folder: Path) -> None:
    def seconds(N: int) -> float:
        axes = {"A": np.linspace(0, 1, 16), "rho": 0.2, "beta": 5, "N": N, **_ALONE}
        return _cpu(
            lambda: rs.sweep("SDUC", "donation", mutants="fermi", outputs="advantage", **axes)
        )

    seconds(100)
    ratio, text = median_and_range([seconds(100_000) / seconds(10_000) for _ in range(3)])
    show("advantage at N = 100,000 against 10,000", text, "about 10", ratio < 15)


def bundled_populations(scratch: Path) -> None:
    for name in ("contest", "imitators", "optional-automata", "loners", "punishment", "memory-one"):
        taken = run(name, scratch / "store").seconds
        show(f"rulespace run {name}", f"{taken:.1f} s", "< 120", taken < 120)
