"""Studies with self-play, groups, directed graphs and the formulas that go with them."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_bits, records, write

import rulespace as rs
from rulespace.store.dataset.layout import format_of, graph_of
from rulespace.study.parse import study_from_call

GOODS = {"players": "d", "C": "(k + 1) * r / d - 1", "D": "k * r / d"}
ARCS = "a,b\nb,c\nc,a\nd,a\na,c\n"


def arcs_of(graph):
    names = graph.names or range(graph.nodes)
    a, b, weights = graph.edge_list()
    weights = np.ones(len(a)) if weights is None else weights
    return {f"{names[i]}{names[j]}": w for i, j, w in zip(a, b, weights.tolist(), strict=True)}


def read(text, **options):
    network = {"file": write("graph.txt", text), "directed": True, **options}
    study = study_from_call("fermi", [[1, 0], [2, 0]], {"beta": 1, "network": network})
    return study.structures[0].given


GRAPHML = """<graphml><graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b" directed="false"/><edge source="c" target="a"/></graph></graphml>"""


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (ARCS, {}, dict.fromkeys(["ab", "ac", "bc", "ca", "da"], 1)),
        (ARCS, {"largest": True}, dict.fromkeys(["ab", "ac", "bc", "ca"], 1)),
        (ARCS, {"largest": True, "reverse": True}, dict.fromkeys(["ba", "ca", "cb", "ac"], 1)),
        ("a b 2\nb a 3\nb b 1\nc a 0.5\na c 0\n", {}, {"ab": 2, "ba": 3, "ca": 0.5}),
        ("a b\nb a\na b\n", {"weights": "count"}, {"ab": 2, "ba": 1}),
        (",a,b,c\na,0,2,0\nb,0,0,1\nc,4,0,0\n", {}, {"ab": 2, "bc": 1, "ca": 4}),
        (",a,b,c\na,0,2,0\nb,0,0,1\nc,4,0,0\n", {"reverse": True}, {"ba": 2, "cb": 1, "ac": 4}),
        ("a b c\nb c\nc a\n", {"format": "neighbours"}, dict.fromkeys(["ab", "ac", "bc", "ca"], 1)),
        ("*Vertices 3\n*Arcs\n3 1\n*Edges\n1 2 5\n", {}, {"31": 1, "12": 5, "21": 5}),
        ("% sym unweighted\na b\nb c\n", {}, dict.fromkeys(["ab", "ba", "bc", "cb"], 1)),
        (GRAPHML, {}, dict.fromkeys(["ab", "ba", "ca"], 1)),
    ],
)
def test_a_files_arcs(text, options, expected):
    graph = read(text, **options)
    assert arcs_of(graph) == expected
    assert graph.directed and graph.edges == len(expected)


def test_arcs_in_python():
    ring = nx.cycle_graph(4, nx.DiGraph)
    forwards = rs.Network.of("g", ring, directed=True).given
    assert arcs_of(forwards) == dict.fromkeys(["01", "12", "23", "30"], 1)
    assert (
        rs.Network.of("g", nx.to_numpy_array(ring), directed=True).given.digest == forwards.digest
    )
    backwards = rs.Network.of("g", forwards, reverse=True).given
    assert (
        arcs_of(backwards)
        == arcs_of(forwards.reversed())
        == dict.fromkeys(["10", "21", "32", "03"], 1)
    )
    joined = rs.Network.of("g", forwards, symmetrize=True).given
    both_ways = rs.Network.of("g", joined, directed=True).given
    assert (joined.edges, both_ways.edges) == (4, 8)
    assert len({graph.digest for graph in (forwards, backwards, joined, both_ways)}) == 4
    with pytest.raises(rs.InputError, match=r"symmetrize=True.*directed=True"):
        rs.Network.of("g", ring)


STUDY = """
rules = ["copy", "imitate-best"]
payoffs = "{payoffs}"
network = {network}
game = {{ players = "{size}", C = "(k + 1) * r / {size} - 1", D = "k * r / {size}" }}
formulas = {{ copy = "average(peer.plays_other * sigmoid(beta * (peer.payoff - me.payoff)))" }}
[axes]
beta = 1
r = {r}
{more}
"""


