"""The critical ratio and the slope of fixation, against theory and a chain on all the states."""

import itertools
import json
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_bits, reference, write
from threadpoolctl import threadpool_info, threadpool_limits

import rulespace as rs
from rulespace.compiler.switch import compiling
from rulespace.engines.coalescence import effects, elimination, refinement, slope
from rulespace.engines.coalescence.closed_forms import Regular
from rulespace.engines.coalescence.walk import Walk
from rulespace.engines.progress import listening
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.copying import Contest

RULES = ["death-birth", "birth-death", "moran", "moran-linear", "fermi"]
GAME = [[3.0, 0.4], [4.1, -1.3]]


def weighted(graph, decades=1.0, seed=0):
    graph, random = nx.convert_node_labels_to_integers(graph), np.random.default_rng(seed)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = 10 ** random.uniform(-decades, 0)
    return graph


def small_graph(seed):
    random = np.random.default_rng(seed)
    while not nx.is_connected(graph := nx.gnp_random_graph(4 + seed % 3, 0.55, random)):
        pass
    return weighted(graph, seed=seed)


def packed(graph):
    return rs.Network.of("given", graph).given


def ratios(rules, network, payoffs="average", **axes):
    return rs.critical_ratio(rules, network, payoffs, **axes)["critical_ratio"].values


def chain_slopes(rule, graph, game, summed):
    """The slope of the fixation probability from 0, 1, ... N cooperators, with no walks.

    The chain on all configurations is solved at a tiny imaginary beta, which leaves no
    difference to cancel.
    """
    W, beta = nx.to_numpy_array(graph, range(len(graph))), 1e-30j
    p, N = W / W.sum(1, keepdims=True), len(W)
    states = np.array(list(itertools.product((0, 1), repeat=N)))
    equations = np.zeros((2**N, 2**N), complex)
    for s, x in enumerate(states):
        payoff = ((W if summed else p) * np.array(game)[1 - x][:, 1 - x]).sum(1)
        f = 1 - beta + beta * payoff if rule == "moran-linear" else np.exp(beta * payoff)
        if rule == "birth-death":
            copies = p.T * f / f.sum()
        elif rule == "fermi":
            copies = p * f / (f + f[:, None])
        else:
            copies = (p + np.diag(1 / (W > 0).sum(1)) * (rule != "death-birth")) * f
            copies /= copies.sum(1, keepdims=True)
        for i, rate in enumerate((copies * (x != x[:, None])).sum(1)):
            equations[s, [s, s ^ 1 << N - 1 - i]] += rate, -rate
    equations[0, 0] = equations[-1, -1] = 1
    slopes = np.linalg.solve(equations, np.eye(2**N)[-1]).imag / beta.imag
    return np.array([slopes[states.sum(1) == n].mean() for n in range(N + 1)])


def slopes(rules, game, **axes):
    data = rs.sweep(rules, game, outputs=["fixation_slope"], beta=0, **axes)
    return data["fixation_slope"].values


@pytest.mark.parametrize("row", reference("critical_ratios"))
def test_the_reference_table(row):
    edges = [edge.replace("-", " ").replace(":", " ") for edge in row["edges"].split()]
    graph = nx.parse_edgelist(edges, data=[("weight", float)])
    expected = float(row["critical_ratio"])
    found = rs.critical_ratio(row["rule"], graph, row["payoffs"])
    assert found["critical_ratio"].item() == pytest.approx(expected, rel=1e-6)
    assert found["sigma"].item() == pytest.approx((expected + 1) / (expected - 1), rel=1e-6)


def test_the_karate_club():
    club = {"graph": nx.karate_club_graph(), "weights": False}
    assert ratios("death-birth", club) == pytest.approx(7.7678621116, abs=1e-10)


def test_regular_graphs_and_the_well_mixed_population():
    networks = ["ring", "random-regular", "well-mixed"]
    found = rs.critical_ratio(RULES, networks, N=[14, 30], degree=[4, 6])["critical_ratio"]
    assert found.dims == ("rule", "network", "N", "degree")
    assert not {"beta", "w", "x0", "mu", "game"} & {*found.coords}
    N, k = found["N"], found["degree"]
    on_graphs = found.sel(rule="death-birth", network=networks[:2])
    assert abs(on_graphs - (N - 2) / (N / k - 2)).max() < 1e-12
    assert (found.sel(network="well-mixed") == 1 - N).all()
    assert (found.sel(rule=["birth-death", "fermi"]) == 1 - N).all()
    assert ratios("moran", None, N=10**12) == 1 - 10**12


