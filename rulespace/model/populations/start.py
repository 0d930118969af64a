"""Who plays what at the start.

`x0` is the first strategy's share, and the others share the rest evenly. A `start` gives every
share, as the parameters ``start.STRATEGY``. Shares become whole numbers by adding one uniform
number from [0, 1) to the cumulative counts, and rounding them down.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from rulespace.model.parameter import Array, Values
from rulespace.model.populations.types import Type

#: A share that an expression gives may miss 0, and the shares' sum may miss 1, by this much.
ROUNDING = 1e-15
TOTAL_ROUNDING = 1e-9


class Start(NamedTuple):
    """Types that start together: these shares of their total are placed at random among them."""

    types: tuple[int, ...]
    #: (point, strategy)
    shares: Array


def keys(strategies: Sequence[str], owner: Type | None = None) -> list[str]:
    """The names of the parameters of the study's `start`, or of a type's own."""
    names = [f"start.{strategy}" for strategy in strategies]
    return list(map(owner.key, names)) if owner else names


def inputs(one: Type, strategies: Sequence[str], study_has_start: bool) -> list[str]:
    """The parameters that give a type's start: one for each strategy, or else an x0."""
    if one.has_start:
        return keys(strategies, one)
    if "x0" in one.own:
        return [one.key("x0")]
    return keys(strategies) if study_has_start else ["x0"]


def groups(
    types: Sequence[Type], strategies: Sequence[str], study_has_start: bool, values: Values
) -> list[Start]:
    members: dict[tuple[str, ...], list[int]] = {}
    for position, one in enumerate(types):
        members.setdefault(tuple(inputs(one, strategies, study_has_start)), []).append(position)
    found = []
    for names, positions in members.items():
        shares = np.stack([values[name] for name in names], axis=1)
        if len(names) == 1:
            others = len(strategies) - 1
            shares = np.hstack([shares, np.repeat((1 - shares) / others, others, axis=1)])
        else:
            shares = np.where(np.abs(shares) < ROUNDING, 0.0, shares)
        found.append(Start(tuple(positions), shares))
    return found


def whole_counts(shares: Array, total: int, u: float | Fraction) -> Array:
    """How many of ``total`` play each strategy, for one uniform number ``u``."""
    return _rounded(_cumulative(shares, total), Fraction(u))


def count_chances(shares: Array, total: int) -> list[tuple[Array, float]]:
    """Each result that `whole_counts` can have, with its chance."""
    cumulative = _cumulative(shares, total)
    cuts = sorted({Fraction(0), Fraction(1), *(-count % 1 for count in cumulative)})
    return [(_rounded(cumulative, low), float(high - low)) for low, high in pairwise(cuts)]


def _rounded(cumulative: Sequence[Fraction], u: Fraction) -> Array:
    return np.diff([0, *(math.floor(count + u) for count in cumulative)])


def _cumulative(shares: Array, total: int) -> list[Fraction]:
    """The cumulative counts. Exact arithmetic gives no chance to a count that only rounding has."""
    typed = [_as_typed(share, total) for share in shares.tolist()]
    whole = sum(typed)
    return [count * total / whole for count in accumulate(typed)]


def _as_typed(share: float, total: int) -> Fraction:
    """The whole number out of ``total``, or the simple fraction, that a share stands for."""
    exact = Fraction(share)
    simple = Fraction(round(exact * total), max(total, 1)), exact.limit_denominator(10**6)
    return next((one for one in simple if one and abs(one - exact) <= ROUNDING), exact)
