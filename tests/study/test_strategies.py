"""Games of more than two strategies: the ways to write them, and the rules that carry over."""

from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rulespace as rs
from rulespace.model.games.groups import compositions
from rulespace.model.populations.start import count_chances, whole_counts
from rulespace.model.registry import REGISTRY

MATRIX = [[0, -1, 2], [1.5, 0, -1], [-0.5, 1, 0]]
POINT = {"N": 6, "beta": 1, "mu": 0.02}
LONERS = {"rho": 0.2, "sigma": 0.3, **POINT}


def shares(rule, game, **keywords):
    return rs.solve(rule, game, **keywords)["share"].values


def test_every_way_to_write_a_matrix_gives_the_same():
    expected = shares("fermi", "optional-donation", **LONERS)
    rows = [["1 - rho", "-rho", "sigma"], [1, 0, "sigma"], ["sigma"] * 3]
    plugin = rs.Game(
        "mine",
        lambda rho, sigma: [[1 - rho, -rho, sigma], [1, 0, sigma], [sigma] * 3],
        strategies=["C", "D", "L"],
    )
    formulas = {
        "players": 2,
        "C": "k_C * (1 - rho) - k_D * rho + k_L * sigma",
        "D": "k_C + k_L * sigma",
        "L": "sigma",
    }
    for k, game in enumerate((rows, {"strategies": list("CDL"), "matrix": rows}, plugin, formulas)):
        data = rs.sweep("fermi", game, store=f"{k}.zarr", **LONERS)
        assert data["share"].values[0] == pytest.approx(expected, abs=1e-12)
        assert rs.sweep("fermi", game, reuse=f"{k}.zarr", **LONERS).equals(data)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,-1,2\n1.5,0,-1\n-0.5,1,0\n", "123"),
        ("Table 1\n0;-1;2\n1,5;0;-1\n-0,5;1;0\n", "123"),
        ("[[0, -1, 2], [1.5, 0, -1], [-0.5, 1, 0]]", "123"),
        (",0,1,2\n0,0,-1,2\n1,1.5,0,-1\n2,-0.5,1,0\n", "123"),
        ("0,1,2\n0,-1,2\n1.5,0,-1\n-0.5,1,0\n", "123"),
        ('"","V1","V2","V3"\n"1",0,-1,2\n"2",1.5,0,-1\n"3",-0.5,1,0\n', "123"),
        (",C,D,L\nC,0,-1,2\nD,1.5,0,-1\nL,-0.5,1,0\n", "CDL"),
        ("payoff\tL\tC\tD\nC\t2\t0\t-1\nD\t-1\t1.5\t0\nL\t0\t-0.5\t1\n", "CDL"),
        ("C 0 -1 2\nD 1.5 0 -1\nL -0.5 1 0\n", "CDL"),
        ("C,D,L\n0,-1,2\n1.5,0,-1\n-0.5,1,0\n", "CDL"),
        (
            'NFG 1 R "" { "a" "b" } { { "C" "D" "L" } { "C" "D" "L" } }\n'
            "0 0 1.5 -1 -0.5 2 -1 1.5 0 0 1 -1 2 -0.5 -1 1 0 0",
            "CDL",
        ),
    ],
)
def test_a_file_of_three_strategies(text, names):
    Path("game.txt").write_text(text)
    point = rs.solve("fermi", {"file": "game.txt"}, **POINT)
    assert point["strategy"].values.tolist() == list(names)
    assert point["share"].values.tolist() == shares("fermi", MATRIX, **POINT).tolist()


def test_arrays_in_files():
    from scipy.io import savemat

    np.save("game.npy", MATRIX)
    savemat("game.mat", {"A": np.array(MATRIX)})
    for file in ("game.npy", "game.mat"):
        point = rs.solve("fermi", {"file": file, "strategies": list("xyz")}, **POINT)
        assert point["share"].sel(strategy="y") == shares("fermi", MATRIX, **POINT)[1]


def test_memory_one_payoffs_against_exact_fractions():
    game, error = REGISTRY.find("game", "memory-one"), Fraction(1, 100)
    values = {"rho": np.array([0.25, 0.5]), "error": np.array([0.01, 1e-30])}
    table = game.payoffs_beside(values, 2, compositions(16, 1))
    at = game.strategies.index
    # Against ALLD, TFT gives with chance 2 e (1 - e), and gets e.
    assert table[0, at("TFT"), at("ALLD")] == pytest.approx(float(error - error * (1 - error) / 2))
    rates = game.cooperation_at(values, 2)[1]
    names = ["ALLC", "ALLD", "TFT", "WSLS", "GRIM"]
    assert [rates[at(name)] for name in names] == pytest.approx([1, 1e-30, 0.5, 1, 1.5e-30], abs=0)


