"""The reference's arithmetic: decimals, ties, true zeros, tiny numbers, and what it refuses."""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special

import rulespace as rs
from rulespace.engines.reference import chain, mean_field
from rulespace.engines.reference.graph import OnGraph
from rulespace.engines.reference.numbers.decimals import as_typed, starting_counts
from rulespace.engines.reference.point import ExactPoint
from rulespace.errors import CannotCheck, FormulaError
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.registry import REGISTRY

INF, LOG_HALF = math.inf, math.log(0.5)
#: A cooperator earns 0.3 and a defector 0.1, whoever they meet.
FLAT = np.array([[0.3, 0.3], [0.1, 0.1]])


def point_of(rule, table=FLAT, **values):
    make = rs.Rule.from_formula if isinstance(rule, str) else rs.Rule
    return ExactPoint(make("tried", rule), table, values)


def log_chance(rule, **values):
    """That of a cooperator with 7 cooperators among its 10 peers."""
    return chain.log_chance(point_of(rule, **values), True, 7, 11)


@pytest.mark.parametrize(
    ("value", "scale", "meant"),
    [
        (0.1, 0, "1/10"),
        (0.1 + 0.2, 0, "3/10"),
        (1 / 3, 0, "1/3"),
        (1 - 1 / 49, 0, "48/49"),
        (np.linspace(-1, 2, 31)[11], 0, "1/10"),
        (1 - 0.9995, 0, "1/2000"),
        (100 - 99.9999, 100, "1/10000"),
        (0.1 * 3 - 0.3, 1, "0"),
        (1e-300, 1, "1e-300"),
        (0.200000000000001, 0, "0.200000000000001"),
        (math.pi, 0, repr(math.pi)),
    ],
)
def test_a_float_means_what_was_typed(value, scale, meant):
    assert as_typed(value, scale) == Fraction(meant)


def test_the_start_has_the_mean_that_was_asked_for():
    assert starting_counts(Fraction(3, 10), 11) == {3: Fraction(7, 10), 4: Fraction(3, 10)}
    assert starting_counts(as_typed(1 / 3_000_017), 3_000_017) == {1: 1}


@pytest.mark.parametrize(
    ("formula", "values", "expected"),
    [
        ("payoff - 0.1 >= 0.2", {}, 0),
        ("payoff - payoff_other > A", {"A": 0.2}, -INF),
        ("abs(payoff_other - payoff) == 0.2", {}, 0),
        ("share_other * payoff_other + share_same * payoff >= 0.24", {}, 0),
        ("1 - (1 - 1e-30)", {}, math.log(1e-30)),
        ("exp(-1000)", {}, -1000),
        ("1 - (1 - sigmoid(-beta * payoff))", {"beta": 1e4}, -3000),
        ("1 - (1 - sigmoid(-beta * payoff))**4", {"beta": 1e4}, math.log(4) - 3000),
        ("1 - exp(beta * payoff) / (1 + exp(beta * payoff))", {"beta": 1e50}, -3e49),
        ("1 - tanh(beta * payoff)", {"beta": 1e12}, math.log(2) - 6e11),
        ("1 - exp(-beta * payoff)", {"beta": 1e-200}, math.log(3e-201)),
        ("1 - exp(-exp(-beta * payoff))", {"beta": 1e8}, -3e7),
        ("1 - exp(-exp(beta * payoff))", {"beta": 1e8}, 0),
        ("1 - (1 - exp(-beta))**2 - 2 * exp(-beta) * (1 - exp(-beta))", {"beta": 300}, -600),
        ("sigmoid(payoff) + sigmoid(-payoff) - 1", {}, -INF),
        ("exp(payoff) * exp(payoff_other) - exp(0.4)", {}, -INF),
        ("tanh(payoff) - (2 * sigmoid(0.6) - 1)", {}, -INF),
        ("sqrt(payoff)**2 - payoff", {}, -INF),
        ("exp(2 * log(share_other)) == 0.09", {}, 0),
        ("sqrt(0.09) == payoff", {}, 0),
        ("sigmoid(beta * (payoff - 0.3)) > 0.5", {"beta": 2}, -INF),
        ("sigmoid(beta * (payoff - 0.3))", {"beta": INF}, LOG_HALF),
        ("sigmoid(beta * (payoff - 0.3 - 1e-40))", {"beta": INF}, -INF),
        ("sigmoid((payoff - A) / K)", {"A": 0.3, "K": 0}, LOG_HALF),
        ("sigmoid((payoff - A) * (1 / (2 * K)))", {"A": 0.3, "K": 0}, LOG_HALF),
        ("sigmoid((payoff - A) / K)", {"A": 0.2, "K": 0}, 0),
        ("sigmoid((payoff - A) / -K)", {"A": 0.2, "K": 0}, -INF),
        ("(payoff - 0.3)**beta", {"beta": 0}, 0),
        ("share_other**beta", {"beta": 1e12}, 1e12 * math.log(0.3)),
        ("min(0.5, 0.5 * 0.7**beta / (0.7**beta + 0.3**beta))", {"beta": 1e9}, LOG_HALF),
        ("max(sqrt(2) * sqrt(3), sqrt(6)) / 3", {}, math.log(6**0.5 / 3)),
        ("1 - sqrt(sigmoid(beta * payoff))", {"beta": 1e6}, LOG_HALF - 3e5),
        ("1 - 0.6**beta / (0.3**beta + 0.6**beta)", {"beta": 1e9}, 1e9 * LOG_HALF),
        ("share_other**beta", {"beta": INF}, -INF),
        ("0.5 if log(-payoff) != log(-payoff) else 1", {}, LOG_HALF),
    ],
)
def test_a_formula_is_computed_as_written(formula, values, expected):
    assert log_chance(formula, **values) == pytest.approx(expected, rel=1e-14, abs=1e-19)


