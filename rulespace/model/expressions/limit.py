"""The limit of an expression as N grows. Putting in inf will not do: (1 + 1/N)**N tends to e.

The expression is computed on asymptotic series in N (see ``series``), whose first term decides.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from rulespace.model.expressions.expression import Expression, with_dependencies
from rulespace.model.expressions.series import Algebra, N, Series, Split, Unknown, constant, holds
from rulespace.model.expressions.syntax import ARITHMETIC, Tree
from rulespace.model.parameter import Array

_ORDERS = (2, 5, 12)  # terms to keep; more are needed only where the first ones cancel
_ON_SERIES = {
    "add": Algebra.add,
    "subtract": Algebra.subtract,
    "multiply": Algebra.multiply,
    "divide": Algebra.divide,
    "power": Algebra.power,
}


def limit(
    expression: Expression, derived: Mapping[str, Expression], value: Callable[[str], Any]
) -> Array:
    """The limit, which may be infinite. It is NaN where there is none, or none can be found.

    ``derived`` has the expressions that names stand for, and ``value`` gives any parameter that
    does not depend on N.
    """
    names = with_dependencies(expression.names, derived) - {"N"}
    trees = {
        name: derived[name].tree for name in names if "N" in with_dependencies([name], derived)
    }
    given = {name: np.asarray(value(name), dtype=float) for name in sorted(names - trees.keys())}
    shape = np.broadcast_shapes(*(v.shape for v in given.values()))
    flat = {k: np.broadcast_to(v, shape).ravel() if v.ndim else v for k, v in given.items()}
    result = np.full(shape, np.nan)
    waiting = [np.arange(result.size)]
    with np.errstate(all="ignore"):
        while waiting:
            rows = waiting.pop()
            some = {name: v[rows] if v.ndim else v for name, v in flat.items()}
            try:
                result.flat[rows] = _limit(expression.tree, trees, some)
            except Split as split:
                waiting += [rows[split.args[0]], rows[~split.args[0]]]
    return result


def _limit(tree: Tree, trees: Mapping[str, Tree], values: Mapping[str, Array]) -> Any:
    for order in _ORDERS:
        algebra = Algebra(order)
        try:
            found = _expand(tree, trees, {**values, "N": N}, algebra)
            return algebra.limit(found) if isinstance(found, Series) else found
        except (Unknown, RecursionError):
            continue
    return np.nan


def _expand(tree: Tree, trees: Mapping[str, Tree], known: dict[str, Any], algebra: Algebra) -> Any:
    """A series, or plain numbers where the tree does not depend on N."""

    def given(part: Tree) -> Any:
        if part.op != "name":
            return None
        if part.value not in known:
            known[part.value] = _expand(trees[part.value], trees, known, algebra)
        return known[part.value]

    operations: dict[str, Any] = {op: partial(_apply, algebra, op) for op in _ON_SERIES}
    operations["negative"] = partial(_apply, algebra, "subtract", np.float64(0))
    operations["positive"] = lambda value: value
    return tree.compute(given, operations)


def _apply(algebra: Algebra, op: str, *operands: Any) -> Any:
    numbers = [x for x in operands if not isinstance(x, Series)]
    if len(numbers) == 2:
        return ARITHMETIC[op](*operands)
    if numbers and op != "power" and holds(np.isinf(numbers[0])):
        # As in beta / N at beta = inf, which is inf at every N: only the other's sign counts.
        return ARITHMETIC[op](*(_sign(x) if isinstance(x, Series) else x for x in operands))
    return _ON_SERIES[op](algebra, *(x if isinstance(x, Series) else constant(x) for x in operands))


def _sign(series: Series) -> Any:
    if not series.terms:
        raise Unknown
    return np.sign(series.terms[0][0])
