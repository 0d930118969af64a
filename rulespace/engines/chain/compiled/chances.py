"""The kernel that gives one strategy's chance of each situation, on a run of steps of the chain.

It is generated from the rule's program. Each lane takes one step. A *line*, a part of the rule
that is linear in the payoffs, is the mean of its table over the groups that a player may be in.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.codegen.arguments import Float, Floats, FloatTable, Int, Truth
from rulespace.compiler.codegen.emit import WIDTH, Code, fma
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.expression_graph import Node, walk
from rulespace.engines.shared.well_mixed.kernel_writer import Writer, snapped
from rulespace.engines.shared.well_mixed.program import Program, is_of_shares

#: How many steps a call covers at most. Their chances then stay in the fastest cache.
RUN = 256


class Steps(NamedTuple):
    """What one strategy meets on each step, whatever the point."""

    #: (node of ``of_shares``, step)
    shares: FloatTable
    #: (cooperating co-players, ``first_column`` + step): the chance of each group.
    groups: FloatTable
    first_column: Int
    #: The first and last step on which the player is the only one of its strategy.
    lone_from: Float
    lone_to: Float
    players: Int


def of_shares(program: Program) -> list[Node]:
    """The parts of a program that depend on the step alone."""
    nodes = walk(program.logs + program.tests, is_of_shares)
    return list(dict.fromkeys([*SHARES, *(node for node in nodes if is_of_shares(node))]))


@kernel
def chances(
    code: Code,
    numbers: Floats,
    steps: Steps,
    first: Int,
    count: Int,
    out: Floats,
    *,
    program: Program,
    two_players: bool,
) -> Truth:
    """Fill ``out`` for ``count`` steps from ``first``, and say whether a test fails on any.

    ``numbers`` describes the point: its fixed parts, then for each line its rounding, its table,
    and its value for a lone player. ``out`` is (situation, mantissa or exponent, RUN).
    """
    players = 2 if two_players else steps.players
    fixed = {node: numbers[k] for k, node in enumerate(program.fixed)}
    found = code.vectors(fault=False)

    def line_value(table: Any, step: Any) -> Any:
        sums = code.vectors(mean=0.0, weight=0.0)
        for j in range(2) if two_players else code.range(0, players):
            chance = steps.groups[j].vector(steps.first_column + step)
            sums.mean = fma(table[j], chance, sums.mean)
            sums.weight = fma(np.where(table[j] == 0, 0.0, 1.0), chance, sums.weight)
        lone = (code.counting(step) >= steps.lone_from) & (code.counting(step) <= steps.lone_to)
        return np.where(lone, table[players], snapped(sums.mean, sums.weight, table[-1]))

    for at in code.range(0, count, WIDTH):
        step, known = first + at, dict(fixed)
        for k, line in enumerate(program.lines):
            known[line] = line_value(numbers + (len(fixed) + 1 + k * (players + 2)), step)
        known |= {node: steps.shares[k].vector(step) for k, node in enumerate(of_shares(program))}
        writer = Writer(code, known.get)
        found.fault |= writer.faults(program.tests)
        for k, log in enumerate(program.logs):
            m, e = map(code.lanes, writer.wide(log))
            out[2 * k * RUN + at], out[(2 * k + 1) * RUN + at] = m, e
            found.fault |= ~((m > 0) & (m < np.inf) & (e < np.inf))
    return found.fault.some()
