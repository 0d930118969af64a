"""Tell a true 0 from a tiny number, which no amount of precision can.

The arithmetic that made a number is done again modulo a prime of 128 bits. A fraction has its
usual residue. ``exp(s)``, for a fraction s, is ``g**s`` in a subgroup of prime order, which keeps
``exp(s + t) = exp(s) exp(t)``. By the Lindemann-Weierstrass theorem there is no other relation
among such numbers, so arithmetic on them is 0 exactly if it is 0 by that law. Any other function's
value is taken as an unknown of its own, and gets a hash of its argument.

So a residue of 0 shows that the number is 0, but for a chance of about 2**-120. The converse fails
for identities that rest on those other functions, such as ``sqrt(2) sqrt(3) = sqrt(6)``.
"""

from fractions import Fraction
from hashlib import blake2b
from typing import Any

_ORDER = 2**126 + 4399
_PRIME = 2 * _ORDER + 1


def _unknown(*key: Any) -> int:
    return int.from_bytes(blake2b(repr(key).encode(), digest_size=15).digest()) + 2


_GENERATOR = pow(_unknown("e"), 2, _PRIME)


def is_zero(number: Any) -> bool:
    """Whether a number of ``reals`` is shown to be 0."""
    try:
        return _residue(number) == 0
    except ValueError:  # a division by something that is 0 modulo the prime
        return False


def _residue(number: Any) -> int:
    if isinstance(number, Fraction):
        return _modulo(number, _PRIME)
    if number.residue is None:
        number.residue = _computed(*number.origin) % _PRIME
    return number.residue


def _modulo(number: Fraction, prime: int) -> int:
    return number.numerator * pow(number.denominator, -1, prime) % prime


def _computed(operation: str, a: Any, b: Any = None) -> int:
    if operation == "exp" and isinstance(a, Fraction):
        return pow(_GENERATOR, _modulo(a, _ORDER), _PRIME)
    first = _residue(a)
    match operation:
        case "add":
            return first + _residue(b)
        case "multiply":
            return first * _residue(b)
        case "power":
            whole, rest = divmod(b.numerator, b.denominator)
            root = _unknown("root", first, b.denominator)
            return pow(first, whole, _PRIME) * pow(root, rest, _PRIME)
        case "exp":  # exp(-a) is 1 / exp(a)
            opposite = _PRIME - first
            return pow(_unknown("exp", min(first, opposite)), 1 if first < opposite else -1, _PRIME)
    return _unknown(operation, first)
