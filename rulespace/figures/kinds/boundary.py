"""Draw what `boundary` gives: the crossings against another axis, with their brackets."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rulespace.figures.data.origin import study_behind
from rulespace.figures.data.view import View
from rulespace.figures.kinds.lines import Series, dot_rows, series
from rulespace.figures.layout import caption, text_layout
from rulespace.figures.layout.canvas import Sheet
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.layout.scales import is_logarithmic
from rulespace.model.parameter import Array

_PARTS = ("value", "low", "high", "direction")
_UPWARDS, _SIDEWAYS = ("above the line", "below the line"), ("to the right", "to the left")


def drop_uncrossed(view: View) -> None:
    """List the rules that never meet the level, provided that some rule does."""
    part = view.slice()
    may_meet = (part["crossings"] > 0) | part["status"].isin(["undecided", "missing"])
    meets = may_meet.any([dim for dim in may_meet.dims if dim != "rule"]).values
    if meets.any() and not meets.all():
        names = list(map(text_layout.text, view.source["rule"].values[~meets]))
        view.notes.append(f"No crossing: {text_layout.some_of(names)}.")
        view.picks["rule"] = np.flatnonzero(meets)


def crossings(look: FigureOptions, view: View, hue: str | None) -> Figure:
    answer, frame = view.data, view.beside(view.source)
    parts = [view.beside(answer[name]).transpose(*frame.dims, "crossing") for name in _PARTS]
    along, (long, short), grid = str(answer.attrs["along"]), *_axis(answer)
    if view.axes:
        x = frame[view.axes[0]].values
        joined = view.axes[0] in frame.dims
        sheet, lines, lead = series(look, frame, hue, joined)
        places = [x] * len(lines)
        sheet.axis(frame, view.axes[0], "x")
    else:
        joined, lead = False, ""
        sheet, lines, places = dot_rows(look, frame)
    earlier: list[tuple[Axes, Array]] = []
    for line, at in zip(lines, places, strict=True):
        found = [part.isel(line.at).values.reshape(len(at), -1) for part in parts]
        # Rules often share a boundary. A later line is thinner then, so that both are seen.
        covered = sum(a is line.axes and _coincide(v, found[0]) for a, v in earlier)
        earlier.append((line.axes, found[0]))
        weight = 0.55**covered if view.axes else 1.0
        _draw(sheet, line, at, *found, joined=joined, upright=bool(view.axes), weight=weight)
    side: Any = "y" if view.axes else "x"
    shown = np.concatenate([part.values.ravel() for part in parts[:3]])
    status = view.beside(answer["status"]).values
    if not np.isfinite(shown).any():
        if not (status == "missing").any():
            view.notes.append("No crossing in the swept range.")
        if view.axes:
            sheet.grid[0].set_xlim(x.min(), x.max())
    if np.isinf(shown).any():
        view.notes.append(
            f"A crossing at {short}{text_layout.GLUE}={text_layout.GLUE}∞ is not shown."
        )
    for word, what in (("undecided", "Undecided"), ("missing", "Not known, for missing cells,")):
        if count := int((status == word).sum()):
            view.notes.append(f"{what} at {count:,} of {frame.size:,} points.")
    sheet.ticks(side, is_logarithmic(grid) and bool((shown > 0).any()), grid.dtype.kind == "i")
    sheet.label(side, long, short)
    level, of = answer.attrs["level"], text_layout.variable_label(answer.attrs["of"])[0]
    meets = f"that of {text_layout.text(level)}" if isinstance(level, str) else f"{level:g}"
    lead = ", ".join(filter(None, [f"Where {of} meets {meets}", lead]))
    view.axes = [*view.axes, along]
    return caption.finish(sheet, view, frame.rename(answer.attrs["of"]), lead)


def _coincide(a: Array, b: Array) -> bool:
    return bool(np.isclose(a, b, rtol=1e-3, atol=1e-6).sum() > np.isfinite(b).sum() / 2)


def _axis(answer: xr.Dataset) -> tuple[tuple[str, str], Array]:
    """The label and the grid of the parameter that was searched, which the answer has not kept."""
    along, study = str(answer.attrs["along"]), study_behind(answer)
    described = study.parameters.get(along, []) if study else []
    attrs = {
        "long_name": next((p.description for p in described if p.description), ""),
        "symbol": next((p.symbol for p in described if p.symbol), ""),
    }
    grid = np.asarray(study.axes.get(along, ())) if study else np.empty(0)
    return text_layout.axis_label(xr.DataArray(0, {along: ((), 0, attrs)}), along), grid


def _draw(
    sheet: Sheet,
    line: Series,
    at: Array,
    value: Array,
    low: Array,
    high: Array,
    direction: Array,
    *,
    joined: bool,
    upright: bool,
    weight: float,
) -> None:
    """The arrays are (place, crossing)."""
    axes: Axes = line.axes
    bars = axes.vlines if upright else axes.hlines
    everywhere = np.broadcast_to(at[:, None], value.shape)
    flat, bracket = np.isnan(value) & (high >= low), np.isfinite(value) & (high > low)
    if flat.any():
        width = float(np.clip(50 * sheet.panel_width / len(at), 0.5, 5))
        bars(everywhere[flat], low[flat], high[flat], color=line.colour, alpha=0.3, lw=width)
        sheet.keys[
            "on the level, or undecided" if "network" in line.at else "flat on the level"
        ] = Patch(color="0.75")
    if bracket.any():
        bars(everywhere[bracket], low[bracket], high[bracket], color=line.colour, linewidth=0.7)
        sheet.notes.append("Bars: the bracket that the data support.")
    # Neighbours are joined only where they have the same crossings in the same order.
    pattern = np.nan_to_num(direction, nan=2)
    cuts = np.flatnonzero((pattern[1:] != pattern[:-1]).any(axis=1)) + 1
    after, before = _UPWARDS if upright else _SIDEWAYS
    for sign, name, dash, face in (
        (1, f"higher {after}", "-", line.colour),
        (-1, f"higher {before}", "--", "white"),
        (0, "touches", ":", "0.7"),
    ):
        style: dict[str, Any] = {"linestyle": dash if joined else "", "linewidth": 1.2, "mew": 0.6}
        for column, signs in zip(value.T, direction.T, strict=True):
            y = np.where((signs == sign) & np.isfinite(column), column, np.nan)
            if np.isnan(y).all():
                continue
            x, y = np.insert(at * 1.0, cuts, np.nan), np.insert(y, cuts, np.nan)
            size = (4 if len(at) <= 25 or not joined else 1.5) * weight
            points = (x, y) if upright else (y, x)
            drawn: dict[str, Any] = {**style, "linewidth": 1.4 * weight, "ms": size}
            axes.plot(*points, color=line.colour, marker=line.marker, mfc=face, **drawn)
            sheet.keys[name] = Line2D(
                [], [], color="0.3", marker="o", ms=3, mfc="0.3" if sign == 1 else face, **style
            )
