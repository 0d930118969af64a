"""Queries on networks. Noise must never become a verdict."""

import json

import numpy as np
import pytest
import xarray as xr

import rulespace as rs


def pure_noise(seed, rules=3, shape=(60, 40)):
    """Means of 8 runs about a truth of 1/2, with their standard errors."""
    runs = np.random.default_rng(seed).normal(0.5, 0.02, (8, rules, *shape))
    dims = ("rule", "A", "rho")
    found = {"abundance": runs.mean(0), "abundance_error": runs.std(0, ddof=1) / np.sqrt(8)}
    labels = {"rule": [f"r{k}" for k in range(rules)], "network": "lattice"}
    labels |= {dim: np.arange(size) / size for dim, size in zip(dims[1:], shape, strict=True)}
    return xr.Dataset({name: (dims, values) for name, values in found.items()}, labels)


@pytest.mark.slow
def test_noise_gives_a_verdict_at_most_once_in_a_hundred():
    """Of 300 tables, 1% is 3, and more than 9 has a chance of 0.001."""
    tables = [rs.classify(pure_noise(seed, 4, (10, 10))) for seed in range(300)]
    assert sum((table["abundant"] != "undecided").any() for table in tables) <= 9


def test_noise_gives_no_winner_trend_or_crossing():
    ds = pure_noise(1)
    assert (rs.compare(ds)["winner"] == "tie").all()
    assert (rs.trend(ds, "A")["trend"] == "undecided").all()
    for level in (0.5, "r0"):
        assert (
            rs.boundary(
                ds.assign(x=ds.abundance, x_error=ds.abundance_error), "A", of="x", level=level
            )["status"]
            == "undecided"
        ).all()


def test_a_clear_signal_is_found_beside_noise():
    ds = pure_noise(2)
    ds["abundance"][0] += ds["A"] - 0.5
    assert rs.classify(ds)["abundant"].tolist() == ["sometimes", "undecided", "undecided"]
    assert rs.trend(ds, "A")["trend"].tolist() == ["rises", "undecided", "undecided"]
    found = rs.compare(ds, "r0", "r1")
    assert (found["ahead"] > 0.25).all() and found["ahead_from"].sel(rule="r0", axis="A") > 0.5


def test_a_neutral_rule_on_real_networks(on_networks):
    table = rs.classify(on_networks).loc["DDCC"]
    assert table["abundant"].tolist() == ["never", "undecided", "undecided"]
    assert table["neutral_share"].tolist() == [1, 0, 0]
    assert table["undecided_share"].tolist() == [0, 1, 1]
    trends = rs.trend(on_networks, "A")["trend"]
    assert trends["DDCC"].tolist() == ["flat", "undecided", "undecided"]
    assert (trends["DCDC"] == "rises").all()


def test_a_simulated_boundary_is_a_bracket_around_the_truth(on_networks):
    """Swapping C and D, and A with 1 - rho - A, leaves SDUC as it is on any graph."""
    edge = rs.boundary(on_networks, "A", where="rule=SDUC,DDCC").isel(crossing=0)
    ours, truth = edge.sel(rule="DCDC"), (1 - edge["rho"]) / 2
    assert (ours["status"] == "one").all()
    assert ((ours["low"] - 1e-8 <= truth) & (truth <= ours["high"] + 1e-8)).all()
    assert ((ours["high"] > ours["low"]) == (ours["network"] != "mixed")).all()
    assert (edge["status"].sel(rule="DDCC", network="ring") == "undecided").all()


def test_a_variable_with_no_error_decides_nothing(on_networks, caplog):
    ds = on_networks.assign(twice=2 * on_networks["abundance"])
    table = rs.classify(ds, of="twice", where="rule=SDUC")
    assert table["undecided_share"].tolist() == [0, 1, 1] and "twice_error" in caplog.text
    ds["twice_error"] = 2 * ds["abundance_error"]
    assert rs.classify(ds, of="twice", abundant=1)["abundant"].equals(rs.classify(ds)["abundant"])
    with pytest.raises(rs.InputError, match="lost abundance_error"):
        rs.classify(on_networks.drop_vars("abundance_error"))


