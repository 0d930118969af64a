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
