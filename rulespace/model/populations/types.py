"""Types of individuals, and how many there are of each.

What a type sets for itself is a parameter of the study, called ``types.NAME.PARAMETER``. So it can
be a number or an expression of the axes, as any other parameter can.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rulespace.model.parameter import Array, Values

#: How far from their total the types' shares may sum.
TOTAL_ROUNDING = 1e-9


@dataclass(frozen=True)
class Type:
    name: str
    #: A Rule and a Game. None stands for the study's, which `Model.cast` fills in.
    rule: Any = None
    game: Any = None
    #: The parameters that it sets itself.
    own: tuple[str, ...] = ()
    #: How its number is given: "share" or "size". None makes it the rest.
    measure: str | None = None
    #: The positions of the types of its co-players, and of its peers. Empty stands for all.
    plays: tuple[int, ...] = ()
    watches: tuple[int, ...] = ()
    #: On a graph, "hubs" or "leaves". None places it at random.
    place: str | None = None
    #: Whether it gives each strategy's starting share itself.
    has_start: bool = False

    def key(self, parameter: str) -> str:
        """The study's name for a parameter that this type sets."""
        return f"types.{self.name}.{parameter}"

    def inputs(self, parameters: Iterable[str]) -> list[str]:
        """The study's names for these parameters, as this type has them."""
        return [self.key(name) if name in self.own else name for name in parameters]

    def values(self, values: Values) -> Values:
        """The study's values, as this type has them."""
        own = {name: values[self.key(name)] for name in self.own if self.key(name) in values}
        return {**values, **own} if own else values

    @property
    def size_inputs(self) -> list[str]:
        """The study's name for its share or its size, if it gives either."""
        return [self.key(self.measure)] if self.measure else []


#: The one type of a study that names none.
EVERYBODY = Type("all")


def quotas(types: Sequence[Type], values: Values) -> Array:
    """Each type's number before rounding, as (point, type). The rest may be negative."""
    N = np.asarray(values["N"], dtype=float)
    found = np.zeros((len(N), len(types)))
    for k, one in enumerate(types):
        if one.measure:
            found[:, k] = values[one.key(one.measure)] * (N if one.measure == "share" else 1)
    for k, one in enumerate(types):
        if not one.measure:
            found[:, k] = N - found.sum(axis=1)
    return found


def sizes(types: Sequence[Type], values: Values) -> Array:
    """Whole numbers as (point, type), by largest remainder. A tie goes to the earlier type."""
    N = np.asarray(values["N"], dtype=float)[:, None]
    exact = quotas(types, values)
    # Remainders are compared as typed: 0.35 and 0.65 of ten both leave a half.
    unit = 10.0 ** np.maximum(np.ceil(np.log10(N)) - 14, -9)
    whole = np.floor(exact + unit / 2)
    order = np.argsort(-np.round((exact - whole) / unit), axis=1, kind="stable")
    spare = N - whole.sum(axis=1, keepdims=True)
    return (whole + (np.argsort(order, axis=1) < spare)).astype(np.int64)


def shares(types: Sequence[Type], values: Values) -> Array:
    """The (point, type) shares of an infinite population, and negative if they add up to more.

    A type with a size has no share of it, unless all have sizes and so keep their proportions.
    """
    if all(one.measure == "size" for one in types):
        found = np.stack([values[one.key("size")] for one in types], axis=1)
        with np.errstate(invalid="ignore"):
            return found / found.sum(axis=1, keepdims=True)
    ones = np.ones(len(values["N"]))
    without = {one.key("size"): 0 * ones for one in types if one.measure == "size"}
    found = quotas(types, {**values, **without, "N": ones})
    is_rest = np.array([not one.measure for one in types])
    return np.where(is_rest & (np.abs(found) < 1e-15), 0.0, found)
