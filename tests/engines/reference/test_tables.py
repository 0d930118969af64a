"""The reference against values that were computed apart from it, with 60 digits."""

import math

import numpy as np
import pytest
from helpers import reference

import rulespace as rs
from rulespace.engines.reference import chain, mean_field
from rulespace.engines.reference.graph import OnGraph
from rulespace.engines.reference.point import ExactPoint
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.registry import REGISTRY

SHARES = ["abundance", "spread", "p_majority", "mean_payoff", "equilibrium", "mode"]
PD, SD = [[3, 0], [5, 1]], [[0.8, 0.6], [1, 0]]


def rows(name, size):
    """Every row of a table. All but a few small ones are slow."""
    found, quick = [], 0
    for number, row in enumerate(reference(name)):
        quick += (small := size(row))
        marks = () if small and quick % 6 == 0 else pytest.mark.slow
        found.append(pytest.param(row, id=f"{name}-{number}", marks=marks))
    return found


def point_of(row):
    names = ["A", "beta", "margin", "w", "mu", "x0"]
    values = {name: float(row[name]) for name in names if row.get(name)}
    sides = (
        [row[s].split() for s in "CD"]
        if "C" in row
        else [[row[k] for k in s] for s in ("SR", "PT")]
    )
    return ExactPoint(REGISTRY.rule(row["rule"]), np.array(sides, dtype=float), values)


def assert_matches(found, row):
    for name in found.keys() & row.keys():
        if name in SHARES:
            assert found[name] == pytest.approx(float(row[name]), abs=1e-11), name
        elif name.endswith("_time"):
            assert found[name] == pytest.approx(float(row[name]), rel=1e-11, nan_ok=True), name
        elif row[name]:
            assert str(found[name]) == row[name], name


@pytest.mark.slow
@pytest.mark.parametrize(
    "row",
    [
        row
        for name in ("automata_finite", "other_rules", "more_rules")
        for row in rows(name, lambda row: int(row["N"]) <= 50)
    ],
)
def test_finite_populations(row):
    assert_matches(chain.solve(point_of(row), int(row["N"])), row)


@pytest.mark.parametrize("row", rows("automata_infinite", lambda row: True))
def test_infinite_populations(row):
    assert_matches(mean_field.solve(point_of(row)), row)


@pytest.mark.parametrize("row", rows("networks", lambda row: not set("6789") & set(row["edges"])))
def test_small_graphs(row):
    edges = [edge.replace(":", "-").split("-") for edge in row["edges"].split()]
    a, b = (np.array([int(edge[end]) for edge in edges]) for end in (0, 1))
    weights = [float(edge[2]) for edge in edges] if len(edges[0]) == 3 else None
    graph = rs.Graph.from_edges(max(*a, *b) + 1, a, b, weights)
    assert_matches(OnGraph(point_of(row), graph, Payoffs(row["payoffs"])).solve(), row)


EIGHT = " * ".join(f"(1 - sigmoid(beta * (A - {j}/10 - payoff)))" for j in range(8))
#: Formula, payoffs, parameters, N, and the abundance or the equilibrium.
HARD = [
    ("share_other / (1 + exp((payoff - payoff_other) / K))", SD, {"K": 0}, 11, 0.6853146853),
    ("share_other * max(0, tanh(beta * (payoff_other - payoff)))", PD, {"beta": 1}, None, 0),
    ("max(0, 1 - exp(-beta * (A - payoff)))", SD, {"A": 0.3, "beta": 1}, None, 0.5),
    (
        "1 - (1 - 0.5 * sigmoid(beta * (A - payoff)))**4",
        [[3, 2], [5, 1]],
        {"A": 0, "beta": 20},
        20,
        0.3508764766,
    ),
    (f"1 - {EIGHT}", [[0.9, -0.1], [1, 0]], {"A": -0.5, "beta": 50}, 25, 0.0066928509),
    ("share_other * peers >= k", SD, {"k": 1, "x0": 0.02}, 50, 0.4895634326),
    ("share_other > 1 - theta", SD, {"theta": 0.8, "x0": 0.3}, 11, 0.3313829787),
    ("share_other**beta / (share_other**beta + share_same**beta)", SD, {"beta": 0}, 11, 0.5),
]


@pytest.mark.parametrize(("formula", "matrix", "values", "N", "right"), HARD)
def test_formulas_that_floats_get_wrong(formula, matrix, values, N, right):
    point = ExactPoint(rs.Rule.from_formula("hard", formula), np.fliplr(matrix), values)
    found = chain.solve(point, N)["abundance"] if N else mean_field.solve(point)["equilibrium"]
    assert math.isclose(found, right, abs_tol=1e-10)
