"""Simulation against the exact engines: schedules, birth-death, groups and directed graphs."""

import math

import networkx as nx
import numpy as np
import pytest
from distributed import Client
from helpers import assert_same_bits
from scipy.special import expit

import rulespace as rs
from rulespace.engines.graph_simulation import process
from rulespace.engines.graph_simulation.schedules import births, choice

LONG = {"exact_up_to": 0, "burn_in": 50, "generations": 5000, "replicates": 8}
OUTPUTS = ["abundance", "spread", "p_majority", "mean_payoff", "unique"]
PAIRS = {"R": 1.1, "S": 0.2, "T": 1.6, "P": 0.5}
CURVED = {"players": "d", "C": "0.4 + (k + 1 >= 3) * 0.9", "D": "0.7 + k * k / d / 4"}


def weighted(graph):
    for k, edge in enumerate(graph.edges):
        graph.edges[edge]["weight"] = (1, 3, 0.4, 2, 0.7, 1.5)[k % 6]
    return graph


def arcs():
    """Nobody sees node 4, and nodes 0 and 1 see each other."""
    return nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 3), (3, 0), (3, 1), (4, 0), (4, 2), (4, 3)])


#: Each of these takes its own way through the simulator.
SETTINGS = {
    "regular": (nx.cycle_graph(6), PAIRS, {"payoffs": "sum-with-self"}),
    "hub": (nx.lollipop_graph(3, 3), PAIRS, {"payoffs": "sum"}),
    "weighted": (weighted(nx.house_graph()), PAIRS, {"payoffs": "sum"}),
    "triples": (nx.house_graph(), "public-goods", {"r": 2.2, "d": 3}),
    "linear groups": (nx.cycle_graph(6), "public-goods", {"payoffs": "groups", "r": 2.2}),
    "curved groups": (nx.cycle_graph(6), CURVED, {"payoffs": "groups"}),
    "unequal groups": (nx.lollipop_graph(3, 3), CURVED, {"payoffs": "groups"}),
    "directed": ({"graph": arcs(), "directed": True}, PAIRS, {"payoffs": "sum"}),
    "weighted arcs": ({"graph": weighted(arcs()), "directed": True}, PAIRS, {}),
}


def _untraced(me, beta):
    def copies(peer):
        z = np.asarray(beta * (peer.payoff / peer.interactions - me.payoff), dtype=float)
        return expit(z) * peer.plays_other

    return me.average(copies)


DEGREES = "average(peer.plays_other * peer.peers / (peer.peers + me.peers + peer.interactions))"
RULES = {
    "SDUC": ("SDUC", {"A": 2.0, "beta": 1.3}),
    "fermi": ("fermi", {"beta": 1.3}),
    "death-birth": ("death-birth", {"beta": 1.3}),
    "imitate-best": ("imitate-best", {}),
    "proportional": ("proportional", {"span": 1.4}),
    "degrees": (rs.Rule.from_formula("degrees", DEGREES), {}),
    "untraced": (rs.Rule("untraced", _untraced), {"beta": 1.3}),
}
PARENTS = {
    "weak": ("birth-death", {"beta": 0.2}),
    "strong": ("birth-death", {"beta": 3}),
    "huge": ("birth-death", {"beta": 1e18}),
    "infinite": ("birth-death", {"beta": math.inf}),
    "own": (rs.BirthDeath("own", lambda payoff, w: w + payoff**4), {"w": 0.05}),
    "untraced": (rs.BirthDeath("plain", lambda payoff: 0.1 + np.asarray(payoff) ** 2), {}),
}


def assert_agrees(rule, values, setting, generations=5000, **more):
    network, game, keys = SETTINGS[setting]
    point = {"network": network, "mu": 0.1, "outputs": OUTPUTS, **keys, **values, **more}
    exact = rs.sweep(rule, game, **point)
    found = rs.sweep(rule, game, simulation=LONG | {"generations": generations}, **point)
    assert not exact["abundance_error"].any()
    for name in ("abundance", "mean_payoff"):
        assert (abs(found[name] - exact[name]) < 5 * found[f"{name}_error"]).all(), name
    for name in ("abundance", "spread"):  # an error may be widened, which must not hide a fault
        assert (abs(found[name] - exact[name]) < 2 / math.sqrt(generations)).all(), name
    assert found["settled"].all() and found["unique"].all()


