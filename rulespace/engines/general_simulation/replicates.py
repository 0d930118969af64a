"""The runs of one point: which are made, where they start, and when they are looked at.

Runs are added in stages, by the stopping rule of two strategies. Run k draws on stream k alone.
Beside them, one run starts at each *corner*, where every type plays one strategy. Those show what
other outcomes there are, and whether the long run is the same from every start.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from rulespace.engines.abilities import Trajectory
from rulespace.engines.general_simulation.estimates import History, Measures, summarise_all
from rulespace.engines.general_simulation.process import Process, Run
from rulespace.engines.general_simulation.seeds import FIRST_CORNER, seed_text, stream_of
from rulespace.engines.graph_simulation.schedules.clock import Clock
from rulespace.engines.graph_simulation.stopping import needs_more_runs
from rulespace.engines.progress import portion
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.model.parameter import Array

#: It gives a replicate's process, and draws whatever is random in that from the generator.
Processes: TypeAlias = Callable[[np.random.Generator], Process]

_COUNTS_IN_MEMORY = 2**16
#: With more corners than this, only some are tried.
_ALL_CORNERS = 9


def corners(present: Array, strategies: int) -> list[Array]:
    """The strategy of each type in each corner that is tried, for a mask of the types present.

    If they are many: each strategy alone, and the first two with one type against the others.
    """
    kinds = np.flatnonzero(present)
    if strategies ** len(kinds) <= _ALL_CORNERS:
        chosen: Any = product(range(strategies), repeat=len(kinds))
    else:
        chosen = [(strategy,) * len(kinds) for strategy in range(strategies)]
        chosen += [tuple((kinds == one) ^ side) for one in kinds for side in (0, 1)]
    found = []
    for corner in dict.fromkeys(chosen):
        found.append(np.zeros(len(present), np.int64))
        found[-1][kinds] = corner
    return found


def estimate(
    point: GeneralPoint, processes: Processes, simulation: Simulation, with_payoff: bool
) -> dict[str, Any]:
    """A point's outputs."""
    measures, text = Measures(point), seed_text(point)
    starts = corners(point.sizes > 0, len(point.model.strategies))
    runs: list[History] = []
    ends: list[History] = []

    def measure(process: Process, random: np.random.Generator, pure: Array | None) -> History:
        # Nobody can know how many runs will be added, so those count for no progress.
        first = simulation.stages[0]
        with portion(1 / (first + len(starts)) if len(runs) < first else 0.0):
            return _measure(measures, process.run(random, pure), random, simulation, with_payoff)

    for stage in simulation.stages:
        while len(runs) < stage:
            random = stream_of(text, simulation.seed, len(runs))
            process = processes(random)
            runs.append(measure(process, random, None))
            if len(runs) == 1:
                span = process.payoff_span if with_payoff else 0.0
                for stream, pure in enumerate(starts, FIRST_CORNER):
                    ends.append(measure(process, stream_of(text, simulation.seed, stream), pure))
            del process  # frees a random graph before the next is drawn
        found = summarise_all(measures, runs, ends, span)
        if not needs_more_runs(simulation, found):
            break
    return found


def trajectory(
    point: GeneralPoint, processes: Processes, seed: int, replicate: int, updates: int, every: int
) -> Trajectory:
    """The very run that `estimate` makes for this seed and replicate, recorded as it goes."""
    random = stream_of(seed_text(point), seed, replicate)
    run = processes(random).run(random)
    records, rest = divmod(updates, every)
    first = run.counts.copy()
    counts = np.concatenate([first[None], run.advance(np.full(records, every), updates)[0]])
    run.advance(np.array([rest]), updates)
    shares = (counts * point.cooperation).sum(axis=(1, 2)) / point.nodes
    return run.described(Trajectory(shares, counts=counts))


def _measure(
    measures: Measures,
    run: Run,
    random: np.random.Generator,
    simulation: Simulation,
    with_payoff: bool,
) -> History:
    """Take a run through its burn-in and its window, looking at it once a generation."""
    point, burn_in = measures.point, simulation.burn_in
    total, N = burn_in + simulation.generations, point.nodes
    history = History(measures, run.counts, run.is_frozen(), burn_in, simulation.generations)
    step = max(1, _COUNTS_IN_MEMORY // run.counts.size)
    clock = Clock(N, point.synchrony, *random.spawn(1))  # takes nothing from the run's own stream
    for first, last, measured in ((0, burn_in, False), (burn_in, total, with_payoff)):
        for done in range(first, last, step):
            # Even one at a time, a chain in which every update is a switch can have any period.
            updates = clock.looks(np.arange(done, min(done + step, last)))
            history.add(done, *run.advance(updates, total * N, measured))
    history.finish(run.is_frozen())
    return history
