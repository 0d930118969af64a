"""Narrow a view to the rules, games and networks that a figure has room for.

Trivial rules go first, and then those with the lowest mean. Each step adds a note to the view that
names what it left out.
"""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import groups_of
from rulespace.analysis.dataset.tiles import each, load, tiles
from rulespace.analysis.selection.select import (
    MEASURES,
    SHARES,
    STRATEGY_SHARES,
    measure,
    selection_of,
)
from rulespace.analysis.verdicts.marks import trivial
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, brief
from rulespace.figures.data.axes import default_index
from rulespace.figures.data.view import MOST_LINES, View
from rulespace.figures.wording import NBSP, escape, number, some_of, space_prefix
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

MOST_RULES = 144
#: With no size given, a figure shows all of up to 25 rules (64 if named), and of more the best 16.
_MOST_UNNAMED, _MOST_PANELS, _BEST = 25, 64, 16
_RARE_SHARE = 0.05


class Summary(NamedTuple):
    """The mean and the range of each rule's selected values; NaN where it has none."""

    mean: Array
    low: Array
    high: Array


def _summarise(data: xr.Dataset, name: str, dim: str = "rule") -> Summary:
    values = measure(data, name).transpose(dim, ...)

    def survey(tile: Region) -> list[Array]:
        x = load(values, tile, data).astype(float, copy=False)
        x = x.reshape(len(x), -1)
        known = ~np.isnan(x)
        with np.errstate(invalid="ignore", over="ignore"):
            sums = [x.sum(axis=1, where=known), known.sum(axis=1)]
        return [*sums, np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)]

    total, count = np.zeros((2, len(values)))
    low, high = np.full((2, len(values)), np.nan)
    for tile, (sums, counts, lows, highs) in each(survey, tiles(values)):
        at = tile[dim]
        total[at] += sums
        count[at] += counts
        low[at], high[at] = np.fmin(low[at], lows), np.fmax(high[at], highs)
    return Summary(total / np.where(count > 0, count, np.nan), low, high)


def keep_largest(view: View, room: int | None, hue: str | None = None) -> None:
    """Of more strategies than a figure has lines or ``room`` for, keep the commonest."""
    name, most = str(view.source.name), min(room or MOST_LINES, MOST_LINES)
    if name in STRATEGY_SHARES and (count := view.source.sizes.get("strategy", 1)) > most:
        peak = np.nan_to_num(_summarise(view.data, name, "strategy").high)
        # Among many strategies, lines that all lie near 0 would only hide each other.
        most = min(most, max(int((peak >= _RARE_SHARE).sum()), 2))
        view.picks["strategy"] = np.sort(np.argsort(-peak, kind="stable")[:most])
        rest = number(np.delete(peak, view.picks["strategy"]).max().round(3).item() + 0.001)
        if hue == "strategy":
            view.notes.pop(0)  # it told of evenly spaced values
        view.notes.append(f"{most} of {count:,} strategies. No other has a share above {rest}.")


def limit_groups(view: View, room: int | None, hue: str | None = None, rules: int = 1) -> None:
    """Fix the game, then the network and so on, until their combinations fit ``room`` panels.

    ``hue`` needs no panels. A figure of many ``rules`` always shows one game.
    """
    groups = [dim for dim in groups_of(view.source)[1:] if dim != hue]
    for dim in groups:
        many_rules = dim == "game" and rules > MOST_LINES
        crowded = view.count(*groups) > min(room or MOST_LINES, MOST_LINES)
        if (crowded or many_rules) and view.count(dim) > 1:
            view.fix(dim, default_index(view.source, dim))


