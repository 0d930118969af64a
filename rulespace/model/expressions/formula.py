"""A chance written as text. The text is parsed and walked; it never reaches ``eval``."""

import ast
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, suggest
from rulespace.model.expressions.expression import DEEPEST, ESCAPE, LONGEST, OPERATORS, as_python
from rulespace.model.parameter import STANDARD, Parameter
from rulespace.model.rules.individual import SEEN, log_sigmoid

_WORDS = frozenset(["if", "else", "and", "or", "not"])
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sigmoid": lambda z: np.exp(log_sigmoid(z)),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
_COMPARISONS = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_HELP = (
    "A formula has numbers, names, + - * / **, comparisons, `a if test else b` and the functions "
    + ", ".join(_FUNCTIONS)
)


class Formula:
    """One text for both strategies, or one for C and one for D. Call it as a rule's function."""

    def __init__(self, source: Any, where: str) -> None:
        self.text: str | dict[str, str]
        if isinstance(source, Mapping):
            if set(source) != {"C", "D"}:
                raise InputError(f'{where} needs the two keys C and D: {{ C = "...", D = "..." }}.')
            self._trees = [_parse(source[key], f"{where}, {key}") for key in "CD"]
            self.text = dict(zip("CD", map(_unparse, self._trees), strict=True))
        else:
            self._trees = [_parse(source, where)] * 2
            self.text = _unparse(self._trees[0])
        names = (name for tree in self._trees for name in _names(tree, where))
        #: The names that are parameters.
        self.names = tuple(n for n in dict.fromkeys(names) if n not in (*SEEN, "cooperates"))

    def __str__(self) -> str:
        if isinstance(self.text, str):
            return self.text
        return "; ".join(f"{strategy}: {text}" for strategy, text in self.text.items())

    def __call__(self, me: Any, /, **values: Any) -> Any:
        return _value(self._trees[not me.cooperates], me, values)


def parameters_of(formulas: Iterable[Formula], given: Iterable[Parameter]) -> list[Parameter]:
    """The formulas' parameters, with the ranges that were ``given`` for some."""
    names = dict.fromkeys(name for formula in formulas for name in formula.names)
    found = {name: STANDARD.get(name, Parameter(name)) for name in names}
    for parameter in given:
        if not isinstance(parameter, Parameter) or parameter.name not in found:
            raise InputError(f"{brief(parameter)} is no Parameter that the formula uses.")
        found[parameter.name] = parameter
    return list(found.values())


def _parse(source: Any, where: str) -> ast.expr:
    if isinstance(source, int | float) and not isinstance(source, bool):
        source = repr(source)
    if not isinstance(source, str) or len(source) > LONGEST:
        raise InputError(f"{where} must be text in quotes, of at most {LONGEST} characters.")
    text = as_python(source.replace("≤", "<=").replace("≥", ">=").replace("≠", "!="), _WORDS)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        unpaired = source.count("(") != source.count(")")
        cause = "its parentheses do not pair up" if unpaired else "it is not arithmetic"
        raise InputError(f"{where}: cannot read {brief(source)}: {cause}. {_HELP}.") from None


def _unparse(tree: ast.expr) -> str:
    try:
        return ast.unparse(tree).replace(ESCAPE, "")
    except RecursionError:
        return "..."  # `_names` refuses it


def _names(node: ast.expr, where: str, depth: int = 0) -> list[str]:
    """The names in a tree, in order. Raises InputError on anything that a formula lacks."""
    if depth > DEEPEST // 2:
        raise InputError(f"{where} is nested more than {DEEPEST // 2} deep. Simplify it.")
    parts: list[ast.expr]
    match node:
        case ast.Constant(value=int(number) | float(number)) if abs(number) < 1e308:
            return []
        case ast.Name(id=name) if name not in _FUNCTIONS:
            return [name.removesuffix(ESCAPE)]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in (*OPERATORS, ast.Not):
            parts = [operand]
        case ast.BinOp(op=op, left=left, right=right) if type(op) in OPERATORS:
            parts = [left, right]
        case ast.BoolOp(values=values):
            parts = values
        case ast.Compare(left=left, ops=ops) if all(type(op) in _COMPARISONS for op in ops):
            parts = [left, *node.comparators]
        case ast.IfExp(test=test, body=body, orelse=orelse):
            parts = [body, test, orelse]
        case ast.Call(func=ast.Name(id=name), args=parts, keywords=[]):
            if name not in _FUNCTIONS:
                advice = suggest(name, _FUNCTIONS)
                raise InputError(
                    f"{where}: {name!r} is not a function. {advice} A product needs *."
                )
            if not parts or (len(parts) > 1) != (name in ("min", "max")):
                wanted = "two or more arguments" if name in ("min", "max") else "one argument"
                raise InputError(f"{where}: {name} takes {wanted}.")
        case _:
            raise InputError(f"{where}: {brief(_unparse(node))} is not allowed. {_HELP}.")
    return [name for part in parts for name in _names(part, where, depth + 1)]


def _value(node: Any, me: Any, values: Mapping[str, Any]) -> Any:
    def of(part: ast.expr) -> Any:
        return _value(part, me, values)

    match node:
        case ast.Constant(value=int(number) | float(number)):
            return np.float64(number)
        case ast.Name(id="cooperates"):
            return np.float64(me.cooperates)
        case ast.Name(id=name):
            return getattr(me, name) if name in SEEN else values[name.removesuffix(ESCAPE)]
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return 1.0 * (of(operand) == 0)
        case ast.UnaryOp(op=op, operand=operand):
            return OPERATORS[type(op)](of(operand))
        case ast.BinOp(op=op, left=left, right=right):
            if gap := _without_beta(node):
                return me.weigh(values["beta"], of(gap))
            return OPERATORS[type(op)](of(left), of(right))
        case ast.BoolOp(op=op, values=parts):
            join = np.logical_and if isinstance(op, ast.And) else np.logical_or
            return 1.0 * reduce(join, map(of, parts))
        case ast.Compare(left=left, ops=ops, comparators=rest):
            pairs = zip(ops, pairwise(map(of, [left, *rest])), strict=True)
            return 1.0 * reduce(np.logical_and, (_COMPARISONS[type(o)](*p) for o, p in pairs))
        case ast.IfExp(test=test, body=body, orelse=orelse):
            return np.where(of(test), of(body), of(orelse))
    return _FUNCTIONS[node.func.id](*map(of, node.args))


def _without_beta(node: ast.expr) -> ast.expr | None:
    """What beta multiplies, if it is a factor of this product."""
    match node:
        case ast.Name(id="beta"):
            return ast.Constant(1)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op) if rest := _without_beta(node.operand):
            return ast.UnaryOp(op, rest)
        case ast.BinOp(op=ast.Mult() | ast.Div() as op) if rest := _without_beta(node.left):
            return ast.BinOp(rest, op, node.right)
        case ast.BinOp(op=ast.Mult() as op) if rest := _without_beta(node.right):
            return ast.BinOp(node.left, op, rest)
    return None
