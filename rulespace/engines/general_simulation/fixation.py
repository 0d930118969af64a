"""The chance and the time of fixation, from runs of several types or strategies.

A random network draws the graphs that its replicates have, and the runs are shared among those.
All else that is random is drawn afresh for each run, so the runs on one graph are independent.
They are made one after another, from that replicate's stream.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from rulespace.engines.fixation.estimates import Tally, known, summarise
from rulespace.engines.general_simulation.seeds import seed_text, stream_of
from rulespace.engines.progress import report_progress
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.general_point import GeneralPoint

_RUNS_IN_MEMORY = 2**12


class Endings(Protocol):
    """Runs to fixation on one graph, or in a well-mixed population."""

    #: Whether the first strategy has won from the start, or never can. None if runs must tell.
    foregone: bool | None

    def next_ending(self) -> float:
        """Make a run, and give its time of fixation, LOST or UNFINISHED."""


#: It gives a replicate's runs, which draw on the generator.
Replicates: TypeAlias = Callable[[np.random.Generator], Endings]


def estimate(point: GeneralPoint, replicates: Replicates, settings: Simulation) -> dict[str, float]:
    """A point's outputs."""
    text, is_random = seed_text(point), point.model.network.random
    graphs = min(settings.stages[0], settings.runs) if is_random else 1
    tallies = []
    for replicate in range(graphs):
        runs = replicates(stream_of(text, settings.seed, replicate))
        if runs.foregone is not None and not is_random:
            return known(fixes=runs.foregone)
        count, tally = len(range(replicate, settings.runs, graphs)), Tally()
        while tally.runs < count:
            endings = np.empty(min(count - tally.runs, _RUNS_IN_MEMORY))
            for run in range(len(endings)):
                endings[run] = runs.next_ending()
                report_progress(1 / settings.runs)
            tally = tally.joined(Tally.of(endings))
        tallies.append(tally)
        del runs  # frees a random graph before the next is drawn
    return summarise(tallies)
