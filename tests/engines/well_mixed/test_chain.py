"""Any birth-death chain, against dense linear algebra on its transition matrix."""

import numpy as np
import pytest

import rulespace as rs
from rulespace.engines.chain import trajectory
from rulespace.engines.chain.long_run import long_run, summarise
from rulespace.engines.chain.settling import fixation_time, settling_time


@pytest.mark.parametrize("seed", range(40))
def test_chains_with_closed_edges(seed):
    random, N = np.random.default_rng(seed), 7
    up, down = random.uniform(0.1, 0.45, (2, 6, N)) * (random.random((2, 6, N)) > 0.25)
    x0 = random.random(6)
    with np.errstate(divide="ignore"):
        logs = np.log(up), np.log(down)
    psi, unique = long_run(*logs, x0)
    mode = summarise(psi)["mode"]
    times = settling_time(*logs, x0, mode, unique)
    for k in range(6):
        step = np.diag(up[k], 1) + np.diag(down[k], -1)
        step += np.diag(1 - step.sum(axis=1))
        limit = step
        for _ in range(40):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        start = np.maximum(1 - np.abs(np.arange(N + 1) - x0[k] * N), 0)
        np.testing.assert_allclose(psi[k], start @ limit, rtol=0, atol=1e-12)
        assert unique[k] == np.allclose(limit, limit[0])
        free = np.arange(N + 1) != round(mode[k] * N) if unique[k] else limit.diagonal() < 1e-12
        updates = np.linalg.solve(
            np.eye(free.sum()) - step[np.ix_(free, free)], np.ones(free.sum())
        )
        assert times[k] == pytest.approx(start[free] @ updates / N, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_fixation_times_with_closed_steps(seed):
    random, N = np.random.default_rng(seed), 7
    up, down = random.uniform(0.1, 0.45, (2, 12, N)) * (random.random((2, 12, N)) > 0.15)
    down[2:, -1], x0 = 0, random.random(12)
    with np.errstate(divide="ignore"):
        times = fixation_time(np.log(up), np.log(down), x0)
    for k in range(12):
        step = np.diag(up[k], 1) + np.diag(down[k], -1)
        step += np.diag(1 - step.sum(axis=1))
        free = np.flatnonzero([up[k, i:].all() for i in range(N)])  # states that can reach N
        start = np.maximum(1 - np.abs(np.arange(N + 1) - x0[k] * N), 0)
        visits = np.linalg.inv(np.eye(len(free)) - step[np.ix_(free, free)])
        fixes = visits @ step[free, N]
        chance = start[free] @ fixes + start[N]
        if down[k, -1] or not chance:
            assert np.isnan(times[k])
        else:
            assert times[k] == pytest.approx(start[free] @ visits @ fixes / chance / N, rel=1e-9)


def test_the_plain_simulation_gives_the_kernels_run(monkeypatch):
    point = {"rho": 0.1, "A": 0.8, "beta": 1, "N": 70, "generations": 1000}
    with monkeypatch.context() as patch:
        patch.setattr(trajectory, "_advance_in_python", None)
        compiled = rs.simulate("SDUC", "donation", **point)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setattr(trajectory, "_advance", None)
    assert rs.simulate("SDUC", "donation", **point)["x"].equals(compiled["x"])
    assert compiled["x"].std() > 0


def test_cooperation_that_never_arrives():
    point = {"rho": 0.1, "A": 0.44, "x0": 0, "N": 100, "outputs": ["abundance", "settling_time"]}
    found = rs.solve("CDCD", "donation", beta=20, **point)
    assert found["abundance"] == pytest.approx(0.9999, abs=5e-5)
    assert found["settling_time"] == pytest.approx(4.7e57, rel=0.01)
    assert rs.solve("CDCD", "donation", beta=1000, **point)["settling_time"] == np.inf


def test_one_point_has_its_transitions_and_they_balance():
    found = rs.solve("SDUC", "donation", A=0.8, rho=0.1, beta=2, N=10)
    i = np.arange(11)
    np.testing.assert_allclose(found["t_plus"], (1 - i / 10) / (1 + np.exp(2 * (i / 9 - 0.8))))
    np.testing.assert_allclose(found["t_minus"], i / 10 / (1 + np.exp(2 * (0.9 - (i - 1) / 9))))
    flux = (found["distribution"] * found["t_plus"]).values[:-1]
    np.testing.assert_allclose(flux, (found["distribution"] * found["t_minus"]).values[1:])
    assert (found["distribution"] * i / 10).sum() == pytest.approx(
        float(found["abundance"]), abs=1e-12
    )


@pytest.mark.parametrize(
    ("rule", "game", "point", "rests"),
    [
        (
            "fermi",
            "stag-hunt",
            {"beta": 1},
            [(0, 0, "stable"), (0.2, 0.2, "unstable"), (1, 1, "stable")],
        ),
        (
            "moran",
            "snowdrift",
            {"beta": 1e-4},
            [(0, 0, "unstable"), (8 / 9, 8 / 9, "stable"), (1, 1, "unstable")],
        ),
        ("fermi", "donation", {"beta": 0}, [(0, 1, "neutral")]),
        ("SDUC", "donation", {"A": 0.5, "beta": "inf"}, [(0.5, 0.7, "stable")]),
    ],
)
def test_rest_points(rule, game, point, rests):
    found = rs.equilibria(rule, game, rho=0.2, **point)
    assert found["stability"].tolist() == [kind for *_, kind in rests]
    np.testing.assert_allclose(found[["x", "x_end"]], [rest[:2] for rest in rests], atol=1e-9)


def test_the_mean_field_of_a_group_game():
    """Imitation rests where the payoffs are equal: (1 - x)**(d - 1) = rho for a volunteer."""
    found = rs.sweep("fermi", "volunteer", d=[2, 5, 40, 500], rho=0.3, beta=2).isel(rule=0)
    np.testing.assert_allclose(found["equilibrium"], 1 - 0.3 ** (1 / (found["d"] - 1)), atol=1e-9)
