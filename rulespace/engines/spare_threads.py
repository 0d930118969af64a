"""How one long point uses the threads that have no block of their own."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context

from rulespace.engines.progress import listening, report_progress

_POOL: ContextVar[tuple[Executor, int] | None] = ContextVar("pool", default=None)


class _Stopped(BaseException):
    """Ends a task, because another has failed."""


@contextmanager
def lending(pool: Executor, threads: int) -> Iterator[None]:
    """Let `share_out` use up to this many further threads of a pool, as they become free."""
    token = _POOL.set((pool, threads))
    try:
        yield
    finally:
        _POOL.reset(token)


def share_out(task: Callable[[int], None], count: int) -> None:
    """Call ``task(k)`` for each k below ``count``, in any order, on this thread and spare ones.

    After a failure or Ctrl-C, each task under way stops at its next report of progress.
    """
    waiting, lock, failures = iter(range(count)), threading.Lock(), list[BaseException]()
    caller, inherited = copy_context(), copy_context()

    def listen(share: float) -> None:
        if failures:
            raise _Stopped
        with lock:  # a context serves one thread at a time
            caller.run(report_progress, share)

    def take() -> int | None:
        with lock:
            return None if failures else next(waiting, None)

    def work() -> None:
        try:
            with listening(listen):
                for k in iter(take, None):
                    task(k)
        except BaseException as error:
            failures.append(error)

    helpers = []
    if lent := _POOL.get():
        pool, threads = lent
        with suppress(RuntimeError):  # the pool is closing, since another block has failed
            for _ in range(min(threads, count - 1)):
                helpers.append(pool.submit(inherited.copy().run, work))
    try:
        work()
        wait([helper for helper in helpers if not helper.cancel()])
    except BaseException as error:
        failures.append(error)
    if failures:
        raise failures[0]
