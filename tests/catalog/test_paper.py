from pathlib import Path

import numpy as np
import pytest

import rulespace as rs
from rulespace_catalog.studies import lim_wittek_2018 as paper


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


def test_reproduce(cli):
    cli("reproduce", "lim-wittek-2018", "-o", "paper")
    figures = sorted(Path("paper").glob("*.png"))
    assert len(figures) == 10
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in figures)
    page = Path("paper/claims.md").read_text("utf-8")
    for expected in ("0.9849", "0.9199", "0.00976", "0.00694", "| holds roughly |", "| holds |"):
        assert expected in page
