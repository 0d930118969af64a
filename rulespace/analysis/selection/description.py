"""Say which points a selection holds."""

import json

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import group_labels, has_cases, has_network
from rulespace.analysis.selection.select import selection_of


def describe_selection(
    data: xr.Dataset, values: xr.DataArray | xr.Dataset
) -> list[tuple[str, str]]:
    """Each parameter with its selected values, and then the conditions, as (name, text)."""
    found = []
    spec = json.loads(data.attrs.get("study", "{}"))
    groups = group_labels(values)
    for name, coordinate in values.coords.items():
        if name in groups and name != "rule":
            labels = groups[str(name)]
            found.append(
                (str(name), ", ".join([*labels[:6], "..."] if len(labels) > 6 else labels))
            )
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
    return found + [("", condition) for condition in selection_of(data)]


def selection_text(selection: list[tuple[str, str]]) -> str:
    """What `describe_selection` found, as a sentence."""
    parts = (f"{name} = {text}" if name else f"where {text}" for name, text in selection)
    return f"Selection: {'; '.join(parts) or 'all points'}."
