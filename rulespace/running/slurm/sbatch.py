"""Call sbatch, and read options and SBATCH_* variables as it does.

A variable overrides the script's line for the same setting, so such variables are withheld from
sbatch. Then the job runs as the script says.
"""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

from rulespace.errors import InputError, RulespaceError, brief

#: The long name of each one-letter option.
_SHORT = {
    "A": "account",
    "a": "array",
    "C": "constraint",
    "c": "cpus-per-task",
    "e": "error",
    "G": "gpus",
    "i": "input",
    "J": "job-name",
    "k": "no-kill",
    "M": "clusters",
    "m": "distribution",
    "O": "overcommit",
    "o": "output",
    "p": "partition",
    "q": "qos",
    "S": "core-spec",
    "t": "time",
    "W": "wait",
}
#: Options that exclude each other count as one setting.
_SAME = {
    "mem-per-cpu": "mem",
    "mem-per-gpu": "mem",
    "cpus-per-gpu": "cpus-per-task",
    "no-requeue": "requeue",
}
#: sbatch takes any unambiguous start of a name. A name here comes before those that extend it.
_ABBREVIATED = ("mem", *_SAME, *_SHORT.values(), "open-mode")
#: The variables that are not named after their option.
_VARIABLES = {
    "array-inx": "array",
    "cpu-freq-req": "cpu-freq",
    "mem-per-node": "mem",
    "req-switch": "switches",
    "timelimit": "time",
    "wait4switch": "switches",
}


def options_in(directive: str) -> dict[str, str]:
    """The options on one #SBATCH line, by their long names, with their values."""
    try:
        words = shlex.split(directive, comments=True)
    except ValueError:
        words = []
    if not words or not re.fullmatch(r"-[^\r\n]+", directive):
        raise InputError(
            f"--directive {brief(directive)} is not valid. Give one sbatch option, such as "
            "--qos=long."
        )
    found, name = {}, ""
    for word in words:
        if word.startswith("--"):
            start, _, value = word[2:].partition("=")
            name = next((full for full in _ABBREVIATED if full.startswith(start)), start)
        elif re.match(r"-[A-Za-z]", word):
            name, value = _SHORT.get(word[1], word[1]), word[2:]
        else:
            value = word
        found[name] = value
    return found


def settings(options: Iterable[str]) -> set[str]:
    """The names of the settings that these #SBATCH lines decide."""
    return {_SAME.get(name, name) for option in options for name in options_in(option)}


def variables(script: str) -> tuple[list[str], list[str]]:
    """The SBATCH_* variables that would override this script, and those that would add to it."""
    header = script.partition("\n\n")[0]
    decided = settings(re.findall(r"^#SBATCH (.*)", header, re.MULTILINE))
    overriding: list[str] = []
    adding: list[str] = []
    for variable in sorted(name for name in os.environ if name.startswith("SBATCH_")):
        name = variable.removeprefix("SBATCH_").lower().replace("_", "-")
        name = _VARIABLES.get(name, name)
        (overriding if _SAME.get(name, name) in decided else adding).append(variable)
    return overriding, adding


def require() -> None:
    """Raise unless this machine has sbatch."""
    if not shutil.which("sbatch"):
        raise RulespaceError(
            "There is no sbatch here. Submit from the cluster's login node, or use --print to "
            "see the script."
        )


def submit(script: str, logs: Path) -> str:
    """Submit a script as it is written, keep a copy beside its logs, and return the job's id."""
    logs.mkdir(parents=True, exist_ok=True)
    overriding, _ = variables(script)
    done = subprocess.run(
        ["sbatch", "--parsable"],
        input=script,
        env={name: value for name, value in os.environ.items() if name not in overriding},
        capture_output=True,
        text=True,
    )
    job = re.search(r"^\d+|\d+$", done.stdout.strip(), re.MULTILINE)
    if done.returncode or not job:
        raise RulespaceError(f"sbatch refused the job: {done.stderr.strip()}")
    (logs / f"{job[0]}.sh").write_text(script, "utf-8")
    return job[0]
