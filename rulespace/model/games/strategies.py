"""The names of a game's strategies, and how much each of them cooperates."""

from collections import Counter
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief

C_AND_D = ("C", "D")
MOST_STRATEGIES = 1000


def numbered(count: int) -> tuple[str, ...]:
    """The names of strategies that nobody named."""
    return C_AND_D if count == 2 else tuple(str(k + 1) for k in range(count))


def checked_strategies(given: Any, where: str) -> tuple[str, ...]:
    """The names that a user gave. An InputError begins with ``where``."""
    names = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    if len(names) < 2 or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(
            f'{where}: `strategies` must list two or more names, such as ["C", "D", "L"], not '
            f"{brief(given)}."
        )
    if len(names) > MOST_STRATEGIES:
        raise InputError(
            f"{where} has {len(names):,} strategies, and the limit is {MOST_STRATEGIES:,}."
        )
    names = [str(name).strip() for name in names]
    if (twice := Counter(names).most_common(1)[0])[1] > 1:
        raise InputError(f"{where} has two strategies called {brief(twice[0])}. Rename one.")
    return tuple(names)


def checked_cooperation(
    given: Any, strategies: tuple[str, ...], where: str
) -> tuple[float, ...] | Callable[..., Any]:
    """A number from 0 to 1 for each strategy, or a function that gives them."""
    if given is None:
        return (1.0, *[0.0] * (len(strategies) - 1))
    if callable(given):
        return given
    numbers = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    are_shares = all(isinstance(one, Real) and 0 <= float(one) <= 1 for one in numbers)
    if len(numbers) != len(strategies) or not are_shares:
        raise InputError(
            f"{where}: `cooperation` must list a number from 0 to 1 for each of the "
            f"{len(strategies)} strategies, not {brief(given)}."
        )
    return tuple(map(float, numbers))
