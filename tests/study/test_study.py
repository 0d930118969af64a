"""Study files: what they mean, and what is refused."""

import codecs
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL_STUDY, write

import rulespace as rs
from rulespace.store.plan import Plan
from rulespace.study.parameters.axes import parse_axis
from rulespace.study.parse import load_study, parse_study

GOOD = {
    "rules": '"SDUC"',
    "game": '"donation"',
    "A": "0.5",
    "rho": "[0.1, 0.2]",
    "beta": "1",
    "N": "10",
}


def study(top=(), **changes):
    lines = {key: value for key, value in (GOOD | changes).items() if value is not None}
    head = [f"{key} = {lines.pop(key)}" for key in ("rules", "game", "outputs") if key in lines]
    return write(
        "s.toml", "\n".join([*top, *head, "[axes]", *(f"{k} = {v}" for k, v in lines.items())])
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rules": '"SDUK"'}, "Did you mean 'SDUC'"),
        ({"rules": "[]"}, "`rules` is empty"),
        ({"rules": None}, "`rules` is missing"),
        ({"rules": "3"}, "takes names"),
        ({"rules": '"mix(SDUC)"'}, "Wrong arguments"),
        ({"game": '"donaton"'}, "Did you mean 'donation'"),
        ({"game": None}, "`game`"),
        ({"top": ['titel = "x"']}, "Did you mean 'title'"),
        ({"top": ["N = 5"]}, "belongs below"),
        ({"outputs": '["abundence"]'}, "Did you mean 'abundance'"),
        ({"outputs": '["spread"]', "N": None}, "Add N"),
        ({"beta": None, "betta": "1"}, "'betta'. Did you mean 'beta'"),
        ({"rho": None}, "rho is missing"),
        ({"N": "1"}, "N must be at least 2"),
        ({"N": "[10, 10.5]"}, "N must be a whole number"),
        ({"N": "inf"}, "`equilibrium`"),
        ({"N": '[10, "inf"]'}, "`equilibrium`"),
        ({"N": "1e13"}, "N must be at most"),
        ({"N": "1e8", "outputs": '["settling_time"]'}, "past the limit"),
        ({"N": "true"}, "not a number"),
        ({"A": "nan"}, "A must be a number"),
        ({"A": "inf"}, "A must be finite"),
        ({"beta": "[1, -1]"}, "beta must be at least 0"),
        ({"x0": "1.5"}, "x0 must be at most 1"),
        ({"rho": "[]"}, "rho is empty"),
        ({"rho": "[0.1, 0.10]"}, "duplicate"),
        ({"rho": "[[0.1]]"}, "not a number"),
        ({"rho": "{ start = 1, stop = 0, step = 0.1 }"}, "empty"),
        ({"rho": "{ start = 0, stop = 1, nun = 3 }"}, "Did you mean 'num'"),
        ({"rho": "{ start = 0, stop = 1, num = 3, log = true }"}, "above 0"),
        ({"rho": "{ start = 0, stop = 1, step = 1e-300 }"}, "limit"),
        (dict.fromkeys(("A", "rho", "beta"), "{ start = 1, stop = 2, num = 1e5 }"), "limit"),
        ({"A": '"rho"', "rho": '"A"'}, "depend on each other"),
        ({"beta": '"rho - 0.15"'}, "beta must be at least 0"),
        ({"game": "[[1, 2, 3], [4, 5, 6]]"}, "not a 2x2 matrix"),
        ({"game": "[3, 0, 5, 1]"}, "not a 2x2 matrix"),
        ({"game": "[[1, nan], [0, 0]]", "rho": None}, "payoff S is nan"),
        ({"game": '{ R = "rho", S = 0, T = 1 }'}, "lacks P"),
        ({"game": '{ R = "exit(1)", S = 0, T = 1, P = 0 }'}, "not arithmetic"),
        ({"game": '{ R = "1/(rho - 0.2)", S = 0, T = 1, P = 0 }'}, "not finite at rho = 0.2"),
        ({"game": '{ R = "9**9**9", S = "rho", T = 1, P = 0 }'}, "payoff R is inf"),
        ({"game": '{ R = "mode", S = "rho", T = 1, P = 0 }', "mode": "1"}, "reserved"),
        ({"game": '{ file = "none.csv" }'}, "Cannot read the payoff file"),
        ({"game": '"volunteer"', "d": "11"}, "more than N"),
        ({"A": "0,5"}, "'A = 0,5'"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, changes, message):
    assert message in cli("run", study(**changes), "-o", "out.zarr", code=2).err
    assert not Path("out.zarr").exists()


def test_an_unknown_or_huge_study(cli):
    assert "Did you mean 'automata'" in cli("run", "automta", code=2).err
    assert "limit" in cli("run", write("big.toml", "#" * 10_000_001), code=2).err


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: f"{text}# café".encode("cp1252"),
        lambda text: (
            text.replace("rho", "ρ").replace("beta", '"β"').replace("100000", "1e5").encode()
        ),
    ],
)
def test_files_as_people_save_them(encode):
    Path("saved.toml").write_bytes(encode(SMALL_STUDY))
    assert load_study("saved.toml").as_spec() == load_study(write("s.toml", SMALL_STUDY)).as_spec()


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ({"start": 0, "stop": 1, "num": 11}, [k / 10 for k in range(11)]),
        ({"start": -0.3, "stop": 0.3, "step": 0.1}, [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ({"start": 1, "stop": 0, "step": -0.4}, [1, 0.6, 0.2]),
        ({"start": 0, "stop": 1, "step": "1/3"}, [0, 1 / 3, 2 / 3, 1]),
        ({"start": 0.01, "stop": 100, "num": 5, "log": True}, [0.01, 0.1, 1, 10, 100]),
        (["1/4", "inf", 2], [0.25, np.inf, 2]),
    ],
)
def test_axes_have_the_values_that_a_user_would_type(spec, values):
    assert parse_axis("A", spec, integer=False).tolist() == values


