"""Given graphs, kept in the attribute `graphs` of a dataset's coordinate `network`.

There they add no dimension, and follow the data through selections and into netCDF files.
"""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from rulespace.errors import InputError
from rulespace.model.populations.graph import Graph


def pack(graphs: Mapping[str, Graph]) -> str:
    """JSON of the graphs by label.

    The edges are sorted by their lower node. `counts` has how many each node is the lower end
    of, and `offsets` how far above it the other end lies. Such small numbers compress well.
    In a directed graph the node that an arc leaves stands for the lower one.
    """
    packed = {}
    for label, graph in graphs.items():
        low, high, weights = graph.edge_list()
        packed[label] = {
            "digest": graph.digest,
            "counts": _compressed(np.bincount(low, minlength=graph.nodes).astype("<i4").tobytes()),
            "offsets": _compressed((high - low).astype("<i4").tobytes()),
            "weights": None if weights is None else _compressed(weights.astype("<f8").tobytes()),
            "names": graph.names and _compressed(json.dumps(graph.names).encode()),
            "side": graph.side,
        }
        if graph.directed:
            packed[label]["directed"] = True
    return json.dumps(packed)


def of_replicate(label: str, replicate: int) -> str:
    """The label of the graph that a simulation of a random network drew."""
    return f"{label}, replicate {replicate}" if replicate else label


def unpack(text: str, key: str) -> tuple[str, Graph] | None:
    """The graph with this label or digest, and its label."""
    try:
        for label, packed in json.loads(text).items():
            if key in (label, packed["digest"]):
                return label, _graph(packed)
    except (ValueError, KeyError, TypeError, IndexError, zlib.error):
        raise InputError(
            "The graph that this dataset holds is damaged. Run the study again."
        ) from None
    return None


def _graph(packed: Mapping[str, Any]) -> Graph:
    """One entry of :func:`pack` as a graph. Raises ValueError if it is not what was packed."""
    counts = np.frombuffer(_expanded(packed["counts"]), "<i4")
    offsets = np.frombuffer(_expanded(packed["offsets"]), "<i4")
    if counts.sum() != len(offsets):
        raise ValueError
    low = np.repeat(np.arange(len(counts)), counts)
    weights = packed["weights"] and np.frombuffer(_expanded(packed["weights"]), "<f8")
    names = packed["names"] and tuple(json.loads(_expanded(packed["names"])))
    shape = packed["side"], packed.get("directed", False)
    graph = Graph.from_edges(len(counts), low, low + offsets, weights, names, *shape)
    if graph.digest != packed["digest"]:
        raise ValueError
    return graph


def _compressed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode()


def _expanded(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))
