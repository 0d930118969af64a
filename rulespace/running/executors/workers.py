"""Give work to the workers of a dask ``distributed`` cluster: a run's blocks, or a query's tiles.

The work travels once, as bytes that the task itself unpickles. A plugin that a worker cannot
import is then an ordinary error, where in dask's own unpickling it could take the worker down.
Only a few tasks a thread are in flight at a time, since dask slows down on many.
"""

import logging
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from rulespace.errors import RulespaceError
from rulespace.repeats import warning_once

if TYPE_CHECKING:
    from rulespace.running.executors.parcel import Parcel

S = TypeVar("S")
T = TypeVar("T")

_LOGGER = logging.getLogger("rulespace")
_TASK_SECONDS = 0.5
_TASKS_A_SECOND = 100  # on a large cluster tasks grow, so that the scheduler keeps up
_TASKS_A_THREAD, _FEWEST_TASKS = 4, 16
_RECOUNT_SECONDS = 5.0  # a cluster may grow
_ATTEMPTS = 5  # each is already several lost workers, by the scheduler's own count


@contextmanager
def client_for(scheduler: str | None) -> Iterator[Any]:
    """A client for the address, or the active client, or None."""
    if scheduler is None and "distributed" not in sys.modules:
        yield None
        return
    from distributed import Client, default_client

    try:
        client = Client(scheduler, set_as_default=False) if scheduler else default_client()
    except (OSError, ValueError) as error:
        if scheduler:
            raise RulespaceError(
                f"Cannot reach a dask scheduler at {scheduler}: {error}. Check the address, which "
                "looks like tcp://host:8786."
            ) from None
        client = None
    try:
        yield client
    finally:
        if scheduler and client:
            client.close()


class _Task(NamedTuple):
    batch: Any
    losses: int = 0


class Workers:
    """A cluster's workers, once they are shown to be able to do the work in a parcel."""

    def __init__(self, client: Any, parcel: "Parcel") -> None:
        self._client, self._parcel = client, tuple(parcel)
        self.name = f"rulespace-job-{uuid.uuid4().hex}"
        self._check()
        self._count_threads()

    def _check(self) -> None:
        """Check the workers that are there now. One that joins later checks itself."""

        def check(version: str, contents: bytes) -> str | None:  # nested, so it is sent by value
            try:
                from rulespace.running.executors.parcel import unpack

                unpack(version, contents)
            except ImportError as error:
                return f"it cannot import rulespace ({error}). Install the same version there."
            except Exception as error:
                return str(error)
            return None

        answers = self._client.run(check, *self._parcel)
        if not answers:
            _LOGGER.warning("The cluster has no workers yet; waiting for them.")
        for worker, fault in answers.items():
            if fault:
                raise RulespaceError(f"The worker {worker} cannot take part: {fault}")

    def _count_threads(self) -> None:
        self.threads: int = sum(self._client.nthreads().values())
        self._counted = time.monotonic()

    @property
    def task_seconds(self) -> float:
        """How long a task should take, to be worth scheduling."""
        return max(_TASK_SECONDS, self.threads / _TASKS_A_SECOND)

    def map(
        self, task: Callable[[Any, S], T], batches: Iterable[S], in_order: bool = False
    ) -> Generator[tuple[S, T], None, None]:
        """Each batch with ``task(work, batch)``, as they finish or ``in_order``.

        A batch is taken only once there is room for it. What a task warns of is said here.
        Closing the generator cancels the tasks that are left.
        """
        from distributed import KilledWorker, as_completed

        client, waiting = self._client, map(_Task, batches)
        # As a task's result, the scheduler can restore it when the workers that hold it are lost.
        shared = client.submit(tuple, self._parcel, key=self.name)
        running: dict[Any, _Task] = {}
        done = as_completed(loop=client.loop)

        def submit(given: _Task) -> Any:
            future = client.submit(_perform, shared, task, _Unopened(given.batch), pure=False)
            if not in_order:
                done.add(future)
            return future

        try:
            while True:
                if time.monotonic() > self._counted + _RECOUNT_SECONDS:
                    self._count_threads()
                room = max(_TASKS_A_THREAD * self.threads, _FEWEST_TASKS)
                while len(running) < room and (given := next(waiting, None)):
                    running[submit(given)] = given
                if not running:
                    return
                future = next(iter(running) if in_order else done)
                try:
                    result, warnings = future.result()
                except KilledWorker:
                    batch, losses = running.pop(future)
                    if losses + 1 == _ATTEMPTS:
                        raise RulespaceError(
                            "Workers keep dying on the same task. Check their memory and logs."
                        ) from None
                    again = _Task(batch, losses + 1)
                    running = {submit(again): again, **running}
                    continue
                for record in warnings:
                    _LOGGER.handle(logging.makeLogRecord(record))
                yield running.pop(future).batch, result
        finally:
            if client.status == "running":
                client.cancel(list(running))


class _Unopened:
    """A task's argument, which dask would otherwise search for futures and rebuild."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _Warnings(logging.Handler):
    """Collects the warnings of the thread that made it, in a form that can be pickled."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._thread = threading.get_ident()
        self.records: list[dict[str, Any]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if threading.get_ident() == self._thread:
            plain = (a if isinstance(a, int | float) else str(a) for a in record.args or ())
            self.records.append(vars(record) | {"args": tuple(plain), "exc_info": None})


@warning_once()
def _perform(
    parcel: tuple[str, bytes], task: Callable[[Any, Any], T], batch: _Unopened
) -> tuple[T, list[dict[str, Any]]]:
    """One task, on a worker: its result and its warnings."""
    from rulespace.running.executors.parcel import unpack

    _LOGGER.addHandler(warnings := _Warnings())
    try:
        return task(unpack(*parcel), batch.value), warnings.records
    finally:
        _LOGGER.removeHandler(warnings)
