"""Say which points a selection holds."""

import json
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import (
    group_labels,
    has_cases,
    has_network,
    is_general,
    is_rare,
)
from rulespace.analysis.selection.select import selection_of

#: The keys of a study that say who there is.
MAKEUP = ("types", "start", "individuals", "adaptation")


def plain(value: Any) -> str:
    """A value of the study file as text, without brackets or quotes around a table."""
    if isinstance(value, dict):
        parts = {k: f"({plain(v)})" if isinstance(v, dict) else plain(v) for k, v in value.items()}
        return "; ".join(f"{key} = {part}" for key, part in parts.items())
    if isinstance(value, list):
        return f"[{', '.join(map(plain, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def describe_makeup(data: xr.Dataset) -> list[tuple[str, str]]:
    """What a study of several types or strategies says of who there is, as (key, text)."""
    spec = json.loads(data.attrs.get("study", "{}")) if is_general(data) else {}
    found = {key: plain(spec[key]).replace(";", ",") for key in MAKEUP if spec.get(key)}
    if "types" in found:
        found["types"] = ", ".join(
            f"{name} ({plain(own).replace(';', ',')})" if own else name
            for name, own in spec["types"].items()
        )
    return [(key, text if len(text) <= 300 else f"{text[:300]}…") for key, text in found.items()]


def idle_coordinates(data: xr.Dataset) -> set[str]:
    """The numbers that a description leaves out: they follow from others, or are not used."""
    keys = dict(describe_makeup(data))
    is_fixed = "x0" in data.coords and data["x0"].ndim == 0 and "x0" not in str(keys)
    idle = {"type_size": "types" in keys, "x0": is_fixed and ("start" in keys or is_rare(data))}
    return {name for name, holds in idle.items() if holds}


def describe_selection(
    data: xr.Dataset, values: xr.DataArray | xr.Dataset
) -> list[tuple[str, str]]:
    """Each parameter with its selected values, and then the conditions, as (name, text)."""
    found = []
    spec = json.loads(data.attrs.get("study", "{}"))
    groups, idle = group_labels(values), idle_coordinates(data)
    for name, coordinate in values.coords.items():
        if name in groups and name != "rule":
            labels = groups[str(name)]
            found.append(
                (str(name), ", ".join([*labels[:6], "..."] if len(labels) > 6 else labels))
            )
        elif name in idle:
            continue
        elif name == "mu" and is_rare(data):
            found.append(("mu", "rare"))
        elif name == "case" and has_cases(values):
            found.append(("cases", f"{coordinate.size:,}"))
        elif "expression" in coordinate.attrs:
            found.append((str(name), coordinate.attrs["expression"]))
        elif coordinate.dtype.kind in "fiu" and "rule" not in coordinate.dims:
            if name == "edges" and has_network(values):
                continue
            taken = np.unique(coordinate.values)
            if len(taken) > 4:
                found.append((str(name), f"{taken[0]:g} to {taken[-1]:g} ({len(taken):,} values)"))
            else:
                found.append((str(name), ", ".join(map("{:g}".format, taken))))
    if has_network(values) and isinstance(spec.get("payoffs"), str):
        found.append(("payoffs", spec["payoffs"]))
    found.sort(key=lambda pair: pair[0] not in groups)
    return found + describe_makeup(data) + [("", condition) for condition in selection_of(data)]


def selection_text(selection: list[tuple[str, str]]) -> str:
    """What `describe_selection` found, as a sentence."""
    parts = (f"{name} = {text}" if name else f"where {text}" for name, text in selection)
    return f"Selection: {'; '.join(parts) or 'all points'}."
