"""The exact engine for individuals, against other engines, other programs and the reference."""

from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest
from agent_models import DIRECTED, LOLLIPOP, LONERS, MATRIX, NAMED, WEIGHTED

import rulespace as rs

OUTPUTS = ["abundance", "spread", "p_majority", "mean_payoff", "unique"]


def assert_alike(one, other, names):
    for name in names:
        np.testing.assert_allclose(one[name] * 1.0, other[name] * 1.0, atol=1e-12, err_msg=name)


def test_listed_aspirations_give_the_values_of_ludics():
    point = {"rho": 0.3, "beta": 5, "types": {"low": {}, "high": {}}}
    people = {"A": [0.2, 0.8] * 4, "type": ["low", "high"] * 4}
    found = rs.sweep("SSUS", "donation", individuals=people, **point)
    assert found["type_abundance"].values[0] == pytest.approx(
        [0.3122702039, 0.4711074353], abs=1e-9
    )


def test_personal_games_give_the_values_of_ludics():
    people = {"rho": [0.6, 0.1], "type": ["a", "b"]}
    found = rs.sweep(
        "introspection", "stag-hunt", beta=5, types={"a": {}, "b": {}}, individuals=people
    )
    assert found["type_abundance"].values[0] == pytest.approx(
        [0.7382650896, 0.8289693865], abs=1e-9
    )


@pytest.mark.parametrize(
    ("rule", "more"),
    [
        ("fermi", {"game": MATRIX, "mu": 0}),
        ("moran", {**LONERS, "d": 3, "mu": 0.01, "payoffs": "sum"}),
        ("automata:CDDLLC", {**LONERS, "d": 3, "A": 0.5}),
        ("imitate-best", {"game": MATRIX, "mu": 0.1, "payoffs": "sum-with-self"}),
    ],
)
def test_a_complete_graph_gives_the_well_mixed_answers(rule, more):
    types = {"calm": {}, "keen": {"size": 1, "rule": "introspection", "beta": 4, "x0": 1}}
    point = {"types": types, "N": 4, "beta": 1.5, "x0": 0.4, **more}
    found = rs.sweep(rule, network=["well-mixed", "complete"], **point)
    assert not found["abundance_error"].any()
    names = [*OUTPUTS, "share", "type_abundance", "type_payoff"]
    assert_alike(found.isel(network=0), found.isel(network=1), names)


@pytest.mark.parametrize(
    ("rule", "network", "more"),
    [
        ("fermi", WEIGHTED, {"game": "donation", "rho": 0.2, "payoffs": "sum"}),
        ("SDUC", DIRECTED, {"game": "snowdrift", "rho": 0.2, "A": 0.7, "synchrony": 0.5}),
        ("birth-death", LOLLIPOP, {"game": "public-goods", "r": 3, "payoffs": "groups"}),
        ("SSUS", LOLLIPOP, {"game": "donation", "rho": 0.2, "A": 9, "synchrony": 1}),
    ],
)
def test_identical_types_change_nothing(rule, network, more):
    outputs = [*OUTPUTS, "fixation_probability", "fixation_time"]
    point = {"network": network, "beta": [2, 300], "x0": 0.3, "outputs": outputs, **more}
    alone = rs.sweep(rule, **point)
    split = rs.sweep(rule, types={"a": {"size": 1}, "b": {}}, **point)
    assert_alike(split, alone, OUTPUTS)
    for name in outputs[-2:]:
        np.testing.assert_allclose(split[name], alone[name], rtol=1e-9)


