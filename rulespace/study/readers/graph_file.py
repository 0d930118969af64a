"""A graph from a file."""

import logging
from pathlib import Path

import numpy as np

from rulespace.model.graph import Graph
from rulespace.model.graph_checks import Edges, accept
from rulespace.study.readers.text import read_text


def read_graph(
    path: Path, weights: bool = True, largest: bool = False, symmetrize: bool = False
) -> Graph:
    lines = read_text(path, "graph file").replace(",", " ").splitlines()
    rows = np.array([line.split() for line in lines if line.strip()])
    names, ends = np.unique(rows[:, :2], return_inverse=True)
    given = rows[:, 2].astype(float) if rows.shape[1] > 2 else None
    edges = Edges(len(names), ends[:, 0], ends[:, 1], given, names.tolist())
    graph, message = accept(edges, f"Graph file {path}", weights, largest, symmetrize)
    logging.getLogger("rulespace").warning("%s", message)
    return graph