@pytest.mark.parametrize("contest", Contest)
def test_the_closed_form_agrees_with_the_equations(contest):
    graph = nx.circulant_graph(50, [1, 7])
    for a in graph:
        graph.edges[a, (a + 7) % 50]["weight"] = 0.3
    graph = packed(graph)
    solved = effects._in_floats(graph, contest, True)
    expected = Regular.of(graph).effects(contest, True)
    assert [*map(float, solved[:2])] == pytest.approx([*map(float, expected)], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("payoffs", ["average", "sum"])
@pytest.mark.parametrize("seed", range(4))
def test_random_graphs_against_the_whole_chain(seed, payoffs):
    graph = small_graph(seed)
    found, N = rs.critical_ratio(RULES, graph, payoffs), len(graph)
    starts = np.arange(2 * N + 1) / (2 * N)
    by_start = slopes(RULES, GAME, network=graph, payoffs=payoffs, w=0, x0=starts)
    for k, rule in enumerate(RULES):

        def chain(game, rule=rule):
            return chain_slopes(rule, graph, game, payoffs == "sum")

        benefit, cost = chain([[1, 0], [1, 0]])[1], chain([[1, 1], [0, 0]])[1]
        assert found["critical_ratio"][k] == pytest.approx(cost / benefit, rel=1e-9)
        # Where sigma R + S = T + sigma P, a lone C and a lone D fix with the same chance.
        tied = chain([[2, 0.5], [0.5 + 3 * found["sigma"][k].item(), -1]])
        assert tied[1] == pytest.approx(-tied[-2], abs=1e-12)
        expected = np.interp(starts * N, range(N + 1), chain(GAME))
        assert by_start[k] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("network", ["well-mixed", "complete"])
@pytest.mark.parametrize("N", [2, 3, 6])
def test_the_slope_in_a_well_mixed_population(N, network):
    found = slopes(RULES, GAME, network=network, payoffs="sum", N=N, w=0, x0=np.arange(N + 1) / N)
    expected = [chain_slopes(rule, nx.complete_graph(N), GAME, True) for rule in RULES]
    assert found == pytest.approx(np.array(expected), abs=1e-12)


@pytest.mark.parametrize(
    "rule", [entry for entry in REGISTRY.entries("rule") if getattr(entry, "copying", None)]
)
def test_each_declaration_agrees_with_the_rule_itself(rule):
    """The exact engine for graphs calls the rule's function, and knows no declaration."""
    axes = {"network": small_graph(2), "payoffs": "sum", "x0": [1 / 6, 0.7]}
    step = 1e-4
    strengths = {rule.copying.strength: [0, step, 2 * step]}
    data = rs.sweep(rule, GAME, outputs=["abundance", "fixation_slope"], **axes, **strengths)
    assert not data["abundance_error"].any()
    at = data["abundance"].transpose(*strengths, ...).values
    measured = (4 * at[1] - 3 * at[0] - at[2]) / (2 * step)
    declared = data["fixation_slope"].transpose(*strengths, ...).values[0]
    assert declared == pytest.approx(measured, rel=1e-5)


def test_three_walkers_by_gradients_agree_with_elimination(monkeypatch):
    graph = packed(weighted(nx.barabasi_albert_graph(14, 2, seed=1)))
    expected, _ = slope.triple_on(graph, Contest.NEIGHBOURS_AND_SELF, True)
    monkeypatch.setattr(slope, "_MOST_ELIMINATED", 0)
    found, error = slope.triple_on(graph, Contest.NEIGHBOURS_AND_SELF, True)
    assert abs(found - expected) <= error < 1e-9 * expected


def test_three_walkers_are_needed_only_for_some_games_and_starts():
    ring = {"network": "ring", "N": 1001, "degree": 2}
    assert np.isfinite(slopes("fermi", GAME, x0=0.5, **ring))
    expected = -(0.3 * 1000 + 1) / (2 * 1001)  # (b benefit - c cost) / N
    assert slopes("fermi", "donation", rho=0.3, x0="1/N", **ring) == pytest.approx(expected)
    with pytest.raises(rs.InputError, match=r"three walks.*200 nodes"):
        slopes("fermi", GAME, x0=0.1, **ring)


@pytest.mark.slow
@pytest.mark.parametrize("contest", Contest)
@pytest.mark.parametrize("method", ["gradients", "spectral"])
def test_each_method_for_large_graphs_agrees_with_elimination(method, contest, monkeypatch):
    if method == "spectral":
        monkeypatch.setattr(refinement, "mixes_within", lambda walk, steps: False)
        graph = weighted(nx.lollipop_graph(10, 33), decades=5)
    elif compiling():
        monkeypatch.setattr(refinement, "mixes_within", lambda walk, steps: True)
        monkeypatch.delattr(refinement, "Spectral")
        graph = weighted(nx.gnp_random_graph(43, 0.3, seed=1), decades=0.3)
    else:
        pytest.skip("conjugate gradients are compiled")
    walk = Walk.on(packed(graph), contest)
    expected = elimination.meeting_times(walk, elimination.separate_states(len(graph), 2))
    shares, residual = [], 1
    with listening(shares.append):
        for times, residual in refinement.meeting_times(walk):
            assert (abs(times - expected) <= (residual + float(effects.ROUNDING)) * expected).all()
    assert residual < 1e-13
    assert min(shares) >= 0 and 0.7 < sum(shares) <= 1 + 1e-9 and len(shares) > 10


def test_a_method_that_does_not_converge_gives_no_number(monkeypatch):
    monkeypatch.setattr(refinement, "mixes_within", lambda walk, steps: False)
    monkeypatch.setattr(refinement.Spectral, "solve", lambda self, right: right)
    with pytest.raises(rs.InputError, match="cannot be found to full precision"):
        ratios("fermi", nx.barabasi_albert_graph(130, 2, seed=1))


def rank_one(a, b):
    return nx.Graph(
        (i, -1 - j, {"weight": x * y}) for i, x in enumerate(a) for j, y in enumerate(b)
    )


@pytest.mark.parametrize(
    "graph",
    [
        nx.star_graph(4),
        nx.star_graph(600),
        weighted(nx.star_graph(60), decades=4),
        nx.complete_bipartite_graph(30, 70),
        rank_one([1, 2, 4], [0.5, 3]),
        nx.cycle_graph(4),
        nx.random_regular_graph(50, 100, seed=1),
    ],
)
def test_the_ratio_is_infinite_where_the_benefit_has_no_effect(graph):
    found = rs.critical_ratio("death-birth", graph)
    assert found["critical_ratio"].item() == math.inf and found["sigma"].item() == 1


def test_fractions_find_a_zero_that_no_closed_form_knows(monkeypatch):
    monkeypatch.setattr(effects, "rivals_gain_alike", lambda *case: False)
    assert ratios("death-birth", nx.complete_bipartite_graph(7, 40)) == math.inf
    # The equations of two leaves are solved by hand: the cost is (N - 2) / N.
    assert effects.effects_on(packed(nx.star_graph(6)), Contest.NEIGHBOURS, False) == (
        effects.Effects(Fraction(5, 7), Fraction(0))
    )


def nearly_a_star(leaves, weight):
    graph = nx.star_graph(leaves)
    graph.add_edge(1, 2, weight=weight)
    return graph


def test_a_tiny_benefit_is_not_zero():
    """The benefit is in proportion to the weight of one more edge on a star."""
    slight = ratios("death-birth", nearly_a_star(5, 1e-7)) * 1e-7
    for weight in (1e-14, 1e-40, 1e-200):
        assert ratios("death-birth", nearly_a_star(5, weight)) * weight == pytest.approx(slight)


def test_a_ratio_that_cannot_be_told_from_inf_is_not_guessed(caplog):
    graph = weighted(nx.star_graph(50))
    graph.add_edge(1, 2, weight=1e-14)
    found = rs.critical_ratio("death-birth", graph)
    assert np.isnan(found["critical_ratio"]) and "critical_ratio is NaN" in caplog.text
    assert found["sigma"].item() == pytest.approx(1, abs=1e-9)


def test_no_payoff_matters_between_two_under_death_birth():
    found = rs.critical_ratio("death-birth", N=2)
    assert found["critical_ratio"].item() == math.inf and np.isnan(found["sigma"])


@pytest.mark.parametrize("decades", [6, 15, 55])
@pytest.mark.parametrize("contest", Contest)
def test_extreme_weights_are_within_the_bound_of_exact_fractions(contest, decades):
    graph = packed(weighted(nx.house_x_graph(), decades, seed=decades))
    walk = Walk.on(graph, contest, Fraction)
    times = elimination.meeting_times(walk, elimination.separate_states(5, 2))
    for summed in (False, True):
        exact = effects._from_times(walk, times, summed, 0)
        floats = effects._in_floats(graph, contest, summed)
        assert abs(floats.cost - exact.cost) + abs(floats.benefit - exact.benefit) <= floats.error
        found = effects.effects_on(graph, contest, summed)
        assert found.critical_ratio == pytest.approx(exact.critical_ratio, rel=1e-6)
        assert found.sigma == pytest.approx(exact.sigma, rel=1e-6)


def test_a_weak_bridge_has_a_limit_and_the_unit_of_weight_does_not_matter():
    def bridged(weight, unit=1.0):
        graph = nx.barbell_graph(21, 0)
        nx.set_edge_attributes(graph, unit, "weight")
        graph.edges[20, 21]["weight"] = weight * unit
        return ratios(["death-birth", "birth-death"], graph, "sum")

    limit = bridged(1e-11)
    for case in [(1e-30,), (1e-300,), (1e-11, 1e50), (1e-11, 1e-290)]:
        assert bridged(*case) == pytest.approx(limit, rel=1e-7)


def test_a_random_network_is_one_graph_for_each_seed():
    def found(rules=("moran", "moran-linear"), N=(20, 30), **more):
        return ratios(list(rules), "scale-free", N=list(N), degree=4, **more)

    first = found()
    assert (first[0] == first[1]).all() and first[0, 1] == found(["moran"], [30]).item()
    assert (found(seed=1) != first).all()


def test_the_bits_depend_on_no_threads_and_a_store_has_them():
    graphs = {"path": weighted(nx.path_graph(260)), "hubs": nx.barabasi_albert_graph(260, 4, 1)}
    rules = ["death-birth", "birth-death"]
    with threadpool_limits(1):
        alone = rs.critical_ratio(rules, graphs, workers=1)
    axes = {"network": graphs, "rho": [0.1, 0.2], "beta": 1, "outputs": ["critical_ratio", "sigma"]}
    with threadpool_limits(3):
        before = threadpool_info()
        stored = rs.sweep(rules, "donation", store="s.zarr", workers=3, **axes)
        assert threadpool_info() == before
    assert [*stored.data_vars] == ["critical_ratio", "sigma"]
    assert json.loads(stored.attrs["engines"])["meeting times"] == "1"
    for name in alone.data_vars:
        assert stored[name].values[..., 1].tobytes() == alone[name].values.tobytes()
    assert_same_bits(rs.sweep(rules, "donation", reuse="s.zarr", **axes), stored)
    verdicts = rs.classify(stored, of="sigma", abundant=1, near_full=2)["abundant"]
    assert verdicts.tolist() == ["always", "always", "never", "never"]


def test_weak_selection_expands_the_chance_of_fixation(cli):
    graph, starts = small_graph(1), [0.2, 0.5]
    found = rs.weak_selection(RULES, GAME, network=graph, payoffs="sum", x0=starts)
    assert found["a0"].values.tolist() == [starts] * 5 and not {"beta", "w"} & {*found.coords}
    expected = [np.interp([1, 2.5], range(6), chain_slopes(r, graph, GAME, True)) for r in RULES]
    assert (abs(found["a1"] - expected) <= found["error"]).all() and found["error"].max() < 1e-10
    ring = ["--network", "ring", "N=2000", "degree=4", "rho=0.2", "x0=1/N", "--json"]
    (row,) = json.loads(cli("weak-selection", "death-birth", "donation", *ring).out)
    assert row["a1"] == pytest.approx((2000 / 4 - 2 - 0.2 * 1998) / (2 * 2000))
    with pytest.raises(rs.InputError, match="Leave w out"):
        rs.weak_selection("moran-linear", "donation", rho=0.1, N=10, w=0.1)
    with pytest.raises(rs.InputError, match=r"would be simulated.*no strategy fixes"):
        rs.weak_selection("fermi", "donation", rho=0.1, N=100, mu=0.1, network="star")


def test_weak_selection_extrapolates_where_meeting_times_do_not_serve():
    """A cooperator earns 1 - r (N - d) / (d (N - 1)) less, so the chance of fixation is known."""
    found = rs.weak_selection("fermi", "public-goods", d=3, r=2, N=9, x0=1 / 9)
    assert found["a0"].item() == pytest.approx(1 / 9)
    assert found["a1"].item() == pytest.approx(-0.5 * 8 / 18)
    both = rs.weak_selection(["SDUC", "fermi"], GAME, A=0, N=7, x0=2 / 7)["a1"].sel(rule="fermi")
    assert both.item() == pytest.approx(chain_slopes("fermi", nx.complete_graph(7), GAME, False)[2])


def test_the_command(cli):
    arguments = ["death-birth,fermi", "--network", "ring", "--network", "star", "N=10", "degree=2"]
    rows = json.loads(cli("critical-ratio", *arguments, "--json").out)
    assert [row["critical_ratio"] for row in rows[:3]] == [pytest.approx(8 / 3), "inf", -9]
    lines = cli("critical-ratio", *arguments).out.splitlines()
    assert lines[2].split() == ["death-birth", "ring", "2.666666667", "2.2"]


def test_the_command_shows_progress_within_one_graph(cli, monkeypatch):
    monkeypatch.setattr("rulespace.running.progress._FIRST_LOG_SECONDS", 0)
    monkeypatch.setattr("rulespace.running.progress._LOG_SECONDS", 0)
    shown = cli("critical-ratio", "fermi", "--network", "scale-free", "N=100", "degree=4").err
    assert len({line.split("%")[0] for line in shown.splitlines() if "% done" in line}) > 10


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("SDUC N=10", "These have: birth-death, death-birth, fermi, moran, moran-linear"),
        ("fermi", "Give N, or a network"),
        ("fermi N=10 mu=0,0.1", "no strategy fixes"),
        ("fermi N=10 synchrony=0.5", "one individual updates at a time"),
        ("fermi N=10 beta=1", "Leave beta out"),
        ("fermi N=10 --payoffs groups", '"average" or "sum"'),
        ("fermi --network apart.txt", "2 components"),
        ("fermi --network erdos-renyi N=100 degree=1", "change the seed"),
        ("fermi --network star N=10001", "up to 10,000"),
    ],
)
def test_the_command_refuses(cli, arguments, reason):
    write("apart.txt", "a b\nb c\nd e\n")
    assert reason in cli("critical-ratio", *arguments.split(), code=2).err


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"mu": [0, 0.1]}, "no strategy fixes"),
        ({"synchrony": [0, 1]}, "one individual updates at a time"),
        ({"payoffs": "sum-with-self"}, '"average" or "sum"'),
        ({"network": nx.Graph([(0, 1), (2, 3)])}, "2 components"),
        ({"network": {"graph": nx.cycle_graph(4, nx.DiGraph), "directed": True}}, "is directed"),
        ({"game": "volunteer", "d": 3}, "two players"),
        ({"rules": rs.BirthDeath("square", lambda payoff: 1 + payoff**2)}, "rule 'square'"),
    ],
)
def test_a_sweep_is_refused_before_anything_is_written(change, reason, tmp_path):
    study = {"rules": "fermi", "game": "donation", "network": "star", "N": 6, "rho": 0.1, "beta": 1}
    with pytest.raises(rs.InputError, match=reason):
        rs.sweep(**study | change, outputs=["sigma"], store="s.zarr")
    assert not (tmp_path / "s.zarr").exists()


@pytest.mark.slow
def test_threads_that_share_a_solution_change_no_bit(monkeypatch):
    monkeypatch.delattr("rulespace.engines.coalescence.refinement.Spectral")
    graph = nx.Graph((k, other) for k in range(1, 820) for other in (k // 2, 7919 % k, k * 5 // 7))
    alone, shared = (rs.critical_ratio("death-birth", graph, workers=k) for k in (1, 3))
    assert alone["critical_ratio"].item() == shared["critical_ratio"].item()
    assert alone["critical_ratio"].item() == pytest.approx(6.112382800, rel=1e-8)  # by plain SciPy
