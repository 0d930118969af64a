"""The one parser of arithmetic that a user wrote as text.

Python's ``ast`` reads the text. What a ``Grammar`` allows is copied into a ``Tree``, and anything
else is refused. The tree is then walked, so the text never reaches ``eval``.
"""

import ast
import keyword
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from rulespace.errors import InputError, brief, suggest

#: The most characters that a text may have.
LONGEST = 1000
#: What the arithmetic operations of a tree do to numbers and arrays.
ARITHMETIC: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("add", "subtract", "multiply", "divide", "power", "negative", "positive")
}
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
}
_COMPARISONS = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_LOGIC_WORDS = ("if", "else", "and", "or", "not")
_GREEK = {"ρ": "rho", "ϱ": "rho", "β": "beta", "μ": "mu", "µ": "mu"}
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "#": "?"}
)
_ESCAPE = "__keyword"  # appended to a name such as `lambda`, which Python would not read


class Tree(NamedTuple):
    """An operation with its operands.

    ``op`` is "number" or "name", with that as its ``value``; a key of ARITHMETIC; a function's
    name; "and", "or" or "not"; "if", with the operands of ``a if test else b`` in that order;
    "compare", whose ``value`` has the NumPy comparison between each operand and the next;
    "attribute", whose ``value`` has the names before and after the dot; or "text", with the text
    between its quotes.
    """

    op: str
    args: tuple["Tree", ...] = ()
    value: Any = None

    def walk(self) -> Iterator["Tree"]:
        """Itself and every part of it, from left to right."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    def names(self) -> Iterator[str]:
        """The names in it, from left to right."""
        return (part.value for part in self.walk() if part.op == "name")

    def compute(
        self, given: Callable[["Tree"], Any], operations: Mapping[str, Callable[..., Any]]
    ) -> Any:
        """Its value. ``given(tree)`` supplies each name, and is None where an operation applies."""
        if (found := given(self)) is not None:
            return found
        if self.op == "number":
            return np.float64(self.value)
        return operations[self.op](*(arg.compute(given, operations) for arg in self.args))


class Grammar(NamedTuple):
    """What a kind of text may hold besides numbers, names and arithmetic."""

    #: One sentence that says so, for error messages.
    help: str
    deepest: int
    largest_number: float = np.inf
    #: Whether it may have comparisons, ``and``, ``or``, ``not`` and ``a if test else b``.
    logic: bool = False
    #: The functions of one argument, and those of two or more.
    unary: tuple[str, ...] = ()
    variadic: tuple[str, ...] = ()
    #: The functions whose names are ordinary names where they are not called.
    unreserved: tuple[str, ...] = ()
    #: The names that a dot may follow, and what may follow it.
    attributes: Mapping[str, tuple[str, ...]] = MappingProxyType({})
    #: Whether it may have text in quotes.
    texts: bool = False


def plain_name(name: str) -> str:
    """A parameter's name, with a Greek letter spelt out."""
    return _GREEK.get(name.strip(), name.strip())


def parse(source: str, where: str, grammar: Grammar) -> tuple[Tree, str]:
    """The tree, and the text in a form that is the same for any spacing.

    An InputError begins with ``where``.
    """

    def escaped(match: re.Match[str]) -> str:
        name = plain_name(match[0])
        has_meaning = grammar.logic and name in _LOGIC_WORDS
        return name + _ESCAPE if keyword.iskeyword(name) and not has_meaning else name

    # Every second part is in quotes, and stays as it is.
    parts = re.split(r"""("[^"\\]*"|'[^'\\]*')""", source)
    for k, part in list(enumerate(parts))[::2]:
        parts[k] = re.sub(r"(?<![\w.])[^\W\d]\w*", escaped, part.translate(_SIGNS))
    text = " ".join("".join(parts).split())
    try:
        with warnings.catch_warnings(action="ignore"):
            node = ast.parse(text, mode="eval").body
        return _tree(node, where, grammar, 0), _unparse(node)
    except InputError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        unpaired = source.count("(") != source.count(")")
        cause = "its parentheses do not pair up" if unpaired else "it is not arithmetic"
        raise InputError(f"{where}: cannot read {brief(source)}: {cause}. {grammar.help}") from None


def _unparse(node: ast.expr) -> str:
    return ast.unparse(node).replace(_ESCAPE, "")


def _tree(node: ast.expr, where: str, grammar: Grammar, depth: int) -> Tree:
    if depth > grammar.deepest:
        raise InputError(f"{where} is nested more than {grammar.deepest} deep. Simplify it.")

    def branch(op: str, *parts: ast.expr, value: Any = None) -> Tree:
        return Tree(op, tuple([_tree(part, where, grammar, depth + 1) for part in parts]), value)

    functions = grammar.unary + grammar.variadic
    match node:
        case ast.Constant(value=int(number) | float(number)) if number <= grammar.largest_number:
            return Tree("number", value=float(number))
        case ast.Constant(value=str(text)) if grammar.texts:
            return Tree("text", value=text)
        case ast.Name(id=name) if name not in functions or name in grammar.unreserved:
            return Tree("name", value=name.removesuffix(_ESCAPE))
        case ast.Attribute(value=ast.Name(id=owner), attr=name) if owner in grammar.attributes:
            if name not in (known := grammar.attributes[owner]):
                raise InputError(f"{where}: `{owner}` has {', '.join(known)}, but no {name!r}.")
            return Tree("attribute", value=(owner, name))
        case ast.UnaryOp(op=ast.Not()):
            return branch("not", node.operand)
        case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
            return branch(_OPERATORS[type(op)], node.operand)
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            return branch(_OPERATORS[type(op)], node.left, node.right)
        case ast.BoolOp(op=op):
            return branch("and" if isinstance(op, ast.And) else "or", *node.values)
        case ast.IfExp():
            return branch("if", node.body, node.test, node.orelse)
        case ast.Compare(ops=ops) if grammar.logic and all(type(op) in _COMPARISONS for op in ops):
            tests = tuple(_COMPARISONS[type(op)] for op in ops)
            return branch("compare", node.left, *node.comparators, value=tests)
        case ast.Call(func=ast.Name(id=name), args=parts, keywords=[]):
            if name not in functions:
                advice = f"{suggest(name, functions)} A product needs *."
                raise InputError(f"{where}: {name!r} is not a function. {advice}")
            if name in grammar.unary and len(parts) != 1:
                raise InputError(f"{where}: {name} takes one argument.")
            if name in grammar.variadic and len(parts) < 2:
                raise InputError(f"{where}: {name} takes two or more arguments.")
            return branch(name, *parts)
    raise InputError(f"{where}: {brief(_unparse(node))} is not allowed. {grammar.help}")
