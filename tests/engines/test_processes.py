"""Schedules, birth-death and fixation where they are exact: the reference table, and theory."""

import json
import math

import networkx as nx
import numpy as np
import pytest
from helpers import reference

import rulespace as rs

NUMBERS = ["abundance", "spread", "p_majority", "mean_payoff"]
FIXATION = ["fixation_probability", "fixation_time"]


@pytest.fixture(params=["compiled", "plain"])
def path(request, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", str(int(request.param == "plain")))


def arguments_of(row):
    graph = nx.DiGraph() if row["directed"] == "True" else nx.Graph()
    for edge in row["edges"].split():
        ends, _, weight = edge.partition(":")
        graph.add_edge(*ends.split("-"), weight=float(weight or 1))
    own = {"imitate-best": [], "proportional": ["span"], "DCDC": ["A", "beta"]}
    own["CDDC"] = own["DCDC"]
    names = [*own.get(row["rule"], ["beta"]), "mu", "x0", "synchrony", *(["r"] if row["r"] else [])]
    return {
        "rule": row["rule"],
        "game": row["game"] if row["r"] else json.loads(row["game"]),
        "network": {"graph": graph, "directed": True} if graph.is_directed() else graph,
        "payoffs": row["payoffs"],
        **{name: float(row[name]) for name in names},
    }


@pytest.mark.parametrize(
    "row", reference("processes"), ids=lambda row: "{rule}-{payoffs}-{directed}".format(**row)
)
def test_the_reference_table(row, path):
    found = rs.solve(**arguments_of(row), outputs=[*NUMBERS, "unique", *FIXATION])
    for name in NUMBERS:
        assert found[name].item() == pytest.approx(float(row[name]), abs=1e-9), name
    assert found["unique"].item() == (row["unique"] == "True")
    if row["fixation_time"]:
        assert found["fixation_time"].item() == pytest.approx(float(row["fixation_time"]), rel=1e-8)
        assert found["fixation_probability"].item() == pytest.approx(float(row["abundance"]), 1e-8)
    assert found["fixation_probability_error"] == found["fixation_time_error"] == 0
    assert found["unfinished"] == 0


def constant(fitness):
    """The game in which a cooperator earns this, and a defector 1."""
    return [[fitness, fitness], [1, 1]]


LINEAR = rs.BirthDeath("linear", lambda payoff, w: 1 - w + w * payoff)


def test_a_star_amplifies_selection_under_birth_death_only():
    star = {"network": nx.star_graph(7), "x0": 1 / 8, "outputs": ["fixation_probability"]}
    found = [
        rs.solve(rule, constant(1.5), w=1, **star)["fixation_probability"].item()
        for rule in (LINEAR, "moran-linear")
    ]
    built_in = rs.solve("birth-death", [[math.log(1.5)] * 2, [0, 0]], beta=1, **star)
    assert found[0] == pytest.approx(0.4590157586, abs=1e-10)
    assert built_in["fixation_probability"] == pytest.approx(0.4590157586, abs=1e-10)
    assert found[1] == pytest.approx(0.252, abs=5e-4)


@pytest.mark.parametrize("network", ["well-mixed", "complete"])
def test_birth_death_among_four(network, path):
    found = rs.solve(LINEAR, constant(2), w=1, N=4, x0=0.25, network=network, outputs=FIXATION)
    assert found["fixation_probability"] == pytest.approx(8 / 15, rel=1e-12)
    assert 4 * found["fixation_time"] == pytest.approx(8.3, rel=1e-12)


def test_a_ring_is_isothermal():
    ring = {"network": nx.cycle_graph(7), "x0": 1 / 7, "outputs": FIXATION}
    found = rs.solve(LINEAR, constant(3), w=1, **ring)["fixation_probability"]
    assert found == pytest.approx((1 - 1 / 3) / (1 - 3.0**-7), rel=1e-12)


def test_birth_death_is_the_same_well_mixed_and_on_a_complete_graph(path):
    axes = {"rho": 0.3, "beta": [0, 2, 3000, "inf"], "mu": [0, 0.2, 1], "x0": 0.3, "N": 5}
    axes |= {"w": 0.5, "outputs": [*NUMBERS, *FIXATION]}
    mixed = rs.sweep(["birth-death", LINEAR], "snowdrift", **axes)
    graph = rs.sweep(["birth-death", LINEAR], "snowdrift", network="complete", **axes)
    for name in axes["outputs"]:
        np.testing.assert_allclose(mixed[name], graph[name], rtol=1e-9, atol=1e-12, err_msg=name)


def test_birth_death_has_the_mean_field_of_moran_but_explores_less_among_few():
    found = rs.sweep(["birth-death", "moran"], "snowdrift", rho=0.3, beta=2, mu=0.2, N=4)
    assert np.ptp(found["equilibrium"].values) < 1e-12
    assert found["spread"].sel(rule="birth-death") > found["spread"].sel(rule="moran") + 0.01


def test_a_fitness_that_is_not_positive_is_refused_on_a_graph():
    with pytest.raises(rs.InputError, match=r"'linear'.*must be positive"):
        rs.solve(LINEAR, constant(-1), w=1, N=4, network="star")


@pytest.mark.parametrize(
    ("network", "N"), [("well-mixed", 8), ("well-mixed", 300), ("complete", 8)]
)
@pytest.mark.parametrize("rule", ["fermi", "moran", "birth-death"])
def test_tiny_chances_of_fixation(rule, network, N, path):
    gap = 600 / N
    found = rs.solve(
        rule, [[0, 0], [gap, gap]], beta=1, N=N, x0=1 / N, network=network, outputs=FIXATION
    )
    right = math.expm1(gap) / math.expm1(N * gap)
    assert right < 1e-200
    assert found["fixation_probability"].item() == pytest.approx(right, rel=1e-9, abs=0)


@pytest.mark.parametrize("more", [{}, {"network": "complete"}, {"synchrony": 0.5}])
def test_only_a_state_that_is_never_left_is_fixation(more, path):
    found = rs.sweep(
        ["CCDC", "DCDC", "CCCC"],
        "donation",
        rho=0.3,
        A=0.4,
        beta=1,
        mu=[0, 0.1],
        N=4,
        x0=1,
        **more,
        outputs=FIXATION,
    )
    assert found["fixation_probability"].values.tolist() == [[1, 0], [0, 0], [1, 0]]
    np.testing.assert_equal(found["fixation_time"].values, [[0, np.nan], [np.nan] * 2, [0, np.nan]])


def test_a_time_that_floats_cannot_give_is_refused():
    with pytest.raises(rs.InputError, match="too small to find the time"):
        rs.solve("moran", "donation", rho=0.3, beta=1e14, N=9, synchrony=1, outputs=FIXATION)


def test_which_variables_come_with_fixation():
    def variables(output, **more):
        return set(rs.sweep("moran", "donation", rho=0.3, beta=1, N=4, outputs=[output], **more))

    for name in FIXATION:
        assert variables(name) == {name}
        assert variables(name, synchrony=1) == {name, f"{name}_error", "unfinished"}
    on_a_graph = variables("fixation_probability", network="star")
    assert on_a_graph == {"fixation_probability", "fixation_probability_error", "unfinished"}
    as_release_2 = {"fixation_time", "abundance", "abundance_error", "settled"}
    for network in ("well-mixed", "star"):
        assert variables("fixation_time", network=network) == as_release_2
