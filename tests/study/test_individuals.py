"""The tables `individuals` and `adaptation`: their meaning, their faults, and their storage."""

import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_bits, records, wait_for

import rulespace as rs
from rulespace.store.dataset.layout import study_of
from rulespace.study.parse import load_study

FRIENDS = nx.Graph([("ann", "bo"), ("bo", "cy"), ("cy", "di"), ("bo", "di")])
POINT = {"rules": "SDUC", "game": "donation", "rho": 0.2, "beta": 3, "network": FRIENDS}
STUDY = """
rules = "SDUC"
game = "donation"
network = "friends.csv"
[types.plain]
[types.zealot]
rule = "CCDD"
[individuals]
file = "people.csv"
[axes]
rho = 0.2
beta = [1, 3]
"""
PEOPLE = (
    "node,age,type,x0,A\ndi,7,plain,0,0.4\nann,9,zealot,1,0.1\ncy,5,plain,0,0.3\nbo,6,plain,1,0.2\n"
)


def sweep(**changes):
    keywords = {key: value for key, value in (POINT | changes).items() if value is not None}
    return rs.sweep(keywords.pop("rules"), keywords.pop("game"), **keywords)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "friends.csv").write_text("ann,bo\nbo,cy\ncy,di\nbo,di\n")
    (tmp_path / "people.csv").write_text(PEOPLE)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


def test_a_list_an_expression_and_named_rows_agree():
    forms = [
        {"A": [0.2, 0.6, 0.4, 0.4]},
        {"A": "0.2 * peers"},
        {"node": ["di", "bo", "ann", "cy"], "A": np.array([0.4, 0.6, 0.2, 0.4])},
    ]
    first, *others = (sweep(individuals=form)["abundance"].item() for form in forms)
    assert others == pytest.approx([first, first], abs=1e-12)
    assert abs(sweep(individuals={"A": [0.6, 0.2, 0.4, 0.4]})["abundance"] - first) > 1e-3


def test_the_most_specific_value_holds():
    types = {"hub": {"size": 1, "place": "hubs", "A": 0.9}, "rest": {}}
    for given, meant in (("0.2 * peers", [0.2, 0.9, 0.4, 0.4]), ([0.1] * 4, [0.1] * 4)):
        found = sweep(types=types, individuals={"A": given})["abundance"]
        assert found == pytest.approx(
            sweep(individuals={"A": meant})["abundance"].item(), abs=1e-12
        )


def test_a_store_needs_no_file_and_a_changed_file_is_another_study(folder, cli):
    cli("run", "study.toml", "-o", "s.zarr")
    types = {"plain": {}, "zealot": {"rule": "CCDD"}}
    people = {"type": ["zealot", *["plain"] * 3], "x0": [1, 1, 0, 0], "A": [0.1, 0.2, 0.3, 0.4]}
    expected = sweep(types=types, individuals=people, beta=[1, 3])
    (folder / "people.csv").write_text(PEOPLE.replace("0.4", "0.41"))
    assert "individuals.A was" in cli("run", "study.toml", "-o", "s.zarr", code=2).err
    (folder / "people.csv").unlink()
    data = rs.open("s.zarr")
    np.testing.assert_array_equal(data["type_abundance"], expected["type_abundance"])
    assert data["type_size"].values.tolist() == [3, 1]
    assert rs.audit(data)["agrees"].all()


def test_long_lists_come_back_from_a_dataset_bit_for_bit():
    random = np.random.default_rng(1)
    people = {"A": random.random((40, 40)), "x0": random.random(1600) < 0.5}
    people["type"] = random.choice(["a", "b"], 1600)
    runs = {"replicates": 2, "burn_in": 0, "generations": 1}
    data = sweep(network="lattice", types={"a": {}, "b": {}}, individuals=people, simulation=runs)
    assert data["x0"] == people["x0"].mean()
    back = study_of(data).makeup.individuals
    assert (back.listed["A"] == people["A"].ravel()).all() and (
        back.listed["x0"] == people["x0"]
    ).all()
    assert (back.types == (people["type"] == "b")).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cy,5,plain,0,0.3\n", "", "lacks the node 'cy'"),
        ("bo,6,plain", "bo,6,plane", "type of the node 'bo'.*'plane'"),
        ("cy,5", "bo,5", "the node 'bo' twice"),
        ("0.3", "", r"row 4 \(node 'cy'\), column 'A'"),
        ("zealot,1", "zealot,0.5", "the node 'ann' has x0 = 0.5"),
        ("node,", "who,", "no column is called `node`"),
        (",A", ",a", "spelt 'A'"),
    ],
)
def test_a_fault_in_the_file_is_named(folder, old, new, message):
    (folder / "people.csv").write_text(PEOPLE.replace(old, new))
    with pytest.raises(rs.InputError, match=message):
        load_study("study.toml")


