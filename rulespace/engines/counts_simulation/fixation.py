"""Runs to fixation on the counts of the classes.

The simulator's kernel is asked for one record, at the time limit. It skips the steps that change
nothing, so it gets there at once from a state that nobody leaves, and has kept when that began.
"""

from functools import lru_cache

import numpy as np

from rulespace.engines.counts_simulation import kernel
from rulespace.engines.counts_simulation.process import ClassProcess
from rulespace.engines.fixation.estimates import LOST, UNFINISHED
from rulespace.engines.progress import report_progress
from rulespace.model.parameter import Array


class Endings:
    """The runs of one point. They share their arrays and their bound kernel."""

    def __init__(self, process: ClassProcess, most: float, random: np.random.Generator) -> None:
        point = process.point
        self._point, self._random = point, random
        self._supply, self._generations = process.supply, process.synchrony or 1 / point.nodes
        all_first = point.starting_counts(random, np.zeros(len(point.types), np.int64))
        self._counts = all_first.astype(float)
        self._progress, self._times = np.zeros(2, np.int64), np.zeros(2)
        self._advance = process.bind(
            self._counts.reshape(-1, 1),
            due=np.array([most / self._generations * (1 + 2.0**-50)]),
            records=np.empty((1, all_first.size), np.int64),
            progress=self._progress,
            times=self._times,
            needs_first=point.only_copies,
        )

        @lru_cache(maxsize=2**12)
        def is_frozen(counts: bytes) -> bool:
            return process.is_frozen(np.frombuffer(counts, np.int64).reshape(all_first.shape))

        self._is_frozen, self.foregone = is_frozen, None
        if not is_frozen(all_first.tobytes()):
            self.foregone = False
        elif point.starts_pure[point.sizes > 0].all():
            self.foregone = self._decided_by(point.starting_counts(random))

    def _decided_by(self, counts: Array) -> bool | None:
        """Whether a state has fixed or is lost, if either is plain."""
        point, others = self._point, counts[:, 1:]
        if others[point.never_switches].any() or (point.only_copies and not counts[:, 0].any()):
            return False
        return None if others.any() else True

    def next_ending(self) -> float:
        """Make a run, and give its time of fixation, LOST or UNFINISHED."""
        counts, progress = self._counts, self._progress
        counts[:], self._times[:] = self._point.starting_counts(self._random), (0.0, -1.0)
        progress[:] = self._random.integers(-(2**63), 2**63), 0
        while (fixes := self._decided_by(counts)) is None:
            if progress[kernel.RECORD]:
                return LOST if self._is_frozen(counts.astype(np.int64).tobytes()) else UNFINISHED
            if self._advance():
                self._supply(counts.astype(np.int64))
            report_progress(0.0)
        return float(self._times[kernel.MADE]) * self._generations if fixes else LOST
