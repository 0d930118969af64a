"""Runs to fixation with types, individuals and more strategies, against exact values and theory."""

import networkx as nx
import numpy as np
import pytest
from agent_models import DIRECTED, LOLLIPOP, MATRIX, WEIGHTED
from helpers import assert_same_bits

import rulespace as rs
from rulespace.engines.counts.engine import ENGINE as CountChain

OUTPUTS = ["fixation_probability", "fixation_time"]
DONATION = {"game": "donation", "rho": 0.2}
FIRST = {"x0": [0, 0, 1, 0]}
KEEN = {"keen": {"size": 1, "beta": 3, "game": "snowdrift"}, "rest": {}}
STUBBORN = {"stubborn": {"size": 1, "rule": "CCDD"}, "rest": {}}
slow = pytest.mark.slow


def untraced(me, beta):
    return np.asarray(me.share_other / (1 + np.exp(beta * (me.payoff - me.payoff_other))))


UNTRACED = rs.Rule("untraced", untraced)


def by_runs(rule, runs, most_generations=1e6, **point):
    settings = {"exact_up_to": 0, "runs": runs, "most_generations": most_generations}
    return rs.solve(rule, outputs=OUTPUTS, simulation=settings, **point)


def assert_agree(found, exact):
    assert found["unfinished"] == 0 and 0 < exact["fixation_probability"] < 1
    for name in OUTPUTS:
        error = float(found[f"{name}_error"])
        assert 0 < error < 0.25 * exact[name], name
        assert abs(found[name] - exact[name]) < 4 * error, name


@pytest.mark.parametrize(
    ("rule", "runs", "point"),
    [
        ("death-birth", 20000, {**DONATION, "network": LOLLIPOP, "individuals": FIRST}),
        ("fermi", 3000, {"game": MATRIX, "network": DIRECTED, "synchrony": 0.3}),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                ("birth-death", 3000, {"game": MATRIX, "network": WEIGHTED}),
                ("fermi", 500, {**DONATION, "network": LOLLIPOP, "types": KEEN}),
                ("fermi", 500, {**DONATION, "network": LOLLIPOP, "types": STUBBORN, "x0": 0.75}),
                (UNTRACED, 500, {"game": MATRIX, "network": LOLLIPOP}),
                (UNTRACED, 5000, {**DONATION, "network": LOLLIPOP, "individuals": FIRST}),
                ("moran", 5000, {**DONATION, "individuals": {**FIRST, "mu": [0] * 4}}),
                ("moran", 5000, {**DONATION, "individuals": FIRST, "synchrony": 1e-6}),
                ("moran", 5000, {**DONATION, "individuals": FIRST, "synchrony": 1}),
            ]
        ),
    ],
)
def test_runs_on_nodes_agree_with_the_exact_chain(rule, runs, point):
    exact = rs.solve(rule, outputs=OUTPUTS, beta=1, **point)
    assert exact.get("fixation_probability_error", 0) == 0
    assert_agree(by_runs(rule, runs, beta=1, **point), exact)


@pytest.mark.parametrize(
    ("rule", "point"),
    [
        ("fermi", {"game": MATRIX}),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                ("fermi", {**DONATION, "types": KEEN, "synchrony": 0.5}),
                ("fermi", {**DONATION, "types": STUBBORN}),
                ("birth-death", {"game": MATRIX}),
                (UNTRACED, {"game": MATRIX}),
            ]
        ),
    ],
)
def test_runs_on_counts_agree_with_the_exact_chain(rule, point, monkeypatch):
    exact = rs.solve(rule, outputs=OUTPUTS, beta=1, N=7, **point)
    monkeypatch.setattr(CountChain, "takes", lambda self, model, sizes: sizes["N"] < 0)
    assert_agree(by_runs(rule, 3000, beta=1, N=7, **point), exact)


@pytest.mark.parametrize("node", [0, 11])
def test_a_neutral_mutant_fixes_with_its_share_of_the_degrees(node):
    club = nx.Graph(nx.karate_club_graph().edges)
    start = {"x0": [int(one == node) for one in club]}
    found = by_runs("death-birth", 20000, **DONATION, beta=0, network=club, individuals=start)
    error = float(found["fixation_probability_error"])
    assert error < 0.003
    assert abs(found["fixation_probability"] - club.degree[node] / 156) < 4 * error


