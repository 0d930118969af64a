"""Which rules and groups a figure has room for. Its notes name what is left out."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import groups_of
from rulespace.analysis.dataset.tiles import each, load, tiles
from rulespace.analysis.selection.select import MEASURES, measure, selection_of
from rulespace.analysis.verdicts.marks import trivial
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, brief
from rulespace.figures.data.view import MOST_LINES, View, default_index
from rulespace.figures.layout import text_layout
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

MOST_RULES = 144
#: With no size given, a figure shows up to so many rules; of more, only the best few.
_ALL, _BEST, _PANELS = 25, 16, 64


class Summary(NamedTuple):
    """Of each rule's selected values; NaN where it has none."""

    mean: Array
    low: Array
    high: Array


def summarise(data: xr.Dataset, values: xr.DataArray) -> Summary:
    def survey(region: Region) -> list[Array]:
        x = load(values, region, data).astype(float, copy=False)
        x = x.reshape(len(x), -1)
        known = ~np.isnan(x)
        with np.errstate(invalid="ignore", over="ignore"):
            sums = [x.sum(axis=1, where=known), known.sum(axis=1)]
        return [*sums, np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)]

    total, count = np.zeros((2, values.sizes["rule"]))
    low, high = np.full((2, values.sizes["rule"]), np.nan)
    for region, found in each(survey, tiles(values)):
        at = region["rule"]
        total[at] += found[0]
        count[at] += found[1]
        low[at], high[at] = np.fmin(low[at], found[2]), np.fmax(high[at], found[3])
    return Summary(total / np.where(count > 0, count, np.nan), low, high)


def limit_groups(view: View, lines: str | None, room: int | None, rules: int) -> None:
    """Fix the game, and then the network, where there is no room for them all."""
    groups = [dim for dim in groups_of(view.source)[1:] if dim != lines]
    for dim in groups:
        many_rules = dim == "game" and rules > MOST_LINES
        crowded = view.count(*groups) > min(room or MOST_LINES, MOST_LINES)
        if (crowded or many_rules) and view.count(dim) > 1:
            view.fix(dim, default_index(view.source, dim))


def find_points(view: View) -> Summary:
    """Move the open dimensions, if need be, to where the selection has values."""
    part = view.slice()
    found = summarise(part, measure(part, str(view.source.name)))
    if view.assumed and np.isnan(found.low).all():
        for region in tiles(view.source):
            known = ~np.isnan(load(view.source, region, view.data).astype(float, copy=False))
            if known.any():
                places = np.argwhere(known)
                at = dict(zip(view.source.dims, places[len(places) // 2], strict=True))
                for dim in view.assumed:
                    view.fix(dim, region[dim].start + at[dim])
                return find_points(view)
    return found


def drop_trivial(view: View, seen: Summary | None, keep: int = 1) -> xr.DataArray | None:
    """List the trivial rules in place of drawing them, provided that ``keep`` others remain.

    With ``seen``, one whose values vary, as with x0 on an axis, is drawn after all. Without,
    it gives the marks of rules that are trivial in some games or networks only, if there are any.
    """
    part, name = view.slice(), str(view.source.name)
    marks = trivial(part, measure(part, name if name in MEASURES else _cooperation(view)))
    out = marks.values.reshape(len(marks), -1).all(axis=1)
    if seen is not None:
        out = out & ~(seen.high > seen.low + TOLERANCE)
    if (~out).sum() < keep:
        return None
    partly = partly_trivial(view, marks) if seen is None else None
    if not out.any():
        return partly
    view.picks["rule"] = np.flatnonzero(~out)
    prefix = text_layout.shared_space(view.source["rule"].values)
    names = np.array([str(r).removeprefix(prefix) for r in view.source["rule"].values], object)
    if seen is None:
        listed = text_layout.some_of(list(map(text_layout.text, names[out])))
    else:
        levels = np.array([text_layout.number(round(v, 9) + 0.0) for v in seen.low.tolist()])
        alike = {at: names[out & (levels == at)] for at in dict.fromkeys(levels[out])}
        listed = "; ".join(
            f"{text_layout.some_of(list(map(text_layout.text, some)), 4)} "
            f"(at{text_layout.GLUE}{at})"
            if out.sum() <= 12
            else f"{len(some):,} that end at{text_layout.GLUE}{at}"
            for at, some in alike.items()
        )
    view.notes.append(f"Trivial rules, {'left out' if seen is None else 'not drawn'}: {listed}.")
    return partly


def partly_trivial(view: View, marks: xr.DataArray) -> xr.DataArray | None:
    """The marks, if some rule is trivial in one game or network and competes in another."""
    flat = marks.values.reshape(len(marks), -1)
    if not (some := flat.any(axis=1) & ~flat.all(axis=1)).any():
        return None
    names = text_layout.some_of(list(map(text_layout.text, marks["rule"].values[some])))
    view.notes.append(f"Left out of the contest only where they are trivial: {names}.")
    return marks


def _cooperation(view: View) -> str:
    return next((name for name in MEASURES if name in view.data), str(view.source.name))


def keep_best(view: View, top: int | None, room: int | None, panels_each: int = 1) -> None:
    """Keep the ``top`` rules, or as many as fit, by their mean over the whole selection."""
    if top is not None and (not isinstance(top, int | np.integer) or not 1 <= top <= MOST_RULES):
        raise InputError(f"top = {brief(top)} is not valid. Give 1 to {MOST_RULES} rules.")
    rules = view.picks["rule"]
    if top is None:
        fits = max(1, (room or _PANELS) // panels_each)
        named = any(re.match(r"\s*rule\s*=", c) for c in selection_of(view.data))
        if len(rules) <= min(fits, _PANELS if named or room else _ALL):
            return
        top = min(fits, _BEST)
    name = str(view.source.name)
    name = (
        name if name in (*MEASURES, "mean_payoff") or name not in VARIABLES else _cooperation(view)
    )
    mean = summarise(view.data, measure(view.data, name)).mean[rules]
    view.picks["rule"] = rules[np.argsort(-np.nan_to_num(mean, nan=-np.inf), kind="stable")[:top]]
    if top < len(rules):
        others = "" if len(rules) == view.source.sizes["rule"] else " other"
        which = (
            f"{top} of {len(rules):,}{others} rules with the highest mean {text_layout.text(name)}"
        )
        view.notes.append(f"The {which}, best first.")
