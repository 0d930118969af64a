"""Draw the answer of `boundary`: its crossings and their brackets, against another axis.

If there is no other axis, each rule gets a row, and the crossings lie along it.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rulespace.analysis.boundary.lines import ENDINGS
from rulespace.analysis.dataset.labels import has_network
from rulespace.analysis.selection.select import measure
from rulespace.analysis.text.answer_tables import met_level
from rulespace.figures.data import narrowing
from rulespace.figures.data.axes import choose_axes, possible_axes, split_hue, swept_axes
from rulespace.figures.data.scales import is_logarithmic
from rulespace.figures.data.study_lookup import study_behind
from rulespace.figures.data.view import MOST_LINES, View
from rulespace.figures.layout import caption
from rulespace.figures.layout.series import Series, line_sheet, row_sheet
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.request import Request
from rulespace.figures.wording import NBSP, Label, axis_label, escape, some_of, variable_label
from rulespace.model.parameter import Array


class _Crossings(NamedTuple):
    """The answer's variables of these names for one series, each as (place, crossing)."""

    value: Array
    low: Array
    high: Array
    direction: Array


def draw(request: Request) -> Figure:
    request.accept("x", "hue", "top")
    view, hue = _view(request)
    answer, counts, upright = view.data, view.read(view.source), bool(view.axes)
    parts = [view.read(answer[n]).transpose(*counts.dims, "crossing") for n in _Crossings._fields]
    if upright:
        x, joined = counts[view.axes[0]].values, view.axes[0] in counts.dims
        sheet, lines, subject = line_sheet(request.options, counts, hue, joined)
        places = [x] * len(lines)
        sheet.axis("x", counts, view.axes[0])
    else:
        joined, subject = False, ""
        sheet, lines, places = row_sheet(request.options, counts)
    earlier: list[tuple[Axes, Array]] = []
    for line, at in zip(lines, places, strict=True):
        found = _Crossings(*(line.take(part).reshape(len(at), -1) for part in parts))
        # Rules often share a boundary. A later line is thinner then, so that both are seen.
        covered = sum(a is line.axes and _coincide(v, found.value) for a, v in earlier)
        earlier.append((line.axes, found.value))
        _draw_brackets(sheet, line, at, found, upright)
        _draw_values(sheet, line, at, found, joined, upright, 0.55**covered if upright else 1.0)
    label, grid = _searched_axis(answer)
    if any(name.startswith("higher") for name in sheet.keys):
        quantity = "cooperation" if answer.attrs.get("ending") else "the value"
        view.notes.append(f"The legend says on which side of a crossing {quantity} is higher.")
    shown = np.concatenate([part.values.ravel() for part in parts[:3]])
    status = view.read(answer["status"]).values
    if not np.isfinite(shown).any():
        if not (status == "missing").any():
            view.notes.append("No crossing in the swept range.")
        if upright:
            sheet.panels[0].set_xlim(x.min(), x.max())
    if np.isinf(shown).any():
        view.notes.append(f"A crossing at {label.short}{NBSP}={NBSP}∞ is not shown.")
    for word, what in (("undecided", "Undecided"), ("missing", "Not known, for missing cells,")):
        if count := int((status == word).sum()):
            view.notes.append(f"{what} at {count:,} of {counts.size:,} points.")
    side: Literal["x", "y"] = "y" if upright else "x"
    sheet.ticks(side, is_logarithmic(grid) and bool((shown > 0).any()), grid.dtype.kind == "i")
    sheet.labels[side] = label
    event = f"{variable_label(answer.attrs['of']).long} meets {escape(met_level(answer.attrs))}"
    if ending := answer.attrs.get("ending"):
        event = f"{ENDINGS[ending].who} die out"
    subject = ", ".join(filter(None, [f"Where {event}", subject]))
    view.axes = [*view.axes, str(answer.attrs["along"])]
    return caption.finish(sheet, view, counts.rename(answer.attrs["of"]), subject)


