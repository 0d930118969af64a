"""Rules that cannot be traced run in helper processes, with the same bits."""

import gc
import os
import subprocess
import sys
import threading
import weakref
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import BY_NAME_PLUGIN, BY_NAME_STUDY, assert_same_bits, write

import rulespace as rs
from rulespace.compiler.tracing.trace import trace
from rulespace.running.executors import processes

AXES = {"A": np.linspace(0, 1, 12), "rho": 0.2, "N": 30000, "outputs": ["abundance", "spread"]}
SCRIPT = """
import os, numpy as np, rulespace as rs
from rulespace.running.executors import processes
processes.START_SECONDS = 0
print("the script ran")

def table(me, A):
    open(f"solved-by-{os.getpid()}", "w").close() if np.size(me.payoff) > 25000 else None
    return np.interp(np.asarray(me.payoff - A), [-1, 1], [0.9, 0.1])

axes = dict(A=np.linspace(0, 1, 40), rho=0.2, N=30000, outputs=["abundance"])
two, one = (rs.sweep(rs.Rule("t", table), "donation", workers=n, **axes) for n in (2, 1))
assert two.abundance.values.tobytes() == one.abundance.values.tobytes()
"""


@pytest.fixture
def eager(monkeypatch):
    """Any work repays a helper."""
    monkeypatch.setattr(processes, "START_SECONDS", 0)


def table(me, A):
    return np.interp(np.asarray(me.payoff - A), [-1, 1], [0.9, 0.1])


@pytest.mark.slow
def test_a_script_without_a_guard_beside_a_stray_module():
    write("numpy.py", "raise SystemExit('the stray file')")
    script = write("scripts/s.py", SCRIPT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout) == (0, "the script ran\n"), done.stderr
    solvers = [int(path.name.split("-")[-1]) for path in Path().glob("solved-by-*")]
    assert len(solvers) == 2 and not any(map(psutil.pid_exists, solvers))


@pytest.mark.slow
def test_a_plugin_file_that_imports_a_ufunc_reaches_the_helpers():
    write("p.py", BY_NAME_PLUGIN), write("s.toml", BY_NAME_STUDY)
    code = "import rulespace.cli as cli, rulespace.running.executors.processes as processes\n"
    code += "import sys; processes.START_SECONDS = 0; assert 'scipy.special' not in sys.modules\n"
    arguments = ["run", "s.toml", "--plugin", "p.py", "--workers", "2"]
    done = subprocess.run(
        [sys.executable, "-c", code + "cli.main()", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0 and "one process" not in done.stderr, done.stderr
    assert len(list(Path().glob("solved-by-*"))) == 2
    np.testing.assert_allclose(rs.open("s.zarr")["abundance"], 0.25, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*failed:RuntimeWarning")
@pytest.mark.parametrize("fails", [False, True])
def test_an_untraced_rules_arrays_are_freed_without_the_collector(fails):
    arrays = []

    def watched(me, A):
        if isinstance(me.payoff, np.ndarray) and me.payoff.size > 25000:
            arrays.append(weakref.ref(me.payoff))
            assert not (fails and (A == 1).any())
        return table(me, A)

    gc.disable()
    try:
        rs.sweep(rs.Rule("t", watched), "donation", workers=1, keep_going=True, **AXES)
        assert arrays and not any(array() is not None for array in arrays)
    finally:
        gc.enable()


def test_a_failed_trace_keeps_none_of_its_callers_arrays():
    def caller():
        array = np.zeros(1)
        assert trace(rs.Rule("t", table)).written is None
        return weakref.ref(array)

    gc.disable()
    try:
        assert caller()() is None
    finally:
        gc.enable()


def test_a_little_work_starts_no_helper(monkeypatch):
    monkeypatch.setattr(processes, "START_SECONDS", 100)
    monkeypatch.setattr(processes, "_Helper", None)
    assert rs.sweep(rs.Rule("t", table), "donation", workers=2, **AXES)["abundance"].notnull().all()


def test_a_rule_that_cannot_be_pickled(eager, caplog):
    lock = threading.Lock()

    def locked(me, A):
        with lock:
            return table(me, A)

    found = rs.sweep(rs.Rule("t", locked), "donation", workers=2, **AXES)
    assert "share one process" in caplog.text
    assert_same_bits(found, rs.sweep(rs.Rule("t", table), "donation", workers=1, **AXES))


def test_a_rule_that_answers_otherwise_in_a_fresh_process(eager, monkeypatch, caplog):
    text = "import numpy as np\nLEAVE = 0.1\n"
    text += "def rule(me, A): return (LEAVE if me.cooperates else 0.1) + 0 * np.asarray(A)"
    monkeypatch.syspath_prepend(write("own/tuned.py", text).parent.absolute())
    tuned = __import__("tuned")
    tuned.LEAVE = 0.3
    found = rs.sweep(rs.Rule("t", tuned.rule), "donation", workers=2, **AXES)
    del sys.modules["tuned"]
    np.testing.assert_allclose(found["abundance"], 0.25, rtol=1e-9)
    assert "has changed" in caplog.text


def test_a_helper_that_dies_is_a_clear_error(eager):
    here = os.getpid()

    def crashes(me, A):
        if os.getpid() != here and np.size(me.payoff) > 25000:  # in a block, not a sample
            os._exit(9)
        return 0.5 + 0 * np.asarray(A)

    with pytest.raises(rs.RulespaceError, match="helper process ended with code 9"):
        rs.sweep(rs.Rule("t", crashes), "donation", workers=2, **AXES)
