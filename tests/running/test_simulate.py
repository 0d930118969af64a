from pathlib import Path

import numpy as np
import pytest

import rulespace as rs
from rulespace.store.dataset.layout import graph_of

POINT = {"A": 0.6, "rho": 0.2, "beta": 2, "N": 20}
RELEASE_1 = [[10, 14, 10, 11, 12, 13, 10, 11, 11], [10, 11, 11, 12, 9, 11, 9, 12, 14]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "game", "extra"),
    [
        ("SDUC", "donation", {}),
        ("CDCD", "snowdrift", {"beta": "inf", "mu": 0.5}),
        ("fermi", "snowdrift", {"mu": 0.1}),
        ("moran", "stag-hunt", {"mu": 0.3}),
        ("introspection", "volunteer", {"d": 4}),
        ("stochastic", "donation", {"p_sc": 0.9, "p_uc": 0.2, "p_sd": 0.1, "p_ud": 0.6}),
        ("mix(SSUS, fermi)", "donation", {"weight": 0.4}),
        ("DCCDDC", "donation", {"margin": "rho"}),
    ],
)
def test_time_averages_agree_with_the_exact_distribution(rule, game, extra):
    exact = rs.solve(rule, game, **POINT | extra)
    x = rs.simulate(rule, game, generations=3000, replicates=40, seed=1, **POINT | extra)["x"]
    x = x.sel(time=slice(100, None))
    for sample, value in ((x, exact["abundance"]), (x > 0.5, exact["p_majority"])):
        means = sample.mean("time")
        error = float(means.std(ddof=1)) / np.sqrt(40)
        assert 0 < error < 0.01
        assert abs(means.mean() - value) < 3.5 * error


def test_fixation_frequency():
    point = {"rho": 0.3, "beta": 0.5, "N": 8, "x0": 0.3}
    ends = rs.simulate("fermi", "stag-hunt", generations=300, replicates=2000, **point)["x"][:, -1]
    chance = float(rs.solve("fermi", "stag-hunt", **point)["abundance"])
    assert set(ends.values) == {0, 1}
    assert abs(ends.mean() - chance) < 3.5 * np.sqrt(chance * (1 - chance) / 2000)


def test_a_seed_gives_the_same_paths_however_the_work_is_split():
    def paths(**options):
        return rs.simulate(
            "SDUC", "donation", **POINT, **{"generations": 5000, "seed": 7} | options
        )["x"]

    many = paths(replicates=5, workers=3)
    np.testing.assert_array_equal(many[:2], paths(replicates=2, workers=1))
    np.testing.assert_array_equal(many[:1, :41:2], paths(generations=40, every=40))
    assert (many[0] != many[1]).any()
    assert (many[:1] != paths(seed=8)).any()


def test_the_mean_field_trajectory():
    found = rs.simulate("DDCC", "donation", generations=20, **POINT, x0=0.1)
    np.testing.assert_allclose(
        found["mean_field"], 0.5 - 0.4 * np.exp(-2 * found["time"]), rtol=0, atol=1e-8
    )
    found = rs.simulate("SDUC", "donation", generations=5, every=2, x0=0, **POINT | {"beta": "inf"})
    np.testing.assert_allclose(
        found["mean_field"], np.minimum(1 - np.exp(-found["time"]), 0.6), rtol=0, atol=1e-8
    )


@pytest.mark.parametrize(
    "bad", [{"generations": 0}, {"seed": -1}, {"replicates": 10**9}, {"A": [0, 1]}]
)
def test_bad_arguments(bad):
    with pytest.raises(rs.InputError):
        rs.simulate("SDUC", "donation", **POINT | bad)


def test_the_flow_has_the_values_that_label_it():
    found = rs.simulate("CCDD", "donation", generations=30, **POINT, x0="2/N", mu="1/N")
    assert found["mu"] == 0.05
    expected = 0.5 - 0.4 * np.exp(-0.05 * found["time"])
    np.testing.assert_allclose(found["mean_field"], expected, rtol=0, atol=1e-8)


def test_a_seed_keeps_its_path():
    found = rs.simulate("SDUC", "donation", generations=8, replicates=2, seed=5, **POINT)
    assert np.round(found["x"] * 20).astype(int).values.tolist() == RELEASE_1


def test_settings_may_come_in_a_table():
    whole = rs.simulate("SDUC", "donation", generations=9, seed=2, **POINT)
    table = {"burn_in": 4, "generations": 5, "seed": 2}
    late = rs.simulate("SDUC", "donation", simulation=table, **POINT)
    assert late["x"].equals(whole["x"].sel(time=slice(4, None)))
    with pytest.raises(rs.InputError, match="twice"):
        rs.simulate("SDUC", "donation", generations=100, simulation=table, **POINT)


def test_on_a_graph_the_ends_agree_with_the_exact_answer():
    point = {"rho": 0.3, "beta": 2, "N": 5, "x0": 0.4, "network": "star", "payoffs": "sum"}
    found = rs.simulate("fermi", "snowdrift", generations=400, replicates=400, **point)
    ends, chance = found["x"][:, -1], float(rs.solve("fermi", "snowdrift", **point)["abundance"])
    assert "mean_field" not in found and (found["final"].mean("node") == ends).all()
    assert abs(ends.mean() - chance) < 3.5 * np.sqrt(chance * (1 - chance) / 400)


def test_each_replicate_keeps_its_random_graph():
    # Copying ends only when no edge joins the two strategies.
    point = {"beta": 0, "N": 30, "degree": 1.2, "network": "erdos-renyi"}
    found = rs.simulate("fermi", [[1, 1], [1, 1]], generations=3000, replicates=12, **point)
    graphs = [graph_of(found.sel(replicate=k)) for k in range(12)]
    assert len({graph.digest for graph in graphs}) == 12
    ends = [graph.edge_list()[:2] for graph in graphs]
    fits = np.array([[(x[a] == x[b]).all() for a, b in ends] for x in found["final"].values])
    # All the components end alike in about a fifth of the runs, and that end fits any graph.
    split = found["final"].std("node").values > 0
    assert split.any() and (fits == np.eye(12, dtype=bool))[split].all()


def test_the_command_draws_and_prints(cli):
    words = ["simulate", "SDUC", "donation", "A=0.6", "rho=0.2", "beta=2", "N=16"]
    words += ["--network", "lattice", "--generations", 3]
    rows = [line.split(",") for line in cli(*words).out.splitlines()]
    found = rs.simulate("SDUC", "donation", generations=3, network="lattice", **POINT | {"N": 16})
    assert [float(row[2]) for row in rows[1:]] == found["x"].values[0].tolist()
    cli(*words, "-o", "run.png")
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def test_rounding_does_not_choose_a_side_of_a_saddle():
    """In the battle of the sexes the flow from (1/2, 1/2) ends at the mixed equilibrium."""
    types = {
        name: {"share": 0.5, "game": np.diag(gains).tolist(), "plays": other, "watches": name}
        for name, other, gains in (("a", "b", [3, 2]), ("b", "a", [2, 3]))
    }
    point = {"types": types, "beta": 1, "mu": 0.01, "N": 4, "generations": 150}
    flow = rs.simulate("fermi", None, **point)["mean_field"].values.ravel()
    assert np.isfinite(flow[:20]).all() and np.nanmax(np.abs(flow - 0.5)) < 2e-3
    assert rs.simulate("fermi", None, x0=0.6, **point)["mean_field"].values.ravel()[-1] > 0.98