@pytest.mark.parametrize(
    ("payoffs", "network", "more"),
    [
        ("groups", '"star"', "N = 5"),
        ("sum-with-self", '{ file = "arcs.csv", directed = true }', "m = 2"),
    ],
)
def test_such_a_study_is_stored_resumed_and_reused(cli, payoffs, network, more):
    write("arcs.csv", ARCS)
    parts = {"payoffs": payoffs, "network": network, "more": more, "size": "m"}
    cli("run", write("old.toml", STUDY.format(r=[1.5, 3], **parts)))
    whole = rs.open("old.zarr").load()
    assert json.loads(whole.attrs["study"])["game"]["players"] == "m"
    assert ("m" in whole.coords) == (payoffs != "groups")
    records("old.zarr")[0].unlink()
    cli("run", "old.toml")
    assert_same_bits(rs.open("old.zarr").load(), whole)
    write("new.toml", STUDY.format(r=[1.5, 2, 3], **parts))
    assert "Reused 4 points" in cli("run", "new.toml", "--reuse", "old.zarr").err
    assert_same_bits(rs.open("new.zarr").load().sel(r=[1.5, 3]), whole)
    edited = STUDY.format(r=[1.5, 3], **parts).replace("- 1", "- 2")
    assert "game" in cli("run", write("old.toml", edited), code=2).err
    assert (
        "no game with the payoffs"
        in cli("run", "old.toml", "-o", "e.zarr", "--reuse", "old.zarr").err
    )
    Path("arcs.csv").unlink()
    assert rs.audit("old.zarr", points=4)["agrees"].all()
    if payoffs != "groups":
        assert set(arcs_of(graph_of(whole))) == {"ab", "ac", "bc", "ca", "da"}
        assert whole["edges"].item() == 5
    cli("classify", "old.zarr")
    cli("report", "old.zarr", "-o", "report.html")


@pytest.mark.parametrize(
    "population", [{"N": 12, "d": [2, 5]}, {"N": 5, "network": "star", "payoffs": "groups"}]
)
def test_a_game_of_formulas_is_the_built_in_game(population):
    study = {"r": [1.5, 4], "M": 2, "beta": [1, np.inf], "mu": 0.01, **population}
    written = {
        "players": "d",
        "C": "(k + 1 >= M) * (k + 1) * r / d - 1",
        "D": "k * r / d if k >= M else 0",
    }
    data = rs.sweep("fermi", {"own": written, "known": "threshold-public-goods"}, **study)
    for name in data.data_vars:
        np.testing.assert_allclose(*data[name].transpose("game", ...).values, atol=1e-12)


@pytest.mark.parametrize("test", ["k >= q * 25", "k - q * 25 >= 0", "-q * 25 + k >= 0"])
def test_a_games_ties_are_as_typed(test):
    assert 0.28 * 25 > 7
    study = study_from_call("fermi", {"players": 25, "C": test, "D": 0}, {"q": 0.28, "beta": 1})
    table = study.games["custom"].table({"q": np.array([0.28])}, 1, 25)
    assert table[0, 0].tolist() == [0] * 7 + [1] * 18


def test_a_bare_new_name_stays_a_parameter():
    rule = rs.Rule.from_formula("old", "interactions * average * me * peer * plays_other")
    assert [p.name for p in rule.parameters] == [
        "interactions",
        "average",
        "me",
        "peer",
        "plays_other",
    ]


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"formulas": {"own": "share_other / (1 + average)"}, "average": 1}, 2),
        ({"formulas": {"own": "me.share_other"}}, 3),
        ({"formulas": {"own": {"C": "0.5", "D": "average(0.5)"}}}, 3),
        ({"spaces": {"own": {"a": "me.share_other", "b": "share_same"}}}, 3),
        ({"network": [[0, 1], [1, 0]]}, 2),
        ({"network": {"graph": [[0, 1], [1, 0]], "directed": True}}, 3),
        ({"game": GOODS, "d": 2, "r": 1}, 3),
    ],
)
def test_what_release_2_cannot_read_has_format_3(keywords, expected):
    keywords = {"N": 4, "beta": 1, **keywords}
    rule = "own" if keywords.keys() & {"formulas", "spaces"} else "fermi"
    game = keywords.pop("game", [[1, 0], [2, 0]])
    assert format_of(study_from_call(rule, game, keywords)) == expected


