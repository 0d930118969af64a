"""Write a SLURM job array for a study, and hand it to sbatch."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from rulespace.errors import InputError, RulespaceError, brief


@dataclass(frozen=True)
class Job:
    """What each task of the array asks SLURM for."""

    parts: int
    cores: int
    time: str
    memory: str
    partition: str | None
    account: str | None
    directives: Sequence[str]
    #: Shell lines that run first, such as `module load python`.
    setup: Sequence[str]


def script(job: Job, study: Path, store: str, logs: Path, tasks: Sequence[int]) -> str:
    """``tasks`` are the parts that still have work."""
    _expect("--time", job.time, r"(\d+-)?\d+(:\d+){0,2}", "minutes, H:MM:SS or D-HH:MM:SS")
    _expect("--memory", job.memory, r"(?i)\d+([KMGT]B?)?", "a size such as 4G")
    for name, value in (("--partition", job.partition), ("--account", job.account)):
        if value is not None:
            _expect(name, value, r"[\w.,@+:-]+", "a name without spaces")
    for directive in job.directives:
        _expect("--directive", directive, r"-[^\r\n]+", "one sbatch option, such as --qos=long")
    if re.search(r"[\r\n\\]", str(logs)):
        raise InputError(
            f"SLURM cannot write logs to {str(logs)!r}: the path has a backslash or a line break. "
            "Choose another folder with --logs."
        )
    pattern = str(logs).replace("%", "%%").replace('"', '\\"')
    options = [
        f"--job-name=rulespace-{re.sub(r'[^A-Za-z0-9_.-]', '_', study.stem)}",
        f"--array={_ranges(tasks)}",
        f"--cpus-per-task={job.cores}",
        f"--time={job.time}",
        f"--mem={job.memory}",
        f'--output="{pattern}/%A_%a.log"',
        *([f"--partition={job.partition}"] if job.partition else []),
        *([f"--account={job.account}"] if job.account else []),
        *job.directives,
    ]
    command = shlex.join([sys.executable, "-m", "rulespace", "run", str(study)])
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {option}" for option in options),
        "",
        "# Each task computes the missing blocks of one part. If any is killed, submit again.",
        "set -e",
        *job.setup,
        f"exec {command} \\",
        f"    -o {shlex.quote(store)} \\",
        f'    --part "$SLURM_ARRAY_TASK_ID/{job.parts}" --workers {job.cores}',
    ]
    return "\n".join(lines) + "\n"


def require_sbatch() -> None:
    if not shutil.which("sbatch"):
        raise RulespaceError(
            "There is no sbatch here. Submit from the cluster's login node, or use --print to "
            "see the script."
        )


def submit(text: str, logs: Path) -> str:
    """Submit a script, keep a copy beside its logs, and return the job's id."""
    logs.mkdir(parents=True, exist_ok=True)
    done = subprocess.run(["sbatch", "--parsable"], input=text, capture_output=True, text=True)
    job = re.search(r"^\d+|\d+$", done.stdout.strip(), re.MULTILINE)
    if done.returncode or not job:
        raise RulespaceError(f"sbatch refused the job: {done.stderr.strip()}")
    (logs / f"{job[0]}.sh").write_text(text, "utf-8")
    return job[0]


def _expect(option: str, value: str, pattern: str, form: str) -> None:
    if not re.fullmatch(pattern, value):
        raise InputError(f"{option} {brief(value)} is not valid. Give {form}.")


def _ranges(numbers: Sequence[int]) -> str:
    """1, 2, 3, 5 as "1-3,5"."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
