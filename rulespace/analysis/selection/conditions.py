"""Read a condition such as ``0 < A < 1`` or ``T + S < 2 * A``, and narrow a dataset by it.

A condition is split at its signs into comparisons of two sides. One that concerns a single
dimension slices the data. One that concerns several is kept for later, as `regions` describes.
"""

import logging
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import (
    group_labels,
    has_cases,
    is_rare,
    is_text,
    mutant_labels,
    rule_labels,
)
from rulespace.analysis.dataset.regions import Comparison, comparisons_of, with_region
from rulespace.analysis.dataset.solver import implied
from rulespace.analysis.selection.properties import with_property
from rulespace.errors import InputError, brief, unknown
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.model.rules.inferred import INFERRED
from rulespace.study.parameters.axes import number_or_expression

_SIGNS = {"≥": ">=", "≤": "<=", "≠": "!=", "==": "="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_ITEMS = r",(?![^()]*\))"  # a comma outside parentheses


def narrow(data: xr.Dataset, condition: str, keep: Collection[str] = ()) -> xr.Dataset:
    """The data that meets a condition. The rules in ``keep`` stay, whatever the condition."""
    for name in re.findall(r"(?:^|\sand\s)\s*(\w+)", condition):
        data = with_property(data, name)
    for left, sign, right in _parse(data, condition):
        if _name(data, right) and _number(data, left) is not None:
            left, sign, right = right, _MIRRORED[sign], left
        name = _name(data, left)
        if (name, sign, right) == ("mu", "=", "rare") and is_rare(data):
            continue
        items = re.split(_ITEMS, right) if sign in ("=", "!=") else [right]
        if name and _takes_labels(data[name], items):
            if sign not in ("=", "!="):
                raise InputError(f"{name} is not a number. Use = or != in {brief(condition)}.")
            comparison = Comparison(name, sign, _labels(data, name, right), is_text=True)
        else:
            comparison = Comparison(name or left, sign, [item.strip() for item in items])
        data = _with_names(data, comparison)
        names = comparison.names(data)
        dims = {dim for other in names for dim in data.variables[other].dims}
        if len(dims) > 1:
            data = with_region(data, [*comparisons_of(data), comparison])
            continue
        numbers = [] if comparison.is_text else [_number(data, item) for item in items]
        if name in data.coords and numbers and None not in numbers:
            grid = not (has_cases(data) and dims == {"case"})
            chosen = _compare(data[name].values, sign, numbers, name, grid)
        else:
            chosen = comparison.holds({other: data.variables[other].values for other in names})
        if not chosen.any():
            spans = "; ".join(f"{other} is {_span(data[other].values)}" for other in names)
            reason = f": {spans}" if spans else ""
            raise InputError(f"No point meets {brief(condition)}{reason}.")
        if dims == {"rule"}:
            chosen = chosen | [str(label) in keep for label in data["rule"].values]
            _warn_of_blanks(data, names, ~chosen)
        if not chosen.all():
            data = data.isel({dims.pop(): np.flatnonzero(chosen)})
    return data


def _warn_of_blanks(data: xr.Dataset, properties: list[str], dropped: Array) -> None:
    """Name the rules that were dropped only because they do not declare a property."""
    for name in properties:
        values = np.broadcast_to(data[name].values, dropped.shape)
        blank = values == "" if is_text(data[name]) else np.isnan(values * 1.0)
        if rules := list(map(str, data["rule"].values[blank & dropped])):
            listed = ", ".join(rules[:5])
            if len(rules) > 5:
                listed += f" and {len(rules) - 5:,} more"
            why = (
                f"as not known to be {name} or not"
                if name in INFERRED
                else f"for stating no {name}"
            )
            logging.getLogger("rulespace").warning("Left out %s: %s.", why, listed)


def _parse(data: xr.Dataset, condition: str) -> list[tuple[str, str, str]]:
    """The condition's comparisons, each as (left side, sign, right side)."""
    text = condition
    for typed, meant in _SIGNS.items():
        text = text.replace(typed, meant)
    parts = [part.strip() for part in re.split(r"(<=|>=|!=|<|>|=)", text)]
    name = _name(data, parts[0])
    if name and is_text(data[name]) and parts[1:2] in (["="], ["!="]):
        label = re.sub(r"^[^=≠]*(==|=|≠) *", "", condition, count=1)  # it may hold any sign
        for typed in (condition.partition("=")[2].lstrip(" "), label):
            if len(parts) > 3 and typed in data[name].values:
                return [(name, parts[1], typed)]
        if not re.search(r"\sand\s.*[<>=]", label) or label in data[name].values:
            return [(name, parts[1], label.rstrip(" ") if len(parts) == 3 else label)]
    if len(pieces := re.split(r"\s+and\s+", condition)) > 1:
        return [found for piece in pieces for found in _parse(data, piece)]
    if name and len(parts) == 1 and (data[name].dtype.kind == "b" or name in INFERRED):
        return [(name, "=", "true")]
    if re.search(r"\sor\s", text):
        raise InputError(
            f"Cannot read the condition {brief(condition)}: there is no `or`. List values, as in "
            "'N=10,100', or ask for each region in turn."
        )
    if len(parts) < 3 or not all(parts):
        raise InputError(
            f"Cannot read the condition {brief(condition)}. Write it like 'beta>=1', '0<A<1', "
            "'T+S<2*A', 'N=10,100' or 'rule=SDUC,SSUS', in quotes on the command line."
        )
    return [(parts[k], parts[k + 1], parts[k + 2]) for k in range(0, len(parts) - 1, 2)]


def _name(data: xr.Dataset, text: str) -> str:
    """The coordinate or variable that the text names, or ""."""
    return next((name for name in (text.strip(), plain_name(text)) if name in data.variables), "")


def _number(data: xr.Dataset, text: str) -> float | None:
    """The value of a side that has no names in it, such as "1/3"; else None."""
    if _name(data, text):
        return None
    value = number_or_expression(text, "A condition")
    return value if isinstance(value, float) else None


def _takes_labels(values: xr.DataArray, items: list[str]) -> bool:
    """Whether the items are to be matched as labels: those of text, or true and false."""
    words = all(item.strip().isalpha() for item in items)
    return is_text(values) or (values.dtype.kind == "b" and values.ndim < 2 and words)


def _with_names(data: xr.Dataset, comparison: Comparison) -> xr.Dataset:
    """The data, with the payoffs and derived parameters that a comparison needs and it lacks."""
    for name in comparison.names(data):
        if name not in data.variables:
            if (found := implied(data, name)) is None:
                raise unknown("name in a condition:", name, map(str, data.variables))
            data = data.assign_coords({name: found})
        if is_text(data[name]) and not comparison.is_text:
            raise InputError(f"{name} is not a number. Compare it with a label, as in {name}=...")
    return data


def _compare(values: Array, sign: str, numbers: list[Any], name: str, grid: bool) -> Array:
    """Which of a coordinate's values compare so with the numbers, allowing for rounding."""
    equal = np.zeros(values.shape, dtype=bool)
    for number in numbers:
        close = np.isclose(values, number, rtol=1e-11, atol=0)
        if not close.any():
            # A value as a table prints it stands for the grid value that it was rounded from.
            near = np.isclose(values, number, rtol=1e-5, atol=0)
            if len(np.unique(values[near])) == 1 and (
                sign in ("=", "!=") or (grid and _is_rounded(values[near][0], number))
            ):
                close = near
            elif sign == "=":
                raise InputError(
                    f"{name} = {number:.12g} is not on the grid: {name} is {_span(values, number)}."
                )
        equal |= close
    if sign in ("=", "!="):
        return equal == (sign == "=")
    return np.where(equal, "=" in sign, values < number if "<" in sign else values > number)


def _is_rounded(value: Any, typed: float) -> bool:
    """Whether ``typed`` has fewer digits than ``value``. 1.000001 is not a rounded 1."""
    digits = next(k for k in range(1, 18) if float(f"{typed:.{k}g}") == typed)
    return value != round(value) and float(f"{value:.{digits}g}") != value


def _labels(data: xr.Dataset, name: str, text: str) -> list[str]:
    """The labels of ``name`` that a list such as "sduc, fermi" means."""
    if data[name].ndim > 1:  # too large to list its labels
        return [text, *(item.strip() for item in re.split(_ITEMS, text))]
    labels = dict.fromkeys(str(label) for label in data[name].values.flat)
    if name in INFERRED and set(map(str.lower, labels)) <= {"true", "false", ""}:
        labels |= dict.fromkeys(["true", "false"] if is_text(data[name]) else ["True", "False"])
    wanted = [text] if text in labels else re.split(_ITEMS, text)
    if name == "rule":
        return rule_labels(data, wanted)
    if name == "mutant" and name in group_labels(data):
        return mutant_labels(data, wanted)
    by_lower = {label.lower(): label for label in labels}
    for item in wanted:
        if item not in labels and item.strip().lower() not in by_lower:
            raise unknown(name, item.strip(), labels)
    return [item if item in labels else by_lower[item.strip().lower()] for item in wanted]


def _span(values: Any, near: float | None = None) -> str:
    """The values that a name takes, for an error message."""
    values = np.unique(values)
    if len(values) <= 8 or values.dtype.kind not in "fiu":
        return ", ".join(
            f"{v:g}" if isinstance(v, np.number) else str(v) or "unknown" for v in values[:20]
        )
    nearest = f" (nearest: {values[np.argmin(np.abs(values - near))]:g})" if near else ""
    return f"from {values[0]:g} to {values[-1]:g}{nearest}"
