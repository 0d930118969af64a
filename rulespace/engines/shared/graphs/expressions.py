"""A traced rule on a graph: what it looks at, and its value at a node."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rulespace.compiler.algebra.products import is_at_most_zero
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import NEVER, ZERO, Node, walk
from rulespace.compiler.operations import OPERATIONS
from rulespace.engines.shared.graphs.individual import Neighbour, NodeIndividual


def value_of(
    root: Node,
    me: NodeIndividual,
    values: Mapping[str, Any],
    peers: Mapping[int, Neighbour] | None = None,
) -> Any:
    """``peers`` holds the neighbour of each enclosing average, by its level."""
    known = peers or {}

    def given(node: Node) -> Any:
        if node.op == "weigh":
            return me.weigh(*(value_of(arg, me, values, known) for arg in node.args))
        if node.op == "average":
            log, with_me, level = node.value
            return me.average(
                lambda j: value_of(node.args[j.cooperates], me, values, {**known, level: j}),
                log=log,
                beta=value_of(node.args[2], me, values, known),
                with_me=with_me,
            )
        if node.op == "seen":
            seen = getattr(me, node.value)
            return np.float64(seen) if isinstance(seen, int) else seen
        if node.op == "parameter":
            return values[node.value]
        return known[node.value].payoff if node.op == "peer" else known[node.value].tail

    with np.errstate(all="ignore"):
        return compute([root], lambda n: n.op == "weigh" or n.op not in OPERATIONS, given)[0]


def _asks_neighbours(node: Node) -> bool:
    return node.op == "average" or (
        node.op == "seen" and node.value in ("payoff_other", "payoff_same")
    )


def asks_neighbours(roots: Sequence[Node]) -> bool:
    """Whether the chance depends on what any neighbour earns."""
    return any(map(_asks_neighbours, walk(roots)))


def asks_one_neighbour(roots: Sequence[Node]) -> bool:
    """Whether the chance is a plain mean of chances, so that one random neighbour can decide."""

    def is_mean(root: Node) -> bool:
        if root.op != "average":
            return not asks_neighbours([root])
        bodies = root.args[:2]
        plain = root.value[:2] == (True, False) and root.args[2] is ZERO
        return plain and all(map(is_at_most_zero, bodies)) and not asks_neighbours(bodies)

    return all(map(is_mean, roots))


def only_copies(roots: Sequence[Node]) -> bool:
    """Whether, in a plain mean of chances, each neighbour of the same strategy adds nothing."""
    return all(root.op == "average" and root.args[own] is NEVER for own, root in enumerate(roots))
