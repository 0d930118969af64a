"""The kernels that give the terms of a traced rule's balance. Each lane is one point.

Every array here is made of vectors. ``fixed`` holds the parts of the program that depend on the
point alone. ``at`` holds x, 1 - x and each line's value there. ``over`` holds the same as Bounds
over a cell, an interval of x.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.codegen.arguments import Floats
from rulespace.compiler.codegen.emit import WIDTH, Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.intervals import Bounds, bound
from rulespace.engines.shared.well_mixed.kernel_writer import Writer
from rulespace.engines.shared.well_mixed.program import Program


def load_bounds(array: Floats, k: Any) -> Bounds:
    return Bounds(*(array.vector((4 * k + n) * WIDTH) for n in range(4)))


def store_bounds(array: Floats, k: Any, bounds: Bounds) -> None:
    for n, value in enumerate(bounds):
        array[(4 * k + n) * WIDTH] = array.code.lanes(value)


@kernel
def values(code: Code, fixed: Floats, at: Floats, out: Floats, *, program: Program) -> None:
    """Fill ``out`` with the terms' logarithms at x."""
    writer = _writer(code, program, fixed, at)
    for k, log in enumerate(program.logs):
        out[k * WIDTH] = code.lanes(writer.real(log))


@kernel
def faults(code: Code, fixed: Floats, at: Floats, out: Floats, *, program: Program) -> None:
    """Set the lanes of ``out`` to 1 where one of the program's tests fails at x."""
    out[0] = np.where(_writer(code, program, fixed, at).faults(program.tests), 1.0, out.vector())


@kernel
def bounds(code: Code, fixed: Floats, over: Floats, out: Floats, *, program: Program) -> None:
    """Fill ``out`` with the Bounds of the terms' logarithms over a cell."""

    def unchanging(value: Any) -> Bounds:
        value, zero = code.lanes(value), code.lanes(0.0)
        return Bounds(value, value, zero, zero)

    given = _inputs(
        program, lambda k: unchanging(fixed.vector(k * WIDTH)), lambda k: load_bounds(over, k)
    )
    found = bound(
        program.logs, lambda node: unchanging(node.value) if node.op == "constant" else given(node)
    )
    for k, bounds in enumerate(found):
        store_bounds(out, k, bounds)


def _writer(code: Code, program: Program, fixed: Floats, at: Floats) -> Writer:
    given = _inputs(program, lambda k: fixed.vector(k * WIDTH), lambda k: at.vector(k * WIDTH))
    return Writer(code, given)


def _inputs(
    program: Program, load_fixed: Callable[[int], Any], load_varying: Callable[[int], Any]
) -> Callable[[Node], Any]:
    """A function that loads a node if it is an input of the kernel, and else gives None."""
    varying = [*SHARES, *program.lines]

    def given(node: Node) -> Any:
        if node in program.fixed:
            return load_fixed(program.fixed.index(node))
        return load_varying(varying.index(node)) if node in varying else None

    return given
