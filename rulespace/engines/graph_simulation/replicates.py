"""The runs of one point: which are made, where they start, and when they are looked at.

Runs are added in stages, for as long as `stopping` asks for more. Run k draws on stream k alone,
so the runs that are added leave the earlier ones as they were.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from rulespace.engines.abilities import Trajectory
from rulespace.engines.graph_simulation.estimates import Sample, summarise
from rulespace.engines.graph_simulation.process import Process, Run, scatter
from rulespace.engines.graph_simulation.record import Record
from rulespace.engines.graph_simulation.seeds import FROM_ALL_C, FROM_ALL_D, stream_of
from rulespace.engines.graph_simulation.stopping import needs_more_runs
from rulespace.engines.progress import portion
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.graphs.engine import GraphPoint

_GENERATIONS_IN_MEMORY = 2**14


def estimate(point: GraphPoint, simulation: Simulation, with_payoff: bool) -> dict[str, float]:
    """A point's outputs, from its replicates and from one run that starts at each end."""
    sample, first = Sample(point.x0), simulation.stages[0]
    runs = _runs(point, simulation.seed)
    for stage in simulation.stages:
        # Nobody can know how many runs will be added, so those count for no progress.
        share = 1 / (first + 2) if stage == first else 0.0
        while len(sample.runs) < stage:
            with portion(share):
                run = next(runs)
                sample.runs.append(_measure(run, simulation, with_payoff))
            process = run.process
            sample.never_switches &= process.never_switches
            if len(sample.runs) == 1:
                sample.payoff_span = _payoff_span(point, process) if with_payoff else 0.0
                for strategy, stream in enumerate((FROM_ALL_D, FROM_ALL_C)):
                    start = np.full(point.nodes, strategy, np.uint8)
                    run = Run(process, start, stream_of(point, simulation.seed, stream))
                    with portion(share):
                        sample.ends.append(_measure(run, simulation, with_payoff))
            del run, process  # frees a random graph before the next is drawn
        found = summarise(sample)
        if not needs_more_runs(simulation, found):
            break
    return found


def _runs(point: GraphPoint, seed: int) -> Iterator[Run]:
    """Replicates 0, 1, 2 and so on, at their starts. On a random network each has its own graph."""
    shared = None if point.model.network.random else Process(point.payoffs(None), point.decision)
    for replicate in count():
        yield _start(point, stream_of(point, seed, replicate), shared)


def _start(point: GraphPoint, random: np.random.Generator, process: Process | None = None) -> Run:
    process = process or Process(point.payoffs(random), point.decision)
    return Run(process, scatter(point.nodes, point.x0, random), random)


def _payoff_span(point: GraphPoint, process: Process) -> float:
    """The range of the game's payoffs, times the games that an average node adds up."""
    graph, games = process.population.graph, 1.0
    if point.model.population.payoffs == "sum":
        arcs = len(graph.neighbours) if graph.weights is None else graph.weights.sum()
        games = arcs / graph.nodes
    return float(np.ptp(point.table) * games)


def trajectory(
    point: GraphPoint, seed: int, replicate: int, generations: int, every: int
) -> Trajectory:
    """The very run that `estimate` makes for this seed and replicate, recorded as it goes."""
    run, updates = _start(point, stream_of(point, seed, replicate)), generations * point.nodes
    records, rest = divmod(updates, every)
    counts = np.full(records + 1, run.count)
    counts[1:] = run.advance(np.full(records, every), updates)[0]
    run.advance(np.array([rest]), updates)
    return Trajectory(counts / point.nodes, run.state, run.process.population.graph)


def _measure(run: Run, simulation: Simulation, with_payoff: bool) -> Record:
    """Take a run through its burn-in and its window, looking at it once a generation."""
    N, burn_in = run.nodes, simulation.burn_in
    total = burn_in + simulation.generations
    record = Record(N, burn_in, simulation.generations, run.count, run.is_absorbed())
    for first, last, measured in ((0, burn_in, False), (burn_in, total, with_payoff)):
        for done in range(first, last, _GENERATIONS_IN_MEMORY):
            time = np.arange(done, min(done + _GENERATIONS_IN_MEMORY, last))
            # Where every update is a switch, the count's parity follows the time's. So every
            # other look at an even N comes one update early.
            updates = N + (2 * (time % 2) - 1) * (1 - N % 2)
            record.add(done, *run.advance(updates, total * N, measured))
    record.frozen = run.is_frozen()
    return record
