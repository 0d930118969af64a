"""Narrow ramps in place of the steps of an infinite intensity.

A flow that is pushed against a step from both sides slides along it. That motion is the limit of
those in which the step is a ramp. A large finite intensity would not do: it changes a tie, and
makes a flow creep where it should be frozen. A ramp changes nothing at a tie, or beyond its width.
"""

from functools import cache
from typing import Any

import numpy as np

from rulespace.compiler.expression_graph import ROUNDING, Node, leaf, rebuild
from rulespace.compiler.tracing.record import Recorded, node_of

#: The name of the value that gives a ramp's width, in units of a payoff's rounding error.
WIDTH = "width of a ramp"


def ramped(step: Any, beta: Any, gap: Any, tie: Any, width: Any) -> Any:
    """``step``, which is ``weigh(beta, gap, tie)``, with a ramp where beta is infinite.

    Its sigmoid rises linearly from 0 to 1, over gaps that lie on the side that a tie is not on.
    """
    rise = np.where(beta < 0, -gap, gap) / width
    at_tie = np.where(tie == np.inf, 1.0, np.where(tie == -np.inf, 0.0, 0.5))
    odds = np.maximum(at_tie + rise, 0.0) / np.maximum((1 - at_tie) - rise, 0.0)
    return np.where((np.abs(beta) == np.inf) & (np.abs(rise) > 0), np.log(odds), step)


@cache
def with_ramps(graphs: tuple[Node, ...]) -> tuple[Node, ...]:
    width = Recorded(leaf("parameter", WIDTH)) * Recorded(ROUNDING)

    def change(node: Node) -> Node:
        if node.op != "weigh":
            return node
        beta, gap, tie = map(Recorded, node.args)
        return node_of(ramped(Recorded(node), beta, gap, tie, width))

    return tuple(rebuild(graphs, change))
