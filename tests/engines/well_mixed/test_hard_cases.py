"""Points where a sampled search, a fixed tolerance or an underflow gives a wrong number."""

from contextlib import nullcontext

import mpmath as mp
import numpy as np
import pytest
from helpers import kernels_answer
from scipy.special import expit

import rulespace as rs


@pytest.fixture
def handed_over():
    """At how many points the kernels may leave the answer to the plain path."""
    return 0


@pytest.fixture(params=["compiled", "plain"])
def either_path(request, monkeypatch, handed_over):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", str(int(request.param == "plain")))
    with kernels_answer(handed_over) if request.param == "compiled" else nullcontext():
        yield


both = pytest.mark.usefixtures("either_path")


@both
def test_a_thin_band_holds_an_attractor():
    found = rs.solve("DCDCCC", [[3, 0], [5, 1]], A=2.3, margin=0.04, beta=100, x0=0.99)
    assert found["equilibrium"] == pytest.approx(0.7759964016, rel=0, abs=1e-9)
    assert found["n_stable"] == 2


@both
@pytest.mark.parametrize("margin", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("beta", [1e12, np.inf])
def test_however_thin_the_band(margin, beta):
    # Everybody turns to D, except that a D turns C in the middle band. A defector
    # earns x, so from above the flow first reverses where x = A + margin.
    found = rs.solve("DDDDCD", "donation", rho=0.2, A=0.3, margin=margin, beta=beta, x0=0.9)
    assert found["equilibrium"] == pytest.approx(0.3 + margin, rel=0, abs=1e-10)
    assert found["n_stable"] == 2


@both
@pytest.mark.parametrize("mu", [1e-2, 1e-5, 1e-8])
def test_weak_selection_with_rare_exploration(mu):
    # To first order in beta, 0 = -(1 - mu) x (1 - x) beta rho / 2 + mu (1 - 2x) / 2.
    found = rs.weak_selection("fermi", "donation", rho=0.2, mu=mu)
    assert found["a0"].item() == pytest.approx(0.5, rel=0, abs=1e-9)
    assert found["a1"].item() == pytest.approx(-(1 - mu) * 0.2 / (8 * mu), rel=1e-6)


def sduc(chance, log=False):
    def switch(me, A, beta):
        return chance(beta * (me.payoff - A) * (1 if me.cooperates else -1))

    return rs.Rule("mine", switch, log=log)


SPELLINGS = {
    "expit": sduc(expit),
    "complement": sduc(lambda z: 1 - expit(-z)),
    "quotient": sduc(lambda z: 1 / (1 + np.exp(-z))),
    "ratio": sduc(lambda z: np.exp(z) / (1 + np.exp(z))),
    "tanh": sduc(lambda z: (1 + np.tanh(z / 2)) / 2),
    "logarithm": sduc(lambda z: np.log(expit(z)), log=True),
}


@pytest.mark.parametrize("rule", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_of_the_logistic_is_right_at_any_beta(rule):
    axes = {"A": [0.4, 0.013, 0.77], "rho": 0.4, "beta": [0, 1, 50, 1e4, 1e9], "N": [7, 100]}
    found = rs.sweep([rule, "SDUC"], "donation", **axes)
    for name in found.data_vars:
        mine, known = found[name].values * 1.0
        np.testing.assert_allclose(mine, known, rtol=0, atol=1e-9, err_msg=name)
    at = {"rule": "mine", "A": 0.4, "beta": 1e4, "N": 100}
    assert float(found["abundance"].sel(at)) == pytest.approx(0.6, rel=0, abs=1e-9)


@pytest.mark.parametrize("log", [False, True])
def test_untraced_a_chance_lost_to_underflow_is_refused(log):
    rule = sduc(lambda z: (np.log if log else np.abs)(expit(np.asarray(z))), log)
    point = {"A": 0.4, "rho": 0.4, "N": 100}
    expected = rs.solve("SDUC", "donation", beta=10, **point)["abundance"]
    assert abs(rs.solve(rule, "donation", beta=10, **point)["abundance"] - expected) < 1e-12
    with pytest.raises(rs.PluginError, match="too small for a float"):
        rs.solve(rule, "donation", beta=1e4, **point)


@both
@pytest.mark.parametrize("handed_over", [1])  # its groups are too rare for the kernels
def test_a_tiny_gap_is_no_tie():
    # Under 20 cooperators both earn 0, and the count drifts. From 20 on they earn more, if only by
    # 1e-26. So from 10, fixation is a fair walk to 0 or 20.
    game = {"C": [0] * 19 + [1], "D": [0] * 20}
    found = rs.solve("fermi", game, beta=np.inf, N=200, x0=0.05)
    assert found["abundance"] == pytest.approx(0.5, rel=0, abs=1e-9)


@both
@pytest.mark.parametrize("handed_over", [1])  # its groups are too rare for the kernels
def test_a_tiny_gap_between_large_payoffs_is_no_tie():
    point = {"d": 50, "rho": 0, "beta": np.inf, "N": 200, "x0": 0.1}
    found = rs.solve("fermi", "volunteer", outputs=["settling_time"], **point)
    assert found["settling_time"] == pytest.approx(116.79707, rel=1e-7)


@pytest.mark.parametrize(
    "switch",
    [
        lambda me, beta: expit(beta * (me.payoff.mean() - me.payoff)),
        lambda me, beta: expit(np.max(me.payoff) - me.payoff) / beta,
        lambda me, beta: expit(beta * np.asarray(me.payoff).std()),
        lambda me, beta: 1 / beta.max(),
        lambda me, beta: np.random.default_rng().random(me.payoff.shape),
    ],
)
def test_a_rule_that_mixes_points_is_refused(switch):
    with pytest.raises(rs.PluginError, match="other points"):
        rs.sweep(rs.Rule("mixer", switch), "donation", rho=0.1, beta=[2, 3], N=10)


@both
@pytest.mark.parametrize("handed_over", [2])
@pytest.mark.parametrize(
    "text",
    ["sigmoid(Z) * (1 - sigmoid(Z))", "exp(Z) / (1 + exp(Z)) ** 2", "sigmoid(Z) * sigmoid(-Z)"],
)
def test_a_product_of_opposite_sigmoids_is_defined_at_any_beta(text):
    rule = rs.Rule.from_formula("bump", text.replace("Z", "beta * (payoff - A)"))
    # Both strategies are equally far from A at finite beta, and nobody switches at inf.
    found = rs.sweep(rule, [[0, 0], [1, 1]], A=0.5, beta=[1, 1e6, np.inf], N=10, x0=0.2)
    np.testing.assert_allclose(found["abundance"].values[0], [0.5, 0.5, 0.2], rtol=0, atol=1e-12)


@both
@pytest.mark.parametrize("w", [0.4, 1e-4, 1e-12])
def test_linear_fitness_has_the_rest_points_of_the_replicator_equation(w, caplog):
    S, T = np.meshgrid(np.linspace(-1, 1, 9), np.linspace(0, 2, 9), indexing="ij")
    found = rs.sweep("moran-linear", "matrix", R=1, P=0, S=S[:, 0], T=T[0], w=w)
    gap = S + 1 - T  # twice C's lead at x = 1/2
    with np.errstate(all="ignore"):
        expected = np.where((S > 0) & (T > 1), S / (S + T - 1), (1 + np.sign(gap)) / 2)
    np.testing.assert_allclose(found["equilibrium"].values[0], expected, rtol=0, atol=1e-9)
    assert not caplog.records


@pytest.mark.parametrize("mu", [1e-12, 1e-15, 1e-25])
def test_a_flow_that_is_lost_in_rounding_is_found_exactly(mu):
    """From x = 0.2 to 0.8 the copying cancels, and exploration alone leads to 1/2."""
    rule = rs.Rule.from_formula("idle", "min(share_other, 0.8)")
    found = rs.solve(rule, "donation", rho=0.1, mu=mu, x0=0.7)
    assert found["equilibrium"] == pytest.approx(0.5, abs=1e-9)
    assert rs.equilibria(rule, "donation", rho=0.1, mu=mu)["x"].tolist() == pytest.approx([0.5])


@pytest.mark.parametrize("mu", [1e-3, 1e-12, 1e-200])
def test_copying_cancels_within_a_branch(mu, caplog):
    """Above x = 0.3 all copy, and only exploration moves them."""
    rule = rs.Rule.from_formula("idle", "share_other if payoff > A else 0.5")
    found = rs.solve(rule, "donation", rho=0.2, A=0.1, mu=mu, x0=0.9)
    assert found["equilibrium"] == pytest.approx(0.5, abs=1e-9)
    assert not caplog.records


@pytest.mark.parametrize("beta", [1, 5, 10, 15, 20, 30, 60])
def test_an_untraced_flow_is_right_or_named(beta, caplog):
    def eager(me, beta):
        gap = me.payoff_other + 1.3 - me.payoff
        return np.asarray(me.share_other) * np.exp(rs.log_sigmoid(beta * gap))

    found = rs.solve(rs.Rule("eager", eager), "snowdrift", rho=0.9, beta=beta, x0=0.9)
    warned = "lost in rounding" in caplog.text
    assert warned or found["equilibrium"] == pytest.approx(2 / 11, abs=1e-9)
    assert not (warned and beta <= 5)


def test_an_untraced_rule_can_ask_for_a_tie():
    def better(me):
        return np.where(me.weigh(np.inf, np.asarray(me.payoff_other) - me.payoff) > 0, 1, 0)

    rule = rs.Rule("better", lambda me: better(me) * me.share_other)
    found = rs.solve(rule, "snowdrift", rho=0.9, N=11, mu=0.001)
    assert found["abundance"] == pytest.approx(0.083584, abs=1e-6)  # from exact fractions


@pytest.mark.parametrize(
    "formula",
    [
        "share_other * min(1, max(0, g))",
        "share_other * max(0, g) / 2",
        "share_other * (g / 2 if g > 0 else 0)",
        "share_other * g / 2 if g > 0 else 0",
        "share_other * sqrt(g / 2) if g > 0 else 0",
        "share_other if g > 0 else 0",
    ],
)
def test_imitating_the_better_paid_rests_where_payoffs_are_equal(formula, caplog):
    formula = formula.replace("g", "(payoff_other - payoff)")
    rho = np.arange(1, 10) / 10
    found = rs.sweep(rs.Rule.from_formula("r", formula), "snowdrift", rho=rho)
    np.testing.assert_allclose(found["equilibrium"][0], (1 - rho) / (1 - rho / 2), 0, 1e-9)
    assert not caplog.records


@pytest.mark.parametrize("beta", [1, 100, 3000])
@pytest.mark.parametrize(
    ("formula", "chance"),
    [
        ("log(1 + exp(z)) / (1 + log(1 + exp(z)))", lambda u: mp.log1p(u) / (1 + mp.log1p(u))),
        ("-log(sigmoid(-z)) / 1000", lambda u: mp.log1p(u) / 1000),
        ("1 - exp(-exp(z))", lambda u: -mp.expm1(-u)),
    ],
)
def test_a_function_of_a_tiny_exponential(formula, chance, beta):
    N, weights = 21, [mp.mpf(1)]
    for k in range(N):
        up, down = (chance(mp.exp(-beta * (mp.mpf(k) / (N - 1) - c))) for c in (0, 0.2))
        weights.append(weights[-1] * up * (N - k) / (down * (k + 1)))
    expected = mp.fdot(weights, range(N + 1)) / mp.fsum(weights) / N
    rule = rs.Rule.from_formula("r", formula.replace("z", "(beta * (A - payoff))"))
    found = rs.solve(rule, "donation", rho=0.2, A=0, beta=beta, N=N)
    assert found["unique"] and found["abundance"] == pytest.approx(float(expected), abs=1e-9)
