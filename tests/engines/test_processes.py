"""Schedules, birth-death and fixation where they are exact: the reference table, and theory."""

import json

import networkx as nx
import pytest
from helpers import reference

import rulespace as rs

NUMBERS = ["abundance", "spread", "p_majority", "mean_payoff"]
FIXATION = ["fixation_probability", "fixation_time"]


def arguments_of(row):
    graph = nx.DiGraph() if row["directed"] == "True" else nx.Graph()
    for edge in row["edges"].split():
        ends, _, weight = edge.partition(":")
        graph.add_edge(*ends.split("-"), weight=float(weight or 1))
    own = {"imitate-best": [], "proportional": ["span"], "DCDC": ["A", "beta"]}
    own["CDDC"] = own["DCDC"]
    names = [*own.get(row["rule"], ["beta"]), "mu", "x0", "synchrony", *(["r"] if row["r"] else [])]
    return {
        "rule": row["rule"],
        "game": row["game"] if row["r"] else json.loads(row["game"]),
        "network": {"graph": graph, "directed": True} if graph.is_directed() else graph,
        "payoffs": row["payoffs"],
        **{name: float(row[name]) for name in names},
    }


@pytest.mark.parametrize("path", ["compiled", "plain"])
@pytest.mark.parametrize(
    "row", reference("processes"), ids=lambda row: "{rule}-{payoffs}-{directed}".format(**row)
)
def test_the_reference_table(row, path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", str(int(path == "plain")))
    found = rs.solve(**arguments_of(row), outputs=[*NUMBERS, "unique", *FIXATION])
    for name in NUMBERS:
        assert found[name].item() == pytest.approx(float(row[name]), abs=1e-9), name
    assert found["unique"].item() == (row["unique"] == "True")
    if row["fixation_time"]:
        assert found["fixation_time"].item() == pytest.approx(float(row["fixation_time"]), rel=1e-8)
        assert found["fixation_probability"].item() == pytest.approx(float(row["abundance"]), 1e-8)
    assert found["fixation_probability_error"] == found["fixation_time_error"] == 0
    assert found["unfinished"] == 0
