# ruff: noqa: E501  (a file's text reads best on one line)
"""Contact lists, neighbour lists, relations and archives; the options; and following the advice."""

import ast
import io
import json
import random
import re
import shlex
import tarfile
import tomllib
import zipfile
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from helpers import ROOT, edges_as_text, write

import rulespace as rs
from rulespace.readers.graphs import graph_file
from rulespace.readers.graphs.graph_file import read_graph
from rulespace.readers.payoffs.payoff_file import read_payoffs
from rulespace.study.parse import parse_study, study_from_call

FILES = ROOT / "tests" / "data" / "files"
PATH, RING = "1-2 2-3 3-4", "0-1 0-3 1-2 2-3"
RING_MATRIX = nx.to_numpy_array(nx.cycle_graph(4))


def read(given, **options):
    path = write("g", given) if isinstance(given, str) else given
    return edges_as_text(read_graph(path, **options))


def text_of(graph, weights=None):
    pairs = (tuple(sorted(map(str, edge))) for edge in graph.edges)
    counts = {pair: weights[pair] if weights else 1 for pair in pairs}
    return " ".join(sorted("-".join(p) + (f":{w}" if w != 1 else "") for p, w in counts.items()))


def offers(given):
    """The options that the refusal of a file spells out."""
    with pytest.raises(rs.InputError) as refusal:
        read(given)
    found = re.findall(r'\b\w+ = (?:\[.*?\]|".*?"|true|false)', str(refusal.value))
    return list(map(tomllib.loads, found))


def read_as_advised(given):
    try:
        return read(given)
    except rs.InputError:
        (option,) = offers(given)
        return read(given, **option)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("contacts-tij.tsv", "ann-bo ann-di bo-cy cy-di"),
        ("edge-number-first.csv", "11-12 11-14 12-13 13-14"),
        ("contacts-id1-id2.csv", "5-7 5-9 7-8 8-9"),
        ("hash-names.csv", "#blue-#red #blue-cy #red-ann #red-bo ann-cy bo-cy"),
        ("description.net", "a-b b-c"),
        ("hexweights.graphml", "n0-n1:1.5 n1-n2:0.25"),
        ("na-diagonal.csv", "a-b:0.5 a-d:0.2 b-c:0.3 c-d:0.1"),
        ("ring.mat", RING),
        ("one-file.zip", PATH),
    ],
)
def test_files_that_need_no_option(name, expected):
    assert read(FILES / name) == expected


@pytest.mark.parametrize(
    ("name", "option", "expected"),
    [
        ("contacts-bare-silent.dat", {"columns": [2, 3]}, "101-102 101-104 102-103 103-104"),
        ("contacts-bare.dat", {"columns": [2, 3]}, "101-102 101-103 102-103 103-104"),
        ("neighbours-cubic.txt", {"format": "neighbours"}, text_of(nx.petersen_graph())),
        ("neighbours-ring.txt", {"format": "neighbours"}, "1-2 1-6 2-3 3-4 4-5 5-6"),
        ("two-relations.net", {"relation": "friends"}, "a-b b-c c-d"),
    ],
)
def test_files_whose_refusal_offers_the_right_option_alone(name, option, expected):
    assert offers(FILES / name) == [option]
    assert read(FILES / name, **option) == expected


def test_gdf_is_named():
    with pytest.raises(rs.InputError, match="GDF format"):
        read(FILES / "path.gdf")


