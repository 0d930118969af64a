"""Fill a store, or arrays in memory, with a study's values."""

import logging
import math
import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, PluginError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.repeats import warning_once
from rulespace.running.executors.cluster import run_on_cluster
from rulespace.running.executors.processes import Helpers
from rulespace.running.executors.threads import run_on_threads
from rulespace.running.executors.workers import client_for
from rulespace.running.failure_isolation import Failure
from rulespace.running.job import Job, Outcome
from rulespace.running.options import Options
from rulespace.running.progress import track
from rulespace.running.reuse.copying import open_reuse
from rulespace.store.as_begun import as_begun
from rulespace.store.backends.locate import Files
from rulespace.store.create import existing_store, prepare_store
from rulespace.store.engine_versions import check_resuming
from rulespace.store.plan import Plan
from rulespace.store.store import Store
from rulespace.study.study import Study


@dataclass
class Summary:
    """What a run did."""

    blocks: int = 0
    #: The points that came from old stores.
    reused: int = 0
    #: Why the others did not.
    notes: list[str] = field(default_factory=list)
    failed: list[Failure] = field(default_factory=list)


def missing_blocks(plan: Plan, store: Store | None, share: tuple[int, int] = (1, 1)) -> list[int]:
    """The blocks left in part K of M, dearest first, so that the last ones to end are short."""
    mine, parts = share
    wanted = ~store.done() if store else np.ones(plan.blocks, dtype=bool)
    blocks = np.flatnonzero(wanted & (plan.parts(parts) == mine if parts > 1 else True))
    return blocks[np.argsort(-plan.costs[blocks], kind="stable")].tolist()


def preview(study: Study, files: Files, options: Options) -> Job:
    """The job that a run would take up. Nothing is written."""
    study = as_begun(study, files, options.overwrite)
    reuse = open_reuse(study, options, files)
    store = existing_store(study, files, options.overwrite)
    if store:
        check_resuming(study, store.attrs, files.url, store.done())
    return Job(Plan(study, store.chunks if store else None), store, reuse, options.keep_going)


def into_store(study: Study, files: Files, options: Options) -> Summary:
    """Fill the store's missing blocks."""
    wanted, study = study, as_begun(study, files, options.overwrite)
    if lacking := [name for name in wanted.outputs if name not in study.outputs]:
        logging.getLogger("rulespace").warning(
            "%s keeps the %d replicates that it began with. Only a new store can have %s.",
            *(files.url, study.simulation.stages[0], ", ".join(lacking)),
        )
    reuse = open_reuse(study, options, files)
    with client_for(options.scheduler) as client:
        store, plan = prepare_store(study, files, options.overwrite)
        check_resuming(study, store.attrs, files.url, store.done())
        job = Job(plan, store, reuse, options.keep_going)
        try:
            summary = _execute(job, missing_blocks(plan, store, options.share), options, client)
            if summary.blocks and store.done().all():
                store.forget_plugin_failure()
            return summary
        except (PluginError, InputError):
            store.note_plugin_failure()
            raise
        except OSError as error:
            raise RulespaceError(
                f"Cannot write to {files.url}: {error.strerror or error}. The finished blocks "
                "are intact: fix the cause, and run the same command again to go on."
            ) from error


def into_arrays(study: Study, options: Options) -> tuple[dict[str, Array], Summary]:
    """Each output over the whole grid. One that failed somewhere is float, with NaN there."""
    import psutil

    if options.part is not None:
        raise InputError("Parts share their results through a store. Give `store` too.")
    needed, free = uncompressed_bytes(study), psutil.virtual_memory().available
    if needed > free / 2:
        raise InputError(
            f"The results take {needed / 1e9:,.1f} GB, too much for the {free / 1e9:,.1f} GB of "
            'free memory. Give a store, as in store="results.zarr".'
        )
    plan = Plan(study)
    job = Job(plan, None, open_reuse(study, options), options.keep_going)
    arrays = {name: np.empty(study.shape(name), VARIABLES[name].dtype) for name in study.outputs}

    def collect(block: int, found: Mapping[str, Array]) -> None:
        region = plan.region(block)
        for name, values in found.items():
            arrays[name][tuple(region[dim] for dim in study.sweep_dims(name))] = values

    with client_for(options.scheduler) as client:
        summary = _execute(job, missing_blocks(plan, None), options, client, collect)
    for failure in summary.failed:
        for name in failure["variables"]:
            arrays[name] = arrays[name].astype(float, copy=False)
            arrays[name][tuple(failure["index"][dim] for dim in study.sweep_dims(name))] = np.nan
    return arrays, summary


def uncompressed_bytes(study: Study) -> int:
    return sum(
        math.prod(study.shape(name)) * np.dtype(VARIABLES[name].dtype).itemsize
        for name in study.outputs
    )


@warning_once()
def _execute(
    job: Job,
    blocks: list[int],
    options: Options,
    client: Any,
    collect: Callable[[int, Mapping[str, Array]], None] | None = None,
) -> Summary:
    """Compute blocks on the cluster or here. ``collect`` gets their arrays if no store does."""
    summary, lock = Summary(len(blocks)), threading.Lock()
    if not blocks:
        return summary
    with track(job.plan, blocks, options.progress) as advance:

        def finished(block: int, outcome: Outcome) -> None:
            if collect:
                collect(block, outcome.arrays)
            with lock:
                summary.reused += outcome.reused
                summary.failed += outcome.failed
            advance(block, 1)

        def keep(block: int, outcome: Outcome) -> None:
            finished(block, job.keep(block, outcome))

        if client:
            run_on_cluster(client, job, blocks, finished, advance)
        else:
            with closing(Helpers(job, blocks, options.cores)) as helpers:
                run_on_threads(helpers.fill, keep, blocks, options.cores, advance)
    summary.notes = job.reuse.notes if job.reuse else []
    summary.failed.sort(key=lambda failure: list(failure["index"].values()))
    return summary
