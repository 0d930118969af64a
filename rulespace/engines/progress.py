"""How a long computation reports progress, and learns that it should stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def report_progress(share: float) -> None:
    """Say that a further ``share`` of the current task is done. It raises to stop the task."""
    if listener := _LISTENER.get():
        listener(share)


@contextmanager
def listening(listener: Callable[[float], None]) -> Iterator[None]:
    """Send this thread's pulses to ``listener``."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextmanager
def portion(share: float) -> Iterator[None]:
    """Treat what happens inside as a task of its own, worth ``share`` of the current one."""
    outer = _LISTENER.get()
    with listening(lambda done: outer(done * share) if outer else None):
        yield
