"""Rules that floats get wrong unless they know it: cancellation, 0 * inf, NaN and near ties.

The expected values are worked out here in fractions or mpmath, or were found independently.
"""

import re
from fractions import Fraction
from itertools import product

import mpmath as mp
import networkx as nx
import numpy as np
import pytest
from scipy import special

import rulespace as rs
from rulespace.engines.reference.point import ExactPoint

PD, SD = [[3, 0], [5, 1]], [[0.8, 0.6], [1, 0]]
FERMI_K = "share_other / (1 + exp((payoff - payoff_other) / K))"


@pytest.fixture(params=["compiled", "plain"])
def either_path(request, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", str(int(request.param == "plain")))


both = pytest.mark.usefixtures("either_path")


@pytest.fixture
def handed_over(monkeypatch):
    """The views about which the reference is asked."""
    views, switching = [], ExactPoint.switching
    monkeypatch.setattr(ExactPoint, "switching", lambda p, v: views.append(v) or switching(p, v))
    return views


def any_of(count):
    factors = (f"(1 - sigmoid(beta * (A - {j}/10 - payoff)))" for j in range(count))
    return "1 - " + " * ".join(factors)


def solved(rule, game, output="abundance", **point):
    rule = rs.Rule.from_formula("r", rule) if isinstance(rule, str) else rule
    return rs.sweep(rule, game, outputs=[output], **point)[output].item()


def stationary_mean(chance, game, N):
    """The long-run share of cooperators, where chance(payoff, the other's payoff, share) > 0."""
    (R, S), (T, P) = ([Fraction(str(entry)) for entry in row] for row in game)

    def earns(cooperates, k):
        share = Fraction(min(max(k, 0), N - 1), N - 1)
        return R * share + S * (1 - share) if cooperates else T * share + P * (1 - share)

    weights = [mp.mpf(1)]
    for k in range(N):
        up = chance(earns(False, k), earns(True, k - 1), Fraction(k, N - 1))
        down = chance(earns(True, k), earns(False, k + 1), Fraction(N - 1 - k, N - 1))
        weights.append(weights[-1] * up * (N - k) / (down * (k + 1)))
    return float(mp.fdot(weights, range(N + 1)) / mp.fsum(weights) / N)


@both
@pytest.mark.parametrize(
    ("formula", "game", "point", "right"),
    [
        (FERMI_K, SD, {"K": 0, "N": 11}, 0.6853146853),
        (
            "1 - (1 - 0.5 * sigmoid(beta * (A - payoff)))**4",
            [[3, 2], [5, 1]],
            {"A": 0, "beta": 20, "N": 20},
            0.3508764766,
        ),
        (any_of(8), "donation", {"rho": 0.1, "A": -0.5, "beta": 50, "N": 25}, 0.0066928509),
        ("share_other * peers >= k", SD, {"k": 1, "N": 50, "x0": 0.02}, 0.4895634326),
        ("share_other > 1 - theta", SD, {"theta": 0.8, "N": 11, "x0": 0.3}, 0.3313829787),
        (
            "share_other**beta / (share_other**beta + share_same**beta)",
            SD,
            {"beta": 0, "N": 11},
            0.5,
        ),
    ],
    ids=["no noise", "a power", "a long product", "a count", "a threshold", "0**0"],
)
def test_a_finite_population(formula, game, point, right):
    assert solved(formula, game, **point) == pytest.approx(right, abs=1e-10)


@both
def test_a_flow_that_is_clipped_at_zero():
    rising = "share_other * max(0, tanh(beta * (payoff_other - payoff)))"
    assert solved(rising, PD, "equilibrium", beta=1) == 0
    # Everybody earns more than A from x = 0.3 on, and so nobody switches.
    content = "max(0, 1 - exp(-beta * (A - payoff)))"
    assert solved(content, SD, "equilibrium", A=0.3, beta=1) == 0.5
    assert solved(content, SD, "equilibrium", A=0.3, beta=1, x0=0.1) == pytest.approx(0.3, abs=1e-9)


@pytest.mark.parametrize("gap", ["g / K", "g / (2 * K)", "(1 / K) * g", "-(g / -K)"])
def test_no_noise_is_infinite_selection_ties_included(gap):
    rule = f"share_other * sigmoid({gap.replace('g', '(payoff_other - payoff)')})"
    point = {"rho": 0.9, "N": 11, "mu": 0.001}  # the payoffs tie at two cooperators
    sharp = solved(rs.Rule.from_formula("r", rule), "snowdrift", K=0, **point)
    assert sharp == pytest.approx(rs.solve("fermi", "snowdrift", beta=np.inf, **point)["abundance"])


@both
@pytest.mark.parametrize("beta", [1, 20, 200])
@pytest.mark.parametrize(
    ("formula", "chance"),
    [
        ("1 - (1 - s)**0.3", lambda s: -mp.expm1(0.3 * mp.log1p(-s))),
        ("sqrt(1 + s) - 1", lambda s: mp.expm1(mp.log1p(s) / 2)),
        ("log(1 + s * s) / 2", lambda s: mp.log1p(s * s) / 2),
        ("tanh(s)", mp.tanh),
        ("1 - max(1 - s, 0.1)", lambda s: min(s, 0.9)),
    ],
)
def test_a_tiny_chance_as_a_difference(formula, chance, beta):
    def switches(payoff, *_):
        return chance(1 / (1 + mp.exp(beta * mp.mpf(payoff.numerator) / payoff.denominator)))

    game = [[3, 2], [5, 1]]
    found = solved(re.sub(r"\bs\b", "sigmoid(-beta * payoff)", formula), game, beta=beta, N=12)
    assert found == pytest.approx(stationary_mean(switches, game, 12), abs=1e-10)


@both
@pytest.mark.parametrize(
    ("test", "holds"),
    [
        ("abs(payoff - 0.5) <= 0.2", lambda own, *_: abs(own - Fraction(1, 2)) <= Fraction(1, 5)),
        ("payoff**2 >= 0.49", lambda own, *_: own >= Fraction(7, 10)),
        ("1 - share_other > 0.3", lambda own, other, share: share < Fraction(7, 10)),
        (
            "payoff >= share_other * payoff_other + share_same * payoff_same",
            lambda own, other, share: not share or own >= other,
        ),
    ],
)
@pytest.mark.parametrize("game", [SD, [[0.55, 0.1], [1, 0]]])
def test_a_tie_that_is_not_linear(test, holds, game):
    right = stationary_mean(lambda *seen: 0.1 if holds(*seen) else 0.7, game, 11)
    assert solved(f"0.1 if {test} else 0.7", game, N=11) == pytest.approx(right, abs=1e-12)


def test_only_the_doubted_states_are_handed_over(handed_over):
    assert solved(
        "0.1 + 0.8 * (share_other > 1 - theta)", SD, theta=0.8, N=100_001
    ) == pytest.approx(0.5)
    assert {view.kinds[1].share for view in handed_over} == {Fraction(1, 5)}


@pytest.mark.slow
def test_the_catalog_needs_no_reference(handed_over):
    rules = ["classical", "death-birth", "mix(SDUC, fermi)", "CDCDDC", "peer-aware:CDCDDCCD"]
    axes = {"A": [0, 0.3, 0.8], "rho": [0.1, 0.4], "beta": [0, 0.01, 1, 1e4, np.inf]}
    rs.sweep(rules, "snowdrift", mu=[0, 0.01], N=[11, 100], weight=[0, 0.5], margin=0.2, **axes)
    assert not handed_over


def weighted_graph(scale):
    graph = nx.Graph()
    edges = [(0, 1, 1), (0, 2, 2), (0, 3, 3), (1, 2, 3), (3, 4, 1), (1, 4, 2)]
    graph.add_weighted_edges_from((a, b, weight / scale) for a, b, weight in edges)
    return graph


def on_graph(holds, graph):
    """The long run where the chance is 0.9 if holds(share_other), else 0.1 for D and 0.3 for C."""
    states = list(product((0, 1), repeat=len(graph)))
    rates = np.zeros((len(states), len(states)))
    for (k, state), node in product(enumerate(states), graph):
        weights = {j: Fraction(str(edge["weight"])) for j, edge in graph[node].items()}
        share = sum(w for j, w in weights.items() if state[j] != state[node]) / sum(
            weights.values()
        )
        flipped = tuple(s ^ (j == node) for j, s in enumerate(state))
        rates[k, states.index(flipped)] = 0.9 if holds(share) else 0.1 + 0.2 * state[node]
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T[1:], np.ones(len(states))])
    return np.linalg.solve(balance, np.eye(len(states))[-1]) @ np.mean(states, axis=1)