def _view(request: Request) -> tuple[View, str | None]:
    """A view of the rules that may cross the level, and the dimension that tells lines apart."""
    source = measure(request.data, "crossings")
    hue, rest = split_hue(source, request.hue)
    wanted = [request.x] if request.x or hue or possible_axes(rest) else []
    axes = choose_axes(request.data, rest, wanted, cases=True)
    if hue is None and source.sizes["rule"] == 1 and not has_network(source):
        hue = next((dim for dim in swept_axes(source) if dim not in axes), None)
    view = View.of(request.data, source, axes, hue)
    narrowing.limit_groups(view, None, hue)
    part = view.slice()
    may_cross = (part["crossings"] > 0) | part["status"].isin(["undecided", "missing"])
    crosses = may_cross.any([dim for dim in may_cross.dims if dim != "rule"]).values
    if crosses.any() and not crosses.all():
        names = list(map(escape, source["rule"].values[~crosses]))
        view.notes.append(f"No crossing: {some_of(names)}.")
        view.picks["rule"] = np.flatnonzero(crosses)
    most = MOST_LINES if hue == "rule" else narrowing.MOST_RULES
    room = min(request.top or request.options.most_panels or 16, most)
    if (count := view.count("rule")) > room:
        view.picks["rule"] = view.picks["rule"][:room]
        view.notes.append(f"The first {room} of {count:,} rules with a crossing.")
    view.thin()
    caption.note_ranges(view)
    return view, hue


def _coincide(a: Array, b: Array) -> bool:
    """Whether over half of the crossings ``b`` lie on those of ``a``."""
    return bool(np.isclose(a, b, rtol=1e-3, atol=1e-6).sum() > np.isfinite(b).sum() / 2)


def _searched_axis(answer: xr.Dataset) -> tuple[Label, Array]:
    """The label and the grid of the parameter that was searched, which only the study has."""
    along, study = str(answer.attrs["along"]), study_behind(answer)
    described = study.parameters.get(along, []) if study else []
    attrs = {
        "long_name": next((p.description for p in described if p.description), ""),
        "symbol": next((p.symbol for p in described if p.symbol), ""),
    }
    grid = np.asarray(study.axes.get(along, ())) if study else np.empty(0)
    return axis_label(xr.DataArray(0, {along: ((), 0, attrs)}), along), grid


def _draw_brackets(sheet: Sheet, line: Series, at: Array, found: _Crossings, upright: bool) -> None:
    """A broad bar where the values lie on the level, and a thin one about an uncertain crossing."""
    value, low, high, _ = found
    bars = line.axes.vlines if upright else line.axes.hlines
    places = np.broadcast_to(at[:, None], value.shape)
    flat, bracket = np.isnan(value) & (high >= low), np.isfinite(value) & (high > low)
    if flat.any():
        width = float(np.clip(50 * sheet.panel_width / len(at), 0.5, 5))
        bars(places[flat], low[flat], high[flat], color=line.colour, alpha=0.3, lw=width)
        name = "on the level, or undecided" if "network" in line.at else "flat on the level"
        sheet.keys[name] = Patch(color="0.75")
    if bracket.any():
        bars(places[bracket], low[bracket], high[bracket], color=line.colour, linewidth=0.7)
        sheet.notes.append("Bars: the bracket that the data support.")


def _draw_values(
    sheet: Sheet,
    line: Series,
    at: Array,
    found: _Crossings,
    joined: bool,
    upright: bool,
    weight: float,
) -> None:
    """The crossings, in a style for each direction. ``weight`` scales lines and markers."""
    # Neighbours are joined only where they have the same crossings in the same order.
    pattern = np.nan_to_num(found.direction, nan=2)
    cuts = np.flatnonzero((pattern[1:] != pattern[:-1]).any(axis=1)) + 1
    size = (4 if len(at) <= 25 or not joined else 1.5) * weight
    for sign, name, dash, face in (
        (1, "higher above the line" if upright else "higher to the right", "-", line.colour),
        (-1, "higher below the line" if upright else "higher to the left", "--", "white"),
        (0, "touches", ":", "0.7"),
    ):
        style: dict[str, Any] = {"linestyle": dash if joined else "", "mew": 0.6}
        for column, signs in zip(found.value.T, found.direction.T, strict=True):
            y = np.where((signs == sign) & np.isfinite(column), column, np.nan)
            if np.isnan(y).all():
                continue
            x, y = np.insert(at.astype(float), cuts, np.nan), np.insert(y, cuts, np.nan)
            pen: Any = style | {"color": line.colour, "marker": line.marker, "mfc": face}
            line.axes.plot(*((x, y) if upright else (y, x)), lw=1.4 * weight, ms=size, **pen)
            pen = style | {"color": "0.3", "marker": "o", "mfc": "0.3" if sign == 1 else face}
            sheet.keys[name] = Line2D([], [], lw=1.2, ms=3, **pen)
