"""Runs of a general model that go on until everybody plays the first strategy, or never will.

Where a replicate draws anything (its graph, its types' places, personal values), the runs are
shared among the replicates, and each error is at least that between them.
"""

from collections.abc import Iterator

import numpy as np

from rulespace.engines.fixation.estimates import LOST, UNFINISHED, Tally, known, summarise
from rulespace.engines.general_simulation.process import Run
from rulespace.engines.general_simulation.replicates import Processes
from rulespace.engines.general_simulation.seeds import seed_text, stream_of
from rulespace.engines.graph_simulation.schedules.clock import Clock
from rulespace.engines.progress import portion, report_progress
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.model.parameter import Array

#: A run is looked at this often while its age doubles, and at most once a step.
_LOOKS = 256
#: Below this, so few updates share a step that times are those of one at a time.
_LEAST_SYNCHRONY = 1e-15


def estimate_fixation(
    point: GeneralPoint, processes: Processes, settings: Simulation
) -> dict[str, float]:
    """A point's outputs on fixation."""
    if point.explores[point.sizes > 0].any():
        return known(fixes=False)
    text, is_drawn = seed_text(point), not point.repeats_its_start
    replicates = min(settings.stages[0], settings.runs) if is_drawn else 1
    stages = list(_stages(point, float(settings.most_generations)))
    tallies = []
    for replicate in range(replicates):
        random = stream_of(text, settings.seed, replicate)
        process, count = processes(random), len(range(replicate, settings.runs, replicates))
        if process.run(random, np.zeros(len(point.types), np.int64)).is_frozen():
            endings = np.empty(count)
            for k in range(count):
                with portion(0.0):
                    endings[k] = _ending(point, process.run(random), stages)
                report_progress(1 / settings.runs)
            tallies.append(Tally.of(endings))
        elif is_drawn:
            tallies.append(Tally(count))
            report_progress(count / settings.runs)
        else:
            return known(fixes=False)
        del process  # frees a random graph before the next is drawn
    return summarise(tallies)


def _stages(point: GeneralPoint, most_generations: float) -> Iterator[tuple[Array, Array]]:
    """The updates before each look, and the time given to a run that is first seen fixed there.

    That is the middle of the steps since the last look, in generations. It is exact for the first
    looks, which are one step apart, and later off by at most 1/512 either way.
    """
    N, synchrony = point.nodes, point.synchrony * (point.synchrony >= _LEAST_SYNCHRONY)
    clock = Clock(N, synchrony, np.random.default_rng(0))  # only its own looks are random
    made, steps, most = 0, 0.0, int(min(most_generations * N, 2**62))
    while made < most:
        spacing = max(1, int(N * synchrony), made // _LOOKS)
        looks = np.minimum(made + spacing * np.arange(1, _LOOKS + 1, dtype=np.uint64), most)
        updates = np.diff(looks.astype(np.int64), prepend=made)
        due = clock.steps_due(updates) if synchrony else looks.astype(float)
        middles = (np.append(steps, due[:-1]) + 1 + due) / 2
        yield updates, middles * (synchrony or 1 / N)
        made, steps = int(looks[-1]), due[-1]


def _ending(point: GeneralPoint, run: Run, stages: list[tuple[Array, Array]]) -> float:
    """The time at which a run fixes, LOST or UNFINISHED. Nobody may leave that state."""
    if run.counts[:, 0].sum() == point.nodes:
        return 0.0
    if run.counts[point.never_switches, 1:].any():
        return LOST
    for updates, times in stages:
        counts, _ = run.advance(updates, 1)
        first = counts[:, :, 0].sum(axis=1)
        if first[-1] == point.nodes:
            return float(times[np.argmax(first == point.nodes)])
        is_extinct = point.only_copies and first[-1] == 0
        if is_extinct or ((counts[_LOOKS // 2 :] == counts[-1]).all() and run.is_frozen()):
            return LOST
    return UNFINISHED
