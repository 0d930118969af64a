"""From what a user wrote for an axis to a number, an array of numbers or an expression."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown
from rulespace.model.expressions.expression import Expression
from rulespace.model.expressions.power import log10, power
from rulespace.model.parameter import Array, Parameter

LONGEST_AXIS = 1_000_000
_ROUNDING = 1e-13  # np.geomspace misses a whole number by up to 1e-14 of it
_RANGE_KEYS = ("start", "stop", "num", "step", "log")
_WORDS = {"inf": math.inf, "infinity": math.inf, "∞": math.inf, "nan": math.nan}
_STARTS = {"one-cooperator": "1/N", "one-defector": "1 - 1/N"}


def number_or_expression(value: Any, where: str) -> float | Expression:
    if isinstance(value, str):
        if (word := value.strip().lower().lstrip("+")) in _WORDS:
            return _WORDS[word]
        expression = Expression(value, where)
        return expression if expression.names else float(expression({})) + 0.0
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"{where}: {brief(value)} is not a number.")
    try:
        return float(value) + 0.0  # adding 0 turns -0.0 into 0.0
    except OverflowError:
        raise InputError(f"{where}: the number is too large.") from None


def snap_to_whole(values: Any) -> Array:
    """Values that are whole numbers but for rounding, as whole numbers. The others stay."""
    whole = np.round(values)
    with np.errstate(invalid="ignore"):
        near = np.abs(values - whole) <= np.clip(_ROUNDING * np.abs(whole), _ROUNDING, 0.01)
    return np.where(near, whole + 0.0, values)


def parse_axis(name: str, spec: Any, integer: bool) -> float | Expression | Array:
    """A fixed number, an expression, or the values of a list or range. ``integer`` rounds."""
    where = f"Axis {name}"
    if name == "x0" and isinstance(spec, str):
        spec = _STARTS.get(spec.strip().lower(), spec)
    if hasattr(spec, "__array__") and np.ndim(spec) == 0:
        spec = np.asarray(spec).item()
    if isinstance(spec, Mapping):
        values = _range(spec, name, integer)
    elif isinstance(spec, Iterable) and not isinstance(spec, str | bytes):
        values = _list(spec, where)
    else:
        one = number_or_expression(spec, where)
        return float(snap_to_whole(one)) if integer and isinstance(one, float) else one
    values = snap_to_whole(values) if integer else values
    if not len(values):
        raise InputError(f"{where} is empty. Give it at least one value.")
    ordered = np.sort(values)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise InputError(f"{where} has the duplicate value {repeated[0]:.15g}. Give each once.")
    return values


def plain_number(value: Any, where: str) -> float:
    number = number_or_expression(value.item() if isinstance(value, np.generic) else value, where)
    if isinstance(number, Expression):
        raise InputError(
            f"{where}: {brief(value)} is not a number. An expression of other parameters must "
            'be the whole axis, as in margin = "rho".'
        )
    return number


def _list(spec: Iterable[Any], where: str) -> Array:
    values = []
    for value in np.asarray(spec) if hasattr(spec, "__array__") else spec:
        values.append(value)
        _check_length(len(values), where)
    return np.array([plain_number(value, where) for value in values], dtype=float)


def _check_length(count: float, where: str) -> None:
    if count > LONGEST_AXIS:
        raise InputError(f"{where} has more than the limit of {LONGEST_AXIS:,} values. Use fewer.")


def _range(spec: Mapping[str, Any], name: str, integer: bool) -> Array:
    """The values of ``{start, stop, num or step, log}``, as the decimals that were meant."""
    where = f"Axis {name}"
    for key in spec:
        if key not in _RANGE_KEYS:
            raise unknown(f"key in axis {name}:", key, _RANGE_KEYS)
    log = spec.get("log", False)
    if not {"start", "stop"} <= spec.keys() or ("num" in spec) == ("step" in spec):
        raise InputError(f"{where}: a range needs start, stop, and either num or step.")
    if not isinstance(log, bool) or (log and "step" in spec):
        raise InputError(f"{where}: log is true or false, and goes with num, not step.")
    given = {
        key: plain_number(value, f"{where}, {key}") for key, value in spec.items() if key != "log"
    }
    for key, value in given.items():
        if not math.isfinite(value):
            raise InputError(f'{where}: {key} must be finite. A list can hold "inf".')
    # Exact arithmetic on the decimals as typed gives 0.3, not 0.30000000000000004.
    start, stop = Fraction(repr(given["start"])), Fraction(repr(given["stop"]))
    if "step" in given:
        step = Fraction(repr(given["step"]))
        if step == 0 or (stop - start) / step < 0:
            raise InputError(f"{where} is empty: step must lead from start to stop.")
        count = math.floor((stop - start) / step + Fraction(1, 10**9)) + 1
    else:
        count = round(given["num"])
        if count != snap_to_whole(given["num"]) or count < 1:
            raise InputError(f"{where}: num must be a whole number, at least 1.")
        step = (stop - start) / max(count - 1, 1)
    _check_length(count, where)
    if log:
        if min(start, stop) <= 0:
            raise InputError(f"{where}: a log range needs start and stop above 0.")
        values = power(10, np.linspace(log10(given["start"]), log10(given["stop"]), count))
        values[-1] = given["stop"]
        values[0] = given["start"]
        return np.round(values) if integer else np.array([float(f"{v:.12g}") for v in values])
    scale = start.denominator * step.denominator
    first, stride = int(start * scale), int(step * scale)
    values = np.array([(first + k * stride) / scale for k in range(count)])
    if count > 1 and abs(start + (count - 1) * step - stop) < abs(step) / 10**9:
        values[-1] = given["stop"]
    return values


def whole_number(name: str, value: Any, low: float, high: float = 1e15) -> int:
    """A count or a seed that a user gave, checked to lie from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{name} must be a whole number, not {brief(value)}.")
    number = snap_to_whole(plain_number(value, name))
    Parameter(name, low=low, high=high, integer=True).check(number)
    return int(value if isinstance(value, int | np.integer) else number)