@pytest.mark.parametrize("header", ["", "t i j", "when who whom"])
@pytest.mark.parametrize("name", [str, "p{}".format, lambda node: str(1000 + node)])
def test_contact_lists(header, name):
    chance = random.Random(0)
    clocks = (lambda k: 20 * (k // 2), lambda k: k + 1, lambda k: 1560396500 + k, lambda k: k / 8, lambda k: f"2019-06-13T{k // 60 % 24:02}:{k % 60:02}")  # fmt: skip
    for clock in clocks:
        for nodes in (8, 30):
            graph = nx.relabel_nodes(nx.random_regular_graph(3, nodes, seed=nodes), name)
            met = [*graph.edges, *chance.choices([*graph.edges], k=4 * nodes)]
            rows = [f"{clock(k)} {' '.join(chance.sample(pair, 2))}" for k, pair in enumerate(met)]
            text = "\n".join([header, *rows]).replace(" ", chance.choice(" \t,"))
            assert read_as_advised(text) == text_of(graph), text
            counts = Counter(tuple(sorted(pair)) for pair in met)
            assert read(text, columns=[2, 3], weights="count") == text_of(graph, counts), text


def test_a_long_contact_list_needs_no_option(caplog):
    graph = nx.wheel_graph(range(101, 110))
    met = [edge[:: 1 if k % 3 else -1] for k, edge in enumerate([*graph.edges] * 20)]
    text = "".join(f"{28820 + 20 * k} {a} {b}\n" for k, (a, b) in enumerate(met))
    assert read(text) == read(text, weights=False) == text_of(graph)
    assert "The columns 2 and 3 are read as the two nodes" in caplog.text


@pytest.mark.parametrize("graph", [nx.path_graph(30), nx.star_graph(30), nx.complete_bipartite_graph(8, 9), nx.balanced_tree(2, 4)])  # fmt: skip
def test_whole_weights_are_not_taken_for_nodes(graph):
    chance = random.Random(0)
    for most in (3, 10, 1000):
        weights = {tuple(sorted(map(str, edge))): chance.randint(1, most) for edge in graph.edges}
        for order in (1, -1):
            pairs = (tuple(map(str, edge[::order])) for edge in graph.edges)
            text = "".join(f"{a} {b} {weights[tuple(sorted([a, b]))]}\n" for a, b in pairs)
            assert read(text) == text_of(graph, weights)


@pytest.mark.parametrize("graph", [nx.complete_graph(5), nx.cycle_graph(7), nx.wheel_graph(6), nx.hypercube_graph(4)])  # fmt: skip
@pytest.mark.parametrize("form", ["{} {}", "{}: {}", "{}\t{}"])
def test_neighbour_lists(graph, form):
    graph = nx.convert_node_labels_to_integers(graph, 1)
    text = "\n".join(form.format(node, " ".join(map(str, graph[node]))) for node in graph)
    assert offers(text) == [{"format": "neighbours"}]
    assert read(text, format="neighbours") == text_of(graph)
    nx.write_adjlist(graph, "networkx")
    assert read(Path("networkx")) == text_of(graph)


PAJEK = "*Vertices 4\n"
KINDS = "from,to,Relation\n1,2,kin\n2,3,kin\n1,4,work\n3,4,kin\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        # columns
        ("w,b,a\n1,1,2\n2.5,2,3\n", {"columns": ["a", "B", "w"]}, "1-2 2-3:2.5"),
        ("w,b,a\n1,1,2\n2.5,2,3\n", {"columns": [2, 3, 1]}, "1-2 2-3:2.5"),
        ("A title\nx,who,whom\nq,ann,bo\nr,bo,cy\n", {"columns": ["who", 3]}, "ann-bo bo-cy"),
        ("source,target,weight,p,q\n9,8,5,1,2\n", {"columns": ["p", "q"]}, "1-2"),
        ("source,target,weight\n1,2,5\n", {"columns": [1, 2]}, "1-2"),
        ("# t p q\n5 1 2\n6 2 3\n7 3 4\n", {"columns": ["p", "q"]}, PATH),
        ("5 1 2 0 0\n6 2 3 0 1\n7 3 4 1 1\n", {"columns": [2, 3]}, PATH),
        ("3 3 2\n1 1 2\n2 3 4\n", {"columns": [2, 3]}, PATH),
        ("ann likes bo\nbo likes cy\n", {"columns": [1, 3]}, "ann-bo bo-cy"),
        ("person,friend,id1,id2\nann,bo,1,2\nbo,cy,2,3\n", {}, "ann-bo bo-cy"),
        ("t\ti\tj\tDateTime\n20\tann\tbo\t13/06/2019 05:28\n40\tbo\tcy\t13/06/2019 05:29\n", {}, "ann-bo bo-cy"),
        ("Date,Actor,Recipient,Weight\n1/2/2019,ann,bo,2\n1/2/2019,cy,di,3\n", {}, "ann-bo:2 cy-di:3"),
        ("id2,day,time,id1\n1,1,20,2\n2,1,40,3\n3,2,60,4\n", {}, PATH),
        ("id2,id1,day,\n1,2,5,0\n2,3,5,1\n3,4,6,2\n", {}, PATH),
        # counts
        ("1 2 7\n2 1 8\n1 2 9\n2 3 x\n3 3 1\n", {"weights": "count"}, "1-2:3 2-3"),
        ("graph [ edge [ source 1 target 2 weight 5 ] edge [ source 1 target 2 ] ]", {"weights": "count"}, "1-2:2"),
        # formats
        ("1 2 3\n2 3 1\n3 1 2\n", {"format": "edges"}, "1-2:3 1-3:2 2-3"),
        ("1 2 3\n2 3 1\n3 1 2\n", {"format": "matrix"}, "0-1:2 0-2:3 1-2"),
        ("0 1\n1 0\n", {"format": "edges", "weights": "count"}, "0-1:2"),
        ("1 2\n2 1\n", {"format": "matrix"}, "0-1:2"),
        ("node,friends\nAnn Lee,Bo,Cy\nBo,NA,\nCy\n", {"format": "neighbours"}, "Ann Lee-Bo Ann Lee-Cy"),
        ("a: b, c\nb: a\n", {"format": "neighbours"}, "a-b a-c"),
        ("%" * 30_000 + "\n" + PAJEK + "*Edges\n1 2\n", {"format": "pajek"}, "1-2"),
        # relations
        (KINDS, {"relation": "kin"}, PATH),
        (PAJEK + '*Edges :1\n1 2\n*Edges :2 "b"\n1 4\n*Edgeslist :1 "a"\n3 2 4\n', {"relation": "a"}, PATH),
        (PAJEK + '*Edges :1 "a"\n*Edges :2 "b"\n*Edges\n1: 1 2\n2: 1 4 -1\n', {"relation": "a"}, "1-2"),
        ("*Vertices 2\n*Matrix :1\n0 1\n1 0\n*Matrix :2\n0 3\n3 0\n", {"relation": 2}, "1-2:3"),
        (PAJEK + '*Arcs :1 "a"\n*Edges :2 "b"\n1 2\n', {}, "1-2"),
        ('graph [ edge [ source 1 target 2 layer "a" ] edge [ source 1 target 3 layer "b" ] ]', {"relation": "b"}, "1-3"),
        # rows that start with #
        ("tag,user\n#a,ann\n#b,ann\n", {"columns": ["tag", "user"]}, "#a-ann #b-ann"),
        ("from,to\nann,bo\n#bo,ann\n# cy,bo\n#see the notes\n", {}, "ann-bo"),
        (",#a,b\n#a,0,2\nb,2,0\n", {}, "#a-b:2"),
        # missing values on the diagonal, and hexadecimal weights
        ("NA 1 2\n1 NA 3\n2 3 NA\n", {}, "0-1 0-2:2 1-2:3"),
        (",b,a\na,2,-\nb,-,2\n", {}, "a-b:2"),
        ("1,2,0x1.8p+1\n2,3,0X1P-1\n", {}, "1-2:3 2-3:0.5"),
    ],
    ids=lambda value: str(value)[:30],
)  # fmt: skip
def test_readings(text, options, expected):
    assert read(text, **options) == expected


