"""`audit`: it passes right values, catches wrong ones, and says what it did not check."""

import json
import runpy

import networkx as nx
import numpy as np
import pytest
from helpers import DATA, command, write

import rulespace as rs
from rulespace.engines.reference import recompute

ALL = ["abundance", "spread", "mode", "p_majority", "unique", "settling_time", "mean_payoff"]
ALL += ["fixation_time", "equilibrium", "n_stable"]


@pytest.fixture(scope="module")
def small():
    """Tests must not change it."""
    axes = {"A": [0.2, 0.7], "rho": 0.4, "beta": [2, "inf"], "N": [5, 11]}
    return rs.sweep(["SDUC", "fermi"], "snowdrift", outputs=ALL, **axes)


def test_right_values_agree(small):
    table = rs.audit(small, points=100)
    assert list(table) == ["rule", "A", "beta", "N", "variable", "stored", "recomputed", "agrees"]
    assert len(table) == 16 and table["agrees"].all() and not table.attrs["unchecked"]
    np.testing.assert_array_equal(table["stored"], small["abundance"].values.ravel())


def test_a_seed_decides_the_sample(small):
    first, again, other = (rs.audit(small, points=4, seed=s, of="spread") for s in (1, 1, 2))
    assert len(first) == 4 and first.equals(again) and not first.equals(other)


@pytest.mark.parametrize("name", ALL)
def test_one_wrong_cell_of_any_variable_is_found(small, name):
    edited = small.sel(rule=["fermi"], beta=[2], N=[5]).copy(deep=True)
    cell = edited[name].values.flat[1]
    edited[name].values.flat[1] = (
        not cell if name == "unique" else cell * (1 + 2e-6) + 2e-9 + (name == "n_stable")
    )
    table = rs.audit(edited)
    assert table["agrees"].tolist() == [True, False] and table["variable"][1] == name
    assert table["recomputed"][1] == pytest.approx(float(cell))


def test_a_missing_value_differs_unless_the_data_is_partial(small):
    holed = small[["abundance"]].where(small["A"] > 0.5)
    assert rs.audit(holed)["agrees"].sum() == 8
    table = rs.audit(holed, partial=True)
    assert len(table) == 8 and table["agrees"].all() and table.attrs["unchecked"][0]["points"] == 8


def test_a_tiny_chance_of_fixation_must_have_its_digits():
    rules = ["fermi", "moran", "peer-aware:CCCDDDCD", "CDCD"]
    axes = {"A": 0.4, "rho": 0.5, "beta": [5, 100, "inf"], "N": 12, "x0": "1/N"}
    data = rs.sweep(rules, "donation", outputs=["abundance"], **axes)
    assert rs.audit(data)["agrees"].all()
    tiny = data.sel(rule="fermi", beta=5)
    assert 0 < tiny["abundance"] < 1e-12
    assert not rs.audit(tiny.assign(abundance=1.001 * tiny["abundance"]))["agrees"].any()


def test_conditions_choose_the_points(small):
    table = rs.audit(small, where=["rule=SDUC", "A * N > 3", "beta=2"], of="abundance")
    assert table[["A", "N"]].to_numpy().tolist() == [[0.7, 5], [0.7, 11]]
    assert len(rs.audit(small.isel(rule=0, A=0, beta=0, N=0))) == 1
    assert len(rs.audit(small[["equilibrium"]].sel(rule="fermi", A=0.2))) == 2


def test_cases_games_expressions_and_summed_payoffs():
    data = rs.sweep(
        "SSUS",
        {"two": [[3, 0], [5, 1]], "many": "volunteer"},
        cases={"name": ["a", "b"], "N": [6, 9], "rho": [0.9995, 0.3]},
        d=3,
        A="(1 - rho) * (N - 1)",
        beta=[0.3, "inf"],
        payoffs="sum",
        network="well-mixed",
        outputs=["abundance", "mean_payoff"],
    )
    table = rs.audit(data)
    assert len(table) == 8 and table["agrees"].all() and set(table["case"]) == {"a", "b"}


