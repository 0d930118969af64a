"""The command that runs a study on SLURM: it writes a job array's script and hands it to sbatch."""

import shlex
from pathlib import Path
from typing import Any

import click

from rulespace.cli import options
from rulespace.cli.output import counted, note
from rulespace.cli.startup import collecting_garbage
from rulespace.cli.study_messages import grow_advice, plugins, show_games
from rulespace.errors import InputError


@click.command()
@options.study_and_store
@click.option("--parts", type=click.IntRange(1), default=10, show_default=True, help="Array tasks.")
@click.option("--at-once", type=click.IntRange(1), metavar="N", help="At most N tasks at a time.")
@click.option(
    "--cores", type=click.IntRange(1), default=1, show_default=True, help="For each task."
)
@click.option("--time", default="1:00:00", show_default=True, help="For each task.")
@click.option("--memory", help="For each task.  [default: what the study needs]")
@click.option("--partition")
@click.option("--account")
@click.option(
    "--directive",
    "directives",
    multiple=True,
    help="An sbatch option, as in --directive=--qos=long. It replaces ours for the same setting.",
)
@click.option("--setup", multiple=True, help="A shell line to run first, such as a module load.")
@click.option("--logs", type=click.Path(path_type=Path), help="A folder.  [default: STORE.slurm]")
@click.option("--print", "--dry-run", "only_print", is_flag=True, help="Only print the script.")
def submit(
    study: str,
    store: str | None,
    reuse: tuple[str, ...],
    keep_going: bool,
    logs: Path | None,
    only_print: bool,
    **asked: Any,
) -> None:
    """Run a study as a SLURM job array.

    Submitting again queues only the parts that still have missing blocks.
    """
    from rulespace.running.execute import missing_blocks, preview
    from rulespace.running.options import Options
    from rulespace.running.slurm import sbatch, script
    from rulespace.running.slurm.memory import megabytes_needed
    from rulespace.store.backends.disk import LocalFiles
    from rulespace.store.backends.locate import files_at
    from rulespace.store.create import prepare_store
    from rulespace.study.files import find_study
    from rulespace.study.parse import load_study

    request = script.Request(**asked)
    with collecting_garbage():
        loaded, path = load_study(study, keep_going=keep_going), find_study(study).absolute()
    store = f"{path.stem}.zarr" if store is None else store
    files = files_at(store)
    with grow_advice(loaded, store):
        job = preview(loaded, files, Options(reuse=reuse, keep_going=keep_going))
    loaded = job.plan.study
    unfinished = set(job.plan.parts(request.parts)[missing_blocks(job.plan, job.store)].tolist())
    if not unfinished:
        if job.store and not job.store.is_intact():
            _mend(job.plan.study, files, only_print)
        else:
            note(f"{files.url} is complete, so there is nothing to submit.")
        return
    tasks = request.tasks(sorted(unfinished))
    beside = files.url if isinstance(files, LocalFiles) else files.url.rpartition("/")[2]
    logs = (logs or Path(f"{beside}.slurm")).absolute()
    old = [kept.files.url for kept in job.reuse.stores] if job.reuse else []
    if any(map(logs.is_relative_to, [files.url, *old])):
        raise InputError("The logs cannot go inside a store. Choose another folder for --logs.")
    flags = ["-o", files.url, "--keep-going"] if keep_going else ["-o", files.url]
    for url in old:
        flags += ["--reuse", url]
    for file in plugins():
        flags += ["--plugin", str(Path(file).expanduser().absolute())]
    text = script.script(request, path, flags, logs, tasks, megabytes_needed(job, request.workers))

    show_games(loaded, err=True)
    if left := unfinished - set(tasks):
        note(f"The --array directive leaves out {len(left):,} of the parts that have work.")
    overriding, adding = sbatch.variables(text)
    if adding:
        note(f"sbatch also takes {', '.join(adding)} from the environment.")
    if only_print:
        click.echo(text, nl=False)
        unset = f"; unset {shlex.join(overriding)}" if overriding else ""
        note(f"Before you pass this to sbatch: mkdir -p {shlex.quote(str(logs))}{unset}")
        return
    sbatch.require()
    if overriding:
        note(f"Ignoring {', '.join(overriding)}, which would override the script.")
    prepare_store(job.plan.study, files)
    click.echo(f"Submitted batch job {sbatch.submit(text, logs)}")
    kept = "script is" if request.directed("output") else "script and logs are"
    note(
        f"It has {counted(len(tasks), 'task')}. Its {kept} in {logs}.\n"
        f"Follow it with: rulespace status {shlex.quote(files.url)}"
    )


def _mend(study: Any, files: Any, only_print: bool) -> None:
    """Rewrite the coordinates and metadata of a store whose blocks are all there."""
    from rulespace.store.create import prepare_store

    fault = f"{files.url} has all its blocks, but a coordinate or its metadata"
    if only_print:
        note(f"{fault} is damaged. Submit without --print to mend it; that needs no job.")
    else:
        prepare_store(study, files)
        note(f"{fault} was damaged. It is mended, and that needed no job.")
