"""The limit of rare exploration, against published values, closed forms and a small mu."""

import numpy as np
import pytest

import rulespace as rs
from rulespace.engines.rare import invasion

RARE = {"mu": "rare"}


def test_punishment_with_loners():
    game = {"d": 5, "r": 3, "sigma": 1, "fine": 1, "cost": 0.3}
    point = rs.solve("fermi", "punishment", N=30, beta=0.1, **game, **RARE)
    share = [0.2603908426, 0.1284572760, 0.1210329731, 0.4901189083]  # EGTtools 0.1.14.2
    assert point["share"].values == pytest.approx(share, abs=1e-9)
    cooperating = share[0] + share[3]
    assert point["abundance"] == pytest.approx(cooperating, abs=1e-9)
    assert point["p_majority"] == pytest.approx(cooperating, abs=1e-9)
    assert point["spread"] == pytest.approx(np.sqrt(cooperating * (1 - cooperating)), abs=1e-9)
    assert point["mean_payoff"] == pytest.approx(2 * cooperating + share[2], abs=1e-9)


def test_win_stay_lose_shift_wins_among_the_memory_one_strategies():
    point = rs.solve("fermi", "memory-one", rho=1 / 3, error=0.01, N=100, beta=3, **RARE)
    assert point["share"].sel(strategy="WSLS") == pytest.approx(0.9847324906, abs=1e-9)


def test_tiny_shares_keep_their_digits():
    point = rs.solve("fermi", np.diag([2, 3, 2.5]), N=100, beta=1, **RARE)
    expected = [5.242885663e-22, 1, 2.289734846e-11]
    assert point["share"].values == pytest.approx(expected, rel=1e-6, abs=0)
    assert point["strategy"].values.tolist() == ["1", "2", "3"] and point["unique"]


@pytest.mark.parametrize("rule", ["fermi", "moran", "birth-death"])
def test_constant_payoffs_give_the_classical_chance(rule):
    earns, N = np.array([0.0, 0.3, -2.0, 1.0]), 12
    point = rs.solve(rule, np.tile(earns[:, None], 4), N=N, beta=1.5, **RARE)
    lead = 1.5 * (earns[None, :] - earns[:, None]) + 1e-30 * np.eye(4)
    chance = point["invasion"].transpose("strategy", "invader").values
    assert chance == pytest.approx(np.expm1(-lead) / np.expm1(-N * lead), rel=1e-9, abs=0)


@pytest.mark.parametrize("rule", ["fermi", "death-birth"])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_limit_of_a_small_mu(rule, seed):
    game = np.random.default_rng(seed).uniform(-1, 2, (3, 3)).round(2)
    small, rare = (rs.solve(rule, game, N=8, beta=1, mu=mu) for mu in (1e-12, "rare"))
    for name in ("share", "abundance", "spread", "p_majority", "mean_payoff"):
        assert rare[name].values == pytest.approx(small[name].values, abs=1e-8)


def test_two_strategies_have_it_too():
    small, rare = (
        rs.solve("fermi", "stag-hunt", rho=0.4, N=20, beta=1, mu=mu) for mu in (1e-13, "rare")
    )
    assert rare["share"].sel(strategy="C") == pytest.approx(float(small["abundance"]), abs=1e-9)


def test_hundreds_of_strategies():
    earns = np.linspace(0, 1, 200)
    point = rs.solve("fermi", np.tile(earns[:, None], 200), N=10, beta=2, **RARE)
    weight = np.exp(2 * 9 * earns)  # each pair is in balance
    assert point["share"].values == pytest.approx(weight / weight.sum(), rel=1e-8, abs=0)


def test_a_point_without_a_limit_is_nan_and_says_so(caplog):
    games = {"dilemma": [[3, 0], [5, 1]], "together": [[1, 2], [3, 0]], "apart": [[3, 0], [0, 2]]}
    data = rs.sweep("fermi", games, N=10, beta=np.inf, **RARE).isel(rule=0)
    assert data["share"].sel(game="dilemma").values.tolist() == [0, 1]
    assert data["share"].sel(game=["together", "apart"]).isnull().all()
    assert data["unique"].values.tolist() == [True, False, False]
    assert "has no limit at some points" in caplog.text
    assert rs.solve("fermi", games["apart"], N=10, beta=np.inf, x0=1, **RARE)["abundance"] == 1


@pytest.mark.parametrize(
    ("rule", "keywords", "message"),
    [
        ("aspiration", {"A": 0}, "one strategy always wins"),
        ("mix(fermi, introspection)", {"weight": 0.5}, "where nobody plays it"),
        ("fermi", {"network": "ring", "degree": 2}, "well-mixed population of one type"),
        ("fermi", {"types": {"a": {}, "b": {"size": 1}}}, "well-mixed population of one type"),
        ("fermi", {"synchrony": 0.5}, "one at a time"),
        ("fermi", {"N": 10**7}, "at most 1,000,000"),
        ("fermi", {"mu": ["rare", 0.1]}, "cannot be in a list"),
    ],
)
def test_what_has_no_such_limit_is_refused(rule, keywords, message):
    given = {"win": 1, "loss": 1, "N": 10, "beta": 1, **RARE, **keywords}
    with pytest.raises(rs.InputError, match=message):
        rs.sweep(rule, "rock-paper-scissors", **given)


def test_rare_stays_the_name_of_an_axis():
    named = rs.sweep("fermi", "donation", rho=0.1, beta=1, N=10, mu="rare", rare=[0.1])
    assert named["mu"].item() == 0.1 and "share" not in named


@pytest.mark.parametrize("name", ["fermi", "moran", "birth-death"])
def test_the_closed_form_is_the_rules_own_chain(name, monkeypatch):
    game = np.random.default_rng(3).uniform(-1, 2, (5, 5)).round(2)
    given = {"N": [2, 3, 40], "beta": [0, 0.3, 30], **RARE}
    with monkeypatch.context() as patch:
        patch.setattr(invasion, "_from_moves", None)  # so only the closed form can answer
        closed = rs.sweep(name, game, **given)
    monkeypatch.setattr(invasion, "_MILD", -1)
    asked = rs.sweep(name, game, **given)
    for output in ("invasion", "share"):
        assert closed[output].values == pytest.approx(asked[output].values, rel=1e-9, abs=1e-300)


def test_the_plain_path_agrees(monkeypatch):
    given = {"win": 1, "loss": [0.5, 2], "N": 9, "beta": 2, **RARE}
    compiled = rs.sweep("death-birth", [[0, "-loss", "win"], [2, 0, -1], [-1, 1, 0]], **given)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    plain = rs.sweep("death-birth", [[0, "-loss", "win"], [2, 0, -1], [-1, 1, 0]], **given)
    assert plain["share"].values == pytest.approx(compiled["share"].values, rel=1e-10)
