"""The check on the direction of imports, and what is installed."""

import importlib.util
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from helpers import ROOT, needs, write


def test_a_backward_import_fails_the_check():
    needs("import-linter", importlib.util.find_spec("importlinter"))
    shutil.copytree(ROOT / "rulespace", "rulespace", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", ".")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    assert subprocess.run(command, capture_output=True).returncode == 0
    write("rulespace/model/backward.py", "def late():\n    import rulespace.store.root\n")
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "rulespace.model.backward" in done.stdout


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    for path in (ROOT / "rulespace").rglob("__init__.py"):
        assert ".".join(path.parent.relative_to(ROOT).parts) in listed
