"""A resolved study: rules, games, axes and outputs, with every name looked up."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rulespace.model.expression import Expression
from rulespace.model.game import Game
from rulespace.model.parameter import Array, Parameter
from rulespace.model.rule import Rule
from rulespace.solvers.variables import VARIABLES
from rulespace.study.games import definition


@dataclass(frozen=True)
class Study:
    title: str
    rules: list[Rule]
    games: dict[str, Game]
    game_is_dimension: bool
    #: The swept axes, in the dataset's order.
    axes: dict[str, Array]
    fixed: dict[str, float]
    #: Axes that are expressions of others.
    derived: dict[str, Expression]
    #: Each parameter's descriptions, one from each rule or game that takes it.
    parameters: dict[str, list[Parameter]]
    outputs: tuple[str, ...]

    @cached_property
    def sizes(self) -> dict[str, int]:
        games = {"game": len(self.games)} if self.game_is_dimension else {}
        return {"rule": len(self.rules), **games, **{k: len(v) for k, v in self.axes.items()}}

    @property
    def points(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def populations(self) -> list[int]:
        values = self.axes.get("N", [self.fixed["N"]] if "N" in self.fixed else [])
        return [int(N) for N in values]

    def dims(self, variable: str) -> tuple[str, ...]:
        return tuple(dim for dim in self.sizes if dim != "N" or VARIABLES[variable].finite)

    def outputs_of(self, finite: bool) -> list[str]:
        return [name for name in self.outputs if VARIABLES[name].finite == finite]

    @staticmethod
    def inputs(owners: Iterable[Rule | Game]) -> list[str]:
        """The parameters that a solver needs for these rules and games."""
        return list(dict.fromkeys([*(p.name for o in owners for p in o.parameters), "x0", "mu"]))

    def axes_behind(self, names: Iterable[str]) -> tuple[str, ...]:
        """The swept axes on which these parameters depend."""
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.derived[name].names if name in self.derived else ()
        return tuple(axis for axis in self.axes if axis in found)

    def values(self, names: Iterable[str], swept: Mapping[str, Any]) -> dict[str, Array]:
        """Flat arrays of these parameters, given broadcastable values of the axes behind them.

        Give N as inf for the mean field. An expression of N then takes its limit.
        """
        known = {**self.fixed, **swept}

        def value(name: str) -> Any:
            if name not in known:
                expression = self.derived[name]
                arguments = {other: value(other) for other in expression.names}
                known[name] = expression(arguments)
                if "N" in arguments and np.isinf(arguments["N"]).all():
                    almost = expression({**arguments, "N": 1e100})  # settles inf / inf
                    known[name] = np.where(np.isnan(known[name]), almost, known[name])
            return known[name]

        shape = np.broadcast_shapes(*map(np.shape, swept.values()))
        return {n: np.broadcast_to(np.asarray(value(n), float), shape).reshape(-1) for n in names}

    def as_spec(self) -> dict[str, Any]:
        """The study as valid JSON that parses back to the same study, with no file to read."""
        games = {label: definition(game) for label, game in self.games.items()}
        return {
            "title": self.title,
            "rules": [rule.name for rule in self.rules],
            **({"games": games} if self.game_is_dimension else {"game": games.popitem()[1]}),
            "outputs": list(self.outputs),
            "axes": {
                **{name: list(map(_plain, values.tolist())) for name, values in self.axes.items()},
                **{name: _plain(self.fixed[name]) for name in sorted(self.fixed)},
                **{name: self.derived[name].text for name in sorted(self.derived)},
            },
        }


def _plain(number: float) -> float | str:
    return "inf" if math.isinf(number) else number
