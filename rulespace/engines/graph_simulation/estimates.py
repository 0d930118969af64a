"""From simulated runs to averages, a standard error, and the flags for drift and for the start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rulespace.model.parameter import Array

#: The measured window is cut into this many stretches.
STRETCHES = 8
#: The chance that noise alone turns a flag false at a point, if stretches are independent.
_FALSE_ALARM = 1e-8
#: Runs can stray to an outcome this many of their standard deviations away.
_NEAR = 6.0
#: Runs that differed by this share of the way to an outcome, at any time, could have gone there.
_WAVERING = 1 / 15
#: Runs are stuck if the count changes in less than this share of the measured generations.
_STUCK = 0.25
_MARKS = 256  # times at which the runs are compared, besides the first few generations


@dataclass
class Record:
    """What is kept of one run, however long it is."""

    nodes: int
    burn_in: int
    generations: int
    #: The count of cooperators at the start.
    first: int
    #: Whether nobody can switch, at the start and at the end.
    began_frozen: bool = False
    frozen: bool = False
    last: int = 0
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
    sums: Array = field(init=False)
    #: The share of cooperators at times from the first generation to the last.
    path: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.sums, self.last = np.zeros(min(STRETCHES, self.generations)), self.first

    def add(self, done: int, counts: Array, payoffs: Array | None) -> None:
        """Take in the generations that follow the first ``done``."""
        time = np.arange(done, done + len(counts))
        step = 1 + (self.burn_in + self.generations) // _MARKS
        self.path += (counts[(time < 32) | (time % step == 0)] / self.nodes).tolist()
        self.total += int(counts.sum())
        skip = max(self.burn_in - done, 0)
        changed = np.diff(counts, prepend=self.last)[skip:] != 0
        self.last, counts, time = int(counts[-1]), counts[skip:], time[skip:] - self.burn_in
        if not len(counts):
            return
        if time[0] == 0:
            self.origin = int(counts[0])
        stretches = len(self.sums)
        self.sums += np.bincount(time * stretches // self.generations, counts, stretches)
        self.squares += float(np.square(counts - float(self.origin)).sum())
        self.changes += int(changed.sum())
        self.alone += int((counts % self.nodes == 0).sum())
        self.majority += int((2 * counts > self.nodes).sum())
        if payoffs is not None:
            self.payoff += float(payoffs[skip:].sum())

    @property
    def mean(self) -> float:
        return float(self.sums.sum() / self.generations / self.nodes)

    @property
    def variance(self) -> float:
        offset = self.mean - self.origin / self.nodes
        return max(self.squares / self.generations / self.nodes**2 - offset**2, 0.0)

    @property
    def stretches(self) -> Array:
        """The mean share in each stretch."""
        edges = -(-np.arange(len(self.sums) + 1) * self.generations // len(self.sums))
        return self.sums / np.diff(edges) / self.nodes


def summarise(
    runs: Sequence[Record], ends: Sequence[Record], x0: float, never_switches: bool
) -> dict[str, float]:
    """The variables of a point, from its replicates and the two runs from all D and all C."""
    means = np.array([run.mean for run in runs])
    measured = len(runs) * runs[0].generations
    abundance = float(np.sum([run.sums for run in runs]) / measured / runs[0].nodes)
    spread = math.sqrt(np.mean([run.variance for run in runs]) + np.mean((means - abundance) ** 2))
    return {
        "abundance": abundance,
        "abundance_error": _error(runs, ends, spread, x0, never_switches),
        "spread": spread,
        "p_majority": sum(run.majority for run in runs) / measured,
        "mean_payoff": sum(run.payoff for run in runs) / measured,
        "settled": not _drifts(runs),
        "unique": not _differ(ends, runs),
    }


def _error(
    runs: Sequence[Record], ends: Sequence[Record], spread: float, x0: float, never_switches: bool
) -> float:
    """The replicates' standard error, widened where a few runs could all have missed an outcome.

    Each such outcome counts as two or more further runs, as in the Agresti-Coull interval.
    """
    count, nodes = len(runs), runs[0].nodes
    means = np.array([run.mean for run in runs])
    if never_switches or (x0 in (0, 1) and all(run.began_frozen for run in runs)):
        start = round(x0 * nodes, 9)
        if start == int(start):
            return 0.0
        outcomes = np.array([math.floor(start), math.ceil(start)]) / nodes
    else:
        outcomes = _outcomes(runs, ends, spread)
    squares, weight = np.sum((means - means.mean()) ** 2), max(2.0, math.log(count))
    padded = squares + weight * np.sum((outcomes - means.mean()) ** 2)
    variance = max(squares / (count - 1), padded / (count - 1 + weight * len(outcomes)))
    # Where almost nothing happened, one more event would have moved the result by about this.
    changes = sum(run.changes for run in runs)
    rare = 1 / (count * runs[0].generations * (1 + changes / 8))
    if _are_stuck(runs) and not all(run.frozen for run in runs):
        rare = max(rare, _longest_detour([*runs, *ends], float(means.mean())) / count)
    return math.hypot(math.sqrt(variance / count), min(rare, 0.5 / math.sqrt(count)))


def _are_stuck(runs: Sequence[Record]) -> bool:
    return sum(run.changes for run in runs) < _STUCK * len(runs) * runs[0].generations


def _longest_detour(runs: Sequence[Record], mean: float) -> float:
    """How far a rare event, such as a mutant that takes over, could move one run's mean.

    The runs that began far from ``mean`` show how long the way back takes.
    """
    first = runs[0]
    usual = mean * (first.burn_in + first.generations)
    longest = max(abs(run.total / run.nodes - usual) for run in runs)
    return min(2 * longest / first.generations, max(mean, 1 - mean))


def _outcomes(runs: Sequence[Record], ends: Sequence[Record], spread: float) -> Array:
    """Results that another replicate might have had: the two end runs', or those of other traps."""
    outcomes, mean = np.array([end.mean for end in ends]), np.mean([run.mean for run in runs])
    away = np.abs(outcomes - mean)
    died_out = any(run.last % run.nodes == 0 and (run.frozen or run.alone) for run in runs)
    took_a_side = away.min() <= 3 * spread
    wavering = np.std([run.path for run in runs], axis=0, ddof=1).max()
    if not (died_out or (took_a_side and wavering >= _WAVERING * away.max())):
        outcomes = outcomes[away <= _NEAR * spread]
    # Runs that wandered widely, and then stuck in one mixed state, may have passed other traps.
    trapped = _are_stuck(runs) and any(2 * run.alone < run.generations for run in runs)
    wavering = max(wavering, 1 / runs[0].nodes)
    if trapped and wavering >= max(_WAVERING, 2 * spread):
        return np.r_[outcomes, np.clip(mean + np.array([-2, 2]) * wavering, 0, 1)]
    return outcomes