@pytest.mark.parametrize(
    ("formula", "values", "cause"),
    [
        ("(payoff - 0.3) / (payoff_other - 0.1)", {}, "not defined"),
        ("(1 - exp(-K * payoff)) / K", {"K": 0}, "not defined"),
        ("max(0, sqrt(-payoff))", {}, "not defined"),
        ("-exp(-beta)", {"beta": 1e4}, "negative"),
        ("1 + payoff", {}, "above 1"),
    ],
)
def test_what_is_no_chance_is_refused(formula, values, cause):
    with pytest.raises(FormulaError, match=cause):
        log_chance(formula, **values)


def test_functions_of_numpy_and_scipy():
    def probit(me, beta):
        return 0.5 * (1 + special.erf(-beta * me.payoff / np.sqrt(2 + 0 * beta)))

    def guarded(me):
        q = (me.payoff - 0.3) / (me.payoff_other - 0.1)
        return np.where(np.isnan(q), 0.5, q)

    assert log_chance(probit, beta=1e4) == pytest.approx(special.log_ndtr(-3000), rel=1e-14)
    assert log_chance(lambda me: special.ndtr(-me.payoff)) == pytest.approx(special.log_ndtr(-0.3))
    assert log_chance(lambda me: 1 - special.ndtr(me.payoff) - special.ndtr(-me.payoff)) == -INF
    assert log_chance(guarded) == LOG_HALF
    assert log_chance(lambda me: 0 if math.isinf(me.peers) else 5 / me.peers) == LOG_HALF
    assert (
        log_chance(lambda me, beta: special.expit(beta * (me.payoff - 0.3)), beta=INF) == LOG_HALF
    )
    assert log_chance(lambda me: np.interp(me.payoff, [0, 0.6], [0, 1])) == LOG_HALF
    assert log_chance(lambda me: ((me.payoff > 0) + (me.payoff > 0.1)) / 2) == LOG_HALF


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda me: np.asarray(me.payoff, dtype=float), "needs an array of floats"),
        (lambda me: special.j0(me.payoff), "calls j0"),
        (lambda me: np.full(me.payoff.shape, 0.5), r"array's \.shape"),
        ("abs(sqrt(2) * sqrt(3) - sqrt(6))", "may or may not be equal"),
    ],
)
def test_it_says_what_it_cannot_check(rule, cause):
    with pytest.raises(CannotCheck, match=cause):
        log_chance(rule)


def random_expression(draw, depth):
    if not depth:
        return draw.choice(["payoff", "share_other", "beta", "0.7", "1", "3"])
    a, b = random_expression(draw, depth - 1), random_expression(draw, draw.randrange(depth))
    forms = [f"({a} {sign} {b})" for sign in "+-*"]
    forms += [f"({a} / (1 + {b}**2))", f"(0.1 + abs({a}))**tanh({b})", f"log(1 + {a}**2)"]
    forms += [f"{name}({a})" for name in ("sigmoid", "tanh")] + [
        f"exp(-abs({a}))",
        f"max({a}, {b})",
    ]
    return draw.choice(forms)


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_against_plain_mpmath(seed):
    draw, context = random.Random(seed), mpmath.MPContext()
    context.dps = 150
    names = {name: getattr(context, name) for name in ("exp", "log", "tanh", "sigmoid", "mpf")}
    for _ in range(60):
        text, beta = f"sigmoid({random_expression(draw, 4)})", draw.choice(["1e-9", "0.5", "7"])
        given = {"payoff": "0.3", "share_other": "0.3", "beta": beta}
        plain = (
            text.replace("0.7", "mpf('0.7')")
            .replace("0.1", "mpf('0.1')")
            .replace("(1 +", "(mpf(1) +")
        )
        expected = context.log(eval(plain, names | {k: context.mpf(v) for k, v in given.items()}))
        assert log_chance(text, beta=float(beta)) == pytest.approx(
            float(expected), rel=1e-14, abs=1e-18
        ), text