def test_merged_kinds_of_edge_are_named(caplog):
    assert read(KINDS) == "1-2 1-4 2-3 3-4"
    assert "'kin', 'work' are merged; relation = \"kin\"" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n1,2\n", {"columns": ["a", "c"]}, r"no header has the columns \['a', 'c'\]"),
        ("1 2\n2 3\n", {"columns": [1, 3]}, "no column 3"),
        ("a,a,b\n1,2,3\n", {"columns": ["a", "b"]}, "several columns are called 'a'"),
        ("a,b\n1,2\n", {"columns": ["a", 1]}, "one column twice"),
        (PAJEK, {"columns": [1, 2]}, "columns is for a list of edges"),
        ("0 1\n1 0\n", {"weights": "count"}, "is a matrix"),
        ("1 2\n", {"relation": "kin"}, "names none"),
        (KINDS, {"relation": "foe"}, "It has 'kin', 'work'"),
        (PAJEK + "*Edges\n1: 1 2\n2: 2 3\n", {}, "several relations: '1', '2'"),
        ("1 2\n", {"format": "graphml"}, "not valid XML"),
        ("1 2\n", {"format": "matlab"}, "damaged"),
        ("3 2\n1 2\n2 1 3\n3 2\n", {"format": "neighbours"}, "line 4: '3' already has"),
        ("from,to\nann,bo\n#red,bo\n", {}, "line 3: '#red' may be a node"),
        ("0 1 NA 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n", {}, "line 1, column 3: 'NA'"),
        ("t i j\n", {}, "no row follows"),
        ("edge,node1,node2\n1,11,\n2,12,\n3,13,\n", {}, "before their second node"),
        (";a\nb;1;4\nc;5;3\n", {"format": "matrix"}, "Give each a label"),
        ("1 2 0x1p+999\n", {}, "at most 1e50"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(rs.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,weight\n1,2,1\n1,3,0\n2,3,NA\n",  # the pair 1, 3 would become an edge
        "from,to,weight\n1,2,1\n1,3,0\n2,3,-1\n",
        "0 .5 -.2 .1\n.5 0 .3 .1\n-.2 .3 0 .1\n.1 .1 .1 0\n",  # correlations
        ",golf,chess\nann,1,1\nbo,0,1\n",  # people and clubs
        ",a,c,d\na,NA,0,0.2\nb,0.5,0.3,0\nc,0,NA,0.1\nd,0.2,0.1,NA\n",  # a column is lost
        "20 1 5\n20 1 6\n40 2 5\n",  # times, then two kinds of node
        "a b c\nb d e\ne a d\n",  # lists of neighbours, but not for every node
        ",golf,chess,go,tea\nann,0,1,1,0\nbo,0,0,1,1\ncy,1,0,0,0\ndi,1,1,0,0\n",
        "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 x\n",
    ],
)
def test_no_option_is_offered_that_would_give_a_wrong_graph(text):
    assert offers(text) == []


