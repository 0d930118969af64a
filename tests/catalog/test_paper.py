import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, log_expit, softmax

import rulespace as rs
from rulespace_catalog.studies import lim_wittek_2018 as paper
from rulespace_catalog.studies.lim_wittek_2018 import claims, figures


def test_the_weak_selection_forms_are_right_to_first_order():
    A, rho, beta, N = 0.8, 0.3, 1e-4, 50
    exact = rs.solve("SDUC", "donation", A=A, rho=rho, beta=beta, N=N)
    ssus = rs.solve("SSUS", "donation", A=A, rho=rho, beta=beta)["equilibrium"]
    pairs = [
        (paper.ssus_equilibrium(rho, beta), ssus),
        (paper.sduc_equilibrium(A, rho, beta), exact["equilibrium"]),
        (paper.sduc_linear_mean(A, rho, beta), exact["abundance"]),
        (0.5 + beta * paper.sduc_equilibrium_slope(A, rho, 0), exact["equilibrium"]),
        (paper.normal_mean(A, rho, beta, N) / N, exact["abundance"]),
        (paper.sduc_mode_weak(A, rho, beta, N) / N, paper.sduc_mode(A, rho, beta, N) / N),
    ]
    for formula, value in pairs:
        assert formula == pytest.approx(float(value), abs=beta**2)
    assert np.sqrt(paper.normal_variance(beta, N)) / N == pytest.approx(
        float(exact["spread"]), rel=1e-6
    )
    assert paper.normal_spread_large(5, 1e9) == pytest.approx(
        np.sqrt(paper.normal_variance(5, 1e9)) / 1e9
    )


def test_the_conditions():
    assert paper.sduc_is_abundant(np.array([0.44, 0.46]), 0.1).tolist() == [False, True]
    assert paper.sduc_is_near_full(2, 0.5, np.array([1.5, 1.7])).tolist() == [False, True]
    assert paper.ssus_is_abundant(np.array([-0.1, 0.1])).tolist() == [True, False]


def test_a_tie_as_typed_is_a_tie():
    assert paper.sduc_is_abundant(A=0.1, rho=0.8) is False
    assert paper.sduc_is_abundant(A=0.1 + 1e-14, rho=0.8)
    for rho in (Fraction(k, 100) for k in range(1, 100)):
        assert not paper.sduc_is_abundant(float((1 - rho) / 2), float(rho))
        assert not paper.sduc_is_near_full(float((2 - rho) / 2), float(rho), np.inf)
        for beta in (1, 8, 40):
            A = float((2 - rho + Fraction(4, beta)) / 2)
            assert paper.sduc_is_near_full(A, float(rho), beta)
            assert not paper.sduc_is_near_full(A - 1e-13, float(rho), beta)
    assert not paper.sduc_is_near_full(2, 0.5, 0)


def rest(A, rho, beta, sign=1):
    """x* of SDUC, or with sign = -1 of SSUS, straight from the paper's equations."""

    def drift(x):
        return (1 - x) * expit(beta * (A - x)) - x * expit(sign * beta * (x - rho - A))

    return brentq(drift, 0, 1, xtol=1e-14)


def chain(A, rho, beta, N):
    """SDUC's mean, spread and mode, by the paper's product formula."""
    i = np.arange(1, N + 1)
    up = np.log(N - i + 1) + log_expit(beta * (A - (i - 1) / (N - 1)))
    down = np.log(i) + log_expit(beta * ((i - 1) / (N - 1) - rho - A))
    psi, x = softmax(np.r_[0, np.cumsum(up - down)]), np.arange(N + 1) / N
    return psi @ x, np.sqrt(psi @ (x - psi @ x) ** 2), x[psi.argmax()]


@pytest.mark.slow
def test_reproduce_measures_the_errors(cli, monkeypatch):
    checked = claims.check()
    monkeypatch.setattr(claims, "check", lambda: checked)
    cli("reproduce", "lim-wittek-2018", "-o", "paper")
    for ending, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        files = [path.read_bytes() for path in Path("paper").glob(f"*.{ending}")]
        assert len(files) == 10 and all(f.startswith(start) and b"/Type3" not in f for f in files)

    b = 10**0.25
    worst = rest(2, 0.25, b)
    small, large = chain(0.8, 0.1, 100, 10), chain(0.8, 0.1, 100, 32)
    weak_mode = 101 * 99 / (396 + 101 * b) * (2 + (2.075 + 1 / 99) * b) / 100
    normal = 99 / (396 + 100 * b) * (2 + (2.125 + 1 / 198) * b)
    # For each claim that is not exact: its verdict, and the error at the place that it names.
    expected = {
        "x* = 1/2 - beta rho/8": ("holds", rest(0.8, 0.05, 100, -1)),
        "A has no effect": ("holds", rest(2, 0.4, 100, -1) - rest(-1, 0.4, 100, -1)),
        "x* falls with beta": ("holds", rest(0.8, 0.95, b**3, -1) - rest(0.8, 0.95, b**2, -1)),
        "even at large beta": ("holds roughly", 1 - worst),
        "almost 1": ("holds roughly", 1 - worst),
        "mean = 1/2 +": ("holds", 0.5 + 3.95 * 100 / 8 - 1),
        "the mean matches": ("holds", rest(0.9, 0.05, 100) - chain(0.9, 0.05, 100, 100)[0]),
        "the mode matches": ("holds", chain(1.6, 0.9, b**2, 100)[2] - rest(1.6, 0.9, b**2)),
        "i*/N fits": ("holds roughly", min(weak_mode, 1) - chain(2, 0.15, b, 100)[2]),
        "mean fits the mode": ("holds roughly", min(normal, 1) - chain(2, 0.25, b, 100)[2]),
        "gives the spread": (
            "holds roughly",
            np.sqrt(9900 / 10396) / 100 / chain(0.8, 0.1, 100, 100)[1] - 1,
        ),
        "figure 9": ("holds roughly", large[1] - small[1]),
    }
    page = Path("paper/claims.md").read_text("utf-8").replace("\\*", "*")
    assert len(checked) == 23
    for claim in checked:
        key = next((key for key in expected if key in claim.claim), None)
        verdict, error = expected.pop(key, ("holds", 0))
        assert claim.verdict == verdict, claim
        allowed = 1e-5 if "1/sqrt(N)" in claim.claim else 1e-8
        assert claim.error == pytest.approx(abs(error), abs=allowed, rel=0), claim
        assert f"| {' | '.join(claim[:4])} |" in page
        if printed := re.search(r"largest error ([^,]+),", claim.measured):
            assert float(printed[1]) == pytest.approx(claim.error, rel=5e-3)
    assert not expected
    assert f"{rest(1, 0.1, 40):.4f} for A = 1" in page and f"{rest(2, 0.5, 1.6):.4f} for A" in page
    assert f"{small[1]:.3g} at N = 10 to {large[1]:.3g} at N = 32" in page
    assert f"abundance rises from {small[0]:.4f} to {large[0]:.4f}" in page


def test_figure_1_draws_the_approximation_below_zero():
    axes = figures.FIGURES[0].draw().axes[1]  # rho = 0.1; beta = 10 and 100
    lines = [line.get_ydata()[0] for line in axes.lines if line.get_linestyle() == "-"]
    assert lines == [0.375, -0.75] and axes.get_ylim()[0] < -0.75