def test_the_resolved_study_parses_back():
    games = {"pd": "donation", "b/c": {"R": "b - c", "S": "-c", "T": "b", "P": 0}}
    games["three"] = {"C": [1, "c", 3], "D": [0, 0, 0]}
    axes = {
        "b": [1, 2],
        "c": 0.5,
        "rho": "c / b",
        "A": 0,
        "beta": ["inf", 1],
        "N": 4,
        "weight": 0.5,
    }
    spec = parse_study({"rules": ["mix(SDUC,moran)"], "games": games, "axes": axes}).as_spec()
    assert parse_study(spec).as_spec() == spec


def test_the_dataset():
    games = {"pd": "donation", "mine": {"R": "b - c", "S": "-c", "T": "b", "P": 0}}
    ds = rs.sweep(["SDUC", "fermi"], games, N=[4, 9], c=[0.1, 0.3], b=1, rho="c", A=[0, 1], beta=2)
    assert ds["abundance"].dims == ("rule", "game", "N", "c", "A")
    assert ds["equilibrium"].dims == ds["n_stable"].dims == ("rule", "game", "c", "A")
    assert ds["alias"].values.tolist() == ["SDUC", ""]
    assert ds["N"].dtype.kind == "i" and ds["beta"].shape == () and ds["rho"].dims == ("c",)
    assert all(variable.attrs["long_name"] for variable in ds.data_vars.values())
    one = rs.solve("SDUC", "donation", N=9, rho=0.3, A=0, beta=2)
    assert (ds["abundance"].sel(rule="DCDC", N=9, c=0.3, A=0) == one["abundance"]).all()


def test_without_n_only_the_infinite_population_is_solved():
    assert list(rs.sweep("SDUC", "donation", A=0, rho=0.1, beta=1)) == ["equilibrium", "n_stable"]


