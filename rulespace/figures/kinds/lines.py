"""Values against one axis: curves on a grid, dots for cases, and dots where nothing is swept."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rulespace.analysis.dataset.labels import groups_of, is_text
from rulespace.figures.data.content import Content
from rulespace.figures.data.view import MOST_LINES
from rulespace.figures.kinds.limit import Limit
from rulespace.figures.layout import caption, text_layout
from rulespace.figures.layout.canvas import DISTINCT, MARKERS, Sheet
from rulespace.figures.layout.facets import Index, combinations, facets, names_along
from rulespace.figures.layout.options import FigureOptions
from rulespace.model.parameter import Array

_FEW_POINTS = 15


class Series(NamedTuple):
    axes: Axes
    at: Index
    colour: Any
    marker: str


def line_dimension(values: xr.DataArray, hue: str | None) -> str | None:
    """What tells a panel's lines apart: ``hue``, else a few rules, else the networks or games."""
    few = (d for d in ("rule", "network", "game") if d in groups_of(values))
    return hue or next((dim for dim in few if 1 < values.sizes[dim] <= MOST_LINES), None)


def series(
    look: FigureOptions, values: xr.DataArray, hue: str | None, joined: bool = True, **options: Any
) -> tuple[Sheet, list[Series], str]:
    """A sheet with its key, each line on it, and what the title must say."""
    dim = line_dimension(values, hue)
    sheet, panels, lead = facets(look, values, dim, **{"aspect": 0.7, **options})
    styles: list[tuple[Index, Any, str]] = [({}, DISTINCT[0], "o")]
    if dim:
        count = values.sizes[dim]
        ordered = not is_text(values[dim])
        colours = colormaps["viridis"](np.linspace(0, 0.85, count)) if ordered else DISTINCT
        styles = [({dim: k}, colours[k], MARKERS[k]) for k in range(count)]
        for name, (_, colour, marker) in zip(names_along(values, dim), styles, strict=True):
            style = {"linewidth": 1.3} if joined else {"linestyle": "", "marker": marker, "ms": 3}
            sheet.keys[name] = Line2D([], [], color=colour, **style)
    pairs = zip(sheet.grid, panels, strict=True)
    return sheet, [Series(a, at | k, c, m) for a, at in pairs for k, c, m in styles], lead


def share_axis(sheet: Sheet, level: float = 0.5) -> None:
    for axes in sheet.grid:
        axes.axhline(level, color="0.8", linewidth=0.6, zorder=0)
    sheet.grid[0].set_ylim(-0.04, 1.04)
    sheet.grid[0].set_yticks([0, 0.5, 1], ["0", "0.5", "1"])


def curves(
    look: FigureOptions, content: Content, hue: str | None, limit: Limit | None = None
) -> Figure:
    """``limit`` is the infinite population, drawn dashed."""
    values, (x,) = content.values, content.view.axes
    joined, places = x in values.dims, values[x].values
    sheet, lines, lead = series(look, values, hue, joined)
    for line in lines:
        _draw(sheet, content, line, places, joined)
    if limit is not None:
        limit.draw(sheet, [(line.axes, line.at, line.colour) for line in lines])
    sheet.axis(values, x, "x")
    sheet.label("y", *content.label)
    _value_axis(sheet, content)
    return caption.finish(sheet, content.view, values, content.lead or lead)


def _draw(sheet: Sheet, content: Content, line: Series, x: Array, joined: bool) -> None:
    def take(variable: xr.DataArray) -> Array:
        return variable.isel(line.at).values.ravel()

    y, few = take(content.values), len(x) <= _FEW_POINTS * max(sheet.panel_width / 2, 1)
    size = min(3.5, 1.5 + sheet.panel_width) if few else 1.6
    style: dict[str, Any] = {"color": line.colour, "marker": line.marker, "markersize": size}
    known = np.isfinite(y)
    alone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
    shown = known if few or not joined else alone
    line.axes.plot(
        x,
        np.where(known, y, np.nan),
        markevery=shown,
        markeredgewidth=0,
        linestyle="-" if joined else "",
        linewidth=1.3 if sheet.panel_width > 1.2 else 0.9,
        rasterized=len(x) > 2000,
        **style,
    )
    if content.error is not None and (error := take(content.error)).any():
        if few or not joined:
            line.axes.vlines(x, y - error, y + error, color=line.colour, linewidth=0.7)
        else:
            line.axes.fill_between(x, y - error, y + error, color=line.colour, alpha=0.3, lw=0)
        sheet.notes.append("Bars and bands: ±1 standard error.")
    mark_doubt(sheet, content, line.at, line.axes, (x, y), style)


