"""The built-in networks are the graphs that their names promise."""

import networkx as nx
import numpy as np
import pytest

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
