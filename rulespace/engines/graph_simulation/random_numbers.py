"""The simulator's random numbers, as a kernel computes them.

The generator is wyrand (Wang Yi): a 64-bit counter that grows by ``INCREMENT``, and ``scramble``
of it. So the number for any update is known in advance. Integers wrap round.
"""

from typing import Any

from llvmlite import ir

from rulespace.compiler.codegen.emit import INTEGER, Value, Variable

INCREMENT = 0xA0761D6478BD642F - 2**64
_FLIP = 0xE7037ED1A0B428DB - 2**64


def below(a: Value, b: Value) -> Any:
    """1 if a < b as unsigned numbers, else 0."""
    builder = a.code.builder
    return Value(a.code, builder.zext(builder.icmp_unsigned("<", a.raw, b.raw), INTEGER))


def multiply(a: Value, b: Any) -> tuple[Any, Any]:
    """The high and low halves of an unsigned product.

    For a random a, they are a uniform choice below b and a fresh random number.
    """
    code, builder, wide = a.code, a.code.builder, ir.IntType(128)
    product = builder.mul(*(builder.zext(code.value(x).raw, wide) for x in (a, b)))
    high, low = (builder.trunc(x, INTEGER) for x in (builder.lshr(product, wide(64)), product))
    return Value(code, high), Value(code, low)


def scramble(counter: Value) -> Any:
    """The random number that belongs to a value of the counter."""
    high, low = multiply(counter, counter ^ _FLIP)
    return high ^ low


def draw(counter: Variable) -> Any:
    """The next random number. The counter moves on."""
    random = scramble(counter.value)
    counter.value += INCREMENT
    return random


def fraction(random: Value) -> Any:
    """A random number as a float from 0 to 1."""
    return (random >> 11).real() * 2.0**-53
