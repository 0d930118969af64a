"""The kernels' cache must never be a reason to fail."""

import os
import subprocess
import sys
from pathlib import Path

from helpers import write

CODE = """
import rulespace as rs
found = rs.solve("fermi", "donation", rho=0, beta=0, N=2, outputs=["settling_time"])
print(float(found.settling_time))
"""  # from 1 of 2, each update fixates with chance 1/2: 2 updates, 1 generation


def succeed(cache, count=1):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(Path(cache).absolute())}
    children = [
        subprocess.Popen([sys.executable, "-c", CODE], env=env, stdout=subprocess.PIPE)
        for _ in range(count)
    ]
    return [round(float(child.communicate()[0]), 9) for child in children] == [1.0] * count


def test_processes_compile_at_once_and_survive_a_torn_cache():
    assert succeed("cache", 3)
    (code,) = Path("cache").rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:100])
    assert succeed("cache")
    assert code.stat().st_size > 100


def test_no_cache_can_be_written():
    assert succeed(write("a-file", ""))
