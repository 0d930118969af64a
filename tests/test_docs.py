"""The docs' examples run, and give what the docs say."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import api_page
import pytest
from helpers import ROOT, has_slurm, queue, wait_for, write

import rulespace as rs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
INSTALL = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-deps"]
INSTALL += ["--no-build-isolation", "--target", "site"]


def with_site(*arguments):
    """Run the command line in a new process that sees the packages installed in ./site."""
    env = {**os.environ, "PYTHONPATH": str(Path("site").absolute())}
    command = [sys.executable, "-P", *arguments]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    names = {}
    for kind, option, body in re.findall(
        r"```(\w+) ?(\S*)\n(.*?)```", page.read_text("utf-8"), re.S
    ):
        if option.startswith("file="):
            write(option[5:], body)
        elif kind == "python":
            compile(body, page.name, "exec")
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(example, clear_globs=False).failed
            names = example.globs
        elif kind == "sh" and option != "long" and (not option or has_slurm()):
            for words in (shlex.split(line, comments=True) for line in body.splitlines()):
                if words == ["pip", "install", "."]:
                    subprocess.run([*INSTALL, "."], check=True)
                    Path("envy.py").unlink()  # from here on, only the installed copy can serve
                elif Path("site").exists():
                    assert re.search(r"envy +sometimes", with_site("-m", *words))
                elif words[0] == "rulespace":
                    cli(*words[1:])
            wait_for(lambda option=option: not option or not queue())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text("utf-8")):
        text = (page.parent / (target or page.name)).read_text("utf-8")
        headings = (heading.lower() for heading in re.findall(r"^#+ (.*)", text, re.M))
        assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], anchor


def test_the_api_page_is_what_the_docstrings_say():
    assert api_page.PATH.read_text("utf-8") == api_page.page(), "Run: python tests/api_page.py"
    errors = {name for name in rs.__all__ if name.endswith("Error")}
    assert {name.partition(".")[0] for name in api_page.NAMES} | errors == set(rs.__all__)
    assert all(f"`{name}`" in api_page.ERRORS for name in errors)


@pytest.mark.parametrize("name", [name for name in api_page.NAMES if "." not in name])
def test_a_docstring_has_every_argument_and_an_example(name):
    text, _, example = api_page.find(name).__doc__.partition(">>>")
    assert example
    assert [p.name for p in api_page.arguments(name) if not re.search(rf"\b{p.name}\b", text)] == []


def test_the_readme_shows_the_real_table(cli, automata):
    shown = re.search(r"```text\n(.*?)```", PAGES[0].read_text("utf-8"), re.S)[1]
    printed = cli("classify", automata).out
    rows = [line.split() for line in shown.splitlines() if re.match("[CD]{4}", line)]
    assert len(rows) == 16
    for words in rows:
        assert re.search("^" + " +".join(map(re.escape, words[:5])), printed, re.M), words


@pytest.mark.slow
def test_a_wheel_runs_outside_the_checkout():
    for folder in ("rulespace", "catalog", "studies"):
        shutil.copytree(ROOT / folder, f"source/{folder}")
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, "source")
    subprocess.run([*INSTALL, "./source"], check=True)
    shutil.rmtree("source")
    assert {
        path.name for path in Path("site").glob("*/") if path.is_dir() and "-" not in path.name
    } == {
        "bin",
        "rulespace",
        "rulespace_catalog",
    }
    where = with_site("-c", "import rulespace_catalog.studies as s; print(s.__file__)")
    assert Path(where).is_relative_to(Path("site").absolute())
    assert re.search(r"DCDC SDUC +sometimes", with_site("site/bin/rulespace", "run", "automata"))
    with_site("site/bin/rulespace", "report", "automata.zarr", "-o", "report.html")


def test_help_loads_no_heavy_library():
    code = (
        "import sys, rulespace.cli; print({'numpy', 'xarray', 'numba', 'dask'} & set(sys.modules))"
    )
    assert with_site("-c", code).strip() == "set()"