def move_into_selection(view: View) -> Summary:
    """If the view has no selected point, move its open dimensions to one. Summarises its values."""
    summary = _summarise(view.slice(), str(view.source.name))
    if view.assumed and np.isnan(summary.low).all():
        for tile in tiles(view.source):
            places = np.argwhere(~np.isnan(load(view.source, tile, view.data).astype(float)))
            if len(places):
                middle = dict(zip(view.source.dims, places[len(places) // 2], strict=True))
                for dim in view.assumed:
                    view.fix(dim, tile[dim].start + middle[dim])
                return move_into_selection(view)
    return summary


def trivial_marks(view: View) -> xr.DataArray:
    """Whether each rule is trivial, in each game and on each network of the view."""
    part = view.slice()
    return trivial(part, measure(part, _cooperation(view)))


def list_trivial(view: View, summary: Summary) -> None:
    """List the trivial rules with their values, and do not draw them, unless all are trivial.

    One whose values vary, as with x0 on an axis, is still drawn.
    """
    varies = summary.high > summary.low + TOLERANCE
    dropped = everywhere(trivial_marks(view)) & ~varies
    if dropped.all() or not dropped.any():
        return
    view.picks["rule"] = np.flatnonzero(~dropped)
    names = _short_names(view)
    values = np.array([number(round(value, 9) + 0.0) for value in summary.low.tolist()])
    parts = []
    for value in dict.fromkeys(values[dropped]):
        alike = names[dropped & (values == value)].tolist()
        if dropped.sum() <= 12:
            parts.append(f"{some_of(alike, 4)} (at{NBSP}{value})")
        else:
            parts.append(f"{len(alike):,} that end at{NBSP}{value}")
    view.notes.append(f"Trivial rules, not drawn: {'; '.join(parts)}.")


def exclude_trivial(view: View) -> xr.DataArray | None:
    """Leave the trivial rules out of a contest, if two others remain. Gives `partly_trivial`."""
    marks = trivial_marks(view)
    dropped = everywhere(marks)
    if (~dropped).sum() < 2:
        return None
    partly = partly_trivial(view, marks)
    if dropped.any():
        view.picks["rule"] = np.flatnonzero(~dropped)
        listed = some_of(_short_names(view)[dropped].tolist())
        view.notes.append(f"Trivial rules, left out: {listed}.")
    return partly


def partly_trivial(view: View, marks: xr.DataArray) -> xr.DataArray | None:
    """The marks, if some rule is trivial in one game or network and competes in another."""
    some = ~everywhere(marks) & ~everywhere(~marks)
    if not some.any():
        return None
    names = some_of(list(map(escape, marks["rule"].values[some])))
    view.notes.append(f"Left out of the contest only where they are trivial: {names}.")
    return marks


def everywhere(marks: xr.DataArray) -> Array:
    """For each rule, whether it is marked in every game and on every network."""
    return marks.all(marks.dims[1:]).values


def keep_best(view: View, top: int | None, room: int | None = None, panels_each: int = 1) -> None:
    """Keep the ``top`` rules by their mean over the selection, or as many as fit ``room``."""
    if top is not None and (not isinstance(top, int | np.integer) or not 1 <= top <= MOST_RULES):
        raise InputError(f"top = {brief(top)} is not valid. Give 1 to {MOST_RULES} rules.")
    rules = view.picks["rule"]
    if top is None:
        fits = max(1, (room or _MOST_PANELS) // panels_each)
        named = any(re.match(r"\s*rule\s*=", c) for c in selection_of(view.data))
        if len(rules) <= min(fits, _MOST_PANELS if named or room else _MOST_UNNAMED):
            return
        top = min(fits, _BEST)
    name = str(view.source.name)
    if name in VARIABLES and name != "mean_payoff":  # a high spread or time is no merit
        is_one = view.source.sizes.get("strategy", 1) == 1 and name in (*SHARES, "type_payoff")
        name = name if is_one else _cooperation(view)
    mean = _summarise(view.data, name).mean[rules]
    view.picks["rule"] = rules[np.argsort(-np.nan_to_num(mean, nan=-np.inf), kind="stable")[:top]]
    if top < len(rules):
        others = "" if len(rules) == view.source.sizes["rule"] else " other"
        which = f"{top} of {len(rules):,}{others} rules with the highest mean {escape(name)}"
        view.notes.append(f"The {which}, best first.")


def _cooperation(view: View) -> str:
    """The variable that measures cooperation: the one that is drawn, if it does."""
    drawn = str(view.source.name)
    return drawn if drawn in MEASURES else next((n for n in MEASURES if n in view.data), drawn)


def _short_names(view: View) -> Array:
    prefix = space_prefix(view.source)
    return np.array([escape(str(r).removeprefix(prefix)) for r in view.source["rule"].values])
