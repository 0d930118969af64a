"""A group game written as formulas: what each strategy earns beside its co-players.

``k_C`` is how many of them play C, and likewise for each strategy. With two strategies ``k`` counts
the first. Any other name is a parameter.

A sum or a comparison sees a tie in the numbers as they were typed,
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
from rulespace.model.games.strategies import C_AND_D, checked_strategies
from rulespace.model.parameter import STANDARD, Parameter
from rulespace.model.rules.formula import OPERATIONS, PLAIN_GRAMMAR, parse_formula

_ROUNDING = 8 * float(np.finfo(float).eps)


class FormulaGame(Game):
    """The game of a table with `players` and a formula under each strategy's name.

    It may also have `strategies` and `cooperation`. ``where`` begins each error.
    """

    def __init__(self, name: str, written: Mapping[str, Any], where: str) -> None:
        formulas = [key for key in written if key not in ("players", "strategies", "cooperation")]
        in_order = C_AND_D if set(formulas) <= set(C_AND_D) else formulas
        strategies = checked_strategies(written.get("strategies", in_order), where)
        if "players" not in written or set(formulas) != set(strategies):
            raise InputError(
                f"{where}: a game of formulas has the keys players, {', '.join(strategies[:-1])} "
                f"and {strategies[-1]}, one for each strategy, and no other, as in "
                '{ players = "d", C = "(k + 1) * r / d - 1", D = "k * r / d" }.'
            )
        players = _players(written["players"], where)
        parsed = {s: parse_formula(written[s], f"{where}, {s}", PLAIN_GRAMMAR) for s in strategies}
        self._trees = [tree for tree, _ in parsed.values()]
        self._counts = [f"k_{strategy}" for strategy in strategies]
        names = [n for tree in self._trees for n in tree.names() if n not in self._counts]
        if "k" in names and len(strategies) > 2:
            raise InputError(
                f"{where}: k counts the cooperators in a game of two strategies. Here write "
                f"{', '.join(self._counts)} for the co-players of each strategy."
            )
        found = {n: STANDARD.get(n, Parameter(n)) for n in names if n != "k"}
        if isinstance(players, str):
            found[players] = Parameter(players, "group size", low=2, integer=True)
        super().__init__(
            name,
            self._payoffs,
            players=players,
            strategies=strategies,
            cooperation=written.get("cooperation"),
            parameters=found.values(),
        )
        #: The table, in a form that is the same for any spacing.
        self.written: dict[str, Any] = {"players": players}
        self.written |= {strategy: text for strategy, (_, text) in parsed.items()}
        if callable(self.cooperation):
            raise InputError(f"{where}: `cooperation` must list a number for each strategy.")
        if not self.is_plain:
            self.written |= {"strategies": list(strategies), "cooperation": list(self.cooperation)}

    def _payoffs(self, k: Any, /, **values: Any) -> tuple[Any, ...]:
        # A game of two strategies is given one count, which runs through the whole group.
        counts = [k * 1.0, k.size - 1.0 - k] if len(self._counts) == 2 else k * 1.0
        values |= dict(zip(self._counts, counts, strict=True)) | {"k": counts[0]}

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