def mark_doubt(
    sheet: Sheet,
    content: Content,
    at: Mapping[str, int],
    axes: Axes,
    places: tuple[Array, Array],
    style: dict[str, Any],
) -> None:
    hollow = {"markerfacecolor": "white", "markeredgewidth": 0.6}
    cross = {"marker": "x", "color": "black", "markeredgewidth": 0.5}
    for name, mask, marks in (
        ("undecided", content.undecided, hollow),
        ("still drifting", content.unsettled, cross),
    ):
        if mask is not None and (where := mask.isel(at).values.ravel()).any():
            drawn = {**style, "linestyle": "", "markersize": max(style["markersize"], 2.5), **marks}
            axes.plot(places[0][where], places[1][where], **drawn)
            key: dict[str, Any] = {
                **drawn,
                "color": "black",
                "marker": "o",
                "markersize": 3.5,
                **marks,
            }
            sheet.keys[name] = Line2D([], [], **key)


def _value_axis(sheet: Sheet, content: Content) -> None:
    scale, y = content.scale, content.values.values
    if scale.kind == "share":
        share_axis(sheet, (*content.levels, 0.5)[0])
    elif scale.kind == "log":
        sheet.grid[0].set_ylim(scale.low / 1.3, scale.high * 1.3)
        sheet.ticks("y", log=True)
    else:
        sheet.ticks("y", log=False, whole=scale.kind == "count")
    if scale.kind == "signed":
        for axes in sheet.grid:
            axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    note_unseen(sheet, content, y)


def note_unseen(sheet: Sheet, content: Content, y: Array) -> None:
    scale = content.scale
    if np.isnan(y).any():
        sheet.notes.append(f"Gaps: {content.why_empty}.")
    if scale.beyond != "neither":
        ends = {"min": [scale.low], "max": [scale.high], "both": [scale.low, scale.high]}
        limits = " or ".join(map(text_layout.number, ends[scale.beyond]))
        sheet.notes.append(f"Values beyond {limits} are off the scale.")


def dot_rows(look: FigureOptions, values: xr.DataArray) -> tuple[Sheet, list[Series], list[Array]]:
    """One row a rule, and one colour a game and network. Gives each colour's heights too."""
    names = names_along(values, "rule") if "rule" in values.dims else [""]
    groups = combinations(
        values, [d for d in groups_of(values) if d != "rule" and values.sizes[d] > 1]
    )
    tall = len(names) * (0.13 + 0.03 * len(groups)) + 0.1
    sheet = Sheet(look, [""], aspect=tall / ((look.width or 4.6) - 0.95))
    axes, rows = sheet.grid[0], np.arange(len(names))
    axes.set_yticks(
        rows, ["".join(text_layout.wrap(name, 1.1, sheet.points - 1, 1)) for name in names]
    )
    axes.set_ylim(len(names) - 0.5, -0.5)
    for row in rows[1::2]:
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    lines = [Series(axes, at, DISTINCT[k], MARKERS[k]) for k, (at, _) in enumerate(groups)]
    for line, (_, name) in zip(lines, groups, strict=True):
        if name:
            sheet.keys[name] = Line2D([], [], color=line.colour, marker=line.marker, ls="", ms=3)
    steps = np.linspace(-0.42, 0.42, len(groups) + 2)[1:-1]
    return sheet, lines, [rows + step for step in steps]


def dots(look: FigureOptions, content: Content) -> Figure:
    values, scale = content.values, content.scale
    sheet, lines, heights = dot_rows(look, values)
    axes = sheet.grid[0]
    for line, y in zip(lines, heights, strict=True):
        x = values.isel(line.at).values.ravel()
        style: dict[str, Any] = {"color": line.colour, "marker": line.marker, "markersize": 3.2}
        axes.plot(x, y, linestyle="", markeredgewidth=0, **style)
        if content.error is not None:
            error = content.error.isel(line.at).values.ravel()
            axes.hlines(y, x - error, x + error, color=line.colour, linewidth=0.7)
            sheet.notes.append("Bars: ±1 standard error.")
        mark_doubt(sheet, content, line.at, axes, (x, y), style)
    for level in content.levels[:1]:
        axes.axvline(level, color="0.7", linewidth=0.6, zorder=0.5)
    if scale.kind in ("share", "log"):
        share = scale.kind == "share"
        axes.set_xlim((-0.04, 1.04) if share else (scale.low / 1.3, scale.high * 1.3))
    sheet.ticks("x", scale.kind == "log", scale.kind == "count")
    sheet.label("x", *content.label)
    note_unseen(sheet, content, values.values)
    space = text_layout.shared_space(values["rule"].values) if "rule" in values.dims else ""
    lead = content.lead or f"{text_layout.text(space[:-1])} rules" * bool(space)
    return caption.finish(sheet, content.view, values, lead)
