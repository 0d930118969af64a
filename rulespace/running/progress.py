"""Progress on stderr: a bar on a terminal or in a notebook, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from typing import TypeAlias

from rulespace.store.plan import Plan

#: Takes the share of all the work that is done.
Display: TypeAlias = Callable[[float], None]

_FIRST_LOG_SECONDS, _LOG_SECONDS = 5.0, 20.0
_NOTEBOOK_SECONDS, _NOTEBOOK_WIDTH = 0.5, 30


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(min(seconds, 1e12))))


@contextmanager
def track(plan: Plan, blocks: Sequence[int], show: bool) -> Iterator[Callable[[int, float], None]]:
    """Gives a function to call with a block and the further share of it that is done.

    Blocks count by their cost, and never more than once, so a share of 1 finishes any block.
    """
    total = float(plan.costs[list(blocks)].sum())
    left, lock = dict.fromkeys(blocks, 1.0), threading.Lock()

    def advance(block: int, share: float) -> None:
        with lock:
            share = min(share, left[block])
            left[block] -= share
            add(share * plan.costs[block] / total)

    with showing("Solving", show) as add:
        yield advance


@contextmanager
def showing(task: str, show: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each further share of a task that is done."""
    if not show:
        yield lambda share: None
        return
    done = 0.0

    def add(share: float) -> None:
        nonlocal done
        if done := done + share:
            display(done)

    with _display(task) as display:
        yield add


def _display(task: str) -> AbstractContextManager[Display]:
    if sys.stderr.isatty():
        return _bar(task)
    # rich would need ipywidgets in a notebook.
    return _notebook_line(task) if "ipykernel" in sys.modules else _log_lines()


@contextmanager
def _bar(name: str) -> Iterator[Display]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        name,
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        "left",
        console=Console(stderr=True, force_jupyter=False),
        transient=True,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda done: bar.update(task, completed=done)


def _now_and_then(first: float, every: float, write: Callable[[float, str], None]) -> Display:
    start = time.monotonic()
    due = start + first

    def display(done: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + every
            write(done, f"{done:.0%} done, {duration(max(1 / done - 1, 0) * (now - start))} left")

    return display


@contextmanager
def _log_lines() -> Iterator[Display]:
    yield _now_and_then(
        _FIRST_LOG_SECONDS, _LOG_SECONDS, lambda _, text: print(text, file=sys.stderr, flush=True)
    )


@contextmanager
def _notebook_line(task: str) -> Iterator[Display]:
    width = 0

    def write(done: float, text: str) -> None:
        nonlocal width
        line = f"{task} {'━' * round(done * _NOTEBOOK_WIDTH):·<{_NOTEBOOK_WIDTH}} {text}"
        width = max(width, len(line))
        print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield _now_and_then(_NOTEBOOK_SECONDS, _NOTEBOOK_SECONDS, write)
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)
