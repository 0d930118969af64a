"""The kernels of the elimination. ``elimination`` has the method, and their plain twins."""

import numpy as np

from rulespace.compiler.codegen.arguments import FloatTable, Int, Ints
from rulespace.compiler.codegen.emit import WIDTH, Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.graph_exact.scaled import DOWN, UP, ZERO, Scaled, over, plus, times


def _tidy(code: Code, number: Scaled) -> Scaled:
    """The same number, with its mantissa within 2**50 of 1 unless it is 0."""
    x = code.variables(m=number.m, e=number.e)
    with code.repeat_while(lambda: x.m > 2.0**50):
        x.m, x.e = x.m * DOWN, x.e + 1
    with code.repeat_while(lambda: (x.m < 2.0**-50) & (x.m > 0)):
        x.m, x.e = x.m * UP, x.e - 1
    return Scaled(x.m, x.e)


@kernel
def eliminate(
    code: Code,
    m: FloatTable,
    e: FloatTable,
    first: Int,
    last: Int,
    root: Ints,
    reached: Ints,
    column: FloatTable,
) -> None:
    """Remove the states from ``first`` to before ``last``. The last two arguments are scratch."""
    states = m.columns

    def entry(i: Int, j: Int) -> Scaled:
        return Scaled(m[i, j], e[i, j])

    def vector(i: Int, j: Int) -> Scaled:
        return Scaled(m[i].vector(j), e[i].vector(j))

    for k in code.range(first, last):
        # The ways out of k lead to a few roots before it, and to a band of states after it.
        out = code.variables(total=ZERO, roots=0, low=states, high=0)
        for j in code.range(0, states):
            with code.when((j != k) & (m[k, j] != 0)):
                m[k, j], e[k, j] = way = _tidy(code, entry(k, j))
                out.total = plus(out.total, way)
                reached[out.roots] = j
                out.roots += (j < k).whole()
                out.set_where(j > k, low=np.fmin(out.low, j), high=j + 1)
        with code.when(out.total.m == 0):
            root[k] = k
        with code.when(out.total.m != 0):
            tail = out.low + np.fmax(out.high - out.low, 0) // WIDTH * WIDTH
            for i in code.range(k + 1, states + 1):
                column[0, i - 1], column[1, i - 1] = ZERO
                with code.when(m[i, k] != 0):
                    into = _tidy(code, over(entry(i, k), out.total))
                    column[0, i - 1], column[1, i - 1] = into
                    m[i, k], e[i, k] = ZERO
                    for r in code.range(0, out.roots):
                        j = reached[r]
                        m[i, j], e[i, j] = plus(entry(i, j), times(into, entry(k, j)))
                    for j in code.range(out.low, tail, WIDTH):
                        m[i, j], e[i, j] = plus(vector(i, j), times(into, vector(k, j)))
                    for j in code.range(tail, out.high):
                        m[i, j], e[i, j] = plus(entry(i, j), times(into, entry(k, j)))
            for i in code.range(k + 1, states):
                m[k, i], e[k, i] = column[0, i - 1], column[1, i - 1]


@kernel
def restore(code: Code, m: FloatTable, e: FloatTable, root: Ints, weight: FloatTable) -> None:
    """Fill in each state's root, and the mantissa and exponent of its weight beside that root."""
    for k in code.range(m.columns - 1, -1, -1):
        total, is_root = code.variable(ZERO), root[k] == k
        total.set_where(is_root, Scaled(1.0, 0.0))
        for i in code.range(k + 1, np.where(is_root, 0, m.columns)):
            with code.when((root[i] >= 0) & (m[k, i] != 0)):
                root[k] = root[i]
                way = times(Scaled(weight[0, i], weight[1, i]), Scaled(m[k, i], e[k, i]))
                total.value = plus(total.value, way)
        weight[0, k], weight[1, k] = _tidy(code, total.value)
