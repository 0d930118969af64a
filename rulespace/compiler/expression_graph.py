"""Expression graphs: a traced rule, as nodes that each apply one operation to other nodes.

Equal expressions are one object, so ``is`` compares them, and what is shared is computed once.

========== ==================== ================================================================
op         args; value          meaning
========== ==================== ================================================================
constant   ; the number
parameter  ; its name
seen       ; its name           a number or array of ``Individual``, or ``share_own`` (``Chooser``)
peer       ; a level            the payoff of the peer in the ``average`` of that level
peer's X   ; a level            its ``peers``, ``interactions`` or ``plays``, or its payoff's tail
average    D, C, beta;          ``me.average``. D and C are the function's value for a defecting
           (log, with_me,       and for a cooperating peer. Levels count the enclosing averages.
           level)
weigh      beta, gap, tie       ``me.weigh``
the rest   their operands       see ``operations``
========== ==================== ================================================================

``ties`` adds ``line`` and ``snap``, which are exactly 0 at a tie. Arithmetic on constants is exact.
"""

import hashlib
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from rulespace.compiler.operations import OPERATIONS
from rulespace.model.rules.individual import PAYOFFS

#: The op of each input that describes a peer, and the attribute that it stands for.
OF_A_PEER = {"peer": "payoff"} | {
    f"peer's {n}": n for n in ("peers", "interactions", "tail", "plays")
}
_INPUTS = ("parameter", "seen", *OF_A_PEER)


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


class Constant(float):
    """A finite constant's float, with the ``fraction`` that it stands for."""

    fraction: Fraction

    def __repr__(self) -> str:
        printed = float.__repr__(self)
        return printed if Fraction(printed) == self.fraction else str(self.fraction)


@lru_cache(maxsize=4096, typed=True)
def constant(number: Any) -> Node:
    """A float stands for its decimals, or for the simple fraction that gives it, such as 1/3."""
    if not isinstance(number, Fraction):
        if not math.isfinite(number := float(number)):
            return _intern("constant", (), number)
        simple = Fraction(number).limit_denominator(1000)
        number = simple if float(simple) == number else Fraction(repr(number))
    elif number and not 1e-305 < abs(number) < 1e308:
        return constant(math.nan)  # no float can stand for it, so the reference must step in
    value = Constant(number)
    value.fraction = number
    return _intern("constant", (), value)


def leaf(op: str, value: Any) -> Node:
    return _intern(op, (), value)


#: NEVER is the logarithm of a chance of 0.
ZERO, ONE, NEVER, INFINITY = map(constant, (0, 1, -np.inf, np.inf))
PEERS, INTERACTIONS = leaf("seen", "peers"), leaf("seen", "interactions")
SHARE_OWN = leaf("seen", "share_own")
#: A bound on the rounding error of one payoff, which each engine supplies.
ROUNDING = leaf("seen", "rounding")
_NEUTRAL = {"add": ZERO, "mul": ONE, "logaddexp": NEVER, "max": NEVER, "add_log_weight": ZERO}
_NEUTRAL_LAST = {"sub": ZERO, "div": ONE, "pow": ONE}
_ON_FRACTIONS: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "abs", "lt", "le", "eq")},
    "div": operator.truediv,
    "min": min,
    "max": max,
}


def sees_payoffs(node: Node) -> bool:
    return any(op == "peer" or (op == "seen" and name in PAYOFFS) for op, name in node.inputs)


def is_count(node: Node) -> bool:
    """Whether it is somebody's number of peers, which is positive and exact."""
    return node is PEERS or node.op == "peer's peers"


def is_fixed(node: Node) -> bool:
    """Whether it depends on neither payoffs nor shares, so that no switch changes it."""
    unchanging = ("peers", "interactions", "rounding")
    return all(op == "parameter" or name in unchanging for op, name in node.inputs)


def make(op: str, *operands: Node | float, value: Any = None) -> Node:
    """An operation on these operands. Constants are folded, and ``x + 0`` and its like are x."""
    args = tuple(a if isinstance(a, Node) else constant(a) for a in operands)
    if op in OPERATIONS and all(arg.op == "constant" for arg in args):
        found = _folded(op, [arg.value for arg in args])
        if found is not None:
            return constant(found)
    return _shortcut(op, args) or _intern(op, args, value)


def _folded(op: str, values: list[Any]) -> Any:
    """An operation's result on constants, if that is exact. So log(0.3) stays an operation."""
    is_finite = all(isinstance(value, Constant) for value in values)
    if op in _ON_FRACTIONS and is_finite and not (op == "div" and values[1] == 0):
        return Fraction(_ON_FRACTIONS[op](*(value.fraction for value in values)))
    with np.errstate(all="ignore"):
        found = float(OPERATIONS[op](*map(np.float64, values)))
    is_plain = all(abs(one) in (0, 1, math.inf) for one in (*values, found))
    return found if is_plain or op in _ON_FRACTIONS or math.isnan(found) else None


def _shortcut(op: str, args: tuple[Node, ...]) -> Node | None:
    first, last = args[0], args[-1]
    if (neutral := _NEUTRAL.get(op)) in (first, last):
        return last if first is neutral else first
    if last is _NEUTRAL_LAST.get(op):
        return first
    if op in ("add_log_weight", "min") and NEVER in (first, last):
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
