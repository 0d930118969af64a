"""The kernel that solves the finite chains of many rules at many points.

A column is one half of a code: the situations in which one strategy switches. For each point,
each column's chances T are multiplied up along the edges, once, leaving out those that are 0.
With U from a defector's column and V = 1 / product from a cooperator's, the weight of state i in
its class is ``U[i] V[i]``. So a rule costs one pass over two arrays, and no exp or log.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.cache import Function, kernel
from rulespace.compiler.codegen.emit import WIDTH, Code
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.chain.compiled import chances, classes, times
from rulespace.engines.chain.compiled.chances import RUN
from rulespace.engines.chain.compiled.classes import MOST_GAPS, Column

#: A column that switches in every situation, in place of a mask of situations.
ALWAYS = -1
_SIDE = "kFiFIIi"  # chances, numbers, numbers a point, shares, sizes, masks, how many masks
_SIGNATURE = 2 * _SIDE + "FiiiIiFIFIFiiiFiFIF"


def chains() -> Function:
    return kernel("chains", _write, {"chains": _SIGNATURE})["chains"]


def _write(module: Any) -> None:
    long_run = classes.write(module)
    settling, fixation = times.write_settling(module), times.write_fixation(module)
    with Code(module, "chains", _SIGNATURE) as code:
        sides = code.arguments[: len(_SIDE)], code.arguments[len(_SIDE) : 2 * len(_SIDE)]
        shared = code.arguments[2 * len(_SIDE) :]
        groups, N, situations, points, rules, count, mu, start, above = shared[:9]
        # A point that is not fresh has the chances of the one before, which are then all kept.
        fresh, kept, side_stride = shared[9:12]
        settles, fixes, earnings, earning_stride, products, gaps, out = shared[12:]
        fault = code.variable(0)

        def column(index: Any) -> Column:
            return Column.at(products, gaps, index, N)

        for point in code.range(0, points):
            fault.set_where(fresh[point] > 0, 0)
            for cooperates, (function, numbers, size, shares, sizes, masks, width) in enumerate(
                sides
            ):
                offset = sides[0][-1] if cooperates else 0
                for k in code.range(0, width):
                    column(offset + k).clear()
                for first in code.range(0, N, RUN):
                    edges = np.fmin(N - first, RUN)
                    place = cooperates * side_stride + 2 * situations * first
                    run = kept + np.where(side_stride > 0, place, 0)
                    arguments = numbers + point * size, shares, groups, sizes, first, edges, run
                    with code.when(fresh[point] > 0):
                        failed = code.call(function, *arguments, signature=chances.SIGNATURE)
                        fault.value = fault.value | failed
                    for k in code.range(0, width):
                        piece = (run, situations, masks[k], mu[point], first, edges, N)
                        _multiply(code, column(offset + k), bool(cooperates), *piece)
            for rule in code.range(0, count):
                up, down = column(rules[2 * rule]), column(sides[0][-1] + rules[2 * rule + 1])
                stride, chain = count * points, (*up, *down, N, start[point], above[point])
                results = out + (rule * points + point)
                row = {name: results + k * stride for k, name in enumerate(classes.RESULTS)}
                crowded = (up.gaps[0] > MOST_GAPS) | (down.gaps[0] > MOST_GAPS)
                doubt = code.variable(fault.value | np.where(crowded, 1, 0))
                with code.when(doubt.value == 0):
                    earned = earnings + point * earning_stride
                    doubt.value = code.call(
                        long_run, *chain, earned, earning_stride, results, stride
                    )
                with code.when((doubt.value == 0) & (settles > 0)):
                    mode = np.where(row["unique"][0] > 0, np.rint(row["mode"][0] * N).whole(), -1)
                    code.call(settling, *chain, mode, row["settling_time"])
                with code.when((doubt.value == 0) & (fixes > 0)):
                    code.call(fixation, *chain, row["fixation_time"])
                with code.when((settles | fixes) > 0):
                    doubt.set_where(~(np.abs(up.e[N]) + np.abs(down.e[N]) < 2.0**50), 1)
                results[classes.DOUBT * stride] = doubt.value


def _multiply(
    code: Code,
    column: Column,
    cooperates: bool,
    run: Any,
    situations: Any,
    mask: Any,
    mu: Any,
    first: Any,
    edges: Any,
    N: Any,
) -> None:
    """Extend a column over one run of edges."""
    kept, stray = Wide.of(1 - mu), Wide.of(mu / 2)
    carried = code.variable(code.lanes(column.m[first])), code.variable(code.lanes(column.e[first]))
    chosen = code.scratch(8, code.value(0).kind)
    found = code.variable(0)
    for k in code.range(0, np.where(mask == ALWAYS, 0, situations)):
        chosen[found.value] = 2 * k * RUN
        found.value = found.value + ((mask >> k) & 1)

    def situation(k: Any, at: Any) -> Wide:
        return Wide(run.vector(chosen[k] + at), run.vector(chosen[k] + RUN + at))

    for at in code.range(0, edges, WIDTH):
        m, e = (
            code.variable(code.lanes(1.0)),
            code.variable(code.lanes(np.where(mask == ALWAYS, 0.0, -np.inf))),
        )
        with code.when(found.value > 0):
            m.value, e.value = situation(0, at)
            for k in code.range(1, found.value):
                m.value, e.value = Wide(m.value, e.value) + situation(k, at)
        with code.when(mu > 0):
            m.value, e.value = Wide(m.value, e.value) * kept + stray
        edge = code.counting(first + at)
        m.value = 1 / (m.value * (edge + 1)) if cooperates else m.value * np.fmax(N - edge, 1.0)
        closed = e.value == -np.inf
        with code.when(closed.some()):
            column.note_closed(code, (closed & (edge < N)).flags(), first + at)
            m.set_where(closed, 1.0)
            e.set_where(closed, 0.0)
        steps = Wide(
            m.value.running(np.multiply, 1.0),
            (-e.value if cooperates else e.value).running(np.add, 0.0),
        )
        product = (steps * Wide(carried[0].value, carried[1].value)).normal()
        column.m[first + at + 1], column.e[first + at + 1] = product
        carried[0].value, carried[1].value = (
            part.shuffled([WIDTH - 1] * WIDTH) for part in product
        )
