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
from typing import Any

from rulespace.engines.progress import listening
from rulespace.errors import RulespaceError
from rulespace.repeats import warning_once
from rulespace.running.executors.throttle import throttled
from rulespace.running.job import Job, Outcome, unpack
from rulespace.store.plan import Plan

_REPORT_SECONDS = 1.0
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
    job: Job,
    blocks: Sequence[int],
    finished: Callable[[int, Outcome], None],
    advance: Callable[[int, float], None],
) -> None:
    """Compute the blocks, calling ``advance`` with each share of progress and then ``finished``.

    Workers write their blocks to the store. Without a store they send them back. Only a few
    tasks a thread are submitted at a time, since dask slows down on many.
    """
    from distributed import KilledWorker, as_completed

    parcel, name = job.pack(), f"rulespace-job-{uuid.uuid4().hex}"
    _check_workers(client, parcel)
    client.subscribe_topic(name, lambda event: advance(*event[1]))
    # As a task's result, the scheduler can restore it when the workers that hold it are lost.
    shared = client.submit(tuple, parcel, key=name)
    threads, counted = sum(client.nthreads().values()), time.monotonic()
    waiting = deque(_batches(job.plan, blocks, threads))
    running: dict[Any, list[int]] = {}
    losses: Counter[int] = Counter()
    done = as_completed(loop=client.loop)
    try:
        while waiting or running:
            if time.monotonic() > counted + 5:  # a cluster may grow
                threads, counted = sum(client.nthreads().values()), time.monotonic()
            while waiting and len(running) < max(4 * threads, 64):
                batch = waiting.popleft()
                future = client.submit(_work, shared, batch, name, pure=False)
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
        if client.status == "running":
            client.cancel(list(running))
            client.unsubscribe_topic(name)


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
            from rulespace.running.job import unpack

            unpack(version, job)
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


@warning_once()
def _work(parcel: tuple[str, bytes], blocks: list[int], topic: str) -> list[Outcome]:
    """One task, on a worker."""
    job, outcomes = unpack(*parcel), []
    for block in blocks:
        with listening(_reporter(block, topic)):
            outcomes.append(job.keep(block, job.fill(block)))
    return outcomes


def _reporter(block: int, topic: str) -> Callable[[float], None]:
    """Tells the client how a long block is getting on, and stops it once it is cancelled."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def send(share: float) -> None:
        if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
            raise RulespaceError("The run was cancelled.")
        worker.log_event(topic, [block, share])

    return throttled(send, _REPORT_SECONDS)
