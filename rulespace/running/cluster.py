"""Run blocks on a dask ``distributed`` cluster.

The job travels as bytes that the task itself unpickles. A plugin that a worker cannot import is
then an ordinary error, where in dask's own unpickling it could take the worker down.
"""

import logging
import sys
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import cloudpickle

import rulespace
from rulespace.errors import InputError, RulespaceError
from rulespace.running.block import compute
from rulespace.store.plan import Plan
from rulespace.store.store import Store
from rulespace.study.probes import changed, probe

_TASK_SECONDS = 0.5
_TASKS_A_SECOND = 100  # on a large cluster tasks grow, so that the scheduler keeps up
_ATTEMPTS = 5  # each is already several lost workers, by the scheduler's own count


@contextmanager
def client_for(scheduler: str | None) -> Iterator[Any]:
    """A client for the address, or the active client, or None."""
    if scheduler is None and "distributed" not in sys.modules:
        yield None
        return
    from distributed import Client, default_client

    try:
        client = Client(scheduler, set_as_default=False) if scheduler else default_client()
    except (OSError, ValueError) as error:
        if scheduler:
            raise RulespaceError(
                f"Cannot reach a dask scheduler at {scheduler}: {error}. Check the address, which "
                "looks like tcp://host:8786."
            ) from None
        client = None
    try:
        yield client
    finally:
        if scheduler and client:
            client.close()


def run_on_cluster(
    client: Any,
    plan: Plan,
    store: Store | None,
    blocks: Sequence[int],
    finished: Callable[[int, Any], None],
) -> None:
    """Workers write their blocks to the store. Without a store they send them back."""
    from distributed import KilledWorker, as_completed

    try:
        job = cloudpickle.dumps((plan.study, plan.chunks, store, probe(plan.study)))
    except Exception as error:
        raise InputError(
            f"A rule or game cannot be sent to the workers: {error}. Remove open files, locks "
            "and the like from what its function uses."
        ) from error
    parcel = (rulespace.__version__, job)
    _check_workers(client, parcel)
    # As a task's result, the scheduler can restore it when the workers that hold it are lost.
    shared = client.submit(tuple, parcel, key=f"rulespace-job-{uuid.uuid4().hex}")
    threads, counted = sum(client.nthreads().values()), time.monotonic()
    waiting = deque(_batches(plan, blocks, threads))
    running: dict[Any, list[int]] = {}
    losses: Counter[int] = Counter()
    done = as_completed(loop=client.loop)
    try:
        while waiting or running:
            if time.monotonic() > counted + 5:  # a cluster may grow
                threads, counted = sum(client.nthreads().values()), time.monotonic()
            while waiting and len(running) < max(4 * threads, 64):
                batch = waiting.popleft()
                future = client.submit(_work, shared, batch, pure=False)
                running[future] = batch
                done.add(future)
            future = next(done)
            batch = running.pop(future)
            try:
                results = future.result()
            except KilledWorker:
                losses[batch[0]] += 1
                if losses[batch[0]] == _ATTEMPTS:
                    raise RulespaceError(
                        f"Workers keep dying on block {batch[0]}. Check their memory and logs."
                    ) from None
                waiting.append(batch)
                continue
            for block, result in zip(batch, results, strict=True):
                finished(block, result)
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


def _batches(plan: Plan, blocks: Sequence[int], threads: int) -> Iterator[list[int]]:
    """Tasks long enough to be worth scheduling, which shorten so that the workers end together."""
    left = float(plan.costs[list(blocks)].sum())
    length = max(_TASK_SECONDS, threads / _TASKS_A_SECOND)
    batch, cost = [], 0.0
    for block in blocks:
        batch.append(block)
        cost += plan.costs[block]
        if cost >= min(length, left / (4 * max(threads, 2))):
            yield batch
            batch, cost, left = [], 0.0, left - cost
    if batch:
        yield batch


def _check_workers(client: Any, parcel: tuple[str, bytes]) -> None:
    """Check the workers that are there now. One that joins later checks itself."""

    def check(version: str, job: bytes) -> str | None:  # nested, so that it is sent by value
        try:
            from rulespace.running.cluster import _unpack

            _unpack(version, job)
        except ImportError as error:
            return f"it cannot import rulespace ({error}). Install the same version there."
        except Exception as error:
            return str(error)
        return None

    answers = client.run(check, *parcel)
    if not answers:
        logging.getLogger("rulespace").warning("The cluster has no workers yet; waiting for them.")
    for worker, fault in answers.items():
        if fault:
            raise RulespaceError(f"The worker {worker} cannot take part: {fault}")


@lru_cache(maxsize=1)
def _unpack(version: str, job: bytes) -> tuple[Plan, Store | None]:
    if version != rulespace.__version__:
        raise RulespaceError(
            f"it has rulespace {rulespace.__version__}, and the client has {version}. "
            "Install the same version on both."
        )
    try:
        study, chunks, store, expected = cloudpickle.loads(job)
    except Exception as error:
        raise RulespaceError(
            f"a plugin cannot be loaded on a worker ({type(error).__name__}: {error}). Install "
            "it on the workers, or define it in the main script."
        ) from None
    for difference in changed(expected, probe(study)):
        raise RulespaceError(f"on a worker, {difference}. Install the same plugins everywhere.")
    if store and not store.is_ready():
        raise RulespaceError(
            f"a worker cannot see the store {store.files.url}. Put it on a shared file system, "
            "or on object storage."
        )
    return Plan(study, chunks), store


def _work(parcel: tuple[str, bytes], blocks: list[int]) -> list[Any]:
    plan, store = _unpack(*parcel)
    results = (compute(plan.study, plan.region(block)) for block in blocks)
    if store is None:
        return list(results)
    for block, arrays in zip(blocks, results, strict=True):
        store.write(block, arrays)
    return [None] * len(blocks)
