"""Write the expression graphs of a well-mixed program into a kernel, as vector code.

A node is written at most once as a float (``real``), and once as a wide number that stands for
its exp (``wide``).
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.wide import widener
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.operations import OPERATIONS

_LOGARITHMS = ("log", "log_sigmoid", "logaddexp", "add_log_weight")


class Writer:
    """``given`` loads a node that is an input of the kernel, and gives None for any other."""

    def __init__(self, code: Code, given: Callable[[Node], Any]) -> None:
        self._code, self._given = code, cache(given)
        self._kept: dict[Node, Any] = {}
        self._operations = {op: partial(self._in_lanes, op) for op in OPERATIONS}
        self.wide = widener(
            lambda node: code.lanes(self.real(node)), lambda node: self._given(node) is not None
        )

    def real(self, node: Node) -> Any:
        return compute([node], self._input, self._operations, self._kept)[0]

    def _input(self, node: Node) -> Any:
        if node.op != "constant" and (found := self._given(node)) is not None:
            return self._code.lanes(found)
        if node.op == "le" and (found := self._compared(*node.args)) is not None:
            return np.where(found, 1.0, 0.0)
        return None

    def _in_lanes(self, op: str, first: Any, *others: Any) -> Any:
        return OPERATIONS[op](self._code.lanes(first), *others)

    def _compared(self, a: Node, b: Node) -> Any:
        """A log chance against a number near 0, without taking the logarithm."""
        for log, bound in ((a, b), (b, a)):
            if bound.op == "constant" and 0 < abs(bound.value) < 1e-8 and _is_logarithm(log):
                chance = self.wide(log).real()
                return (
                    chance <= math.exp(bound.value) if log is a else chance >= math.exp(bound.value)
                )
        return None

    def faults(self, tests: tuple[Node, ...]) -> Any:
        """The lanes in which any of these tests fails."""
        found = self._code.lanes(False)
        for test in tests:
            found = found | (self._code.lanes(self.real(test)) == 0)
        return found


def _is_logarithm(node: Node) -> bool:
    return node.op in _LOGARITHMS or (
        node.op in ("add", "sub") and any(map(_is_logarithm, node.args))
    )


def snapped(mean: Any, weight: Any, rounding: Any) -> Any:
    """A line's value: 0 if it is within the rounding of the entries that weigh on it."""
    return np.where(np.abs(mean) <= rounding * weight, 0.0, mean)
