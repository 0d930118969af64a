"""A group game written as two formulas: what C and what D earn beside ``k`` cooperating co-players.

Any other name is a parameter. A sum or a comparison sees a tie in the numbers as they were typed,
so ``k >= 0.28 * d`` holds for 7 of 25, although the product is above 7 in floats.
"""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief
from rulespace.model.expressions.syntax import Tree, plain_name
from rulespace.model.games.game import MOST_PLAYERS, Game
from rulespace.model.parameter import STANDARD, Parameter
from rulespace.model.rules.formula import OPERATIONS, PLAIN_GRAMMAR, parse_formula

_ROUNDING = 8 * float(np.finfo(float).eps)


class FormulaGame(Game):
    """The game of a table with the keys `players`, `C` and `D`. ``where`` begins each error."""

    def __init__(self, name: str, written: Mapping[str, Any], where: str) -> None:
        if set(written) != {"players", "C", "D"}:
            raise InputError(
                f"{where}: a game of formulas has the keys players, C and D, and no other, as in "
                '{ players = "d", C = "(k + 1) * r / d - 1", D = "k * r / d" }.'
            )
        players = _players(written["players"], where)
        parsed = {s: parse_formula(written[s], f"{where}, {s}", PLAIN_GRAMMAR) for s in "CD"}
        self._trees = [tree for tree, _ in parsed.values()]
        #: The table, in a form that is the same for any spacing.
        self.written = {"players": players, **{s: text for s, (_, text) in parsed.items()}}
        names = [n for tree in self._trees for n in tree.names() if n != "k"]
        found = {n: STANDARD.get(n, Parameter(n)) for n in names}
        if isinstance(players, str):
            found[players] = Parameter(players, "group size", low=2, integer=True)
        super().__init__(name, self._payoffs, players=players, parameters=found.values())

    def _payoffs(self, k: Any, /, **values: Any) -> tuple[Any, ...]:
        values["k"] = k * 1.0

        def value(tree: Tree) -> Any:
            return tree.compute(given, _OPERATIONS)

        def given(tree: Tree) -> Any:
            if tree.op == "compare":
                tests = zip(tree.value, pairwise(map(value, tree.args)), strict=True)
                holds = (test(np.where(_tied(a, b), b, a), b) for test, (a, b) in tests)
                return 1.0 * reduce(np.logical_and, holds)
            return values[tree.value] if tree.op == "name" else None

        return tuple(map(value, self._trees))


def _players(given: Any, where: str) -> int | str:
    if isinstance(given, str) and (name := plain_name(given)).isidentifier() and name != "k":
        return name
    if isinstance(given, int | np.integer) and 2 <= given <= MOST_PLAYERS:
        return int(given)
    raise InputError(
        f"{where}: players is a whole number from 2 to {MOST_PLAYERS}, or a parameter's name such "
        f'as "d", and not {brief(given)}. The name k stands for the cooperating co-players.'
    )


def _tied(a: Any, b: Any) -> Any:
    return np.abs(a - b) < _ROUNDING * np.abs(b)


def _difference(a: Any, b: Any) -> Any:
    return np.where(_tied(a, b), 0.0, a - b)


_OPERATIONS = OPERATIONS | {"subtract": _difference, "add": lambda a, b: _difference(a, -b)}