def test_symmetrize_is_not_offered_where_it_would_not_help():
    assert offers("1 2 1\n2 1 2\n2 3 1\n2 3 5\n3 1 1\n") == [{"weights": False}]


@pytest.mark.slow
def test_matlab():
    sparse = scipy.sparse.csc_array(RING_MATRIX)
    for variables in (
        {"A": sparse, "info": np.ones((4, 7)), "n": 4},
        {"A": RING_MATRIX.astype(bool)},
        {"Problem": {"name": "ring", "A": sparse}},
        {"A": RING_MATRIX + np.diag([np.nan] * 4)},
    ):
        scipy.io.savemat("g.mat", variables, do_compression=True)
        assert read(Path("g.mat")) == RING
    scipy.io.savemat("g.mat", {"kin": RING_MATRIX, "work": 1 - np.eye(4)})
    assert read_as_advised(Path("g.mat")) == RING
    scipy.io.savemat("p.mat", {"game": [[3, 0], [5, 1]]})
    assert read_payoffs(Path("p.mat")) == {"p": [[3, 0], [5, 1]]}


def test_a_matlab_file_that_crashes_scipy_or_would_fill_the_memory(monkeypatch):
    data = bytearray((FILES / "ring.mat").read_bytes())
    data[0xB0] = 0xEE  # the type of the numbers, which SciPy looks up unchecked
    Path("g.mat").write_bytes(data)
    with pytest.raises(rs.InputError, match="damaged or too large"):
        read(Path("g.mat"))
    monkeypatch.setattr(graph_file, "LARGEST_DATA_FILE", 1_000_000)
    scipy.io.savemat("g.mat", {"A": np.eye(3000)}, do_compression=True)
    with pytest.raises(rs.InputError, match=r"too large|no edge"):  # only Linux limits the memory
        read(Path("g.mat"))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile("g.zip", "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return Path("g.zip")


def test_archives(monkeypatch):
    beside = {"d/": "", "__MACOSX/d/._g": "x", "d/.DS_Store": "x", "readme.html": "x"}
    assert read(zipped({"d/g": "1 2\n2 3\n3 4\n", **beside})) == PATH
    pd.DataFrame(RING_MATRIX).to_excel(book := io.BytesIO())
    assert read(zipped({"g.xlsx": book.getvalue()})) == RING
    for files, method, message in (
        ({"a": "1 2", "b": "2 3"}, zipfile.ZIP_STORED, r"2 files, \['a', 'b'\]"),
        ({"a": "1 2"}, zipfile.ZIP_BZIP2, "rare kind of compression"),
        ({"a": "\n" * 3_000_000}, zipfile.ZIP_DEFLATED, "a million blanks"),
    ):
        with pytest.raises(rs.InputError, match=message):
            read(zipped(files, method))
    with tarfile.open("g.tar.gz", "w:gz") as archive:
        archive.add(write("a", "1 2\n"))
    with pytest.raises(rs.InputError, match="tar archive"):
        read(Path("g.tar.gz"))
    monkeypatch.setattr(graph_file, "LARGEST_DATA_FILE", 1000)
    data = zipped({"a": "1 2\n" * 10_000}).read_bytes()
    with pytest.raises(rs.InputError, match="limit of 1,000 bytes"):
        read(Path("g.zip"))
    understated = data.replace((40_000).to_bytes(4, "little"), (40).to_bytes(4, "little"))
    Path("g.zip").write_bytes(understated)
    with pytest.raises(rs.InputError, match="cannot be read as a workbook or a zip"):
        read(Path("g.zip"))


def test_the_options_reach_a_study_python_and_the_commands(cli):
    write("c.dat", (FILES / "contacts-bare.dat").read_text())
    table = '{ file = "c.dat", columns = [2, 3], weights = "count" }'
    met = nx.MultiGraph([(1, 2), (1, 3), (2, 3), (3, 4), (2, 1)])
    weighted = nx.Graph([(1, 2, {"weight": 2}), (1, 3), (2, 3), (3, 4)])
    point = {"rho": 0.1, "beta": 2, "mu": 0.05}

    def solved(network):
        return float(rs.solve("fermi", "donation", network=network, **point)["abundance"])

    expected = pytest.approx(solved(weighted), rel=1e-12)
    assert solved(nx.Graph(met)) != expected
    assert solved({"graph": met, "weights": "count"}) == expected
    assert solved({"file": "c.dat", "columns": (2, 3), "weights": "count"}) == expected
    write("s.toml", f'rules = "fermi"\ngame = "donation"\nnetwork = {table}\naxes = {{ rho = 0.1, beta = 2, mu = 0.05 }}')  # fmt: skip
    assert rs.run("s.toml")["abundance"].item() == expected
    arguments = ["fermi", "donation", "rho=0.1", "beta=2", "mu=0.05", "--network", table]
    assert json.loads(cli("solve", *arguments, "--json").out)["abundance"] == expected


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"file": "g", "columns": [0, 1]}, "numbers from 1"),
        ({"file": "g", "columns": [1, 1]}, "two different columns"),
        ({"file": "g", "columns": "ab"}, "two different columns"),
        ({"file": "g", "columns": [[1], [2]]}, "two different columns"),
        ({"file": "g", "weights": "sum"}, 'or "count"'),
        ({"file": "g", "weights": "count", "columns": [1, 2, 3]}, "not both"),
        ({"file": "g", "format": "neighbors"}, "Did you mean 'neighbours'"),
        ({"file": "g", "format": "gml", "columns": [1, 2]}, "for a list of edges"),
        ({"file": "g", "relation": ["a", "b"]}, "one name or number"),
        ({"graph": nx.path_graph(3), "columns": [1, 2]}, "applies to a file"),
    ],
)
def test_bad_options(network, message):
    with pytest.raises(rs.InputError, match=f"network: .*{message}"):
        rs.solve("fermi", "donation", network=network, rho=0.1, beta=1)


