"""Every kind of rule, on every kind of graph, exactly and simulated, against the oracle."""

import math
from functools import partial

import network_oracle as oracle
import networkx as nx
import numpy as np
import pytest
from scipy.special import expit

import rulespace as rs
from rulespace.compiler.tracing.trace import trace

NUMBERS = ["abundance", "spread", "p_majority", "mean_payoff"]
LONG = {"exact_up_to": 0, "burn_in": 50, "generations": 20_000, "replicates": 4}
A, BETA, MU = 0.9, 1.3, 0.3


def _weighted():
    graph = nx.house_graph()
    weights = zip(graph.edges, (1, 3, 0.4, 2, 0.7, 1.5), strict=True)
    nx.set_edge_attributes(graph, dict(weights), "weight")
    return graph


PAIRS, TRIPLES = ([0.2, 1.1], [0.5, 1.6]), ([0.1, 1.4, 0.9], [0.3, 0.6, 1.7])
#: Each of these takes its own way through the simulator.
SETTINGS = {
    "regular": (nx.cycle_graph(5), PAIRS, "average"),
    "dense": (nx.complete_graph(6), PAIRS, "average"),
    "hub": (nx.lollipop_graph(3, 2), PAIRS, "sum"),
    "weighted": (_weighted(), PAIRS, "sum"),
    "groups": (nx.house_graph(), TRIPLES, "sum"),
}


def _envy(me, beta):
    """Written for release 1, when all peers of a strategy earned the same."""
    z = me.weigh(beta, me.payoff_other - 0.5 * me.payoff_same - 0.5 * me.payoff)
    return me.share_other * me.share_same * expit(z) + 0.3 / me.peers


def _envy_by_hand(me):
    def mean(others):
        some = [(p, x) for p, other, x in me.peers() if other == others]
        share = sum(p for p, _ in some)
        return share, sum(p * x for p, x in some) / share if some else 0

    (share_other, other), (share_same, same) = mean(True), mean(False)
    z = BETA * (other - 0.5 * same - 0.5 * me.payoff)
    return share_other * share_same * oracle.sigmoid(z) + 0.3 / me.degree


def _untraced_envy(me, beta):
    return np.asarray(_envy(me, beta), dtype=float) * (math.isfinite(me.peers) or 1)


def _untraced_sduc(me, A, beta):
    z = np.asarray(beta * (me.payoff - A), dtype=float)
    return np.vectorize(oracle.sigmoid)(z if me.cooperates else -z)


def _untraced_fermi(me, beta):
    def copies(peer):
        z = np.asarray(beta * (peer.payoff - me.payoff), dtype=float)
        return expit(z) * (peer.cooperates != me.cooperates)

    return me.average(copies)


def _stay_or_copy(me):
    others = sum(p for p, other, _ in me.peers() if other)
    return oracle.sigmoid(BETA * (A - me.payoff)) * others


def _exp(payoff):
    return math.exp(BETA * payoff)


SDUC, FERMI = partial(oracle.sduc, A=A, beta=BETA), partial(oracle.fermi, beta=BETA)
FORMULA = rs.Rule.from_formula("formula", "share_other * sigmoid(beta * (A - payoff))")
RULES = {
    "SDUC": ("SDUC", {"A": A}, SDUC),
    "fermi": ("fermi", {}, FERMI),
    "introspection": (
        "introspection",
        {},
        lambda me: oracle.sigmoid(BETA * (me.if_switched - me.payoff)),
    ),
    "death-birth": ("death-birth", {}, lambda me: oracle.replaced(me, _exp, False)),
    "moran": ("moran", {}, lambda me: oracle.replaced(me, _exp, True)),
    "moran-linear": (
        "moran-linear",
        {"w": 0.7, "beta": None},
        lambda me: oracle.replaced(me, lambda x: 0.3 + 0.7 * x, True),
    ),
    "space": ("peer-aware:CCCDDDCD", {"A": A}, _stay_or_copy),
    "formula": (FORMULA, {"A": A}, _stay_or_copy),
    "mixture": (
        "mix(SDUC, fermi)",
        {"A": A, "weight": 0.5},
        lambda me: (SDUC(me) + FERMI(me)) / 2,
    ),
    "plugin": (rs.Rule("envy", _envy), {}, _envy_by_hand),
    "untraced, alone": (rs.Rule("plain-sduc", _untraced_sduc), {"A": A}, SDUC),
    "untraced, means": (rs.Rule("plain-envy", _untraced_envy), {}, _envy_by_hand),
    "untraced, average": (rs.Rule("plain-fermi", _untraced_fermi), {}, FERMI),
}


