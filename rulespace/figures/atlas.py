"""The atlas: one phase diagram for each rule."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from rulespace.analysis.classify import TOLERANCE
from rulespace.analysis.select import MEASURES
from rulespace.figures import canvas
from rulespace.figures.view import is_logarithmic, rule_titles
from rulespace.model.parameter import Array


def atlas(values: xr.DataArray, x: str, y: str, abundant: float, near_full: float) -> Figure:
    """``values`` has the dimensions game, rule, y and x."""
    games, titles = values.sizes["game"], list(map(canvas.text, rule_titles(values)))
    if games > 1:
        titles = [f"{t}\n{canvas.text(g)}" for g in values["game"].values for t in titles]
    figure, grid = canvas.panels(titles, values.sizes["rule"] if games > 1 else None)
    canvas.label_axis(grid, values, x, "x")
    canvas.label_axis(grid, values, y, "y")
    across, up = values[x].values, values[y].values
    lines = [(abundant + TOLERANCE, "black", "solid"), (near_full, "white", "dashed")]
    lines = lines if values.name in MEASURES else []
    colours = _colours(values)
    for axes, field in zip(grid, values.values.reshape(-1, len(up), len(across)), strict=True):
        if values.name == "settling_time":
            field = np.clip(field, colours["norm"].vmin, colours["norm"].vmax)
        mesh = axes.pcolormesh(_edges(across), _edges(up), field, rasterized=True, **colours)
        axes.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
        for level, colour, style in lines:
            # Fading into the level from one side is no crossing.
            if (field < level - 2 * TOLERANCE).any() and (field > level).any():
                axes.contour(
                    across, up, field, [level], colors=colour, linestyles=style, linewidths=1.1
                )
    clipped = "both" if values.name == "settling_time" else "neither"
    bar = figure.colorbar(mesh, ax=grid, aspect=30, pad=0.02, shrink=0.9, extend=clipped)
    label = canvas.variable_label(values)
    for level, colour, style in lines:
        bar.ax.axhline(level, color=colour, linestyle=style, linewidth=1.1)
    if lines:
        label += f"  (solid: {abundant:g}; dashed: {near_full:g})"
    bar.set_label(label)
    return figure


def _colours(values: xr.DataArray) -> dict[str, Any]:
    if values.name in MEASURES:
        return {"cmap": canvas.DIVERGING, "norm": Normalize(0, 1)}
    known = values.values[np.isfinite(values.values)]
    top = float(known.max(initial=0)) or 1
    if values.name == "settling_time":
        return {"cmap": "viridis", "norm": LogNorm(0.1, np.clip(top, 10, 1e12))}
    return {"cmap": "viridis", "norm": Normalize(0, top)}


def _edges(centres: Array) -> Array:
    log = is_logarithmic(centres)
    middles = np.sqrt(centres[1:] * 1.0 * centres[:-1]) if log else (centres[1:] + centres[:-1]) / 2
    return np.concatenate([centres[:1], middles, centres[-1:]])
