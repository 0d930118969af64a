"""The runs of one point: which are made on which graph, and how threads share them.

Runs are made in batches, whose sizes follow from N and the number of runs alone. A batch starts
afresh, so it gives the same bits on any thread.
"""

import threading
from typing import Protocol

import numpy as np

from rulespace.engines.chain.long_run import split_start
from rulespace.engines.fixation.estimates import Tally, known, summarise
from rulespace.engines.fixation.on_graph import OnGraph
from rulespace.engines.fixation.well_mixed import WellMixed
from rulespace.engines.graph_simulation.seeds import stream_of
from rulespace.engines.progress import portion, report_progress
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.graphs.engine import GraphPoint
from rulespace.engines.spare_threads import share_out
from rulespace.model.parameter import Array

_FEWEST_BATCHES = 8


class Runs(Protocol):
    """Runs to fixation in one population."""

    #: Whether nobody can switch once all defect, and once all cooperate.
    absorbs: tuple[bool, bool]
    #: Whether batches may be made at once, and the most runs that one should have.
    in_parallel: bool
    batch: int

    def endings(self, first: int, count: int) -> Array:
        """For the runs from number ``first``: the time of fixation, LOST or UNFINISHED."""


def estimate(point: GraphPoint, settings: Simulation) -> dict[str, float]:
    """A point's outputs. A random network draws the graphs that its replicates have."""
    if point.values["mu"]:
        return known(fixes=False)
    network, most = point.model.network, float(settings.most_generations)
    graphs = min(settings.stages[0], settings.runs) if network.random else 1
    below, above = (part.item() for part in split_start(np.array([point.x0]), point.nodes))
    tallies = []
    for replicate in range(graphs):
        random = stream_of(point, settings.seed, replicate)
        kind = WellMixed if network.is_well_mixed else OnGraph
        runs: Runs = kind(point, random, (int(below), above), most)
        never = not runs.absorbs[1] or (runs.absorbs[0] and below + above == 0)
        if not network.random and (never or below + above == point.nodes):
            return known(fixes=not never)
        count = len(range(replicate, settings.runs, graphs))
        with portion(1 / graphs):
            if never:
                tallies.append(Tally(count))
                report_progress(1.0)
            else:
                tallies.append(_tally(runs, count, -(-_FEWEST_BATCHES // min(graphs, 4))))
        del runs  # frees a random graph before the next is drawn
    return summarise(tallies)


def _tally(runs: Runs, count: int, fewest_batches: int) -> Tally:
    size, total, lock = min(runs.batch, -(-count // fewest_batches)), Tally(), threading.Lock()
    firsts = range(0, count, size)

    def make(batch: int) -> None:
        nonlocal total
        own = min(size, count - firsts[batch])
        with portion(own / count):
            found = Tally.of(runs.endings(firsts[batch], own))
        with lock:
            total = total.joined(found)

    if runs.in_parallel:
        share_out(make, len(firsts))
    else:
        for batch in range(len(firsts)):
            make(batch)
    return total
