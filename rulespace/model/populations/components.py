"""The components of a graph. In each, every node can reach every other along the arcs."""

import numpy as np

from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph

#: With more arcs than this, SciPy is quicker even though it must first be imported.
_MOST_ARCS_IN_NUMPY = 500_000
_MOST_ROUNDS = 40


def components_of(graph: Graph) -> Array:
    """For each node, a number below N that it shares with just the nodes of its component."""
    if not graph.directed and len(graph.neighbours) <= _MOST_ARCS_IN_NUMPY:
        # Each node points to the least node that it is known to be joined to. In a round, each such
        # root turns to the least root beside its nodes.
        root = np.arange(graph.nodes)
        ours, theirs = np.repeat(root, graph.degrees), graph.neighbours
        for _ in range(_MOST_ROUNDS):
            ours, theirs = root[ours], root[theirs]
            if not (apart := ours != theirs).any():
                return root
            ours, theirs = ours[apart], theirs[apart]
            np.minimum.at(root, ours, theirs)
            while (root != root[root]).any():
                root = root[root]
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    arcs = (np.ones(len(graph.neighbours), dtype=np.int8), graph.neighbours, graph.start)
    return connected_components(csr_array(arcs, (graph.nodes,) * 2), connection="strong")[1]
