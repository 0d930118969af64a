"""Run blocks on this machine's cores, on threads. The kernels release the GIL."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

from rulespace.engines.progress import listening
from rulespace.engines.spare_threads import lending


class Abandoned(BaseException):
    """Stops a computation that nobody waits for. No handler of a plugin's errors catches it."""


def run_on_threads(
    compute: Callable[[int], Any],
    keep: Callable[[int, Any], None],
    blocks: Sequence[int],
    workers: int,
    advance: Callable[[int, float], None] | None = None,
) -> None:
    """Call ``keep(block, compute(block))`` for each block, on ``workers`` threads.

    ``advance(block, share)`` hears each report of progress. After Ctrl-C, a block under way stops
    at its next report.
    """
    abandoned = threading.Event()

    def task(block: int) -> None:
        def listen(share: float) -> None:
            if abandoned.is_set():
                raise Abandoned
            if advance:
                advance(block, share)

        with listening(listen), lending(pool, workers - 1):
            result = compute(block)
        if not abandoned.is_set():
            keep(block, result)

    pool = ThreadPoolExecutor(workers, thread_name_prefix="rulespace")
    waiting = iter(blocks)
    running: set[Future[None]] = set()
    try:
        while True:
            running |= {pool.submit(task, b) for b in islice(waiting, workers - len(running))}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                future.result()
    except Exception:
        pool.shutdown(cancel_futures=True)  # the blocks under way are worth keeping
        raise
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
