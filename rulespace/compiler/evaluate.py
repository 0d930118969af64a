"""Run an expression graph, on NumPy arrays or on anything that acts like them."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rulespace.compiler.expression_graph import Node, walk
from rulespace.compiler.operations import OPERATIONS


def compute(
    roots: Sequence[Node],
    is_given: Callable[[Node], bool],
    given: Callable[[Node], Any],
    operations: Mapping[str, Callable[..., Any]] = OPERATIONS,
) -> list[Any]:
    """The roots' values. ``given`` supplies the nodes where ``is_given`` holds."""
    order = list(walk(roots, is_given))
    uses = Counter([*roots, *(arg for node in order if not is_given(node) for arg in node.args)])
    found: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in order:
            if node.op == "constant":
                found[node] = np.float64(node.value)
            elif is_given(node):
                found[node] = given(node)
            else:
                found[node] = operations[node.op](*(found[arg] for arg in node.args))
                for arg in node.args:
                    uses[arg] -= 1
                    if not uses[arg]:
                        del found[arg]
    return [found[root] for root in roots]


def evaluate(root: Node, me: Any, values: Mapping[str, Any], peers: Sequence[Any] = ()) -> Any:
    """A graph's value for the :class:`Individual` ``me``. ``peers`` holds a payoff a level."""

    def given(node: Node) -> Any:
        if node.op == "weigh":
            return me.weigh(*(evaluate(arg, me, values, peers) for arg in node.args))
        if node.op == "average":
            log, with_me, level = node.value

            def function(peer: Any) -> Any:
                known = [*peers[:level], *[None] * (level - len(peers)), peer.payoff]
                return evaluate(node.args[peer.cooperates], me, values, known)

            beta = evaluate(node.args[2], me, values, peers)
            return me.average(function, log=log, beta=beta, with_me=with_me)
        if node.op == "seen":
            seen = getattr(me, node.value)
            return np.float64(seen) if isinstance(seen, int | float) else seen
        return values[node.value] if node.op == "parameter" else peers[node.value]

    return compute([root], lambda node: node.op == "weigh" or node.op not in OPERATIONS, given)[0]
