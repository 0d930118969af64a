"""Every row of the 60-digit reference tables, through both code paths."""

import numpy as np
import pytest
from helpers import FINITE, compiled, matrix_points, plain, reference

from rulespace.model.registry import REGISTRY
from rulespace.solvers.mixed.dispatch import solve_general
from rulespace.solvers.points import Points


def point(row):
    return matrix_points(*(row[key] for key in ("R", "S", "T", "P", "A", "beta", "x0")))


def check_finite(found, row):
    N = int(row["N"])
    for name in ("abundance", "spread", "p_majority"):
        assert found[name][0] == pytest.approx(float(row[name]), abs=1e-9), name
    assert found["mode"][0] == round(float(row["mode"]) * N) / N
    assert found["unique"][0] == (row["unique"] == "True")


@pytest.mark.parametrize("path", [plain, compiled])
@pytest.mark.parametrize("row", reference("automata_finite"))
def test_finite_automata(row, path):
    check_finite(path(row["rule"], point(row), int(row["N"])), row)


@pytest.mark.parametrize("path", [plain, compiled])
@pytest.mark.parametrize("row", reference("automata_infinite"))
def test_infinite_automata(row, path):
    found = path(row["rule"], point(row), None)
    assert found["equilibrium"][0] == pytest.approx(float(row["equilibrium"]), abs=1e-9)
    if row["n_stable"]:
        assert found["n_stable"][0] == int(row["n_stable"])


@pytest.mark.parametrize("row", reference("other_rules"))
def test_other_rules(row):
    table = np.array([[row[strategy].split()] for strategy in "CD"], dtype=float)
    points = Points(table, {k: np.array([float(row[k])]) for k in ("A", "beta", "mu", "x0")})
    N = int(row["N"])
    found = solve_general(REGISTRY.rule(row["rule"]), points, N, [*FINITE, "settling_time"])
    check_finite(found, row)
    for name in ("abundance", "settling_time"):
        assert found[name][0] == pytest.approx(float(row[name]), rel=1e-6, abs=0), name
    if table.shape[2] == 2 and row["rule"].isupper():
        check_finite(compiled(row["rule"], points, N), row)
