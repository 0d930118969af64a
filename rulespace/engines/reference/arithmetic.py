"""The numbers in which the reference solves a chain that has many moves."""

import decimal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rulespace.engines.reference.point import WIDE
from rulespace.errors import CannotCheck

#: Python's decimals are ten times as fast as WIDE floats, but their exponents end at 1e18.
_DECIMALS = decimal.Context(prec=30, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_LOWEST_EXPONENT = -(10**13)


@contextmanager
def fastest_numbers(chances: Iterable[Any], is_small: bool) -> Iterator[Callable[[Any], Any]]:
    """It gives what turns a WIDE float into the fastest kind of number that holds these chances.

    Only a chain that ``is_small`` can be solved in WIDE floats themselves.
    """
    if all(WIDE.mag(chance) > _LOWEST_EXPONENT for chance in chances if chance):
        with decimal.localcontext(_DECIMALS):
            yield lambda chance: int(chance.man) * decimal.Decimal(2) ** int(chance.exp)
    elif is_small:
        yield lambda chance: chance
    else:
        raise CannotCheck("Chances this small can be checked only in a smaller population.")
