"""The kernels' cache must never be a reason to fail."""

import os
import subprocess
import sys
from pathlib import Path

from helpers import write

# From 1 of 2, each Fermi update fixates with chance 1/2: 2 updates, or 1 generation. The first
# kernel is generated from a graph, and the second is numba's.
CODE = """
import rulespace as rs
fermi = rs.solve("fermi", "donation", rho=0, beta=0, N=2, outputs=["settling_time"])
coin = rs.solve("SDUC", "donation", A=0, rho=0, beta=0, N=2, outputs=["abundance"])
print(float(fermi.settling_time), 2 * float(coin.abundance))
"""


def succeed(cache, count=1, **more):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(Path(cache).absolute()), **more}
    children = [
        subprocess.Popen([sys.executable, "-c", CODE], env=env, stdout=subprocess.PIPE)
        for _ in range(count)
    ]
    printed = [round(float(n), 9) for child in children for n in child.communicate()[0].split()]
    return printed == [1.0] * 2 * count


def test_processes_compile_at_once_and_survive_a_damaged_cache():
    assert succeed("cache", 2)
    codes = [*Path("cache").rglob("*.nbc"), *Path("cache").rglob("*.kernel")]
    assert {code.suffix for code in codes} == {".nbc", ".kernel"}
    times = [code.stat().st_mtime_ns for code in codes]
    assert succeed("cache")
    assert [code.stat().st_mtime_ns for code in codes] == times
    for code in codes:
        data = code.read_bytes()
        code.write_bytes(data[:200] + b"\xcc" * (len(data) - 400) + data[-200:])
    assert succeed("cache")
    assert not any(b"\xcc" * 100 in code.read_bytes() for code in codes)


def test_no_cache_can_be_written():
    assert succeed(write("a-file", ""))


def test_the_compiler_can_be_switched_off():
    assert succeed("cache", NUMBA_DISABLE_JIT="1")
    assert not Path("cache").exists()
