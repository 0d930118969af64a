"""A study's own formulas, the names that a plugin may keep, and the listings."""

import json

import numpy as np
import pytest
from helpers import write

import rulespace as rs
from rulespace.running.block import compute
from rulespace.store.dataset import layout

NEW = "cases case network networks payoffs simulation formulas spaces nodes edges settled"
NEW = [*NEW.split(), "mean_payoff", "fixation_time", "abundance_error", "name", "seed"]
STUDY = """
rules = ["copy", "mix(copy, SDUC)", "mood:DCDC", "SDUC", "fermi"]
game = "donation"
[formulas]
copy = "share_other * sigmoid(beta * (payoff_other - payoff))"
unused = "other"
[spaces.mood]
content = "sigmoid(beta * (payoff - A))"
restless = "sigmoid(beta * (A - payoff))"
[axes]
A = [0.2, 0.7]
rho = 0.1
beta = 3
N = 8
weight = 0
"""


def test_formulas_and_spaces_stay_with_the_store(monkeypatch):
    found = rs.run(write("s.toml", STUDY), "s.zarr")
    copy, mixed, mood, sduc, fermi = found["abundance"].values
    np.testing.assert_allclose([copy, mixed, mood], [fermi, sduc, sduc], rtol=0, atol=1e-12)
    assert list(json.loads(found.attrs["study"])["formulas"]) == ["copy"]
    mood = {"situations": ["content", "restless"], "rules": {"mood:DCDC": "DCDC"}}
    assert json.loads(found.attrs["spaces"])["mood"] == mood
    monkeypatch.setattr(layout, "_RECENT", type(layout._RECENT)())
    again = compute(layout.study_of(found), {})
    np.testing.assert_array_equal(again["abundance"], found["abundance"])
    assert "copy" not in rs.rules().index
    with pytest.raises(rs.InputError, match="different study"):
        rs.run(write("s.toml", STUDY.replace("share_other *", "0.5 *")), "s.zarr")


def test_a_space_in_another_order_is_another_study():
    lines = STUDY.split("\n")
    rs.run(write("s.toml", STUDY), "s.zarr")
    lines[7:9] = lines[8], lines[7]
    with pytest.raises(rs.InputError, match="different study"):
        rs.run(write("s.toml", "\n".join(lines)), "s.zarr")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("unused =", "fermi =", "already in use"),
        ("unused =", '"a(b)" =', "cannot name"),
        ("unused =", "Mood =", "twice"),
        ('"other"', '"import os"', "unused"),
        ("[spaces.mood]", "[spaces]", "[spaces.NAME]"),
    ],
)
def test_bad_formulas(cli, old, new, message):
    assert message in cli("run", write("s.toml", STUDY.replace(old, new)), code=2).err


@pytest.mark.parametrize("name", NEW)
def test_a_parameter_keeps_a_name_that_the_study_does_not_need(name):
    rest = {"A": 0.4, "beta": 2, "N": [4, 6]}
    expected = rs.sweep("SDUC", "donation", rho=[0.1, 0.3], **rest)["abundance"].values
    rest = {name: [0.1, 0.3], **rest}
    game = {"R": f"1 - {name}", "S": f"-{name}", "T": 1, "P": 0}
    for found in (
        rs.sweep("SDUC", game, store="s.zarr", **rest),
        rs.sweep("SDUC", "donation", rho=name, **rest),
    ):
        assert found["abundance"].dims == ("rule", name, "N")
        assert found.attrs["rulespace_format"] == 1
        np.testing.assert_array_equal(found["abundance"], expected)


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("case", {"cases": {"x0": [0.5]}}),
        ("nodes", {"network": "star"}),
        ("mean_payoff", {"outputs": ["mean_payoff"]}),
    ],
)
def test_a_name_that_the_study_needs_is_refused(name, use):
    marked = rs.Rule("marked", lambda me: 0.5, properties={name: "yes"})
    assert rs.sweep(marked, "donation", rho=0.1, N=4)[name].item() == "yes"
    with pytest.raises(rs.InputError, match=f"'{name}' cannot name a property"):
        rs.sweep(marked, "donation", rho=0.1, N=4, **use)
    with pytest.raises(rs.InputError, match=f"'{name}' cannot name a parameter"):
        rs.sweep("fermi", "donation", rho=name, beta=1, N=4, **{name: 0.1}, **use)


@pytest.mark.parametrize(
    ("kind", "name", "column", "value"),
    [
        ("rules", "peer-aware", "kind", "family"),
        ("games", "volunteer", "players", "d"),
        ("networks", "small-world", "parameters", "degree, rewiring"),
        ("studies", "networks", "description", "Which verdicts survive on a network?"),
    ],
)
def test_listings(cli, kind, name, column, value):
    table = getattr(rs, kind)()
    assert table.loc[name, column] == value and len(table) < 40
    assert [line.split()[0] for line in cli(kind).out.splitlines()[2:]] == list(table.index)
    assert set(table.index) <= {record["name"] for record in json.loads(cli(kind, "--json").out)}


@pytest.mark.parametrize(
    ("formula", "advice"),
    [("sigmoid(payof)", "`payoff`"), ("e**-1", r"exp\("), ("sigmoid(T)", "game's matrix")],
)
def test_a_name_that_a_formula_does_not_know(formula, advice):
    with pytest.raises(rs.InputError, match=advice):
        rs.sweep("f", "donation", formulas={"f": formula}, rho=0.1)


def test_a_command_without_a_study_takes_its_formulas(cli, tmp_path):
    (tmp_path / "own.toml").write_text('[formulas]\nlazy = { C = "0.1", D = "0.3" }\n')
    point = ("solve", "lazy", "donation", "rho=0.1", "N=10", "--json")
    assert "--plugin STUDY.toml" in cli(*point, code=2).err
    found = json.loads(cli(*point, "--plugin", "own.toml").out)
    assert found["abundance"] == pytest.approx(0.75, abs=1e-12)


@pytest.mark.parametrize(
    "names", [("type", "share"), ("strategy", "advantage"), ("mutant", "sigma")]
)
def test_a_parameter_may_have_the_name_of_a_later_dimension_or_output(names, cli):
    def sweep(first, second, **options):
        formulas = {"f": f"{first} if cooperates else {second}"}
        axes = {first: [0.1, 0.5, 0.9], second: [0.2, 0.4], "rho": 0.1, "N": 6}
        return rs.sweep("f", "donation", formulas=formulas, **axes, **options)

    sweep(*names, store="s.zarr")
    plain, found = rs.classify(sweep("a", "b")), rs.classify("s.zarr")
    assert found.index.equals(plain.index) and found["mean"].equals(plain["mean"])
    assert rs.boundary("s.zarr", names[0])["value"].values.ravel() == pytest.approx([0.2, 0.4])
    for command in (["audit"], ["trend", "--along", names[0]], ["export", "-o", "s.csv"]):
        cli(command[0], "s.zarr", *command[1:])
