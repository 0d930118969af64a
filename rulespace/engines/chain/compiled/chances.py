"""The kernel that gives one strategy's chances on a run of edges."""

from functools import partial
from typing import Any

import numpy as np

from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.codegen.cache import Function, kernel
from rulespace.compiler.codegen.emit import WIDTH, Code, fma
from rulespace.compiler.expression_graph import Node, walk
from rulespace.engines.shared.well_mixed.kernel_writer import Writer, snapped
from rulespace.engines.shared.well_mixed.program import Program, is_of_shares

#: How many edges a call covers at most. Their chances then stay in the fastest cache.
RUN = 256
#: The point's numbers, the (row, edge) array of what depends on the shares alone, the groups'
#: chances, the sizes below, the first edge, how many, and the output. It returns 1 on a fault.
SIGNATURE = "FFFIiiF"
PLAYERS, SHARE_STRIDE, GROUP_STRIDE, FIRST_COLUMN, LONE_FROM, LONE_TO = range(6)


def of_shares(program: Program) -> list[Node]:
    """The rows of the array that is the same for every point."""
    nodes = walk(program.logs + program.tests, is_of_shares)
    return list(dict.fromkeys([*SHARES, *(node for node in nodes if is_of_shares(node))]))


def chances(programs: tuple[Program, ...], pairs: bool) -> list[Function]:
    """For a defector and a cooperator. With ``pairs``, the game has two players."""
    key = f"chances {pairs} {programs[0].key} / {programs[1].key}"
    return list(
        kernel(key, partial(_write, programs, pairs), dict.fromkeys("DC", SIGNATURE)).values()
    )


def _write(programs: tuple[Program, ...], pairs: bool, module: Any) -> None:
    for name, program in zip("DC", programs, strict=True):
        with Code(module, name, SIGNATURE) as code:
            _write_side(code, program, pairs)


def _write_side(code: Code, program: Program, pairs: bool) -> None:
    """A point's numbers are its fixed parts, then for each line the rounding and the table."""
    numbers, shares, groups, sizes, first, count, out = code.arguments
    players = 2 if pairs else sizes[PLAYERS]
    stride, group_stride, groups = (
        sizes[SHARE_STRIDE],
        sizes[GROUP_STRIDE],
        groups + sizes[FIRST_COLUMN],
    )
    lone_from, lone_to = sizes[LONE_FROM].real(), sizes[LONE_TO].real()
    fixed = {node: numbers[k] for k, node in enumerate(program.fixed)}
    rows, faults = of_shares(program), code.variable(code.lanes(False))

    for at in code.range(0, count, WIDTH):
        edge = first + at
        lone = (code.counting(edge) >= lone_from) & (code.counting(edge) <= lone_to)
        known = dict(fixed)
        for k, line in enumerate(program.lines):
            table = numbers + (len(fixed) + 1 + k * (players + 2))
            mean, weight = code.variable(code.lanes(0.0)), code.variable(code.lanes(0.0))
            for j in range(2) if pairs else code.range(0, players):
                chance = groups.vector(j * group_stride + edge)
                mean.value = fma(table[j], chance, mean.value)
                weight.value = fma(np.where(table[j] == 0, 0.0, 1.0), chance, weight.value)
            known[line] = np.where(
                lone, table[players], snapped(mean.value, weight.value, table[-1])
            )
        known |= {node: shares.vector(k * stride + edge) for k, node in enumerate(rows)}
        writer = Writer(code, known.get)
        bad = writer.faults(program.tests)
        for k, log in enumerate(program.logs):
            m, e = code.lanes(writer.wide(log).m), code.lanes(writer.wide(log).e)
            out[2 * k * RUN + at], out[(2 * k + 1) * RUN + at] = m, e
            bad = bad | ~((m < np.inf) & (e < np.inf))
        faults.value = faults.value | bad
    code.result.value = np.where(faults.value.some(), 1, 0)
