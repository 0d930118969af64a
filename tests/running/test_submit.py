"""The job script that `submit` writes. test_slurm.py gives such scripts to a real SLURM."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from helpers import SMALL_STUDY, contents, write

import rulespace as rs


@pytest.fixture
def options(cli):
    """The #SBATCH lines for these flags."""

    def lines(*flags, study=SMALL_STUDY):
        script = cli("submit", write("s.toml", study), "--parts", 3, "--print", *flags).out
        return re.findall(r"^#SBATCH (.*)", script, re.MULTILINE)

    return lines


@pytest.mark.parametrize(
    ("directive", "replaced"),
    [
        ("--mem-per-cpu=2G", ["--mem"]),
        ("--mem-per-c 2G", ["--mem"]),
        ("--mem-per-gpu=2G", ["--mem"]),
        ("--array=1-3%2", ["--array"]),
        ("-a 1-3%2", ["--array"]),
        ("-t30 -J mine", ["--job-name", "--time"]),
        ("--output=x.log", ["--output"]),
        ("--open-mode=truncate", ["--open-mode"]),
        ("--time-min=5", []),
        ("--mem-bind=local", []),
        ("--comment='--mem is ours'", []),
    ],
)
def test_a_directive_replaces_our_option(options, directive, replaced):
    kept = [line for line in options() if line.partition("=")[0] not in replaced]
    assert options(f"--directive={directive}") == [*kept, directive]
    assert len(kept) == 7 - len(replaced)


def test_the_workers_follow_a_directive(cli):
    script = cli("submit", "automata", "--print", "--directive=-c4").out
    assert script.endswith("--workers 4\n") and "--cpus-per-task" not in script


def test_at_once(cli):
    submit = ("submit", "automata", "--parts", 3, "--print")
    assert re.findall("--array.*", cli(*submit, "--at-once", 2).out) == ["--array=1-3%2"]
    assert "--at-once" in cli(*submit, "--at-once", 2, "--directive=--array=1-3", code=2).err
    assert "which are 1 to 3" in cli(*submit, "--directive=--array=0-2", code=2).err
    assert "leaves out 1 of" in cli(*submit, "--directive=--array=1-3:2").err


def test_the_default_memory_follows_the_study(options):
    def megabytes(study, *flags):
        (line,) = (line for line in options(*flags, study=study) if line.startswith("--mem"))
        return int(line.removeprefix("--mem=").removesuffix("M"))

    study = 'rules = "fermi"\ngame = "donation"\n{}\n[axes]\nrho = [0.1, 0.2]\nbeta = 1\nN = {}'
    timed = 'outputs = ["settling_time"]'  # which needs the whole chain
    small, large = (megabytes(study.format(timed, N)) for N in (100, 10**7))
    assert megabytes(study.format("", 10**12)) < small + 100
    assert 1000 <= small <= 2500 and large > small + 800
    assert megabytes(study.format(timed, 10**7), "--cores", 2) > large + 800
    # 25 million edges, twice over, at 4 bytes each
    assert megabytes(study.format('network = "complete"', 7000)) > small + 200


def test_print_names_the_variables_that_would_override_the_script(cli, monkeypatch):
    for name in ("TIMELIMIT", "MEM_PER_CPU", "ARRAY_INX", "ACCOUNT", "QOS"):
        monkeypatch.setenv(f"SBATCH_{name}", "1")
    notes = cli("submit", "automata", "--print", "--directive=-qlow").err
    assert "unset SBATCH_ARRAY_INX SBATCH_MEM_PER_CPU SBATCH_QOS SBATCH_TIMELIMIT\n" in notes
    assert "also takes SBATCH_ACCOUNT from" in notes


def test_a_task_gets_the_plugin_and_the_old_store_from_any_folder(cli):
    plugin = (
        "import rulespace as rs\nPLUGIN = rs.Rule('coin', lambda me: 0.1 + 0.2 * me.cooperates)"
    )
    study = 'rules = "coin"\ngame = "donation"\n[axes]\nrho = 0.1\nN = {}'
    flags = ("--plugin", write("my plugin.py", plugin))
    cli("run", write("old.toml", study.format(5)), *flags)
    flags += ("--reuse", "old.zarr", "--keep-going", "--parts", 1, "--print")
    script = cli("submit", write("s.toml", study.format([5, 7])), *flags).out
    folder = write("elsewhere/numpy.py", "raise SystemExit('the stray file')").parent
    env = {**os.environ, "SLURM_ARRAY_TASK_ID": "1"}
    done = subprocess.run(["bash", "-c", script], env=env, cwd=folder, capture_output=True)
    assert b"Reused 1 points" in done.stderr and "--keep-going" in script
    assert rs.open("s.zarr")["abundance"].values.ravel() == pytest.approx([0.25] * 2, rel=1e-12)


@pytest.mark.parametrize("file", ["A/c/0", "abundance/zarr.json", "zarr.json"])
def test_a_store_with_damaged_metadata_is_not_called_complete(cli, file):
    rs.run(write("s.toml", SMALL_STUDY), "s.zarr")
    whole = contents("s.zarr")
    Path("s.zarr", file).write_bytes(whole[file][:20])
    assert "damaged" in cli("status", "s.zarr", code=1).err
    assert "is damaged" in cli("submit", "s.toml", "--print").err
    assert contents("s.zarr") != whole
    assert "mended" in cli("submit", "s.toml").err
    assert contents("s.zarr") == whole
