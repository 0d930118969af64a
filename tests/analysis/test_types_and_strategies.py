"""Queries and exports on studies of several types or strategies."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import write

import rulespace as rs
from rulespace.model.rules.codes import spell

MIXED = {"aspirers": {}, "zealots": {"share": "f", "rule": "CCCC"}}
OPTIONAL = {"A": 0.25, "rho": 0.1, "sigma": 0.3, "beta": 2, "N": 4, "progress": False}


@pytest.fixture(scope="module")
def zealots():
    """At beta = 0 an aspirer cooperates half the time, so the abundance is (1 + f) / 2."""
    axes = {"f": [0, 0.5, 1], "A": 0.5, "rho": 0.2, "beta": 0, "N": 10, "progress": False}
    return rs.sweep(["SDUC", "DDDD"], "donation", types=MIXED, **axes)


@pytest.fixture(scope="module")
def coded():
    return rs.sweep("automata:.CDC.C", "optional-donation", mu=0.1, **OPTIONAL)


def test_an_absent_type_is_left_out_and_is_not_missing(zealots, cli):
    table = rs.classify(zealots, of="type_abundance")
    assert (table["points"] == 2).all()
    assert table.loc["DCDC", "abundant"].to_dict() == {"aspirers": "never", "zealots": "always"}
    text = cli("classify", rs.export(zealots, "z.nc"), "--of", "type_abundance").out
    assert "the type is absent" in " ".join(text.split()) and "PARTIAL" not in text
    assert rs.trend(zealots, "f", of="type_abundance")["trend"].eq("flat").all()
    assert rs.compare(zealots, of="type_abundance")["winner"].sel(f=1).values.tolist() == [
        "",
        "tie",
    ]


def test_a_boundary_along_a_share_is_where_the_type_gains_a_member(zealots):
    # Six zealots give 0.8 and seven 0.85, and the seventh comes at a share of 0.65.
    found = rs.boundary(zealots, "f", level=0.82, where="rule=SDUC")
    assert found["value"].item() == pytest.approx(0.65, abs=1e-7)


def test_a_condition_may_read_one_type_s_value(zealots):
    where = ["type=zealots", "type_payoff > 0.5", "rule=SDUC"]
    assert rs.classify(zealots, where=where)["points"].item() == 2
    with pytest.raises(rs.InputError, match="--where type="):
        rs.classify(zealots, where=where[1:])


def test_a_share_is_held_against_one_in_n():
    neutral = rs.sweep("fermi", np.ones((4, 4)).tolist(), beta=1, N=3, mu=0.1)
    table = rs.classify(neutral, of="share", where="strategy=2")
    assert table.attrs["abundant"] == 0.25 and table["neutral_share"].item() == 1
    assert rs.classify(neutral, of="share", abundant=0.5)["scarce_share"].eq(1).all()


def test_invasions_and_takeovers_are_held_against_one_in_n():
    rare = rs.sweep("fermi", [[2] * 3, [1] * 3, [1] * 3], beta=1e-3, N=[5, 50], mu="rare")
    table = rs.classify(rare, of="invasion", where="strategy=2").loc["fermi", "2"]
    assert table.loc["1", "abundant"] == "always" and table.loc["3", "neutral_share"] == 1
    axes = {"A": 0, "rho": 0.2, "beta": 1, "N": 4, "mu": 0.1, "selection": 0.1}
    outputs = ["advantage", "takeover"]
    both = rs.sweep("SDUC", "donation", mutants=["CCCC", "DDDD", "SSUS"], outputs=outputs, **axes)
    for name in outputs:
        table = rs.classify(both, of=name, where="mutant!=WSLS")
        assert table["abundant"].tolist() == ["never", "always"]


def test_patterns_and_letters_of_three_strategies(coded):
    assert len(rs.classify(coded, where="rule=L.....")) == 3
    assert rs.classify(coded, where="rule=dcdclc").index.tolist() == ["automata:DCDCLC"]
    table = rs.classify(coded, by="letter")
    means = coded["abundance"].values.reshape(3, 3).mean(axis=1)  # by the first letter
    assert table.loc[1, "effect"].values == pytest.approx(1.5 * (means - means.mean()))
    assert table.loc[1, "pairs"].tolist() == [6] * 3 and table.loc[2, "pairs"].tolist() == [0] * 3
    assert table.loc[5, "plays"].tolist() == ["L"] * 3


def test_a_code_in_words_names_the_strategies():
    assert spell("CDDDCD", ["up", "down"], ["Coop", "Defect", "Lone"], "CDL") == (
        "A player of Coop switches to Defect only when: down. A player of Defect never switches. "
        "A player of Lone switches to Coop only when: up, and switches to Defect only when: down."
    )


def test_marks_are_shown_or_left_open():
    rules = ["automata:LLDLLL", "automata:CCDDLL", "automata:DCLCCD", "fermi"]
    table = rs.classify(rs.sweep(rules, "optional-donation", **OPTIONAL))
    assert table["trivial"].tolist() == [True, False, False, False]
    assert table["start_dependent"].tolist() == [False, True, False, True]
    # DDDD is trivial alone, but not beside zealots; and the study's mu is nobody's here.
    types = {"a": {"mu": 0}, "b": {"share": "f", "rule": "CCCC", "mu": 0}}
    axes = {"A": 0, "rho": 0.2, "beta": 1, "N": 4, "mu": 0.1}
    data = rs.sweep("DDDD", "donation", types=types, f=[0, 0.5], **axes)
    assert rs.classify(data)["trivial"].tolist() == [False]
    assert rs.classify(data, where="f=0")["trivial"].tolist() == [None]


def test_the_payoffs_of_two_strategies_are_not_assumed(coded):
    with pytest.raises(rs.InputError, match="this game has 3"):
        rs.classify(coded, where="T > R")
    types = {"rich": {"size": 1, "rho": 0.1}, "poor": {"size": 1}}
    data = rs.sweep("introspection", "donation", types=types, rho=[0.2, 0.4], beta=1)
    with pytest.raises(rs.InputError, match="'rich' has its own"):
        rs.classify(data, where="S < 0")


@pytest.mark.slow
def test_a_flow_that_never_rests_decides_nothing():
    """Where a loss outweighs a win, the flow spirals out to a cycle."""
    axes = {"win": [0.5, 3], "loss": 1, "beta": 1, "mu": 0.001, "x0": 0.5}
    data = rs.sweep(["fermi", "introspection"], "rock-paper-scissors", **axes)
    table = rs.classify(data)
    assert table["points"].tolist() == [1, 2] and table["start_dependent"].isna().all()
    assert table.attrs["why_undefined"] == "the flow never rests"
    assert rs.compare(data)["winner"].values[0] == ""
    assert rs.boundary(data, "win")["status"].values.tolist() == ["undecided", "none"]


@pytest.mark.slow
def test_the_last_digits_of_a_flow_are_no_finding():
    """By symmetry each flow ends at a third, and so does each finite population."""
    axes = {"win": [2, 3, 4], "loss": 1, "beta": 1, "mu": 0.01, "x0": 0.5, "N": 5}
    outputs = ["abundance", "equilibrium", "equilibrium_share"]
    data = rs.sweep(["fermi", "introspection"], "rock-paper-scissors", outputs=outputs, **axes)
    for name in outputs[1:]:
        data[name] += 4e-7 * np.random.default_rng(0).uniform(-1, 1, data[name].shape)
    of = {"of": "equilibrium_share"}
    assert rs.classify(data, **of)["neutral_share"].eq(1).all()
    assert rs.trend(data, "win", **of)["trend"].eq("flat").all()
    assert (rs.compare(data, **of)["winner"] == "tie").all()
    assert not rs.finite_size(data)[["above", "below"]].any(axis=None)
    assert (rs.boundary(data, "win", **of)["status"] == "flat").all()
    assert [
        key.get_text() for key in rs.plot(data, "winners", **of, path="w.png").legends[0].texts
    ] == ["tie for first"]


def test_simulated_shares_use_their_own_errors(coded):
    data = coded.isel(rule=[0]).copy(deep=True)
    data["share"][:] = [0.35, 0.6, 0.05]
    data["share_error"] = data["share"].copy(data=[[0.05, 0.001, 0.5]])
    data["abundance_error"] = data["abundance"] * 0 + 1e-9
    assert rs.classify(data, of="share")["abundant"].tolist() == [
        "undecided",
        "always",
        "undecided",
    ]
    assert "share_error" in rs.open(rs.export(data, "s.nc", variables=["share"]))


def test_a_table_has_a_row_for_each_type_and_strategy():
    types = {"=a": {"size": 1}, "b_1": {"size": 2, "A": 1}}
    axes = {key: value for key, value in OPTIONAL.items() if key != "N"}
    data = rs.sweep("aspiration", "optional-donation", types=types, **axes)
    rows = pd.read_csv(rs.export(data, "all.csv")).set_index(["type", "strategy"])
    assert len(rows) == 6 and rows.loc["'=a", "share"].sum() == pytest.approx(1)
    assert rows.loc["b_1", "type_payoff"].tolist() == pytest.approx(
        [data["type_payoff"].values[0, 1]] * 3
    )
    text = rs.export(data, "t.tex", of="type_abundance").read_text()
    assert r"type: =a, b\_1" in text and r"b\_1 (size = 2, A = 1)" in text


def test_the_command_line_takes_types_inline_or_from_a_file(cli):
    """The values are those of ludics 0.5.3."""
    write("study.toml", "[types.low]\nsize = 4\nA = 0.2\n[types.high]\nsize = 4\nA = 0.8\n")
    point = ["solve", "SSUS", "donation", "rho=0.3", "beta=5", "--types"]
    for types in ("study.toml", "{low={size=4, A=0.2}, high={size=4, A=0.8}}"):
        found = json.loads(cli(*point, types, "--json").out)["type_abundance"]
        assert found == pytest.approx({"low": 0.3122702039, "high": 0.4711074353}, abs=1e-10)
    assert "0.4711074353" in cli(*point, "study.toml").out
    states = pd.DataFrame(json.loads(cli(*point, "study.toml", "--states", "--json").out))
    assert states["low: C"] @ states["distribution"] / 4 == pytest.approx(0.3122702039)
    assert "Cannot read --types" in cli(*point, "{low=", code=2).err
    assert "no such table" in cli(*point[:-1], "--start", "study.toml", code=2).err


def test_weak_selection_among_three_strategies():
    """Where each earns a constant, introspection gives the shares exp(beta payoff) / Z."""
    matrix = [[3] * 3, [0] * 3, [0] * 3]
    terms = rs.weak_selection("introspection", matrix, N=3)
    assert [terms["a0"].item(), terms["a1"].item()] == pytest.approx([1 / 3, 2 / 3], abs=1e-8)
    with pytest.raises(rs.InputError, match="beta of its own"):
        rs.weak_selection("introspection", matrix, types={"a": {"size": 2, "beta": 1}})


def test_a_point_without_a_rare_limit_is_not_missing():
    """At beta = inf, the two strategies of a snowdrift game live together for good."""
    game = {"strategies": ["a", "b"], "matrix": [[0, 1], [1, 0]]}
    table = rs.classify(rs.sweep("fermi", game, beta=[1, np.inf], N=6, mu="rare"))
    assert table["points"].item() == 1 and "rare limit" in table.attrs["why_undefined"]


@pytest.mark.parametrize(
    "query",
    [
        rs.classify,
        rs.compare,
        lambda data, **k: rs.trend(data, "f", **k),
        lambda data, **k: rs.boundary(data, "f", **k),
        rs.plot,
        lambda data, **k: rs.report(data, "r.html", **k),
    ],
    ids=["classify", "compare", "trend", "boundary", "plot", "report"],
)
def test_everybody_s_abundance_is_not_passed_off_as_one_type_s(zealots, query):
    with pytest.raises(rs.InputError, match="add --of type_abundance or type_payoff"):
        query(zealots, where="f < 2 and type=zealots")


def test_a_strategy_needs_its_variable_unless_an_export_selected_it(coded):
    with pytest.raises(rs.InputError, match="add --of share"):
        rs.classify(coded, where={"strategy": "L"})
    exported = rs.export(coded, "loners.nc", where="strategy=L")
    assert rs.classify(exported)["mean"].equals(rs.classify(coded)["mean"])


def test_the_rare_limit_is_not_exported_as_no_exploration():
    rare = rs.sweep("fermi", np.eye(3).tolist(), beta=[1, 2], N=5, mu="rare")
    assert set(pd.read_csv(rs.export(rare, "rare.csv"))["mu"]) == {"rare"}
    assert rs.classify(rare, where="mu=rare")["points"].item() == 2
