"""Runs to fixation, against the exact engines and theory."""

import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_bits

import rulespace as rs
from rulespace.engines.fixation import on_graph
from rulespace.engines.fixation.copying import only_copies
from rulespace.engines.progress import listening, report_progress
from rulespace.engines.shared.graphs.decision import graphs_of
from rulespace.engines.spare_threads import lending, share_out
from rulespace.engines.synchronous import engine as synchronous
from rulespace.model.registry import REGISTRY

BOTH = ["fixation_probability", "fixation_time"]
GAME = [[1.0, 0.2], [1.3, 0.1]]
LOLLIPOP = nx.lollipop_graph(4, 3)
WEIGHTED = nx.Graph((a, b, {"weight": 0.5 + (a * b + a) % 3}) for a, b in LOLLIPOP.edges)
DIRECTED = {
    "graph": nx.DiGraph([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 3), (2, 0), (4, 1)]),
    "directed": True,
}
RING = {"network": "ring", "degree": 2, "N": 7}
GROUPS = {"game": "public-goods", "r": 2.5, "payoffs": "groups"}
SLOW = pytest.mark.slow


def untraced_fermi(me, beta):
    def copies(peer):
        return np.asarray(1 / (1 + np.exp(beta * (me.payoff - peer.payoff)))) * peer.plays_other

    return me.average(copies)


UNTRACED = rs.Rule("untraced", untraced_fermi)
LINEAR = rs.BirthDeath("linear", lambda payoff, w: 1 - w + w * payoff)


def simulated(rule, game=GAME, settings=(), **point):
    simulation = {"exact_up_to": 0, **dict(settings)}
    return rs.solve(rule, game, outputs=BOTH, simulation=simulation, **point)


def assert_agrees(found, exact):
    assert found["unfinished"] == 0
    assert 0 < exact["fixation_probability"] < 1
    for name in BOTH:
        error = found[f"{name}_error"].item()
        assert 0 < error < 0.04 * exact[name].item()
        assert found[name].item() == pytest.approx(exact[name].item(), abs=4 * error), name


def case(rule, *marks, **point):
    return pytest.param(rule, point, marks=marks)


@pytest.mark.parametrize(
    ("rule", "point"),
    [
        case("death-birth", network=LOLLIPOP, beta=1, payoffs="sum"),
        case("death-birth", network=LOLLIPOP, beta=1, synchrony=0.3),
        case("birth-death", network=LOLLIPOP, beta=1),
        case("birth-death", network=LOLLIPOP, beta=np.inf, game=[[0, 3], [0, 2]]),
        case("birth-death", network=LOLLIPOP, beta=800, game=[[1, 2], [0, 0]], x0=0.1),
        case("imitate-best", network=LOLLIPOP, synchrony=1, game=[[0, 2], [1, 1]]),
        case(UNTRACED, network=LOLLIPOP, beta=1),
        case("death-birth", SLOW, network=LOLLIPOP, beta=1, synchrony=1e-9),
        case("fermi", SLOW, network=WEIGHTED, beta=2, payoffs="sum-with-self"),
        case("moran", SLOW, network=DIRECTED, beta=1, synchrony=1),
        case("moran-linear", SLOW, **RING, w=0.5),
        case("proportional", SLOW, network=LOLLIPOP, span=40, game=[[0, 2], [0, 1]]),
        case("proportional", SLOW, network=LOLLIPOP, span=40, game=[[3, 0], [0, 1]], synchrony=0.9),
        case("fermi", SLOW, **RING, **GROUPS, beta=0.5),
        case("birth-death", SLOW, network=LOLLIPOP, **GROUPS, beta=0.1),
        case(LINEAR, SLOW, network=WEIGHTED, w=0.8),
        case("birth-death", SLOW, **RING, game="public-goods", d=3, r=2, beta=1),
        case("CDDC", SLOW, network=LOLLIPOP, A=1.2, beta=np.inf, game=[[2, 3], [0, 2]]),
    ],
)
def test_runs_agree_with_the_exact_engine(rule, point):
    point = {"game": GAME, "x0": 0.3, **point}
    exact = rs.solve(rule, outputs=BOTH, **point)
    assert exact["fixation_probability_error"] == 0
    assert_agrees(simulated(rule, settings={"runs": 40_000}, **point), exact)