@pytest.mark.parametrize("kept", [["L", "C"], ["C", "D"], ["P", "D", "L"]])
def test_keeping_some_strategies_is_starting_without_the_others(kept):
    given = {"d": 3, "r": 2, "sigma": 0.4, "fine": 1, "cost": 0.3, "N": 6, "beta": 1}
    start = dict.fromkeys(kept, 1 / len(kept))
    whole = rs.solve("fermi", "punishment", start=start, **given)
    game = {"name": "punishment", "strategies": kept}
    some = rs.sweep("fermi", game, outputs=["share", "abundance"], store="s.zarr", **given)
    assert some["share"].values[0] == pytest.approx(whole["share"].sel(strategy=kept).values)
    assert some["abundance"].values[0] == pytest.approx(whole["abundance"].item())
    assert rs.sweep("fermi", game, outputs=["share", "abundance"], reuse="s.zarr", **given).equals(
        some
    )


def test_two_plain_strategies_keep_their_outputs():
    matrix, given = [[3, 0], [5, 1]], {"A": 2, **POINT}
    named = rs.solve("SSUS", {"strategies": ["C", "D"], "matrix": matrix}, **given)
    assert named.identical(rs.solve("SSUS", matrix, **given))
    assert shares("aspiration", matrix, outputs=["share"], **given)[0] == pytest.approx(
        named["abundance"]
    )


def test_labelled_games_may_still_be_called_matrix_or_name():
    games = {"matrix": [[3, 0], [5, 1]], "name": "donation", "strategies": "snowdrift"}
    assert rs.sweep("fermi", games, rho=0.1, beta=1)["game"].values.tolist() == list(games)


def test_a_start_is_rounded_by_one_uniform_number():
    found = {tuple(counts): p for counts, p in count_chances(np.array([0.2, 0.4, 0.4]), 7)}
    assert found == pytest.approx({(1, 3, 3): 0.6, (2, 2, 3): 0.2, (2, 3, 2): 0.2})
    assert len(count_chances(np.array([0.1, 0.7, 1 - 0.1 - 0.7]), 10)) == 1
    draws = [whole_counts(np.array([0.2, 0.4, 0.4]), 7, (k + 0.5) / 100) for k in range(100)]
    assert np.mean(draws, axis=0) == pytest.approx([1.4, 2.8, 2.8])
    frozen = rs.sweep(
        "automata:CCDDLL",
        "optional-donation",
        **LONERS | {"mu": 0, "A": 0},
        start={"C": 0.2, "D": "s", "L": "0.8 - s"},
        s=[0.1, 0.8],
    )
    assert frozen["share"].values[0] == pytest.approx(np.array([[0.2, 0.1, 0.7], [0.2, 0.8, 0]]))
    assert frozen["x0"] == 0.2


def test_spaces_carry_over():
    among = REGISTRY.among(("C", "D", "L"))
    rules = among.rules("automata")
    assert [rule.code for rule in rules] == list(map("".join, product("CDL", repeat=6)))
    assert among.rule("automata:cddllc") in rules and len(among.rules("automata:C.D.L.")) == 27
    assert REGISTRY.among(("coop", "cheat", "lone")).rule("automata:123123").code == "123123"
    # Everybody goes round C, D, L when unsatisfied, and all are.
    cycle = shares("automata:CDDLLC", "optional-donation", A=99, **LONERS)
    assert cycle == pytest.approx([1 / 3] * 3)


def test_formulas_and_plugins_can_name_strategies():
    text = (
        "average((peer.strategy != me.strategy) * (peer.strategy == me.other)) * (me.other != 'L')"
    )
    plugin = rs.Rule("plain", lambda me: me.share_other * (me.other != "L"))
    written = shares("f", "optional-donation", formulas={"f": text}, **LONERS)
    assert written == pytest.approx(shares(plugin, "optional-donation", **LONERS), abs=1e-12)
    assert written[0] == pytest.approx(written[1]) and written[2] < 0.05