@both
@pytest.mark.parametrize(
    ("test", "holds"),
    [
        ("share_other > 0.5", lambda s: 2 * s > 1),
        ("share_other >= share_same", lambda s: 2 * s >= 1),
    ],
)
def test_weights_tie_as_they_were_typed(test, holds):
    rule = rs.Rule.from_formula("r", f"0.9 if {test} else 0.1 + 0.2 * cooperates")
    right = on_graph(holds, weighted_graph(10))
    assert solved(rule, PD, network=weighted_graph(10)) == pytest.approx(right, abs=1e-12)


@both
@pytest.mark.parametrize(("compare", "beside"), [(np.greater, 0.501), (np.greater_equal, 0.499)])
def test_weights_tie_in_a_simulation(compare, beside):
    def run(threshold):
        rule = rs.Rule("r", lambda me: np.where(compare(me.share_other, threshold), 0.9, 0.1))
        return rs.simulate(rule, PD, network=weighted_graph(10), generations=300)["x"]

    assert np.array_equal(run(0.5), run(beside))


@pytest.mark.parametrize("network", ["lattice", weighted_graph(10)], ids=["lattice", "weighted"])
def test_a_simulated_node_hands_over_the_neighbour_that_it_asks(network, handed_over):
    def copying(scaled):
        def switch(me, beta):
            def copies(peer):
                z = me.weigh(beta, scaled(peer.payoff) - scaled(me.payoff))
                return rs.log_sigmoid(z) if peer.cooperates != me.cooperates else -np.inf

            return me.average(copies, log=True)

        return rs.Rule("copying", switch, log=True)

    point = {"network": network, "beta": np.inf, "mu": 0.05, "generations": 100}
    point |= {"N": 36} if network == "lattice" else {}
    linear = rs.simulate(copying(lambda payoff: payoff), [[1, 0], [1, 0]], **point)
    assert not handed_over
    # At beta = inf only the order of the payoffs counts, which cubing keeps.
    cubed = rs.simulate(copying(lambda payoff: payoff**3), [[1, 0], [1, 0]], **point)
    assert np.array_equal(linear["x"], cubed["x"]) and any(view.asked for view in handed_over)


