"""What the user asked `plot` for, and the steps from that to a view which most kinds share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import xarray as xr

from rulespace.analysis.dataset.labels import (
    groups_of,
    has_network,
    is_general,
    own_dims,
    strategies_of,
)
from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.selection.select import measure
from rulespace.analysis.verdicts.levels import levels_of
from rulespace.engines.abilities import CountsCooperators, HasFlow
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.figures.data import narrowing
from rulespace.figures.data.axes import up_to_two_axes
from rulespace.figures.data.content import Content, content_of
from rulespace.figures.data.study_lookup import networks_in
from rulespace.figures.data.view import MOST_LINES, View
from rulespace.figures.layout.options import DIAGRAM_WIDTH, FigureOptions


@dataclass
class Request:
    """The selected data, and the arguments of `plot`, which describes them."""

    data: xr.Dataset
    options: FigureOptions
    kind: str | None
    x: str | None
    y: str | None
    hue: str | None
    of: str | None
    top: int | None
    trivial: bool
    abundant: float | str | None
    near_full: float | str

    @property
    def answer(self) -> str | None:
        """Which query gave the data: "comparison", "boundary" or "simulation". None for a sweep."""
        return self.data.attrs.get("answer")

    @cached_property
    def source(self) -> xr.DataArray:
        """The variable of a sweep that is to be drawn."""
        is_expansion = "a1" in self.data and "abundance" not in self.data
        source = measure(self.data, self.of or ("a1" if is_expansion else None))
        levels_of(self.data, source, self.abundant, self.near_full)  # checks them
        return source

    def accept(self, *used: str) -> None:
        """Refuse x, y, hue or top if it is given and not ``used``, and `of` for an answer."""
        optional = ["x", "y", "hue", "top"] + (["of"] if self.answer else [])
        for name in optional:
            if getattr(self, name) and name not in used:
                raise InputError(f"The {self.kind} plot has no use for {name}. Leave it out.")

    def compared(self, name: str, needs: str) -> xr.DataArray:
        """A variable that a comparison has only if it is one of ``needs``, such as "two rules"."""
        if name not in self.data:
            raise InputError(f"The {self.kind} plot needs a comparison of {needs}.")
        return self.data[name]

    def content(self, view: View) -> Content:
        return content_of(view, levels_of(view.data, view.source, self.abundant, self.near_full))

    def solver(self, ability: type) -> Solver:
        """The way back to the study, for a kind that needs one of the ``engines.abilities``."""
        if self.source.name not in VARIABLES:
            raise InputError(
                f"A {self.kind} plot solves the study again, so it cannot show your own variable "
                f"{self.source.name}. Leave `of` out, or draw curves."
            )
        if is_general(self.data) and ability in (CountsCooperators, HasFlow):
            other = "simplex" if len(strategies_of(self.data)) == 3 else "distribution"
            raise InputError(
                f"A {self.kind} plot is for one type of individual who plays C or D, whose state "
                f"is one number. Draw {other}, or curves with --of equilibrium."
            )
        solver = Solver(self.data)
        networks = networks_in(solver.study, self.source)
        models = (model for model in solver.study.models if model.network in networks)
        if not all(solver.offering(ability, model) for model in models):
            if not has_network(self.source):
                raise InputError(
                    f"No engine gives a {self.kind} of this study. Draw curves or dots."
                )
            has_mixed = any(solver.offering(ability, model) for model in solver.study.models)
            fix = "Select one with --where network=LABEL, or draw" if has_mixed else "Draw"
            raise InputError(
                f"Networks have no {self.kind} plot: it needs a well-mixed population. {fix} "
                "curves or dots."
            )
        return solver

    def view_across_rules(self, source: xr.DataArray, least_axes: int = 0) -> View:
        """A view with up to two axes, for a figure that sets the rules against each other."""
        axes = up_to_two_axes(self.data, source, self.x, self.y, least_axes)
        view = View.of(self.data, source, axes)
        narrowing.keep_largest(view, self.options.most_panels)
        narrowing.limit_groups(view, self.options.most_panels)
        return view

    def view_of_points(self, source: xr.DataArray) -> View:
        """A view of one point for each of a few rules, with the output's own dimensions whole."""
        view = View.of(self.data, source, [])
        for dim in own_dims(source):
            del view.picks[dim]
        room = 3 * max(1, int((self.options.width or 7) / DIAGRAM_WIDTH))
        narrowing.limit_groups(view, room)
        narrowing.move_into_selection(view)
        narrowing.keep_best(view, self.top, room, view.count(*groups_of(source)[1:]))
        return view

    def view_of_rules(
        self, axes: list[str], rules_as: Literal["panels", "lines", "rows"], hue: str | None = None
    ) -> View:
        """A view of as many rules and points as fit, for a figure that shows each rule."""
        view, room = View.of(self.data, self.source, axes, hue), self.options.most_panels
        rules = min(self.top or narrowing.MOST_RULES, self.source.sizes["rule"])
        narrowing.keep_largest(view, room if rules_as == "panels" else None, hue)
        narrowing.limit_groups(view, None if rules_as == "lines" else room, hue, rules)
        summary = narrowing.move_into_selection(view)
        if not self.trivial:
            narrowing.list_trivial(view, summary)
        groups = view.count(*(dim for dim in groups_of(self.source)[1:] if dim != hue))
        if rules_as == "rows":
            height = self.options.height
            rows = (height - 1.2) / (0.09 + 0.02 * groups) if height else 40
            narrowing.keep_best(view, self.top, max(int(rows), 1))
        elif hue == "rule":
            if (self.top or 0) > MOST_LINES:
                advice = "Lower top, or leave hue out."
                raise InputError(f"A panel holds at most {MOST_LINES} lines. {advice}")
            narrowing.keep_best(view, self.top, MOST_LINES)
        elif rules_as == "lines" and hue is None:
            # A few rules are lines in one panel. Many get a panel each, with the groups as lines.
            narrowing.keep_best(view, self.top, room and max(room, MOST_LINES))
        else:
            narrowing.keep_best(view, self.top, room, groups)
        view.thin()
        return view
