"""Numbers m 2**e with the exponent kept apart, so that no product of chances underflows.

They do the work of logarithms, but a sum needs no exp and no log. Zero has e = -inf. A fault is
NaN in m. The mantissa m stays within a few powers of 2 of 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from rulespace.compiler.algebra.products import is_at_most_zero
from rulespace.compiler.codegen.elementary import exponent, power_of_two, split_exp
from rulespace.compiler.codegen.emit import choose
from rulespace.compiler.expression_graph import Node


@dataclass(frozen=True, eq=False)
class Wide:
    """The mantissa m and the exponent e are floats of a kernel, or vectors of them."""

    m: Any
    e: Any

    def __iter__(self) -> Iterator[Any]:
        return iter((self.m, self.e))

    @staticmethod
    def of(x: Any) -> "Wide":
        """A float as a wide number. A negative one is a fault."""
        e = np.fmin(exponent(np.abs(x)), 1000.0)
        m = np.where(x > 0, x * power_of_two(-e), np.where(x == 0, 1.0, np.nan))
        return Wide(m, np.where(x == 0, -np.inf, e))

    @staticmethod
    def exp(x: Any) -> "Wide":
        p, n = split_exp(x)
        return Wide(1 + p, n)

    def __mul__(self, other: "Wide") -> "Wide":
        return Wide(self.m * other.m, self.e + other.e)

    def __truediv__(self, other: "Wide") -> "Wide":
        return Wide(self.m / other.m, self.e - other.e)

    def __add__(self, other: "Wide") -> "Wide":
        a, b, e = self.aligned(other)
        return Wide(a + b, e)

    def aligned(self, other: "Wide") -> tuple[Any, Any, Any]:
        """Both mantissas, scaled to the larger exponent, and that exponent."""
        first = self.e > other.e
        scale = power_of_two(-np.abs(self.e - other.e))
        a, b = self.m * np.where(first, 1.0, scale), other.m * np.where(first, scale, 1.0)
        return a, b, np.where(first, self.e, other.e)

    def normal(self) -> "Wide":
        """The same number with m from 1 to 2. A long product needs this now and then."""
        shift = exponent(self.m)
        return Wide(self.m * power_of_two(-shift), self.e + shift)

    def real(self) -> Any:
        """As a float, for a number below 2**1000."""
        return self.m * power_of_two(np.fmin(self.e, 1000.0))


def widener(
    real: Callable[[Node], Any], is_input: Callable[[Node], bool]
) -> Callable[[Node], Wide]:
    """A function that writes exp(node) as a wide number, for a node that is a log chance.

    It turns a sum of logarithms into a product, and so on, which saves most calls of exp and log.
    ``real`` gives a node's own value. A node that ``is_input`` is not looked into.
    """

    @cache
    def sigmoids(z: Node) -> tuple[Wide, Wide]:
        """sigmoid(z) and sigmoid(-z), from one exp."""
        if has_logarithm(z):
            odds = wide(z)
            is_likely = odds.e >= 0
            rare = choose(is_likely, Wide(1 / odds.m, -odds.e), odds)
        else:
            is_likely, rare = real(z) >= 0, Wide.exp(-np.abs(real(z)))
        usual = 1 / (1 + rare.real())
        pair = Wide(usual, 0.0), Wide(rare.m * usual, rare.e)
        return choose(is_likely, *pair), choose(is_likely, *pair[::-1])

    @cache
    def has_logarithm(node: Node) -> bool:
        """Whether it is a sum with a term whose exp needs no call of exp."""
        op = "" if is_input(node) else node.op
        if op in ("add", "sub", "neg", "add_log_weight", "snap"):
            return any(map(has_logarithm, node.args))
        return op in ("log", "log1p")

    @cache
    def wide(node: Node) -> Wide:
        args = node.args
        match "" if is_input(node) else node.op:
            case "add" | "sub":
                a, b = map(wide, args)
                found = a * b if node.op == "add" else a / b
                return found if is_at_most_zero(node) else _checked(found)
            case "neg":
                return Wide(1 / wide(args[0]).m, -wide(args[0]).e)
            case "log":
                return Wide.of(real(args[0]))
            case "log1p":
                return Wide.of(1 + real(args[0]))
            case "snap" if has_logarithm(node):  # the ratio of two equal shares is exactly 1
                return wide(args[0])
            case "log_sigmoid":
                return sigmoids(args[0].args[0])[1] if args[0].op == "neg" else sigmoids(args[0])[0]
            case "logaddexp":
                return wide(args[0]) + wide(args[1])
            case "add_log_weight":
                a, b = map(wide, args)
                return choose(np.abs(a.e) == np.inf, a, a * b)
            case "where":
                return choose(real(args[0]) == 0, wide(args[2]), wide(args[1]))
        return Wide.exp(real(node))

    return wide


def _checked(number: Wide) -> Wide:
    """Mark 0 times inf, which leaves NaN in the exponent, as a fault."""
    return Wide(np.where(number.e == number.e, number.m, np.nan), number.e)
