"""Small graphs: the reference table, the well-mixed population, and theory."""

import networkx as nx
import numpy as np
import pytest
from helpers import reference

import rulespace as rs
from rulespace.engines.shared.markov import elimination

NUMBERS = ["abundance", "spread", "p_majority", "mean_payoff"]
OUTPUTS = [*NUMBERS, "unique"]


def graph_from(text):
    graph = nx.Graph()
    for edge in text.split():
        ends, _, weight = edge.partition(":")
        graph.add_edge(*ends.split("-"), weight=float(weight or 1))
    return graph


@pytest.mark.parametrize("path", ["compiled", "plain"])
@pytest.mark.parametrize("row", reference("networks"), ids=lambda row: row["rule"])
def test_the_reference_table(row, path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", str(int(path == "plain")))
    monkeypatch.setattr(elimination, "compiled" if path == "plain" else "_eliminate", None)
    R, S, T, P = (float(row[name]) for name in "RSTP")
    names = ["beta", "mu", "x0"] + ["A"] * (not row["rule"].islower())
    found = rs.solve(
        row["rule"],
        [[R, S], [T, P]],
        network=graph_from(row["edges"]),
        payoffs=row["payoffs"],
        outputs=OUTPUTS,
        **{name: float(row[name]) for name in names},
    )
    for name in NUMBERS:
        assert found[name].item() == pytest.approx(float(row[name]), abs=1e-9), name
    assert found["unique"].item() == (row["unique"] == "True")
    assert found["abundance_error"] == 0 and found["settled"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "more"), [("donation", {"rho": 0.3}), ("threshold-public-goods", {"d": 4, "M": 2})]
)
def test_a_complete_graph_is_well_mixed(game, more):
    rules = ["automata", "classical", "death-birth", "moran-linear", "DCCDDC", "mix(SDUC, fermi)"]
    rules += ["peer-aware:CCCDDDCD", "peer-aware:DCCDCDDC"]
    axes = {"A": 0.45, "beta": [0, 3, 2000, "inf"], "mu": [0, 0.1], "x0": 0.3, "N": 5, **more}
    axes |= {"w": 0.4, "margin": 0.2, "weight": 0.3} | ({"r": 3} if "d" in more else {})
    mixed = rs.sweep(rules, game, outputs=OUTPUTS, **axes)
    graph = rs.sweep(rules, game, outputs=OUTPUTS, network="complete", **axes)
    for name in NUMBERS:
        np.testing.assert_allclose(graph[name], mixed[name], rtol=0, atol=1e-9, err_msg=name)
    # One mixed count that nobody leaves is many configurations, each a class of its own.
    frozen = (mixed["spread"] == 0) & (abs(mixed["abundance"] - 0.5) < 0.4)
    frozen &= np.isinf(mixed["beta"])
    assert (graph["unique"].values == (mixed["unique"] & ~frozen).values).all()


def _gain_of_one_cooperator(graph, b):
    """Its chance to fix under weak selection, less that of a neutral mutant."""
    game = [[b - 1, -1], [b, 0]]
    found = rs.solve("death-birth", game, beta=1e-5, x0="1/N", network=graph)
    return found["abundance"].item() - 1 / len(graph)


@pytest.mark.parametrize(("graph", "critical"), [(nx.cycle_graph(6), 4), (nx.petersen_graph(), 6)])
def test_the_critical_benefit_on_a_regular_graph(graph, critical):
    below, above = (_gain_of_one_cooperator(graph, critical * f) for f in (0.999, 1.001))
    assert below < -1e-10 and above > 1e-10


def test_the_critical_benefit_on_a_weighted_graph():
    """Allen et al. (2017): b/c = t2 / (t3 - t1), from the meeting times of two random walks."""
    graph = graph_from("0-1:5 1-2 2-3:4 3-4:0.5 4-5:6 5-0 1-4:0.3")
    weights, N = nx.to_numpy_array(graph), len(graph)
    step, visits = weights / weights.sum(axis=1)[:, None], weights.sum(axis=1) / weights.sum()
    apart = 1 - np.eye(N).ravel()
    either = (np.kron(step, np.eye(N)) + np.kron(np.eye(N), step)) / 2
    meeting = np.linalg.solve(np.eye(N * N) - apart[:, None] * either, apart).reshape(N, N)
    t1, t2, t3 = (visits @ (np.linalg.matrix_power(step, n) * meeting).sum(1) for n in (1, 2, 3))
    below, above = (_gain_of_one_cooperator(graph, t2 / (t3 - t1) * f) for f in (0.999, 1.001))
    assert below < -1e-10 and above > 1e-10


@pytest.mark.parametrize(
    "graph", [nx.star_graph(5), nx.lollipop_graph(4, 3), graph_from("0-1:3 1-2 2-0:0.2 2-3:7")]
)
def test_zhou_2021_cddc_favours_the_risk_dominant_strategy_on_any_graph(graph):
    axes = {"R": 3, "P": 1, "S": [-1, 0.4, 2], "T": [0.9, 1.1, 2.3, 2.5, 3.9, 4.1], "A": [0, 2.5]}
    found = rs.sweep("CDDC", "matrix", beta=1e-3, network=graph, **axes)
    lead = found["R"] + found["S"] - found["T"] - found["P"]
    assert (np.sign(found["abundance"] - 0.5) == np.sign(lead)).all()


@pytest.mark.parametrize("beta", [0.3, 40, 1e4])
def test_introspection_in_a_coordination_game_has_the_ising_weights(beta):
    graph, field = nx.lollipop_graph(4, 3), 1 / beta / 20
    a, b = np.array(graph.edges).T
    states = np.arange(2**7)[:, None] >> np.arange(7) & 1
    both = states[:, a] + states[:, b]
    potential = (1 + field) * (both == 2).sum(axis=1) + (both == 0).sum(axis=1)
    psi = np.exp(beta * (potential - potential.max()))
    game = [[1 + field, 0], [0, 1]]
    found = rs.solve("introspection", game, beta=beta, network=graph, payoffs="sum")
    assert found["abundance"].item() == pytest.approx(psi @ states.mean(1) / psi.sum(), abs=1e-9)
    assert found["unique"]


def test_components_fix_apart():
    graph = nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(3))
    found = rs.solve("fermi", [[1, 1], [1, 1]], beta=1, x0="1/N", network=graph, outputs=OUTPUTS)
    # The cooperator takes its own triangle with chance 1/3, and never the other.
    expected = [1 / 6, np.sqrt(1 / 4 / 3 - 1 / 36), 0, 1, False]
    assert [found[name].item() for name in OUTPUTS] == pytest.approx(expected, abs=1e-12)


def test_too_many_nodes_to_solve_exactly():
    point = {"A": 0.6, "rho": 0.2, "beta": 3, "simulation": {"exact_up_to": 13}}
    with pytest.raises(rs.InputError, match=r"limit is 12\. Lower exact_up_to"):
        rs.solve("SDUC", "donation", network="star", N=13, **point)