@pytest.mark.parametrize(
    ("rule", "synchrony"), [("moran", 1), ("fermi", 0.4), ("death-birth", 1e-6)]
)
def test_well_mixed_runs_agree_with_the_exact_engine(rule, synchrony, monkeypatch):
    point = {"N": 12, "beta": 0.5, "x0": 0.3, "synchrony": synchrony}
    exact = rs.solve(rule, GAME, outputs=BOTH, **point)
    monkeypatch.setattr(synchronous, "LARGEST_N", 0)
    assert_agrees(simulated(rule, settings={"runs": 40_000}, **point), exact)


def test_wright_fisher_past_the_exact_limit():
    """Haldane's branching process: a mutant of fitness f is lost with chance q = exp(f (q - 1))."""
    found = simulated("moran", [[1, 1], [0, 0]], N=5000, beta=0.3, x0="1/N", synchrony=1)
    lost = 0.0
    for _ in range(500):
        lost = math.exp(math.exp(0.3) * (lost - 1))
    assert abs(found["fixation_probability"] - (1 - lost)) < 4 * found["fixation_probability_error"]


@SLOW
def test_death_birth_on_a_ring_of_100():
    game = {"R": "b - 1", "S": -1, "T": "b", "P": 0}
    point = {"network": "ring", "degree": 4, "N": 100, "payoffs": "sum", "beta": 0.01, "x0": "1/N"}
    data = rs.sweep(
        "death-birth", game, b=[2, 4, 6], outputs=BOTH[:1], simulation={"runs": 10**5}, **point
    ).squeeze()
    assert set(data.data_vars) == {BOTH[0], "fixation_probability_error", "unfinished"}
    error = np.hypot(data["fixation_probability_error"].values, [1e-4, 2e-4, 2e-4])
    assert (abs(data["fixation_probability"] - [0.0028, 0.0086, 0.0188]) < 3.5 * error).all()


@pytest.mark.parametrize(
    ("rule", "point", "chance"),
    [
        ("SDUC", {"A": 0.5}, 0),  # nobody stays for good
        ("death-birth", {"mu": 1e-9}, 0),
        ("death-birth", {"x0": 0}, 0),
        ("death-birth", {"x0": 1}, 1),
    ],
)
def test_what_needs_no_run_has_no_error(rule, point, chance, monkeypatch):
    monkeypatch.delattr(on_graph.OnGraph, "endings")
    found = simulated(rule, **RING, beta=1, **point)
    assert found["fixation_probability"] == chance
    assert found["fixation_probability_error"] == found["unfinished"] == 0
    np.testing.assert_equal(found["fixation_time"].item(), 0.0 if chance else np.nan)


def test_a_rule_that_leaves_all_defection_goes_on_from_there():
    """Each of N defectors turns at rate 1, so the last does after the harmonic number."""
    found = simulated("CCCC", **RING, A=0, beta=1, x0=0)
    assert found["fixation_probability"] == 1
    harmonic = sum(1 / k for k in range(1, 8))
    assert abs(found["fixation_time"] - harmonic) < 4 * found["fixation_time_error"]


def test_a_cycle_is_lost_only_if_it_is_sure():
    """On an even ring, cooperators and defectors who alternate swap places at every step."""
    point = {"network": "ring", "degree": 2, "N": 6, "beta": 0, "synchrony": 1}
    assert_agrees(
        simulated("death-birth", **point), rs.solve("death-birth", GAME, outputs=BOTH, **point)
    )
    nearly = rs.Rule("nearly", lambda me, beta: me.share_other * np.exp(rs.log_sigmoid(beta + 60)))
    assert simulated(nearly, settings={"runs": 200}, **point)["unfinished"] > 50


def test_unfinished_runs_widen_the_errors():
    point = {"network": LOLLIPOP, "beta": 1}
    exact = rs.solve("death-birth", GAME, outputs=BOTH, **point)["fixation_probability"]
    found = simulated("death-birth", settings={"most_generations": 6}, **point)
    open_share = found["unfinished"].item() / 10_000
    assert 0.2 < open_share < 0.8
    assert found["fixation_probability"] < exact < found["fixation_probability"] + open_share
    assert found["fixation_probability_error"] > open_share
    assert found["fixation_time"] <= 6 and found["fixation_time_error"] == np.inf


