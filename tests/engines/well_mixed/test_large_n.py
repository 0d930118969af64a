"""The O(sqrt N) path against a full sum in higher precision."""

import math
from decimal import Decimal, localcontext

import mpmath
import numpy as np
import pytest
from helpers import CODES, compiled, kernels_answer, matrix_points, plain
from scipy.integrate import quad
from scipy.optimize import brentq

import rulespace as rs
from rulespace.engines.chain.automata.peak_weights import log_binomial, sum_log_chance


def full_sum(code, R, S, T, P, A, beta, mu, N):
    """Every state's weight, from the model's definition in 30-digit decimals."""
    with localcontext(prec=30, Emax=10**12, Emin=-(10**12)):
        R, S, T, P, A, beta, mu = map(Decimal, (R, S, T, P, A, beta, mu))
        odds_c, odds_d = (beta * (S - A)).exp(), (beta * (P - A)).exp()
        grow_c, grow_d = (beta * (R - S) / (N - 1)).exp(), (beta * (T - P) / (N - 1)).exp()
        c1, c0 = ((1 - mu) * (letter == "D") + mu / 2 for letter in code[:2])
        d1, d0 = ((1 - mu) * (letter == "C") + mu / 2 for letter in code[2:])
        weights = [Decimal(1)]
        for k in range(N):
            up = (N - k) * (d0 + d1 * odds_d) * (1 + odds_c)
            weights.append(weights[-1] * up / ((k + 1) * (c0 + c1 * odds_c) * (1 + odds_d)))
            odds_c, odds_d = odds_c * grow_c, odds_d * grow_d
        total = sum(weights)
        psi = np.array([float(weight / total) for weight in weights])
    x = np.arange(N + 1) / N
    mean = math.fsum(psi * x)
    return {
        "abundance": mean,
        "spread": math.sqrt(math.fsum(psi * (x - mean) ** 2)),
        "mode": np.argmax(psi >= psi.max() * (1 - 1e-9)) / N,
        "p_majority": math.fsum(psi[N // 2 + 1 :]),
    }


def check(code, matrix, A, beta, mu, N):
    exact = full_sum(code, *matrix, A, beta, mu, N)
    for path in (compiled, plain):
        found = path(code, matrix_points(*matrix, A, beta, mu=mu), N)
        for name, value in exact.items():
            assert found[name][0] == pytest.approx(value, abs=1e-9), (path.__name__, name)
    return exact


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "matrix", "beta", "mu", "N", "bracket", "level"),
    [
        ("DDCD", (0.8, -0.2, 1, 0), 15, 0, 10**6, (0.2, 0.35), 0.2),
        ("CDCD", (0.9, -0.1, 1, 0), 8, 0, 10**6, (0.4, 0.5), 0.7),
        ("CDCD", (2, -1, 1.5, 0.2), 30, 0.01, 10**5, (0, 1.5), 0.4),
        ("CDDC", (3, 0, 0.5, 1), 300, 0, 10**4, (0.1, 2.9), 0.7),
    ],
)
def test_two_peaks_of_comparable_weight(code, matrix, beta, mu, N, bracket, level):
    def excess(A):
        return compiled(code, matrix_points(*matrix, A, beta, mu=mu), N)["abundance"][0] - level

    exact = check(code, matrix, brentq(excess, *bracket, xtol=1e-14), beta, mu, N)
    assert exact["spread"] > 0.1  # far wider than one peak


@pytest.mark.parametrize("code", ["DCDC", "CDDC", "DCCD", "CDCC", "DDCC", "CCDD"])
def test_single_peaks(code):
    check(code, (3, 0.4, 4.1, 1.3), 2.2, 1.7, 0.001 * (code == "CCDD"), 100_001)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(("A", "beta"), [(0.3, 15), (0.42, 40), (0.8, 2)])
def test_a_billion_lands_on_the_heaviest_attractor(code, A, beta):
    point = {"A": A, "rho": 0.2, "beta": beta}
    found = rs.solve(code, "donation", N=1e9, **point)
    stable = rs.equilibria(code, "donation", **point).query("stability == 'stable'")["x"].tolist()

    def log_q(pair, me, payoff):
        z = beta * (payoff - A) * (1 if pair[0] != me else -1)
        return 0.0 if pair[0] == pair[1] else -np.logaddexp(0, -z)

    def drift(x):
        return math.log((1 - x) / x) + log_q(code[2:], "D", x) - log_q(code[:2], "C", x - 0.2)

    heaviest = (
        max(stable, key=lambda x: quad(drift, 0.5, x)[0]) if stable[1:] else [*stable, 0.5][0]
    )
    assert found["abundance"] == pytest.approx(heaviest, abs=1e-7)


def test_the_heaviest_attractor_need_not_be_the_equilibrium():
    found = rs.solve("DDCD", "donation", rho=0.2, A=0.3, beta=15, N=1e9)
    assert found["equilibrium"] == pytest.approx(0.4849, abs=5e-5)
    assert found["abundance"] == pytest.approx(0.0132, abs=5e-5)


def test_mirror_peaks_tie_at_any_size():
    found = rs.sweep("CDCD", "donation", A=0.45, rho=0.1, beta=[20, 1e4], N=[1000, 1e6, 1e9])
    np.testing.assert_allclose(found["abundance"], 0.5, atol=1e-9)
    assert (found["mode"] < 0.01).all()


@pytest.mark.parametrize("N", [10**9, 10**12])
def test_always_switching_is_binomial(N):
    found = rs.solve("DDCC", "donation", A=0, rho=0.1, beta=1, N=N)
    assert found["spread"] == pytest.approx(0.5 / math.sqrt(N), rel=1e-8)
    assert found["p_majority"] == pytest.approx(0.5 - 1 / math.sqrt(2 * math.pi * N), abs=1e-9)


@pytest.mark.parametrize("mu", [0, 0.01])
@pytest.mark.parametrize("code", CODES)
def test_infinite_beta_at_large_n(code, mu):
    points = matrix_points(0.8, -0.2, 1, 0, [0.1, 0.3, 0.45, 0.7], np.inf, [0.5, 0.1, 0.5, 0.9], mu)
    slow, fast = plain(code, points, 20_001), compiled(code, points, 20_001)
    for name in slow:
        np.testing.assert_allclose(fast[name] * 1.0, slow[name] * 1.0, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("N", "i"), [(5, 2), (40, 33), (10**6, 3), (10**12, 4 * 10**11)])
def test_log_binomial(N, i):
    with mpmath.workdps(40):
        exact = float(mpmath.log(mpmath.binomial(N, i)))
    assert log_binomial.run(N=N, i=i) == pytest.approx(exact, rel=1e-15)


@pytest.mark.parametrize(("start", "slope"), [(-3, 0.01), (0, 1e-9), (40, -0.7), (0.2, 0)])
def test_the_closed_form_sum(start, slope):
    odds = np.exp(start + slope * np.arange(5, 700))
    exact = math.fsum(np.log((0.01 + 0.9 * odds) / (1 + odds)))
    found = sum_log_chance.run(start=start, slope=slope, c0=0.01, c1=0.9, a=5, b=700)
    assert found == pytest.approx(exact, rel=1e-14)


def test_one_wide_peak_stays_on_the_compiled_path():
    axes = {"A": np.linspace(-1, 2, 11), "rho": [0.1, 0.9], "beta": [0.1, 1], "margin": 0.1}
    with kernels_answer():
        found = rs.sweep(["DCCCCC", "DCDCDC"], "donation", N=100_000, **axes)
    assert abs(found["abundance"] - found["equilibrium"]).max() < 1e-4
