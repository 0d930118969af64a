"""The classes of a point: abundant above a level, scarce below it, and near-full from another.

A level is a number, or an expression of the axes such as 1/N. A value within the solvers' accuracy
of the first level is neutral. A simulated value must also clear a level by its ``margin``, which
`noise` gives.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import strategies_of
from rulespace.analysis.dataset.regions import read_spread
from rulespace.analysis.selection.select import SHARES, STRATEGY_SHARES
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.engines.confidence import ABUNDANT as ABUNDANT
from rulespace.engines.confidence import NEAR_FULL as NEAR_FULL
from rulespace.errors import InputError, brief
from rulespace.model.expressions.expression import Expression
from rulespace.model.parameter import Array, Parameter

#: A level as a user gives it.
Given: TypeAlias = float | str

#: From the least to the most. `undecided` is never or more, and `somewhere` is sometimes or more.
VERDICTS = ("unknown", "never", "undecided", "sometimes", "somewhere", "always")
#: A simulated share that is shown to lie this close to the level, and not on one side, is neutral.
#: The band is at most the second number times the level's distance from 0 or 1.
NEUTRAL_BAND, _RELATIVE_BAND = 0.01, 0.05
#: Chances that are right to a relative _RELATIVE_ACCURACY, however small they are.
CHANCES = ("fixation_probability", "takeover", "invasion")
_RELATIVE_ACCURACY = 1e-6
#: What these variables are without selection.
_NEUTRAL: dict[str, Given] = {
    "fixation_probability": "x0",
    "advantage": 0.0,
    "takeover": "1/N",
    "invasion": "1/N",
}
_ROUNDING = 1e-12  # a value of exactly 0.95 may be computed just below it


def default_level(data: xr.Dataset, values: xr.DataArray) -> Given:
    """The level above which a variable is abundant, unless the user gives another."""
    if values.name in STRATEGY_SHARES:
        return 1 / len(strategies_of(data))
    return _NEUTRAL.get(str(values.name), ABUNDANT)


class Level:
    """A level for the variable ``values``. ``role`` names it in messages."""

    #: The parameters that it depends on.
    names: tuple[str, ...] = ()

    def __init__(self, given: Given, values: xr.DataArray, role: str = "abundant") -> None:
        self._expression: Expression | None = None
        if isinstance(given, str):
            given = self._parse(given, role)
        #: A number, or the text of an expression that has names.
        self.given: Given = given
        name: str
        for name in self.names:
            if self._source(name, values) not in (known := _parameters(values)):
                raise InputError(
                    f"The level {brief(given)} needs {name}, on which {values.name} has no values "
                    f"here. Give a number, or use: {', '.join(known) or 'no name'}."
                )
        found = np.asarray(self.over(values))
        if self.names and not np.isfinite(found).all():
            raise InputError(f"The level {brief(given)} is not a finite number at every point.")
        low, high = (0, 1) if values.name in (*SHARES, *CHANCES) else (-np.inf, np.inf)
        Parameter(role, low=low, high=high).check(found)

    def _parse(self, text: str, role: str) -> Given:
        with suppress(ValueError):
            return float(text)
        expression = Expression(text, f"The level `{role}`")
        if not expression.names:
            return float(expression({}))
        self._expression, self.names = expression, expression.names
        return text.strip()

    @staticmethod
    def _source(name: str, values: xr.DataArray) -> str:
        """The coordinate that holds a name's values. A given graph has an N of its own."""
        return "nodes" if name == "N" and "nodes" in values.coords else name

    def over(self, values: xr.DataArray, region: Mapping[str, Any] = {}) -> Any:
        """The level in a tile of ``values``, or over all of them, ready to broadcast."""
        columns = (values.coords[self._source(name, values)].variable for name in self.names)
        spread = (read_spread(column, region, list(values.dims)) for column in columns)
        return self.at(dict(zip(self.names, spread, strict=True)))

    def at(self, parameters: Mapping[str, Array]) -> Any:
        return self._expression(parameters) if self._expression else self.given

    def __str__(self) -> str:
        return in_words(self.given)


class _Usual(float):
    """The level of a caller who gave none. It reads as a share's, but means `default_level`."""


USUAL = _Usual(ABUNDANT)


class Levels(NamedTuple):
    abundant: Level
    near_full: Level

    @property
    def attrs(self) -> dict[str, Given]:
        return {"abundant": self.abundant.given, "near_full": self.near_full.given}


def levels_of(
    data: xr.Dataset,
    values: xr.DataArray,
    abundant: Given | None = None,
    near_full: Given = NEAR_FULL,
) -> Levels:
    """A variable's two levels, checked. Those of a share or a chance lie in [0, 1]."""
    if abundant is None or isinstance(abundant, _Usual):
        abundant = default_level(data, values)
    return Levels(Level(abundant, values), Level(near_full, values, "near_full"))


def in_words(level: Given) -> str:
    return level if isinstance(level, str) else f"{level:g}"


def _parameters(values: xr.DataArray) -> list[str]:
    """The coordinates that a level may use."""
    return [str(name) for name, column in values.coords.items() if column.dtype.kind in "fiu"]


def unit_at(level: Any, of: object = None) -> Any:
    """The size in which the variable ``of`` is right to TOLERANCE, near a level."""
    if of in CHANCES:
        return np.clip(level * _RELATIVE_ACCURACY / TOLERANCE, np.finfo(float).tiny, 1.0)
    return np.maximum(1.0, np.abs(level))


def is_abundant(values: Array, level: Any, margin: Array | float = 0.0, of: object = None) -> Array:
    return values > level + TOLERANCE * unit_at(level, of) + margin


def is_scarce(values: Array, level: Any, margin: Array | float = 0.0, of: object = None) -> Array:
    return values < level - TOLERANCE * unit_at(level, of) - margin


def is_undecided(values: Array, level: Any, margin: Array, of: object) -> Array:
    """Where a simulated value of the variable ``of`` is not shown to be in any class.

    Only a share or a chance can be neutral, since another variable's units may be of any size.
    """
    decided = is_abundant(values, level, margin, of) | is_scarce(values, level, margin, of)
    if of in (*SHARES, *CHANCES):
        band = np.minimum(NEUTRAL_BAND, _RELATIVE_BAND * np.minimum(level, 1 - level))
        decided |= np.abs(values - level) + margin <= band
    return (margin > 0) & ~decided & ~np.isnan(values)


def is_near_full(
    values: Array, level: Any, margin: Array | float = 0.0, of: object = None
) -> Array:
    return values >= level - _ROUNDING * unit_at(level, of) + margin