def test_a_tiny_chance_is_not_taken_for_none():
    slow = rs.Rule("slow", lambda me: np.log(me.share_other) - 2000, log=True)
    assert simulated(slow, settings={"runs": 50}, **RING)["unfinished"] == 50
    # At any finite beta cooperation is all but sure to win, though some starts wait for ages.
    point = {"game": [[2, 1], [1, 2]], "network": LOLLIPOP, "x0": 0.9}
    assert simulated("death-birth", beta=np.inf, **point)["unfinished"] == 0
    found = simulated("death-birth", beta=1e4, **point)
    assert found["fixation_probability"] + found["unfinished"] / 10_000 == pytest.approx(1)
    assert found["unfinished"] > 300


def test_no_fixation_in_any_run_has_an_error():
    found = simulated("death-birth", [[0, 0], [9, 9]], network=LOLLIPOP, beta=3, x0="1/N")
    assert found["fixation_probability"] == 0
    assert 2e-4 < found["fixation_probability_error"] < 4e-4  # the rule of three
    assert np.isnan(found["fixation_time"]) and np.isnan(found["fixation_time_error"])


def test_the_error_covers_the_differences_between_drawn_networks():
    def star_or_clique(N, random):
        return nx.star_graph(int(N) - 1) if random.random() < 0.5 else nx.complete_graph(int(N))

    point = {"game": [[1, 1], [0, 0]], "beta": math.log(1.5), "N": 8, "x0": "1/N"}
    network = rs.Network("either", star_or_clique, random=True)
    found = simulated("birth-death", network=network, settings={"replicates": 40}, **point)
    on_star, on_clique = 0.4590157586, (1 - 1 / 1.5) / (1 - 1.5**-8)
    error = found["fixation_probability_error"].item()
    assert error == pytest.approx(math.hypot((on_star - on_clique) / 2 / 40**0.5, 0.005), rel=0.3)
    assert abs(found["fixation_probability"] - (on_star + on_clique) / 2) < 3 * error


@SLOW
def test_any_split_pause_or_growth_gives_the_same_bits(monkeypatch):
    networks = {"hubs": "scale-free", "club": nx.karate_club_graph()}
    fixed = {"N": 30, "degree": 4, "x0": 0.1, "outputs": BOTH, "simulation": {"runs": 500}}
    study = {"rules": ["death-birth", "birth-death"], "game": GAME, "network": networks, **fixed}
    whole = rs.sweep(**study, beta=[0.1, 1], workers=1)
    monkeypatch.setattr(on_graph, "_BUDGET", 3000)
    rs.sweep(**study, beta=1, workers=3, store="old.zarr")
    assert_same_bits(rs.sweep(**study, beta=[0.1, 1], workers=3, reuse="old.zarr"), whole)


def test_the_settings_of_runs_count_only_where_they_are_used():
    point = {"rules": "death-birth", "game": GAME, "network": "ring", "degree": 2, "beta": 1}

    def recorded(**more):
        simulation = {"runs": 77, "most_generations": 10**6, "burn_in": 0, "generations": 4}
        data = rs.sweep(**point, simulation=simulation, **more)
        return json.loads(data.attrs["study"])["simulation"].keys() & {"runs", "most_generations"}

    assert recorded(N=12) == recorded(N=6, outputs=BOTH) == set()
    assert recorded(N=12, outputs=BOTH) == {"runs"}


def test_which_rules_are_shown_to_copy():
    names = ["fermi", "death-birth", "moran", "moran-linear", "imitate-best", "proportional"]
    others = ["introspection", "SDUC", "peer-aware:CCCDDDDC"]
    shown = [only_copies(graphs_of(rule)) for rule in REGISTRY.rules([*names, *others], {})]
    assert shown == [True] * len(names) + [False] * len(others)


def test_progress_adds_up_and_a_run_without_end_can_be_stopped():
    heard = []

    def stop_soon(share):
        heard.append(share)
        if len(heard) > 5:
            raise KeyboardInterrupt

    with listening(heard.append):
        simulated("death-birth", network=LOLLIPOP, beta=1)
    assert sum(heard) == pytest.approx(1)
    heard.clear()
    coexistence = {"game": [[0, 1], [1, 0]], "network": "lattice", "N": 400, "beta": 5}
    with listening(stop_soon), pytest.raises(KeyboardInterrupt):
        simulated("death-birth", settings={"most_generations": 10**15}, **coexistence)


def test_spare_threads_take_part_and_stop_at_a_failure():
    together = threading.Barrier(2, timeout=60)

    def task(k):
        together.wait()
        while k == 0:
            report_progress(0.0)
        raise ValueError(k)

    with ThreadPoolExecutor(1) as pool, lending(pool, 1), pytest.raises(ValueError, match="1"):
        share_out(task, 5)
