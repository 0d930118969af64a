# ruff: noqa: E501  (a file's text reads best on one line)
import gzip
import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
from helpers import edges_as_text as edges
from helpers import write

import rulespace as rs
from rulespace.readers.graphs import graph_file
from rulespace.readers.graphs.graph_file import read_graph


def read(text, **options):
    Path("out.graph").write_bytes(text.encode())
    return edges(read_graph(Path("out.graph"), **options))


PATH, HEAVY, NAMED = "1-2 2-3 3-4", "1-2 2-3:2.5 3-4", "Ann-Bob Bob-Cy:2.5"
GRAPHML = '<graphml><key id="k" for="edge" attr.name="weight">{}</key><graph edgedefault="{}">{}</graph></graphml>'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((f"1{s}2\n2{s}3\n3{s}4", PATH) for s in (" ", ",", ";", "\t", "|", ", ", "-", ":", " -- ", "\t\t")),
        ("1,2\r2,3\r3,4\r", PATH),
        ("1 2\n2\t3\n3\t4\n", PATH),
        ("(1, 2)\n(2, 3)\n(3, 4)\n", PATH),
        ("1 2\n2 1\n2 3\n3 2\n3 4\n4 3\n", PATH),
        ("1 2 # first\n2 3\n3 4 # last\n", PATH),
        ("1.000e+00 2.000e+00\n2.000e+00 3.000e+00\n3.0 4\n", PATH),
        ("1 2\n2 3\n", "1-2 2-3"),
        ("0 1\n2 0\n", "0-1 0-2"),
        ("-1 99999999999999999999\n-1 99999999999999999998\n", "-1-99999999999999999998 -1-99999999999999999999"),
        # a first line that counts
        ("4 3\n1 2\n2 3\n3 4\n", PATH),
        ("4\n1 2\n2 3\n3 4\n", PATH),
        ("4 4 3\n1 2\n2 3\n3 4\n", PATH),
        ("4 3\n1 2 1\n2 3 2.5\n3 4 1\n", HEAVY),
        ("4 6\n1 2\n2 1\n2 3\n3 2\n3 4\n4 3\n", PATH),
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3\n", "1-2 1-3 1-4 2-3 3-4"),
        ("4 3\n0 1\n1 2\n2 3\n", "0-1 1-2 2-3"),
        ("3 2\na b\nb c\n", "a-b b-c"),
        ("3 4\n1 2\n2 3\n", PATH),
        # headers
        ("% sym unweighted\n% 3 4 4\n1 2\n2 3 \n3 4\n", PATH),
        ("% sym posweighted\n1 2\t1 1000\n2 3\t2.5 1001\n3 4\t1 1002\n", HEAVY),
        ("% bip unweighted\n1 1\n1 2\n", "left 1-right 1 left 1-right 2"),
        ("# Undirected graph\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t4\n", PATH),
        ("# weight source target\n1 1 2\n2.5 2 3\n1 3 4\n", HEAVY),
        ("person,friend\n1,2\n2,3\n3,4\n", PATH),
        ("My graph of roads\n1 2\n2 3\n3 4\n", PATH),
        ("node1,node2\nAnn,Bob\nBob,Cy\n", "Ann-Bob Bob-Cy"),
        ("u v\nAnn Bob\nBob Cy\n", "Ann-Bob Bob-Cy"),
        ("a b\nc d\n", "a-b c-d"),
        ("v1,v2\nv3,v4\n", "v1-v2 v3-v4"),
        ("who,whom,weight\nAnn,Bob,1\nBob,Cy,2.5\n", NAMED),
        ("Friends\n\nWeight;Id;Target;Source\n1;0;Ann;Bob\n2,5;1;Bob;Cy\n", NAMED),
        ("Source,Target,Type,Weight\nAnn,Bob,Undirected,1\nBob,Cy,Undirected,2.5\n", NAMED),
        ("source,target,year\n1,2,1990\n2,3,1991\n3,4,1992\n", PATH),
        (",0,1\n0,1,2\n1,2,3\n2,3,4\n", PATH),
        (",0,1,2\n0,1,2,1\n1,2,3,2.5\n2,3,4,1\n", HEAVY),
        ('"","V1","V2"\n"1",1,2\n"2",2,3\n"3",3,4\n', PATH),
        ('"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 3 4\n', PATH),
        ("1 2 1\n2 3 2,5\n3 4 1\n", HEAVY),
        ("1 2 1,0\n2 3 2,5\n3 4 1,0\n", HEAVY),
        ("1 2 {}\n2 3 {'a': 1, 'weight': np.float64(2.5)}\n3 4 {'weight': 1}\n", HEAVY),
        ("Ann Lee,Bob Day\nBob Day,Cy Fox\n", "Ann Lee-Bob Day Bob Day-Cy Fox"),
        ('"Lee, Ann" Bob\nBob <b>\n', "<b>-Bob Bob-Lee, Ann"),
        # matrices
        ("0 1\n1 0\n", "0-1"),
        ("0 1 0\n1 0 2.5\n0 2.5 0\n", "0-1 1-2:2.5"),
        ("1 1 0\n1 1 1\n0 1 1\n", "0-1 1-2"),
        ("3\n0 1 0\n1 0 1\n0 1 0\n", "0-1 1-2"),
        ("[[0 1 0]\n [1 0 1]\n [0 1 0]]", "0-1 1-2"),
        (",Ann,Bob,Cy\nAnn,0,1,0\nBob,1,0,2.5\nCy,0,2.5,0\n", NAMED),
        ("A title\nwho;Cy;Ann;Bob\nAnn;;;1\nBob;2,5;1;\nCy;;;2,5\n", NAMED),
        ("Ann Bob Cy\nAnn 0 1 0\nBob 1 0 2.5\nCy 0 2.5 0\n", NAMED),
        ("Ann,Bob,Cy\n0,1,0\n1,0,2.5\n0,2.5,0\n", NAMED),
        ("Ann,0,1,0\nBob,1,0,2.5\nCy,0,2.5,0\n", NAMED),
        ("Cy,Bob,Ann,\n0,1,0,Ann\n2.5,0,1,Bob\n0,2.5,0,Cy\n", NAMED),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', "1-2 2-3"),
        # Matrix Market, Pajek, GML and GraphML
        ("%MatrixMarket matrix coordinate pattern symmetric\n% x\n5 5 3\n2 1\n3 2\n4 3\n", PATH),
        ("%%MatrixMarket matrix array real symmetric\n3 3\n0\n1\n0\n0\n2.5\n0\n", "1-2 2-3:2.5"),
        ("*Vertices 4\n*Edgeslist\n2 1 3\n3 4\n", PATH),
        ('% x\n*Network n\n*vertices 3\n1 "Ann" 0.1 0.2\n2 Bob\n3 "Cy"\n*Arcs\n1 2 1\n2 1 1 c Red\n*Edges\n2 3 2.5\n'
         "*Partition p\n*Vertices 3\n1\n1\n2\n", NAMED),
        ("*Vertices 3\n*Arcs\n*Edges\n1 2\n*Edgeslist\n2 3\n", "1-2 2-3"),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 2.5\n0 2.5 0\n", "1-2 2-3:2.5"),
        ("*Vertices 3 1\n*Matrix\n1 2.5\n", "1-2 1-3:2.5"),
        ('Creator "x"\ngraph\n[\nnode [ id 1 label "A&amp;B" graphics [ id 5 ] ] node [ id 2 label "C [1]" ]\n'
         "edge [ source 1 target 2 value 3 ] edge [ source 2 target 1 value 3 ] ]", "A&B-C [1]:3"),
        ('graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] edge [ source 1 target 2 ] ]', "1-2"),
        (GRAPHML.format("<default>2.5</default>", "undirected", '<edge source="Ann" target="Bob"><data key="k">1</data></edge><edge source="Bob" target="Cy"/>'), NAMED),
        ('<!DOCTYPE graphml SYSTEM "absent.dtd">' + GRAPHML.format("", "directed", '<edge source="a" target="b" directed="false"/>'), "a-b"),
        # what networkx's and SciPy's readers misread
        ("graph [ edge [ source 1 target 2 weight 1e-05 ] ]", "1-2:1e-05"),
        ("%%MatrixMarket matrix coordinate integer symmetric\n2 2 1\n2 1 2.5\n", "1-2:2.5"),
        (GRAPHML.format("", "undirected", '<node id="a"><graph><node id="b"/><node id="c"/><edge source="b" target="c"/></graph></node><edge source="a" target="b"/>'), "a-b b-c"),
        # a better name for the weight turns up late
        ("graph [ edge [ source 1 target 2 value x ] edge [ source 2 target 3 value 7 weight 2 ] ]", "1-2 2-3:2"),
    ],
)  # fmt: skip
def test_layouts(text, expected):
    assert read(text) == expected