DIRECTED = 'network = { file = "arcs.csv", directed = true }'
GROUPS, STAR = 'payoffs = "groups"\ngame = "public-goods"', 'network = "star"'
PAIRS = "game = [[1, 0], [2, 0]]"


@pytest.mark.parametrize(
    ("lines", "axes", "message"),
    [
        (
            [STAR, 'payoffs = "sum-with-self"', 'game = "public-goods"'],
            "r = 2\nd = [2, 3]",
            "has 3 players",
        ),
        ([GROUPS, DIRECTED], "r = 2", "is directed"),
        ([GROUPS, "network = [[0, 2], [2, 0]]"], "r = 2", "has weights"),
        ([GROUPS, STAR], "r = 2\nd = 3", "Leave d out"),
        ([GROUPS, 'network = "well-mixed"', "cases = { N = [5, 501] }"], "r = 2", "at most 500"),
        (
            [GROUPS, 'network = "well-mixed"', "cases = { N = [501] }"],
            "r = 2\nsynchrony = 1",
            "at most 500",
        ),
        ([STAR, 'payoffs = "groups"', PAIRS], "", "for 2 players only"),
        (
            [STAR, 'payoffs = "groups"', 'game = { players = 3, C = "k", D = "k" }'],
            "",
            "for 3 players only",
        ),
        (
            [STAR, 'payoffs = "groups"', 'game = { players = "d", C = "1/(d-2)", D = 0 }'],
            "",
            "d = 2",
        ),
        ([DIRECTED, PAIRS, 'rules = "birth-death"'], "", "no meaning on the directed"),
        ([DIRECTED.replace("}", ", reverse = true }"), PAIRS], "", "no arc leaves the node 'd'"),
        ([DIRECTED.replace("}", ", symmetrize = true }"), PAIRS], "", "Choose one"),
        ([DIRECTED.replace("directed", "reverse"), PAIRS], "", "needs directed = true"),
        ([DIRECTED.replace("true", "1"), PAIRS], "", "true or false"),
        ([DIRECTED, 'game = "public-goods"'], "r = 2\nd = 3", "2 neighbours"),
        (['game = { C = "k", D = "k" }'], "", "players, C and D"),
        (['game = { players = "k", C = "k", D = "k" }'], "", "players is a whole number"),
        (['game = { players = 2, C = [1, 2], D = "k" }'], "", "must be text"),
        (['game = { players = 2, C = "me.payoff", D = "k" }'], "", "is not allowed"),
        (['game = { players = 2, C = "1 / k", D = "k" }'], "", "must be finite"),
        ([PAIRS, 'rules = "f"', 'formulas = { f = "peer.payoff" }'], "", "only inside average"),
        ([PAIRS, 'rules = "f"', 'formulas = { f = "me.__class__" }'], "", "but no '__class__'"),
        ([PAIRS, 'rules = "f"', 'formulas = { f = "1 / interactions" }'], "", "me.interactions"),
        ([PAIRS, 'rules = "f"', f'formulas = {{ f = "{"average(" * 4}1))))" }}'], "", "over 3"),
    ],
)
def test_what_has_no_meaning_exits_2_and_writes_nothing(cli, lines, axes, message):
    write("arcs.csv", ARCS)
    top = "\n".join(lines)
    rules = "" if "rules" in top else 'rules = "fermi"'
    text = f"{rules}\n{top}\n[axes]\nbeta = 1\n{axes}\n{'' if 'cases' in top else 'N = 5'}"
    assert message in cli("run", write("s.toml", text), "-o", "out.zarr", code=2).err
    assert not Path("out.zarr").exists()