CONTACTS = [(1, 2), (2, 3), (2, 1), (3, 4), (4, 1), (3, 2), (1, 2), (4, 3)]


@pytest.mark.parametrize("header", ["", "t i j\n"])
@pytest.mark.parametrize("clock", [lambda k: 20 * k + 20, lambda k: k + 1, "12:0{}".format])
@pytest.mark.parametrize("columns", [[1, 2], [3, 1], [1, 2, 3]])
def test_stated_columns_of_times_are_questioned(header, clock, columns, caplog):
    text = header + "".join(f"{clock(k)} 10{a} 10{b}\n" for k, (a, b) in enumerate(CONTACTS))
    assert read(text, columns=[2, 3]) == "101-102 101-104 102-103 103-104"
    assert "looks like times" not in caplog.text
    read(text, columns=columns)
    assert "looks like times" in caplog.text and "columns = [2, 3]" in caplog.text
    assert "largest" not in caplog.text


def test_weights_are_not_blamed_for_stated_columns_of_times():
    text = "20 1 2\n20 1 3\n40 2 3\n60 3 4\n80 4 1\n"
    with pytest.raises(rs.InputError, match=r"columns = \[2, 3\]") as refusal:
        read(text, columns=[1, 2, 3])
    assert "weights = false" not in str(refusal.value)


