"""The simulator of individuals, against the exact engines, theory, and a plain simulation."""

import math
import random

import networkx as nx
import numpy as np
import pytest
from agent_models import DIRECTED, LOLLIPOP, LONERS, MATRIX, NAMED, WEIGHTED
from helpers import assert_same_bits

import rulespace as rs
from rulespace.engines.agent_simulation import process

RUNS = {"replicates": 16, "burn_in": 50, "generations": 5000, "exact_up_to": 0}
RING = {"network": "ring", "degree": 2, "N": 4}
STAR = rs.Network.of("star", nx.star_graph(9))  # its hub holds a tally
HEAVY_STAR = rs.Network.of(
    "heavy", nx.to_numpy_array(nx.star_graph(9)) * (1 + np.add.outer(*[np.arange(10)] * 2))
)
MIXED = {"keen": {"size": 1, "rule": "aspiration", "A": 0.4, "mu": 0.2}, "rest": {}}
POOLS = {
    "a": {"size": 2, "plays": "b", "watches": "a"},
    "b": {"watches": ["a", "c"]},
    "c": {"size": 1},
}
slow = pytest.mark.slow


def untraced(me, beta):
    return np.asarray(me.share_other / (1 + np.exp(beta * (me.payoff - me.payoff_other))))


def cancels(me, beta):
    """Floats lose its difference, so the reference must be asked."""
    return 1e13 * (np.sqrt(1 + 1e-13 * me.share_other) - 1)


CASES = [
    ("fermi", {"game": MATRIX, **RING, "types": MIXED}),
    ("automata:CDDLLC", {**LONERS, **RING, "d": 3, "individuals": {"A": [0, 0.5, 1, 1.5]}}),
    ("moran", {**LONERS, "network": LOLLIPOP, "payoffs": "groups", "synchrony": 0.4}),
    ("birth-death", {"game": MATRIX, "network": WEIGHTED, "payoffs": "sum-with-self"}),
    (rs.Rule("untraced", untraced), {"game": MATRIX, "network": LOLLIPOP}),
    ("fermi", {"game": "snowdrift", "types": POOLS, "N": 5, "individuals": {"rho": "0.1 * peers"}}),
    *(
        pytest.param(*case, marks=slow)
        for case in [
            (
                NAMED,
                {"game": MATRIX, "network": DIRECTED, "individuals": {"beta": "scale * peers"}},
            ),
            ("fermi", {"game": MATRIX, "network": DIRECTED, "synchrony": 1, "types": MIXED}),
            (
                "death-birth",
                {
                    "game": "snowdrift",
                    "types": POOLS,
                    "individuals": {"rho": [0.1, 0.3, 0.5, 0.3, 0.9]},
                },
            ),
            ("fermi", {"game": "snowdrift", "rho": 0.3, "network": STAR, "types": {"a": {}}}),
            ("moran", {"game": "snowdrift", "rho": 0.3, "network": HEAVY_STAR, "types": {"a": {}}}),
            ("birth-death", {**LONERS, "network": LOLLIPOP, "payoffs": "groups"}),
            (
                rs.BirthDeath("own", lambda payoff, beta: np.asarray(3 + beta * payoff)),
                {"game": MATRIX, "individuals": {"x0": [1, 0, 0, 0]}},
            ),
            (
                rs.BirthDeath("linear", lambda payoff, beta: 3 + beta * payoff),
                {"game": MATRIX, "network": LOLLIPOP},
            ),
            (rs.Rule("cancels", cancels), {"game": MATRIX, "network": LOLLIPOP}),
            (
                rs.Rule("untraced", untraced),
                {"game": MATRIX, "synchrony": 0.5, "individuals": {"mu": [0, 0.1, 0.2, 0.3]}},
            ),
        ]
    ),
]


