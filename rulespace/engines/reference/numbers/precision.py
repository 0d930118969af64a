"""Repeat a computation with more and more bits, until nothing in it is left undecided."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from rulespace.errors import CannotCheck

T = TypeVar("T")

_BITS = (96, 256, 1024, 4096, 16384, 65536)
#: The working precision of this thread. mpmath's own is global, and is never used or changed.
BITS: ContextVar[int] = ContextVar("bits", default=_BITS[0])


class Undecided(BaseException):
    """More bits are needed. It is no Exception, so that a rule's own handlers let it through."""


class Unsupported(BaseException):
    """A rule did something that exact numbers cannot do. The message says what."""


def with_enough_bits(compute: Callable[[], T], what: str) -> T:
    """The result of ``compute``, which raises Undecided while the precision is too low.

    ``what`` names the rule or game in the message of CannotCheck.
    """
    for bits in _BITS:
        token = BITS.set(bits)
        try:
            return compute()
        except Undecided:
            continue
        except (Unsupported, RecursionError) as error:
            raise CannotCheck(f"{what} cannot be computed exactly: {error}.") from None
        finally:
            BITS.reset(token)
    raise CannotCheck(
        f"{what} cannot be computed exactly: two of its numbers agree in {_BITS[-1]:,} bits, and "
        "may or may not be equal."
    )
