"""Running products of one strategy's chances of switching, from which a chain's weights follow.

A *column* belongs to one half of a rule's code: the situations in which one strategy switches.
Its chances T are multiplied up along the steps, leaving out those that are 0, which it lists as
*gaps*. With U from a defector's column and V = 1 / product from a cooperator's, the weight of
state i within its class is ``U[i] V[i]``, and step k has the resistance ``1 / (U[k + 1] V[k])``.
So a rule costs one pass over two arrays, and no exp or log.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Ints
from rulespace.compiler.codegen.emit import WIDTH
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled.chances import Switching

#: The gaps that a column can list, and the entries past its last state that vectors may touch.
MOST_GAPS, SPARE = 15, 2 * WIDTH


class Column(NamedTuple):
    #: The product's mantissa and exponent, by state.
    m: Floats
    e: Floats
    #: A count, then the first and last step of each gap.
    gaps: Ints

    def __call__(self, state: Any) -> Wide:
        return Wide(self.m[state], self.e[state])

    def clear(self) -> None:
        self.m[0], self.e[0], self.gaps[0] = 1.0, 0.0, 0

    def close(self, first: Any, last: Any) -> None:
        """Add the steps from first to last to the gaps. They lie above all that are there."""
        gaps, count = self.gaps, self.gaps[0]
        is_new = (count == 0) | (gaps[2 * count] != first - 1)
        with gaps.code.when(is_new & (count <= MOST_GAPS)):
            gaps[0], gaps[2 * count + 1] = count + 1, first
        gaps[2 * gaps[0]] = last

    def note_closed(self, flags: Any, first: Any) -> None:
        """Add closed steps to the gaps. Bit k of ``flags`` stands for step ``first + k``."""
        code = flags.code
        all_closed = flags == 2**code.width - 1
        for lane in code.range(0, np.where(all_closed, 1, code.width)):
            with code.when((flags >> lane) & 1 == 1):
                self.close(first + lane, first + np.where(all_closed, code.width - 1, lane))

    def reach_up(self, state: Any, N: Any) -> Any:
        """The highest state that open steps join to this one."""
        code, gaps = self.gaps.code, self.gaps
        found = code.variable(N)
        for k in code.range(gaps[0], 0, -1):
            found.set_where(gaps[2 * k] >= state, np.fmax(gaps[2 * k - 1], state))
        return found.value

    def reach_down(self, state: Any) -> Any:
        """The lowest state that open steps join to this one."""
        code, gaps = self.gaps.code, self.gaps
        found = code.variable(0)
        for k in code.range(1, gaps[0] + 1):
            found.set_where(gaps[2 * k - 1] < state, np.fmin(gaps[2 * k] + 1, state))
        return found.value


class Chain(NamedTuple):
    """One rule at one point. It begins at ``start``, or with chance ``above`` one state higher."""

    up: Column
    down: Column
    N: Int
    start: Int
    above: Float

    def starts(self) -> Iterator[tuple[Any, Any]]:
        """Write a loop over the starting states, each with its chance."""
        for k in self.N.code.range(0, np.where(self.above > 0, 2, 1)):
            yield self.start + k, np.where(k == 0, 1 - self.above, self.above)

    def class_first(self, state: Any) -> Any:
        return np.fmax(self.up.reach_down(state), self.down.reach_down(state))

    def class_last(self, state: Any) -> Any:
        return np.fmin(self.up.reach_up(state, self.N), self.down.reach_up(state, self.N))

    def is_inexact(self) -> Any:
        """Whether the exponents are too large to be whole numbers without rounding."""
        return ~(np.abs(self.up.e[self.N]) + np.abs(self.down.e[self.N]) < 2.0**50)


def extend(
    column: Column, cooperates: bool, switching: Switching, start: Int, count: Int, N: Int
) -> None:
    """Extend a column over ``count`` steps from ``start``."""
    code = N.code
    before = code.vectors(product=column(start))
    for at in code.range(0, count, WIDTH):
        first = start + at
        step, (m, e) = code.counting(first), switching(at)
        m = 1 / (m * (step + 1)) if cooperates else m * np.fmax(N - step, 1.0)
        factor, closed = code.variable(Wide(m, e)), e == -np.inf
        with code.when(closed.some()):
            column.note_closed((closed & (step < N)).flags(), first)
            factor.set_where(closed, Wide(1.0, 0.0))
        m, e = factor.value
        factors = Wide(m.running(np.multiply, 1.0), (-e if cooperates else e).running(np.add, 0.0))
        product = (factors * before.product).normal()
        column.m[first + 1], column.e[first + 1] = product
        before.product = Wide(*(part.shuffled([WIDTH - 1] * WIDTH) for part in product))
