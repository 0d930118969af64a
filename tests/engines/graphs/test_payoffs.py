"""Self-play, overlapping groups, directed graphs, and rules that see their peers' degrees."""

import itertools
import json
import math
from fractions import Fraction as F

import networkx as nx
import numpy as np
import pytest
from helpers import kernels_answer, reference

import rulespace as rs
from rulespace.engines.reference.graph import OnGraph
from rulespace.engines.reference.point import ExactPoint
from rulespace.engines.shared.graphs.decision import Decision, graphs_of
from rulespace.engines.shared.graphs.groups import GroupPayoffs
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.registry import REGISTRY

MEASURES = ("abundance", "spread", "p_majority", "mean_payoff")
#: As typed, 0.1 + 0.2 ties with 0.3 + 0.
PAIRS = [[F(1, 10), F(2, 10)], [F(3, 10), F(0)]]
SPAN = F(1, 4)


def goods(strategy, k, d):
    """Public goods with r = 3.3 and a bonus for all that depends on the size."""
    return (k + strategy) * F(33, 10) / d - strategy + F(k * k, d * d)


GOODS = {"players": "d", "C": "(k + 1) * 3.3 / d - 1 + (k / d)**2", "D": "k * 3.3 / d + (k / d)**2"}


class World:
    """The model by its definition, in fractions, with none of the package's code."""

    def __init__(self, graph, payoffs, state):
        self.graph, self.payoffs, self.state = graph, payoffs, state

    def weights(self, i):
        return {j: F(str(edge.get("weight", 1))) for j, edge in self.graph[i].items()}

    def games(self, i):
        total = sum(self.weights(i).values())
        return {"average": 1, "sum": total}.get(self.payoffs, total + 1)

    def payoff(self, i, switched=False):
        own = self.state[i] ^ switched
        if self.payoffs == "groups":
            groups = [{centre, *self.graph[centre]} for centre in (i, *self.graph[i])]
            return sum(goods(own, sum(self.state[j] for j in g - {i}), len(g)) for g in groups)
        row, weights = PAIRS[1 - own], self.weights(i)
        total = sum(w * row[1 - self.state[j]] for j, w in weights.items())
        if self.payoffs == "average":
            return total / sum(weights.values())
        return total + (row[1 - own] if self.payoffs == "sum-with-self" else 0)

    def others(self, i):
        """The peers of the other strategy, each with its share of the weight."""
        weights = self.weights(i)
        total = sum(weights.values())
        return {j: w / total for j, w in weights.items() if self.state[j] != self.state[i]}


def imitate_best(world, i):
    weights = world.weights(i)
    top = max(map(world.payoff, weights))
    best = {j: w for j, w in weights.items() if world.payoff(j) == top}
    unlike = sum(w for j, w in best.items() if world.state[j] != world.state[i])
    return unlike / sum(best.values()) if top > world.payoff(i) else 0


def proportional(world, i):
    def chance(j):
        lead = max(0, world.payoff(j) - world.payoff(i))
        return min(1, lead / (SPAN * max(world.games(i), world.games(j))))

    return sum(p * chance(j) for j, p in world.others(i).items())


def curious(world, i):
    def chance(j):
        degrees = F(len(world.graph[j]), len(world.graph[j]) + len(world.graph[i]))
        return degrees * world.games(i) / (world.games(i) + world.games(j))

    tempted = 1 / (1 + math.exp(world.payoff(i) - world.payoff(i, switched=True)))
    return tempted * sum(p * chance(j) for j, p in world.others(i).items())


def untraced(rule):
    def switch(me, **values):
        np.asarray(me.payoff)
        return rule.log_switch(me, values)

    return rs.Rule(f"untraced {rule.name}", switch, log=True, parameters=rule.parameters)


CURIOUS = rs.Rule.from_formula(
    "curious",
    "sigmoid(payoff_if_switched - payoff) * average(peer.plays_other * peer.peers"
    " / (peer.peers + peers) * me.interactions / (me.interactions + peer.interactions))",
)
RULES = {
    imitate_best: REGISTRY.rule("imitate-best"),
    proportional: REGISTRY.rule("proportional"),
    curious: CURIOUS,
}