def test_threads_keep_their_own_precision():
    betas = [10.0**-power for power in range(1, 200, 5)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda beta: log_chance("1 - exp(-beta)", beta=beta), betas))
    np.testing.assert_allclose(found, np.log(-np.expm1(-np.array(betas))), rtol=1e-14)
    assert mpmath.mp.prec == 53


def test_payoffs_come_from_the_games_own_function():
    rule = rs.Rule.from_formula("tied", "payoff + rho == 1")
    point = ExactPoint(rule, REGISTRY.find("game", "volunteer"), {"d": 40, "rho": 0.99999999999})
    assert chain.log_chance(point, True, 3, 100) == 0
    # A defector falls short of 1 by 0.1**39, which is no tie.
    short = ExactPoint(
        rs.Rule.from_formula("short", "1 - payoff"),
        REGISTRY.find("game", "volunteer"),
        {"d": 40, "rho": 0.1},
    )
    assert mean_field.log_chance(short, False, 0.9) == pytest.approx(39 * math.log(0.1))


def test_weights_mean_their_decimals():
    star = rs.Graph.from_edges(4, [0, 0, 0], [1, 2, 3], [0.1, 0.2, 0.3])
    on_star = OnGraph(point_of("share_other == share_same"), star, Payoffs.AVERAGE)
    assert on_star.log_chance(0, [1, 1, 1, 0]) == 0
    assert on_star.log_chance(0, [1, 1, 0, 1]) == -INF


#: Everybody earns the share of cooperators.
SHARE = np.array([[0.0, 1.0], [0.0, 1.0]])


@pytest.mark.parametrize(
    ("formula", "x0", "equilibrium", "n_stable"),
    [
        ("share_other", 0.3, 0.3, 0),
        ({"C": "0", "D": "abs(payoff - 0.61) > 1e-7"}, 0.2, 0.61 - 1e-7, 1),
        ({"C": "0", "D": "abs(payoff - 0.61)"}, 0.2, 0.61, 1),
        ({"C": "0", "D": "(payoff * payoff - 0.5) * (payoff * payoff - 0.5)"}, 0.2, 0.5**0.5, 1),
        ({"C": "0", "D": "(payoff - 0.61)**2 + 1e-30"}, 0.2, 1, 1),
        ({"C": "0", "D": "0.61 - payoff if payoff < 0.61 else 1"}, 0.2, 0.61, 1),
        ({"C": "payoff > 0.5", "D": "payoff <= 0.5"}, 0.5, 0.5, 1),
        ({"C": "payoff < 0.5", "D": "payoff >= 0.5"}, 0.5, 1, 2),
        ({"C": "payoff <= 0.5", "D": "payoff > 0.5"}, 0.5, 0, 2),
        ({"C": "payoff != 0.5", "D": "payoff == 0.5"}, 0.5, 0.5, 1),
        ({"C": "payoff != 0.5", "D": "payoff == 0.5"}, 0.7, 0, 1),
        ({"C": "payoff > 0.7", "D": "payoff < 0.4"}, 0.9, 0.7, 1),
        ({"C": "payoff > 0.7", "D": "payoff < 0.4"}, 0.5, 0.5, 1),
        ({"C": "exp(-1e8 * (payoff - 0.61)**2)", "D": "exp(-1) * 61 / 39"}, 0.2, 0.6099, 2),
    ],
)
def test_the_flow_ends_where_it_stops_or_reverses(formula, x0, equilibrium, n_stable):
    point = ExactPoint(rs.Rule.from_formula("flow", formula), SHARE, {"x0": x0})
    found = mean_field.solve(point)
    assert found["equilibrium"] == pytest.approx(equilibrium, abs=1e-7 if n_stable == 2 else 1e-12)
    assert found["n_stable"] == n_stable