@pytest.mark.parametrize(("rule", "case"), CASES)
def test_a_simulation_is_within_its_errors_of_the_exact_answer(rule, case, monkeypatch):
    personal = case.get("individuals", {})
    point = {"scale" if "beta" in personal else "beta": 1.2, **case}
    point |= {} if "mu" in personal else {"mu": 0.08}
    exact = rs.sweep(rule, **point)
    assert exact.get("abundance_error", 0) == 0

    asked = []
    answer = process.Run._answer
    monkeypatch.setattr(process.Run, "_answer", lambda *args: asked.append(1) or answer(*args))
    found = rs.sweep(rule, simulation=RUNS, **point)
    assert bool(asked) == (getattr(rule, "name", rule) in ("untraced", "own", "cancels"))
    assert 0 < found["abundance_error"] < 0.015
    assert found["settled"] and found["unique"]
    for name in ("abundance", "mean_payoff", "share", "type_abundance", "type_payoff"):
        if name in exact:
            assert (abs(found[name] - exact[name]) <= 4.5 * found[f"{name}_error"]).all(), name
    for name in ("spread", "p_majority"):
        assert abs(found[name] - exact[name]) < 0.04


@slow
def test_errors_cover_runs_that_end_in_different_ways():
    """Without exploration each run ends with one strategy, and few runs miss a rare one."""
    point = {"game": MATRIX, "network": LOLLIPOP, "beta": np.linspace(0, 3, 16), "x0": 0.1}
    exact = rs.sweep("fermi", **point)
    found = rs.sweep("fermi", simulation={**RUNS, "replicates": 8, "generations": 50}, **point)
    distance = abs(found["share"] - exact["share"]) / found["share_error"]
    assert distance.max() < 3.5 and 0.3 < np.sqrt((distance**2).mean()) < 1.3
    assert not found["unique"].any()


PUNISHMENT = {"game": "punishment", "r": 3, "sigma": 1, "fine": 1, "cost": 0.3}
HUBS = {"network": "scale-free", "degree": 6, "N": 40}
DRAWN = {"individuals": {"A": {"normal": [0.5, 0.3]}}, "network": "lattice"}


@pytest.mark.parametrize(
    ("rule", "case"),
    [
        ("SDUC", {"game": "donation", "rho": 0.2, **DRAWN, "N": 35**2}),
        ("moran", {**PUNISHMENT, **HUBS, "d": 3, "types": {"a": {"share": 0.3, "d": 2}, "b": {}}}),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                ("automata:CDDLLC", {**LONERS, "d": 4, **DRAWN, "N": 182**2, "synchrony": 0.7}),
                ("automata:CDDLLC", {**LONERS, "d": 4, **DRAWN, "N": 182**2}),
                ("introspection", {**PUNISHMENT, **HUBS, "payoffs": "groups"}),
                ("imitate-best", {"game": (np.arange(36).reshape(6, 6) * 7 % 11).tolist(), **HUBS}),
                (
                    "death-birth",
                    {
                        **LONERS,
                        "d": 3,
                        "N": 60,
                        "types": {"a": {"share": 0.4, "watches": "a"}, "b": {}},
                    }
                    | {"individuals": {"r": {"uniform": [2, "r"]}}, "payoffs": "sum"}
                    | {"adaptation": {"beta": "abs(payoff_same - payoff) + share_same"}},
                ),
            ]
        ),
    ],
)
def test_the_kernel_s_chances_make_the_run_that_numpy_s_make(rule, case, monkeypatch):
    point = {"beta": 1.3, "mu": 0.02, "generations": 1 if case["N"] > 10**4 else 4, **case}
    with monkeypatch.context() as patch:
        patch.setattr(process.Run, "_answer", None)
        compiled = rs.simulate(rule, **point)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert_same_bits(rs.simulate(rule, **point), compiled)
    assert np.ptp(compiled["x"].values) > 0


def plain_adaptation(neighbours, h, generations, seed):
    """The mean share of cooperators and payoff under SDUC in the donation game, by plain Python."""
    draw, N = random.Random(seed), len(neighbours)
    plays, A = [draw.random() < 0.5 for _ in range(N)], [draw.uniform(1, 2) for _ in range(N)]
    total = 0
    for generation in range(generations):
        for _ in range(N):
            i = draw.randrange(N)
            payoff = sum(plays[j] for j in neighbours[i]) / len(neighbours[i]) - 0.3 * plays[i]
            is_satisfied = draw.random() < 1 / (1 + math.exp(-8 * (payoff - A[i])))
            plays[i] ^= not is_satisfied
            A[i] += h * (payoff + 0.1 - A[i]) * (2 if payoff > A[i] else 1)
        total += sum(plays) * (generation >= 10)
    return total / N / (generations - 10)


