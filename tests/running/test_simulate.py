import numpy as np
import pytest

import rulespace as rs

POINT = {"A": 0.6, "rho": 0.2, "beta": 2, "N": 20}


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
        found["mean_field"], 0.5 - 0.4 * np.exp(-2 * found["time"]), atol=1e-8
    )
    found = rs.simulate("SDUC", "donation", generations=5, every=2, x0=0, **POINT | {"beta": "inf"})
    np.testing.assert_allclose(
        found["mean_field"], np.minimum(1 - np.exp(-found["time"]), 0.6), atol=1e-8
    )


@pytest.mark.parametrize(
    "bad", [{"generations": 0}, {"seed": -1}, {"replicates": 10**9}, {"A": [0, 1]}]
)
def test_bad_arguments(bad):
    with pytest.raises(rs.InputError):
        rs.simulate("SDUC", "donation", **POINT | bad)
