"""Who invades whom: a table with a row for each resident rule, and a column for each mutant.

Beside it stand the stable rules, and each rule's prevalence. Those take in every selected mutant,
also where the table has room for only some.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from rulespace.analysis.contest import contest, pairwise
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.analysis.verdicts.ranking import check_top
from rulespace.errors import InputError
from rulespace.figures.data import narrowing
from rulespace.figures.data.scales import DISTINCT, NO_VALUE, Scale, scale_of
from rulespace.figures.data.view import View
from rulespace.figures.layout import caption
from rulespace.figures.layout.facets import varied_groups
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.layout.text_layout import fit, text_width
from rulespace.figures.request import Request
from rulespace.figures.wording import Label, escape, names_along, percent, space_prefix, space_title
from rulespace.model.parameter import Array

#: In inches: the least side of a cell, and the room beside a table for the stars and the shares.
_CELL, _STARS, _SHARES = 0.088, 0.13, 0.3
_TALLEST_ROW = 0.25
_MOST_RULES, _MOST_PANELS = 32, 6
#: Takeovers are coloured up to so many powers of ten from the neutral 1/N.
_DECADES = 2
_INVADES: dict[str, Any] = {"marker": "o", "color": "black", "mec": "white", "mew": 0.3, "ls": ""}
_STABLE: dict[str, Any] = {"marker": "*", "color": "black", "mew": 0, "ms": 6.5, "ls": ""}


def draw(request: Request) -> Figure:
    request.accept("top")
    check_top(request.top)
    if (of := request.of or "advantage") not in ("advantage", "takeover"):
        raise InputError(f"A contest is drawn of advantage or takeover, not of {of}.")
    view = View.of(request.data, pairwise(request.data, of), [])
    del view.picks["mutant"]
    narrowing.limit_groups(view, _MOST_PANELS)
    narrowing.move_into_selection(view)
    values, found = view.values(), contest(view.slice())
    frame = values.isel(rule=0, mutant=0, drop=True)
    panels = varied_groups(frame)
    options = request.options
    columns = min(len(panels), 3, max(1, int(((options.width or 7) - 0.95) / 1.95)))
    beside = _STARS + (_SHARES if "prevalence" in found else 0)
    width = options.width or min(7.0, 2.4 + 2.2 * columns)
    side = (width - 1.35) / columns - beside
    values, found = _kept(view, values, found, request.top or min(int(side / _CELL), _MOST_RULES))
    rows, mutants = values.sizes["rule"], values.sizes["mutant"]
    cell = side / mutants
    heads = _mutant_names(values)
    below = 0.1 + max(text_width(head, 6) for head in heads) * columns / len(panels)
    aspect = (rows * min(cell, _TALLEST_ROW) + below) / ((width - 0.95) / columns)
    titles = [name for _, name in panels]
    sheet = Sheet(options, titles, aspect=aspect, columns=columns, width=width)
    colours, invades, scale, label = _colouring(values)
    for axes, (at, _) in zip(sheet.panels, panels, strict=True):
        table = colours.isel(at).values.reshape(rows, mutants)
        mesh = axes.pcolormesh(scale.clip(table), cmap=scale.colours.reversed(), norm=scale.norm)
        axes.add_patch(Rectangle((0, 0), mutants, rows, fill=False, lw=0.6, clip_on=False))
        y, x = np.nonzero(invades.isel(at).values.reshape(rows, mutants))
        axes.plot(x + 0.5, y + 0.5, ms=2.4, **_INVADES)
        _draw_verdicts(sheet, axes, found.isel(at), mutants, cell)
        axes.set(xlim=(0, mutants + beside / cell), ylim=(rows, 0), frame_on=False)
        middle = side / (side + beside) / 2  # of the table
        axes.title.set_x(middle)
        axes.xaxis.label.set_x(middle)
        axes.set_xticks(np.arange(mutants) + 0.5, heads, rotation=90)
        axes.tick_params(length=0, labelsize=6 if cell < 0.13 else sheet.points - 1)
    residents = [fit(name, 0.9, 6) for name in names_along(values, "rule")]
    sheet.panels[0].set_yticks(np.arange(rows) + 0.5, residents)
    sheet.colour_bar(mesh, label, scale.beyond).locator = MaxNLocator(4, symmetric=True)
    sheet.labels |= {"x": Label("mutant", "mutant"), "y": Label("resident", "resident")}
    name = "invades" if of == "advantage" else "takes over with a chance above $1/N$"
    sheet.keys = {name: Line2D([], [], ms=3, **_INVADES), **sheet.keys}
    if np.isnan(colours.values).any():
        sheet.keys["no value"] = Patch(facecolor=NO_VALUE)
    if found.attrs.get("undetermined"):
        sheet.notes.append("No prevalence where takeovers too rare for a float decide it.")
    return caption.finish(sheet, view, frame, space_title(values))


def _kept(
    view: View, values: xr.DataArray, found: xr.Dataset, most: int
) -> tuple[xr.DataArray, xr.Dataset]:
    """Of too many rules, the most prevalent or the hardest to invade; and the best mutants."""
    gains = values.where(values["rule"] != values["mutant"]).fillna(-np.inf)
    has_both = set(values["rule"].values) == set(values["mutant"].values)
    if values.sizes["rule"] > most:
        merit, which = -gains.max("mutant"), "hardest to invade"
        if "prevalence" in found and found["prevalence"].notnull().any():
            merit, which = found["prevalence"], "most prevalent"
        view.notes.append(f"The {most} of {values.sizes['rule']:,} rules that are {which}.")
        kept = _largest(merit, "rule", most)
        values, found, gains = values.isel(rule=kept), found.isel(rule=kept), gains.isel(rule=kept)
    if has_both:
        return values.sel(mutant=values["rule"].values), found
    if values.sizes["mutant"] > most:
        view.notes.append(f"The {most} of {values.sizes['mutant']:,} mutants that do best.")
        values = values.isel(mutant=_largest(gains, "mutant", most))
    return values, found


def _largest(merit: xr.DataArray, dim: str, count: int) -> Array:
    """The positions along ``dim`` that have the largest values anywhere, in their own order."""
    best = merit.fillna(-np.inf).transpose(dim, ...).values.reshape(merit.sizes[dim], -1).max(1)
    return np.sort(np.argsort(-best, kind="stable")[:count])


def _mutant_names(values: xr.DataArray) -> list[str]:
    prefix = space_prefix(values)
    return [fit(escape(str(m).removeprefix(prefix)), 0.9, 6) for m in values["mutant"].values]


def _colouring(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, Scale, Label]:
    """The number that colours each cell, whether its mutant is favoured, the scale and its label.

    The number is 0 where a mutant is neutral, as a rule is among its own kind.
    """
    is_other = values["rule"] != values["mutant"]
    if values.name == "advantage":
        gains = values.where(is_other, 0.0)
        label = Label("advantage of one mutant", "advantage")
        return gains, gains > TOLERANCE, scale_of(None, gains.values, signed=True), label
    neutral = 1 / values["N"]
    chances = values.where(is_other, neutral).transpose(*values.dims)
    with np.errstate(divide="ignore"):
        odds = chances.copy(data=np.log10((chances / neutral).values))
    beyond = "both" if (np.abs(odds.values) > _DECADES).any() else "neither"
    label = Label(
        r"$\log_{10}$ of $N$ times the chance of takeover", r"$\log_{10}$ ($N \times$ chance)"
    )
    return odds, chances > neutral + TOLERANCE, Scale("signed", -_DECADES, _DECADES, beyond), label


def _draw_verdicts(sheet: Sheet, axes: Axes, found: xr.Dataset, left: int, cell: float) -> None:
    """From ``left`` on: a star for each stable rule, and each rule's prevalence."""
    stable = np.flatnonzero(found["stable"].values.ravel().astype(bool))
    axes.plot(np.full(len(stable), left + 0.55 * _STARS / cell), stable + 0.5, **_STABLE)
    if len(stable):
        sheet.keys["stable"] = Line2D([], [], **_STABLE)
    if "prevalence" not in found:
        return
    shares, start = np.nan_to_num(found["prevalence"].values.ravel()), left + _STARS / cell
    style: dict[str, Any] = {"size": 6, "ha": "center", "va": "center_baseline", "in_layout": False}
    for row in np.flatnonzero(shares >= 0.005).tolist():
        shade = to_rgba(DISTINCT[5], shares[row] ** 0.5)
        axes.add_patch(Rectangle((start, row), _SHARES / cell, 1, color=shade, linewidth=0))
        axes.text(start + _SHARES / cell / 2, row + 0.5, percent(shares[row], 0), **style)
    sheet.keys["prevalence"] = Patch(color=DISTINCT[5])
