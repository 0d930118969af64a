"""Run a study, into a store or into memory."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.cores import usable_cores
from rulespace.errors import InputError, RulespaceError, brief
from rulespace.model.parameter import Array
from rulespace.running.block import compute
from rulespace.running.cluster import client_for, run_on_cluster
from rulespace.running.local import run_on_threads
from rulespace.running.progress import track
from rulespace.solvers.variables import VARIABLES
from rulespace.store.create import prepare_store
from rulespace.store.files import Files, Location, files_at
from rulespace.store.layout import attributes, coordinates
from rulespace.store.plan import Plan
from rulespace.store.status import open as open_store
from rulespace.store.store import Store
from rulespace.study.parse import load_study, study_from_call
from rulespace.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

_MOST_WORKERS = 4096


def run(
    study: str | os.PathLike[str],
    store: Location | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    part: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Run a study file, or a bundled study by name, and return its dataset.

    Without a ``store`` (a path or an fsspec URL) the dataset is held in memory. With one, only
    the missing blocks are computed, and the dataset is lazy. ``overwrite`` replaces a store that
    holds another study. ``part="K/M"`` computes share K of M, and returns what there is so far.

    The work goes to the dask ``scheduler`` at that address, or to the active
    ``distributed.Client``, or else to ``workers`` threads (default: all usable cores).
    """
    return _run(
        load_study(study), store, workers, scheduler, part, overwrite, progress, storage_options
    )


def sweep(
    rules: Any,
    game: Any,
    *,
    store: Location | None = None,
    outputs: Sequence[str] | None = None,
    title: str = "",
    workers: int | None = None,
    scheduler: str | None = None,
    part: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
    **axes: Any,
) -> "xr.Dataset":
    """Sweep rules and games over the ``axes``, and return the dataset.

    ``rules``, ``game``, ``outputs`` and each axis take what a study file takes, and also Rule and
    Game objects and NumPy arrays. A dict of labelled games adds a ``game`` dimension. The other
    arguments are those of :func:`run`.
    """
    study = study_from_call(rules, game, axes, outputs=outputs, title=title)
    return _run(study, store, workers, scheduler, part, overwrite, progress, storage_options)


def _run(
    study: Study,
    store: Location | None,
    workers: int | None,
    scheduler: str | None,
    part: str | None,
    overwrite: bool,
    progress: bool,
    storage_options: Mapping[str, Any] | None,
) -> "xr.Dataset":
    if store is None:
        if part is not None:
            raise InputError("Parts share their results through a store. Give `store` too.")
        return in_memory(study, workers, scheduler, progress)
    into_store(
        study, files_at(store, storage_options), workers, scheduler, part, overwrite, progress
    )
    return open_store(store, partial=part is not None, storage_options=storage_options)


def parse_part(part: str | None) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", "1/1" if part is None else str(part))
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"The part {brief(part)} is not valid. Write K/M, with K from 1 to M.")
    return int(match[1]), int(match[2])


def worker_count(workers: int | None) -> int:
    if workers is None:
        return usable_cores()
    if not isinstance(workers, int | np.integer) or not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"`workers` must be a whole number from 1 to {_MOST_WORKERS}.")
    return int(workers)


def missing_blocks(plan: Plan, store: Store | None, part: str | None = None) -> list[int]:
    """The blocks left to compute, dearest first, so that the last ones to end are short."""
    mine, parts = parse_part(part)
    wanted = ~store.done() if store else np.ones(plan.blocks, dtype=bool)
    blocks = np.flatnonzero(wanted & (plan.parts(parts) == mine if parts > 1 else True))
    return blocks[np.argsort(-plan.costs[blocks], kind="stable")].tolist()


def into_store(
    study: Study,
    files: Files,
    workers: int | None,
    scheduler: str | None,
    part: str | None,
    overwrite: bool,
    progress: bool,
) -> int:
    """Compute the missing blocks, and return how many there were."""
    workers = worker_count(workers)
    if parse_part(part)[1] > 1 and overwrite:
        raise InputError(
            "--overwrite cannot go with --part: each part would erase the others' work. "
            "Remove the old store first."
        )
    with client_for(scheduler) as client:
        store, plan = prepare_store(study, files, overwrite)
        blocks = missing_blocks(plan, store, part)
        try:
            _execute(plan, blocks, store, store.write, client, workers, progress)
        except OSError as error:
            raise RulespaceError(
                f"Cannot write to {files.url}: {error.strerror or error}. The finished blocks "
                "are intact: fix the cause, and run the same command again to go on."
            ) from error
    return len(blocks)


def in_memory(
    study: Study, workers: int | None = None, scheduler: str | None = None, progress: bool = False
) -> "xr.Dataset":
    import psutil

    workers = worker_count(workers)
    needed, free = uncompressed_bytes(study), psutil.virtual_memory().available
    if needed > free / 2:
        raise InputError(
            f"The results take {needed / 1e9:,.1f} GB, too much for the {free / 1e9:,.1f} GB of "
            'free memory. Give a store, as in store="results.zarr".'
        )
    plan = Plan(study)
    arrays = {
        name: np.empty([study.sizes[dim] for dim in study.dims(name)], VARIABLES[name].dtype)
        for name in study.outputs
    }

    def keep(block: int, found: Mapping[str, Array]) -> None:
        region = plan.region(block)
        for name, values in found.items():
            arrays[name][tuple(region[dim] for dim in study.dims(name))] = values

    with client_for(scheduler) as client:
        _execute(plan, missing_blocks(plan, None), None, keep, client, workers, progress)
    return as_dataset(study, arrays, attributes(study))


def as_dataset(study: Study, arrays: Mapping[str, Array], attrs: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    variables = {
        name: (study.dims(name), arrays[name], {"long_name": VARIABLES[name].long_name})
        for name in study.outputs
    }
    return xr.Dataset(variables, coordinates(study), attrs)


def uncompressed_bytes(study: Study) -> int:
    return sum(
        study.points
        // (1 if "N" in study.dims(name) else study.sizes.get("N", 1))
        * np.dtype(VARIABLES[name].dtype).itemsize
        for name in study.outputs
    )


def _execute(
    plan: Plan,
    blocks: list[int],
    store: Store | None,
    keep: Callable[[int, Any], None],
    client: Any,
    workers: int,
    progress: bool,
) -> None:
    if not blocks:
        return
    with track(plan, blocks, progress) as advance:

        def finished(block: int, arrays: Any) -> None:
            if arrays is not None:  # else a cluster's worker has stored them
                keep(block, arrays)
            advance(block)

        if client:
            run_on_cluster(client, plan, store, blocks, finished)
        else:
            run_on_threads(lambda b: compute(plan.study, plan.region(b)), finished, blocks, workers)