def test_small_graphs_are_checked_and_simulated_ones_are_named(caplog):
    weighted = nx.Graph([(0, k, {"weight": k / 10}) for k in (1, 2, 3)])
    data = rs.sweep(
        ["SDUC", "moran"],
        "donation",
        network={"star": weighted, "ring": "ring"},
        N=[5, 20],
        degree=2,
        A=0.5,
        rho=0.2,
        beta=3,
        simulation={"burn_in": 10, "generations": 10},
    )
    rs.export(data, "all.nc")
    table = rs.audit("all.nc")
    assert len(table) == 6 and table["agrees"].all()
    assert "Not checked at 2 of the 8 points drawn" in caplog.text and "simulated" in caplog.text
    with pytest.raises(rs.InputError, match=r"Nothing here could be checked.*simulated"):
        rs.audit(data, where=["network=ring", "N=20"])


def test_a_large_population_still_has_its_equilibrium_checked():
    data = rs.sweep("SDUC", "donation", A=0.8, rho=0.1, beta=5, N=recompute.MOST_STATES + 1)
    table = rs.audit(data)
    assert table["variable"].tolist() == ["equilibrium"]
    (unchecked,) = table.attrs["unchecked"]
    assert "abundance" in unchecked["variables"] and "too slow" in unchecked["reason"]


PLUGIN = """
import numpy as np
import rulespace as rs

PLUGIN = [
    rs.Rule("smooth", lambda me: 0.5 + 0.25 * np.tanh(me.payoff)),
    rs.Rule("arrays", lambda me: np.full(me.payoff.shape, 0.5)),
]
"""


@pytest.mark.slow
def test_the_command_with_a_plugin(cli):
    write("mine.py", PLUGIN)
    write("s.toml", 'rules = ["smooth", "arrays"]\ngame = "donation"\n[axes]\nrho = 0.1\nN = 6')
    cli("run", "s.toml", "--plugin", "mine.py")
    shown = " ".join(cli("audit", "s.zarr").out.split())
    assert "All 1 checked points agree" in shown and "'arrays' cannot be computed exactly" in shown
    output = cli("audit", "s.zarr", "--json", "--points", 5, "--seed", 3)
    assert [(row["rule"], row["agrees"]) for row in json.loads(output.out)] == [("smooth", True)]
    assert "Not checked" in output.err
    assert "Nothing here" in cli("audit", "s.zarr", "--where", "rule=arrays", code=2).err
    assert "points must be at least 1" in cli("audit", "s.zarr", "--points", 0, code=2).err
    write("mine.py", PLUGIN.replace("0.25", "0.3"))
    done = command("audit", "s.zarr", "--plugin", "mine.py")
    assert done.returncode == 1 and "1 of 1 checked points DIFFER" in done.stderr
    assert "'smooth' has changed" in " ".join(done.stdout.split())


def test_the_wrong_values_of_release_2_are_caught(cli):
    """tests/data/release-2/wrong.toml was run by release 2.0.0."""
    rows = json.loads(cli("audit", DATA / "release-2" / "wrong.nc", "--json", code=1).out)
    right = {"fermi-K": 0.6853146853, "count": 0.4895634326, "share": 0.3313829787}
    for row in rows:
        if row["rule"] == row["case"]:
            assert not row["agrees"]
            assert row["recomputed"] == pytest.approx(right.pop(row["rule"]), abs=1e-10)
    assert not right


@pytest.mark.parametrize(
    "name", ["format-1.zarr", "format-2.zarr", "release-1/whole.nc", "release-2/whole.nc"]
)
def test_stores_of_earlier_releases(name):
    if name.endswith(".nc"):
        with pytest.raises(rs.InputError, match="--plugin"):
            rs.audit(DATA / name)
        rs.register(runpy.run_path(str((DATA / name).with_name("script.py")))["ENVY"])
    assert rs.audit(DATA / name, points=4)["agrees"].all()


def test_an_engine_with_no_reference_is_named(toy):
    outputs = ["abundance", "newcomer_share"]
    data = rs.sweep("SDUC", "donation", A=0.8, rho=0.1, beta=5, N=10, outputs=outputs)
    (unchecked,) = rs.audit(data).attrs["unchecked"]
    assert unchecked["variables"] == ["newcomer_share"] and "no reference" in unchecked["reason"]
