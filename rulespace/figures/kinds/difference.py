"""The first of two rules minus the second: as a map, a curve or a dot, by the number of axes."""

import re

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rulespace.analysis.comparison.winners import TIE, winners
from rulespace.analysis.dataset.labels import rule_labels
from rulespace.analysis.selection.select import selection_of
from rulespace.analysis.verdicts.levels import Level
from rulespace.analysis.verdicts.noise import Margins
from rulespace.errors import InputError
from rulespace.figures.data import narrowing
from rulespace.figures.data.content import Content
from rulespace.figures.data.scales import scale_of
from rulespace.figures.data.view import Uncertainty, View
from rulespace.figures.kinds.atlas import phase_diagrams
from rulespace.figures.kinds.curves import curves
from rulespace.figures.kinds.dots import dots
from rulespace.figures.layout import caption
from rulespace.figures.request import Request
from rulespace.figures.wording import Label, escape, rule_names, variable_label
from rulespace.model.parameter import Array


def draw(request: Request) -> Figure:
    request.accept("x", "y")
    content = _of_comparison(request) if request.answer else _of_sweep(request)
    if request.options.title is not None:  # the order must be said, whatever the title
        content.view.notes.insert(0, f"{content.subject}.")
    return (dots, curves, phase_diagrams)[len(content.view.axes)](request.options, content)


def _of_sweep(request: Request) -> Content:
    view = request.view_across_rules(request.source)
    view.picks["rule"] = _order(request.data)
    view.thin()
    narrowing.move_into_selection(view)
    both = view.values()
    with np.errstate(invalid="ignore"):
        gap = both.isel(rule=0, drop=True).copy(data=both.values[0] - both.values[1])
    content = _signed(view, gap, rule_names(both))
    if each := view.uncertainty(Margins(view.data, view.source)):
        # The runs may share random numbers, so only the sum of the errors is a bound.
        content.add_uncertainty(Uncertainty(each.error.sum("rule"), each.margin.sum("rule")))
        if content.margin is not None:
            close = winners(both.values, each.margin.values)[0] == TIE
            content.undecided = gap.copy(data=close & (content.margin.values > 0))
    return content


def _of_comparison(request: Request) -> Content:
    answer, view = request.data, request.view_across_rules(request.compared("gap", "two rules"))
    view.thin()
    caption.note_ranges(view)
    gap = view.read(view.source).rename(answer.attrs["of"])
    content = _signed(view, gap, rule_names(answer))
    if "gap_error" in answer:
        error = view.read(answer["gap_error"])
        content.error = error.where(np.isfinite(error), 0)
        tie = view.read(answer["winner"]).values == "tie"
        content.undecided = gap.copy(data=tie & (error.values > 0))
    return content


def _signed(view: View, gap: xr.DataArray, rules: list[str]) -> Content:
    of, scale = variable_label(gap.name), scale_of(gap.name, gap.values, signed=True)
    label = Label(f"difference in {of.long}", rf"$\Delta$ {of.short}")
    return Content(
        view,
        gap,
        scale,
        label,
        (Level(0.0, gap.rename(None)),),
        subject=" − ".join(map(escape, rules)),
    )


def _order(data: xr.Dataset) -> Array:
    """The indices of the two selected rules, in the order that a condition names them."""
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
