"""The map of winners: which rule is first at each point. A tie is drawn as a tie."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rulespace.analysis.comparison.winners import NOBODY, TIE, winners
from rulespace.analysis.verdicts.noise import Margins, critical
from rulespace.figures.data.view import View
from rulespace.figures.kinds.plane import name_games, plane_of
from rulespace.figures.layout import caption, text_layout
from rulespace.figures.layout.canvas import DISTINCT
from rulespace.figures.layout.facets import facets
from rulespace.figures.layout.field import Field
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.layout.scales import NO_VALUE
from rulespace.model.parameter import Array

#: Okabe and Ito's colours, then four of Paul Tol's. None is grey, which is for no winner.
PALETTE = (*DISTINCT[:6], "#F0E442", "#332288", "#882255", "#999933", "#117733")
TIED, OTHERS = "#ececec", "#000000"
_CELLS = 2_000_000


def find_winners(view: View, absent: xr.DataArray | None = None) -> tuple[xr.DataArray, bool]:
    """At each point the winner's index along ``rule``, TIE or NOBODY; and whether any is simulated.

    Rules come a batch at a time. Only three go on from a batch: the two that may be highest, and
    the one that is surely highest. They decide the outcome as all of them would. ``absent`` marks
    the rules that do not compete in some game or network.
    """
    rules, margins = view.picks["rule"], Margins(view.data, view.source, jointly=True)
    if margins.error is not None:  # as in compare, only the rules that compete share the risk
        margins.factor = critical(view.data, view.source.size // len(view.source) * len(rules))
    step = max(1, _CELLS * len(rules) // view.count(*view.picks))
    held: Array | None = None
    gaps, noisy = np.False_, False
    for start in range(0, len(rules), step):
        batch = replace(view, picks={**view.picks, "rule": rules[start : start + step]})
        values, doubt = batch.values(), batch.doubt(margins)
        x, noisy = values.values, noisy or doubt is not None
        gaps = gaps | np.isnan(x).any(axis=0)
        if absent is not None:
            here = absent.sel({dim: values[dim].values for dim in absent.dims})
            x = np.where(here.variable.set_dims(values.sizes).values, np.nan, x)
        index = batch.picks["rule"].reshape(-1, *[1] * (x.ndim - 1))
        rows = np.array(np.broadcast_arrays(x, doubt[1].values if doubt else 0.0, index))
        held = _finalists(rows if held is None else np.concatenate([held, rows], axis=1))
    assert held is not None
    first = winners(held[0], held[1] if noisy else None)[0]
    found = np.where(first < 0, first, np.take_along_axis(held[2], first.clip(0)[None], 0)[0])
    unfinished = "partial" in view.data.attrs and view.source.name != "fixation_time"
    found = np.where(gaps & unfinished, NOBODY, found)
    return values.isel(rule=0, drop=True).copy(data=found.astype(int)), noisy


def _finalists(rows: Array) -> Array:
    """``rows`` is (value, margin and index; rule; points)."""
    if rows.shape[1] <= 3:
        return rows
    with np.errstate(invalid="ignore"):
        ceiling, floor = rows[0] + rows[1], rows[0] - rows[1]
    two = np.argpartition(-ceiling, 1, axis=0)[:2]  # NaN sorts last
    surest = np.where(np.isnan(floor), -np.inf, floor).argmax(axis=0)[None]
    kept = np.take_along_axis(rows, np.concatenate([two, surest])[None], axis=1)
    kept[0, 2:][(two == surest).any(axis=0, keepdims=True)] = np.nan
    return kept


def ranked(index: Array) -> Array:
    """The rules that win somewhere, those that win most often first."""
    rules, wins = np.unique(index[index >= 0], return_counts=True)
    return rules[np.argsort(-wins, kind="stable")]


def winners_map(
    look: FigureOptions,
    view: View,
    index: xr.DataArray,
    rules: xr.DataArray,
    of: object,
    noisy: bool,
) -> Figure:
    """``index`` counts along ``rules``, a variable that has the rules' labels and aliases."""
    sheet, panels, _ = facets(look, index, aspect=0.78 if view.axes[1:] else 0.15)
    field, order = Field(sheet, index, view.axes), ranked(index.values)
    most = 7 if look.height and look.height < 3 else len(PALETTE)
    named = order if len(order) <= most else order[: most - 1]
    prefix = text_layout.shared_space(rules["rule"].values)
    names = text_layout.rule_names(rules, prefix)
    classes = {
        text_layout.text(names[k]): (index == k, c) for k, c in zip(named, PALETTE, strict=False)
    }
    classes[f"{len(order) - len(named)} other rules"] = index.isin(order[len(named) :]), OTHERS
    classes["tie, or too close to call" if noisy else "tie for first"] = index == TIE, TIED
    classes["no value"] = index == NOBODY, NO_VALUE
    code = index.copy(data=np.argmax([mask.values for mask, _ in classes.values()], axis=0))
    colours = ListedColormap([colour for _, colour in classes.values()]).with_extremes(bad="none")
    if not field.is_grid:
        code = code.where(index != NOBODY)
        del classes["no value"]
    for axes, at in zip(sheet.grid, panels, strict=True):
        field.paint(axes, field.take(code, at), cmap=colours, norm=Normalize(-0.5, colours.N - 0.5))
    for name, (mask, colour) in classes.items():
        if mask.any():
            sheet.keys[name] = Patch(facecolor=colour, edgecolor="0.4", linewidth=0.3)
    name_games(sheet, plane_of(view.data, index, view.axes))
    space = f" {text_layout.text(prefix[:-1])}" if prefix else ""
    count = view.count("rule") if "rule" in view.picks else len(names)
    lead = f"Highest {text_layout.variable_label(of)[0]} of {count:,}{space} rules"
    return caption.finish(sheet, view, index.rename(of), lead)