THREE = {"rules": "aspiration", "game": "optional-donation", "sigma": 0.3, "A": 0.5}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"individuals": {"A": [1, 2, 3]}}, "lists 3 individuals, but the population has 4"),
        ({"individuals": {"A": [1, 2, "x", 3]}}, "A of the node 'cy' is 'x'"),
        ({"individuals": {"A": 0.3}}, "the same for all"),
        ({"individuals": {"B": "peers"}}, "personal value 'B'"),
        ({"individuals": {"A": "scale * peers"}}, r"scale is missing: \[individuals\] A needs"),
        ({"individuals": {"A": "peers"}, "A": 1}, "A is given both"),
        ({"individuals": {"A": "peers"}, "beta": "2 * A", "A": 1}, "no axis can be an expression"),
        ({"individuals": {"A": {"gauss": [0, 1]}}}, "distribution of A"),
        (
            {"individuals": {"A": {"normal": [0, "s"]}}, "s": [1, -1]},
            r"\[0, -1\] is no distribution",
        ),
        ({"individuals": {"mu": {"normal": [0, 1]}}, "A": 1}, "mu must be.*No draw is clipped"),
        ({"individuals": {"mu": {"uniform": [-1e-9, 1]}}, "A": 1}, "mu must be at least 0"),
        ({"individuals": {"A": "peers"}, "network": None}, "need a population size"),
        ({"individuals": {"type": list("abab")}, "A": 1}, "the study has no types"),
        ({"individuals": {"A": "peers"}, "mutants": "SSUS"}, "cannot go with"),
        ({"individuals": {"beta": "peers"}, "beta": None, "rules": "birth-death"}, "the same beta"),
        ({"adaptation": {"rho": "rho / 2"}, "A": 1}, "rho cannot adapt"),
        ({"adaptation": {"a": "payoff"}, "A": 1}, r"parameter in \[adaptation\]"),
        ({"adaptation": {"A": "A + h * payoff"}, "A": 1}, "h is missing"),
        ({"adaptation": {"A": "payoff_other"}, **THREE}, "`payoff_other` is for two strategies"),
        ({"adaptation": {"A": "me.strategy == 'X'"}, **THREE}, "strategy 'X'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(changes, message, tmp_path):
    with pytest.raises(rs.InputError, match=message):
        sweep(store=tmp_path / "s.zarr", **changes)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_parts_and_a_kill_give_the_same_bits(folder, cli):
    study = STUDY.replace("beta = [1, 3]", "beta = { start = 0, stop = 3, num = 24 }\nh = 0.1")
    study += '[adaptation]\nA = "A + h * (payoff - A)"\n'
    study += "[simulation]\ngenerations = 20000\nreplicates = 4\n"
    (folder / "study.toml").write_text(study)
    cli("run", "study.toml", "-o", "whole.zarr")
    run = ["run", "study.toml", "-o", "split.zarr", "--workers", "1"]
    with subprocess.Popen([sys.executable, "-m", "rulespace", *run, "--part", "1/2"]) as child:
        wait_for(lambda: records(folder / "split.zarr"))
        child.send_signal(signal.SIGKILL)
    for part in ("2/2", "1/2"):
        cli(*run, "--part", part)
    assert_same_bits(rs.open("split.zarr"), rs.open("whole.zarr"))


def test_an_index_or_a_key_names_the_node():
    by_node = {"di": 0.4, "bo": 0.6, "cy": 0.3, "ann": 0.2}
    expected = sweep(individuals={"A": [0.2, 0.6, 0.3, 0.4]})
    for form in (
        {"A": by_node},
        {"A": pd.Series(by_node)},
        pd.DataFrame({"A": by_node}),
        pd.DataFrame({"node": list(by_node), "A": list(by_node.values())}).sort_values("A"),
        pd.DataFrame({"A": [0.2, 0.6, 0.3, 0.4]}),
    ):
        assert sweep(individuals=form).attrs["study"] == expected.attrs["study"]


@pytest.mark.parametrize(
    ("individuals", "message"),
    [
        ({"A": pd.Series([0.1, 0.2, 0.3])}, "those nodes in another order"),
        ({"A": {0: 0.1, 1: 0.2, 5: 0.3}}, "lacks the node '2'.* It has '5', which is no node"),
        ({"A": {0: 0.1, 1: 0.2, 2: 0.3}, "x0": [1, 0, 0]}, "x0 is not given for the same nodes"),
        ({"A": pd.Series([0.1, 0.2, 0.3], [0, 1, 1])}, "a node twice"),
        ({"A": "people.csv"}, "write file = 'people.csv'"),
    ],
)
def test_values_that_could_go_to_the_wrong_nodes_are_refused(individuals, message):
    with pytest.raises(rs.InputError, match=message):
        sweep(individuals=individuals, network=nx.Graph([(2, 0), (0, 1)]))


def test_the_command_line_takes_the_file_of_values(folder, cli):
    (folder / "levels.csv").write_text("node,A\nann,0.1\nbo,0.2\ncy,0.3\ndi,0.4\n")
    point = ("solve", "SDUC", "donation", "rho=0.2", "beta=3", "--network", "friends.csv")
    listed = cli(*point, "--individuals", "{A=[0.1, 0.2, 0.3, 0.4]}").out
    assert "abundance" in listed and cli(*point, "--individuals", "levels.csv").out == listed
