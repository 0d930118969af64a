"""Random formulas through both paths, against mpmath, whose numbers never underflow."""

import random

import mpmath
import numpy as np
import pytest
from helpers import engine_for, solve_general, solve_traced

import rulespace as rs
from rulespace.engines.points import Points

GAPS = [
    "payoff - A",
    "A - payoff",
    "payoff_other - payoff",
    "payoff_if_switched - payoff",
    "payoff_other + 0.3 - payoff",
    "(payoff - A) / 3",
    "0.2 - abs(payoff - A)",
]
#: Far beyond any gap's inverse, so that it stands for inf.
HUGE = mpmath.mpf(10) ** 30


def chance(draw, depth):
    """Text whose value lies in [0, 1], and is above 0 at any finite beta, or in a share."""
    if not depth:
        z = f"beta * ({draw.choice(GAPS)})"
        leaves = [f"sigmoid({z})", f"(1 - sigmoid({z}))", f"(1 / (1 + exp({z})))"]
        leaves += [f"(exp({z}) / (1 + exp({z})) ** 2)"]
        return draw.choice([*leaves, *leaves, f"exp(min(0, {z}))", "share_other", "0.3"])
    a, b = chance(draw, depth - 1), chance(draw, draw.randrange(depth))
    forms = [
        f"({a} * {b})",
        f"(0.25 * {a} + 0.5 * {b})",
        f"(share_other * {a} + share_same * {b})",
        f"min({a}, {b})",
        f"max({a}, {b})",
        f"sqrt({a})",
        f"({a} ** 2)",
        f"({a} / (1 + {b}))",
        f"({a} if payoff > A else {b})",
    ]
    return draw.choice(forms)


def exact(text, names):
    """The formula in mpmath. The two cancelling spellings are rewritten, to spare it digits."""
    text = text.replace("(1 - sigmoid(", "(sigmoid(-")
    functions = {"exp": mpmath.exp, "sqrt": mpmath.sqrt}
    value = eval(text, {**functions, "sigmoid": lambda z: 1 / (1 + mpmath.exp(-z)), **names})
    # At beta = inf, what vanishes with beta is 0.
    return 0 if names["beta"] == HUGE and value < mpmath.mpf(10) ** -(10**9) else value


def rates(text, point, x, N):
    """The chances that an update raises and lowers the share x of cooperators."""
    R, S, T, P = (point[key] for key in "RSTP")
    step = mpmath.mpf(1) / N if N else 0

    def payoff(cooperates, share):
        seen = (share - step * cooperates) / (1 - step)
        return R * seen + S * (1 - seen) if cooperates else T * seen + P * (1 - seen)

    def switches(cooperates):
        other = ((1 - x) if cooperates else x) / (1 - step)
        view = {
            "payoff": payoff(cooperates, x),
            "payoff_other": payoff(not cooperates, min(max(x, step), 1 - step)),
            "payoff_if_switched": payoff(not cooperates, x - step if cooperates else x + step),
            "share_other": other,
            "share_same": 1 - other,
        }
        return (1 - point["mu"]) * exact(text, point | view) + point["mu"] / 2

    return (1 - x) * switches(False) if x < 1 else 0, x * switches(True) if x > 0 else 0


def abundance(text, point, N, start):
    """Where the chain is after 2**k steps, as k grows, by its closed classes."""
    up, down = zip(*(rates(text, point, mpmath.mpf(i) / N, N) for i in range(N + 1)), strict=True)

    def closed(i):
        low = high = i
        while down[low]:
            low -= 1
        while up[high]:
            high += 1
        back = all(up[low:i]) and all(down[i + 1 : high + 1])
        return range(low, high + 1) if back else None

    def mean(states):
        weights = [mpmath.mpf(1)]
        for i in states[:-1]:
            weights.append(weights[-1] * up[i] / down[i + 1])
        return sum(w * i for w, i in zip(weights, states, strict=True)) / sum(weights) / N

    # Take the passing states out one by one. Nothing is subtracted.
    moves = {i: {i + 1: up[i], i - 1: down[i]} for i in range(N + 1) if not closed(i)}
    moves["start"] = {start: 1}
    for i in [i for i in moves if i != "start"]:
        out = {j: p for j, p in moves.pop(i).items() if p and j != i}
        for row in moves.values():
            through = row.pop(i, 0)
            for j, p in out.items():
                row[j] = row.get(j, 0) + through * p / sum(out.values())
    return sum(p * mean(closed(j)) for j, p in moves["start"].items())


def draw_points(draw, betas):
    found = []
    for beta in betas:
        point = {key: draw.uniform(-1, 2) for key in "RSTP"} | {"A": draw.uniform(0, 1)}
        found.append(point | {"beta": beta, "mu": draw.choice([0, 0, 1e-12, 0.01])})
    return found


def both_paths(text, drawn, x0, N, name):
    rule = rs.Rule.from_formula("drawn", text)
    assert engine_for(None).path(rule, 2).kind == "traced"
    values = {key: np.array([point[key] for point in drawn], float) for key in drawn[0]}
    table = np.array([np.c_[values["S"], values["R"]], np.c_[values["P"], values["T"]]])
    points = Points(table, values | {"x0": np.full(len(drawn), x0)})
    (generated,) = solve_traced([rule], points, N, [name], all_but=2)  # the steepest of 7 or 10
    return np.array([solve_general(rule, points, N, [name])[name], generated[name]])


def precise(point):
    return {key: HUGE if v == np.inf else mpmath.mpf(v) for key, v in point.items()}


@pytest.mark.parametrize("seed", range(20))
def test_a_finite_population(seed):
    draw = random.Random(seed)
    text, N = chance(draw, 1 + seed % 3), draw.choice([2, 4, 8, 16])
    drawn = draw_points(draw, [0, 1e-9, 0.1, 1, 10, 100, 1e3, 1e5, np.inf, np.inf])
    with mpmath.workdps(60):
        expected = [float(abundance(text, precise(point), N, N // 2)) for point in drawn]
    for found in both_paths(text, drawn, 0.5, N, "abundance"):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9, err_msg=text)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_flow_runs_until_it_stops_or_reverses(seed):
    draw = random.Random(seed)
    text, x0 = chance(draw, 1 + seed % 3), draw.random()
    drawn = draw_points(draw, [0.1, 1, 10, 100, 1e3, 1e5, np.inf])
    plain, traced = both_paths(text, drawn, x0, None, "equilibrium")
    np.testing.assert_allclose(plain, traced, rtol=0, atol=1e-9, err_msg=text)
    for point, end in zip(drawn, traced, strict=True):

        def sign(x, point=point):
            with mpmath.workdps(60):
                inflow, outflow = rates(text, precise(point), mpmath.mpf(x), None)
                return mpmath.sign(mpmath.chop((inflow - outflow) / (inflow + outflow or 1), 1e-50))

        way = np.sign(end - x0)
        assert sign(x0) == way
        assert all(sign(x) == way for x in np.linspace(x0, end - 1e-9 * way, 40)), text
        if way and 1e-9 < end < 1 - 1e-9:
            assert sign(end + 1e-9 * way) != way, text
