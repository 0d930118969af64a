"""Arithmetic on parameter names, such as ``1 - rho / 2``, which defines an axis or a payoff."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief
from rulespace.model.expressions.power import power
from rulespace.model.expressions.syntax import ARITHMETIC, LONGEST, Grammar, Tree, parse
from rulespace.model.parameter import Array

_GRAMMAR = Grammar(
    "Use numbers with a decimal point, parameter names, + - * / ** and parentheses, "
    "at most 200 deep.",
    deepest=200,
)


class Expression:
    """Numbers, names, ``+ - * / **`` (or ``^``) and parentheses. Call it with the names' values."""

    #: Each is correctly rounded, so that the value has the same bits on every machine.
    _operations: Mapping[str, Any] = ARITHMETIC | {"power": power}

    def __init__(self, source: str, where: str) -> None:
        if len(source) > LONGEST:
            raise InputError(f"{where}: an expression may have at most {LONGEST} characters.")
        try:
            #: The text is the same for any spacing.
            self.tree, self.text = parse(source, where, _GRAMMAR)
        except InputError:
            message = f"{where}: {brief(source)} is not arithmetic. {_GRAMMAR.help}"
            raise InputError(message) from None
        self.names = tuple(dict.fromkeys(self.tree.names()))

    def __call__(self, values: Mapping[str, Any]) -> Array:
        def given(tree: Tree) -> Array | None:
            return np.asarray(values[tree.value], dtype=float) if tree.op == "name" else None

        with np.errstate(all="ignore"):
            return np.asarray(self.tree.compute(given, self._operations), dtype=float)

    def with_numpy_powers(self) -> "Expression":
        """The expression as the versions before 3.0.0 computed it."""
        old = copy.copy(self)
        old._operations = ARITHMETIC
        return old


def with_dependencies(names: Iterable[str], derived: Mapping[str, Expression]) -> set[str]:
    """These parameters, and all those from which expressions derive them."""
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += derived[name].names if name in derived else ()
    return found
