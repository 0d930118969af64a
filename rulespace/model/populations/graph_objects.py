"""The edges of a networkx graph, or of an adjacency matrix: dense, sparse or a DataFrame."""

from typing import Any

import numpy as np

from rulespace.errors import InputError, brief
from rulespace.model.populations.graph import Graph, check_size
from rulespace.model.populations.graph_checks import IGNORE_WEIGHTS, Edges, Weights


def edges_of(given: Any, what: str, weights: Weights = True) -> Edges:
    """``what`` names the object in messages. Without ``weights``, networkx's are not read."""
    if isinstance(given, Graph):
        return Edges(given.nodes, *given.edge_list(), given.names)
    if hasattr(given, "is_directed") and hasattr(given, "is_multigraph"):
        return _from_networkx(given, what, bool(weights) and weights != "count")
    if hasattr(given, "columns") and hasattr(given, "index"):
        return _from_frame(given, what)
    return _from_matrix(given, what)


def _from_networkx(graph: Any, what: str, weighted: bool) -> Edges:
    check_size(what, len(graph), graph.number_of_edges() // 2)
    number = {node: k for k, node in enumerate(graph)}

    def read(one: Any, other: Any, weight: Any) -> tuple[int, int, float]:
        try:
            return number[one], number[other], float(weight) if weighted else 1.0
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{what}: the edge between {brief(one)} and {brief(other)} has the weight "
                f"{brief(weight)}, which is not a number. {IGNORE_WEIGHTS}"
            ) from None

    listed = (read(*edge) for edge in graph.edges(data="weight", default=1))
    found = np.fromiter(listed, dtype=[("a", "i4"), ("b", "i4"), ("weight", "f8")])
    names = [str(node) for node in number]
    return Edges(len(names), found["a"], found["b"], found["weight"], names, graph.is_directed())


def _from_frame(frame: Any, what: str) -> Edges:
    rows, columns = list(map(str, frame.index)), list(map(str, frame.columns))
    if len(rows) != len(columns):
        raise _no_matrix(what, f"a table of shape {frame.shape}")
    if sorted(rows) != sorted(columns) and rows == list(map(str, range(len(rows)))):
        rows = columns
    if sorted(rows) != sorted(columns) or len(set(rows)) < len(rows):
        raise InputError(f"{what}: the rows and the columns must name the same nodes, once each.")
    position = {name: k for k, name in enumerate(columns)}
    edges = _from_matrix(frame.to_numpy()[:, [position[name] for name in rows]], what)
    edges.names, edges.place = rows, lambda k: ""
    return edges


def _from_matrix(given: Any, what: str) -> Edges:
    sparse = hasattr(given, "tocoo")
    try:
        matrix: Any = given if sparse else np.ma.filled(given, 0).view(np.ndarray)
        matrix = matrix.astype(float) if matrix.dtype.kind == "O" and matrix.ndim else matrix
    except (TypeError, ValueError):
        raise _no_matrix(what, brief(given)) from None
    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2:
        raise _no_matrix(what, brief(given))
    if matrix.shape[0] != matrix.shape[1]:
        raise _no_matrix(what, f"an array of shape {matrix.shape}")
    check_size(what, matrix.shape[0], int(matrix.nnz if sparse else np.count_nonzero(matrix)) // 2)
    if sparse:
        entries = matrix.tocsr().tocoo()  # this adds up repeated entries, as SciPy means them
        stored = entries.data != 0
        a, b, weights = entries.row[stored], entries.col[stored], entries.data[stored]
    else:
        a, b = np.nonzero(matrix)
        weights = matrix[a, b]

    weights = np.where((a == b) & np.isnan(weights), 0.0, weights)  # NaN on the diagonal
    edges = Edges(matrix.shape[0], a, b, weights.astype(float), directed=True, is_matrix=True)
    edges.place = lambda k: f"entry [{a[k]}, {b[k]}]"
    return edges


def _no_matrix(what: str, found: str) -> InputError:
    return InputError(
        f"{what} must be a networkx graph or a square adjacency matrix of numbers, not {found}. "
        "For a list of edges, use networkx.Graph(edges)."
    )
