"""The atlas: one phase diagram for each rule, on a grid or at the cases."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.figures.data.content import Content
from rulespace.figures.kinds.plane import name_games, plane_of
from rulespace.figures.layout import caption, text_layout
from rulespace.figures.layout.canvas import Sheet
from rulespace.figures.layout.facets import facets
from rulespace.figures.layout.field import UNDECIDED, UNSETTLED, Field
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.layout.scales import NO_VALUE, Scale

_LINES: tuple[dict[str, Any], ...] = (
    {"colors": "black", "linestyles": "solid", "linewidths": 0.8},
    {"colors": "white", "linestyles": "dashed", "linewidths": 0.8},
)


def atlas(look: FigureOptions, content: Content) -> Figure:
    values, scale, view = content.values, content.scale, content.view
    sheet, panels, lead = facets(look, values)
    field, drawn = Field(sheet, values, view.axes), set()
    for axes, at in zip(sheet.grid, panels, strict=True):
        x = field.take(values, at)
        mesh = field.paint(axes, scale.held(x), cmap=scale.colours, norm=scale.norm)
        margin = 0.0 if content.margin is None else field.take(content.margin, at)
        for k, level in enumerate(content.levels):
            # A line runs only between points whose side of the level is beyond their error.
            sure = np.where((margin > 0) & (np.abs(x - level) <= margin), np.nan, x)
            height = level + TOLERANCE * (k == 0)
            # Fading into the level from one side is no crossing.
            if field.is_grid and (sure < height - 2 * TOLERANCE).any() and (sure > height).any():
                field.outline(axes, sure, height, **_LINES[k])
                drawn.add(k)
        for name, mask, style in (
            ("undecided", content.undecided, UNDECIDED),
            ("still drifting", content.unsettled, UNSETTLED),
        ):
            if mask is not None and (where := field.take(mask, at)).any():
                sheet.keys[name] = field.mark(axes, where, style)
    bar = sheet.bar(mesh, content.label, extend=scale.beyond)
    _tick(bar, scale)
    for k in drawn:
        line = _LINES[k]
        bar.ax.axhline(content.levels[k], color=line["colors"], ls=line["linestyles"], lw=0.8)
    if drawn:
        styles = ("Solid", "Dashed")
        named = (
            f"{styles[k]} line:{text_layout.GLUE}{content.levels[k]:g}." for k in sorted(drawn)
        )
        sheet.notes.append(" ".join(named))
    if field.is_grid:
        explain_gaps(sheet, values, content.why_empty)
    elif np.isnan(values.values).any():
        sheet.notes.append(f"No dot: {content.why_empty}.")
    name_games(sheet, plane_of(view.data, values, view.axes))
    return caption.finish(sheet, view, values, content.lead or lead)


def explain_gaps(sheet: Sheet, values: xr.DataArray, why: str) -> None:
    if np.isnan(values.values).any():
        sheet.keys[why] = Patch(facecolor=NO_VALUE)


def _tick(bar: Any, scale: Scale) -> None:
    if scale.kind == "count":
        bar.set_ticks(np.arange(scale.low, scale.high + 1))
        bar.minorticks_off()
    elif scale.kind == "share":
        bar.set_ticks([0, 0.5, 1], labels=["0", "0.5", "1"])
    elif scale.kind != "log":
        bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=scale.kind == "signed")
