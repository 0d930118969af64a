"""A graph as compressed sparse rows, the form that the engines use."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rulespace.errors import InputError
from rulespace.model.parameter import LARGEST, Array

MOST_NODES = 10_000_000
MOST_EDGES = 50_000_000


def check_size(what: str, nodes: float, edges: float = 0) -> None:
    """Raise InputError past the limits on nodes and edges."""
    for count, most, unit in ((nodes, MOST_NODES, "nodes"), (edges, MOST_EDGES, "edges")):
        if count > most:
            raise InputError(
                f"{what} has {round(count):,} {unit}, and the limit is {most:,}. "
                "Use a smaller graph."
            )


def node_names(names: Sequence[object]) -> tuple[str, ...] | None:
    """The names as text; None if they only count from 0."""
    labels = tuple(map(str, names))
    return None if all(name == str(k) for k, name in enumerate(labels)) else labels


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A graph with no loop or repeated edge, as compressed rows.

    Make one with :meth:`from_edges`. In a graph that a :class:`Network` gives, every node has a
    neighbour. If it is ``directed``, a node's neighbours are those to whom its arcs lead, and each
    arc counts as an edge.

    >>> path = rs.Graph.from_edges(3, [0, 2], [1, 1])
    >>> path, path.degrees.tolist()
    (Graph(3 nodes, 2 edges), [1, 2, 1])
    """

    #: int64. The neighbours of node i are ``neighbours[start[i] : start[i + 1]]``, ascending.
    start: Array
    #: int32
    neighbours: Array
    #: float64, positive and beside ``neighbours``; None where every weight is 1.
    weights: Array | None = None
    #: What the user called the nodes; None for 0, 1, ...
    names: tuple[str, ...] | None = None
    #: The side of the square, where the nodes are a lattice in row order.
    side: int | None = None
    directed: bool = False

    @classmethod
    def from_edges(
        cls,
        nodes: int,
        a: ArrayLike,
        b: ArrayLike,
        weights: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        side: int | None = None,
        directed: bool = False,
    ) -> "Graph":
        """The graph on ``nodes`` nodes, numbered from 0, in which ``a[k]`` meets ``b[k]``.

        Give each edge once, in either direction. ``weights`` are positive, one for each edge.
        ``names`` label the nodes. ``side`` says that the nodes fill a square of that side, row by
        row, so that figures draw them as an image. With ``directed``, each edge is one arc, from
        ``a[k]`` to ``b[k]``.
        """
        nodes, (a, b) = int(nodes), _checked_ends(nodes, a, b)
        check_size("The graph", nodes, len(a))
        if names is not None and len(names) != nodes:
            raise InputError(f"A graph of {nodes:,} nodes needs as many names, not {len(names):,}.")
        if side is not None and side * side != nodes:
            raise InputError(f"A square of side {side} does not have {nodes:,} nodes.")
        weights = _checked_weights(weights, len(a))
        directions = [(a, b)] if directed else [(a, b), (b, a)]
        keys = np.empty((len(directions), len(a)), dtype=np.int64)  # row * nodes + column
        for half, (row, column) in zip(keys, directions, strict=True):
            np.multiply(row, nodes, out=half, dtype=np.int64)
            half += column
        flat = keys.reshape(-1)
        if weights is not None:
            weights = np.tile(weights, len(directions))[np.argsort(flat)]
        flat.sort()
        if directed and (loops := a[a == b]).size:
            raise InputError(f"The edge {loops[0]}-{loops[0]} is a loop. Remove it.")
        if (twice := flat[1:][flat[1:] == flat[:-1]]).size:
            one, other = divmod(int(twice[0]), nodes)
            fault = "is a loop" if one == other else "is given twice"
            raise InputError(f"The edge {one}-{other} {fault}. Remove it.")
        start = np.searchsorted(flat, np.arange(nodes + 1) * nodes).astype(np.int64)
        flat %= max(nodes, 1)
        labels = None if names is None else node_names(names)
        return cls(start, flat.astype(np.int32), weights, labels, side, bool(directed))

    def __repr__(self) -> str:
        return f"Graph({self.nodes} nodes, {self.edges} {'arcs' if self.directed else 'edges'})"

    @property
    def nodes(self) -> int:
        return len(self.start) - 1

    @property
    def edges(self) -> int:
        return len(self.neighbours) // (1 if self.directed else 2)

    @property
    def degrees(self) -> Array:
        return np.diff(self.start)

    def edge_list(self) -> tuple[Array, Array, Array | None]:
        """Each edge once, in ascending order, as ``(a, b, weights)``: ``a < b``, or a sees b."""
        rows = np.repeat(np.arange(self.nodes, dtype=np.int32), self.degrees)
        once = (rows < self.neighbours) | self.directed
        weights = None if self.weights is None else self.weights[once]
        return rows[once], self.neighbours[once], weights

    def reversed(self) -> "Graph":
        """The graph with every arc turned round, whose rows list who sees each node."""
        if not self.directed:
            return self
        a, b, weights = self.edge_list()
        return Graph.from_edges(self.nodes, b, a, weights, self.names, self.side, directed=True)

    @cached_property
    def digest(self) -> str:
        """A hash of the edges and weights. Names do not enter it, since they change no result."""
        sizes = [self.nodes, self.edges]
        found = hashlib.sha256(json.dumps([*sizes, "arcs"] if self.directed else sizes).encode())
        for part, kind in ((self.start, "<i8"), (self.neighbours, "<i4"), (self.weights, "<f8")):
            if part is not None:
                found.update(np.ascontiguousarray(part, dtype=kind).data)
        return found.hexdigest()[:32]


def _checked_ends(nodes: int, a: ArrayLike, b: ArrayLike) -> tuple[Array, Array]:
    one, other = np.asarray(a), np.asarray(b)
    if one.ndim != 1 or one.shape != other.shape:
        raise InputError("The ends of the edges must be two flat lists of one length.")
    for ends in (one, other):
        if ends.size and (ends.dtype.kind not in "iu" or ends.min() < 0 or ends.max() >= nodes):
            raise InputError(f"The ends of the edges must be integers from 0 to {nodes - 1}.")
    return one.astype(np.int32, copy=False), other.astype(np.int32, copy=False)


def _checked_weights(given: ArrayLike | None, edges: int) -> Array | None:
    if given is None:
        return None
    weights = np.asarray(given, dtype=float)
    if weights.shape != (edges,) or not ((weights > 0) & (weights <= LARGEST)).all():
        raise InputError(f"Each edge needs one weight, above 0 and at most {LARGEST:g}.")
    return None if (weights == 1).all() else weights
