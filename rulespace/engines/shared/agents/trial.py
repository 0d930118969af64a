"""Ask a point's rules in a few random configurations, so that a fault shows before a run."""

import numpy as np

from rulespace.engines.shared.agents.decision import Decision
from rulespace.engines.shared.agents.parents import parents_of
from rulespace.engines.shared.agents.placement import place_types
from rulespace.engines.shared.agents.population import Agents, graph_of
from rulespace.engines.shared.agents.scene import Scene
from rulespace.engines.shared.general_point import GeneralPoint

_NODES = 32  # that are asked in each configuration
#: A larger population takes too long to build. Its run reports any fault.
_MOST_NODES = 10**6


def try_point(point: GeneralPoint) -> None:
    """Raise the error of a personal value out of its range, or of chances that are no chances."""
    if point.nodes > _MOST_NODES:
        return
    random = np.random.default_rng(0)
    graph = graph_of(point, random)
    agents = Agents(point, graph, place_types(point, graph, random), random)
    if parents_of(agents):
        return
    plays = random.integers(agents.strategies, size=(2, agents.nodes))
    scene, nodes = Scene(agents, plays), random.integers(agents.nodes, size=2 * _NODES)
    Decision(agents, agents.values).log_moves(
        scene, scene.members(np.arange(2 * _NODES) % 2, nodes)
    )