def test_an_axis_with_no_limit_drops_the_mean_field():
    axes = {"d": "N", "N": [3, 5], "r": 2, "A": 0, "beta": 1}
    assert "equilibrium" not in rs.sweep("SDUC", "public-goods", **axes)
    with pytest.raises(rs.InputError, match="no infinite population"):
        rs.sweep("SDUC", "public-goods", outputs=["equilibrium"], **axes)


def test_a_rule_is_solved_once_along_an_axis_that_it_ignores():
    solved = []

    def blind(me, beta):
        solved.extend(
            beta.ravel() if me.cooperates and me.peers == 499 and me.payoff.shape[1] == 500 else ()
        )
        return 0.5

    axes = {"A": np.linspace(0, 1, 50), "beta": np.arange(200), "rho": 0.1, "N": 500}
    ds = rs.sweep([rs.Rule("blind", blind), "SDUC"], "donation", **axes)
    assert sorted(solved) == list(range(200))
    np.testing.assert_allclose(ds["abundance"].sel(rule="blind"), 0.5)


def test_whole_numbers_within_rounding():
    axes = {"A": 0, "r": 2, "beta": 1}
    found = rs.sweep("SDUC", "public-goods", N=np.geomspace(2, 64, 6), d=0.1 * 3 / 0.15, **axes)
    assert found["N"].values.tolist() == [2, 4, 8, 16, 32, 64] and found["d"] == 2
    found = rs.sweep("SDUC", "public-goods", N=[100, 300], d="N * 0.07", **axes)
    assert found["d"].values.tolist() == [7, 21]
    with pytest.raises(rs.InputError, match="whole number"):
        rs.sweep("SDUC", "public-goods", N=8 + 1e-9, d=2, **axes)


@pytest.mark.parametrize("name", ["payoffs", "payoffs.dat", "[1].txt"])
def test_solve_shows_the_matrix_as_it_was_read(cli, name):
    write(name, ",D,C\nD,1,5\nC,0,3\n")
    assert "[[3, 0], [5, 1]]" in cli("solve", "fermi", name, "beta=1", "N=20").out
    printed = cli("solve", "fermi", name, "beta=1", "N=20", "--json")
    assert "[[3, 0], [5, 1]]" in printed.err
    assert json.loads(printed.out)["abundance"] == pytest.approx(5.003e-9, rel=1e-4)


def test_the_measures_on_request(cli):
    words = ["moran", "donation", "rho=0.2", "beta=0", "N=10", "--json"]
    words += ["--outputs", "mean_payoff,fixation_time"]
    printed = json.loads(cli("solve", *words, "x0=1/N").out)
    assert printed["fixation_time"] == pytest.approx(9, rel=1e-9)
    assert printed["mean_payoff"] == pytest.approx(0.1 * 0.8, abs=1e-12)
    assert json.loads(cli("solve", *words, "x0=0").out)["fixation_time"] is None


def test_a_threshold_out_of_reach_gets_a_warning(caplog):
    axes = {"A": 0, "beta": 1, "N": 9, "d": 3, "r": [0, 2]}
    rs.sweep("SDUC", "threshold-public-goods", M=[0, 3], **axes)
    assert not caplog.text
    rs.sweep("SDUC", "threshold-public-goods", M=[3, 4], **axes)
    assert "cannot be reached" in caplog.text and "M = 4" in caplog.text


def test_a_space_stays_in_one_block():
    axes = {"A": list(range(50)), "rho": 0.1, "beta": 1, "N": [10, 10**6]}
    plan = Plan(parse_study({"rules": "peer-aware", "game": "donation", "axes": axes}))
    assert plan.chunks["rule"] == 256 and plan.blocks > 8


def test_a_missing_parameter_is_explained():
    with pytest.raises(rs.InputError, match=r"span is missing.*surely copied"):
        rs.solve("proportional", "donation", rho=0.1)
