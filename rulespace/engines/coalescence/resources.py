"""What a solution on a graph holds while it runs: one BLAS thread, and a turn at the memory."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

from rulespace.engines.progress import report_progress

#: Graphs with more nodes take turns, so that the memory does not grow with the threads.
_SIDE_BY_SIDE = 2500
_TURN, _COUNTING = threading.Lock(), threading.Lock()
_limit, _users = ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS rounds differently with each number of threads, so use one.

    The setting is the whole process's. The first thread to come sets it, and the last restores it.
    """
    global _users
    with _COUNTING:
        if not _users:
            _limit.enter_context(threadpool_limits(1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _COUNTING:
            _users -= 1
            if not _users:
                _limit.close()


@contextmanager
def memory_for(nodes: int) -> Iterator[None]:
    """Wait until no other thread is solving a large graph, if this one is large too."""
    with ExitStack() as held:
        if nodes > _SIDE_BY_SIDE:
            while not _TURN.acquire(timeout=0.2):
                report_progress(0)  # lets the run stop
            held.callback(_TURN.release)
        yield
