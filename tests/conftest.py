import gc
import os
import signal
import tempfile
from pathlib import Path

import hypothesis
import pytest

import rulespace as rs
from rulespace.cli import execute
from rulespace.engines.choice import ENGINES, add_engine
from rulespace.engines.variables import VARIABLES
from rulespace.model.registry import REGISTRY

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60
)
hypothesis.settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each full collection would search the modules and the thousands of tests


def pytest_collection_modifyitems(config, items):
    """Leave the slow tests to CI, unless `-m` chooses the tests."""
    if not (os.environ.get("RULESPACE_ALL_TESTS") or config.option.markexpr):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture
def tmp_path(tmp_path_factory):
    """pytest's own numbers its folders, and so lists thousands of them for each test."""
    return Path(tempfile.mkdtemp(dir=tmp_path_factory.getbasetemp()))


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test runs in its own folder, and what it registers is forgotten."""
    monkeypatch.chdir(tmp_path)
    # A shell's background job ignores Ctrl-C, and importing dask_jobqueue makes it exit instead.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    REGISTRY.load()
    monkeypatch.setattr(REGISTRY, "_entries", dict(REGISTRY._entries))
    monkeypatch.setattr(REGISTRY, "_sources", dict(REGISTRY._sources))


@pytest.fixture
def cli(capsys):
    """Run a command in this process, expecting an exit code. Gives stdout and stderr."""

    def run(*arguments, code=0):
        capsys.readouterr()
        found = execute(list(map(str, arguments)))
        output = capsys.readouterr()
        assert found == code, output.err
        return output

    return run


@pytest.fixture(scope="session")
def automata(tmp_path_factory):
    """The store of the bundled study. Tests must not change it."""
    path = tmp_path_factory.mktemp("bundled") / "automata.zarr"
    rs.run("automata", path)
    return path


@pytest.fixture(scope="session")
def on_networks():
    """Four rules, solved well mixed and simulated on two graphs. Tests must not change it."""
    return rs.sweep(
        ["SDUC", "CDCD", "DDCC", "CCCD"],
        "donation",
        network={"mixed": "well-mixed", "lattice": "lattice", "ring": "ring"},
        A=[-0.5, 0, 0.45, 0.9, 1.4],
        rho=[0.1, 0.4],
        beta=2,
        N=36,
        degree=2,
        outputs=["abundance", "mean_payoff", "unique"],
        simulation={"burn_in": 150, "generations": 150},
        progress=False,
    )


@pytest.fixture
def toy():
    """The engine of toy_engine.py, for one test."""
    add_engine("toy_engine")
    yield
    for variable in ENGINES.pop().outputs:
        del VARIABLES[variable.name]


@pytest.fixture(scope="module")
def cluster():
    """A dask cluster of two worker processes, on loopback."""
    from distributed import LocalCluster

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as running:
        yield running
