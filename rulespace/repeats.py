"""Say each warning once in a command or a query, however often its cause is met.

Warnings go to the logger "rulespace". While any :func:`warning_once` is under way, a filter on
that logger drops the repeats, from all threads. A warning that names a point is logged with
``extra=about(rule.name)``. It then counts as a repeat at any other point too, and a last line says
that there were more.
"""

import logging
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

_LOGGER = logging.getLogger("rulespace")


def about(subject: str) -> dict[str, str]:
    """The ``extra`` of a warning that is said once for this subject, whatever point it names."""
    return {"subject": subject}


class _Repeats(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.lock = threading.Lock()
        #: How many uses of `warning_once` are under way.
        self.depth = 0
        #: The first message of each kind, and the subjects of those that had other wordings too.
        self.said: dict[Hashable, str] = {}
        self.elsewhere: set[str] = set()
        #: A list for each use of `holding_back` that is under way.
        self.held: list[list[logging.LogRecord]] = []

    def filter(self, record: logging.LogRecord) -> bool:
        message, subject = record.getMessage(), getattr(record, "subject", None)
        kind = message if subject is None else (record.msg, subject)
        with self.lock:
            if self.held and subject is not None:
                self.held[-1].append(record)
                return False
            is_new = kind not in self.said
            if self.depth and self.said.setdefault(kind, message) != message:
                self.elsewhere.add(repr(subject))
        return is_new


_REPEATS = _Repeats()
_LOGGER.addFilter(_REPEATS)


@contextmanager
def warning_once() -> Iterator[None]:
    """Drop repeated warnings inside a `with` block, or a function that this decorates."""
    with _REPEATS.lock:
        _REPEATS.depth += 1
    try:
        yield
    finally:
        subjects: set[str] = set()
        with _REPEATS.lock:
            _REPEATS.depth -= 1
            if not _REPEATS.depth:
                subjects, _REPEATS.elsewhere, _REPEATS.said = _REPEATS.elsewhere, set(), {}
        if subjects:
            listed = ", ".join(sorted(subjects))
            _LOGGER.warning("What was said of %s holds at other points too.", listed)


@contextmanager
def holding_back() -> Iterator[list[logging.LogRecord]]:
    """Collect the warnings that name a point, unsaid: for points that the user did not choose."""
    records: list[logging.LogRecord] = []
    with _REPEATS.lock:
        _REPEATS.held.append(records)
    try:
        yield records
    finally:
        with _REPEATS.lock:
            _REPEATS.held = [other for other in _REPEATS.held if other is not records]
