"""The commands that compute a store here and inspect it: run and status."""

import json
import shlex
import time
from typing import TYPE_CHECKING, Any

import click

import rulespace as rs
from rulespace.cli.options import json_flag, scheduler, study_and_store
from rulespace.cli.output import (
    counted,
    is_short_contest,
    note,
    print_contest,
    print_summary,
    printable,
)
from rulespace.cli.startup import collecting_garbage, xarray_without_dask
from rulespace.cli.study_messages import grow_advice, show_games
from rulespace.errors import RulespaceError

if TYPE_CHECKING:
    from rulespace.running.options import Options
    from rulespace.store.backends.base import Files
    from rulespace.study.study import Study

_LISTED_FAILURES = 20
_NOTICEABLE_SECONDS = 5


@click.command()
@study_and_store
@click.option(
    "--workers", type=int, help="How many of this machine's cores to use.  [default: all usable]"
)
@scheduler
@click.option("--part", metavar="K/M", help="Compute share K of M, counting from 1.")
@click.option("--overwrite", is_flag=True, help="Replace the store instead of resuming it.")
@click.option("--dry-run", is_flag=True, help="Say what the run would do, and write nothing.")
def run(study: str, store: str | None, dry_run: bool, **given: Any) -> None:
    """Run a study, or resume it, and classify the rules.

    STUDY is a TOML file, or a name from `rulespace studies`.
    """
    from rulespace.running.options import Options
    from rulespace.store.backends.locate import files_at
    from rulespace.study.files import find_study
    from rulespace.study.parse import load_study

    options = Options(progress=True, **given)
    with collecting_garbage():
        loaded = load_study(study, keep_going=options.keep_going)
    store = f"{find_study(study).stem}.zarr" if store is None else store
    with grow_advice(loaded, store):
        if dry_run:
            _dry_run(loaded, files_at(store), options)
        else:
            _run(loaded, store, files_at(store), options)


def _run(study: "Study", name: str, files: "Files", options: "Options") -> None:
    """Compute the missing blocks, say what was done, and classify a store that is complete."""
    from rulespace.running.execute import into_store
    from rulespace.running.failure_isolation import describe_failures
    from rulespace.running.progress import duration
    from rulespace.store.store import Store

    show_games(study, err=True)
    start = time.perf_counter()
    with collecting_garbage():
        summary = into_store(study, files, options)
    store, computed = Store(files), summary.blocks
    done, total = int(store.done().sum()), store.grid.blocks
    note(
        f"Computed {counted(computed, 'block')} "
        f"in {duration(time.perf_counter() - start)}. {name} has {done:,} of {total:,} blocks."
    )
    if options.old_stores and computed:
        note("\n".join([f"Reused {summary.reused:,} points.", *summary.notes]))
    if summary.failed:
        raise RulespaceError(
            f"{describe_failures(summary.failed, 5)}\nThe other points are stored, and queries "
            f"read them with --partial. `rulespace status {shlex.quote(name)}` lists the failed "
            "ones. Fix the cause, and run the same command again to fill them in."
        )
    if done < total and options.part is None:
        raise RulespaceError("The store changed during the run. Run the same command again.")
    if done == total and (computed or options.part is None):  # idle parts need not all read it
        xarray_without_dask()
        from rulespace.analysis.dataset.spreading import using_workers
        from rulespace.analysis.selection.select import SHARES
        from rulespace.store.opening.lazy import dataset_of

        is_contest = "advantage" in study.outputs and len(study.makeup.mutants) > 1
        if is_contest and is_short_contest(study):
            print_contest(rs.contest(dataset_of(store, chunked=False)), study.title)
            return
        if {*SHARES, "fixation_probability"} & set(study.outputs):
            with using_workers(options.scheduler, required=False):
                print_summary(dataset_of(store, chunked=False), name)
        elif "advantage" not in study.outputs:
            note("There is nothing to classify: the outputs do not include abundance.")
        for each, variable in (("strategy", "share"), ("type", "type_abundance")):
            if variable in study.outputs and len(study.own_labels[each]) > 1:
                click.echo(f"Each {each}: rulespace classify {shlex.quote(name)} --of {variable}")
        if "advantage" in study.outputs:
            click.echo(f"Who invades whom: rulespace contest {shlex.quote(name)}")


def _dry_run(study: "Study", files: "Files", options: "Options") -> None:
    """Print the size of the run, what it would reuse, and estimates of disk and time."""
    from rich.filesize import decimal

    from rulespace.running.estimate import compiling_seconds, estimate
    from rulespace.running.execute import missing_blocks, preview, uncompressed_bytes
    from rulespace.running.idle_updates import describe_skipping
    from rulespace.running.paths import describe_engines, describe_paths
    from rulespace.running.progress import duration

    def say(label: str, *lines: str) -> None:
        for k, line in enumerate(lines):
            click.echo(f"{'' if k else label + ':':9}{printable(line)}")

    job = preview(study, files, options)
    blocks = missing_blocks(job.plan, job.store, options.share)
    show_games(study, err=False)
    shape = " x ".join(f"{size:,} {dim}" for dim, size in study.sizes.items())
    say("points", f"{study.points:,} ({shape})")
    say("blocks", f"{job.plan.blocks:,}, of which {len(blocks):,} to compute")
    say("rules", *describe_paths(study))
    say("engines", *describe_engines(study))
    with collecting_garbage():
        guess = estimate(job, blocks)
    if job.reuse:
        share = f"{int(1000 * guess.reused / study.points) / 10:g}%"
        count = f"{'' if guess.counted else 'about '}{guess.reused:,} of {study.points:,}"
        say("reuse", f"{count} points ({share}) will be reused", *job.reuse.notes)
    raw = decimal(uncompressed_bytes(study))
    say("disk", f"about {decimal(round(guess.stored_bytes))} ({raw} uncompressed)")
    seconds = guess.core_seconds / max(1, min(options.cores, len(blocks)))
    say(
        "time",
        f"about {duration(seconds)} on {options.cores} of this machine's cores "
        f"({guess.core_seconds / 3600:.2g} core-hours), estimated from sample blocks",
    )
    say("faster", *describe_skipping(study))
    if blocks and (compiling := compiling_seconds(study)) >= _NOTICEABLE_SECONDS:
        say("compile", f"about {compiling:,.0f} s more, for rules that this machine has not run")


@click.command()
@click.argument("store")
@click.option(
    "--verify", is_flag=True, help="Check every block, and mark damaged ones for redoing."
)
@json_flag
def status(store: str, verify: bool, as_json: bool) -> None:
    """Show how far a store has come, and whether it is intact."""
    from rulespace.running.failure_isolation import describe_failures
    from rulespace.store.status import status as read_status

    found = read_status(store, verify=verify)
    done, total, faults = found["blocks_done"], found["blocks_total"], found["faults"]
    if as_json:
        click.echo(json.dumps(found, indent=2))
    else:
        state = "complete" if found["complete"] else "damaged" if faults else "unfinished"
        click.echo(f"{store}: {state}, {done:,} of {total:,} blocks ({100 * done // total}%)")
        if faults or verify:
            click.echo("\n".join(faults) or "Every finished block matches its checksums.")
        if found["failed"]:
            click.echo(describe_failures(found["failed"], _LISTED_FAILURES))
            click.echo("--json lists them all. Run the study again to retry them.")
    if faults:
        raise RulespaceError(f"The store is damaged. {found['advice']}")