def cases(rules, settings, quick, slow):
    """Some pairs of a rule and a setting. All would be dear, since each compiles kernels."""
    pairs = [(rule, setting) for rule in rules for setting in settings]
    chosen = [pytest.param(*pair, marks=pytest.mark.slow) for pair in pairs[::slow]]
    return [*quick, *(case for case in chosen if case.values not in quick)]


QUICK = [("fermi", "linear groups"), ("imitate-best", "directed"), ("untraced", "unequal groups")]


@pytest.mark.parametrize(("rule", "setting"), cases(RULES, SETTINGS, QUICK, slow=5))
def test_every_schedule_agrees_with_the_exact_engine(rule, setting):
    assert_agrees(*RULES[rule], setting, synchrony=[0, 0.5, 1])


UNDIRECTED = list(SETTINGS)[:-2]
QUICK = [("weak", "regular"), ("huge", "weighted"), ("own", "unequal groups")]


@pytest.mark.parametrize(("rule", "setting"), cases(PARENTS, UNDIRECTED, QUICK, slow=4))
def test_birth_death_agrees_with_the_exact_engine(rule, setting):
    assert_agrees(*PARENTS[rule], setting, generations=200 if rule == "untraced" else 5000)


def test_a_tiny_synchrony_is_one_at_a_time():
    network, game, keys = SETTINGS["hub"]
    point = {"network": network, "mu": 0.1, "A": 2, "beta": 1.3, **keys}
    exact = rs.solve("SDUC", game, **point)["abundance"].item()
    found = rs.sweep("SDUC", game, synchrony=[1e-300, 1e-15, 1e-6], simulation=LONG, **point)
    assert (abs(found["abundance"] - exact) < 5 * found["abundance_error"]).all()


def test_errors_are_honest():
    network, game, keys = SETTINGS["hub"]
    point = {"network": network, "mu": 0.1, "beta": 1.3, "A": np.linspace(1, 3, 25), **keys}
    point["synchrony"] = [0.1, 0.5, 0.9, 1]
    exact = rs.sweep("SDUC", game, **point)
    found = rs.sweep("SDUC", game, simulation=LONG | {"generations": 400}, **point)
    scores = (found["abundance"] - exact["abundance"]) / found["abundance_error"]
    assert 0.7 < np.sqrt((scores**2).mean()) < 1.45  # Student's t with 7 degrees has 1.18


RING = {"network": "ring", "degree": 2, "N": 40}
WELL_MIXED = {"N": 10**6}


@pytest.mark.parametrize("population", [RING, {"N": 2000}], ids=["ring", "well mixed"])
@pytest.mark.parametrize("synchrony", [1e-4, 0.1, 0.3, 1])
def test_a_generation_has_one_update_for_each_individual(population, synchrony):
    """Every defector who updates becomes a cooperator for good."""
    point = {"A": 0, "beta": 1, "x0": 0, "synchrony": synchrony, **population}
    x = rs.simulate("CCCC", PAIRS, generations=3, replicates=100, **point)["x"]
    steps = [0, *{0.3: [3, 6, 10]}.get(synchrony, np.arange(1, 4) / synchrony)]
    expected = 1 - (1 - synchrony) ** np.array(steps)
    noise = np.sqrt(expected * (1 - expected) / 100 / population["N"])
    assert (abs(x.mean("replicate") - expected) <= 4 * noise).all()


@pytest.mark.parametrize("population", [RING, WELL_MIXED], ids=["ring", "well mixed"])
@pytest.mark.parametrize("generations", [100, 101, 102])
def test_a_cycle_gives_its_time_average_and_raises_no_flag(population, generations):
    """Everybody switches in every step, so the share goes 0.1, 0.9, 0.1, ..."""
    point = {"A": 0, "beta": 1, "x0": 0.1, "synchrony": 1, **population}
    found = rs.solve("DDCC", PAIRS, simulation={"generations": generations}, **point)
    assert abs(found["abundance"] - 0.5) <= found["abundance_error"] < 2 / generations
    assert found["spread"] == pytest.approx(0.4, abs=1e-3)
    assert found["settled"] and found["unique"]