def weighted(kind, edges):
    graph = kind()
    graph.add_nodes_from(range(5))
    graph.add_weighted_edges_from(edges)
    return graph


ARCS = [(0, 1, 0.1), (0, 2, 0.2), (1, 2, 0.3), (2, 3, 1), (3, 4, 2), (4, 0, 1), (3, 1, 0.5)]
GRAPHS = {
    "plain": nx.lollipop_graph(3, 3),
    "weighted": weighted(nx.Graph, ARCS),
    "directed": nx.DiGraph([arc[:2] for arc in [*sorted(ARCS), (1, 0)]]),
    "directed, weighted": weighted(nx.DiGraph, [*ARCS, (1, 0, 3)]),
}
CASES = [(g, p) for g in GRAPHS for p in ("average", "sum", "sum-with-self")] + [
    ("plain", "groups")
]


def network_of(graph):
    return rs.Network.of("tried", graph, directed=graph.is_directed())


def game_under(payoffs):
    return GOODS if payoffs == "groups" else np.array(PAIRS, float).tolist()


def table_of(size):
    return np.array([[goods(s, k, size) for k in range(size)] for s in (1, 0)], float)


@pytest.mark.parametrize("oracle", RULES)
@pytest.mark.parametrize(("shape", "payoffs"), CASES)
def test_every_nodes_chance_in_every_configuration(oracle, shape, payoffs):
    graph, rule = network_of(GRAPHS[shape]).given, RULES[oracle]
    states = np.array(list(itertools.product((0, 1), repeat=graph.nodes)))
    worlds = [World(GRAPHS[shape], payoffs, state) for state in states.tolist()]
    expected = [float(oracle(world, i)) for world in worlds for i in range(graph.nodes)]
    table, values = np.fliplr(np.array(PAIRS, float)), {"span": float(SPAN), "mu": 0.0}
    if payoffs == "groups":
        population, table = GroupPayoffs(graph, table_of), table_of
    else:
        population = GraphPayoffs(graph, table, Payoffs(payoffs))
    for one in (rule, untraced(rule)):
        decision = Decision(one, graphs_of(one), values, 2)
        logs = decision.at_nodes(population, population.lookup(states), np.arange(states.size))
        np.testing.assert_allclose(np.exp(logs), expected, rtol=1e-12)  # a zero is exact
        assert decision._exact is None, "the reference answered"
    on_graph = OnGraph(ExactPoint(rule, table, values), graph, Payoffs(payoffs))
    logs = [on_graph.log_chance(i, state) for state in states for i in range(graph.nodes)]
    np.testing.assert_allclose(np.exp(logs), expected, rtol=1e-12)


@pytest.mark.parametrize(("shape", "payoffs"), [("plain", "groups"), ("directed", "sum-with-self")])
def test_the_reference_takes_over_where_floats_cannot_tell(shape, payoffs):
    """1e-30 is lost beside 1, so the floats give 0 for what is a plain average."""
    plain = "average(peer.plays_other * sigmoid(peer.payoff - payoff) / (1 + peer.interactions))"
    formulas = {"plain": plain, "lossy": f"(sqrt(1 + tiny * {plain}) - 1) * 2 / tiny"}
    point = {"network": network_of(GRAPHS[shape]), "payoffs": payoffs, "formulas": formulas}
    expected = rs.solve("plain", game_under(payoffs), **point)
    found = rs.solve("lossy", game_under(payoffs), tiny=1e-30, **point)
    assert float(found["abundance"]) == pytest.approx(float(expected["abundance"]), abs=1e-12)


