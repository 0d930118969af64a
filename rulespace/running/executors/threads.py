"""Run blocks on this machine's cores, with dask's threads. The kernels release the GIL."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rulespace.engines.progress import listening
from rulespace.engines.spare_threads import lending

_WINDOW = 500  # tasks a worker in one graph: dask slows down on large graphs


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
    from dask.threaded import get  # slow to import, and a query does without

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
    try:
        for first in range(0, len(blocks), _WINDOW * workers):
            window = blocks[first : first + _WINDOW * workers]
            # dask starts the key that sorts last first.
            graph = {f"block-{len(window) - k:09}": (task, b) for k, b in enumerate(window)}
            get(graph, list(graph), pool=pool)
    except Exception:
        pool.shutdown(cancel_futures=True)  # the blocks under way are worth keeping
        raise
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
