"""Arithmetic on parameter names. The text is parsed and walked; it never reaches ``eval``."""

import ast
import keyword
import re
import warnings
from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief
from rulespace.model.parameter import Array

LONGEST = 1000
DEEPEST = 200
_GREEK = {"ρ": "rho", "ϱ": "rho", "β": "beta", "μ": "mu", "µ": "mu"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "^": "**"})
OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
ESCAPE = "__keyword"  # lets `lambda` be a parameter


def plain_name(name: str) -> str:
    """A parameter's name, with a Greek letter spelt out."""
    return _GREEK.get(name.strip(), name.strip())


class Expression:
    """Numbers, names, ``+ - * / **`` (or ``^``) and parentheses."""

    def __init__(self, source: str, where: str) -> None:
        if len(source) > LONGEST:
            raise InputError(f"{where}: an expression may have at most {LONGEST} characters.")
        try:
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(as_python(source), mode="eval").body
            self.names = tuple(dict.fromkeys(_names(self._tree, 0)))
        except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
            raise InputError(
                f"{where}: {brief(source)} is not arithmetic. Use numbers with a decimal point, "
                f"parameter names, + - * / ** and parentheses, at most {DEEPEST} deep."
            ) from None
        #: The same for any spacing.
        self.text = ast.unparse(self._tree).replace(ESCAPE, "")

    def __call__(self, values: Mapping[str, Any]) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(_value(self._tree, values), dtype=float)


def with_dependencies(names: Iterable[str], derived: Mapping[str, Expression]) -> set[str]:
    """These parameters, and all those from which expressions derive them."""
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += derived[name].names if name in derived else ()
    return found


def as_python(source: str, words: Container[str] = ()) -> str:
    """The text as Python's parser needs it. Only the keywords in ``words`` keep their meaning."""

    def escaped(match: re.Match[str]) -> str:
        name = plain_name(match[0])
        return name + ESCAPE if keyword.iskeyword(name) and name not in words else name

    text = " ".join(source.translate(_SIGNS).split())
    return re.sub(r"(?<![\w.])[^\W\d]\w*", escaped, text).replace("#", "?")


def _names(node: ast.expr, depth: int) -> list[str]:
    """The names in a tree. Raises ValueError on anything but arithmetic."""
    if depth > DEEPEST:
        raise ValueError
    match node:
        case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
            float(number)  # overflows on a huge integer
            return []
        case ast.Name(id=name):
            return [name.removesuffix(ESCAPE)]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
            return _names(operand, depth + 1)
        case ast.BinOp(op=op, left=left, right=right) if type(op) in OPERATORS:
            return _names(left, depth + 1) + _names(right, depth + 1)
    raise ValueError


def _value(node: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.Constant):
        return np.array(node.value, dtype=float)
    if isinstance(node, ast.Name):
        return np.asarray(values[node.id.removesuffix(ESCAPE)], dtype=float)
    operands = [node.operand] if isinstance(node, ast.UnaryOp) else [node.left, node.right]
    return OPERATORS[type(node.op)](*(_value(operand, values) for operand in operands))