@pytest.mark.parametrize("is_mixed", [False, pytest.param(True, marks=slow)])
def test_adaptation_agrees_with_a_plain_simulation(is_mixed):
    graph = nx.complete_graph(6) if is_mixed else nx.lollipop_graph(3, 3)
    found = rs.sweep(
        "SSUS",
        [[0.7, -0.3], [1, 0]],
        **({"N": 6} if is_mixed else {"network": graph}),
        individuals={"A": {"uniform": [1, 2]}},
        adaptation={"A": "A + h * (payoff + 0.1 - A) * (2 if payoff > A else 1)"},
        h=[0.004, 0.4],
        beta=8,
        simulation={"replicates": 48, "burn_in": 10, "generations": 150},
    ).isel(rule=0)
    assert abs(found["abundance"].diff("h")) > 0.04
    for h in (0.004, 0.4):
        runs = [plain_adaptation([list(graph[i]) for i in graph], h, 160, s) for s in range(100)]
        error = math.hypot(np.std(runs) / 10, found["abundance_error"].sel(h=h))
        assert abs(found["abundance"].sel(h=h) - np.mean(runs)) < 4 * error < 0.04


@pytest.mark.parametrize(
    ("draw", "below_zero"),
    [({"normal": ["centre", "2 * centre"]}, 0.308537539), ({"uniform": ["-centre", 3]}, 0.25)],
)
def test_values_follow_their_distribution_and_are_drawn_for_each_replicate(draw, below_zero):
    """Where nobody earns anything, only those whose aspiration is below 0 are ever satisfied."""
    point = {
        "individuals": {"A": draw},
        "centre": 1,
        "beta": np.inf,
        "N": 2500,
        "network": "lattice",
    }
    runs = rs.simulate("CDCD", [[0, 0], [0, 0]], generations=25, replicates=8, **point)
    ends = runs["x"].isel(time=-1).values
    assert len(set(ends)) > 4
    assert ends.mean() == pytest.approx(below_zero, abs=4 * 0.5 / math.sqrt(8 * 2500))


def test_hubs_get_the_highest_degrees_and_ties_fall_at_random():
    types = {
        "hubs": {"size": 3, "place": "hubs"},
        "tips": {"size": 2, "place": "leaves"},
        "rest": {},
    }
    point = {"rho": 0.1, "beta": 1, "network": nx.lollipop_graph(5, 3), "types": types}
    placed = rs.simulate("fermi", "donation", generations=1, replicates=40, **point)[
        "node_type"
    ].values
    assert (placed[:, 4] == 0).all() and (placed[:, 7] == 1).all()
    assert ((placed[:, :4] == 0).sum(axis=1) == 2).all() and (
        (placed[:, 5:7] == 1).sum(axis=1) == 1
    ).all()
    assert len({tuple(row) for row in placed}) > 8


def test_those_who_never_switch_have_no_error_and_an_absent_type_no_value():
    types = {"zealots": {"size": 2, "rule": "CCDD", "x0": 1}, "none": {"size": 0}, "rest": {}}
    point = {"rho": 0.3, "A": 0, "beta": 1, "N": 16, "network": "lattice", "types": types}
    found = rs.sweep("SSUS", "donation", simulation={"burn_in": 10, "generations": 50}, **point)
    assert found["type_abundance"][0, 0] == 1 and found["type_abundance_error"][0, 0] == 0
    assert found["type_payoff_error"][0, 0] > 0 and found["type_abundance_error"][0, 2] > 0
    assert found["type_abundance"][0, 1].isnull() and found["type_payoff"][0, 1].isnull()
    assert not found["unique"]


