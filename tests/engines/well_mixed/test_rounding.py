"""Cases where rounding could invent a tie, a root or a winner. The answers follow from algebra."""

import numpy as np
import pytest

import rulespace as rs

THRESHOLD = "threshold-public-goods"


@pytest.mark.parametrize("d", [3, 5, 10, 40, 250])
def test_a_defector_falls_short_of_one_until_everybody_cooperates(d):
    found = rs.solve("SDUC", "volunteer", d=d, rho=0.2, A=1, beta="inf", N=300, x0=0.1)
    assert found["equilibrium"] == pytest.approx(1, abs=1e-9) and found["n_stable"] == 1
    # Only from N - d + 1 cooperators on does every group of a defector hold one.
    assert found["abundance"] == pytest.approx((300 - d + 1) / 300, abs=1e-12)


@pytest.mark.parametrize("beta", [1, 100, 1e4, "inf"])
def test_a_gap_with_a_zero_of_high_order(beta):
    """At r = d a cooperator gains nothing, except when it is the one that meets the threshold."""
    found = rs.solve("fermi", THRESHOLD, d=10, r=10, M=5, beta=beta)
    assert found["equilibrium"] == pytest.approx(1, abs=1e-9) and found["n_stable"] == 2
    assert rs.solve("introspection", THRESHOLD, d=4, r=4, M=2, beta="inf")["n_stable"] == 2


def test_a_constant_payoff_on_the_aspiration_level():
    ds = rs.sweep("SDUC", "volunteer", d=[3, 5], rho=[0.1, 0.3], A="1 - rho", beta=[1e3, 1e4, 1e6])
    assert (ds["n_stable"] == 1).all()


@pytest.mark.parametrize("offset", [0, 100, 1e6])
def test_an_offset_adds_no_attractor(offset):
    game = {"C": offset + np.array([0.2, 0, 0.3]), "D": offset + np.array([1.5, -0.4, -0.2])}
    assert rs.solve("introspection", game, beta="inf")["n_stable"] == 2


@pytest.mark.parametrize("rule", ["fermi", "moran"])
def test_a_start_on_an_unstable_rest_point_stays(rule):
    ds = rs.sweep(rule, "stag-hunt", rho=np.arange(1, 100) / 100, x0="rho", beta=[1e-3, 0.03, 1e4])
    assert (ds["equilibrium"] == ds["rho"]).all()


def test_mirror_peaks_tie_on_the_general_path():
    ds = rs.sweep("introspection", [[3.1, 0.3], [0.3, 3.1]], N=[1000, 30_000], beta=[1e4, 1e6])
    assert (ds["mode"] == 0).all() and abs(ds["abundance"] - 0.5).max() < 1e-12


def test_the_expansion_is_right_or_refused():
    found = rs.weak_selection("introspection", [[8e14, -2e14], [1e15, 0]], N=10)
    assert (found["a0"].item(), found["a1"].item()) == pytest.approx((0.5, -5e13), rel=1e-8)
    with pytest.raises(rs.InputError, match="not ergodic"):
        rs.weak_selection("fermi", "snowdrift", rho=0.5)
    with pytest.raises(rs.InputError, match="this large"):
        rs.weak_selection("introspection", [[0, 0], [1e24, 1e24]], N=10)


def test_a_random_rule_is_refused():
    random = np.random.default_rng(0)
    with pytest.raises(rs.PluginError, match="irregular"):
        rs.solve(rs.Rule("dice", lambda me: random.random(me.payoff.shape)), "donation", rho=0)


def test_a_group_payoff_acts_as_an_array():
    def rule(me, A, beta):
        gap = me.payoff - A
        gap *= 2
        return rs.log_sigmoid(me.weigh(beta, (gap if me.cooperates else -gap) / 2))

    point = {"d": 4, "r": 2, "A": 0.3, "beta": 3, "N": 9}
    mine, sduc = (
        rs.solve(r, "public-goods", **point) for r in (rs.Rule("x", rule, log=True), "SDUC")
    )
    np.testing.assert_allclose(mine["distribution"], sduc["distribution"], rtol=1e-9)


@pytest.mark.parametrize("beta", [1e6, 1e9])
def test_steep_chances_that_cancel(beta):
    """With no cost, C and D are equally unwilling to shift, so the flow leads to 1/2."""
    found = rs.solve("CCDDDC", "donation", rho=0, margin=0, A=-0.2, beta=beta, x0=0.9)
    assert found["equilibrium"] == pytest.approx(0.5, abs=1e-7) and found["n_stable"] == 1