def plain_shares(graph, is_aspirer, beta, A, mu):
    """Each node's long-run chance of each strategy in MATRIX, among aspirers and imitators."""
    states = list(product(range(3), repeat=len(graph)))
    moves = np.zeros((len(states), len(states)))
    for row, plays in enumerate(states):
        earns = [sum(MATRIX[plays[i]][plays[j]] for j in graph[i]) for i in graph]
        for i, other in product(graph, range(3)):
            models = [j for j in graph[i] if plays[j] == other]
            chance = sum(1 / (1 + np.exp(beta * (earns[i] - earns[j]))) for j in models)
            chance /= graph.degree(i)
            if is_aspirer[i]:
                chance = 0.5 / (1 + np.exp(beta * (earns[i] - A)))
            moves[row, states.index((*plays[:i], other, *plays[i + 1 :]))] = (
                1 - mu
            ) * chance + mu / 3
    np.fill_diagonal(moves, 0)
    balance = np.vstack([(moves - np.diag(moves.sum(axis=1))).T, np.ones(len(states))])
    chances = np.linalg.lstsq(balance, np.r_[np.zeros(len(states)), 1], rcond=None)[0]
    return np.einsum("s,sik->ik", chances, np.eye(3)[np.array(states)])


@pytest.mark.parametrize(("place", "degrees"), [(None, None), ("hubs", [2, 3]), ("leaves", [1, 2])])
def test_types_are_averaged_over_the_placements_that_they_allow(place, degrees):
    graph = nx.lollipop_graph(3, 1)
    masks = [np.array(mask) for mask in sorted(set(permutations([True, True, False, False])))]
    if place:
        masks = [m for m in masks if sorted(graph.degree(i) for i in np.flatnonzero(m)) == degrees]
    expected = [plain_shares(graph, mask, 1.5, 0.3, 0.05) for mask in masks]
    aspirers = {"size": 2, "rule": "aspiration", "A": 0.3} | ({"place": place} if place else {})
    types = {"aspirers": aspirers, "imitators": {}}
    found = rs.sweep(
        "fermi", MATRIX, network=LOLLIPOP, payoffs="sum", types=types, beta=1.5, mu=0.05
    )
    np.testing.assert_allclose(found["share"][0], np.mean(expected, axis=(0, 1)), atol=1e-10)
    own = np.mean([shares[mask, 0] for shares, mask in zip(expected, masks, strict=True)])
    assert found["type_abundance"][0, 0] == pytest.approx(own, abs=1e-10)


def test_a_chosen_node_fixes_with_its_share_of_the_degrees_under_neutral_drift():
    for node, degree in enumerate([2, 2, 3, 1]):
        people = {"x0": [int(node == other) for other in range(4)]}
        found = rs.solve("fermi", "donation", rho=0.1, beta=0, network=LOLLIPOP, individuals=people)
        assert found["abundance"] == pytest.approx(degree / 8, abs=1e-12)


@pytest.mark.parametrize(
    ("rule", "more"),
    [
        (NAMED, {"game": MATRIX, "network": DIRECTED, "individuals": {"beta": "0.7 * peers"}}),
        ("moran", {**LONERS, "network": LOLLIPOP, "payoffs": "groups", "beta": 2, "x0": 0.4}),
        ("birth-death", {"game": MATRIX, "network": WEIGHTED, "beta": np.inf, "mu": 1e-9}),
        (
            "death-birth",
            {"game": "donation", "beta": 40, "synchrony": 1, "network": LOLLIPOP}
            | {"types": {"a": {"size": 1, "place": "hubs"}, "b": {"mu": 1e-30}}}
            | {"individuals": {"rho": [0.1, 0.2, 0.3, 0.4]}},
        ),
        (
            "fermi",
            {"game": "snowdrift", "rho": 0.3, "payoffs": "sum", "network": "well-mixed"}
            | {"types": {"a": {"size": 2, "plays": "b", "watches": "a"}, "b": {}}}
            | {"individuals": {"beta": [0, 1, 2, 3, 4]}},
        ),
    ],
)
@pytest.mark.slow
def test_the_audit_agrees(rule, more):
    more = {"outputs": [*OUTPUTS, "fixation_probability", "fixation_time"], **more}
    more["outputs"] += ["type_abundance", "type_payoff"] if "types" in more else ["share"]
    table = rs.audit(rs.sweep(rule, **more))
    assert table["agrees"].all(), table
    assert not table.attrs["unchecked"]
