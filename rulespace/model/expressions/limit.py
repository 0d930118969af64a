"""The limit of an expression as N grows. Putting in inf will not do: (1 + 1/N)**N tends to e."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rulespace.model.expressions.expression import Expression, with_dependencies
from rulespace.model.expressions.series import Algebra, N, Series, Split, Unknown, constant, holds
from rulespace.model.parameter import Array

_ORDERS = (2, 5, 12)  # terms to keep; more are needed only where the first ones cancel
_OPERATIONS: dict[type, tuple[Callable[..., Any], Callable[..., Series]]] = {
    ast.Add: (operator.add, Algebra.add),
    ast.Sub: (operator.sub, Algebra.subtract),
    ast.Mult: (operator.mul, Algebra.multiply),
    ast.Div: (np.divide, Algebra.divide),
    ast.Pow: (np.power, Algebra.power),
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
        name: _tree(derived[name]) for name in names if "N" in with_dependencies([name], derived)
    }
    given = {name: np.asarray(value(name), dtype=float) for name in sorted(names - trees.keys())}
    shape = np.broadcast_shapes(*(v.shape for v in given.values()))
    flat = {k: np.broadcast_to(v, shape).ravel() if v.ndim else v for k, v in given.items()}
    result, tree = np.full(shape, np.nan), _tree(expression)
    waiting = [np.arange(result.size)]
    with np.errstate(all="ignore"):
        while waiting:
            rows = waiting.pop()
            some = {name: v[rows] if v.ndim else v for name, v in flat.items()}
            try:
                result.flat[rows] = _limit(tree, trees, some)
            except Split as split:
                waiting += [rows[split.args[0]], rows[~split.args[0]]]
    return result


def _tree(expression: Expression) -> ast.expr:
    # The underscore lets a keyword, such as lambda, be a name.
    return ast.parse(re.sub(r"(?<![\w.])(?=[^\W\d])", "_", expression.text), mode="eval").body


def _limit(tree: ast.expr, trees: Mapping[str, ast.expr], values: Mapping[str, Array]) -> Any:
    for order in _ORDERS:
        algebra = Algebra(order)
        try:
            found = _expand(tree, trees, {**values, "N": N}, algebra)
            return algebra.limit(found) if isinstance(found, Series) else found
        except (Unknown, RecursionError):
            continue
    return np.nan


def _expand(node: Any, trees: Mapping[str, ast.expr], known: dict[str, Any], on: Algebra) -> Any:
    """A series, or plain numbers where the node does not depend on N."""
    if isinstance(node, ast.Constant):
        return np.float64(node.value)  # type: ignore[arg-type]
    if isinstance(node, ast.Name):
        if (name := node.id[1:]) not in known:
            known[name] = _expand(trees[name], trees, known, on)
        return known[name]
    if isinstance(node, ast.UnaryOp):
        kind: type = ast.Sub if isinstance(node.op, ast.USub) else ast.Add
        operands = [np.float64(0), _expand(node.operand, trees, known, on)]
    elif isinstance(node, ast.BinOp):
        kind = type(node.op)
        operands = [_expand(side, trees, known, on) for side in (node.left, node.right)]
    else:
        raise Unknown
    plain, symbolic = _OPERATIONS[kind]
    numbers = [x for x in operands if not isinstance(x, Series)]
    if len(numbers) == 2:
        return plain(*operands)
    if numbers and kind is not ast.Pow and holds(np.isinf(numbers[0])):
        # As in beta / N at beta = inf, which is inf at every N: only the other's sign counts.
        return plain(*(_sign(x) if isinstance(x, Series) else x for x in operands))
    return symbolic(on, *(x if isinstance(x, Series) else constant(x) for x in operands))


def _sign(series: Series) -> Any:
    if not series.terms:
        raise Unknown
    return np.sign(series.terms[0][0])
