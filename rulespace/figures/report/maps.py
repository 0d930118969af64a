"""The numbers behind the report's maps, as JSON for maps.js, which draws them.

Arrays are packed as base64, and the grid is thinned until they fit a page of a few megabytes. Each
dimension that is on no axis of the maps becomes a control.
"""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import LogLocator, MaxNLocator

from rulespace.analysis.comparison.winners import NOBODY, TIE
from rulespace.analysis.dataset.labels import is_text
from rulespace.analysis.verdicts.levels import is_abundant, is_near_full, unit_at
from rulespace.figures.data.axes import (
    default_index,
    dims_behind,
    evenly,
    is_unordered,
    spread_indices,
)
from rulespace.figures.data.content import Content
from rulespace.figures.data.contest import Contest
from rulespace.figures.data.scales import NO_VALUE, OTHER_WINNERS, TIED, WINNERS, is_logarithmic
from rulespace.figures.data.view import View
from rulespace.figures.layout.game_plane import plane_of
from rulespace.figures.report.markup import short
from rulespace.figures.wording import number, rule_names, space_prefix
from rulespace.model.parameter import Array

_MOST_BYTES, _MOST_VALUES, _MOST_CASES = 4_500_000, 200, 4000
_WELL_BELOW = 1e-6


def thin(view: View, simulated: bool) -> str:
    """Pick as many values of each dimension but `rule` as fit. Gives a note on what was lost."""
    source, shown = view.source, dims_behind(view.source, view.axes)
    found = {
        str(d): view.picks[str(d)] if d in shown else spread_indices(source[d].values, _MOST_VALUES)
        for d in source.dims[1:]
    }
    most = {d: _MOST_CASES if d in shown and d not in view.axes else _MOST_VALUES for d in found}
    sizes = {dim: min(len(indices), most[dim]) for dim, indices in found.items()}
    # The maps' own axes keep four times as many values as the others. Labels go last.
    weights = {d: 10.0 if is_text(source[d]) else 1.0 for d in sizes}
    weights |= {d: 4 * most[d] / _MOST_VALUES for d in shown}
    bytes_a_point = view.count("rule") * (9 if simulated else 5) + 4
    while math.prod(sizes.values()) * bytes_a_point > _MOST_BYTES:
        reducible = (d for d in sizes if sizes[d] > (2 if d in shown else 1))
        dim = max(reducible, key=lambda d: sizes[d] / weights[d])
        sizes[dim] = min(sizes[dim] - 1, max(sizes[dim] * 9 // 10, 2))
    view.picks |= {d: evenly(k, sizes[d]) for d, k in found.items()}
    fewer = [
        f"{n:,} of {source.sizes[d]:,} values of {d}"
        for d, n in sizes.items()
        if n < source.sizes[d]
    ]
    return f"The maps have {', '.join(fewer)}. The verdicts use every point." if fewer else ""


def payload(content: Content, contest: Contest | None) -> dict[str, Any]:
    """All that maps.js reads. Its arrays run over the controls, then the rules, then y, then x."""
    values, scale, view = content.values, content.scale, content.view
    shown = dims_behind(values, view.axes)[::-1]
    controls = [str(dim) for dim in values.dims[1:] if dim not in shown]

    def packed(array: Any, dtype: str) -> str:
        ordered = values.copy(data=array).transpose(*controls, "rule", *shown).values
        with np.errstate(over="ignore"):
            return base64.b64encode(ordered.astype(dtype).tobytes()).decode()

    x, margin = values.values, 0.0 if content.margin is None else content.margin.values
    # One bit each: abundant, near-full, undecided, still drifting, and well below the first level.
    masks = (content.undecided, content.unsettled)
    nowhere = np.zeros(x.shape, bool)
    flags, is_below = [nowhere, nowhere], nowhere
    if content.levels:
        low, high = (level.over(values) for level in content.levels)
        flags = [
            is_abundant(x, low, margin, values.name),
            is_near_full(x, high, margin, values.name),
        ]
        is_below = x < low - _WELL_BELOW * unit_at(low, values.name)
    flags += [*(nowhere if mask is None else mask.values for mask in masks), is_below]
    with np.errstate(divide="ignore"):
        stored = np.log10(x) if scale.kind == "log" else x
    is_grid = all(name in values.dims for name in view.axes)
    frame = values.isel({dim: 0 for dim in values.dims if dim not in shown}).transpose(*shown)
    plane = plane_of(view.data, values, view.axes)
    prefix = space_prefix(view.source)
    found = {
        "variable": short(values.name),
        "levels": [level.given for level in content.levels],
        "rules": list(map(short, rule_names(values, prefix))),
        "isGrid": is_grid,
        "points": frame.size,
        "axes": [_axis(frame, name, is_grid) for name in view.axes],
        "names": [] if is_grid else _labels(frame, "case", each_point=True),
        "controls": [_control(values, dim) for dim in controls],
        "scale": {"kind": scale.kind, "low": scale.low, "high": scale.high},
        "colours": scale.colours(np.linspace(0, 1, 255), bytes=True)[:, :3].tolist(),
        "empty": [NO_VALUE, content.why_empty if np.isnan(x).any() else ""],
        "corners": [[*at, *names] for at, names in plane.corners.items()] if plane else [],
        "cuts": [_places(frame[n].values, c) for n, c in zip(view.axes, plane.cuts, strict=True)]
        if plane
        else [],
        "values": packed(stored, "<f4"),
        "flags": packed(sum(flag * 2**k for k, flag in enumerate(flags)), "u1"),
        "errors": "" if content.error is None else packed(content.error.values, "<f4"),
    }
    if contest is not None:
        found["winners"] = _winners(contest, rule_names(view.source, prefix), [*controls, *shown])
    return found


def _winners(contest: Contest, names: list[str], dims: list[str]) -> dict[str, Any]:
    """The winner's index at each point, and the name and colour of each index that occurs."""
    classes = {
        int(rule): [short(names[rule]), WINNERS[k] if k < len(WINNERS) else OTHER_WINNERS]
        for k, rule in enumerate(contest.ranking())
    }
    classes[TIE] = ["a tie, or too close to call" if contest.simulated else "a tie for first", TIED]
    classes[NOBODY] = ["no value", NO_VALUE]
    cells = base64.b64encode(contest.winner.transpose(*dims).values.astype("<i4").tobytes())
    return {"classes": classes, "others": OTHER_WINNERS, "cells": cells.decode()}


def _labels(frame: xr.DataArray, name: str, each_point: bool = False) -> list[str]:
    """A coordinate's values as text: once each, or repeated for ``each_point`` of the map."""
    variable = frame[name].variable.set_dims(frame.sizes) if each_point else frame[name]
    return [short(number(value)) for value in variable.values.ravel().tolist()]


def _places(axis: Array, values: Any) -> Any:
    """Where values lie on an axis, from 0 at its lowest value to 1 at its highest."""
    if values is None:
        return None
    scaled = np.log if is_logarithmic(axis) else np.asarray
    low, high = scaled(axis.min()), scaled(axis.max())
    return ((scaled(values) - low) / (high - low or 1)).round(5).tolist()


def _axis(frame: xr.DataArray, name: str, is_grid: bool) -> dict[str, Any]:
    """An axis of the maps: its name, the places and labels of its points, and its ticks."""
    axis = frame[name].values
    at = axis if is_grid else frame[name].variable.set_dims(frame.sizes).values.ravel()
    low, high = float(axis.min()), float(axis.max())
    locator = MaxNLocator(4, steps=[1, 2, 5, 10], integer=axis.dtype.kind == "i")
    ticker = LogLocator(numticks=4) if is_logarithmic(axis) else locator
    ticks = np.array(ticker.tick_values(low, high))
    ticks = ticks[(ticks >= low - 1e-9 * abs(low)) & (ticks <= high + 1e-9 * abs(high))]
    ticks = ticks if len(ticks) > 1 else np.array([low, high])
    return {
        "name": short(name),
        "meaning": short(frame[name].attrs.get("long_name", "")),
        "labels": _labels(frame, name, each_point=not is_grid),
        "places": _places(axis, at),
        "ticks": list(zip(_places(axis, ticks), map(number, ticks.tolist()), strict=True)),
    }


def _control(values: xr.DataArray, dim: str) -> dict[str, Any]:
    """A list or a slider that chooses the value of a dimension."""
    return {
        "name": short(dim),
        "meaning": short(values[dim].attrs.get("long_name", "")),
        "labels": _labels(values, dim),
        "isList": is_unordered(values, dim),
        "start": default_index(values, dim),
    }
