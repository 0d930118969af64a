"""Every plugin example of the docs runs on a dask cluster, and under SLURM."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from distributed import Client
from helpers import ROOT, assert_same_bits, command, queue, wait_for, write

import rulespace as rs
from rulespace.running import execute

pytestmark = pytest.mark.slow

PAGES = [page for page in sorted((ROOT / "docs").glob("*.md")) if page.name != "api.md"]
BLOCK = re.compile(r"```(\w+) ?(\S*)\n(.*?)```", re.S)
MAKES_A_PLUGIN = re.compile(r"rs\.(Rule|RuleSpace|Game|Network|register)\b")


@pytest.fixture(params=["cluster", "slurm_cluster"])
def any_cluster(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def files():
    """The files of the page on plugins: envy.py, envy.toml and the package's pyproject.toml."""
    for _, option, body in BLOCK.findall((ROOT / "docs/plugins.md").read_text("utf-8")):
        if option.startswith("file="):
            write(option.removeprefix("file="), body)


def assert_right(store):
    """The store has what envy.toml gives in a process of its own, with no cluster."""
    done = command("run", "envy.toml", "--plugin", "envy.py", "-o", "here.zarr")
    assert done.returncode == 0, done.stderr
    assert_same_bits(rs.open(store), rs.open("here.zarr"))


def test_the_plugin_file_and_the_examples_in_python(any_cluster, files, monkeypatch):
    with Client(any_cluster) as client:
        client.wait_for_workers(2)
        address = any_cluster.scheduler_address
        done = command("run", "envy.toml", "--plugin", "envy.py", "--scheduler", address)
        assert done.returncode == 0, done.stderr
        assert_right("envy.zarr")

        # One example imports envy.py as a module, which the workers must then have too.
        monkeypatch.syspath_prepend(folder := str(Path.cwd()))
        client.run(lambda: sys.path.append(folder))
        monkeypatch.setattr(execute, "run_on_threads", None)  # nothing may be solved here
        names = {"rs": rs, "np": np, "nx": nx}
        for page in PAGES:
            for kind, _, body in BLOCK.findall(page.read_text("utf-8")):
                if kind == "pycon" and MAKES_A_PLUGIN.search(body):
                    example = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
                    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
                    assert not runner.run(example, clear_globs=False).failed, page.name
                    names = example.globs
        # Its example only finds the rest points: 0, 1/2 and 1.
        found = rs.sweep("fermi", names["unanimity"], d=3, c=0.25, beta=1, x0=[0.4, 0.6])
        assert found["equilibrium"].values.tolist() == [[0, 1]]
    del sys.modules["envy"]


def test_the_plugin_file_and_the_package_in_batch_jobs(slurm, files):
    submit = ["submit", "envy.toml", "--parts", 2, "--cores", 1]
    done = command(*submit, "--plugin", "envy.py", "-o", "file.zarr")
    assert done.returncode == 0, done.stderr
    install = ["install", "-q", "--no-index", "--no-deps", "--no-build-isolation"]
    for name in ("envy.py", "pyproject.toml"):
        write(f"package/{name}", Path(name).read_text())
    pip = [sys.executable, "-m", "pip"]
    subprocess.run([*pip, *install, "--target", "site", "./package"], check=True)
    env = {**os.environ, "PYTHONPATH": str(Path("site").absolute())}
    done = command(*submit, "-o", "package.zarr", env=env)
    assert done.returncode == 0, done.stderr
    wait_for(lambda: not queue(), 600)
    assert_right("file.zarr"), assert_right("package.zarr")