def test_compare_says_whose_verdicts_change(cli):
    values = {
        "same": [[0.8, 0.2], [0.7, 0.3]],
        "changes": [[0.8, 0.2], [0.3, 0.3]],
        "unclear": [[0.8, 0.2], [0.505, 0.3]],
    }
    dims = ("rule", "network", "A")
    ds = xr.Dataset(
        {"abundance": (dims, list(values.values()))},
        {"rule": list(values), "network": ["mixed", "lattice"], "A": [0, 1]},
    )
    ds["abundance_error"] = 0 * ds["abundance"] + 0.01 * (ds["network"] == "lattice")
    found = rs.compare(ds)
    on_the_lattice = found["abundant"].sel(network="lattice").values.tolist()
    assert on_the_lattice == ["sometimes", "never", "undecided"]
    assert found["changes"].values.tolist() == [False, True, True]
    assert found["beyond_error"].values.tolist() == [False, True, False]
    assert "They change between networks for changes." in rs.export(found, "x.md").read_text()
    assert rs.compare(ds, "changes")["beyond_error"].item()


@pytest.mark.slow
def test_the_commands_on_networks(on_networks, cli):
    rs.export(on_networks, "n.nc")
    assert "sometimes/never" in cli("compare", "n.nc").out
    rows = json.loads(cli("classify", "n.nc", "--json", "--where", "network=ring").out)
    assert [row["undecided_share"] for row in rows if row["rule"] == "DDCC"] == [1]
    assert "undecided" in cli("boundary", "n.nc", "--along", "A").out
    cli("export", "n.nc", "-o", "one.nc", "--variable", "abundance")
    assert "abundance_error" in rs.open("one.nc")


def test_missing_points_never_make_or_hide_a_change():
    axes = {"A": [0, 0.2, 0.8, 1], "rho": 0.1, "beta": 5, "N": 8, "progress": False}
    whole = rs.sweep("SDUC", "donation", network=["well-mixed", "complete"], **axes)
    assert not rs.compare(whole)["changes"].item()
    for lost in ([0, 1], [2, 3], [1], [0, 1, 2, 3]):
        part = whole.copy(deep=True)
        part["abundance"].loc[{"network": "complete", "A": whole["A"][lost]}] = np.nan
        found = rs.compare(part, partial=True)
        assert found["changes"].item() and not found["beyond_error"].item()


@pytest.mark.parametrize(
    ("other", "error", "beyond"), [([0.7, 0.5], 0.01, False), ([0.7, 0.3], 0.01, True)]
)
def test_always_is_a_sure_change_only_from_a_sure_sometimes(other, error, beyond):
    dims = ("rule", "network", "A")
    found = {"abundance": [[[0.7, 0.7], other]], "abundance_error": [[[0, 0], [error] * 2]]}
    labels = {"rule": ["r"], "network": ["a", "b"], "A": [0, 1]}
    data = xr.Dataset({name: (dims, values) for name, values in found.items()}, labels)
    assert rs.compare(data)["beyond_error"].item() == beyond
    data["abundance"][0, 1] = 0.5  # never, but perhaps always
    assert rs.compare(data)["changes"].item() and not rs.compare(data)["beyond_error"].item()


def test_an_exact_study_says_nothing_of_simulation(cli):
    rs.sweep("SDUC", "donation", network="ring", degree=2, A=1, rho=0.1, beta=1, N=6, store="s")
    assert "simulated" not in cli("classify", "s").out


@pytest.mark.parametrize(("other", "beyond"), [([0.99, 0.95], False), ([0.99, 0.8], True)])
def test_the_same_holds_for_near_full(other, beyond):
    dims = ("rule", "network", "A")
    found = {"abundance": [[[0.99, 0.99], other]], "abundance_error": [[[0, 0], [0.001] * 2]]}
    labels = {"rule": ["r"], "network": ["a", "b"], "A": [0, 1]}
    data = xr.Dataset({name: (dims, values) for name, values in found.items()}, labels)
    assert rs.compare(data)["changes"].item()
    assert rs.compare(data)["beyond_error"].item() == beyond


def test_only_well_mixed_data_may_lose_its_errors(on_networks):
    bare = on_networks.drop_vars("abundance_error")
    assert len(rs.classify(bare, where="network=mixed")) == 4
    with pytest.raises(rs.InputError, match="lost abundance_error"):
        rs.classify(bare, where="network=ring")
