"""Expression graphs: a traced rule, as nodes that each apply one operation to other nodes.

Equal expressions are one object, so ``is`` compares them, and what is shared is computed once.

========== ==================== ================================================================
op         args; value          meaning
========== ==================== ================================================================
constant   ; the number
parameter  ; its name
seen       ; its name           an attribute of ``Individual``, other than ``cooperates``
peer       ; a level            the payoff of the peer in the ``average`` of that level
average    D, C, beta;          ``me.average``. D and C are the function's value for a defecting
           (log, with_me,       and for a cooperating peer. Levels count the enclosing averages.
           level)
weigh      beta, gap, tie       ``me.weigh``
the rest   their operands       see ``operations``
========== ==================== ================================================================

``ties`` adds the ``line``: a part that is linear in the payoffs, and exactly 0 at a tie.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from rulespace.compiler.operations import OPERATIONS
from rulespace.model.rules.individual import PAYOFFS

_INPUTS = ("parameter", "seen", "peer", "peer's tail")


class Node:
    """One operation and its operands. Get one from ``constant``, ``leaf`` or ``make``."""

    __slots__ = ("args", "inputs", "key", "op", "value")

    def __init__(self, op: str, args: tuple["Node", ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value
        text = f"{op} {value!r} {' '.join(arg.key for arg in args)}"
        #: A digest of the expression, the same in every process.
        self.key: str = hashlib.blake2b(text.encode(), digest_size=12).hexdigest()
        own = {(op, value)} if op in _INPUTS else set()
        if op == "average":
            own.add(("seen", "peers' weights"))
        #: The (op, value) of each input that it depends on.
        self.inputs: frozenset[tuple[str, Any]] = frozenset(own).union(*(a.inputs for a in args))

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, self.args))})" if self.args else str(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _intern, (self.op, self.args, self.value)


_NODES: dict[Any, Node] = {}


def _intern(op: str, args: tuple[Node, ...], value: Any) -> Node:
    key = op, args, repr(value)
    return _NODES.get(key) or _NODES.setdefault(key, Node(op, args, value))


def constant(number: Any) -> Node:
    return _intern("constant", (), float(number) + 0.0)


def leaf(op: str, value: Any) -> Node:
    return _intern(op, (), value)


#: NEVER is the logarithm of a chance of 0.
ZERO, ONE, NEVER, INFINITY = map(constant, (0, 1, -np.inf, np.inf))
PEERS = leaf("seen", "peers")
#: A bound on the rounding error of one payoff, which each engine supplies.
ROUNDING = leaf("seen", "rounding")
_NEUTRAL = {"add": ZERO, "mul": ONE, "logaddexp": NEVER}
_NEUTRAL_LAST = {"sub": ZERO, "div": ONE, "pow": ONE, "logsubexp": NEVER, "add_log_weight": ZERO}


def sees_payoffs(node: Node) -> bool:
    return any(op == "peer" or (op == "seen" and name in PAYOFFS) for op, name in node.inputs)


def is_fixed(node: Node) -> bool:
    """Whether it depends on neither payoffs nor shares, so that no switch changes it."""
    return all(op == "parameter" or name in ("peers", "rounding") for op, name in node.inputs)


def make(op: str, *operands: Node | float, value: Any = None) -> Node:
    """An operation on these operands. Constants are folded, and ``x + 0`` and its like are x."""
    args = tuple(a if isinstance(a, Node) else constant(a) for a in operands)
    if op in OPERATIONS and op != "weigh" and all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[op](*(np.float64(arg.value) for arg in args)))
    return _shortcut(op, args) or _intern(op, args, value)


def _shortcut(op: str, args: tuple[Node, ...]) -> Node | None:
    first, last = args[0], args[-1]
    if (neutral := _NEUTRAL.get(op)) in (first, last):
        return last if first is neutral else first
    if last is _NEUTRAL_LAST.get(op):
        return first
    if op == "add_log_weight" and last is NEVER:
        return NEVER
    if op == "neg" and first.op == "neg":
        return first.args[0]
    if op == "where" and (first.op == "constant" or args[1] is last):
        return last if first is ZERO else args[1]
    if op == "require" and last is ONE:
        return first
    return None


def walk(
    roots: Iterable[Node], stop: Callable[[Node], bool] = lambda node: False
) -> Iterator[Node]:
    """Each node once, after its operands. It does not look inside a node where ``stop`` holds."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not stop(node):
                stack += [(arg, False) for arg in reversed(node.args)]


def rebuild(roots: Iterable[Node], change: Callable[[Node], Node]) -> list[Node]:
    """Apply ``change`` to every node, from the inputs upwards."""
    roots = list(roots)
    new: dict[Node, Node] = {}
    for node in walk(roots):
        args = [new[arg] for arg in node.args]
        new[node] = change(make(node.op, *args, value=node.value) if args else node)
    return [new[root] for root in roots]
