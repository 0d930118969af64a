"""Narrow ramps in place of the steps of an infinite intensity, or of a comparison of payoffs.

A flow that is pushed against a step from both sides slides along it. That motion is the limit of
those in which the step is a ramp. A large finite intensity would not do: it changes a tie, and
makes a flow creep where it should be frozen. A ramp changes nothing at a tie, or beyond its width.
"""

from functools import cache
from typing import Any

import numpy as np

from rulespace.compiler.expression_graph import (
    INFINITY,
    NEVER,
    ROUNDING,
    ZERO,
    Node,
    leaf,
    make,
    rebuild,
    sees_payoffs,
    walk,
)
from rulespace.compiler.tracing.record import Recorded, node_of

#: The name of the value that gives a ramp's width, in units of a payoff's rounding error.
WIDTH = "width of a ramp"
_WIDTH = Recorded(leaf("parameter", WIDTH)) * Recorded(ROUNDING)


def ramped(step: Any, beta: Any, gap: Any, tie: Any, width: Any) -> Any:
    """``step``, which is ``weigh(beta, gap, tie)``, with a ramp where beta is infinite.

    Its sigmoid rises linearly from 0 to 1, over gaps that lie on the side that a tie is not on.
    """
    rise = np.where(beta < 0, -gap, gap) / width
    at_tie = np.where(tie == np.inf, 1.0, np.where(tie == -np.inf, 0.0, 0.5))
    odds = np.maximum(at_tie + rise, 0.0) / np.maximum((1 - at_tie) - rise, 0.0)
    return np.where((np.abs(beta) == np.inf) & (np.abs(rise) > 0), np.log(odds), step)


@cache
def with_ramps(graph: Node, in_comparisons: bool) -> Node:
    """A log chance with ramps. A comparison of payoffs can have one if it is a factor of it."""

    def of_comparisons(node: Node) -> Node:
        if node.op == "log":
            return make("log", _as_factor(node.args[0]))
        if node.op == "where" and node.args[2] is NEVER:
            test, log, _ = node.args
            if (factor := _as_factor(test)) is not test and test.op in ("lt", "le"):
                return make("add_log_weight", make("log", factor), log)
        return node

    def of_intensities(node: Node) -> Node:
        if node.op != "weigh":
            return node
        beta, gap, tie = map(Recorded, node.args)
        return node_of(ramped(Recorded(node), beta, gap, tie, _WIDTH))

    graphs = rebuild([graph], of_comparisons) if in_comparisons else [graph]
    return rebuild(graphs, of_intensities)[0]


def _as_factor(node: Node) -> Node:
    """A product, in which each comparison of a payoff gap with 0 rises from 0 to 1 on a ramp."""
    if node.op == "mul":
        return make("mul", *map(_as_factor, node.args))
    if node.op not in ("lt", "le") or ZERO not in node.args or not sees_payoffs(node):
        return node
    low, high = (Recorded(_unweighed(side)) for side in node.args)
    return node_of(np.clip((high - low) / _WIDTH + float(node.op == "le"), 0.0, 1.0))


def _unweighed(node: Node) -> Node:
    """The gap whose sign ``weigh(inf, gap)`` stands for."""
    if node.op == "neg":
        return make("neg", _unweighed(node.args[0]))
    is_sign = node.op == "weigh" and node.args[0] is INFINITY and node.args[2] is ZERO
    return node.args[1] if is_sign else node


def has_fixed_steps(graph: Node) -> bool:
    """Whether a graph has a step that could be a ramp, whatever its parameters are."""
    return any(
        _as_factor(node) is not node or (node.op == "weigh" and node.args[0] is INFINITY)
        for node in walk([graph])
    )
