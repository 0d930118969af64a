"""Run an expression graph.

``compute`` is the one walk over a graph that gives it values. What those values are depends on the
inputs and the table of operations: NumPy arrays, values of a kernel that is being written, or
bounds. ``evaluate`` takes the inputs from an individual.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rulespace.compiler.expression_graph import OF_A_PEER, Node, walk
from rulespace.compiler.operations import OPERATIONS


def compute(
    roots: Sequence[Node],
    given: Callable[[Node], Any],
    operations: Mapping[str, Callable[..., Any]] = OPERATIONS,
    kept: dict[Node, Any] | None = None,
) -> list[Any]:
    """The roots' values. ``given(node)`` is the value of an input, and None for any other node.

    Each intermediate value is dropped after its last use, to spare memory. With ``kept``, all are
    left in that dictionary instead, and a later call starts from them.
    """
    found = {} if kept is None else kept

    def is_known(node: Node) -> bool:
        if node not in found and (value := given(node)) is not None:
            found[node] = value
        return node in found

    with np.errstate(all="ignore"):
        pending = [node for node in walk(roots, is_known) if node not in found]
        uses = Counter([*roots, *(arg for node in pending for arg in node.args)])
        for node in pending:
            if node.op == "constant":
                found[node] = np.float64(node.value)
                continue
            found[node] = operations[node.op](*(found[arg] for arg in node.args))
            for arg in node.args:
                uses[arg] -= 1
                if kept is None and not uses[arg]:
                    del found[arg]
    return [found[root] for root in roots]


def evaluate(
    root: Node, me: Any, values: Mapping[str, Any], peers: Mapping[int, Any] | None = None
) -> Any:
    """A graph's value for the :class:`Individual` ``me``, at the parameters ``values``.

    ``peers`` holds the peer of each enclosing average, by that average's level.
    """
    enclosing = peers or {}

    def average(node: Node) -> Any:
        log, with_me, level = node.value

        def function(peer: Any) -> Any:
            return evaluate(node.args[peer.cooperates], me, values, {**enclosing, level: peer})

        beta = evaluate(node.args[2], me, values, enclosing)
        return me.average(function, log=log, beta=beta, with_me=with_me)

    def given(node: Node) -> Any:
        match node.op:
            case "parameter":
                return values[node.value]
            case "seen":
                seen = getattr(me, node.value)
                return np.float64(seen) if isinstance(seen, int | float) else seen
            case op if op in OF_A_PEER:
                return getattr(enclosing[node.value], OF_A_PEER[op])
            case "average":
                return average(node)
        return None

    return compute([root], given)[0]
