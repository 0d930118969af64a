"""Simulations against results from theory and from other people's programs."""

import numpy as np
import pytest

import rulespace as rs


def test_onsager_and_yang():
    settings = {"burn_in": 300, "generations": 1200}
    point = {"network": "lattice", "N": 48**2, "payoffs": "sum", "x0": 1, "simulation": settings}
    cold, hot = (rs.solve("introspection", [[1, 0], [0, 1]], beta=b, **point) for b in (1, 0.75))
    expected = (1 + (1 - np.sinh(1) ** -4) ** (1 / 8)) / 2
    assert expected == pytest.approx(0.95566, abs=5e-6)
    assert abs(cold["abundance"] - expected) < 4 * cold["abundance_error"] < 0.003
    assert cold["settled"] and not cold["unique"]
    # Below the critical beta, 0.881, the start is forgotten.
    assert abs(hot["abundance"] - 0.5) < 4 * hot["abundance_error"] < 0.06
    assert hot["settled"] and hot["unique"]


@pytest.mark.slow
def test_su_and_stewart_2025():
    networks = ["ring", "random-regular", "erdos-renyi", "scale-free", "small-world"]
    axes = {"A": [0, 6], "beta": 0.01, "N": 100, "degree": 6, "rewiring": 0.3}
    settings = {"burn_in": 20, "generations": 4000}
    game = [[5, -1], [6, 0]]
    found = rs.sweep(["CDCD", "SDUC"], game, network=networks, simulation=settings, **axes)
    sign = 2 * (found["rule"] == "CDCD") - 1
    off = found["abundance"] - (0.5 + sign * 0.01 * (5 - 2 * found["A"]) / 8)
    assert (abs(off) < 4.5 * found["abundance_error"]).all()
    assert abs(off).max() < 0.0015 and abs(off.mean("network")).max() < 0.0006


def test_zhou_2021():
    axes = {"R": 3, "S": 0, "P": 1, "T": [0, 4], "A": 1, "beta": 0.1, "N": 400, "degree": 4}
    settings = {"burn_in": 20, "generations": 200}
    found = rs.sweep(
        "CDDC", "matrix", network=["lattice", "scale-free"], simulation=settings, **axes
    )
    z = (found["abundance"] - 0.5) / found["abundance_error"]
    assert (z.sel(T=0) > 5).all() and (z.sel(T=4) < -5).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beta", "T", "abundance", "error"),
    [
        (10, 1.01, 0.5175, 2e-4),
        (10, 1.02, 0.3967, 5e-4),
        (10, 1.03, 0.2376, 7e-4),
        (10, 1.05, 0, 0),
        (2.5, 1.02, 0.5074, 4e-4),
        (2.5, 1.04, 0.3891, 4e-4),
    ],
)
def test_the_weak_dilemma_on_a_lattice(beta, T, abundance, error):
    settings = {"replicates": 2, "burn_in": 3000, "generations": 5000}
    point = {"network": "lattice", "N": 10_000, "payoffs": "sum", "simulation": settings}
    found = rs.solve("fermi", [[1, 0], [T, 0]], beta=beta, **point)
    # The mean of two runs scatters two to five times as far as the reference does.
    assert found["abundance"].item() == pytest.approx(abundance, abs=16 * error)
    assert found["abundance_error"] > 0 and not found["unique"]


@pytest.mark.parametrize("rule", ["SDUC", "fermi", "death-birth"])
def test_a_large_complete_graph_is_well_mixed(rule):
    point = {"rho": 0.4, "beta": 3, "mu": 0.1, "N": 60} | ({"A": 0.7} if rule == "SDUC" else {})
    exact = rs.solve(rule, "snowdrift", **point)["abundance"]
    found = rs.solve(rule, "snowdrift", network="complete", **point)
    assert abs(found["abundance"] - exact) < 4 * found["abundance_error"] < 0.02