def shown_table(**keywords):
    """The network that a refusal shows, which must be the same in all three of its forms."""
    with pytest.raises(rs.InputError) as refusal:
        rs.solve("fermi", "donation", rho=0.1, beta=1, **keywords)
    shell, study, python = (s.split(":", 1)[1].strip() for s in str(refusal.value).split("\n")[-3:])
    table = tomllib.loads(study)["network"]
    assert tomllib.loads(f"x = {shlex.split(shell)[1]}")["x"] == table
    assert ast.literal_eval(python.removeprefix("network=")) == table
    return table, str(refusal.value)


@pytest.mark.parametrize(
    ("name", "option", "typed"),
    [
        ("contacts-bare.dat", {"columns": [2, 3]}, ["[2", "3]"]),
        ("neighbours-ring.txt", {"format": "neighbours"}, "neighbours"),
        ("two-relations.net", {"relation": "friends"}, "friends"),
    ],
)
def test_a_refusal_shows_where_its_option_goes(name, option, typed):
    network = {"file": str(write("ann's " + name, (FILES / name).read_text())), "largest": True}
    assert shown_table(network=network)[0] == network | option
    for stray in (option, dict.fromkeys(option, typed)):  # from Python, and the command line
        table, message = shown_table(network=network, **stray)
        assert table == network | option and "wrong place" in message
    with pytest.raises(rs.InputError, match="wrong place"):
        parse_study({"rules": "fermi", "game": "donation", "network": network, **option})


def test_a_parameter_may_have_the_name_of_an_option():
    network = {"file": FILES / "contacts-bare.dat", "columns": [2, 3]}
    study = study_from_call("fermi", "donation", {"rho": "weights / 10", "weights": 1, "beta": 1, "network": network})  # fmt: skip
    assert study.fixed["weights"] == 1
