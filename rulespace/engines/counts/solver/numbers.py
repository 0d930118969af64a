"""The two kinds of number in which the kernel removes states: floats, and wide numbers.

Each is one vector, or two, with a chain in each lane. Both classes have the same methods.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rulespace.compiler.codegen.elementary import exponent, power_of_two
from rulespace.compiler.codegen.emit import Code, Memory, choose, fma
from rulespace.compiler.codegen.wide import Wide

#: Floats hold a rate times 2**_SHIFT. If that is at least 1, then its product with the chance of
#: any way out is a normal float, so nothing underflows.
_SHIFT = 990.0
_LARGEST_TOTAL = 2.0**1015
#: Sums of many exponents stay finite if no log chance is below this.
_LOWEST_LOG = -1e290
#: Given a step of the loop, two factors for each of several sums.
Factors = Callable[[Any], list[tuple[Any, Any]]]


class Cells:
    """An array of numbers. ``cells + k`` starts k numbers later."""

    def __init__(self, memory: Memory, wide: bool) -> None:
        self._memory, self._wide = memory, wide
        self._lanes = memory.code.width
        self._floats = self._lanes * (1 + wide)

    def __add__(self, index: Any) -> "Cells":
        return Cells(self._memory + index * self._floats, self._wide)

    def prefetch(self, index: Any) -> None:
        self._memory.prefetch(index * self._floats)

    def __getitem__(self, index: Any) -> Any:
        at = self._memory + index * self._floats
        return Wide(at.vector(), at.vector(self._lanes)) if self._wide else at.vector()

    def __setitem__(self, index: Any, number: Any) -> None:
        at = self._memory + index * self._floats
        for k, part in enumerate(number if self._wide else [number]):
            at[k * self._lanes] = at.code.lanes(part)


class FloatNumbers:
    """Plain floats, which note the lanes in which a rate left their safe range."""

    zero, one = 0.0, 2.0**_SHIFT
    #: As many sums as fit the processor's registers: a tile of a front, or a run along both a
    #: pivot's row and its column.
    tile, run = (3, 3), 3

    def __init__(self, code: Code) -> None:
        self._code = code
        self._seen = code.vectors(least=1.0, most=0.0)

    def out_of_range(self) -> Any:
        return (self._seen.least < 1) | (self._seen.most > _LARGEST_TOTAL)

    def rate(self, log_chance: Any, weight: Any) -> Any:
        m, e = Wide.exp(log_chance)
        rate = m * weight * power_of_two(np.fmin(e + _SHIFT, 1020.0))
        self._seen.least = np.fmin(np.where(log_chance == -np.inf, 1.0, rate), self._seen.least)
        self._seen.most = np.fmax(rate, self._seen.most)
        return rate

    def final(self, rate: Any) -> Any:
        """A rate to which nothing more is added, made ready to be a factor."""
        self._seen.least = np.fmin(np.where(rate == 0, 1.0, rate), self._seen.least)
        return rate

    def is_zero(self, rate: Any) -> Any:
        return rate == 0

    def divider(self, total: Any) -> Callable[[Any], Any]:
        self._seen.most = np.fmax(total, self._seen.most)
        inverse = 1 / total
        return lambda rate: self.final(rate) * inverse

    def add_products(self, sums: list[Any], steps: Any, factors: Factors) -> Sequence[Any]:
        """The ``sums``, each with the product of its two factors added at every step."""
        found = self._code.variable(tuple(sums))
        for step in self._code.range(0, steps):
            terms = zip(factors(step), found.value, strict=True)
            found.value = tuple(fma(a, b, total) for (a, b), total in terms)
        return found.value

    @staticmethod
    def widened(rate: Any) -> Wide:
        e = exponent(rate)
        return Wide(rate * power_of_two(-e), np.where(rate == 0, -np.inf, e))


class WideNumbers:
    """Numbers with an exponent of their own, which have no range to leave."""

    zero, one = Wide(0.0, -np.inf), Wide(1.0, 0.0)
    tile, run = (2, 2), 2

    def __init__(self, code: Code) -> None:
        self._code = code

    def out_of_range(self) -> Any:
        return self._code.lanes(False)

    def rate(self, log_chance: Any, weight: Any) -> Wide:
        m, e = Wide.exp(np.fmax(log_chance, _LOWEST_LOG))
        return choose(log_chance == -np.inf, self.zero, Wide(m * weight, e))

    def final(self, rate: Wide) -> Wide:
        return rate.normal()

    def is_zero(self, rate: Wide) -> Any:
        return rate.e == -np.inf

    def divider(self, total: Wide) -> Callable[[Wide], Wide]:
        inverse = Wide(1 / total.m, -total.e)
        return lambda rate: (rate * inverse).normal()

    def add_products(self, sums: list[Wide], steps: Any, factors: Factors) -> Sequence[Wide]:
        """One loop finds the largest exponent of each sum, and a second adds on that scale."""
        code = self._code

        def products(step: Any) -> list[Wide]:
            return [a * b for a, b in factors(step)]

        largest = code.variable(tuple(total.e for total in sums))
        for step in code.range(0, steps):
            exponents = zip(products(step), largest.value, strict=True)
            largest.value = tuple(np.fmax(term.e, top) for term, top in exponents)
        tops = largest.value
        found = code.variable(tuple(map(on_scale, sums, tops)))
        for step in code.range(0, steps):
            terms = zip(products(step), tops, found.value, strict=True)
            found.value = tuple(fma(t.m, power_of_two(t.e - top), total) for t, top, total in terms)
        return list(map(Wide, found.value, tops))

    @staticmethod
    def widened(rate: Wide) -> Wide:
        return rate


def on_scale(number: Wide, top: Any) -> Any:
    """A wide number over 2**top, as a float."""
    return number.m * power_of_two(number.e - top)
