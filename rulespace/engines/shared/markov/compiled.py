"""The kernels of the elimination. ``elimination`` has the method, and their plain twins."""

import numpy as np

from rulespace.compiler.codegen.arguments import FloatTable, Int, Ints, IntTable
from rulespace.compiler.codegen.emit import WIDTH, Code, Table
from rulespace.compiler.codegen.kernel import kernel
from rulespace.engines.shared.markov.scaled import DOWN, UP, ZERO, Scaled, over, plus, times


def tidy(code: Code, number: Scaled) -> Scaled:
    """The same number, with its mantissa within 2**50 of 1 unless it is 0."""
    x = code.variables(m=number.m, e=number.e)
    with code.repeat_while(lambda: x.m > 2.0**50):
        x.m, x.e = x.m * DOWN, x.e + 1
    with code.repeat_while(lambda: (x.m < 2.0**-50) & (x.m > 0)):
        x.m, x.e = x.m * UP, x.e - 1
    return Scaled(x.m, x.e)


@kernel
def eliminate(
    code: Code, m: FloatTable, e: FloatTable, first: Int, last: Int, root: Ints, reached: Ints
) -> None:
    """Remove the states from ``first`` to before ``last``. ``reached`` is scratch."""
    states = m.rows - 1

    def entry(i: Int, j: Int) -> Scaled:
        return Scaled(m[i, j], e[i, j])

    def vector(i: Int, j: Int) -> Scaled:
        return Scaled(m[i].vector(j), e[i].vector(j))

    for k in code.range(first, last):
        # The ways out of k lead to a few roots before it, and to a band of states after it.
        out = code.variables(total=ZERO, roots=0, low=states, high=0)
        for j in code.range(0, states):
            with code.when(((j > k) | (root[j] >= 0)) & (m[k, j] != 0)):
                m[k, j], e[k, j] = way = tidy(code, entry(k, j))
                out.total = plus(out.total, way)
                reached[out.roots] = j
                out.roots += (j < k).whole()
                out.set_where(j > k, low=np.fmin(out.low, j), high=j + 1)
        with code.when(out.total.m == 0):
            root[k] = k
        with code.when(out.total.m != 0):
            m[k, k], e[k, k] = out.total
            for i in code.range(k + 1, states + 1):
                with code.when(m[i, k] != 0):
                    m[i, k], e[i, k] = into = tidy(code, over(entry(i, k), out.total))
                    for r in code.range(0, out.roots):
                        j = reached[r]
                        m[i, j], e[i, j] = plus(entry(i, j), times(into, entry(k, j)))
                    for j in code.range(out.low, out.high, WIDTH):
                        m[i, j], e[i, j] = plus(vector(i, j), times(into, vector(k, j)))


@kernel
def restore(code: Code, m: FloatTable, e: FloatTable, root: Ints, weight: FloatTable) -> None:
    """From the ``weight`` of each root and of the start, fill in those of the removed states.

    ``weight`` is (mantissa or exponent, state). Each state gets the ``root`` of one before it.
    """
    for k in code.range(m.rows - 2, -1, -1):
        with code.when(root[k] < 0):
            total = code.variable(ZERO)
            for i in code.range(k + 1, m.rows):
                with code.when((weight[0, i] != 0) & (m[i, k] != 0)):
                    root[k] = root[i]
                    way = times(Scaled(weight[0, i], weight[1, i]), Scaled(m[i, k], e[i, k]))
                    total.value = plus(total.value, way)
            weight[0, k], weight[1, k] = tidy(code, total.value)


@kernel
def follow(code: Code, m: FloatTable, e: FloatTable, root: Ints, ends: FloatTable) -> None:
    """``ends`` is 1 at one root. Fill in each removed state's chance of ending there."""
    for k in code.range(m.rows - 2, -1, -1):
        with code.when(root[k] < 0):
            total = code.variable(ZERO)
            for j in code.range(0, m.rows - 1):
                with code.when((ends[0, j] != 0) & (m[k, j] != 0)):
                    way = times(Scaled(ends[0, j], ends[1, j]), Scaled(m[k, j], e[k, j]))
                    total.value = plus(total.value, way)
            ends[0, k], ends[1, k] = tidy(code, over(total.value, Scaled(m[k, k], e[k, k])))


@kernel
def weigh_each(
    code: Code, m: FloatTable, e: FloatTable, roots: IntTable, reached: Ints, weights: FloatTable
) -> None:
    """Eliminate and restore many chains of one size, whose tables lie one below another.

    A row of ``roots``, and two of ``weights``, belong to each. Each root is given the weight 1.
    """
    rows = roots.columns
    for chain in code.range(0, roots.rows):
        own_m, own_e = (Table(table[chain * rows], rows, table.columns) for table in (m, e))
        root, weight = roots[chain], Table(weights[2 * chain], 2, rows)
        eliminate(code, own_m, own_e, 0, rows - 1, root, reached)
        for k in code.range(0, rows):
            weight[0, k] = np.where(root[k] == k, 1.0, 0.0)
            weight[1, k] = np.where(root[k] == k, 0.0, ZERO.e)
        restore(code, own_m, own_e, root, weight)
