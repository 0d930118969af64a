"""A graph from a file. The content tells the format, since real files have names like out.roads."""

import re
from pathlib import Path
from typing import Any

from rulespace.model.populations.graph import Graph
from rulespace.model.populations.graph_checks import Edges, accept
from rulespace.model.populations.graph_objects import edges_of
from rulespace.readers import matlab
from rulespace.readers.graphs import gml, graphml, matrix_market, neighbours, pajek
from rulespace.readers.graphs.graph_table import best_sheet, read_graph_table, text_table
from rulespace.readers.graphs.options import TABLE_FORMATS, GraphOptions, Relations
from rulespace.readers.source import LARGEST_DATA_FILE, Fault, Source, log
from rulespace.readers.tables import npy, workbook

#: Formats of text that announce themselves. Each module has a pattern START, and ``read``.
_READERS = {
    "graphml": graphml,
    "matrix-market": matrix_market,
    "pajek": pajek,
    "gml": gml,
    "neighbours": neighbours,
}
#: Formats that must not pass for a list of edges, and how each begins.
_NOT_READ = {
    "Graphviz": r'(?i)^\s*(?:strict\s+)?(?:di)?graph\s*(?:\w+|"[^"]*")?\s*\{',
    "JSON": r"\A\s*(?:\{|\[\s*(?:\{|\[.*\], *\[|\[\s*$))",
    "UCINET": r"(?i)\A\s*dl\b[\s,]*(?:n|nr|format)\s*[=\d]",
    "DIMACS": r"^p (?:edge|col|sp|tw) +\d+ +\d+",
    "GDF": r"(?i)^\W{0,3}(?:node|edge)def>",
    "VNA": r"(?i)^\*(?:node|tie) data",
    "LEDA": r"^LEDA\.GRAPH",
    "networkx multiline adjacency list": r"\A#.*\n# GMT .*\n#",
}


def read_graph(path: Path, **given: Any) -> Graph:
    """The graph in a file, read with the ``given`` GraphOptions. It logs what was read."""
    options = GraphOptions(**given)
    with Source(path, "graph file", LARGEST_DATA_FILE) as source:
        edges = _edges(source, options, Relations(options.relation))
    graph, message = accept(
        edges, str(source), options.weights, options.largest, options.symmetrize
    )
    log.warning(message)
    return graph


def _edges(source: Source, options: GraphOptions, relations: Relations) -> Edges:
    form = options.format or _guess_format(source)
    if options.columns and form not in (None, "edges"):
        raise Fault(f"its format is {form}, and columns is for a list of edges. Leave it out.")
    if form == "matlab":
        found = matlab.square_matrices(source)
        chosen = [name for name in found if relations.keep(name)]
        notes = relations.notes() or [f"It is read as the matrix {chosen[0]}."]
        edges = edges_of(found[chosen[0]], str(source))
        edges.notes = notes
        return edges
    if form not in (None, *TABLE_FORMATS):
        edges = _READERS[form].read(source, options, relations)
    elif workbook.is_workbook(source):
        edges = read_graph_table(best_sheet(workbook.sheets(source)), options, relations)
    elif npy.is_array(source):
        array = npy.read_array(source)
        square = array.ndim == 2 and array.shape[0] == array.shape[1] > 3  # too wide for edges
        if square and form in (None, "matrix") and not options.columns:
            edges = edges_of(array, str(source))
        else:
            edges = read_graph_table(npy.table_of(array), options, relations)
    elif form == "neighbours":
        edges = neighbours.read(source, options, relations)
    else:
        edges = read_graph_table(text_table(source), options, relations)
    edges.notes += relations.notes(may_merge=form != "pajek")
    return edges


def _guess_format(source: Source) -> str | None:
    """The format that a file announces. None for a table, whose cells must tell."""
    if matlab.is_matlab(source):
        return "matlab"
    if workbook.is_workbook(source) or npy.is_array(source):
        return None
    head = source.head()
    for form, reader in _READERS.items():
        if reader.START.search(head, 0, 20_000):
            return form
    for name, start in _NOT_READ.items():
        if re.search(start, head[:5_000], re.MULTILINE):
            raise Fault(
                f"it is in the {name} format, which is not read. Save it as a list of edges, an "
                "adjacency matrix, Matrix Market, GraphML, GML or Pajek."
            )
    return None
