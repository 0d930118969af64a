"""One exact number that a rule can use as it would a NumPy array.

IEEE 754 has no value for ``inf * 0`` and ``0 / 0``. The model has, where they stand for a limit in
a parameter: at a tie, ``beta * gap`` is 0 for every beta and so at inf, and ``gap / K`` is 0 at
K = 0. So each number knows what it depends on. The product or quotient is 0 if the infinite
factor or the divisor depends on parameters alone, and the tie on none of those.
Each number also knows how it was made, so that `limits` can try any other NaN.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from rulespace.engines.reference.numbers import functions
from rulespace.engines.reference.numbers.decimals import as_typed
from rulespace.engines.reference.numbers.functions import NUMBERS, TESTS, Value
from rulespace.engines.reference.numbers.limits import limit_of
from rulespace.engines.reference.numbers.precision import Unsupported
from rulespace.engines.reference.numbers.reals import ONE, ZERO

#: What a number depends on, beside the names of parameters, if it changes with the population.
STATE = frozenset(["the state"])
#: What these operations mean when all their operands are truth values.
_ON_TRUTHS = {
    **dict.fromkeys(["add", "maximum", "bitwise_or"], "logical_or"),
    **dict.fromkeys(["multiply", "minimum", "bitwise_and"], "logical_and"),
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}


class Exact(np.lib.mixins.NDArrayOperatorsMixin):
    """A ``value`` of ``functions``, with the names of what it ``depends_on``."""

    #: Whether it came from a test, and whether it is the -0.0 of IEEE 754.
    is_truth = is_minus_zero = False
    #: Its name if it is a parameter, or else how it was made.
    parameter = operation = ""
    operands: Sequence["Exact"] = ()

    def __init__(self, value: Value, depends_on: frozenset[str] = frozenset()) -> None:
        self.value, self.depends_on = value, depends_on

    @staticmethod
    def record(operation: str, *operands: Any) -> "Exact":
        """The hook by which the functions of ``rules.individual`` leave NumPy."""
        if operation == "log_sigmoid":
            return compute("log_expit", *operands)
        log_weight, log_factor = map(exact, operands)
        return log_weight if functions.is_infinite(log_weight.value) else log_weight + log_factor

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Exact":
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or not (out is None or out is inputs[0]):
            raise Unsupported(f"it calls {ufunc.__name__} in a way that only an array allows")
        return compute(ufunc.__name__, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function.__name__ not in _ARRAY_FUNCTIONS:
            raise Unsupported(f"it calls {function.__name__}, which has no exact form")
        return _ARRAY_FUNCTIONS[function.__name__](*args, **options)

    def clip(self, min: Any = None, max: Any = None) -> "Exact":
        return _clip(self, min, max)

    def copy(self) -> "Exact":
        return self

    def astype(self, dtype: Any) -> "Exact":
        if np.dtype(dtype).kind == "b":
            return self != 0
        return compute("positive" if np.dtype(dtype).kind == "f" else "trunc", self)

    def __bool__(self) -> bool:
        return functions.compare(self.value) != 0

    def __array__(self, *args: Any, **options: Any) -> NoReturn:
        raise Unsupported("it needs an array of floats")

    __float__ = __int__ = __index__ = __array__
    __getitem__ = __setitem__ = __len__ = __iter__ = __array__

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        raise Unsupported(f"it uses an array's .{name}")


def exact(number: Any) -> Exact:
    """Any number that a rule may use or give. A float means its decimals as typed."""
    if isinstance(number, Exact):
        return number
    if isinstance(number, np.ndarray) and number.size == 1:
        number = number.item()
    if isinstance(number, bool | np.bool_):
        return _truth(bool(number), frozenset())
    if isinstance(number, Fraction):
        return Exact(number)
    if isinstance(number, float) or not isinstance(number, Integral):
        if not isinstance(number, Real):
            raise Unsupported(f"it uses a {type(number).__name__} in place of a number")
        return Exact(as_typed(float(number)))
    return Exact(Fraction(int(number)))


def parameter(name: str, value: float) -> Exact:
    found = Exact(as_typed(value), frozenset([name]))
    found.parameter = name
    return found


def _truth(holds: bool, depends_on: frozenset[str]) -> Exact:
    found = Exact(ONE if holds else ZERO, depends_on)
    found.is_truth = True
    return found


def compute(name: str, *inputs: Any) -> Exact:
    """The result of the ufunc with this name."""
    operands = [exact(one) for one in inputs]
    first, last = operands[0], operands[-1]
    depends_on = first.depends_on | last.depends_on
    if first.is_truth and last.is_truth:
        name = _ON_TRUTHS.get(name, name)
    values = [one.value for one in operands]
    if name in TESTS:
        return _truth(TESTS[name](*values), depends_on)
    if name not in NUMBERS:
        raise Unsupported(f"it calls {name}, which has no exact form")
    found = Exact(NUMBERS[name](*values), depends_on)
    if name in ("negative", "multiply", "divide"):
        _settle_zeros(found, name, operands)
    found.operation, found.operands = name, operands
    if functions.is_nan(found.value) and not any(map(functions.is_nan, values)):
        found.value = limit_of(found)
    return found


def _settle_zeros(found: Exact, name: str, operands: Sequence[Exact]) -> None:
    """Give a product or a quotient its value at a tie, and its sign where a -0.0 is involved."""
    first, last = operands[0], operands[-1]
    if isinstance(found.value, float):
        if functions.is_nan(found.value):
            if _is_tie(first, last) or (name == "multiply" and _is_tie(last, first)):
                found.value = ZERO
        elif last.is_minus_zero:
            found.value = -found.value
    elif isinstance(found.value, Fraction) and not found.value:
        found.is_minus_zero = (sum(map(_is_negative, operands)) + (name == "negative")) % 2 == 1


def _is_tie(gap: Exact, sharpness: Exact) -> bool:
    names = sharpness.depends_on
    if not names or names & (STATE | gap.depends_on) or functions.is_nan(sharpness.value):
        return False
    return functions.sign(gap.value) == 0


def _is_negative(number: Exact) -> bool:
    return number.is_minus_zero or (isinstance(number.value, Fraction | float) and number.value < 0)


def where(test: Any, a: Any, b: Any) -> Exact:
    test, a, b = exact(test), exact(a), exact(b)
    chosen = a if test else b
    found = Exact(chosen.value, test.depends_on | chosen.depends_on)
    found.is_truth, found.is_minus_zero = a.is_truth and b.is_truth, chosen.is_minus_zero
    found.operation, found.operands = "positive", [chosen]
    return found


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for name, limit in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        a = a if limit is None else compute(name, a, limit)
    return a


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Exact:
    pairs = list(zip(condlist, choicelist, strict=True))
    return reduce(lambda rest, pair: where(pair[0], pair[1], rest), reversed(pairs), default)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Exact:
    x, corners = exact(x), [(exact(a), exact(b)) for a, b in zip(xp, fp, strict=True)]
    if x < corners[0][0]:
        return corners[0][1] if left is None else exact(left)
    for (start, first), (stop, last) in pairwise(corners):
        if not x >= stop:
            return first + (last - first) * (x - start) / (stop - start)
    return corners[-1][1] if right is None or x == corners[-1][0] else exact(right)


def _nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Exact:
    largest = np.finfo(float).max
    x = where(x == np.inf, largest if posinf is None else posinf, x)
    x = where(x == -np.inf, -largest if neginf is None else neginf, x)
    return where(np.isnan(x), nan, x)


_ARRAY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": where,
    "clip": _clip,
    "select": _select,
    "interp": _interp,
    "nan_to_num": _nan_to_num,
    "zeros_like": lambda like, dtype=None: exact(0),
    "ones_like": lambda like, dtype=None: exact(1),
    "full_like": lambda like, fill_value, dtype=None: exact(fill_value),
    "broadcast_arrays": lambda *arrays: tuple(map(exact, arrays)),
    "copy": lambda a: a,
    "isneginf": lambda a: a == -np.inf,
    "isposinf": lambda a: a == np.inf,
}
