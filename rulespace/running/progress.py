"""Progress on stderr: a bar on a terminal or in a notebook, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rulespace.store.plan import Plan

_LOG_SECONDS = 20


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(min(seconds, 1e12))))


@contextmanager
def track(plan: Plan, blocks: Sequence[int], show: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each finished block. Blocks count by their cost."""
    total = float(plan.costs[list(blocks)].sum())
    if not show:
        yield lambda block: None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        from rich import progress
        from rich.console import Console

        with progress.Progress(
            "Solving",
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            "left",
            console=Console(stderr=True),
            transient=True,
        ) as bar:
            task = bar.add_task("", total=total)
            yield lambda block: bar.advance(task, plan.costs[block])
    else:
        start = last = time.monotonic()
        done, lock = 0.0, threading.Lock()

        def log(block: int) -> None:
            nonlocal done, last
            with lock:
                done += plan.costs[block]
                if (now := time.monotonic()) - last >= _LOG_SECONDS:
                    last, left = now, max(total / done - 1, 0) * (now - start)
                    print(f"{done / total:.0%} done, {duration(left)} left", file=sys.stderr)

        yield log