def test_imitators_who_all_start_alike_have_no_error():
    point = {
        "beta": 1,
        "x0": 1,
        "N": 16,
        "network": "lattice",
        "types": {"a": {"size": 3}, "b": {}},
    }
    found = rs.sweep("fermi", MATRIX, **point)
    assert found["abundance"] == 1 and not found["share_error"].any() and found["replicates"] == 8


@slow
def test_a_frozen_run_stops_early_and_runs_are_added_until_its_ending_is_decided(monkeypatch):
    calls = []
    work = process.Run._work
    monkeypatch.setattr(process.Run, "_work", lambda *args: calls.append(1) or work(*args))
    point = {"rho": 0.9, "sigma": 0.5, "beta": 20, "N": 10**4, "network": "lattice"}
    runs = {"burn_in": 10**5, "generations": 10}
    start = {"C": 0.01, "L": 0.99}
    found = rs.sweep("fermi", "optional-donation", start=start, simulation=runs, **point)
    assert found["share"].sel(strategy="D") == 0
    assert found["replicates"] > 8 and found["runs_keeping_D"] <= found["replicates"]
    assert len(calls) < 20 * found["replicates"]


@slow
def test_a_cycle_of_three_is_seen_in_every_phase():
    """Everybody moves on at each update, so the state has the period 3."""
    runs = {**RUNS, "replicates": 4, "generations": 900}
    point = {"rho": 0.1, "sigma": 0.1, "A": 0, "beta": 1, "x0": 1, "network": "complete", "N": 3}
    point |= {"game": "optional-donation", "synchrony": [0, 1], "outputs": ["share", "p_majority"]}
    exact, found = (
        rs.sweep("automata:DDLLCC", **point, **more) for more in ({}, {"simulation": runs})
    )
    assert (abs(found["p_majority"] - exact["p_majority"]) < 0.025).all()
    assert (abs(found["share"] - 1 / 3) < 0.025).all()


@pytest.mark.parametrize("more", [{}, {"synchrony": 0.3}])
def test_where_a_run_pauses_changes_nothing(more):
    point = {"game": MATRIX, "beta": 1, "mu": 0.1, "types": MIXED, **RING, "N": 30, **more}
    each, seldom = (rs.simulate("fermi", generations=40, every=k, **point) for k in (1, 120))
    assert (
        each["share"].sel(time=seldom["time"], method="nearest").values == seldom["share"].values
    ).all()
    assert (each["final"] == seldom["final"]).all()


def test_a_point_has_the_same_bits_in_any_study_and_a_store_grows(tmp_path, monkeypatch):
    study = {
        "game": "donation",
        "rho": 0.2,
        "beta": 3,
        "network": "scale-free",
        "degree": 2,
        "N": 30,
    }
    study |= {"individuals": {"A": {"normal": ["mean", 0.2]}}, "h": 0.1}
    study |= {
        "adaptation": {"A": "A + h * (payoff - A)"},
        "types": {"a": {"share": 0.2, "h": 0}, "b": {}},
    }
    study |= {"simulation": {"burn_in": 5, "generations": 20, "replicates": 3}}
    whole = rs.sweep(["SSUS", "SDUC"], mean=[0.1, 0.5, 0.9], workers=2, **study)
    rs.sweep("SDUC", mean=[0.5], store=tmp_path / "small", **study)
    solved = []
    make = process.Processes.__init__
    monkeypatch.setattr(
        process.Processes, "__init__", lambda *args: solved.append(1) or make(*args)
    )
    grown = rs.sweep(
        ["SSUS", "SDUC"],
        mean=[0.1, 0.5, 0.9],
        store=tmp_path / "all",
        reuse=tmp_path / "small",
        **study,
    )
    assert len(solved) == 5
    assert_same_bits(grown, whole)


def test_a_value_that_adapts_out_of_its_range_is_an_error():
    point = {"rho": 0.1, "beta": 1, "N": 9, "network": "lattice"}
    with pytest.raises(
        rs.InputError, match=r"adaptation.*beta must be at least 0.*Nothing is clipped"
    ):
        rs.sweep("fermi", "donation", adaptation={"beta": "beta - 0.3"}, mu=0.1, **point)
