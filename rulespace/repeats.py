"""Say each warning once in a command or a query, however often its cause is met.

Warnings go to the logger "rulespace". While any :func:`warning_once` is under way, a filter on
that logger drops a message that it has seen. It serves all threads, since blocks run on several.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Repeats(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.lock = threading.Lock()
        #: How many uses of `warning_once` are under way.
        self.depth = 0
        self.said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        message = record.getMessage()
        with self.lock:
            is_new = message not in self.said
            if self.depth:
                self.said.add(message)
        return is_new


_REPEATS = _Repeats()
logging.getLogger("rulespace").addFilter(_REPEATS)


@contextmanager
def warning_once() -> Iterator[None]:
    """Drop repeated warnings inside a `with` block, or a function that this decorates."""
    with _REPEATS.lock:
        _REPEATS.depth += 1
    try:
        yield
    finally:
        with _REPEATS.lock:
            _REPEATS.depth -= 1
            if not _REPEATS.depth:
                _REPEATS.said.clear()
