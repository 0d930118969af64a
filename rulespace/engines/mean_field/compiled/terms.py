"""The kernels that give the terms of a traced rule's balance, for WIDTH points at a time.

Every array here is made of vectors. ``at`` holds x, 1 - x and each line's value there. ``over``
holds the same as Bounds over a cell, four vectors each.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.codegen.cache import Function, kernel
from rulespace.compiler.codegen.emit import WIDTH, Code
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.intervals import Bounds, bounder
from rulespace.engines.shared.well_mixed.kernel_writer import Writer
from rulespace.engines.shared.well_mixed.program import Program

#: The fixed parts, `at` or `over`, and the output.
SIGNATURE = "FFF"
_NAMES = ("values", "bounds", "faults")


def terms(program: Program) -> list[Function]:
    """The terms' logarithms at x, their Bounds over a cell, and 1 where a test fails at x."""
    return list(
        kernel(
            f"terms {program.key}", partial(_write, program), dict.fromkeys(_NAMES, SIGNATURE)
        ).values()
    )


def _write(program: Program, module: Any) -> None:
    places = {node: k for k, node in enumerate([*SHARES, *program.lines])}

    def loader(
        fixed: Any, varying: Callable[[int], Any], wrap: Callable[[Any], Any]
    ) -> Callable[[Node], Any]:
        def given(node: Node) -> Any:
            if node in program.fixed:
                return wrap(fixed.vector(program.fixed.index(node) * WIDTH))
            return varying(places[node]) if node in places else None

        return given

    for name in ("values", "faults"):
        with Code(module, name, SIGNATURE) as code:
            fixed, at, out = code.arguments
            writer = Writer(code, loader(fixed, partial(_vector, at), lambda value: value))
            if name == "faults":
                out[0] = np.where(writer.faults(program.tests), 1.0, out.vector())
            for k, log in enumerate(program.logs if name == "values" else ()):
                out[k * WIDTH] = code.lanes(writer.real(log))

    with Code(module, "bounds", SIGNATURE) as code:
        fixed, over, out = code.arguments
        zero = code.lanes(0.0)

        def unchanging(value: Any) -> Bounds:
            return Bounds(value, value, zero, zero)

        given = loader(
            fixed,
            lambda k: Bounds(*(over.vector((4 * k + n) * WIDTH) for n in range(4))),
            unchanging,
        )
        bounds = bounder(
            lambda node: (
                unchanging(code.lanes(node.value)) if node.op == "constant" else given(node)
            )
        )
        for k, log in enumerate(program.logs):
            for n, value in enumerate(bounds(log)):
                out[(4 * k + n) * WIDTH] = code.lanes(value)


def _vector(array: Any, k: int) -> Any:
    return array.vector(k * WIDTH)
