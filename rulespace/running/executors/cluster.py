"""Run blocks on a dask ``distributed`` cluster, in tasks that are sized by the plan's costs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from rulespace.engines.progress import listening
from rulespace.errors import RulespaceError
from rulespace.running.executors.parcel import pack
from rulespace.running.executors.throttle import throttled
from rulespace.running.executors.workers import Workers
from rulespace.running.job import Job, Outcome
from rulespace.store.plan import Plan

_REPORT_SECONDS = 1.0


def run_on_cluster(
    client: Any,
    job: Job,
    blocks: Sequence[int],
    finished: Callable[[int, Outcome], None],
    advance: Callable[[int, float], None],
) -> None:
    """Compute the blocks, calling ``advance`` with each share of progress and then ``finished``.

    Workers write their blocks to the store. Without a store they send them back.
    """
    workers = Workers(client, pack(job))
    client.subscribe_topic(workers.name, lambda event: advance(*event[1]))
    results = workers.map(partial(_work, topic=workers.name), _batches(job.plan, blocks, workers))
    try:
        with closing(results):
            for batch, outcomes in results:
                for block, outcome in zip(batch, outcomes, strict=True):
                    finished(block, outcome)
    finally:
        if client.status == "running":
            client.unsubscribe_topic(workers.name)


def _batches(plan: Plan, blocks: Sequence[int], workers: Workers) -> Iterator[list[int]]:
    """Tasks long enough to be worth scheduling, which shorten so that the workers end together."""
    left = float(plan.costs[list(blocks)].sum())
    batch, cost = [], 0.0
    for block in blocks:
        batch.append(block)
        cost += plan.costs[block]
        if cost >= min(workers.task_seconds, left / (4 * max(workers.threads, 2))):
            yield batch
            batch, cost, left = [], 0.0, left - cost
    if batch:
        yield batch


def _work(job: Job, blocks: list[int], topic: str) -> list[Outcome]:
    """One task, on a worker."""
    outcomes = []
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
