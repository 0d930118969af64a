"""Write the script of a SLURM job array, whose task K runs `rulespace run --part K/M`."""

import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from rulespace.errors import InputError, brief
from rulespace.running.slurm import sbatch


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the array asks SLURM for. A directive replaces our option for the same setting."""

    parts: int
    cores: int
    time: str
    memory: str | None
    partition: str | None
    account: str | None
    at_once: int | None
    directives: Sequence[str]
    #: Shell lines that run first, such as `module load python`.
    setup: Sequence[str]

    def __post_init__(self) -> None:
        _expect("--time", self.time, r"(\d+-)?\d+(:\d+){0,2}", "minutes, H:MM:SS or D-HH:MM:SS")
        _expect("--memory", self.memory, r"(?i)\d+([KMGT]B?)?", "a size such as 4G")
        for name, value in (("--partition", self.partition), ("--account", self.account)):
            _expect(name, value, r"[\w.,@+:-]+", "a name without spaces")
        _expect("--cpus-per-task", self.directed("cpus-per-task"), r"[1-9]\d{0,3}", "a number")
        if self.at_once and self.directed("array") is not None:
            raise InputError(
                "--at-once cannot go with a directive that sets --array. Leave the directive "
                f"out, or end it in %{self.at_once} in place of --at-once."
            )

    def directed(self, option: str) -> str | None:
        """The value that the directives give to an sbatch option."""
        given = [sbatch.options_in(directive) for directive in self.directives]
        return next((options[option] for options in reversed(given) if option in options), None)

    @property
    def workers(self) -> int:
        return int(self.directed("cpus-per-task") or self.cores)

    def tasks(self, unfinished: Sequence[int]) -> list[int]:
        """The parts that will run: those that have work, unless a directive lists others."""
        if (array := self.directed("array")) is None:
            return list(unfinished)
        span = r"\d{1,9}(-\d{1,9}(:[1-9]\d{0,8})?)?"
        form = "a list such as 1-10%2, or use --at-once"
        _expect("--array", array, rf"{span}(,{span})*(%\d+)?", form)
        tasks: set[int] = set()
        for first, last, step in re.findall(r"(\d+)-?(\d*):?(\d*)", array.partition("%")[0]):
            if not 1 <= int(first) <= int(last or first) <= self.parts:
                raise InputError(
                    f"The directive --array={array} names tasks outside the parts, which are 1 "
                    f"to {self.parts}. Change it or --parts; --at-once N throttles the array."
                )
            tasks.update(range(int(first), int(last or first) + 1, int(step or 1)))
        return sorted(tasks)


def script(
    request: Request,
    study: Path,
    flags: Sequence[str],
    logs: Path,
    tasks: Sequence[int],
    megabytes: int,
) -> str:
    """The script's text. ``flags`` go to `rulespace run`; ``megabytes`` is the default memory."""
    if re.search(r"[\r\n\\]", str(logs)):
        raise InputError(
            f"SLURM cannot write logs to {str(logs)!r}: the path has a backslash or a line break. "
            "Choose another folder with --logs."
        )
    pattern = str(logs).replace("%", "%%").replace('"', '\\"')
    ours = {
        "job-name": f"rulespace-{re.sub(r'[^A-Za-z0-9_.-]', '_', study.stem)}",
        "array": f"{_ranges(tasks)}%{request.at_once}" if request.at_once else _ranges(tasks),
        "cpus-per-task": request.cores,
        "time": request.time,
        "mem": request.memory or f"{megabytes}M",
        "output": f'"{pattern}/%A_%a.log"',
        "open-mode": "append",  # a requeued task would empty its log
        "partition": request.partition,
        "account": request.account,
    }
    replaced = sbatch.settings(request.directives)
    options = [f"--{k}={value}" for k, value in ours.items() if value and k not in replaced]
    # -P keeps the folder that the job starts in off the import path.
    command = shlex.join([sys.executable, "-P", "-m", "rulespace", "run", str(study)])
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {option}" for option in [*options, *request.directives]),
        "",
        "# Each task computes the missing blocks of one part. If any is killed, submit again.",
        "set -e",
        *request.setup,
        f"exec {command} \\",
        f"    {shlex.join(flags)} \\",
        f'    --part "$SLURM_ARRAY_TASK_ID/{request.parts}" --workers {request.workers}',
    ]
    return "\n".join(lines) + "\n"


def _expect(option: str, value: str | None, pattern: str, form: str) -> None:
    if value is not None and not re.fullmatch(pattern, value):
        raise InputError(f"{option} {brief(value)} is not valid. Give {form}.")


def _ranges(numbers: Sequence[int]) -> str:
    """Ascending numbers in SLURM's notation: 1, 2, 3, 5 gives "1-3,5"."""
    spans = []
    for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in pairs]
        spans.append(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]))
    return ",".join(spans)
