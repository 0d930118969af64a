"""From a request to a figure: which kind fits the data, and which part of it that kind shows."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rulespace.analysis.dataset.labels import axis, groups_of, has_cases, has_network, rule_labels
from rulespace.analysis.selection.select import Where, measure, select, selection_of
from rulespace.analysis.verdicts.levels import check_levels
from rulespace.errors import InputError, unknown
from rulespace.figures.data import choice
from rulespace.figures.data.content import Content, content_of, difference_of
from rulespace.figures.data.view import (
    MOST_LINES,
    View,
    choose_axes,
    swept_axes,
    up_to_two_axes,
    varied_in_cases,
)
from rulespace.figures.kinds import boundary, comparison, lines, solved
from rulespace.figures.kinds.atlas import atlas
from rulespace.figures.kinds.limit import Limit
from rulespace.figures.kinds.simulation import simulation
from rulespace.figures.kinds.winners import find_winners, winners_map
from rulespace.figures.layout import text_layout
from rulespace.figures.layout.canvas import capacity
from rulespace.figures.layout.options import FigureOptions

#: The arguments that each kind uses, of those that not all do.
KINDS = {
    "atlas": "x y top",
    "scatter": "x y hue top",
    "curves": "x hue top",
    "dots": "top",
    "winners": "x y top",
    "difference": "x y",
    "distribution": "hue top",
    "bifurcation": "x top",
}
_ANSWERS = {
    "comparison": {"winners": "x y", "difference": "x y", "verdicts": ""},
    "boundary": {"boundary": "x hue top"},
    "simulation": {"simulation": ""},
}


class Request(NamedTuple):
    """The arguments of `plot` that decide what is drawn."""

    x: str | None
    y: str | None
    hue: str | None
    of: str | None
    where: Where
    abundant: float
    near_full: float
    partial: bool
    top: int | None
    trivial: bool


def draw(look: FigureOptions, data: Any, kind: str | None, request: Request) -> Figure:
    if isinstance(data, xr.DataArray):
        request = request._replace(of=str(data.name or "value"))
        data = data.to_dataset(name=request.of)
    elif isinstance(data, pd.DataFrame):
        raise InputError(
            "A table has no picture. Export it, or plot the dataset: top=N draws the best rules."
        )
    elif not isinstance(data, xr.Dataset):
        data = select(data, partial=request.partial)
    answer = data.attrs.get("answer")
    kinds = _ANSWERS.get(str(answer), KINDS)
    if kind is not None and kind not in kinds:
        raise unknown(f"kind of plot{f' for a {answer}' * (kinds is not KINDS)}", kind, kinds)
    if answer == "simulation":
        _check(request, "simulation", "", "of", "where")
        return simulation(look, data)
    data = select(data, request.where, request.partial)
    if answer == "comparison":
        return _comparison(look, data, kind, request)
    if answer == "boundary":
        _check(request, "boundary", kinds["boundary"], "of")
        return _boundary(look, data, request)
    is_expansion = "a1" in data and "abundance" not in data
    source = measure(data, request.of or ("a1" if is_expansion else None))
    check_levels(request.abundant, request.near_full, source.name)
    kind = kind or _fitting_kind(source, request)
    _check(request, kind, kinds[kind])
    if kind == "winners":
        return _winners(look, data, source, request)
    if kind == "difference":
        view = View.of(data, source, up_to_two_axes(data, source, request.x, request.y))
        view.picks["rule"] = _pair(data)
        _fit(look, view, None)
        choice.find_points(view)
        return _by_axes(look, difference_of(view), None)
    return _by_rule(look, data, source, kind, request)


def _check(request: Request, kind: str, uses: str, *more: str) -> None:
    for name in ("x", "y", "hue", "top", *more):
        if getattr(request, name) and name not in uses.split():
            raise InputError(f"The {kind} plot has no use for {name}. Leave it out.")


def _fitting_kind(source: xr.DataArray, request: Request) -> str:
    grid = swept_axes(source)
    on_grid = bool(request.x) and {request.x, request.y} <= {*grid, None}
    if varied_in_cases(source) and not on_grid:
        return "scatter"
    return "atlas" if grid[1:] or request.y else "curves" if grid else "dots"


def _hue(source: xr.DataArray, hue: str | None) -> str | None:
    if hue is None or hue in groups_of(source) or (hue == "case" and has_cases(source)):
        return hue
    return axis(source, hue)


def _by_rule(
    look: FigureOptions, data: xr.Dataset, source: xr.DataArray, kind: str, request: Request
) -> Figure:
    hue = _hue(source, request.hue)
    rest = source.isel({hue: [0]}) if hue and hue not in groups_of(source) else source
    if kind == "scatter" and (request.x or hue) and not request.y:
        axes = choose_axes(data, rest, [request.x], cases=True)
    elif kind == "scatter":
        axes = up_to_two_axes(data, rest, request.x, request.y, least=1)
        _check(request, "coloured scatter", "x y top" + " hue" * (len(axes) == 1))
    else:
        wanted = [getattr(request, name) for name in "xy" if name in KINDS[kind].split()]
        axes = choose_axes(data, rest, wanted, cases=kind == "atlas")
    view = View.of(data, source, axes, [hue] if hue else [])
    solver = (
        solved.well_mixed_solver(view, kind) if kind in ("distribution", "bifurcation") else None
    )
    in_lines = len(axes) < 2 and kind not in ("bifurcation", "dots")
    choice.limit_groups(
        view,
        hue,
        None if in_lines else capacity(look),
        min(request.top or 99, source.sizes["rule"]),
    )
    seen = choice.find_points(view)
    if not request.trivial:
        choice.drop_trivial(view, seen)
    _make_room(look, view, request.top, hue, in_lines, kind == "dots")
    view.thin()
    if solver is not None and kind == "distribution":
        return solved.distributions(look, view, solver, hue)
    if solver is not None:
        return solved.bifurcations(look, view, solver)
    content = content_of(view, request.abundant, request.near_full)
    return _by_axes(look, content, hue, Limit.of(content) if kind == "curves" else None)


def _make_room(
    look: FigureOptions,
    view: View,
    top: int | None,
    hue: str | None,
    in_lines: bool,
    in_rows: bool = False,
) -> None:
    groups, room = groups_of(view.source)[1:], capacity(look)
    if hue == "rule" and (top or 0) > MOST_LINES:
        raise InputError(f"A panel holds at most {MOST_LINES} lines. Lower top, or leave hue out.")
    if in_rows:
        rows = (look.height - 1.2) / (0.09 + 0.02 * view.count(*groups)) if look.height else 40
        choice.keep_best(view, top, max(int(rows), 1))
    elif hue == "rule":
        choice.keep_best(view, top, MOST_LINES)
    elif in_lines and hue is None:
        # A few rules are lines in one panel. Many get a panel each, with the groups as lines.
        choice.keep_best(view, top, room and max(room, MOST_LINES))
    else:
        choice.keep_best(view, top, room, view.count(*(dim for dim in groups if dim != hue)))


def _fit(look: FigureOptions, view: View, layers: int | None) -> None:
    choice.limit_groups(view, None, capacity(look), 1)
    view.thin(layers)


def _by_axes(
    look: FigureOptions, content: Content, hue: str | None, limit: Limit | None = None
) -> Figure:
    if content.lead and look.title is not None:
        content.view.notes.insert(0, f"{content.lead}.")  # a difference has an order
    if len(content.view.axes) == 2:
        return atlas(look, content)
    return (
        lines.curves(look, content, hue, limit) if content.view.axes else lines.dots(look, content)
    )


def _winners(
    look: FigureOptions, data: xr.Dataset, source: xr.DataArray, request: Request
) -> Figure:
    if source.sizes["rule"] < 2 or request.top == 1:
        raise InputError("A map of winners needs at least two rules. Widen the selection.")
    view = View.of(data, source, up_to_two_axes(data, source, request.x, request.y, least=1))
    _fit(look, view, view.count(*groups_of(source)[1:]))
    choice.find_points(view)
    absent = None
    if not request.trivial:
        absent = choice.drop_trivial(view, None, keep=2)
    if request.top is not None:
        choice.keep_best(view, request.top, None)
    index, noisy = find_winners(view, absent)
    return winners_map(look, view, index, source["rule"], source.name, noisy)


def _pair(data: xr.Dataset) -> Any:
    """The two rules, in the order that a condition names them."""
    labels = list(map(str, data["rule"].values))
    if len(labels) != 2:
        raise InputError(
            f"A difference needs two rules, and the selection has {len(labels):,}. Name them, the "
            "first to be taken first: --where rule=SDUC,SSUS."
        )
    for condition in reversed(selection_of(data)):
        if named := re.match(r"\s*rule\s*==?(.*)", condition):
            try:
                order = rule_labels(data, re.split(r",(?![^()]*\))", named[1]))
            except InputError:  # it named more rules, and another condition removed them
                continue
            if len(order) == 2:
                return np.array([labels.index(label) for label in order])
    return np.arange(2)


def _comparison(
    look: FigureOptions, answer: xr.Dataset, kind: str | None, request: Request
) -> Figure:
    swept = "winner" in answer and (
        swept_axes(answer["winner"]) or varied_in_cases(answer["winner"])
    )
    if kind is None:
        kind = "difference" if "gap" in answer and not swept else "winners"
        kind = "verdicts" if "changes" in answer and not (request.x or request.y) else kind
    _check(request, kind, _ANSWERS["comparison"][kind], "of")
    name = {"winners": "winner", "difference": "gap", "verdicts": "abundant"}[kind]
    if name not in answer:
        needs = {"winner": "several rules", "gap": "two rules", "abundant": "several networks"}
        raise InputError(f"The {kind} plot needs a comparison of {needs[name]}.")
    source = answer[name]
    if kind == "verdicts":
        return comparison.verdicts(look, View(answer, source, [], {}))
    if kind == "winners" and not swept:
        view = View.of(answer, answer["ahead"], [])
        choice.keep_best(view, None, None)
        return lines.dots(look, content_of(view, request.abundant, request.near_full))
    view = View.of(answer, source, up_to_two_axes(answer, source, request.x, request.y))
    _fit(look, view, None)
    _name_selection(view)
    if kind == "winners":
        return comparison.compared_winners(look, view)
    return _by_axes(look, comparison.compared_gap(view), None)


def _boundary(look: FigureOptions, answer: xr.Dataset, request: Request) -> Figure:
    source = measure(answer, "crossings")
    hue = _hue(source, request.hue)
    rest = source.isel({hue: [0]}) if hue and hue not in groups_of(source) else source
    has_axis = bool(request.x or hue or swept_axes(rest) or varied_in_cases(rest))
    axes = choose_axes(answer, rest, [request.x] * has_axis, cases=True)
    others = [dim for dim in swept_axes(source) if dim not in axes]
    if hue is None and others and source.sizes["rule"] == 1 and not has_network(source):
        hue = others[0]
    view = View.of(answer, source, axes, [hue] if hue else [])
    choice.limit_groups(view, hue, None, 1)
    boundary.drop_uncrossed(view)
    room = min(request.top or capacity(look) or 16, MOST_LINES if hue == "rule" else 144)
    if (count := view.count("rule")) > room:
        view.picks["rule"] = view.picks["rule"][:room]
        view.notes.append(f"The first {room} of {count:,} rules with a crossing.")
    view.thin()
    _name_selection(view)
    return boundary.crossings(look, view, hue)


def _name_selection(view: View) -> None:
    """An answer does not keep its region, only the conditions that made it."""
    if ranges := [c for c in selection_of(view.data) if re.search("[<>≤≥]", c)]:
        view.notes.append(f"Only where {text_layout.text(' and '.join(ranges))}.")