@pytest.mark.parametrize(
    ("rule", "game", "keywords", "message"),
    [
        ("fermi", [[1, 2, 3], [4, 5, 6]], {}, "nor a larger square one"),
        ("fermi", {"strategies": ["a", "b"], "matrix": MATRIX}, {}, "2 strategies.* 3 x 3 matrix"),
        ("fermi", {"strategies": list("aab"), "matrix": MATRIX}, {}, "two strategies called 'a'"),
        ("fermi", {"matrix": MATRIX, "cooperation": [1, 0]}, {}, "for each of the 3 strategies"),
        ("fermi", {"name": "memory-one", "strategies": ["TFT", "WLS"]}, {}, "Did you mean 'WSLS'"),
        ("fermi", {"players": 3, "C": "k", "D": "1", "L": "0"}, {}, "write k_C, k_D, k_L"),
        ("fermi", {"a": MATRIX, "b": [[1, 2], [3, 4]]}, {}, "must have the same strategies"),
        ("fermi", [[1, 2, "1 / c"], [1, 2, 3], [1, 2, 3]], {"c": [1, 0]}, "of 1 beside 1 3 is inf"),
        ("fermi", MATRIX, {"start": {"1": 0.5, "2": 0.6}}, "sums to 1.1"),
        ("fermi", MATRIX, {"start": {"1": 1.5, "2": -0.5}}, "negative share"),
        ("fermi", MATRIX, {"start": {"C": 1}}, "Unknown strategy in `start`"),
        ("fermi", MATRIX, {"start": {"1": 1}, "x0": 0.5}, "cannot go with x0"),
        ("fermi", MATRIX, {"outputs": ["mode"]}, "only for one type of individual"),
        ("SSUS", MATRIX, {"A": 0}, "automata:112233; or use the rule `aspiration`"),
        ("automata:CDDLLC", MATRIX, {"A": 0}, "each one of 1, 2, 3"),
        ("peer-aware", MATRIX, {"A": 0}, "531,441 rules"),
        ("peer-aware:111122223333", MATRIX, {"A": 0}, "reads `cooperates`"),
        ("automata", np.eye(5), {"A": 0}, "9,765,625 rules"),
        ("f", MATRIX, {"formulas": {"f": {"C": "0.1", "D": "0.2"}}}, "Rewrite it with me.strategy"),
        ("f", MATRIX, {"formulas": {"f": "0.6"}}, "sum to 1.2.*me.alternatives"),
        ("f", MATRIX, {"formulas": {"f": "0.1 * (me.other == 'L')"}}, "Unknown strategy 'L'"),
        ("f", MATRIX, {"formulas": {"f": "0.1 * me.other"}}, "not allowed as a number"),
        (rs.Rule("r", lambda me: 0.6), MATRIX, {}, "sum to 1.2"),
        (rs.Rule("r", lambda me: me.average(lambda p: p.cooperates / 9)), MATRIX, {}, "cooperates"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(rule, game, keywords, message):
    with pytest.raises(rs.InputError, match=message):
        rs.sweep(rule, game, store="s.zarr", **POINT, **keywords)
    assert not Path("s.zarr").exists()


@pytest.mark.parametrize(
    ("naming", "advice"),
    [
        ({"strategies": ["D", "C", "L"]}, "cooperation = [0, 1, 0]"),
        ({"strategies": ["Hawk", "Dove", "Bourgeois"]}, "the players of Hawk"),
        ({"strategies": ["loner", "defect", "cooperate"]}, "cooperation = [0, 0, 1]"),
        ({"strategies": ["D", "C", "L"], "cooperation": [1, 0, 0]}, ""),
        ({"strategies": ["C", "D", "L"]}, ""),
        ({"strategies": ["A", "B", "C"]}, ""),
    ],
)
def test_defectors_do_not_count_as_cooperators_in_silence(naming, advice, caplog):
    rs.solve("fermi", {"matrix": MATRIX, **naming}, **POINT)
    assert advice in caplog.text and ("comes first" in caplog.text) == bool(advice)


def test_a_labelled_table_is_a_game_of_those_strategies():
    table = pd.DataFrame(MATRIX, list("xyz"), list("xyz"))
    point = rs.solve("fermi", table[["z", "x", "y"]], **POINT)
    assert point["strategy"].values.tolist() == ["x", "y", "z"]
    assert (point["share"].values == shares("fermi", MATRIX, **POINT)).all()
    with pytest.raises(rs.InputError, match="the same labels"):
        rs.solve("fermi", table.rename(columns={"z": "w"}), **POINT)


def test_two_matrices_are_pointed_to_types():
    with pytest.raises(rs.InputError, match=r"asymmetric game.*types"):
        rs.solve("fermi", (np.eye(2), np.ones((2, 2))), **POINT)