def test_a_cycle_of_two_steps_does_not_alias_with_a_generation_of_two():
    """Those who update join the minority, so the share goes 1/3, 2/3, 1/3, ..."""
    rule = rs.Rule.from_formula("minority", "share_same > 0.5")
    found = rs.solve(rule, PAIRS, N=10**5, x0=0.3, synchrony=0.5)
    assert abs(found["abundance"] - 0.5) < 4 * found["abundance_error"] < 0.02
    assert found["spread"] == pytest.approx(1 / 6, abs=1e-3)


def test_a_tiny_chance_of_staying_is_not_zero():
    """Of 1e12 who all switch, about 100 stay in each step."""
    point = {"A": 0, "beta": 1, "x0": 0, "synchrony": 1 - 1e-10, "N": 10**12}
    short = {"burn_in": 0, "generations": 1, "replicates": 50}
    found = rs.solve("DDCC", PAIRS, simulation=short, **point)
    assert (1 - found["abundance"].item()) * 1e12 == pytest.approx(100, abs=6)


@pytest.mark.parametrize(
    ("rule", "more"),
    [("fermi", {"synchrony": 1}), ("fermi", {"synchrony": 0.2}), ("birth-death", {})],
)
def test_absorbed_runs_stop_and_are_counted(rule, more):
    endless = {"burn_in": 10**5, "generations": 10}
    found = rs.solve(rule, "donation", rho=0.9, beta=5, simulation=endless, **RING, **more)
    assert found["abundance"] == 0 and found["replicates"] == 32
    assert found["runs_keeping_C"] == 0 and not found["unique"]


def test_birth_death_freezes_where_the_best_paid_have_no_unlike_neighbour():
    """Cooperators in the clique earn most. The end of the tail is out of their reach."""
    point = {"network": nx.lollipop_graph(5, 8), "payoffs": "sum", "beta": math.inf, "x0": 0.8}
    game = {"R": 1, "S": 1, "T": 0, "P": 0}
    rule = rs.BirthDeath("parents")
    study = rs.simulate(rule, game, generations=200, replicates=8, **point)
    assert (study["final"].values[:, :4] == 1).all() and (study["x"][:, -1] < 1).any()


def test_a_fitness_that_is_not_positive_is_refused_only_where_a_run_meets_it():
    rule = rs.BirthDeath("linear", lambda payoff: payoff)
    game, point = {"R": 2, "S": -1, "T": 3, "P": 1}, {"generations": 5, **RING}
    assert not rs.simulate(rule, game, x0=0, **point)["x"].any()
    with pytest.raises(rs.InputError, match="must be positive"):
        rs.simulate(rule, game, x0=0.1, **point)


@pytest.mark.parametrize(("beta", "by_tree"), [(0.1, False), (10, True)])
def test_the_parent_comes_from_a_tree_only_where_fitnesses_differ_widely(
    beta, by_tree, monkeypatch
):
    writers, run = set(), births.BirthProcess.run
    monkeypatch.setattr(
        births.BirthProcess, "run", lambda self, *a: writers.add(self.writer) or run(self, *a)
    )
    rs.simulate("birth-death", PAIRS, beta=beta, generations=1, **RING)
    assert writers == {births._ByTree if by_tree else births._ByAccepting}


BRIEF = {"replicates": 2, "burn_in": 5, "generations": 20}