@pytest.mark.slow
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", RULES)
def test_against_the_oracle(name, setting):
    (rule, values, chance), (graph, game, payoffs) = RULES[name], SETTINGS[setting]
    if isinstance(rule, rs.Rule):
        assert (trace(rule).written is None) == name.startswith("untraced")
    expected = oracle.long_run(graph, game, payoffs == "sum", chance, MU)
    values = {k: v for k, v in ({"beta": BETA, "mu": MU} | values).items() if v is not None}
    solve = partial(
        rs.solve, rule, dict(zip("CD", game, strict=True)), network=graph, payoffs=payoffs, **values
    )
    exact, found = solve(outputs=NUMBERS), solve(outputs=NUMBERS, simulation=LONG)
    assert 0 < found["abundance_error"] < 0.01
    # About four standard errors of the slowest of these processes.
    for variable, noise in zip(NUMBERS, (0.01, 0.005, 0.016, 0.04), strict=True):
        assert exact[variable].item() == pytest.approx(expected[variable], abs=1e-10), variable
        assert found[variable].item() == pytest.approx(expected[variable], abs=noise), variable


@pytest.mark.parametrize("traced", [True, False])
@pytest.mark.parametrize("simulation", [{}, LONG])
def test_a_plugin_that_gives_no_chance_is_named(traced, simulation):
    def switch(me):
        chance = me.payoff_other / 3
        return chance if traced else np.asarray(chance, dtype=float)

    point = {"network": "star", "N": 6, "payoffs": "sum", "simulation": simulation}
    with pytest.raises(rs.RulespaceError, match=r"'greedy'.*outside \[0, 1\].*network 'star'"):
        rs.solve(rs.Rule("greedy", switch), [[1, 0.5], [1.5, 1]], **point)


@pytest.mark.parametrize("simulation", [{}, LONG])
def test_a_fitness_below_0_is_bad_input(simulation):
    point = {"network": "star", "N": 6, "payoffs": "sum", "simulation": simulation, "mu": 0.5}
    with pytest.raises(rs.InputError, match=r"must be positive\. Lower w"):
        rs.solve("moran-linear", "donation", rho=0.5, w=0.5, **point)


def test_the_plain_path_gives_the_compiled_paths_run(monkeypatch):
    point = {"rho": 0.2, "beta": 2, "mu": 0.05, "network": nx.karate_club_graph()}
    compiled = rs.simulate("moran", "snowdrift", generations=20, **point)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    plain = rs.simulate("moran", "snowdrift", generations=20, **point)
    assert plain["x"].equals(compiled["x"]) and plain["x"].std() > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula",
    [
        "0.1 * share_other if payoff >= A else 0.5",
        "min(1, max(0, A - payoff))",
        "share_other if payoff_other > payoff else 0",
        "max(0, tanh(beta * (payoff_if_switched + A - payoff)))",
        "0.2 if 3 * payoff == 3 * A else 0.6 * cooperates",
        "0.5 if 0.7 - A - 0.4 < 0 else 0.5 * cooperates",
    ],
)
@pytest.mark.parametrize("game", ["donation", "snowdrift"])
def test_a_complete_graph_has_the_ties_of_a_well_mixed_population(formula, game):
    rule = rs.Rule.from_formula("r", formula)
    axes = {"A": np.arange(10) / 10, "rho": np.arange(1, 10) / 10, "N": [3, 6], "x0": 1}
    axes |= {"beta": 2} if "beta" in formula else {}
    axes = {name: value for name, value in axes.items() if name != "A" or "A" in formula}
    found = rs.sweep(rule, game, network=["well-mixed", "complete"], mu=[0, 0.01], **axes)
    assert abs(found["abundance"].diff("network")).max() < 1e-9


@pytest.mark.parametrize("weighted", [False, True])
def test_a_tie_as_typed_holds_in_a_simulation(weighted):
    """All earn 1 - 0.9 = 0.1, so nobody moves."""
    graph = nx.cycle_graph(30)
    if weighted:
        nx.set_edge_attributes(graph, {e: 0.1 + 0.3 * e[0] for e in graph.edges}, "weight")

    def content(me, A):
        return np.where((me.payoff >= A) & (me.average(lambda j: j.payoff) >= A), 0, 0.5)

    run = rs.simulate(rs.Rule("r", content), "donation", rho=0.9, A=0.1, x0=1, network=graph)
    assert (run["x"] == 1).all()


def test_a_comparison_sees_a_gap_that_is_tiny_but_real():
    """A defector falls short of 1 by the chance that none of 49 co-players volunteers."""
    rule = rs.Rule.from_formula("r", {"C": "0", "D": "0.5 * (payoff < 1)"})
    game = {"C": [0.5] * 50, "D": [0] + [1] * 49}
    run = rs.simulate(rule, game, N=100, x0=0.4, network="complete", generations=50)
    assert run["x"][0, -1] == 0.51  # then only 48 others defect
