"""What a solution on a graph holds while it runs: one BLAS thread, and a turn at the memory."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import OpenBLASController, threadpool_limits

from rulespace.engines.progress import report_progress

#: Graphs with more nodes take turns, so that the memory does not grow with the threads.
_SIDE_BY_SIDE = 2500
_TURN, _COUNTING = threading.Lock(), threading.Lock()
_restore, _users = ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS rounds differently with each number of threads, so use one.

    Every thread sets it, since some libraries keep it by thread. Others keep it for the whole
    process, so only the last thread to leave restores what the first one found.
    """
    global _users
    with _changing_the_limit():
        limit = threadpool_limits(1, user_api="blas")
        if not _users:
            _restore.callback(limit.restore_original_limits)
        _users += 1
    try:
        yield
    finally:
        with _changing_the_limit():
            _users -= 1
            if not _users:
                _restore.close()


@contextmanager
def _changing_the_limit() -> Iterator[None]:
    """threadpoolctl ignores all threads but the last to set OpenBLAS's limit, until told not to."""
    with _COUNTING:
        OpenBLASController.clear_controlling_thread(force=True)
        yield
        OpenBLASController.clear_controlling_thread(force=True)


@contextmanager
def memory_for(nodes: int) -> Iterator[None]:
    """Wait until no other thread is solving a large graph, if this one is large too."""
    with ExitStack() as held:
        if nodes > _SIDE_BY_SIDE:
            while not _TURN.acquire(timeout=0.2):
                report_progress(0)  # lets the run stop
            held.callback(_TURN.release)
        yield