@slow
def test_neutral_drift_with_drawn_and_adapting_values_on_random_graphs():
    point = {"network": "scale-free", "degree": 4, "N": 20, "x0": 0.25, "beta": 0}
    point |= {"individuals": {"rho": {"uniform": [0, 1]}}, "adaptation": {"beta": "beta / 2"}}
    found = by_runs("fermi", 600, game="donation", **point)
    error = float(found["fixation_probability_error"])
    assert abs(found["fixation_probability"] - 0.25) < 4 * error < 0.15


@pytest.mark.parametrize(
    ("rule", "x0", "chance"),
    [("SDUC", [1, 1, 0, 1], 0), ("fermi", [1] * 4, 1), ("fermi", [0] * 4, 0)],
)
def test_a_foregone_end_has_no_error(rule, x0, chance):
    point = {"network": LOLLIPOP, "individuals": {"x0": x0}, "beta": 1}
    found = by_runs(rule, 10**9, **DONATION, **point, **({"A": 0.5} if rule == "SDUC" else {}))
    assert found["fixation_probability"] == chance and found["fixation_probability_error"] == 0


@slow
@pytest.mark.parametrize("rule", ["fermi", "birth-death"])
def test_a_frozen_run_is_lost_but_a_slow_one_is_unfinished(rule):
    """Two cliques with one edge between them, in a game of coordination."""
    point = {"game": [[1, 0], [0, 1]], "network": nx.barbell_graph(4, 0)}
    point |= {"individuals": {"x0": [1] * 4 + [0] * 4}}
    rule = rule if rule == "birth-death" else "death-birth"
    frozen = by_runs(rule, 20, 2000, beta=np.inf, **point)
    assert frozen["fixation_probability"] == 0 and frozen["unfinished"] == 0
    waiting = by_runs(rule, 20, 2000, beta=1e4, **point)
    assert waiting["unfinished"] == 20 and waiting["fixation_probability_error"] > 1


def test_runs_that_are_cut_short_are_counted():
    found = by_runs("fermi", 50, 1, game=MATRIX, N=3000, beta=0)
    assert found["unfinished"] == 50 and found["fixation_probability"] == 0


@pytest.mark.parametrize(
    ("rule", "more", "message"),
    [
        ("SDUC", {"A": 0.5, "adaptation": {"A": "payoff"}}, "that no peer plays"),
        ("fermi", {"mu": 0, "adaptation": {"mu": "mu / 2"}}, "if mu adapts"),
    ],
)
def test_adaptation_is_refused_where_no_end_is_certain(rule, more, message):
    with pytest.raises(rs.InputError, match=message):
        by_runs(rule, 10, **DONATION, beta=1, network=LOLLIPOP, **more)


def test_a_point_has_the_same_bits_in_any_study():
    study = {"network": LOLLIPOP, "individuals": FIRST, "rho": 0.2, "progress": False}
    study["simulation"] = {"exact_up_to": 0, "runs": 500, "burn_in": 10, "generations": 50}
    study["simulation"]["replicates"] = 4
    alone = rs.sweep("death-birth", "donation", beta=[1], outputs=OUTPUTS, workers=1, **study)
    outputs = [*OUTPUTS, "abundance"]
    among = rs.sweep("death-birth", "donation", beta=[0, 2, 1], outputs=outputs, workers=2, **study)
    assert alone["fixation_probability_error"].item() > 0
    assert_same_bits(alone, among[list(alone.data_vars)].sel(beta=[1]))


@slow
def test_types_that_are_placed_at_random_have_the_same_bits_and_get_a_verdict():
    own = {"network": "ring", "degree": 2, "N": 14, "beta": 3, "x0": 0.5, "outputs": OUTPUTS}
    own |= {"types": {"a": {"size": 2, "beta": 0}, "b": {}}, "simulation": {"runs": 80}}
    both = rs.sweep("fermi", "donation", rho=[0.5, 0.9], **own)
    assert_same_bits(both.sel(rho=[0.9]), rs.sweep("fermi", "donation", rho=[0.9], **own))
    assert rs.classify(both, of="fixation_probability")["abundant"].item() in ("never", "undecided")
