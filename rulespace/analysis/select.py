"""What every query does first: open the data, narrow it down, and pick a variable."""

import logging
import os
import re
from collections.abc import Container, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from rulespace.errors import InputError, brief, suggest, unknown
from rulespace.model.expression import Expression, plain_name
from rulespace.model.parameter import Array
from rulespace.model.registry import REGISTRY
from rulespace.solvers.variables import VARIABLES
from rulespace.store.status import open as open_store
from rulespace.study.axes import number_or_expression

Data: TypeAlias = xr.Dataset | str | os.PathLike[str]
Where: TypeAlias = str | Iterable[str] | Mapping[str, Any]

#: The variables that measure cooperation, and so can be classified.
MEASURES = ("abundance", "equilibrium", "mode", "p_majority")
_SIGNS = {"≥": ">=", "≤": "<=", "≠": "!=", "==": "="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def select(data: Data, where: Where = (), partial: bool = False) -> xr.Dataset:
    """The dataset that meets every condition, with ``rule`` as a dimension.

    Its attribute ``partial`` is there if missing cells are allowed.
    """
    if isinstance(data, str | os.PathLike):
        data = open_store(data, partial=partial)
        if "partial" in data.attrs:
            warning = "PARTIAL: the store has only %s. The rest of the grid is left out."
            logging.getLogger("rulespace").warning(warning, data.attrs["partial"])
    if not isinstance(data, xr.Dataset) or "rule" not in data.coords:
        raise InputError("Give a store's path, or a whole Dataset from rulespace.")
    data = data.assign_coords({k: v.variable.compute() for k, v in data.coords.items() if v.chunks})
    if "rule" not in data.dims:
        data = data.expand_dims("rule")
    if partial and "partial" not in data.attrs:
        data = data.assign_attrs(partial="")
    for condition in conditions(where):
        for name, sign, value in _parse(condition):
            data = _narrow(data, name, sign, value, condition)
    if empty := [dim for dim, size in data.sizes.items() if not size]:
        raise InputError(f"The selection is empty along {empty[0]}. Widen it.")
    return data


def conditions(where: Where) -> list[str]:
    if isinstance(where, Mapping):
        return [f"{name}={','.join(map(str, np.ravel(value)))}" for name, value in where.items()]
    return [where] if isinstance(where, str) else list(map(str, where))


def measure(
    data: xr.Dataset, of: str | None, allowed: Container[object] | None = None
) -> xr.DataArray:
    """The variable ``of``; by default abundance, or equilibrium where that is all there is."""
    present = [str(name) for name in data.data_vars if allowed is None or name in allowed]
    if of is None:
        of = next((name for name in MEASURES if name in present), "abundance")
    if of in data.data_vars and of not in present:
        raise InputError(f"{of} is no share of cooperators. Use one of: {', '.join(MEASURES)}.")
    if of in VARIABLES and of not in present:
        needs_n = VARIABLES[of].finite and "N" not in data.coords
        raise InputError(
            f"The data has no {of}. Add {'N to the axes' if needs_n else 'it to the outputs'} of "
            f"the study, or choose from: {', '.join(map(str, data.data_vars))}."
        )
    if of not in present:
        raise unknown("variable", of, present)
    return data[of].transpose(*(d for d in ("rule", "game") if d in data[of].dims), ...)


def axes_of(values: xr.DataArray | xr.Dataset) -> list[str]:
    return [str(dim) for dim in values.dims if dim not in ("rule", "game")]


def make_room(values: xr.DataArray, names: str) -> xr.DataArray:
    """Free these names for a query's own results. A fixed parameter just gives way."""
    for name in set(names.split()) & set(values.dims):
        raise InputError(f"The axis {name!r} has the name of a result here. Rename it.")
    return values.drop_vars(names.split(), errors="ignore")


def axis(values: xr.DataArray, name: str) -> str:
    """The swept axis of this name."""
    name = plain_name(name)
    if name not in axes_of(values) or values.sizes[name] < 2:
        swept = [dim for dim in axes_of(values) if values.sizes[dim] > 1]
        advice = suggest(name, swept) if swept else "No axis is: give one several values."
        raise InputError(f"{values.name} is not swept over {brief(name)}. {advice}")
    return name


def rule_labels(data: xr.Dataset, names: Iterable[str]) -> list[str]:
    """The dataset's labels for these names, aliases and families."""
    labels = [str(label) for label in data["rule"].values]
    known = {
        a.lower(): k
        for k, text in zip(labels, along_rule(data, "alias"), strict=True)
        for a in str(text).split()
    } | {label.lower(): label for label in labels}
    found = []
    for name in names:
        if name.strip().lower() in known:
            found.append(known[name.strip().lower()])
            continue
        try:
            members = [rule.name for rule in REGISTRY.rules(name) if rule.name in labels]
        except InputError:
            members = []
        if not members:
            choices = [*labels, *" ".join(map(str, along_rule(data, "alias"))).split()]
            raise InputError(f"The data has no rule {brief(name)}. {suggest(name, choices)}")
        found += members
    return list(dict.fromkeys(found))


def along_rule(data: xr.Dataset | xr.DataArray, name: str) -> Array:
    """A property of each rule, or "" where there is none."""
    return np.broadcast_to(data[name].values if name in data.coords else "", data.sizes["rule"])


def _parse(condition: str) -> list[tuple[str, str, str]]:
    text = condition
    for typed, meant in _SIGNS.items():
        text = text.replace(typed, meant)
    parts = [part.strip() for part in re.split(r"(<=|>=|!=|<|>|=)", text, maxsplit=2)]
    if len(parts) == 5 and parts[1] in _MIRRORED and parts[3] in _MIRRORED:
        return [(parts[2], _MIRRORED[parts[1]], parts[0]), (parts[2], parts[3], parts[4])]
    if len(parts) < 3 or not parts[0]:
        raise InputError(
            f"Cannot read the condition {brief(condition)}. Write it like 'beta>=1', '0<A<1', "
            "'N=100' or 'rule=SDUC,SSUS', in quotes on the command line."
        )
    return [
        (parts[0], parts[1], condition.partition("=")[2].lstrip(" ") if parts[3:] else parts[2])
    ]


def _narrow(data: xr.Dataset, name: str, sign: str, value: str, condition: str) -> xr.Dataset:
    name = name if name in data.coords else plain_name(name)
    if name not in data.coords:
        raise unknown("name in a condition:", name, map(str, data.coords))
    values = data[name].values
    if values.ndim > 1:
        raise InputError(f"{name} depends on several axes. Put the condition on those instead.")
    if values.dtype.kind in "fiu":
        keep = _compare(values, sign, value, name)
    elif sign in ("=", "!="):
        keep = _match(data, name, value) == (sign == "=")
    else:
        raise InputError(f"{name} is not a number. Use = or != in {brief(condition)}.")
    if not keep.any():
        raise InputError(f"No point meets {brief(condition)}: {name} is {_span(values)}.")
    return data if keep.all() else data.isel({data[name].dims[0]: np.flatnonzero(keep)})


def _compare(values: Array, sign: str, text: str, name: str) -> Array:
    equal = np.zeros(values.shape, dtype=bool)
    for item in text.split(",") if sign in ("=", "!=") else [text]:
        number = number_or_expression(item, f"The condition on {name}")
        if isinstance(number, Expression):
            raise InputError(f"The condition on {name} needs a number, not {brief(item)}.")
        close = np.isclose(values, number, rtol=1e-11, atol=0)
        if sign == "=" and not close.any():
            # A value as a table prints it picks the grid value that it was rounded from.
            close = np.isclose(values, number, rtol=1e-5, atol=0)
            if close.sum() != 1:
                raise InputError(
                    f"{name} = {item.strip()} is not on the grid: {name} is "
                    f"{_span(values, number)}."
                )
        equal |= close
    if sign in ("=", "!="):
        return equal == (sign == "=")
    return np.where(equal, "=" in sign, values < number if "<" in sign else values > number)


def _match(data: xr.Dataset, name: str, text: str) -> Array:
    labels = np.array([str(label) for label in data[name].values.flat], dtype=object)
    wanted = [text] if text in labels else re.split(r",(?![^()]*\))", text)
    if name == "rule":
        wanted = rule_labels(data, wanted)
    by_lower = {label.lower(): label for label in labels}
    for item in wanted:
        if item.strip().lower() not in by_lower:
            raise unknown(name, item.strip(), labels)
    wanted = [item if item in labels else by_lower[item.strip().lower()] for item in wanted]
    return np.isin(labels, wanted).reshape(data[name].shape)


def _span(values: Any, near: float | None = None) -> str:
    values = np.unique(values)
    if len(values) <= 8 or values.dtype.kind not in "fiu":
        return ", ".join(f"{v:g}" if isinstance(v, np.number) else str(v) for v in values[:20])
    nearest = f" (nearest: {values[np.argmin(np.abs(values - near))]:g})" if near else ""
    return f"from {values[0]:g} to {values[-1]:g}{nearest}"
