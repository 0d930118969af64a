"""Studies with types: their sizes, their refusals, and their way through a store."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import contents

import rulespace as rs

POINT = {"A": 0.5, "rho": 0.3, "beta": 2, "N": 10}
STUDY = """
rules = ["SDUC", "fermi"]
game = "donation"

[formulas]
lazy = "0.5 * share_other"

[types.modest]
A = 0.2
[types.ambitious]
share = "f"
A = "high"
game = [[2, "-rho"], [3, 0]]
[types.zealots]
size = 2
rule = "lazy"
x0 = 1

[axes]
f = [0, 0.25]
high = [0.8, 1.2]
rho = 0.3
beta = 2
N = 8
"""


def sizes(types, **axes):
    return rs.sweep("CCCC", "donation", types=types, **POINT | axes)["type_size"].values.tolist()


def test_shares_become_whole_by_largest_remainder():
    assert sizes({"a": {"share": 0.35}, "b": {}}) == [4, 6]  # a tie goes to the earlier type
    assert sizes({"b": {}, "a": {"share": 0.35}}) == [7, 3]
    assert sizes({"a": {"share": 0.14}, "b": {"share": 0.17}, "c": {}}) == [1, 2, 7]
    assert sizes({name: {"share": "1 / 3"} for name in "abc"}) == [4, 3, 3]
    assert sizes({"a": {"share": "f"}, "b": {"size": 2}, "c": {}}, f=[0, 0.7]) == [
        [0, 2, 8],
        [7, 2, 1],
    ]


def test_sizes_alone_give_N():
    given = {"A": 0.5, "rho": 0.3, "beta": 2}
    data = rs.sweep(
        "SDUC", "donation", types={"a": {"size": "k"}, "b": {"size": 3}}, k=[1, 4], **given
    )
    assert data["N"].values.tolist() == [4, 7]
    alike = rs.sweep("SDUC", "donation", N=[4, 7], **given)["abundance"]
    assert data["abundance"].values == pytest.approx(alike.values, abs=1e-12)


def test_zealots_need_no_aspiration():
    types = {"a": {"A": 0.2}, "z": {"size": 2, "rule": "CCCC", "x0": 1}}
    given = {"types": types, "rho": 0.3, "beta": 2, "N": 8}
    data = rs.sweep("SDUC", "donation", store="s.zarr", **given)
    assert (data["abundance"] == rs.sweep("SDUC", "donation", A=7, **given)["abundance"]).all()
    assert rs.sweep("SDUC", "donation", reuse="s.zarr", **given).equals(data)


def test_an_absent_type_is_nan():
    point = rs.solve("SDUC", "donation", types={"a": {}, "b": {"share": 0, "A": 9}}, **POINT)
    assert np.isnan(point["type_abundance"].sel(type="b")) and np.isnan(point["type_payoff"][1])
    assert point["abundance"] == pytest.approx(
        float(rs.solve("SDUC", "donation", **POINT)["abundance"])
    )


def test_types_with_their_own_rules_and_games_need_none_from_the_study():
    types = {
        "low": {"size": 1, "rule": "introspection", "game": "stag-hunt", "rho": 0.6},
        "high": {"size": 1, "rule": "introspection", "game": "stag-hunt", "rho": 0.1},
    }
    for rule, game in ((None, None), ("SDUC", "public-goods")):
        data = rs.sweep(rule, game, types=types, beta=5, store=f"{rule}.zarr")
        assert data["type_abundance"].values.ravel() == pytest.approx([0.7382650896, 0.8289693865])
        assert rs.sweep(rule, game, types=types, beta=5, reuse=f"{rule}.zarr").equals(data)


@pytest.mark.parametrize("more", [{"N": 10**9}, {"N": 16, "network": "lattice"}])
def test_one_type_takes_the_engines_for_no_types(more):
    given = {"rho": 0.3, "beta": 2, "outputs": ["abundance"], **more}
    plain = rs.solve("SDUC", "donation", A=0.7, **given)
    given["outputs"] = ["abundance", "type_abundance"]
    typed = rs.solve("fermi", "donation", types={"all": {"rule": "SDUC", "A": 0.7}}, **given)
    assert typed["abundance"].item() == typed["type_abundance"].item() == plain["abundance"].item()


def test_a_parameter_called_types_or_start_stays_a_parameter():
    rule = rs.Rule("odd", lambda me, types, start, mutants: types * start * mutants)
    data = rs.sweep(rule, "donation", rho=0.1, N=4, types=[0.5, 1], start=0.5, mutants=1)
    assert data["abundance"].dims == ("rule", "types")


@pytest.mark.parametrize(
    ("types", "message"),
    [
        ({"a": {"share": 0.7}, "b": {"share": 0.7}}, "do not add up: 'a' has share 0.7, 'b'"),
        ({"a": {"share": 0.3}, "b": {"share": 0.3}}, "makes 0.6 of N = 10"),
        ({"a": {"size": 11}, "b": {}}, "do not add up: 'a' has size 11"),
        ({"a": {"share": -0.1}, "b": {}}, "types.a.share = -0.1 is not valid"),
        ({"a": {"size": 1.5}, "b": {}}, "types.a.size must be a whole number"),
        ({"a": {}, "b": {}}, "'a' and 'b' both have no share"),
        ({"a": {"share": 0.5, "size": 5}, "b": {}}, "Type 'a': it has both"),
        ({"a": {"plays": ["c"]}, "b": {"size": 2}}, "Type 'a': Unknown type in `plays`: 'c'"),
        ({"a": {}, "b": {"size": 1, "watches": ["b"]}}, "Type 'b' has nobody to watch"),
        ({"a": {"plays": "b"}, "b": {"size": 0}}, "Type 'a' has nobody to play"),
        ({"a": {"plays": []}, "b": {"size": 2}}, "Type 'a': `plays` lists no type"),
        (
            {"a": {"game": "public-goods", "d": 4, "r": 2, "plays": ["b"]}, "b": {"size": 2}},
            "Type 'a' plays in groups of 4, which is larger than its pool",
        ),
        ({"a": {"N": 4}, "b": {"size": 2}}, "Type 'a' sets N"),
        ({"a": {"synchrony": 1}, "b": {"size": 2}}, "Type 'a' sets synchrony"),
        ({"a": {"bta": 4}, "b": {"size": 2}}, "type 'a': 'bta'. Did you mean 'beta'"),
        ({"a": {"beta": -1}, "b": {"size": 2}}, "types.a.beta must be at least 0"),
        ({"a": {"A": [1, 2]}, "b": {"size": 2}}, "Type 'a': A must be one number"),
        ({"a": {"A": "high"}, "b": {"size": 2}}, "high is missing"),
        ({"a": {"rule": "automata"}, "b": {"size": 2}}, "Type 'a': 'automata' is 16 rules"),
        ({"a": {"rule": "birth-death"}, "b": {"size": 2}}, "Type 'a' follows 'birth-death'"),
        ({"a": {"place": "hubs"}, "b": {"size": 2}}, "Type 'a' has `place`"),
        ({"a": {"game": np.eye(3)}, "b": {"size": 2}}, "the type 'a' has"),
        ({"a.b": {}}, "cannot name a type"),
        ({"a": 0.5}, "Type 'a' must be a table"),
        (["a", "b"], "must have a table for each type"),
    ],
)
def test_bad_types_are_refused_before_anything_is_written(types, message):
    with pytest.raises(rs.InputError, match=message):
        rs.sweep("SDUC", "donation", types=types, store="s.zarr", **POINT)
    assert not Path("s.zarr").exists()


def test_parts_and_a_grown_study_give_the_same_bits(cli):
    Path("s.toml").write_text(STUDY)
    whole = rs.run("s.toml")
    for part in ("2/2", "1/2"):
        cli("run", "s.toml", "--part", part)
    assert rs.open("s.zarr").equals(whole) and whole.attrs["rulespace_format"] == 3
    assert json.loads(whole.attrs["study"])["types"]["zealots"] == {
        "rule": "lazy",
        "size": 2,
        "x0": 1,
    }
    Path("grown.toml").write_text(STUDY.replace("[0, 0.25]", "[0, 0.25, 0.5]"))
    assert "Reused 8 points" in cli("run", "grown.toml", "--reuse", "s.zarr").err
    assert rs.open("grown.zarr").equals(rs.run("grown.toml"))
    assert "exact chain on the counts: 8 points (N = 8)" in cli("run", "s.toml", "--dry-run").out


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A = 0.2", "A = 0.3"),
        ("x0 = 1", "x0 = 0"),
        ("x0 = 1", ""),
        ("0.5 * share_other", "0.4 * share_other"),
        ("[3, 0]", "[4, 0]"),
        ('rule = "lazy"', 'rule = "lazy"\nwatches = ["modest"]'),
    ],
)
def test_a_changed_type_is_neither_resumed_nor_reused(cli, old, new):
    Path("s.toml").write_text(STUDY)
    cli("run", "s.toml")
    before = contents("s.zarr")
    Path("s.toml").write_text(STUDY.replace(old, new))
    assert "holds a different study" in cli("run", "s.toml", code=2).err
    assert contents("s.zarr") == before
    cli("run", "s.toml", "-o", "new.zarr", "--reuse", "s.zarr")
    assert rs.open("new.zarr").equals(rs.run("s.toml"))
    assert not rs.open("new.zarr").equals(rs.open("s.zarr"))


@pytest.mark.parametrize("traced", [True, False])
def test_a_changed_plugin_of_a_type_is_noticed(traced):
    def sweep(level, **options):
        def switch(me):
            return level * (me.share_other if traced else np.asarray(me.share_other))

        types = {"a": {}, "b": {"size": 3, "rule": rs.Rule("own", switch)}}
        return rs.sweep("SDUC", "donation", types=types, **POINT, **options)

    sweep(0.5, store="s.zarr")
    with pytest.raises(rs.InputError, match="the rule 'own' has changed"):
        sweep(0.4, store="s.zarr")
    assert sweep(0.4, reuse="s.zarr").equals(sweep(0.4))


def test_an_asymmetric_file_is_two_populations(caplog):
    Path("game.csv").write_text('"(3, 2)","(0, 4)"\n"(5, -1)","(1, 0.5)"\n')
    given = {"beta": 1, "mu": 0.01, "N": 8}
    read = rs.solve("fermi", {"file": "game.csv"}, **given)
    assert "asymmetric" in caplog.text and read["type_size"].values.tolist() == [4, 4]
    types = {
        "row": {"share": 0.5, "game": [[3, 0], [5, 1]], "plays": ["column"], "watches": ["row"]},
        "column": {"game": [[2, -1], [4, 0.5]], "plays": ["row"], "watches": ["column"]},
    }
    assert read.equals(rs.solve("fermi", None, types=types, **given))
    few = rs.solve("fermi", {"file": "game.csv"}, types={"column": {"size": 2}}, **given)
    assert few["type_size"].values.tolist() == [6, 2]
