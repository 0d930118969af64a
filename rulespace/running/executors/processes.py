"""Helper processes for the rules that cannot be traced, since those hold the GIL.

One thread goes on solving in this process. Each other thread starts a helper once the work that
is left repays it, and from then on hands its pieces over. Whatever a helper cannot do, the thread
does itself, so a rule that cannot be pickled still runs.

A helper is a fresh interpreter that exchanges pickles with its thread over two pipes. No library
pool has the guards that this gives. Those of concurrent.futures and dask run the user's script
again in each worker. loky's workers outlive a parent that is killed and take Ctrl-C while they
start, and its resource tracker imports from the current folder. None carries a task's progress.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import IO, Any

import numpy as np

from rulespace.engines.progress import listening, report_progress
from rulespace.errors import InputError, RulespaceError
from rulespace.repeats import warning_once
from rulespace.running.executors.parcel import Parcel, pack, unpack
from rulespace.running.executors.threads import Abandoned
from rulespace.running.executors.throttle import throttled
from rulespace.running.failure_isolation import Solved
from rulespace.running.job import Job, Outcome
from rulespace.running.paths import plain_rules
from rulespace.running.pieces import Piece

#: What it costs to start a helper.
START_SECONDS = 1.0
_REPORT_SECONDS = 0.2
# The replies get a descriptor of their own, so that a rule may print.
_PROGRAM = """
import os, pickle, sys
replies = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = pickle.load(sys.stdin.buffer)
from rulespace.running.executors.processes import serve
serve(sys.stdin.buffer, replies)
"""


class Helpers:
    """Fills a job's blocks for any number of threads. Close it to end the helpers."""

    def __init__(self, job: Job, blocks: Sequence[int], workers: int) -> None:
        self._job = job
        self._plain = np.array(plain_rules(job.plan.study) if workers > 1 else [], dtype=bool)
        slow = [block for block in blocks if self._is_slow(block)] if self._plain.any() else []
        # Seconds of slow work: what the plan expects of the rest, and of what is done, and what
        # that really took.
        self._left = float(job.plan.costs[slow].sum())
        self._modelled = self._measured = 0.0
        #: By thread. None for a thread that solves in this process.
        self._helpers: dict[int, _Helper | None] = {}
        self._lock = threading.Lock()
        self._open = len(slow) > 1

    def fill(self, block: int) -> Outcome:
        if not (self._open and self._is_slow(block)):
            return self._job.fill(block)
        cost, start = self._job.plan.costs[block], time.perf_counter()
        outcome = self._job.fill(block, lambda piece: self._solve(piece, cost))
        with self._lock:
            self._left -= cost
            self._modelled += cost
            self._measured += time.perf_counter() - start
        return outcome

    def close(self) -> None:
        with self._lock:
            self._open = False
        for helper in filter(None, self._helpers.values()):
            helper.close()

    def _is_slow(self, block: int) -> bool:
        """Whether the block has an untraced rule."""
        return bool(self._plain[self._job.plan.region(block)["rule"]].any())

    def _solve(self, piece: Piece, cost: float) -> Solved:
        """Solve a piece of a block of this modelled ``cost``, by this thread's helper if any."""
        thread = threading.get_ident()
        with self._lock:
            pace = self._measured / self._modelled if self._modelled else 1.0
            if not self._helpers:
                self._helpers[thread] = None
            worth_it = self._left * pace > START_SECONDS * (len(self._helpers) + 1)
            if self._open and worth_it and thread not in self._helpers:
                self._helpers[thread] = _Helper(self._parcel) if self._parcel else None
            helper = self._helpers.get(thread)
        if helper and helper.is_ready(wait=cost * pace > START_SECONDS / 2):
            return helper.solve(piece) or self._job.solve(piece)
        return self._job.solve(piece)

    @cached_property
    def _parcel(self) -> Parcel | None:
        try:
            return pack(replace(self._job, store=None, reuse=None))
        except InputError as error:
            _warn_of_one_process(str(error))
            return None


def _warn_of_one_process(reason: str) -> None:
    logging.getLogger("rulespace").warning("Untraced rules share one process. %s", reason)


class _Helper:
    """The parent's end of one helper process, which starts in the background."""

    def __init__(self, parcel: Parcel) -> None:
        self._process: Any = None
        self._closed, self._usable, self._started = False, False, threading.Event()
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,  # Ctrl-C is for the parent
            )
        threading.Thread(target=self._start, args=[parcel], daemon=True).start()

    def _start(self, parcel: tuple[str, bytes]) -> None:
        try:
            _send(self._process.stdin, sys.path)
            _send(self._process.stdin, parcel)
            fault = pickle.load(self._process.stdout)
        except Exception as error:
            fault = f"it did not start ({type(error).__name__})."
        if fault and not self._closed:
            _warn_of_one_process(f"A helper process cannot take part: {fault}")
        self._usable = not fault
        self._started.set()

    def is_ready(self, wait: bool) -> bool:
        while wait and not self._started.wait(_REPORT_SECONDS):
            report_progress(0)
        return self._usable

    def solve(self, piece: Piece) -> Solved | None:
        """None where it raised. Solving the piece here then gives the error and its traceback."""
        try:
            _send(self._process.stdin, piece)
            while isinstance(reply := pickle.load(self._process.stdout), float):
                report_progress(reply)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            if self._closed:
                raise Abandoned from None
            raise RulespaceError(
                f"A helper process ended with code {self._process.wait()}: it ran out of memory, "
                "or a rule crashed it. Run again with fewer --workers."
            ) from None
        return reply

    def close(self) -> None:
        self._closed = True
        if self._process:
            self._process.kill()
            self._process.wait()
            for pipe in (self._process.stdin, self._process.stdout):
                with suppress(OSError):
                    pipe.close()


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


@warning_once()
def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """A helper's main loop, which ends when the parent closes its pipes or dies.

    The first request is the job. Its reply is the reason why it cannot be loaded, or "". Each
    later request is a piece. Its replies are shares of progress, then the result or None.
    """

    def reply(message: Any) -> None:
        try:
            sys.stdout.flush()
            _send(replies, message)
        except OSError:
            os._exit(0)  # the parent is gone

    with suppress(EOFError, pickle.UnpicklingError):
        try:
            job = unpack(*pickle.load(requests))
        except RulespaceError as error:
            return reply(str(error))
        reply("")
        while True:
            piece, solved = pickle.load(requests), None
            with suppress(Exception), listening(throttled(reply, _REPORT_SECONDS)):
                solved = job.solve(piece)
            reply(solved)
