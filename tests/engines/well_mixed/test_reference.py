"""Every row of the 60-digit reference tables, through every path that serves it."""

import numpy as np
import pytest
from helpers import (
    FINITE,
    compiled,
    matrix_points,
    plain,
    reference,
    solve_general,
    solve_traced,
    traced,
)

import rulespace as rs
from rulespace.engines.points import Points
from rulespace.model.registry import REGISTRY


def point(row):
    return matrix_points(*(row[key] for key in ("R", "S", "T", "P", "A", "beta", "x0")))


def check_finite(found, row):
    N = int(row["N"])
    for name in ("abundance", "spread", "p_majority"):
        assert found[name][0] == pytest.approx(float(row[name]), abs=1e-9), name
    assert found["mode"][0] == round(float(row["mode"]) * N) / N
    assert found["unique"][0] == (row["unique"] == "True")


@pytest.mark.parametrize("path", [plain, traced, compiled])
@pytest.mark.parametrize("row", reference("automata_finite"))
def test_finite_automata(row, path):
    check_finite(path(row["rule"], point(row), int(row["N"])), row)


@pytest.mark.parametrize("path", [plain, traced, compiled])
@pytest.mark.parametrize("row", reference("automata_infinite"))
def test_infinite_automata(row, path):
    found = path(row["rule"], point(row), None)
    assert found["equilibrium"][0] == pytest.approx(float(row["equilibrium"]), abs=1e-9)
    if row["n_stable"]:
        assert found["n_stable"][0] == int(row["n_stable"])


def generated(rule, points, N, outputs):
    return solve_traced([rule], points, N, outputs)[0]


@pytest.mark.parametrize("solve", [solve_general, generated])
@pytest.mark.parametrize("row", reference("other_rules"))
def test_other_rules(row, solve):
    table = np.array([[row[strategy].split()] for strategy in "CD"], dtype=float)
    points = Points(table, {k: np.array([float(row[k])]) for k in ("A", "beta", "mu", "x0")})
    N = int(row["N"])
    found = solve(REGISTRY.rule(row["rule"]), points, N, [*FINITE, "settling_time"])
    check_finite(found, row)
    for name in ("abundance", "settling_time"):
        assert found[name][0] == pytest.approx(float(row[name]), rel=1e-6, abs=0), name
    if table.shape[2] == 2 and row["rule"].isupper():
        check_finite(compiled(row["rule"], points, N), row)


def through_the_api(rule, points, N, outputs):
    names = ["x0", "mu", *(parameter.name for parameter in rule.parameters)]
    (S, R), (P, T) = points.table[:, 0]
    values = {name: points.values[name][0] for name in names}
    found = rs.solve(rule, [[R, S], [T, P]], N=N, outputs=outputs, **values)
    return {name: found[name].values[None] for name in outputs}


@pytest.mark.parametrize("solve", [solve_general, generated, through_the_api])
@pytest.mark.parametrize("row", reference("more_rules"))
def test_more_rules_and_measures(row, solve):
    more = {k: np.array([float(row[k])]) for k in ("margin", "w", "mu")}
    points = Points(point(row).table, {**point(row).values, **more})
    outputs = [*FINITE, "mean_payoff", "fixation_time"]
    found = solve(REGISTRY.rule(row["rule"]), points, int(row["N"]), outputs)
    check_finite(found, row)
    assert found["mean_payoff"][0] == pytest.approx(float(row["mean_payoff"]), rel=0, abs=1e-9)
    for name in ("abundance", "fixation_time"):
        expected = pytest.approx(float(row[name]), rel=1e-6, abs=1e-300, nan_ok=True)
        assert found[name][0] == expected, name


@pytest.mark.parametrize("N", [2, 10, 1000])
def test_a_neutral_mutant_fixes_in_n_minus_one_generations(N):
    found = rs.solve("moran", "donation", rho=0.3, beta=0, N=N, x0=1 / N, outputs=["fixation_time"])
    assert found["fixation_time"] == pytest.approx(N - 1, rel=1e-10)
