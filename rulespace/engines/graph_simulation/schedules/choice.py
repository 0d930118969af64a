"""Which process simulates a point."""

import numpy as np

from rulespace.engines.graph_simulation.process import Process
from rulespace.engines.graph_simulation.schedules.births import BirthProcess
from rulespace.engines.graph_simulation.schedules.lattice_steps import LatticeProcess, keys_of_kinds
from rulespace.engines.graph_simulation.schedules.skipping import SkippingProcess
from rulespace.engines.graph_simulation.schedules.steps import StepProcess
from rulespace.engines.shared.graphs.engine import GraphPoint
from rulespace.model.rules.birth_death import BirthDeath


def process_of(
    point: GraphPoint, random: np.random.Generator | None, skip_idle: bool = False
) -> Process:
    """The point's process on its graph. A random network draws a new graph from ``random``."""
    population = point.payoffs(random)
    if isinstance(point.decision.rule, BirthDeath):
        return BirthProcess(population, point.decision)
    synchrony = float(point.model.synchrony(point.values))
    if synchrony == 1 and (keys := keys_of_kinds(population, point.decision)) is not None:
        return LatticeProcess(population, point.decision, keys)
    if synchrony:
        return StepProcess(population, point.decision, synchrony)
    return (SkippingProcess if skip_idle else Process)(population, point.decision)
