"""What several test files share."""

import csv
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np

from rulespace.model.registry import REGISTRY
from rulespace.solve.compiled.automata import solve_automata
from rulespace.solve.points import solve_general
from rulespace.solve.population import Points

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
CODES = ["".join(letters) for letters in product("CD", repeat=4)]
FINITE = ["abundance", "spread", "mode", "p_majority", "unique"]
INFINITE = ["equilibrium", "n_stable"]
COMMAND = [sys.executable, "-m", "rulespace"]


def reference(name):
    with (DATA / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def matrix_points(R, S, T, P, A, beta, x0=0.5, mu=0.0):
    columns = np.broadcast_arrays(
        *(np.atleast_1d(np.float64(v)) for v in (R, S, T, P, A, beta, x0, mu))
    )
    R, S, T, P, A, beta, x0, mu = (column.copy() for column in columns)
    table = np.array([np.c_[S, R], np.c_[P, T]])
    return Points(table, {"A": A, "beta": beta, "x0": x0, "mu": mu})


def plain(rule, points, N):
    return solve_general(REGISTRY.rule(rule), points, N, FINITE if N else INFINITE)


def compiled(rule, points, N):
    (found,) = solve_automata([REGISTRY.rule(rule)], points, N)
    return {name: np.broadcast_to(values, len(points)) for name, values in found.items()}


def command(*arguments, **options):
    """Run the command line as a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def assert_same_bits(a, b):
    assert set(a.data_vars) == set(b.data_vars)
    for name in a.data_vars:
        assert a[name].dims == b[name].dims
        assert a[name].values.tobytes() == b[name].values.tobytes(), name
