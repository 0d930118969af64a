"""A graph's components, against networkx."""

import networkx as nx
import numpy as np
import pytest

import rulespace as rs
from rulespace.model.populations.components import components_of


@pytest.mark.parametrize("seed", range(12))
def test_components_are_those_of_networkx(seed):
    graph = nx.gnm_random_graph(300, 100 + 25 * seed, seed) if seed else nx.path_graph(300)
    names = np.random.default_rng(seed).permutation(300)
    found = components_of(rs.Graph.from_edges(300, *names[np.array(graph.edges).T]))[names]
    ours = {frozenset(np.flatnonzero(found == label).tolist()) for label in found}
    assert ours == set(map(frozenset, nx.connected_components(graph)))
