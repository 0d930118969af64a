"""The kernel that gives one strategy's chance of each situation, on some steps of the chain.

It is generated from the rule's program. Each lane takes one step. A *line*, a part of the rule
that is linear in the payoffs, is the mean of its table over the groups that a player may be in.
Their hypergeometric chances are polynomials in the numbers of peers. They are worked out on the
spot, so no array grows with N, and a step need not be a whole number.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.codegen.arguments import Address, Float, Floats, FloatTable, Int, Truth
from rulespace.compiler.codegen.emit import WIDTH, Code, fma
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.codegen.wide import Wide
from rulespace.compiler.expression_graph import Node
from rulespace.engines.shared.well_mixed.kernel_writer import Writer, snapped
from rulespace.engines.shared.well_mixed.program import Program

#: How many steps a call covers at most. Their chances then stay in the fastest cache.
RUN = 256
#: A strategy that switches in every situation, in place of a mask of situations.
ALWAYS = -1


class Strategy(NamedTuple):
    """How to get one strategy's chances."""

    chances: Address
    #: (point, number), as ``Numbers`` reads them.
    numbers: FloatTable
    #: One row, with C(players - 1, j) for each j up to players - 1.
    ways: FloatTable
    situations: Int

    def fill(self, point: Any, same: Floats, other: Floats, count: Any, out: Floats) -> Any:
        """Write a call of ``chances``."""
        numbers = self.numbers[point]
        return chances.call_at(out.code, self.chances, numbers, self.ways, same, other, count, out)


class Numbers:
    """One point, as one strategy sees it.

    The array holds the number of peers, 1 if one of them is set aside as the partner (see
    ``Groups``), and the program's fixed parts. Then for each line come its rounding, its table by
    the number of co-players of the player's own strategy, and its value when there is no partner.
    """

    def __init__(self, numbers: Floats, ways: FloatTable, program: Program, pairs: bool) -> None:
        self._code, self._ways, self._pairs = numbers.code, ways, pairs
        self.players = 2 if pairs else ways.columns
        self.peers, self.partner = numbers[0], numbers[1]
        self.fixed: dict[Node, Any] = {node: numbers[2 + k] for k, node in enumerate(program.fixed)}
        first = 3 + len(self.fixed)
        #: Each line's table. Its rounding is entry -1.
        self.tables = [
            numbers + (first + k * (self.players + 2)) for k in range(len(program.lines))
        ]
        self._scale = 1 / (self.peers - self.partner)

    def group_sums(self, same: Any, other: Any, entries: Sequence[Any]) -> tuple[list[Any], Any]:
        """For each function ``entry(j)``, its sum over the groups with j co-players of the same
        strategy, weighted in proportion to their chances; and the sum of those weights."""
        code, other = self._code, other - self.partner
        if self._pairs:
            same, other = same * self._scale, other * self._scale
            return [fma(entry(1), same, entry(0) * other) for entry in entries], 1.0
        # Horner's rule, with falling powers in place of powers.
        sums = [code.variable(code.lanes(0.0)) for _ in entries]
        so_far = code.vectors(falling=1.0, total=0.0)
        for j in code.range(0, self.players):
            weight = so_far.falling * self._ways[0, j]
            factor = np.fmax(other - (self.players - 1 - j), 0.0) * self._scale
            for one, entry in zip(sums, entries, strict=True):
                one.value = fma(entry(j), weight, one.value * factor)
            so_far.total = fma(so_far.total, factor, weight)
            so_far.falling *= np.fmax(same - j, 0.0) * self._scale
        return [one.value for one in sums], so_far.total

    def lines(self, same: Any, other: Any) -> list[Any]:
        """Each line's value."""
        entries = [table.__getitem__ for table in self.tables]
        entries += [lambda j, t=table: np.where(t[j] == 0, 0.0, 1.0) for table in self.tables]
        sums, total = self.group_sums(same, other, entries)
        means, weights = sums[: len(self.tables)], sums[len(self.tables) :]
        is_alone = other < self.partner / 4
        return [
            np.where(is_alone, table[self.players], snapped(mean, w, table[-1]) / total)
            for table, mean, w in zip(self.tables, means, weights, strict=True)
        ]


@kernel
def chances(
    code: Code,
    numbers: Floats,
    ways: FloatTable,
    same: Floats,
    other: Floats,
    count: Int,
    out: Floats,
    *,
    program: Program,
    two_players: bool,
) -> Truth:
    """Fill ``out`` for ``count`` steps, and say whether a test fails on any of them.

    ``same`` and ``other`` have the player's peers of each strategy on each step, in whole vectors.
    ``out`` is (situation, mantissa or exponent, RUN).
    """
    point, found = (
        Numbers(numbers, ways, program, two_players),
        code.vectors(fault=False, least=1.0, sum=0.0),
    )
    rows = {line: code.scratch(RUN) for line in program.lines}
    # Two short loops keep the processor busier than one long one.
    for at in code.range(0, count, WIDTH):
        lines = point.lines(same.vector(at), other.vector(at))
        for row, line in zip(rows.values(), lines, strict=True):
            row[at] = line
    for at in code.range(0, count, WIDTH):
        known = point.fixed | {line: row.vector(at) for line, row in rows.items()}
        known |= zip(SHARES, (one.vector(at) / point.peers for one in (same, other)), strict=True)
        writer = Writer(code, known.get)
        found.fault |= writer.faults(program.tests)
        for k, log in enumerate(program.logs):
            m, e = map(code.lanes, writer.wide(log))
            out[2 * k * RUN + at], out[(2 * k + 1) * RUN + at] = m, e
            found.least = np.fmin(m, found.least)
            found.sum += m + np.fmax(0.0, e)  # it keeps any NaN or +inf
    return (found.fault | ~((found.least > 0) & (found.sum < np.inf))).some()


class Switching:
    """A strategy's chance of switching, from the output of ``chances``, exploration included.

    Bit k of ``mask`` says whether it switches in situation k.
    """

    def __init__(self, code: Code, chances: Floats, situations: Int, mask: Int, mu: Float) -> None:
        self._code, self._chances, self._mask, self._mu = code, chances, mask, mu
        self._by_rule, self._by_chance = Wide.of(1 - mu), Wide.of(mu / 2)
        self._rows, chosen = code.scratch(8, mask.kind), code.variable(0)
        for k in code.range(0, np.where(mask == ALWAYS, 0, situations)):
            self._rows[chosen.value] = 2 * k * RUN
            chosen.value += (mask >> k) & 1
        self._count = chosen.value

    def _situation(self, k: Any, at: Any) -> Wide:
        row = self._chances + self._rows[k]
        return Wide(row.vector(at), row.vector(RUN + at))

    def __call__(self, at: Any) -> Wide:
        """On the vector of steps that starts here."""
        code = self._code
        now = code.vectors(chance=Wide(1.0, np.where(self._mask == ALWAYS, 0.0, -np.inf)))
        with code.when(self._count > 0):
            now.chance = self._situation(0, at)
            for k in code.range(1, self._count):
                now.chance += self._situation(k, at)
        with code.when(self._mu > 0):
            now.chance = now.chance * self._by_rule + self._by_chance
        return now.chance