@both
@pytest.mark.parametrize(
    "where", [{"N": 11}, {"network": nx.complete_graph(5)}], ids=["mixed", "graph"]
)
def test_a_guard_against_nan(where):
    def switch(me):
        q = me.share_other * me.share_same / (me.share_other * me.share_same) * me.payoff
        return np.where(np.isnan(q), 0.5, q)

    game = [[0.8, 0.6], [1, 0.1]]
    N = where.get("N", 5)
    right = stationary_mean(lambda own, _, share: float(own) if 0 < share < 1 else 0.5, game, N)
    assert solved(rs.Rule("guarded", switch), game, **where) == pytest.approx(right, abs=1e-12)


PROBITS = {
    "erf": lambda z: 0.5 * (1 + special.erf(z / np.sqrt(2))),
    "erfc": lambda z: special.erfc(-z / np.sqrt(2)) / 2,
    "ndtr": special.ndtr,
    "complement": lambda z: 1 - special.ndtr(-z),
    "log_ndtr": lambda z: np.exp(special.log_ndtr(z)),
}


@both
@pytest.mark.parametrize("name", PROBITS)
def test_a_probit_rule_is_right_far_into_the_tail(name, handed_over):
    rule = rs.Rule("probit", lambda me, beta: PROBITS[name](beta * (0.3 - me.payoff)))
    game = [[0.8, 0.6], [1, 0.55]]
    for beta in (1, 30, 1000):

        def chance(payoff, *_, beta=beta):
            return mp.ncdf(beta * mp.mpf(float(Fraction(3, 10) - payoff)))

        right = stationary_mean(chance, game, 12)
        assert solved(rule, game, beta=beta, N=12) == pytest.approx(right, abs=1e-9)
    root = mp.findroot(
        lambda x: (1 - x) * mp.ncdf(-7.5 - 13.5 * x) - x * mp.ncdf(-9 - 6 * x),
        (0.2, 0.3),
        solver="bisect",
        verify=False,
    )
    assert solved(rule, game, "equilibrium", beta=30) == pytest.approx(float(root), abs=1e-9)
    assert not handed_over


