"""A well-mixed population with synchrony above 0, past the limit of the exact engine."""

from typing import Any

import numpy as np
import pytest
from scipy import optimize, special, stats

import rulespace as rs
from rulespace.compiler.codegen.arguments import Float, Floats, Int
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.synchronous import engine as exact_engine
from rulespace.engines.synchronous_simulation import process
from rulespace.engines.synchronous_simulation.binomial import binomial

OUTPUTS = ["abundance", "spread", "mean_payoff"]


@kernel
def _binomials(code: Any, out: Floats, draws: Int, trials: Float, hazard: Float) -> None:
    counter = code.variable(12345)
    for k in code.range(0, draws):
        out[k] = binomial(code, counter, trials, hazard)


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(3, 0.4), (19, 0.5), (21, 0.49), (200, 0.9), (1000, 0.011), (1e12, 4e-12), (1e12, 0.3)],
)
def test_binomial_numbers_have_their_distribution(trials, chance):
    out, law = np.empty(400_000), stats.binom(int(trials), chance)
    _binomials.run(out=out, draws=len(out), trials=trials, hazard=-np.log1p(-chance))
    levels = np.array([1e-3, 0.01, *np.arange(0.1, 1, 0.1), 0.99, 0.999])
    edges = np.floor(stats.norm.ppf(levels, law.mean(), law.std()))
    edges = np.unique(np.clip(edges, 0, trials - 1))
    expected = np.diff([0, *law.cdf(edges), 1]) * len(out)
    seen = np.bincount(np.searchsorted(edges, out), minlength=len(expected))
    assert stats.chisquare(seen, expected).pvalue > 1e-4


def _untraced(me, beta):
    return me.share_other * special.expit(np.asarray(beta * (me.payoff_other - me.payoff)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "game", "more"),
    [
        ("SDUC", "donation", {"rho": 0.2, "A": 0.6}),
        ("moran", "public-goods", {"r": 3, "d": 4}),
        ("fermi", "public-goods", {"r": 30, "payoffs": "groups"}),
        (rs.Rule("untraced", _untraced), "snowdrift", {"rho": 0.3, "payoffs": "sum-with-self"}),
    ],
)
def test_it_agrees_with_the_exact_chain(rule, game, more, monkeypatch):
    point = {"N": 20, "beta": 0.3, "mu": 0.1, "synchrony": [1e-9, 0.05, 0.5, 1], **more}
    exact = rs.sweep(rule, game, outputs=OUTPUTS, **point)
    monkeypatch.setattr(exact_engine, "LARGEST_N", 1)
    found = rs.sweep(rule, game, outputs=OUTPUTS, simulation={"generations": 5000}, **point)
    assert ((found["abundance_error"] > 0) & (found["abundance_error"] < 0.01)).all()
    for name in ("abundance", "mean_payoff"):
        assert (abs(found[name] - exact[name]) < 5 * found[f"{name}_error"]).all()
    np.testing.assert_allclose(found["spread"], exact["spread"], rtol=0.04)


@pytest.mark.parametrize("rule", ["fermi", "imitate-best", rs.Rule("untraced", _untraced)])
@pytest.mark.parametrize("game", [{"rho": 0.3}, {"r": 3, "d": 4}], ids=["pairs", "groups"])
def test_blocks_of_counts_change_no_run(rule, game, monkeypatch):
    def run():
        point = {"N": 64, "mu": 0.2, "synchrony": 0.7, "generations": 100, **game}
        name = "snowdrift" if "rho" in game else "public-goods"
        point |= {} if rule == "imitate-best" else {"beta": 2}
        return [rs.simulate(rule, name, x0=x0, **point)["x"].values for x0 in (0, 1)]

    whole = run()
    for name, value in {"_ONE_BLOCK": 0, "_BLOCK_BITS": 2, "_BLOCKS_KEPT": 4}.items():
        monkeypatch.setattr(process, name, value)
    np.testing.assert_array_equal(run(), whole)


@pytest.mark.parametrize("N", [10**4, 10**10])
def test_a_large_population_rests_where_the_flow_does(N):
    short = {"burn_in": 30, "generations": 50}
    found = rs.solve("SDUC", "donation", rho=0.2, A=0.6, beta=2, N=N, synchrony=1, simulation=short)

    def change(x):  # a cooperator earns x - 0.2, and a defector x
        return x * special.expit(2 * (0.8 - x)) + (1 - x) * special.expit(2 * (0.6 - x)) - x

    assert abs(found["abundance"] - optimize.brentq(change, 0, 1)) < 5 * found["abundance_error"]
    assert found["abundance_error"] < 3e-3 and "mode" not in found


def test_a_trajectory_has_no_mean_field():
    found = rs.simulate("fermi", "donation", N=10, synchrony=1, beta=1, rho=0.2)
    assert set(found.data_vars) == {"x"}
