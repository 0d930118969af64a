"""What only the exact engines can do is refused past their limits, before anything is written."""

from pathlib import Path

import networkx as nx
import pytest

import rulespace as rs

RING = {"network": "ring", "degree": 2, "N": 30}
POINT = {"beta": 1, "rho": 0.2}
CYCLE = {"graph": nx.cycle_graph(30, create_using=nx.DiGraph), "directed": True}
ON_GRAPHS = [
    ("fermi", "donation", POINT | RING | {"synchrony": 0.5}, "synchrony above 0"),
    ("birth-death", "donation", POINT | RING, "a birth-death rule"),
    ("fermi", "public-goods", RING | {"beta": 1, "r": 2, "payoffs": "groups"}, '"groups"'),
    ("fermi", "donation", POINT | {"network": CYCLE}, "a directed graph"),
]


@pytest.mark.parametrize(("rule", "game", "keywords", "cause"), ON_GRAPHS)
def test_the_simulator_refuses_what_it_cannot_run(rule, game, keywords, cause):
    with pytest.raises(rs.InputError, match=f"{cause} cannot be simulated"):
        rs.sweep(rule, game, store="s.zarr", **keywords)
    assert not Path("s.zarr").exists()
    with pytest.raises(rs.InputError, match=f"{cause} cannot be simulated"):
        rs.simulate(rule, game, **keywords | {"N": 6})


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"N": 2000, "synchrony": 1}, "may have up to 1,000"),
        (RING | {"outputs": ["fixation_probability"]}, "exact_up_to"),
    ],
)
def test_a_point_that_no_engine_takes_names_the_limit(keywords, advice):
    with pytest.raises(rs.InputError, match=advice):
        rs.sweep("fermi", "donation", **POINT | keywords)


def test_a_well_mixed_trajectory_is_one_at_a_time():
    with pytest.raises(rs.InputError, match="synchrony above 0 cannot be simulated"):
        rs.simulate("fermi", "donation", N=10, synchrony=1, **POINT)


def test_a_chance_of_fixation_is_not_held_against_one_half(cli):
    Path("s.toml").write_text(
        'rules = "fermi"\ngame = "snowdrift"\noutputs = ["fixation_probability"]\n'
        "[axes]\nrho = [0.1, 0.2]\nbeta = 1\nN = 10\nx0 = 0.1\n"
    )
    cli("run", "s.toml")
    data, of = rs.open("s.zarr"), "fixation_probability"
    assert ((0.1 < data[of]) & (data[of] < 0.5)).all()
    with pytest.raises(rs.InputError, match="neutral at x0"):
        rs.classify(data, of=of)
    with pytest.raises(rs.InputError, match="neutral at x0"):
        rs.boundary(data, "rho", of=of)
    assert rs.classify(data, of=of, abundant=0.1)["abundant"].item() == "always"
