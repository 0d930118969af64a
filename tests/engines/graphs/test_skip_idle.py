"""Windows that pass over the updates which change nothing."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_bits

import rulespace as rs
from rulespace.engines.graph_simulation import process
from rulespace.engines.graph_simulation.schedules import skipping

GAME = [[1.0, 0.2], [1.3, 0.1]]
LOLLIPOP = nx.lollipop_graph(4, 3)
WEIGHTED = nx.Graph((a, b, {"weight": 0.5 + (a * b + a) % 3}) for a, b in LOLLIPOP.edges)
DIRECTED = {"graph": nx.DiGraph([*nx.cycle_graph(6, nx.DiGraph).edges, (0, 3)]), "directed": True}
CALM = {"A": 0, "rho": 0.3, "beta": 10, "network": "lattice", "N": 400, "payoffs": "sum"}
UNTRACED = rs.Rule("untraced", lambda me: np.asarray(me.share_other / (2 + me.payoff_other)))
SLOW = pytest.mark.slow


@pytest.fixture
def runs(monkeypatch):
    """Every run that may skip."""
    made, start = [], skipping.SkippingProcess.run
    monkeypatch.setattr(
        skipping.SkippingProcess, "run", lambda *given: made.append(start(*given)) or made[-1]
    )
    return made


@pytest.mark.parametrize(
    ("rule", "point", "cost"),
    [
        ("SDUC", {"network": LOLLIPOP, "A": 0.3, "beta": 4}, 0.5),
        ("fermi", {"network": LOLLIPOP, "beta": 2}, 9),  # it changes its way to and fro
        pytest.param("death-birth", {"network": DIRECTED, "beta": 2}, 0.5, marks=SLOW),
        pytest.param("fermi", {"network": WEIGHTED, "beta": 2}, 0.5, marks=SLOW),
        pytest.param(UNTRACED, {"network": LOLLIPOP}, 0.5, marks=SLOW),
        pytest.param(
            "fermi",
            {"network": LOLLIPOP, "game": "public-goods", "r": 3, "payoffs": "groups", "beta": 1},
            0.5,
            marks=SLOW,
        ),
    ],
)
def test_it_agrees_with_the_exact_engine(rule, point, cost, runs, monkeypatch):
    monkeypatch.setattr(skipping, "cost_of_a_switch", lambda _: float(cost))
    point = {"game": GAME, "mu": 0.1, **point}
    exact = rs.solve(rule, **point)
    settings = {"exact_up_to": 0, "skip_idle": True, "replicates": 16, "generations": 30_000}
    found = rs.solve(rule, simulation=settings, **point)
    assert all(run._own["tree"][1] > 0 for run in runs) and len(runs) == 18
    assert found["abundance_error"] < 0.005
    assert abs(found["abundance"] - exact["abundance"]) < 4 * found["abundance_error"]
    assert abs(found["spread"] - exact["spread"]) < 0.004


def test_time_passes_at_the_right_rate(runs):
    """Each defector turns at the rate 1e-4, and for good."""
    rare = rs.Rule("rare", lambda me: 0.0 if me.cooperates else 1e-4)
    point = {"network": "lattice", "N": 10**4, "x0": 0, "replicates": 1, "generations": 10**4}
    found = rs.simulate(rare, GAME, simulation={"skip_idle": True}, **point)
    assert runs[0]._own["pace"][skipping._SKIPS]
    assert found["x"].values.flat[-1] == pytest.approx(1 - np.exp(-1), abs=0.02)


def test_a_pause_changes_no_bit_and_the_setting_does(monkeypatch):
    whole = rs.solve("SDUC", "donation", simulation={"skip_idle": True}, **CALM)
    assert rs.solve("SDUC", "donation", **CALM)["spread"] != whole["spread"]
    monkeypatch.setattr(process, "_SECONDS", 1e-4)
    assert_same_bits(rs.solve("SDUC", "donation", simulation={"skip_idle": True}, **CALM), whole)


def test_only_a_store_that_uses_it_records_it():
    def recorded(skips, **point):
        settings = {"skip_idle": skips, "replicates": 2, "burn_in": 0, "generations": 4}
        data = rs.sweep("SDUC", "donation", simulation=settings, **CALM | point)
        return "skip_idle" in json.loads(data.attrs["study"])["simulation"]

    assert [recorded(True), recorded(False), recorded(True, N=9)] == [True, False, False]
    with pytest.raises(rs.InputError, match="true or false"):
        recorded(1)


def test_a_dry_run_says_where_it_would_pay(cli):
    Path("s.toml").write_text(
        'rules = "SDUC"\ngame = "donation"\nnetwork = "lattice"\npayoffs = "sum"\n'
        "[axes]\nA = 0\nrho = 0.3\nbeta = [0.1, 10]\nN = 400\n"
    )
    said = cli("run", "s.toml", "--dry-run").out
    assert "would pay at 1 of 2 sampled points" in said and "for DCDC, beta = 10\n" in said
