"""run, submit and status."""

import json
import shlex
import time
from pathlib import Path
from typing import Any

import click

from rulespace.cli import common
from rulespace.errors import InputError, RulespaceError

_store = click.option(
    "-o", "--store", metavar="STORE", help="A folder or URL.  [default: STUDY.zarr, here]"
)


def _size(count: float) -> str:
    from rich.filesize import decimal

    return decimal(round(count))


@click.command()
@click.argument("study")
@_store
@common.workers
@click.option("--scheduler", metavar="ADDRESS", help="Use the dask cluster at this address.")
@click.option("--part", metavar="K/M", help="Compute share K of M, counting from 1.")
@click.option("--overwrite", is_flag=True, help="Replace the store instead of resuming it.")
@click.option("--dry-run", is_flag=True, help="Print the size and time, and write nothing.")
def run(
    study: str,
    store: str | None,
    workers: int | None,
    scheduler: str | None,
    part: str | None,
    overwrite: bool,
    dry_run: bool,
) -> None:
    """Run a study, or resume it, and classify the rules.

    STUDY is a TOML file, or a name from `rulespace studies`.
    """
    from rulespace.running.progress import duration
    from rulespace.running.run import into_store
    from rulespace.store.files import files_at
    from rulespace.store.store import Store
    from rulespace.study.parse import find_study, load_study

    loaded = load_study(study)
    store = f"{find_study(study).stem}.zarr" if store is None else store
    files = files_at(store)
    if dry_run:
        _dry_run(loaded, files, workers, part, overwrite)
        return
    start = time.perf_counter()
    computed = into_store(loaded, files, workers, scheduler, part, overwrite, progress=True)
    opened = Store(files)
    done, total = int(opened.done().sum()), opened.grid.blocks
    common.note(
        f"Computed {computed:,} block{'s' * (computed != 1)} "
        f"in {duration(time.perf_counter() - start)}. "
        f"{store} has {done:,} of {total:,} blocks."
    )
    if done < total and part is None:
        raise RulespaceError("The store changed during the run. Run the same command again.")
    if done == total and (computed or part is None):  # idle parts need not all read the store
        from rulespace.analysis.classify import classify
        from rulespace.analysis.select import MEASURES
        from rulespace.store.status import read

        if set(MEASURES) & set(loaded.outputs):
            common.print_classification(classify(read(opened, chunked=False)))
        else:
            common.note("There is nothing to classify: the outputs do not include abundance.")


def _dry_run(
    study: Any, files: Any, workers: int | None, part: str | None, overwrite: bool
) -> None:
    from rulespace.running.estimate import estimate
    from rulespace.running.progress import duration
    from rulespace.running.run import missing_blocks, uncompressed_bytes, worker_count
    from rulespace.store.create import existing_store
    from rulespace.store.plan import Plan

    workers = worker_count(workers)
    store = existing_store(study, files, overwrite)
    plan = Plan(study, store.grid.chunks if store else None)
    blocks = missing_blocks(plan, store, part)
    guess = estimate(plan, blocks)
    shape = " x ".join(f"{size:,} {dim}" for dim, size in study.sizes.items())
    seconds = guess.core_seconds / max(1, min(workers, len(blocks)))
    click.echo(
        f"points:  {study.points:,} ({shape})\n"
        f"blocks:  {plan.blocks:,}, of which {len(blocks):,} to compute\n"
        f"disk:    about {_size(guess.stored_bytes)} ({_size(uncompressed_bytes(study))} "
        "uncompressed)\n"
        f"time:    about {duration(seconds)} on {workers} of this machine's cores "
        f"({guess.core_seconds / 3600:.2g} core-hours), estimated from sample blocks"
    )


@click.command()
@click.argument("study")
@_store
@click.option("--parts", type=click.IntRange(1), default=10, show_default=True, help="Array tasks.")
@click.option(
    "--cores", type=click.IntRange(1), default=1, show_default=True, help="For each task."
)
@click.option("--time", "limit", default="1:00:00", show_default=True, help="For each task.")
@click.option("--memory", help="For each task.  [default: 1500M, and 500M a core]")
@click.option("--partition")
@click.option("--account")
@click.option("--directive", multiple=True, help="Another sbatch option: --directive=--qos=long.")
@click.option("--setup", multiple=True, help="A shell line to run first, such as a module load.")
@click.option("--logs", type=click.Path(path_type=Path), help="A folder.  [default: STORE.slurm]")
@click.option("--print", "--dry-run", "only_print", is_flag=True, help="Only print the script.")
def submit(
    study: str,
    store: str | None,
    parts: int,
    cores: int,
    limit: str,
    memory: str | None,
    partition: str | None,
    account: str | None,
    directive: tuple[str, ...],
    setup: tuple[str, ...],
    logs: Path | None,
    only_print: bool,
) -> None:
    """Run a study as a SLURM job array.

    Submitting again queues only the parts that still have missing blocks.
    """
    from rulespace.running import slurm
    from rulespace.running.run import missing_blocks
    from rulespace.store.create import existing_store, prepare_store
    from rulespace.store.files import LocalFiles, files_at
    from rulespace.store.plan import Plan
    from rulespace.study.parse import find_study, load_study

    loaded, path = load_study(study), find_study(study).absolute()
    files = files_at(f"{path.stem}.zarr" if store is None else store)
    begun = existing_store(loaded, files)
    plan = Plan(loaded, begun.grid.chunks if begun else None)
    tasks = sorted(set(plan.parts(parts)[missing_blocks(plan, begun)].tolist()))
    if not tasks:
        common.note(f"{files.url} is complete, so there is nothing to submit.")
        return
    beside = files.url if isinstance(files, LocalFiles) else files.url.rpartition("/")[2]
    logs = (logs or Path(f"{beside}.slurm")).absolute()
    if logs.is_relative_to(files.url):
        raise InputError("The logs cannot go inside the store. Choose another folder for --logs.")
    memory = memory or f"{1500 + 500 * cores}M"
    job = slurm.Job(parts, cores, limit, memory, partition, account, directive, setup)
    text = slurm.script(job, path, files.url, logs, tasks)
    if only_print:
        click.echo(text, nl=False)
        common.note(f"Before you pass this to sbatch: mkdir -p {shlex.quote(str(logs))}")
        return
    slurm.require_sbatch()
    prepare_store(loaded, files)
    click.echo(f"Submitted batch job {slurm.submit(text, logs)}")
    common.note(
        f"It has {len(tasks)} tasks. Its script and logs are in {logs}.\n"
        f"Follow it with: rulespace status {shlex.quote(files.url)}"
    )


@click.command()
@click.argument("store")
@click.option(
    "--verify", is_flag=True, help="Check every block, and mark damaged ones for redoing."
)
@common.json_flag
def status(store: str, verify: bool, as_json: bool) -> None:
    """Show how far a store has come, and whether it is intact."""
    from rulespace.store.status import status as read_status

    found = read_status(store, verify=verify)
    done, total, faults = found["blocks_done"], found["blocks_total"], found["faults"]
    if as_json:
        click.echo(json.dumps(found, indent=2))
    else:
        state = "complete" if found["complete"] else "unfinished"
        click.echo(f"{store}: {state}, {done:,} of {total:,} blocks ({100 * done // total}%)")
        for line in faults or ["Every finished block matches its checksums."] * verify:
            click.echo(line)
    if faults:
        raise RulespaceError("The store was damaged. Run the study again to redo what is listed.")


COMMANDS = [run, submit, status]
