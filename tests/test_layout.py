"""The check on the direction of imports."""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

from helpers import ROOT, needs, write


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
