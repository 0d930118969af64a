"""What is kept of one simulated run: sums whose size does not grow with its length."""

from dataclasses import dataclass, field

import numpy as np

from rulespace.model.parameter import Array

#: The measured window is cut into this many stretches.
_STRETCHES = 8
#: A run's path is kept at each of its first generations, and at about this many later times.
_EARLY_TIMES, _LATER_TIMES = 32, 256
#: A cycle is allowed for if its period is at most so many generations.
_LONGEST_PERIOD = 24


@dataclass
class Record:
    """One run, seen once a generation. Its *window* is the generations after the burn-in."""

    nodes: int
    burn_in: int
    generations: int
    #: The count of cooperators at the start.
    first: int
    #: Whether it began with one strategy alone for good, and whether at the end nobody can switch.
    began_frozen: bool = False
    frozen: bool = False
    #: The latest count.
    last: int = 0
    #: Whether the count may go round a cycle. If so, the last few are kept, and a count that only
    #: repeats such a cycle is no change.
    may_cycle: bool = False
    latest: Array = field(init=False)
    #: Whether it ended in a cycle that no rare event can break.
    only_cycles: bool = False
    #: The sum of the counts over all generations, measured or not.
    total: int = 0
    #: Measured generations that changed the count, that ended with one strategy alone, and that
    #: ended with a majority of cooperators.
    changes: int = 0
    alone: int = 0
    majority: int = 0
    #: Sums over the measured generations. The squares are taken about ``origin``.
    payoff: float = 0.0
    squares: float = 0.0
    origin: int = 0
    #: The sum of the counts in each stretch.
    sums: Array = field(init=False)
    #: The share of cooperators at times from the first generation to the last.
    path: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        self.sums, self.last = np.zeros(min(_STRETCHES, self.generations)), self.first
        self.latest = np.full(_LONGEST_PERIOD, self.first)

    def add(self, done: int, counts: Array, payoffs: Array | None) -> None:
        """Take in the generations that follow the first ``done``."""
        time = np.arange(done, done + len(counts))
        every = 1 + (self.burn_in + self.generations) // _LATER_TIMES
        kept = counts[(time < _EARLY_TIMES) | (time % every == 0)]
        self.path = np.concatenate([self.path, kept / self.nodes])
        self.total += int(counts.sum())
        skip = max(self.burn_in - done, 0)
        history = np.concatenate([self.latest, counts])
        self.latest = history[-_LONGEST_PERIOD:].copy()
        changes = min(
            np.count_nonzero((counts != history[_LONGEST_PERIOD - lag : -lag])[skip:])
            for lag in range(1, 1 + (_LONGEST_PERIOD if self.may_cycle else 1))
        )
        self.last, counts, time = int(counts[-1]), counts[skip:], time[skip:] - self.burn_in
        if not len(counts):
            return
        if time[0] == 0:
            self.origin = int(counts[0])
        stretches = len(self.sums)
        self.sums += np.bincount(time * stretches // self.generations, counts, stretches)
        self.squares += float(np.square(counts - float(self.origin)).sum())
        self.changes += int(changes)
        self.alone += int((counts % self.nodes == 0).sum())
        self.majority += int((2 * counts > self.nodes).sum())
        if payoffs is not None:
            self.payoff += float(payoffs[skip:].sum())

    @property
    def mean(self) -> float:
        """The mean share of cooperators in the window."""
        return float(self.sums.sum() / self.generations / self.nodes)

    @property
    def shorter_means(self) -> Array:
        """``mean`` if the window had ended 1, 2, ... generations sooner, up to a period."""
        dropped = np.cumsum(self.latest[::-1][: (self.generations + 2) // 4])
        left = self.generations - np.arange(1, len(dropped) + 1)
        return (self.sums.sum() - dropped) / left / self.nodes

    @property
    def variance(self) -> float:
        offset = self.mean - self.origin / self.nodes
        return max(self.squares / self.generations / self.nodes**2 - offset**2, 0.0)

    @property
    def stretches(self) -> Array:
        """The mean share in each stretch."""
        ends = -(-np.arange(len(self.sums) + 1) * self.generations // len(self.sums))
        return self.sums / np.diff(ends) / self.nodes
