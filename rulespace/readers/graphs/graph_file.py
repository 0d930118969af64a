"""A graph from a file. The content tells the format, since real files have names like out.roads."""

import re
from pathlib import Path

from rulespace.model.populations.graph import Graph
from rulespace.model.populations.graph_checks import Edges, accept
from rulespace.model.populations.graph_objects import edges_of
from rulespace.readers.graphs import gml, graphml, matrix_market, pajek
from rulespace.readers.graphs.graph_table import best_sheet, read_graph_table, text_table
from rulespace.readers.source import LARGEST_DATA_FILE, Fault, Source, log
from rulespace.readers.tables import npy, workbook

#: Formats that must not pass for a list of edges, and how each begins.
_NOT_READ = {
    "Graphviz": r'(?i)^\s*(?:strict\s+)?(?:di)?graph\s*(?:\w+|"[^"]*")?\s*\{',
    "JSON": r"\A\s*(?:\{|\[\s*(?:\{|\[.*\], *\[|\[\s*$))",
    "UCINET": r"(?i)\A\s*dl\b[\s,]*(?:n|nr|format)\s*[=\d]",
    "DIMACS": r"^p (?:edge|col|sp|tw) +\d+ +\d+",
    "networkx adjacency list": r"\A#.*\n# GMT .*\n#",
}


def read_graph(
    path: Path, weights: bool = True, largest: bool = False, symmetrize: bool = False
) -> Graph:
    """The graph in a file, with the options of ``Network.of``. It logs what was read."""
    with Source(path, "graph file", LARGEST_DATA_FILE) as source:
        edges = _edges(source, weights)
    graph, message = accept(edges, str(source), weights, largest, symmetrize)
    log.warning(message)
    return graph


def _edges(source: Source, weights: bool) -> Edges:
    if workbook.is_workbook(source):
        return read_graph_table(best_sheet(workbook.sheets(source)), weights)
    if npy.is_array(source):
        array = npy.read_array(source)
        if array.ndim == 2 and array.shape[0] == array.shape[1] > 3:  # too wide to list edges
            return edges_of(array, str(source))
        return read_graph_table(npy.table_of(array), weights)
    head = source.head()
    for reader in (graphml, matrix_market, pajek, gml):
        if reader.START.search(head, 0, 20_000):
            return reader.read(source, weights)
    for name, start in _NOT_READ.items():
        if re.search(start, head[:5_000], re.MULTILINE):
            raise Fault(
                f"it is in the {name} format, which is not read. Save it as a list of edges, an "
                "adjacency matrix, Matrix Market, GraphML, GML or Pajek."
            )
    return read_graph_table(text_table(source), weights)
