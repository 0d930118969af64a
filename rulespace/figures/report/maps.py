"""The numbers behind the report's maps, thinned to keep the page small. maps.js draws them."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import LogLocator, MaxNLocator

from rulespace.analysis.comparison.winners import NOBODY, TIE
from rulespace.analysis.dataset.labels import has_cases, is_text
from rulespace.analysis.verdicts.levels import is_abundant, is_near_full
from rulespace.figures.data.content import Content
from rulespace.figures.data.view import View, default_index, dims_behind, spread_indices
from rulespace.figures.kinds.plane import plane_of
from rulespace.figures.kinds.winners import OTHERS, PALETTE, TIED, ranked
from rulespace.figures.layout import text_layout
from rulespace.figures.layout.scales import NO_VALUE, is_logarithmic
from rulespace.figures.report.markup import short
from rulespace.model.parameter import Array

_MOST_BYTES, _MOST_VALUES, _MOST_CASES = 4_500_000, 200, 4000


def thin(view: View, simulated: bool) -> str:
    """Give every dimension but ``rule`` as many values as the page has room for. Says how many."""
    source, shown = view.source, dims_behind(view.source, view.axes)
    found = {
        str(d): view.picks[str(d)] if d in shown else spread_indices(source[d].values, _MOST_VALUES)
        for d in source.dims[1:]
    }
    most = {d: _MOST_CASES if d in shown and d not in view.axes else _MOST_VALUES for d in found}
    sizes = {dim: min(len(indices), most[dim]) for dim, indices in found.items()}
    while math.prod(sizes.values()) * (view.count("rule") * (5 + 4 * simulated) + 4) > _MOST_BYTES:
        # The maps' own axes keep four times as many values as the others. Labels go last.
        weights = {
            d: 4 * most[d] / _MOST_VALUES if d in shown else 1 + 9 * is_text(source[d])
            for d in sizes
        }
        dim = max(
            (d for d in sizes if sizes[d] > 1 + (d in shown)), key=lambda d: sizes[d] / weights[d]
        )
        sizes[dim] = min(sizes[dim] - 1, max(sizes[dim] * 9 // 10, 2))
    view.picks |= {d: k[spread_indices(np.arange(len(k)), sizes[d])] for d, k in found.items()}
    fewer = [
        f"{n:,} of {source.sizes[d]:,} values of {d}"
        for d, n in sizes.items()
        if n < source.sizes[d]
    ]
    return f"The maps have {', '.join(fewer)}. The verdicts use every point." if fewer else ""


def payload(
    content: Content, winners: tuple[xr.DataArray, bool] | None, levels: tuple[float, float]
) -> dict[str, Any]:
    """Arrays run over the controls, then the rules, then y, then x."""
    values, scale, view = content.values, content.scale, content.view
    shown = dims_behind(values, view.axes)[::-1]
    controls = [str(dim) for dim in values.dims[1:] if dim not in shown]

    def packed(array: Any, dtype: str) -> str:
        ordered = values.copy(data=array).transpose(*controls, "rule", *shown).values
        with np.errstate(over="ignore"):
            return base64.b64encode(ordered.astype(dtype).tobytes()).decode()

    x, margin = values.values, 0.0 if content.margin is None else content.margin.values
    masks = (content.undecided, content.unsettled)
    flags = [is_abundant(x, levels[0], margin), is_near_full(x, levels[1], margin)]
    flags = [flag & bool(content.levels) for flag in flags]
    flags += [np.zeros(x.shape, bool) if mask is None else mask.values for mask in masks]
    with np.errstate(divide="ignore"):
        stored = np.log10(x) if scale.kind == "log" else x
    is_grid = all(name in values.dims for name in view.axes)
    frame = values.isel({dim: 0 for dim in values.dims if dim not in shown}).transpose(*shown)
    plane = plane_of(view.data, values, view.axes)
    prefix = text_layout.shared_space(view.source["rule"].values)
    found = {
        "variable": short(values.name),
        "levels": list(map(float, levels)) if content.levels else [],
        "rules": list(map(short, text_layout.rule_names(values, prefix))),
        "isGrid": is_grid,
        "points": frame.size,
        "axes": [_axis(frame, name, is_grid) for name in view.axes],
        "names": [] if is_grid else _labels(frame, "case", spread=True),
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
    if winners is not None:
        found["winners"] = _winners(view, *winners, [*controls, *shown], prefix)
    return found


def _winners(view: View, index: xr.DataArray, noisy: bool, dims: list[str], prefix: str) -> Any:
    names = text_layout.rule_names(view.source, prefix)
    classes = {
        int(rule): [short(names[rule]), PALETTE[k] if k < len(PALETTE) else OTHERS]
        for k, rule in enumerate(ranked(index.values))
    }
    classes[TIE] = ["a tie, or too close to call" if noisy else "a tie for first", TIED]
    classes[NOBODY] = ["no value", NO_VALUE]
    cells = index.transpose(*dims).values.astype("<i4")
    return {
        "classes": classes,
        "others": OTHERS,
        "cells": base64.b64encode(cells.tobytes()).decode(),
    }


def _labels(frame: xr.DataArray, name: str, spread: bool = False) -> list[str]:
    variable = frame[name].variable.set_dims(frame.sizes) if spread else frame[name]
    return [short(text_layout.number(value)) for value in variable.values.ravel().tolist()]


def _places(axis: Array, values: Any) -> Any:
    """From 0 at the axis's lowest value to 1 at its highest."""
    if values is None:
        return None
    scaled = np.log if is_logarithmic(axis) else np.asarray
    low, high = scaled(axis.min()), scaled(axis.max())
    return ((scaled(values) - low) / (high - low or 1)).round(5).tolist()


def _axis(frame: xr.DataArray, name: str, is_grid: bool) -> dict[str, Any]:
    axis = frame[name].values
    at = axis if is_grid else frame[name].variable.set_dims(frame.sizes).values.ravel()
    low, high = float(axis.min()), float(axis.max())
    locator = MaxNLocator(4, steps=[1, 2, 5, 10], integer=axis.dtype.kind == "i")
    ticks = np.array(
        (LogLocator(numticks=4) if is_logarithmic(axis) else locator).tick_values(low, high)
    )
    ticks = ticks[(ticks >= low - 1e-9 * abs(low)) & (ticks <= high + 1e-9 * abs(high))]
    ticks = ticks if len(ticks) > 1 else np.array([low, high])
    return {
        "name": short(name),
        "meaning": short(frame[name].attrs.get("long_name", "")),
        "labels": _labels(frame, name, spread=not is_grid),
        "places": _places(axis, at),
        "ticks": list(
            zip(_places(axis, ticks), map(text_layout.number, ticks.tolist()), strict=True)
        ),
    }


def _control(values: xr.DataArray, dim: str) -> dict[str, Any]:
    return {
        "name": short(dim),
        "meaning": short(values[dim].attrs.get("long_name", "")),
        "labels": _labels(values, dim),
        "isList": is_text(values[dim]) or (dim == "case" and has_cases(values)),
        "start": default_index(values, dim),
    }
