"""A point's random numbers depend on its own values only, and no fast path changes a run."""

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_bits

import rulespace as rs
from rulespace.engines.graph_simulation import batches, layouts, process
from rulespace.engines.progress import listening

BRIEF = {"replicates": 2, "burn_in": 5, "generations": 20}
NETWORKS = {"grid": "lattice", "hubs": "scale-free", "club": nx.karate_club_graph()}
FIXED = {"beta": 2, "degree": 4, "N": 36, "mu": 0.05, "simulation": BRIEF}


def test_any_order_split_or_growth_of_a_grid():
    rules, axes = ["SDUC", "moran"], {"A": [0.3, 0.6], "rho": [0.1, 0.2], "network": NETWORKS}
    whole = rs.sweep(rules, "donation", workers=1, **axes, **FIXED)
    assert len(np.unique(whole["spread"].sel(rule="DCDC"))) == 12

    turned = {"rho": [0.2, 0.7, 0.1], "A": [0.6, 0.3], "network": dict(reversed(NETWORKS.items()))}
    for part in ("3/3", "1/3", "2/3"):
        rs.sweep(rules[::-1], "donation", store="parts.zarr", part=part, **turned, **FIXED)
    same = {dim: whole[dim].values for dim in whole.dims}
    assert_same_bits(rs.open("parts.zarr").sel(same).transpose(*whole["spread"].dims), whole)

    rs.sweep("SDUC", "donation", A=0.6, rho=0.2, network="scale-free", store="old.zarr", **FIXED)
    assert_same_bits(rs.sweep(rules, "donation", reuse="old.zarr", **axes, **FIXED), whole)
    alone = rs.open("old.zarr").squeeze()
    assert_same_bits(alone, whole.sel(rule="DCDC", network="hubs", A=0.6, rho=0.2))


def test_another_seed_gives_other_runs():
    point = {"A": 0.6, "rho": 0.2, "network": "scale-free", **FIXED}
    found = [
        rs.solve("SDUC", "donation", **point | {"simulation": BRIEF | {"seed": seed}})["spread"]
        for seed in range(3)
    ]
    assert len(np.unique(found)) == 3


def test_simulate_shows_the_runs_that_solve_averages():
    point = {"A": 0.6, "rho": 0.2, "network": "scale-free", **FIXED, "N": 35}
    x = rs.simulate("SDUC", "donation", **point)["x"].values[:, 1:]
    found = rs.solve("SDUC", "donation", **point)
    np.testing.assert_allclose([found["abundance"], found["spread"]], [x.mean(), x.std()], 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("rule", ["introspection", "fermi", "death-birth"])
def test_layouts_pauses_and_fetching_ahead_change_no_run(rule, network, monkeypatch):
    def run():
        point = {"rho": 0.3, "beta": 2, "mu": 0.05, "network": NETWORKS[network]}
        point |= {"grid": {"N": 400}, "hubs": {"N": 400, "degree": 4}}.get(network, {})
        found = rs.simulate(rule, "snowdrift", generations=150, **point)
        return found["x"].values.tolist(), found["final"].values.tolist()

    usual = run()
    with monkeypatch.context() as patch:
        patch.setattr(layouts, "_LARGE", 0)
        assert run() == usual
    # Change the layout at every pause, and pause often.
    monkeypatch.setattr(process, "_BUSY", -1)
    monkeypatch.setattr(process, "_CALM", 2)
    monkeypatch.setattr(process, "_SECONDS", 1e-5)
    assert run() == usual


def untraced_envy(me):
    return 0.5 + 0.4 * np.tanh(np.asarray(me.payoff_other) - me.payoff)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "game", "more"),
    [
        (rs.Rule.from_formula("envy", "sigmoid(payoff_other - payoff)"), "snowdrift", {"rho": 0.3}),
        (rs.Rule("envy", untraced_envy), "snowdrift", {"rho": 0.3}),
        ("fermi", "public-goods", {"r": 3, "beta": 1, "payoffs": "groups"}),
    ],
    ids=["traced", "untraced", "groups"],
)
def test_batches_change_no_run(rule, game, more, monkeypatch):
    """A record after every 100 updates cuts batches short, and so does a lacking chance."""

    def run():
        point = {"network": "scale-free", "N": 200, "degree": 4, "mu": 0.05, **more}
        found = rs.simulate(rule, game, generations=8, replicates=1, every=100, **point)
        return found["x"].values.tolist(), found["final"].values.tolist()

    usual, writers, bind = run(), set(), process.kernel.bind

    def watched(write, frame, **constants):
        writers.add(constants["writer"])
        return bind(write, frame, **constants)

    monkeypatch.setattr(layouts, "_LARGE", 0)
    monkeypatch.setattr(process.kernel, "bind", watched)
    assert run() == usual
    assert writers == {batches.InBatches}


@pytest.mark.parametrize("traced", [True, False])
@pytest.mark.parametrize("N", [9, 400], ids=["exact", "simulated"])
def test_a_long_point_can_be_stopped(N, traced):
    def switch(me):
        return 0.5 / (1 + me.payoff_other**2 if traced else 1 + np.asarray(me.payoff_other) ** 2)

    shares = []

    def listener(share):
        shares.append(share)
        if np.count_nonzero(shares) == 3:
            raise KeyboardInterrupt

    point = {"rho": 0.1, "N": N, "network": "lattice", "simulation": {"generations": 10**9}}
    with listening(listener), pytest.raises(KeyboardInterrupt):
        rs.solve(rs.Rule("wary", switch), "donation", **point)
    assert 0 < sum(shares) < 0.5
