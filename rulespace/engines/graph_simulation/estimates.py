"""From the runs of one point to its outputs: means over the runs, and their errors.

An error starts as the standard error over the runs. A few runs cannot rule out what none of them
did, so it is widened in two ways: for other outcomes that a run might have had, and for rare
events where almost nothing happened.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rulespace.engines.confidence import widened_error
from rulespace.engines.graph_simulation.flags import cut_cycle, drifts, ends_differ
from rulespace.engines.graph_simulation.record import Record
from rulespace.model.parameter import Array

#: Runs can stray to an outcome this many of their standard deviations away.
_NEAR = 6.0
#: Runs that differed by this share of the way to an outcome, at any time, could have gone there.
_WAVERING = 1 / 15
#: Runs are stuck if the count changes in less than this share of the measured generations.
_STUCK = 0.25


@dataclass
class Sample:
    """Everything that was simulated at one point."""

    x0: float
    runs: list[Record] = field(default_factory=list)
    #: Two further runs, from all D and from all C. They show what other outcomes there are.
    ends: list[Record] = field(default_factory=list)
    #: Whether the rule leaves every configuration as it is.
    never_switches: bool = True
    #: How far apart two mean payoffs can be.
    payoff_span: float = 0.0


class _Unseen(NamedTuple):
    """What the runs may all have missed, in terms of the share of cooperators."""

    #: The end runs whose result another run might have had.
    ends: list[Record]
    #: Other shares that a run might have been left with.
    traps: Array
    #: How far one more rare event, or the rest of a cycle, would move the mean over all runs.
    rare: float = 0.0


def summarise(sample: Sample) -> dict[str, float]:
    """Every output of a point. Those of the payoff are 0 unless it was measured."""
    runs = sample.runs
    means = np.array([run.mean for run in runs])
    measured = len(runs) * runs[0].generations
    abundance = float(np.sum([run.sums for run in runs]) / measured / runs[0].nodes)
    spread = math.sqrt(np.mean([run.variance for run in runs]) + np.mean((means - abundance) ** 2))
    unseen = _unseen(sample, spread)
    outcomes = np.r_[[end.mean for end in unseen.ends], unseen.traps]
    return {
        "abundance": abundance,
        "abundance_error": _error(means, outcomes, unseen.rare),
        "spread": spread,
        "p_majority": sum(run.majority for run in runs) / measured,
        "mean_payoff": sum(run.payoff for run in runs) / measured,
        "mean_payoff_error": _payoff_error(sample, unseen, float(means.mean())),
        "settled": not drifts(runs),
        "unique": not ends_differ(sample.ends, runs),
        "replicates": len(runs),
        "runs_keeping_C": sum(not (run.frozen and run.last == 0) for run in runs),
        "runs_keeping_D": sum(not (run.frozen and run.last == run.nodes) for run in runs),
    }


def _error(values: Array, outcomes: Array, rare: float) -> float:
    """The error of the mean of the runs' values. It is 0 only where nothing is random."""
    if not (rare or len(outcomes) or np.ptp(values)):
        return 0.0
    squares = np.sum((values - values.mean()) ** 2)
    return math.hypot(widened_error(len(values), squares, outcomes - values.mean()), rare)


def _payoff_error(sample: Sample, unseen: _Unseen, share: float) -> float:
    """The error of the mean payoff. An unseen change of the share may move it by its whole span."""
    payoffs = np.array([run.payoff / run.generations for run in sample.runs])
    moves = unseen.traps - share
    if sample.never_switches and 0 < sample.x0 < 1:  # the cooperators' places are still random
        moves = np.array([-1, 1]) / math.sqrt(sample.runs[0].nodes)
    ends = [end.payoff / end.generations for end in unseen.ends]
    outcomes = np.r_[ends, payoffs.mean() + moves * sample.payoff_span]
    return _error(payoffs, outcomes, unseen.rare * sample.payoff_span)


def _unseen(sample: Sample, spread: float) -> _Unseen:
    """What the runs of a sample, whose shares have this ``spread``, may all have missed."""
    runs, count, nodes = sample.runs, len(sample.runs), sample.runs[0].nodes
    ends: list[Record] = []
    if sample.never_switches or (sample.x0 in (0, 1) and all(run.began_frozen for run in runs)):
        start = round(sample.x0 * nodes, 9)
        if start == int(start):
            return _Unseen([], np.empty(0))
        traps = np.array([math.floor(start), math.ceil(start)]) / nodes
    else:
        ends, traps = _other_outcomes(sample, spread)
    changes = sum(run.changes for run in runs)
    rare = 1 / (count * runs[0].generations * (1 + changes / 8))
    if are_stuck(runs) and not all(run.frozen or run.only_cycles for run in runs):
        mean = float(np.mean([run.mean for run in runs]))
        rare = max(rare, _longest_detour([*runs, *sample.ends], mean) / count)
    return _Unseen(ends, traps, max(min(rare, 0.5 / math.sqrt(count)), cut_cycle(runs)))


def _other_outcomes(sample: Sample, spread: float) -> tuple[list[Record], Array]:
    """The end runs whose results another run might have had, and the shares of other traps."""
    runs, ends = sample.runs, sample.ends
    mean = np.mean([run.mean for run in runs])
    away = np.abs(np.array([end.mean for end in ends]) - mean)
    died_out = any(run.last % run.nodes == 0 and (run.frozen or run.alone) for run in runs)
    took_a_side = away.min() <= 3 * spread
    wavering = np.std([run.path for run in runs], axis=0, ddof=1).max()
    if not (died_out or (took_a_side and wavering >= _WAVERING * away.max())):
        ends = [end for end, distance in zip(ends, away, strict=True) if distance <= _NEAR * spread]
    # Runs that wandered widely, and then stuck in one mixed state, may have passed other traps.
    trapped = are_stuck(runs) and any(2 * run.alone < run.generations for run in runs)
    wavering = max(wavering, 1 / runs[0].nodes)
    if trapped and wavering >= max(_WAVERING, 2 * spread):
        return ends, np.clip(mean + np.array([-2, 2]) * wavering, 0, 1)
    return ends, np.empty(0)


def are_stuck(runs: Sequence[Record]) -> bool:
    return sum(run.changes for run in runs) < _STUCK * len(runs) * runs[0].generations


def _longest_detour(runs: Sequence[Record], mean: float) -> float:
    """How far a rare event, such as a mutant that takes over, could move one run's mean.

    The runs that began far from ``mean`` show how long the way back takes.
    """
    first = runs[0]
    usual = mean * (first.burn_in + first.generations)
    longest = max(abs(run.total / run.nodes - usual) for run in runs)
    return min(2 * longest / first.generations, max(mean, 1 - mean))
