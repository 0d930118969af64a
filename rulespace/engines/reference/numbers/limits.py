"""The limit of a result that IEEE 754 leaves undefined, such as a softmax at beta = inf.

``exp(beta * a) / (exp(beta * a) + exp(beta * b))`` is inf / inf there, but it has a value for every
beta, and those values have a limit. To find it, this module follows how each infinite or vanishing
operand was made, and gives it one of two forms in the growing parameter, here called t:

- a line, ``slope * t + offset``, apart from what vanishes;
- a leading term, ``factor * exp(rate * t)``.

A temperature K = 0 counts as t = 1 / K. What fits neither form stays NaN.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

from rulespace.engines.reference.numbers import functions
from rulespace.engines.reference.numbers.functions import (
    INF,
    NAN,
    Value,
    add,
    multiply,
    negative,
    sign,
)
from rulespace.engines.reference.numbers.reals import MINUS_ONE, ONE, ZERO


class Made(Protocol):
    """A number that knows the ``operation`` and the ``operands`` that made it."""

    value: Value
    depends_on: frozenset[str]
    #: Its name, if it is a parameter itself.
    parameter: str
    operation: str

    @property
    def operands(self) -> Sequence["Made"]: ...


class _Line(NamedTuple):
    slope: Value
    offset: Value

    def times(self, factor: Value) -> "_Line":
        return _Line(multiply(self.slope, factor), multiply(self.offset, factor))

    def limit(self) -> Value:
        return INF * side if (side := functions.compare(self.slope)) else self.offset


class _Term(NamedTuple):
    factor: Value
    rate: Value

    def limit(self) -> Value:
        side = functions.compare(self.rate)
        return multiply(self.factor, INF) if side > 0 else ZERO if side < 0 else self.factor


#: What is 0 for every t.
_NOTHING = _Term(ZERO, -INF)


class _NoSuchForm(Exception):
    pass


def limit_of(number: Made) -> Value:
    """The limit of a NaN in one of the parameters that it depends on, or NaN if none is known."""
    for name in sorted(number.depends_on):
        for form_of in (_term, _line):
            with suppress(_NoSuchForm):
                return form_of(number, name).limit()
    return NAN


def _is_finite(number: Made) -> bool:
    return not isinstance(number.value, float)


def _is_constant(number: Made, name: str) -> bool:
    return _is_finite(number) and name not in number.depends_on


def _line(number: Made, name: str) -> _Line:
    """The number as a line in the parameter with this name."""
    if _is_finite(number):
        return _Line(ZERO, number.value)
    if number.parameter == name:
        return _Line(ONE if sign(number.value) > 0 else MINUS_ONE, ZERO)
    match number.operation, number.operands:
        case "positive", [a]:
            return _line(a, name)
        case "negative", [a]:
            return _line(a, name).times(MINUS_ONE)
        case "add" | "subtract" as operation, [a, b]:
            second = _line(b, name).times(ONE if operation == "add" else MINUS_ONE)
            return _Line(*map(add, _line(a, name), second))
        case "multiply", [a, b] if _is_constant(b, name):
            return _line(a, name).times(b.value)
        case "multiply", [a, b] if _is_constant(a, name):
            return _line(b, name).times(a.value)
        case "divide", [a, b] if _is_constant(b, name) and sign(b.value):
            return _line(a, name).times(functions.divide(ONE, b.value))
        case "divide", [a, b] if _is_constant(a, name) and b.parameter == name:
            return _Line(a.value, ZERO)
        case "log_expit", [a]:
            return _line(a, name)
        case "log", [a] if sign((term := _term(a, name)).factor) > 0:
            return _Line(term.rate, functions.log(term.factor))
    raise _NoSuchForm


def _term(number: Made, name: str) -> _Term:
    """The number's leading term in the parameter with this name."""
    if _is_finite(number) and sign(number.value):
        return _Term(number.value, ZERO)
    if _is_constant(number, name):
        return _NOTHING
    match number.operation, number.operands:
        case "positive", [a]:
            return _term(a, name)
        case "negative", [a]:
            return _product(_term(a, name), _Term(MINUS_ONE, ZERO))
        case "add", [a, b]:
            return _sum(_term(a, name), _term(b, name))
        case "subtract", [a, b]:
            return _sum(_term(a, name), _product(_term(b, name), _Term(MINUS_ONE, ZERO)))
        case "multiply", [a, b]:
            return _product(_term(a, name), _term(b, name))
        case "divide", [a, b] if (divisor := _term(b, name)) is not _NOTHING:
            inverse = _Term(functions.divide(ONE, divisor.factor), negative(divisor.rate))
            return _product(_term(a, name), inverse)
        case "exp", [a]:
            return _exp(_line(a, name))
        case "power", [a, b] if _is_constant(a, name) and sign(a.value) > 0:
            return _exp(_line(b, name).times(functions.log(a.value)))
        case "power", [a, b] if _is_constant(a, name) and not sign(a.value) and b.value == INF:
            return _NOTHING
    raise _NoSuchForm


def _exp(line: _Line) -> _Term:
    return _Term(functions.exp(line.offset), line.slope)


def _product(a: _Term, b: _Term) -> _Term:
    if a is _NOTHING or b is _NOTHING:
        return _NOTHING
    return _Term(multiply(a.factor, b.factor), add(a.rate, b.rate))


def _sum(a: _Term, b: _Term) -> _Term:
    if a is _NOTHING or b is _NOTHING:
        return b if a is _NOTHING else a
    if lead := functions.compare(a.rate, b.rate):
        return a if lead > 0 else b
    if not sign(factor := add(a.factor, b.factor)):
        raise _NoSuchForm  # the leading terms cancel, and the next ones are not known
    return _Term(factor, a.rate)
