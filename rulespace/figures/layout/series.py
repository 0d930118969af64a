"""Lay out lines or rows of dots: their panels, colours, markers and key, and their value axis."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rulespace.analysis.dataset.labels import groups_of, is_text
from rulespace.figures.data.content import Content
from rulespace.figures.data.scales import DISTINCT
from rulespace.figures.data.view import MOST_LINES
from rulespace.figures.layout.facets import facets, varied_groups
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.layout.text_layout import fit
from rulespace.figures.wording import Index, names_along, number
from rulespace.model.parameter import Array

_MARKERS = "os^Dv<>P"


class Series(NamedTuple):
    """One line, or the dots of one colour: its panel, where its values are, and its look."""

    axes: Axes
    at: Index
    colour: Any
    marker: str

    def take(self, variable: xr.DataArray) -> Array:
        return variable.isel(self.at).values.ravel()


def line_sheet(
    options: FigureOptions, values: xr.DataArray, hue: str | None, joined: bool = True, **more: Any
) -> tuple[Sheet, list[Series], str]:
    """A sheet with its key, each line on it, and the subject for its title.

    A panel has a line for each value of ``hue``. Without one it has a line for each of a few rules,
    or else of the last group that has a few labels. Lines that are not ``joined`` are only markers.
    """
    few = [dim for dim in groups_of(values) if 1 < values.sizes[dim] <= MOST_LINES]
    dim = hue or ("rule" if "rule" in few else few[-1] if few else None)
    sheet, panels, subject = facets(options, values, dim, aspect=0.7, **more)
    styles: list[tuple[Index, Any, str]] = [({}, DISTINCT[0], "o")]
    if dim:
        count = values.sizes[dim]
        ramp = colormaps["viridis"](np.linspace(0, 0.85, count))
        colours = DISTINCT if is_text(values[dim]) else ramp
        styles = [({dim: k}, colours[k], _MARKERS[k]) for k in range(count)]
        for name, (_, colour, marker) in zip(names_along(values, dim), styles, strict=True):
            style = {"linewidth": 1.3} if joined else {"linestyle": "", "marker": marker, "ms": 3}
            sheet.keys[name] = Line2D([], [], color=colour, **style)
    lines = [
        Series(axes, panel | line, colour, marker)
        for axes, panel in zip(sheet.panels, panels, strict=True)
        for line, colour, marker in styles
    ]
    return sheet, lines, subject


def row_sheet(
    options: FigureOptions, values: xr.DataArray
) -> tuple[Sheet, list[Series], list[Array]]:
    """A sheet with a row for each rule, a series for each group, and each series' heights."""
    names = names_along(values, "rule") if "rule" in values.dims else [""]
    groups = varied_groups(values)
    height = len(names) * (0.13 + 0.03 * len(groups)) + 0.1
    sheet = Sheet(options, [""], aspect=height / ((options.width or 4.6) - 0.95))
    axes, rows = sheet.panels[0], np.arange(len(names))
    axes.set_yticks(rows, [fit(name, 1.1, sheet.points - 1) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    for row in rows[1::2]:
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    lines = [Series(axes, at, DISTINCT[k], _MARKERS[k]) for k, (at, _) in enumerate(groups)]
    for line, (_, name) in zip(lines, groups, strict=True):
        if name:
            sheet.keys[name] = Line2D([], [], color=line.colour, marker=line.marker, ls="", ms=3)
    offsets = np.linspace(-0.42, 0.42, len(groups) + 2)[1:-1]
    return sheet, lines, [rows + offset for offset in offsets]


def share_axis(sheet: Sheet, level: float | None = 0.5) -> None:
    """Make y run from 0 to 1, with a faint line at ``level``, if any."""
    if level is not None:
        for axes in sheet.panels:
            axes.axhline(level, color="0.8", linewidth=0.6, zorder=0)
    sheet.panels[0].set_ylim(-0.04, 1.04)
    sheet.panels[0].set_yticks([0, 0.5, 1], ["0", "0.5", "1"])


def mark_uncertain(
    sheet: Sheet, content: Content, line: Series, x: Array, y: Array, size: float
) -> None:
    """Hollow the markers of a series' undecided points, and cross those that still drift."""
    hollow: dict[str, Any] = {"mfc": "white", "mew": 0.6, "linestyle": ""}
    cross: dict[str, Any] = {"marker": "x", "color": "black", "mew": 0.5, "linestyle": ""}
    in_panel: dict[str, Any] = {"color": line.colour, "marker": line.marker, "ms": max(size, 2.5)}
    in_key: dict[str, Any] = {"color": "black", "marker": "o", "ms": 3.5}
    for name, mask, mark in (
        ("undecided", content.undecided, hollow),
        ("still drifting", content.unsettled, cross),
    ):
        if mask is not None and (where := line.take(mask)).any():
            line.axes.plot(x[where], y[where], **in_panel | mark)
            sheet.keys[name] = Line2D([], [], **in_key | mark)


def note_unseen(sheet: Sheet, content: Content) -> None:
    """Explain the values that are not drawn: those that are NaN, and those off the scale."""
    scale = content.scale
    if np.isnan(content.values.values).any():
        sheet.notes.append(f"Gaps: {content.why_empty}.")
    if scale.beyond != "neither":
        ends = {"min": [scale.low], "max": [scale.high], "both": [scale.low, scale.high]}
        limits = " or ".join(map(number, ends[scale.beyond]))
        sheet.notes.append(f"Values beyond {limits} are off the scale.")