def _critical(freedom: int, chance: float) -> float:
    """A value that Student's t passes in size with less than this chance."""
    return math.sqrt(freedom * (chance ** (-2 / freedom) - 1))


def _drifts(runs: Sequence[Record]) -> bool:
    """Whether the replicates agree that the window's two halves differ."""
    means = np.array([run.stretches for run in runs])
    count, half = len(runs), means.shape[1] // 2
    if not half:
        return False
    change = means[:, -half:].mean(axis=1) - means[:, :half].mean(axis=1)
    size = abs(change.mean()) * math.sqrt(count)
    # The change's own scatter is right however slow the run is, but has few degrees of freedom.
    # That of all the stretches has many.
    own = change.std(ddof=1)
    rest = means - means.mean(axis=0) - means.mean(axis=1, keepdims=True) + means.mean()
    freedom = (count - 1) * (means.shape[1] - 1)
    pooled = math.sqrt(np.sum(rest**2) / freedom * 2 / half)
    grain = 1 / (runs[0].nodes * runs[0].generations)  # counts are whole, so runs can tie
    noise = max(own, pooled, grain)
    return bool(
        size > max(_critical(freedom, _FALSE_ALARM) * noise, _critical(count - 1, 0.01) * own)
    )


def _differ(ends: Sequence[Record], runs: Sequence[Record]) -> bool:
    """Whether the runs from all D and from all C come to different answers."""
    if all(end.frozen for end in ends):
        return ends[0].last != ends[1].last
    one, other = (end.stretches for end in ends)
    stretches = len(one)
    if stretches < 2 or not (one.max() < other.min() or other.max() < one.min()):
        return False
    # Two runs may be quiet by chance, so the replicates' noise counts too.
    scatter = [np.mean([run.stretches.var(ddof=1) for run in some]) for some in (ends, runs)]
    grain = 1 / ends[0].nodes / stretches
    noise = max(math.sqrt(2 * max(scatter) / stretches), grain)
    margin = _critical(2 * stretches - 2, _FALSE_ALARM) * noise
    if stretches > 2:
        # Where the runs still drift, most of that scatter is no noise. How far the replicates'
        # means differ is, and so is what a straight line leaves of the two runs.
        bends = np.mean(np.diff([one, other], 2) ** 2) / 6 / stretches
        variance = max(np.var([run.mean for run in runs], ddof=1), bends, grain**2)
        margin = min(margin, _critical(len(runs) - 1, _FALSE_ALARM) * math.sqrt(2 * variance))
    return bool(abs(one.mean() - other.mean()) > margin)