@pytest.mark.parametrize(
    "where", [{"N": 11}, {"network": nx.cycle_graph(5)}, {"N": 400, "network": "lattice"}]
)
@pytest.mark.parametrize(
    "formula", ["tanh(payoff - 0.7)", "1 - exp(payoff - 0.7)", "sqrt(share_other - 0.3)"]
)
def test_a_true_fault_is_still_refused(formula, where):
    with pytest.raises(rs.PluginError, match="Rule 'r'"):
        solved(formula, SD, **where)


@pytest.mark.parametrize(
    "where", [{"N": 11}, {"network": nx.cycle_graph(5)}], ids=["mixed", "graph"]
)
@pytest.mark.parametrize(
    "formula",
    [
        "0.1 + 0.5 * share_other * ({fitter} > 0.6)",
        "{fitter} if {majority} <= 0.4 else 0.3",
        "0.1 + 0.8 * share_other * {e} / (share_other * {e} + share_same * exp(beta * payoff))",
        "0.1 + 0.8 * ({e} / exp(beta * payoff) > 1)",
        "0.1 + 0.8 * (beta * payoff_other - beta * (payoff - 0.001) > 0)",
    ],
)
def test_inf_over_inf_has_the_limit_of_a_large_beta(formula, where):
    e = "exp(beta * payoff_other)"
    fitter = f"{e} / ({e} + exp(beta * payoff))"
    majority = "share_other**beta / (share_other**beta + share_same**beta)"
    rule = formula.format(e=e, fitter=fitter, majority=majority)
    for game in (SD, [[-0.2, -0.4], [0, -1]]):  # the second makes it 0 / 0
        large = solved(rule, game, beta=1e4, x0=0.3, **where)
        assert solved(rule, game, beta=np.inf, x0=0.3, **where) == pytest.approx(large, abs=1e-9)


def test_a_compared_softmax_at_no_noise():
    e = "exp(payoff_other / K)"
    rule = f"0.1 + 0.5 * share_other * ({e} / ({e} + exp(payoff / K)) > 0.6)"
    right = stationary_mean(lambda own, other, share: 0.1 + 0.5 * share * (other > own), SD, 11)
    assert solved(rule, SD, K=0, N=11) == pytest.approx(right, abs=1e-12)


@both
def test_a_flow_that_reverses_at_one_tie_alone_is_no_attractor():
    gap = "(payoff - payoff_other) if payoff == A else (A - payoff)"
    lead = "share_other * payoff_other + share_same * payoff_same - payoff"
    rule = f"min(1, exp(40 * ({lead}))) * abs(tanh(beta * ({gap})))"
    assert solved(rule, PD, "n_stable", beta=1, A=0.5, mu=1e-12, x0=0) == 2


@both
def test_a_flow_at_one_tie_alone_is_no_attractor():
    majority = "share_other**k / (share_other**k + share_same**k)"
    rule = f"min(exp(-abs(beta * (payoff_other - payoff) - 1)), {majority})"
    assert solved(rule, [[-0.6, -0.1], [-0.5, -0.5]], "n_stable", beta=np.inf, k=2) == 0
