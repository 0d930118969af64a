"""Damaged files give a result or a clear error, and a damaged matrix is never a list."""

import itertools
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
from helpers import ROOT

import rulespace as rs
from rulespace.readers.cases_file import read_cases
from rulespace.readers.graphs.graph_file import read_graph
from rulespace.readers.payoffs.payoff_file import read_payoffs

ROUNDS = 150
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#%&'()*,-./019:;<>[]e{|}\xff"),
    *b'nan inf -1 1e999 9999999999999999999999 source weight *Arcs *Matrix &e; -> "" 1,5'.split(),
    *(text.encode() for text in ("²", "٣", "\ufeff", "\u2028", "\x1c", "\n\n")),
]
WRITERS = {
    "list": nx.write_weighted_edgelist,
    "attributes": nx.write_edgelist,
    "header": lambda g, p: nx.to_pandas_edgelist(g).to_csv(p),
    "counted": lambda g, p: p.write_text("5 6\n" + "\n".join(nx.generate_edgelist(g, data=False))),
    "labelled": lambda g, p: nx.to_pandas_adjacency(g).to_csv(p),
    "bare": lambda g, p: np.savetxt(p, nx.to_numpy_array(g), "%g"),
    "market": lambda g, p: scipy.io.mmwrite(p, nx.to_scipy_sparse_array(g)),
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
}


def damaged(data, chance):
    for _ in range(chance.choice((1, 1, 2, 6))):
        at, lines = chance.randrange(len(data) + 1), data.split(b"\n")
        line = chance.randrange(len(lines))
        data = chance.choice(
            [
                data[:at],
                data[at:],
                data[:at] + data[at + chance.randrange(1, 9) :],
                data[:at] + chance.choice(PIECES) + data[at:],
                data[:at] + chance.choice(PIECES) + data[at + 1 :],
                b"\n".join([*lines[:line], chance.choice([b"", *lines]), *lines[line + 1 :]]),
            ]
        )
    return data


@pytest.mark.slow
@pytest.mark.parametrize("form", WRITERS)
def test_any_damage(form):
    graph, path, chance = nx.house_graph(), Path("graph.mtx"), random.Random(form)
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) / 2 for edge in graph.edges}, "weight")
    WRITERS[form](graph, path)
    whole, refused = path.read_bytes(), 0
    assert read_graph(path).edges == 6
    for _ in range(ROUNDS):
        path.write_bytes(data := damaged(whole, chance))
        try:
            found = read_graph(path, weights=chance.random() < 0.8)
        except rs.InputError as error:
            assert "graph.mtx" in str(error) and len(str(error)) < 500, data
            refused += 1
        else:
            assert found.degrees.min() > 0 and found.edges <= whole.count(b"\n") + 12, data
    assert ROUNDS / 10 < refused < ROUNDS


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("size", [4, 5, 6])
def test_one_bad_cell_in_a_matrix_is_refused(size, weighted):
    graph = nx.wheel_graph(size)
    for a, b, data in graph.edges(data=True):
        data["weight"] = 1 + weighted * ((a + b) % 2) * 6
    matrix = nx.to_numpy_array(graph, dtype=int).astype(str).astype(object)
    for row, column in itertools.product(range(size), repeat=2):
        cells = matrix.copy()
        cells[row, column] = "x"
        Path("m").write_text("\n".join(map(",".join, cells)))
        with pytest.raises(rs.InputError, match=f"line {row + 1}, column {column + 1}: 'x'"):
            read_graph(Path("m"))


OPTIONS = [
    *[{}] * 4,
    *({"format": form} for form in ("edges", "matrix", "neighbours", "pajek", "gml")),
    *({"columns": columns} for columns in ([2, 3], [3, 1, 2], ["i", "j"], ["id1", 1])),
    {"weights": "count"},
    {"relation": "friends"},
]
SAMPLES = [path for path in sorted((ROOT / "tests/data/files").iterdir()) if path.suffix != ".toml"]


@pytest.mark.parametrize(
    "sample",
    [pytest.param(p, marks=pytest.mark.slow) if p.suffix == ".mat" else p for p in SAMPLES],
    ids=[path.name for path in SAMPLES],
)
def test_every_reader_gives_a_result_or_a_clear_error(sample):
    chance, path = random.Random(sample.name), Path("given.file")
    readers = (
        lambda: read_graph(path, **chance.choice(OPTIONS)),
        lambda: read_cases(path, ["A", "rho"]),
        lambda: read_payoffs(path),
    )
    for _ in range(30):
        path.write_bytes(data := damaged(sample.read_bytes(), chance))
        for reader in readers:
            try:
                reader()
            except rs.InputError as error:
                assert "given.file" in str(error) and len(str(error)) < 600, data
