"""The built-in networks are the graphs that their names promise."""

from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import rustworkx
from scipy.stats import chisquare

import rulespace as rs
from rulespace.model.registry import REGISTRY


def build(name, seed=0, **values):
    graph = REGISTRY.find("network", name).graph(values, np.random.default_rng(seed))
    return nx.Graph(np.transpose(graph.edge_list()[:2]).tolist())


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("complete", {"N": 5}, nx.complete_graph(5)),
        ("star", {"N": 5}, nx.star_graph(4)),
        ("ring", {"N": 9, "degree": 4}, nx.circulant_graph(9, [1, 2])),
        ("small-world", {"N": 9, "degree": 4, "rewiring": 0}, nx.circulant_graph(9, [1, 2])),
        ("lattice", {"N": 25}, nx.grid_2d_graph(5, 5, periodic=True)),
        ("moore-lattice", {"N": 25}, nx.strong_product(nx.cycle_graph(5), nx.cycle_graph(5))),
    ],
)
def test_fixed_networks(name, values, expected):
    assert nx.is_isomorphic(build(name, **values), expected)


@pytest.mark.parametrize("degree", [2, 4, 10])
@pytest.mark.parametrize("name", ["random-regular", "erdos-renyi", "scale-free", "small-world"])
def test_random_networks_have_the_size_that_they_declare(name, degree):
    network, values = REGISTRY.find("network", name), {"N": 12, "degree": degree, "rewiring": 0.5}
    graphs = [network.graph(values, np.random.default_rng(seed)) for seed in range(60)]
    edges = [graph.edges for graph in graphs]
    assert abs(np.mean(edges) - network.size(values)[1]) <= 4 * np.std(edges) / np.sqrt(60)
    assert min(graph.degrees.min() for graph in graphs) >= network.smallest_degree(values) >= 1
    assert len({graph.digest for graph in graphs}) > 20
    assert network.graph(values, np.random.default_rng(0)).digest == graphs[0].digest


def test_the_degrees_follow_theory():
    def shares(name):
        return np.array(nx.degree_histogram(build(name, N=20_000, degree=4))) / 20_000

    k = np.arange(2, 9)
    assert shares("random-regular").tolist() == [0, 0, 0, 0, 1]
    assert shares("scale-free")[k] == pytest.approx(12 / (k * (k + 1) * (k + 2)), abs=0.01)
    poisson = np.exp(-4) * 4.0**k / np.cumprod(k)
    assert shares("erdos-renyi")[k] == pytest.approx(poisson, abs=0.012)


def joined_erdos_renyi(N, degree, seed):
    graph, random = nx.gnp_random_graph(N, degree / (N - 1), seed), np.random.default_rng(seed)
    lone = list(nx.isolates(graph))
    graph.add_edges_from((node, random.choice(list(set(graph) - {node}))) for node in lone)
    return graph


#: networkx starts a scale-free graph from a star, unless it is given the complete graph.
BY_NETWORKX = {
    "random-regular": lambda N, k, seed: nx.random_regular_graph(k, N, seed),
    "erdos-renyi": joined_erdos_renyi,
    "small-world": lambda N, k, seed: nx.watts_strogatz_graph(N, k, 0.4, seed),
    "scale-free": lambda N, k, seed: nx.barabasi_albert_graph(
        N, k // 2, seed, nx.complete_graph(k // 2 + 1)
    ),
}


def distance_from_networkx(name, draw, N, degree, draws=300):
    """The largest gap, in standard errors, between the mean degrees of the nodes of one rank."""
    ours = np.sort([draw(seed) for seed in range(draws)])
    graphs = (BY_NETWORKX[name](N, degree, seed) for seed in range(draws))
    theirs = np.sort([[k for _, k in graph.degree] for graph in graphs])
    error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0) + 1 / draws) / draws)
    return np.max(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / error)


@pytest.mark.slow
@pytest.mark.parametrize(("N", "degree"), [(80, 2), (60, 6)])
@pytest.mark.parametrize("name", [n.name for n in REGISTRY.entries("network") if n.random])
def test_the_whole_degree_distribution_is_that_of_networkx(name, N, degree):
    network, values = REGISTRY.find("network", name), {"N": N, "degree": degree, "rewiring": 0.4}

    def draw(seed):
        return network.graph(values, np.random.default_rng([seed, 1])).degrees

    assert distance_from_networkx(name, draw, N, degree) < 4


def test_that_comparison_fails_for_founders_whose_edges_count_twice():
    """rustworkx does so with an undirected starting graph, and release 2.0.0 used it."""

    def draw(seed):
        start = rustworkx.generators.complete_graph(4)
        edges = rustworkx.barabasi_albert_graph(60, 3, seed, start).edge_list()
        return np.bincount(np.ravel(edges))

    assert distance_from_networkx("scale-free", draw, 60, 6) > 8


def test_each_small_scale_free_graph_has_its_exact_chance():
    """From a triangle, nodes 3 and 4 each draw two different nodes in proportion to degree."""

    def chance(pair, degrees):
        a, b, total = degrees[pair[0]], degrees[pair[1]], sum(degrees)
        return a / total * b / (total - a) + b / total * a / (total - b)

    exact = {
        (first, second): chance(second, [2 + (node in first) for node in range(3)] + [2]) / 3
        for first in combinations(range(3), 2)
        for second in combinations(range(4), 2)
    }
    graphs = (build("scale-free", seed, N=5, degree=4) for seed in range(1500))
    seen = Counter((tuple(sorted(set(g[3]) - {4})), tuple(sorted(g[4]))) for g in graphs)
    assert chisquare([seen[key] for key in exact], [1500 * p for p in exact.values()]).pvalue > 0.01


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("random-regular", "051cc0f690f7"),
        ("erdos-renyi", "1a6842de7d7c"),
        ("small-world", "8a14600da28b"),
    ],
)
def test_a_seed_draws_the_graph_that_it_drew_in_release_2(name, digest):
    values = {"N": 50, "degree": 4, "rewiring": 0.4}
    graph = REGISTRY.find("network", name).graph(values, np.random.default_rng(7))
    assert graph.digest.startswith(digest)


def test_a_small_world_keeps_the_triangles_that_theory_says():
    graph = build("small-world", N=3000, degree=6, rewiring=0.2)
    assert nx.transitivity(graph) == pytest.approx(0.6 * 0.8**3, abs=0.02)  # Barrat and Weigt


def test_a_plugin_adds_a_network(cli):
    rs.register(rs.Network("wheel", lambda N: nx.wheel_graph(N)))
    assert "wheel" in cli("networks").out
    point = {"rho": 0.2, "beta": 2, "x0": 0.25, "N": 4}
    found = rs.solve("fermi", "snowdrift", network="wheel", **point)["abundance"]
    # A wheel of four nodes is complete.
    assert abs(found - rs.solve("fermi", "snowdrift", **point)["abundance"]) < 1e-12