ROWS = [
    row
    for row in reference("processes")
    if float(row["synchrony"]) == 0 and row["rule"] != "birth-death"
]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['rule']}-{row['payoffs']}")
def test_the_table_of_processes_one_at_a_time(row):
    graph = nx.DiGraph() if row["directed"] == "True" else nx.Graph()
    for edge in row["edges"].split():
        ends, _, weight = edge.partition(":")
        graph.add_edge(*ends.split("-"), weight=float(weight or 1))
    names = ["mu", "x0", *(p.name for p in REGISTRY.rule(row["rule"]).parameters)]
    values = {name: float(row[name]) for name in [*names, "r"] if row[name]}
    game = row["game"] if row["r"] else json.loads(row["game"])
    population = {"network": network_of(graph), "payoffs": row["payoffs"]}
    found = rs.sweep(
        row["rule"], game, outputs=[*MEASURES, "unique"], **population, **values
    ).squeeze()
    for name in MEASURES:
        assert float(found[name]) == pytest.approx(float(row[name]), abs=1e-9), name
    assert bool(found["unique"]) == (row["unique"] == "True")


@pytest.mark.slow
@pytest.mark.parametrize("payoffs", ["sum", "sum-with-self", "groups"])
@pytest.mark.parametrize("N", [2, 5])
def test_a_well_mixed_population_is_the_complete_graph(payoffs, N):
    rules = [*RULES.values(), untraced(CURIOUS), "SDUC", "introspection"]
    study = {"payoffs": payoffs, "N": N, "A": 0.7, "beta": 2, "span": 0.4, "mu": [0, 0.05]}
    data = rs.sweep(
        rules, game_under(payoffs), network=["well-mixed", "complete"], outputs=MEASURES, **study
    )
    for name in MEASURES:
        mixed, complete = data[name].transpose("network", ...).values
        np.testing.assert_allclose(mixed, complete, atol=1e-10)
    assert rs.audit(data.drop_sel(rule="untraced curious"), points=12)["agrees"].all()


@pytest.mark.parametrize("rule", ["imitate-best", "proportional"])
def test_the_copying_rules_are_compiled_and_unguarded(rule):
    values = {"span": 2.0} if rule == "proportional" else {}
    with kernels_answer():
        # In the snowdrift game the two strategies earn the same where 4 of 7 cooperate.
        found = rs.solve(rule, [[1, 3], [3, 0]], N=7, x0=1 / 7, **values)
    decision = Decision(REGISTRY.rule(rule), graphs_of(REGISTRY.rule(rule)), values | {"mu": 0}, 2)
    assert not decision.is_guarded
    assert float(found["equilibrium"]) == pytest.approx(3 / 5, abs=1e-9)
    assert float(found["abundance"]) == pytest.approx(4 / 7, abs=1e-12)


def test_a_formula_with_an_average_is_fermi_at_any_beta():
    copy = "average(peer.plays_other * sigmoid(beta * (peer.payoff - payoff)))"
    study = {"network": "star", "N": 5, "rho": 0.3, "beta": [0, 2, 1e4, np.inf]}
    data = rs.sweep(["copy", "fermi"], "snowdrift", formulas={"copy": copy}, **study)
    np.testing.assert_allclose(*data["abundance"].values, atol=1e-12)
    rule = rs.Rule.from_formula("copy", copy)
    assert (
        graphs_of(rule) and not Decision(rule, graphs_of(rule), {"beta": 1, "mu": 0}, 2).is_guarded
    )


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "payoffs"), [("plain", "sum"), ("weighted", "sum-with-self")])
def test_the_simulators_kernel_sees_degrees_and_interactions(shape, payoffs):
    study = {"network": GRAPHS[shape], "payoffs": payoffs, "span": 0.25, "mu": 0.05}
    rules, game = [*RULES.values()], game_under(payoffs)
    exact = rs.sweep(rules, game, **study)
    runs = rs.sweep(rules, game, simulation={"exact_up_to": 0, "generations": 200_000}, **study)
    assert 0 < runs["abundance_error"].min() and runs["abundance_error"].max() < 0.004
    assert (abs(runs["abundance"] - exact["abundance"]) < 5 * runs["abundance_error"]).all()
    np.testing.assert_allclose(runs["spread"], exact["spread"], atol=0.003)
