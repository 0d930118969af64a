"""The kernels' cache must never be a reason to fail, or to run the wrong code."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import write

from rulespace.compiler.codegen import cache
from rulespace.compiler.codegen.arguments import Float
from rulespace.compiler.codegen.kernel import kernel

WRITTEN = []


@kernel
def scaled(code, x: Float, *, factor) -> Float:
    WRITTEN.append(factor)
    return x * factor


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cache").absolute()))
    monkeypatch.setattr(cache, "_LOADED", {})
    WRITTEN.clear()


def as_a_new_process(factor=3):
    cache._LOADED.clear()
    return scaled.run(x=2, factor=factor)


def files():
    return sorted(Path("cache").rglob("*.kernel"))


def test_a_kernel_is_written_once_for_each_constant():
    assert [as_a_new_process(factor) for factor in (3, 5, 3, 5)] == [6, 10, 6, 10]
    assert WRITTEN == [3, 5] and len(files()) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:100] + b"\xcc" * (len(data) - 100),
        lambda data: data[:-1] + bytes([data[-1] ^ 1]),
    ],
    ids=["empty", "cut", "overwritten", "one bit"],
)
def test_a_damaged_file_is_replaced(damage):
    as_a_new_process()
    (path,) = files()
    good = path.read_bytes()
    path.write_bytes(damage(good))
    assert as_a_new_process() == 6
    assert WRITTEN == [3, 3] and path.read_bytes() == good


def test_a_sound_file_under_another_name_is_not_run():
    as_a_new_process(3), as_a_new_process(5)
    one, other = files()
    one.write_bytes(other.read_bytes())
    assert (as_a_new_process(3), as_a_new_process(5)) == (6, 10)


def test_no_folder_can_be_written(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(write("a-file", "")))
    assert as_a_new_process() == as_a_new_process() == 6
    assert WRITTEN == [3, 3]


def test_the_file_system_has_no_locks(monkeypatch):
    def refuse(*arguments, **options):
        raise NotImplementedError

    monkeypatch.setattr("filelock.FileLock", refuse)
    assert as_a_new_process() == as_a_new_process() == 6
    assert WRITTEN == [3]


def test_threads_share_one_compilation():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda x: scaled.run(x=x, factor=3), range(8))) == [*range(0, 24, 3)]
    assert WRITTEN == [3]


SLOW_TO_WRITE = """
import time
from rulespace.compiler.codegen.arguments import Int
from rulespace.compiler.codegen.kernel import kernel

@kernel
def answer(code) -> Int:
    print("written")
    time.sleep(0.5)
    return 42

print("ready", flush=True)
input()
print(answer.run())
"""


def test_processes_share_one_compilation():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    children = [subprocess.Popen([sys.executable, "-c", SLOW_TO_WRITE], **pipes) for _ in range(3)]
    assert [child.stdout.readline() for child in children] == ["ready\n"] * 3
    for child in children:
        print(file=child.stdin, flush=True)
    printed = sorted(child.communicate()[0].split() for child in children)
    assert printed == [["42"], ["42"], ["written", "42"]]


EVERY_SOLVER = """
import sys
import rulespace as rs
point = {"A": 0, "rho": 0, "beta": 0, "N": 4}
# At beta = 0 every switch has chance 1/2, so each solver should find an even split.
found = rs.solve("SDUC", "donation", outputs=["abundance", "equilibrium", "settling_time"], **point)
ring = rs.solve("SDUC", "donation", network="ring", degree=2, **point)
run = rs.simulate("SDUC", "donation", generations=5000, **point)
shares = found.abundance, found.equilibrium, ring.abundance, run.x.mean()
print(*(round(float(x), 1) for x in shares))
print("numba" in sys.modules)
"""


@pytest.mark.parametrize("switch", [pytest.param("0", marks=pytest.mark.slow), "1"])
def test_the_compiler_can_be_switched_off(switch):
    env = {**os.environ, "NUMBA_DISABLE_JIT": switch}
    done = subprocess.run([sys.executable, "-c", EVERY_SOLVER], env=env, capture_output=True)
    assert done.stdout.split() == [b"0.5"] * 4 + [b"False"], done.stderr
    assert Path("cache").exists() == (switch == "0")


@pytest.mark.slow
def test_numbas_config_file_has_no_say():
    Path(".numba_config.yaml").write_text("disable_jit: 1\n")
    code = """
import sys, rulespace as rs
networks = {"mixed": "well-mixed", "ring": "ring"}
axes = dict(A=0.5, rho=0.2, beta=0, N=[5, 30], degree=2, simulation={"generations": 200})
found = rs.sweep("SDUC", "donation", network=networks, **axes)["abundance"]
assert abs(found - 0.5).max() < 0.1 and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
