"""What several test files share."""

import csv
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from rulespace.engines.chain.engine import Chain
from rulespace.engines.mean_field.automata import batch as mean_field_automata
from rulespace.engines.mean_field.engine import MeanField
from rulespace.engines.points import Points
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.well_mixed.engine import WellMixedEngine
from rulespace.model.registry import REGISTRY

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


def engine_for(N):
    return (Chain if N else MeanField)(Simulation())


def solve_general(rule, points, N, outputs):
    return engine_for(N).solve_plain(rule, points, N, outputs)


class PlainPathAnswered(AssertionError):
    pass


@contextmanager
def kernels_answer(all_but=0):
    """Fail if the well-mixed kernels hand more than so many points to the plain path."""
    handed = []

    def counted(function, place):
        return lambda *given: handed.append(len(given[place])) or function(*given)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(WellMixedEngine, "solve_plain", counted(WellMixedEngine.solve_plain, 2))
        patch.setattr(mean_field_automata, "mean_field", counted(mean_field_automata.mean_field, 1))
        yield
    if sum(handed) > all_but:
        raise PlainPathAnswered(f"at {sum(handed)} points")


def solve_traced(rules, points, N, outputs, all_but=0):
    with kernels_answer(all_but):
        return engine_for(N).solve_traced(rules, points, N, outputs)


def plain(rule, points, N, all_but=None):
    return solve_general(REGISTRY.rule(rule), points, N, FINITE if N else INFINITE)


def traced(rule, points, N, all_but=0):
    """From a rule's generated kernels, which must answer at all but so many points."""
    (found,) = solve_traced([REGISTRY.rule(rule)], points, N, FINITE if N else INFINITE, all_but)
    return found


def compiled(rule, points, N, all_but=0):
    """From the automata's own kernels, which must answer at all but so many points."""
    outputs = FINITE if N else INFINITE
    with kernels_answer(all_but):
        (found,) = engine_for(N).solve_automata([REGISTRY.rule(rule)], points, N, outputs)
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


SMALL_STUDY = """
title = "A small study"
rules = ["SDUC", "CDCD", "CCDD", "fermi"]
game = "donation"
[axes]
A = { start = 0, stop = 1, num = 7 }
rho = { start = 0.1, stop = 0.9, num = 21 }
beta = [0.5, 20, "inf"]
N = [5, 1e8]
"""
#: Takes a second or two, so that a test can stop it midway.
LONG_STUDY = """
rules = "automata"
game = "donation"
[axes]
A = { start = -1, stop = 2, num = 60 }
rho = { start = 0.1, stop = 0.9, num = 10 }
beta = { start = 0.1, stop = 100, num = 16, log = true }
N = [10, 1e6, 2e6, 3e6]
"""
#: An untraced rule whose helpers pickle would send by name. C leaves three times as often as D.
BY_NAME_PLUGIN = """
import functools, os
import numpy as np
from scipy.special import erf, expit
import rulespace as rs

FOLDER = os.getcwd()

@functools.cache
def leave(cooperates):
    return 0.6 if cooperates else 0.2

one = np.vectorize(lambda x: 1.0, otypes=[float])

def rule(me, A):
    if np.size(me.payoff) > 25000:  # no sample is so large
        open(f"{FOLDER}/solved-by-{os.getpid()}", "w").close()
    return leave(me.cooperates) * expit(erf(0 * np.asarray(A))) * one(A)

PLUGIN = rs.Rule("mine", rule)
"""
BY_NAME_STUDY = """
rules = "mine"
game = "donation"
outputs = ["abundance"]
[axes]
A = { start = 0, stop = 1, num = 40 }
rho = 0.2
N = 30000
"""


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    return path


def contents(folder):
    """Every finished file under a folder, by name."""
    files = (p for p in Path(folder).rglob("*") if p.is_file() and p.suffix != ".partial")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def records(store):
    """The files that mark a store's finished blocks."""
    return sorted(Path(store).glob("progress/*/c.*"))


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def needs(what, present):
    """Skip a test whose service is missing. CI has them all, so there it fails instead."""
    if not present:
        (pytest.fail if os.environ.get("RULESPACE_ALL_TESTS") else pytest.skip)(f"needs {what}")


def has_slurm():
    """Only the throwaway cluster will do: a test must never submit to somebody's real queue."""
    config = Path(os.environ.get("SLURM_CONF", "/none"))
    return config.is_file() and "ClusterName=local\n" in config.read_text()


def queue():
    return subprocess.run(["squeue", "-h"], capture_output=True, text=True, check=True).stdout


def edges_as_text(graph):
    """A Graph's edges as in "a-b b-c:2.5", sorted."""
    a, b, weights = graph.edge_list()
    names = graph.names or [str(k) for k in range(graph.nodes)]
    found = (
        "-".join(sorted([names[i], names[j]])) + (f":{w:g}" if w != 1 else "")
        for i, j, w in zip(a, b, [1] * len(a) if weights is None else weights, strict=True)
    )
    return " ".join(sorted(found))