def _frame(graph):
    return nx.to_pandas_adjacency(graph)


WRITERS = {
    "edgelist": nx.write_edgelist,
    "weighted": nx.write_weighted_edgelist,
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "list.csv": lambda g, p: nx.to_pandas_edgelist(g).to_csv(p),
    "list.xlsx": lambda g, p: nx.to_pandas_edgelist(g).to_excel(p),
    "list.csv.gz": lambda g, p: nx.to_pandas_edgelist(g).to_csv(p, index=False),
    "matrix.csv": lambda g, p: _frame(g).to_csv(p),
    "shuffled.csv": lambda g, p: _frame(g).iloc[::-1].to_csv(p, sep=";", decimal=","),
    "unindexed.csv": lambda g, p: _frame(g).to_csv(p, index=False),
    "matrix.xlsx": lambda g, p: _frame(g).to_excel(p),
    "matrix.txt": lambda g, p: np.savetxt(p, _frame(g)),
    "matrix.npy": lambda g, p: np.save(p, _frame(g)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_other_libraries_write(name):
    random = np.random.default_rng(0)
    for nodes, weighted in itertools.product((2, 3, 4, 5, 9, 70), (False, True)):
        if nodes == 70 and name.endswith("xlsx"):
            continue
        graph = nx.random_labeled_tree(nodes, seed=nodes)
        graph.add_edges_from(nx.gnp_random_graph(nodes, 0.3, seed=nodes).edges)
        for _, _, data in graph.edges(data=True):
            data.update({"weight": float(random.integers(1, 9) / 2)} if weighted else {})
        WRITERS[name](graph, name)
        weights = graph.edges(data="weight", default=1)
        expected = (
            "-".join(sorted([str(a), str(b)])) + f":{w:g}" * (w != 1) for a, b, w in weights
        )
        assert edges(read_graph(Path(name))) == " ".join(sorted(expected)), (nodes, weighted)


def test_what_scipy_writes():
    matrix = np.array([[0, 1, 0, 0], [1, 0, 2.5, 0], [0, 2.5, 0, 1], [0, 0, 1, 0]])
    for form in (matrix, scipy.sparse.coo_array(matrix)):
        for symmetry in ("general", "symmetric"):
            scipy.io.mmwrite("m.mtx", form, symmetry=symmetry)
            assert edges(read_graph(Path("m.mtx"))) == HEAVY


def test_the_nodes_of_a_networkx_grid():
    nx.write_edgelist(nx.grid_2d_graph(1, 3), "grid")
    assert edges(read_graph(Path("grid"))) == "(0, 0)-(0, 1) (0, 1)-(0, 2)"


def test_the_order_of_the_lines_changes_nothing():
    one = read_graph(write("a", "10 2\n2 3\n3 7\n"))
    other = read_graph(write("b", "7 3\n2 10\n3 2\n"))
    assert (one.digest, one.names) == (other.digest, ("2", "3", "7", "10"))


def test_a_name_in_two_encodings_is_one_node():
    Path("g").write_bytes("Zoë,Ann\n".encode() + "Zoë,Bob\n".encode("cp1252"))
    assert edges(read_graph(Path("g"))) == "Ann-Zoë Bob-Zoë"


def test_a_word_among_numbered_nodes_is_mentioned(caplog):
    assert read("1 2\n2 3\n3 4\n4 l\n") == PATH + " 4-l"
    assert "Most nodes are numbers, but 'l' is read as a node too" in caplog.text


def test_the_message_says_what_was_read(caplog):
    text = "from,to,weight,year\na,b,2,1\nb,a,2,1\na,b,2,1\nb,c,1,1\nd,d,1,1\nx,y,1,1\nc,z,0,1\n"
    assert read(text) == "a-b:2 b-c x-y"
    assert caplog.messages == [
        "Graph file out.graph: 5 nodes, 3 edges, weights from 1 to 2, 2 components. Dropped 1 "
        "self-loop, 1 edge of weight 0, 1 repeated edge, 2 nodes with no neighbour. Not used: "
        "column 'year'. largest = true would keep only the largest, of 3 nodes."
    ]
    assert read(text, largest=True) == "a-b:2 b-c"
    assert "2 nodes in 1 other component" in caplog.text


@pytest.mark.parametrize(
    ("text", "line", "option", "expected"),
    [
        ("% asym unweighted\n1 2\n2 1\n2 3\n", 4, "symmetrize", "1-2 2-3"),
        ("# Directed graph: x\n1 2\n2 3\n", 2, "symmetrize", "1-2 2-3"),
        ("Source,Target,Type\n1,2,Undirected\n2,3,Directed\n", 3, "symmetrize", "1-2 2-3"),
        ("1 -> 2\n2 -> 3\n", 1, "symmetrize", "1-2 2-3"),
        ("0 1 0\n1 0 1\n0 0 0\n", 2, "symmetrize", "0-1 1-2"),
        ("0 1 0\n3 0 1\n0 1 0\n", 2, "symmetrize", "0-1:3 1-2"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", 3, "symmetrize", "1-2"),
        ("*Vertices 3\n*Edges\n1 2\n*Arcslist\n2 3\n", 5, "symmetrize", "1-2 2-3"),
        ("graph [\nedge [ source 1 target 2 ]\ndirected 1 ]", 2, "symmetrize", "1-2"),
        (GRAPHML.format("", "directed", '\n<edge source="1" target="2"/>'), 2, "symmetrize", "1-2"),
        ("1 2 1\n2 1 3\n", 2, "symmetrize", "1-2:3"),
        ("1 2 1\n2 3 1\n3 4 1\n2 3 5\n", 4, "weights", PATH),
        ("1 2 1\n2 3 1\n3 4 1\n2 3 0\n", 4, "weights", PATH),
        ("1 2 1\n2 3 -1\n", 2, "weights", "1-2 2-3"),
        ("1 2 1\n2 3 inf\n", 2, "weights", "1-2 2-3"),
        ("1,2,nan\n2,3,1\n", 1, "weights", "1-2 2-3"),
        ("from,to,weight\n1,2,1\n2,3,\n", 3, "weights", "1-2 2-3"),
        ("1 2 likes\n2 3 knows\n", 1, "weights", "1-2 2-3"),
        ("graph [\nedge [ source 1 target 2 weight NAN ] ]", 2, "weights", "1-2"),
    ],
)
def test_a_refusal_names_the_line_and_an_option_that_helps(text, line, option, expected):
    value = option == "symmetrize"
    with pytest.raises(rs.InputError, match=f"line {line}\\b.*{option} = {str(value).lower()}"):
        read(text)
    assert read(text, **{option: value}) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no edges"),
        ("1 1\n", "no edge between"),
        ("Ann\nBob\n", "line 1: 'Ann' is not an edge"),
        ("1 2\n2 3\n4\n3 4\n", "line 3: '4' has 1 cell"),
        ("1 2\n2 3 4 5\n3 4\n", "line 2"),
        ("a,b\nb,\nb,c\n", "line 2: a node is missing"),
        ("a,b\nb,NA\nc,NA\n", "line 2: 'NA' stands for a missing node"),
        ("4 3\n1 2\n2 3\n4 1\n", "line 1: '4 3' is ambiguous"),
        ("4 20\n1 2\n2 3\n3 4\n", "of which 3 follow"),
        ("1 2 3\n2 3 1\n3 1 2\n", "a matrix, or three weighted edges"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n", "4 columns, but 3 rows"),
        ("0 1 0 1\n1 0 1\n0 1 0 1\n1 0 1 0\n", "line 2: this row has 3 entries"),
        ("0 1 0 1\n1 0 x 0\n0 1 0 1\n1 0 1 0\n", "line 2, column 3: 'x' is not a number"),
        (",Ann,Bob,Cy\n", "line 1: it looks like a header, and no row follows"),
        ("Target,Weight\nBob,1.5\nEd,3\n", "line 1: the columns 'Target' and 'Weight' are not"),
        ("1: 2 3\n2: 1 3\n", "not a node's name"),
        ("digraph G {\na -> b;\n}", "Graphviz"),
        ('{"nodes": [1, 2], "links": []}', "JSON"),
        ('<?xml version="1.0"?><gexf/>', "not GraphML"),
        ("<graphml><graph>", "line 1 is not valid XML"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n", "promises 2 entries"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 4 1\n2 1\n", "3 by 4"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n0 1\n", "line 3.*from 1 to 3"),
        (
            "%%MatrixMarket matrix coordinate pattern symmetric\n99999999999 99999999999 1\n",
            "limit",
        ),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 2,5\n", "decimal point"),
        ("%%MatrixMarket matrix array real symmetric\n3 3\n0\n1\n0\n0\n", "promises 6 entries"),
        ("*Vertices 99999999999\n", "limit of 10,000,000 nodes"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3.*from 1 to 2"),
        ("*Vertices 2\n*Links\n1 2\n", "line 2.*not known"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "'2', which is not among"),
        ("graph [ edge [ source 1 target 2 ]", "never closed"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(rs.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY e "text">]', '[<!ENTITY e SYSTEM "name.txt">]', 'SYSTEM "name.dtd"']
)
@pytest.mark.parametrize(
    "body",
    [
        '<edge source="&e;" target="b"/>',
        '<edge source="a" target="b"><data key="k">&e;1</data></edge>',
    ],
)
def test_entities_are_never_expanded(doctype, body):
    write("name.txt", "2")
    write("name.dtd", '<!ENTITY e "2">')
    with pytest.raises(rs.InputError, match="entit"):
        read(f"<!DOCTYPE graphml {doctype}>" + GRAPHML.format("", "undirected", body))


def test_the_limit_on_size_holds_for_what_a_file_unpacks_to(monkeypatch):
    monkeypatch.setattr(graph_file, "LARGEST_DATA_FILE", 1000)
    text = b"1 2\n" * 251
    for data in (text, gzip.compress(text)):
        Path("g").write_bytes(data)
        with pytest.raises(rs.InputError, match="limit of 1,000 bytes"):
            read_graph(Path("g"))