@pytest.mark.parametrize(
    "population", [RING, {"network": "well-mixed", "N": 20_000}], ids=["ring", "well mixed"]
)
@pytest.mark.slow
def test_any_split_or_growth_gives_the_same_bits(population):
    fixed = {"beta": 2, "mu": 0.05, "A": 0.6, "simulation": BRIEF, **population}
    axes = {"rho": [0.1, 0.2], "synchrony": [0, 0.3, 1], "outputs": OUTPUTS}
    whole = rs.sweep("SDUC", "donation", workers=1, **axes, **fixed)
    for part in ("2/2", "1/2"):
        rs.sweep("SDUC", "donation", store="parts.zarr", part=part, **axes, **fixed)
    assert_same_bits(rs.open("parts.zarr"), whole)
    rs.sweep("SDUC", "donation", store="old.zarr", **axes | {"synchrony": [1]}, **fixed)
    assert_same_bits(rs.sweep("SDUC", "donation", reuse="old.zarr", **axes, **fixed), whole)
    plain = rs.sweep("SDUC", "donation", rho=axes["rho"], outputs=OUTPUTS, **fixed)
    assert (plain["abundance"] == whole["abundance"].sel(synchrony=0)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "more"),
    [
        ("fermi", {"synchrony": 1}),
        ("fermi", {"synchrony": 0.01}),
        (RULES["untraced"][0], {"synchrony": 0.6}),
        ("birth-death", {}),
    ],
)
def test_pauses_and_records_change_no_run(rule, more, monkeypatch):
    def run(every):
        point = {"rho": 0.3, "beta": 8, "mu": 0.05, "network": "lattice", "N": 100, **more}
        found = rs.simulate(rule, "snowdrift", generations=60, every=every, **point)
        return found["x"].values[0, :: 100 // every].tolist(), found["final"].values.tolist()

    usual = run(100)
    monkeypatch.setattr(process, "_BUSY", -1)
    monkeypatch.setattr(process, "_CALM", 2)
    monkeypatch.setattr(process, "_SECONDS", 1e-6)
    assert run(25) == usual


@pytest.mark.parametrize(
    ("network", "side", "payoffs"),
    [
        ("moore-lattice", 37, "sum-with-self"),
        ("moore-lattice", 3, "sum"),
        ("lattice", 64, "average"),
    ],
)
def test_rows_of_a_lattice_make_the_same_run_as_single_nodes(network, side, payoffs, monkeypatch):
    """At b = 1.5 and 2, cooperators and defectors tie for the best pay."""
    point = {"network": network, "N": side**2, "payoffs": payoffs, "synchrony": 1, "x0": 0.8}
    point |= {"b": [1.35, 1.5, 1.85, 2], "outputs": OUTPUTS}
    game, served, make = {"R": 1, "S": 0, "T": "b", "P": 0}, [], choice.LatticeProcess
    monkeypatch.setattr(choice, "LatticeProcess", lambda *a: served.append(a) or make(*a))
    point["simulation"] = BRIEF | {"exact_up_to": 0}
    by_rows = rs.sweep("imitate-best", game, **point)
    monkeypatch.setattr(choice, "keys_of_kinds", lambda *_: None)
    assert_same_bits(rs.sweep("imitate-best", game, **point), by_rows)
    assert len(served) == 4


def test_a_cycle_has_a_wide_error_only_if_a_rare_event_could_break_it():
    """At b = 1.22 a few defectors blink among many cooperators. The extra runs end at 0 and 1."""
    point = {"network": "moore-lattice", "N": 2500, "payoffs": "sum-with-self", "x0": 0.9}
    point |= {"synchrony": 1, "simulation": {"burn_in": 60, "generations": 60, "replicates": 8}}
    game = [[1, 0], [1.22, 0]]
    assert 0 < rs.solve("imitate-best", game, **point)["abundance_error"] < 0.01
    point["synchrony"] = 1 - 1e-12
    assert rs.solve("imitate-best", game, **point)["abundance_error"] > 0.05


def test_marks_under_groups():
    point = {"payoffs": "groups", "r": 0.5, "A": 1, "beta": 5, "network": "lattice", "N": 900}
    runs = {"burn_in": 100, "generations": 5, "replicates": 2}
    found = rs.sweep(["CCCD", "fermi"], "public-goods", simulation=runs, **point)
    assert found["abundance"].values.tolist() == [1, 0]
    verdicts = rs.classify(found)
    assert verdicts["trivial"].values.tolist() == [True, False]
    assert verdicts["start_dependent"].values.tolist() == [False, True]


def test_a_caption_names_the_synchrony():
    found = rs.sweep("SDUC", "donation", A=[0.2, 0.6], rho=0.1, beta=1, N=10, synchrony=0.5)
    assert "$s$ = 0.5" in " ".join(rs.plot(found, bare=True).caption.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "more"),
    [
        ("fermi", {"synchrony": [0.3, 1], "network": ["well-mixed", "scale-free"], "degree": 2}),
        ("birth-death", {"network": "lattice", "payoffs": "sum"}),
    ],
)
def test_a_cluster_and_a_resumed_store_give_the_same_bits(rule, more, cluster):
    study = {"rho": [0.1, 0.2], "beta": 2, "mu": 0.05, "N": 1024, "simulation": BRIEF, **more}
    alone = rs.sweep(rule, "donation", workers=1, **study)
    rs.sweep(rule, "donation", store="s.zarr", part="1/2", **study)
    with Client(cluster):
        assert_same_bits(rs.sweep(rule, "donation", store="s.zarr", **study), alone)
        assert_same_bits(rs.sweep(rule, "donation", **study), alone)
