"""The check on the direction of imports."""

import importlib.util
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from helpers import ROOT, needs, write
from packaging.requirements import Requirement


def test_a_backward_import_fails_the_check():
    needs("import-linter", importlib.util.find_spec("importlinter"))
    shutil.copytree(ROOT / "rulespace", "rulespace", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", ".")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    assert subprocess.run(command, capture_output=True).returncode == 0
    write("rulespace/model/backward.py", "def late():\n    import rulespace.store.format.root\n")
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "rulespace.model.backward" in done.stdout


def test_only_the_engines_ask_whether_a_population_is_well_mixed():
    package = ROOT / "rulespace"
    asking = {
        p.relative_to(package) for p in package.rglob("*.py") if "is_well_mixed" in p.read_text()
    }
    outside = {path.as_posix() for path in asking if path.parts[0] != "engines"}
    assert outside == {"model/populations/network.py"}


def test_an_intel_mac_is_held_to_the_last_wheels_that_it_has():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = [
        Requirement(r) for r in project["dependencies"] + project["optional-dependencies"]["test"]
    ]

    def allows(machine, name, version):
        mac = {"sys_platform": "darwin", "platform_machine": machine}
        applied = (r for r in needed if r.name == name and (not r.marker or r.marker.evaluate(mac)))
        return all(version in r.specifier for r in applied)

    for name, last, later in (("llvmlite", "0.45.1", "0.46"), ("numba", "0.62.1", "0.63")):
        assert allows("x86_64", name, last) and not allows("x86_64", name, later)
        assert allows("arm64", name, later)
