"""A rule's chance of switching, written as text such as ``sigmoid(beta * (A - payoff))``.

A name is something that the individual sees, or else a parameter. A formula is computed with
NumPy's functions, so it is traced like a rule that was written in Python.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief
from rulespace.model.expressions.syntax import ARITHMETIC, LONGEST, Grammar, Tree, parse
from rulespace.model.parameter import STANDARD, Parameter
from rulespace.model.rules.individual import SEEN, log_sigmoid

_UNARY: dict[str, Callable[..., Any]] = {
    "sigmoid": lambda z: np.exp(log_sigmoid(z)),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "abs": np.abs,
}
_VARIADIC: dict[str, Callable[..., Any]] = {
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "not": lambda value: 1.0 * (value == 0),
    "and": lambda *values: 1.0 * reduce(np.logical_and, values),
    "or": lambda *values: 1.0 * reduce(np.logical_or, values),
    "if": lambda value, test, otherwise: np.where(test, value, otherwise),
}
_OPERATIONS = ARITHMETIC | _UNARY | _VARIADIC | _LOGIC
_GRAMMAR = Grammar(
    "A formula has numbers, names, + - * / **, comparisons, `a if test else b` and the functions "
    f"{', '.join(_UNARY | _VARIADIC)}.",
    deepest=100,
    largest_number=1e308,
    logic=True,
    unary=tuple(_UNARY),
    variadic=tuple(_VARIADIC),
)


class Formula:
    """One text for both strategies, or one for C and one for D. Call it as a rule's function."""

    def __init__(self, source: Any, where: str) -> None:
        self.text: str | dict[str, str]
        if isinstance(source, Mapping):
            if set(source) != {"C", "D"}:
                raise InputError(f'{where} needs the two keys C and D: {{ C = "...", D = "..." }}.')
            parsed = {key: _parse(source[key], f"{where}, {key}") for key in "CD"}
            self._trees = [tree for tree, _ in parsed.values()]
            self.text = {key: text for key, (_, text) in parsed.items()}
        else:
            tree, self.text = _parse(source, where)
            self._trees = [tree, tree]
        names = (name for tree in self._trees for name in tree.names())
        #: The names that are parameters.
        self.names = tuple(n for n in dict.fromkeys(names) if n not in (*SEEN, "cooperates"))

    def __str__(self) -> str:
        if isinstance(self.text, str):
            return self.text
        return "; ".join(f"{strategy}: {text}" for strategy, text in self.text.items())

    def __call__(self, me: Any, /, **values: Any) -> Any:
        constant = getattr(me, "constant", np.float64)  # the reference has numbers of its own

        def value(tree: Tree) -> Any:
            return tree.compute(given, _OPERATIONS)

        def given(tree: Tree) -> Any:
            if tree.op == "number":
                return constant(tree.value)
            if tree.op == "name" and tree.value == "cooperates":
                return constant(float(me.cooperates))
            if tree.op == "name":
                return getattr(me, tree.value) if tree.value in SEEN else values[tree.value]
            if tree.op == "compare":
                tests = zip(tree.value, pairwise(map(value, tree.args)), strict=True)
                return 1.0 * reduce(np.logical_and, (test(a, b) for test, (a, b) in tests))
            if tree.op in ("multiply", "divide") and (gap := _without_beta(tree)):
                return me.weigh(values["beta"], value(gap))
            return None

        return value(self._trees[not me.cooperates])


def parameters_of(formulas: Iterable[Formula], given: Iterable[Parameter]) -> list[Parameter]:
    """The formulas' parameters, with the ranges that were ``given`` for some."""
    names = dict.fromkeys(name for formula in formulas for name in formula.names)
    found = {name: STANDARD.get(name, Parameter(name)) for name in names}
    for parameter in given:
        if not isinstance(parameter, Parameter) or parameter.name not in found:
            raise InputError(f"{brief(parameter)} is no Parameter that the formula uses.")
        found[parameter.name] = parameter
    return list(found.values())


def _parse(source: Any, where: str) -> tuple[Tree, str]:
    if isinstance(source, int | float) and not isinstance(source, bool):
        source = repr(source)
    if not isinstance(source, str) or len(source) > LONGEST:
        raise InputError(f"{where} must be text in quotes, of at most {LONGEST} characters.")
    return parse(source, where, _GRAMMAR)


def _without_beta(tree: Tree) -> Tree | None:
    """What beta multiplies, if it is a factor of this product."""
    if tree.op == "name" and tree.value == "beta":
        return Tree("number", value=1.0)
    signed_or_scaled = tree.op in ("negative", "positive", "multiply", "divide")
    if signed_or_scaled and (rest := _without_beta(tree.args[0])):
        return Tree(tree.op, (rest, *tree.args[1:]))
    if tree.op == "multiply" and (rest := _without_beta(tree.args[1])):
        return Tree(tree.op, (tree.args[0], rest))
    return None
