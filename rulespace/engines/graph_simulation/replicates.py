"""The runs of one point: which are made, where they start, and when they are looked at."""

import numpy as np

from rulespace.engines.abilities import Trajectory
from rulespace.engines.graph_simulation.estimates import Record, summarise
from rulespace.engines.graph_simulation.process import Process, Run, scatter
from rulespace.engines.graph_simulation.seeds import FROM_ALL_C, FROM_ALL_D, stream_of
from rulespace.engines.progress import portion
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.graphs.engine import GraphPoint

_GENERATIONS_IN_MEMORY = 2**14


def estimate(point: GraphPoint, simulation: Simulation, with_payoff: bool) -> dict[str, float]:
    """A point's outputs, from its replicates and from one run that starts at each end."""
    runs, ends, never_switches = [], [], True
    process = None
    for replicate in range(simulation.replicates):
        random = stream_of(point, simulation.seed, replicate)
        if process is None or point.model.network.random:
            process = None  # frees the last graph before the next is drawn
            process = Process(point.payoffs(random), point.decision)
            never_switches &= process.never_switches
        start = scatter(point.nodes, point.x0, random)
        runs.append(_measure(Run(process, start, random), simulation, with_payoff))
        if replicate == 0:
            for strategy, stream in enumerate((FROM_ALL_D, FROM_ALL_C)):
                start = np.full(point.nodes, strategy, np.uint8)
                random = stream_of(point, simulation.seed, stream)
                ends.append(_measure(Run(process, start, random), simulation, False))
    return summarise(runs, ends, point.x0, never_switches)


def trajectory(
    point: GraphPoint, seed: int, replicate: int, generations: int, every: int
) -> Trajectory:
    """The very run that `estimate` makes for this seed and replicate, recorded as it goes."""
    random, updates = stream_of(point, seed, replicate), generations * point.nodes
    process = Process(point.payoffs(random), point.decision)
    run = Run(process, scatter(point.nodes, point.x0, random), random)
    records, rest = divmod(updates, every)
    counts = np.full(records + 1, run.count)
    counts[1:] = run.advance(np.full(records, every), updates)[0]
    run.advance(np.array([rest]), updates)
    return Trajectory(counts / point.nodes, run.state, process.population.graph)


def _measure(run: Run, simulation: Simulation, with_payoff: bool) -> Record:
    """Take a run through its burn-in and its window, looking at it once a generation."""
    N, burn_in = run.nodes, simulation.burn_in
    total = burn_in + simulation.generations
    record = Record(N, burn_in, simulation.generations, run.count, run.is_frozen())
    with portion(1 / (simulation.replicates + 2)):
        for first, last, measured in ((0, burn_in, False), (burn_in, total, with_payoff)):
            for done in range(first, last, _GENERATIONS_IN_MEMORY):
                time = np.arange(done, min(done + _GENERATIONS_IN_MEMORY, last))
                # Where every update is a switch, the count's parity follows the time's. So every
                # other look at an even N comes one update early.
                updates = N + (2 * (time % 2) - 1) * (1 - N % 2)
                record.add(done, *run.advance(updates, total * N, measured))
    record.frozen = run.is_frozen()
    return record
