"""Let one error name every point of a batch at which a plugin fails.

To find such a point by solving smaller and smaller batches takes a whole call of the engine for
each one, and for each good point between them. Where a plugin is called, the failing points are
far cheaper to find. While `listing_culprits` is under way, an error from there carries them, each
with the message that it would give alone. An engine need not name any.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from rulespace.errors import InputError, PluginError
from rulespace.model.parameter import Array, Values

T = TypeVar("T")

FAULTS = (PluginError, InputError)  # a plugin may refuse a point with either
_FEW = 16  # rows that are tried one by one
_LISTING = ContextVar("listing", default=False)


@contextmanager
def listing_culprits(wanted: bool = True) -> Iterator[None]:
    """Ask for the culprits. Errors do not say for which rule, so solve only one."""
    token = _LISTING.set(wanted)
    try:
        yield
    finally:
        _LISTING.reset(token)


def blame(error: Exception, values: Values, failures: Iterable[tuple[int, Exception]]) -> None:
    """Give the error these rows of ``values``, each with its own error, if they are asked for.

    ``failures`` should be lazy, since it is otherwise not read.
    """
    if _LISTING.get():
        keys = _keys(values)
        found: dict[bytes, str] = {}
        with listing_culprits(False):
            for row, failure in failures:
                found.setdefault(keys[row], str(failure))
        vars(error)["culprits"] = found


def culprits(error: Exception, values: Callable[[], Values]) -> dict[int, str]:
    """The rows of ``values()`` that an error names, with their messages."""
    if not (named := vars(error).get("culprits")):
        return {}
    return {row: named[key] for row, key in enumerate(_keys(values())) if key in named}


def _keys(values: Values) -> list[bytes]:
    """A point is known by its parameters, since engines regroup their rows."""
    table = np.stack([values[name] for name in sorted(values)], axis=1, dtype=float)
    return [row.tobytes() for row in table]


def parts(rows: Array) -> list[Array]:
    """The smaller batches to try after these rows have failed together."""
    return np.array_split(rows, 2 if len(rows) > _FEW else len(rows))


def failing(attempt: Callable[[Array], T], rows: Array) -> Iterator[tuple[int, Exception]]:
    """The rows that fail alone, with their errors, given that ``attempt(rows)`` fails."""
    for part in parts(rows):
        try:
            attempt(part)
        except FAULTS as error:
            yield from [(int(part[0]), error)] if len(part) == 1 else failing(attempt, part)
