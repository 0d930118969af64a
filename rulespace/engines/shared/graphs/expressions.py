"""How much of its neighbourhood a traced rule looks at, read from its expression graphs.

The less that is, the more of its chances the simulator can keep in a table.
"""

from collections.abc import Sequence

from rulespace.compiler.algebra.products import is_at_most_zero
from rulespace.compiler.expression_graph import NEVER, ZERO, Node, walk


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
