"""The flags of a simulated point: whether it still drifts, and whether its start matters.

Each is a test of significance on the means of the window's stretches. A flag is raised only on
evidence so strong that noise alone raises none in a large sweep.
"""

import math
from collections.abc import Sequence

import numpy as np

from rulespace.engines.graph_simulation.record import Record

#: The chance that noise alone raises a flag at a point, if stretches are independent.
_FALSE_ALARM = 1e-8
#: Two halves of a window, or two runs, may differ by so many times ``cut_cycle``.
_CUTS = 4


def _critical(freedom: int, chance: float) -> float:
    """A value that Student's t passes in size with less than this chance."""
    return math.sqrt(freedom * (chance ** (-2 / freedom) - 1))


def cut_cycle(runs: Sequence[Record]) -> float:
    """How far the runs' mean may be moved by a cycle that the window's end cuts short.

    Runs can go round a cycle in step, so their scatter does not show this. But some slightly
    shorter window holds whole periods.
    """
    if not runs[0].may_cycle:
        return 0.0
    moves = np.mean([run.shorter_means - run.mean for run in runs], axis=0)
    return float(np.abs(moves).max(initial=0.0))


def drifts(runs: Sequence[Record]) -> bool:
    """Whether the replicates agree that the window's two halves differ."""
    means = np.array([run.stretches for run in runs])
    count, half = len(runs), means.shape[1] // 2
    if not half:
        return False
    change = means[:, -half:].mean(axis=1) - means[:, :half].mean(axis=1)
    size = (abs(change.mean()) - _CUTS * cut_cycle(runs)) * math.sqrt(count)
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


def ends_differ(ends: Sequence[Record], runs: Sequence[Record]) -> bool:
    """Whether the runs from all D and from all C come to different answers.

    Among more such runs, those with the lowest and the highest mean are compared.
    """
    if len(ends) > 2:
        ends = [pick(ends, key=lambda end: end.mean) for pick in (min, max)]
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
    cut = _CUTS * max(cut_cycle([end]) for end in ends)
    return bool(abs(one.mean() - other.mean()) > margin + cut)
