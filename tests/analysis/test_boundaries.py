"""Crossings at any scale, on whole numbers, and between two rules."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import rulespace as rs


def sduc(A, rho, beta, N):
    """The stationary distribution, by the paper's product formula."""
    i = np.arange(N)
    up = (N - i) * expit(beta * (A - i / (N - 1)))
    down = (i + 1) * expit(beta * (i / (N - 1) - rho - A))
    psi = np.cumprod([1, *(up / down)])
    return psi / psi.sum()


def test_a_shallow_crossing_is_not_flat():
    """At x = 0.95 the flow stops where 0.05 s(beta (A - x)) = 0.95 s(beta (x - rho - A))."""
    ds = rs.sweep("SDUC", "donation", A=0.91, rho=0.1, beta=[1, 100, 1000])
    found = rs.boundary(ds, "beta", level="near-full").squeeze()
    root = brentq(lambda b: 0.05 * expit(-0.04 * b) - 0.95 * expit(-0.06 * b), 100, 1000)
    assert root == pytest.approx(147.3523, abs=1e-4)
    assert found["status"] == "one" and found["value"] == pytest.approx(root, abs=1e-6)


def test_odd_and_even_populations_cross_apart():
    ds = rs.sweep("SDUC", "donation", A=0.6, rho=0.1, beta=8, N=[2, 399])
    found = rs.boundary(ds, "N", of="p_majority", level=0.95).squeeze()
    past = np.array([sduc(0.6, 0.1, 8, N)[N // 2 + 1 :].sum() >= 0.95 for N in range(2, 60)])
    changes = 3 + np.flatnonzero(np.diff(past))
    assert changes[0] == 19 and found["status"] == "several"
    assert found["value"].values.tolist() == changes.tolist()


def test_a_neutral_rule_is_flat_on_a_tiny_axis():
    ds = rs.sweep("DDCC", "donation", A=0, rho=0.1, beta=1, N=10, mu=[1e-12, 1e-8])
    found = rs.boundary(ds, "mu").squeeze()
    assert found["status"] == "flat" and (found["low"], found["high"]) == (1e-12, 1e-8)


def test_where_one_rule_overtakes_another():
    """Under introspection everybody cooperates with chance s(-beta rho), whatever the rest do."""
    ds = rs.sweep(["SDUC", "introspection"], "donation", A=[-3, 0, 1], rho=[0.1, 0.3], beta=2, N=12)
    found = rs.boundary(ds, "A", level="introspection", where="rule=SDUC")

    def lead(A, rho):
        return sduc(A, rho, 2, 12) @ np.arange(13) / 12 - expit(-2 * rho)

    roots = [brentq(lead, -3, 1, args=(rho,)) for rho in (0.1, 0.3)]
    assert found["value"].values.ravel() == pytest.approx(roots, abs=1e-8)
    assert (found["direction"] == 1).all() and found["rule"].values.tolist() == ["DCDC"]
    with pytest.raises(rs.InputError, match="besides"):
        rs.boundary(ds.sel(rule=["DCDC"]), "A", level="SDUC")


def test_a_variable_of_ones_own_is_bracketed_on_the_grid():
    ds = rs.sweep("SDUC", "donation", A=[0, 0.4, 1], rho=0.1, beta=2, N=12)
    ds["mine"] = 10 * ds["A"] + 0 * ds["abundance"]
    found = rs.boundary(ds, "A", of="mine", level=7).squeeze()
    assert [found[k] for k in ("low", "value", "high")] == pytest.approx([0.4, 0.7, 1])
