"""Apply a function to each tile: on this machine's threads, or on a dask cluster's workers.

Results come back in the order of the tiles, wherever they were computed, so a query adds them up
to the same bits. Workers read the store themselves, and send only what the function returns.
Data that is not in a store stays here, since sending it would cost more than reducing it.
"""

import functools
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, ParamSpec, TypeVar

from rulespace.cores import usable_cores
from rulespace.errors import InputError, RulespaceError
from rulespace.running.executors.workers import Workers, client_for

P = ParamSpec("P")
S = TypeVar("S")
T = TypeVar("T")
_MOST_THREADS = 8
_MOST_BYTES = 300e6


@dataclass
class _Cluster:
    """A query's cluster. Unless it is ``required``, the query may do without it."""

    client: Any
    required: bool


_CLUSTER: ContextVar[_Cluster | None] = ContextVar("cluster", default=None)


@contextmanager
def using_workers(scheduler: str | None, required: bool = True) -> Iterator[None]:
    """Send the work of `each` to the scheduler at this address, or else to the active client.

    If the workers cannot do it, that is an error for a ``required`` scheduler. Otherwise it is a
    warning, and the work is done here.
    """
    if scheduler is None and _CLUSTER.get():  # one query is a part of another
        yield
        return
    with client_for(scheduler) as client:
        usable = client and (scheduler or _can_wait_for(client))
        token = _CLUSTER.set(_Cluster(client, required and bool(scheduler)) if usable else None)
        try:
            yield
        finally:
            _CLUSTER.reset(token)


def _can_wait_for(client: Any) -> bool:
    """An asynchronous client cannot block, and a task that waits for others may starve them."""
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return not client.asynchronous
    return False


def on_workers(query: Callable[P, T]) -> Callable[P, T]:
    """Run a query inside `using_workers`, with its keyword ``scheduler``."""

    @functools.wraps(query)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        scheduler = kwargs.get("scheduler")
        if not isinstance(scheduler, str | None):
            raise InputError(
                "`scheduler` takes an address, such as tcp://host:8786. The active Client is used "
                "without it."
            )
        with using_workers(scheduler):
            return query(*args, **kwargs)

    return wrapped


def each(
    function: Callable[[S], T], items: Iterable[S], may_stop: bool = False
) -> Iterator[tuple[S, T]]:
    """Each item with the function's result, in order, with few results held at a time.

    The function may be pickled and run elsewhere, so it must return all that it finds, and change
    nothing. With ``may_stop`` each item is a task of its own, and none is begun here before it is
    asked for: the caller may stop at any one, and sees no error of a later one.
    """
    cluster, waiting = _CLUSTER.get(), iter(items)
    if not (first := list(islice(waiting, 1))):
        return iter(())
    items = chain(first, waiting)
    if cluster and cluster.client and (workers := _workers_for(function, cluster)):
        return _on_cluster(workers, items, may_stop)
    if may_stop:
        return ((item, function(item)) for item in items)
    return _on_threads(function, items)


def _on_threads(function: Callable[[S], T], items: Iterable[S]) -> Iterator[tuple[S, T]]:
    threads = min(usable_cores(), _MOST_THREADS)
    pending: deque[tuple[S, Future[T]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            pending.append((item, pool.submit(function, item)))
            if len(pending) > 2 * threads:
                first, future = pending.popleft()
                yield first, future.result()
        for item, future in pending:
            yield item, future.result()


def _workers_for(function: Callable[[S], T], cluster: _Cluster) -> Workers | None:
    """The checked workers, or None if the function is to run here."""
    from rulespace.running.executors.parcel import contents_of, pack

    contents = contents_of(function)
    if not contents.has_store:
        return None
    try:
        if contents.array_bytes > _MOST_BYTES:
            raise RulespaceError(
                f"The data holds {contents.array_bytes / 1e9:.1f} GB in memory, too much to send "
                "to each worker. Keep the variables that you add lazy."
            )
        if not cluster.required and not cluster.client.nthreads():
            raise RulespaceError("The cluster has no workers. To wait for them, give `scheduler`.")
        return Workers(cluster.client, pack(function))
    except RulespaceError as error:
        if cluster.required:
            raise
        cluster.client = None
        logging.getLogger("rulespace").warning("Warning: the query runs in this process. %s", error)
        return None


def _on_cluster(workers: Workers, items: Iterator[S], singly: bool) -> Iterator[tuple[S, Any]]:
    """Tasks begin with one item each, and grow until they take long enough."""
    size = 1
    batches = iter(lambda: list(islice(items, size)), [])
    with closing(workers.map(_apply, batches, in_order=True)) as done:
        for batch, (results, seconds) in done:
            fitting = int(len(batch) * workers.task_seconds / max(seconds, 1e-6))
            size = 1 if singly else max(1, min(fitting, 4 * len(batch)))
            yield from zip(batch, results, strict=True)


def _apply(function: Callable[[S], T], batch: list[S]) -> tuple[list[T], float]:
    """One task, on a worker: its results, and the seconds that they took."""
    start = time.perf_counter()
    return list(map(function, batch)), time.perf_counter() - start
