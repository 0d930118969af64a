"""The runs of one point: which are made, where they start, and when they are looked at.

Runs are added in stages, for as long as `stopping` asks for more. Run k draws on stream k alone,
so the runs that are added leave the earlier ones as they were.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any, Protocol, TypeAlias

import numpy as np

from rulespace.engines.abilities import Trajectory
from rulespace.engines.graph_simulation.estimates import Sample, are_stuck, summarise
from rulespace.engines.graph_simulation.process import Process
from rulespace.engines.graph_simulation.record import Record
from rulespace.engines.graph_simulation.schedules import skipping
from rulespace.engines.graph_simulation.schedules.choice import process_of
from rulespace.engines.graph_simulation.seeds import FROM_ALL_C, FROM_ALL_D, stream_of
from rulespace.engines.graph_simulation.stopping import needs_more_runs
from rulespace.engines.progress import portion
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.graphs.engine import GraphPoint
from rulespace.model.parameter import Array

_GENERATIONS_IN_MEMORY = 2**14
#: A run's start, which is not skipped, limits what skipping can gain.
_TRIAL_UPDATES, _MOST_GAIN = 10**7, 30.0


class AnyRun(Protocol):
    """What is asked of a run, on a graph or not. ``process.Run`` describes each part."""

    nodes: int
    may_cycle: bool

    @property
    def count(self) -> int: ...
    def is_frozen(self) -> bool: ...
    def is_absorbed(self) -> bool: ...
    def has_rare_events(self) -> bool: ...
    def looks(self, generations: Array) -> Array: ...
    def advance(
        self, updates: Array, in_all: int, with_payoff: bool = False
    ) -> tuple[Array, Array | None]: ...


class AnyProcess(Protocol):
    """What is asked of a process. ``process.Process`` describes each part."""

    never_switches: bool

    @property
    def payoff_span(self) -> float: ...
    def start(self, x0: float, random: np.random.Generator) -> AnyRun: ...
    def start_alone(self, strategy: int, random: np.random.Generator) -> AnyRun: ...


#: Makes a point's process. It is given a generator only where the network is random.
ProcessMaker: TypeAlias = Callable[[GraphPoint, Any], AnyProcess]


def estimate(
    point: GraphPoint, simulation: Simulation, with_payoff: bool, make: ProcessMaker | None = None
) -> dict[str, float]:
    """A point's outputs, from its replicates and from one run that starts at each end."""
    sample, first = Sample(point.x0), simulation.stages[0]
    make = make or partial(process_of, skip_idle=simulation.skip_idle)
    runs = _runs(point, simulation.seed, make)
    for stage in simulation.stages:
        # Nobody can know how many runs will be added, so those count for no progress.
        share = 1 / (first + 2) if stage == first else 0.0
        while len(sample.runs) < stage:
            with portion(share):
                process, run = next(runs)
                sample.runs.append(_measure(run, simulation, with_payoff))
            sample.never_switches &= process.never_switches
            if len(sample.runs) == 1:
                sample.payoff_span = process.payoff_span if with_payoff else 0.0
                for strategy, stream in enumerate((FROM_ALL_D, FROM_ALL_C)):
                    run = process.start_alone(strategy, stream_of(point, simulation.seed, stream))
                    with portion(share):
                        sample.ends.append(_measure(run, simulation, with_payoff))
            del run, process  # frees a random graph before the next is drawn
        found = summarise(sample)
        if not needs_more_runs(simulation, found):
            break
    return found


def _runs(point: GraphPoint, seed: int, make: ProcessMaker) -> Iterator[tuple[AnyProcess, AnyRun]]:
    """Replicates 0, 1, 2 and so on, at their starts. On a random network each has its own graph."""
    shared = None if point.model.network.random else make(point, None)

    def start(random: np.random.Generator) -> tuple[AnyProcess, AnyRun]:
        process = shared or make(point, random)
        return process, process.start(point.x0, random)

    return (start(stream_of(point, seed, replicate)) for replicate in count())


def trajectory(
    point: GraphPoint, simulation: Simulation, replicate: int, generations: int, every: int
) -> Trajectory:
    """The very run that `estimate` makes for this seed and replicate, recorded as it goes."""
    random = stream_of(point, simulation.seed, replicate)
    run = process_of(point, random, simulation.skip_idle).start(point.x0, random)
    return Trajectory(shares(run, generations, every), run.state, run.process.population.graph)


def gain_from_skipping(point: GraphPoint, simulation: Simulation) -> float:
    """How many times as fast `skip_idle` would be, by the second half of one short run."""
    random, N = stream_of(point, simulation.seed, 0), point.nodes
    process = process_of(point, random)
    if type(process) is not Process:
        return 1.0
    half = np.array([min((simulation.burn_in + simulation.generations) * N // 2, _TRIAL_UPDATES)])
    run = process.start(point.x0, random)
    run.advance(half, 0)
    before = run.switches
    run.advance(half, 0)
    if run.is_frozen():  # that costs nothing as it is
        return 1.0
    gain = half.item() / (run.switches - before + 1) / skipping.cost_of_a_switch(process)
    return min(gain, _MOST_GAIN)


def shares(run: AnyRun, generations: int, every: int) -> Array:
    """Take a run to its end. Its share of cooperators now, and after each ``every`` updates."""
    updates = generations * run.nodes
    records, rest = divmod(updates, every)
    counts = np.full(records + 1, run.count)
    counts[1:] = run.advance(np.full(records, every), updates)[0]
    run.advance(np.array([rest]), updates)
    return counts / run.nodes


def _measure(run: AnyRun, simulation: Simulation, with_payoff: bool) -> Record:
    """Take a run through its burn-in and its window, looking at it once a generation."""
    N, burn_in = run.nodes, simulation.burn_in
    total = burn_in + simulation.generations
    record = Record(N, burn_in, simulation.generations, run.count, run.is_absorbed())
    record.may_cycle = run.may_cycle
    for first, last, measured in ((0, burn_in, False), (burn_in, total, with_payoff)):
        for done in range(first, last, _GENERATIONS_IN_MEMORY):
            time = np.arange(done, min(done + _GENERATIONS_IN_MEMORY, last))
            record.add(done, *run.advance(run.looks(time), total * N, measured))
    record.frozen = run.is_frozen()
    if not record.frozen and are_stuck([record]):
        record.only_cycles = not run.has_rare_events()
    return record
