"""The long-run distribution of several types or strategies.

Two types of two strategies are an image, and three strategies a simplex. Any other population gets
a line for each type or strategy: the distribution of that one's share alone.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rulespace.analysis.dataset.labels import strategies_of
from rulespace.analysis.dataset.solver import Solver
from rulespace.engines.abilities import CountDistribution, HasCountDistribution
from rulespace.errors import InputError
from rulespace.figures.data.counts import ChanceScale, count_distribution, points_of
from rulespace.figures.data.scales import DISTINCT
from rulespace.figures.data.view import MOST_LINES
from rulespace.figures.kinds.simplex import simplex
from rulespace.figures.layout import caption
from rulespace.figures.layout.facets import facets
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.request import Request
from rulespace.figures.wording import Label, escape
from rulespace.model.parameter import Array

_MOST_MARKED = 30  # up to so many individuals, each state gets a marker
_TICKS = [0, 0.5, 1], ["0", "0.5", "1"]


def distribution_of_counts(request: Request) -> Figure:
    if request.hue:
        raise InputError("The distribution of several types or strategies has no use for hue.")
    model, strategies = Solver(request.data).study.models[0], strategies_of(request.data)
    types = list(model.type_names)
    if model.population.rare:
        raise InputError('With mu = "rare" all play one strategy at a time. Draw invasion.')
    if (len(types), len(strategies)) == (1, 3):
        return simplex(request, with_flow=False)
    solver, view = request.solver(HasCountDistribution), request.view_of_points(request.source)
    frame, points = points_of(view)
    as_image = (len(types), len(strategies)) == (2, 2)
    shape: dict[str, Any] = {} if as_image else {"aspect": 0.7, "share": "x"}
    sheet, panels, subject = facets(request.options, frame, **shape)
    found: dict[Axes, CountDistribution] = {}
    for axes, at in zip(sheet.panels, panels, strict=True):
        if "region" not in view.data.attrs or points.isel(at).notnull().any():
            distribution = count_distribution(solver, *solver.place(points.isel(at)), True)
            assert distribution is not None
            found[axes] = distribution
    first = escape(strategies[0])
    if as_image:
        _draw_images(sheet, found)
        for side, name in zip("xy", map(escape, types), strict=True):
            sheet.labels[side] = Label(f"share of {first} among {name}", name)
    else:
        by_type = len(strategies) == 2 and len(types) > 1
        _draw_lines(sheet, found, types if by_type else strategies, by_type)
        meaning = f"share of {first} in each type" if by_type else "share of each strategy"
        sheet.labels = {"x": Label(meaning, "share"), "y": Label("long-run density", "density")}
    sheet.panels[0].set_xticks(*_TICKS)
    return caption.finish(sheet, view, frame, subject)


def _draw_images(sheet: Sheet, found: dict[Axes, CountDistribution]) -> None:
    """How many of the first type play the first strategy, across; and of the second, up."""
    scale = ChanceScale([chance for _, chance in found.values()])
    for axes, (counts, chance) in found.items():
        sizes = counts[0].sum(axis=-1)
        image = np.zeros(sizes + 1)
        np.add.at(image, tuple(counts[:, :, 0].T), chance)
        across, up = (_borders(size) for size in sizes)
        style: dict[str, Any] = {"cmap": scale.colours.cmap, "norm": scale.colours.norm}
        axes.pcolormesh(across, up, scale.clip(image.T), rasterized=True, **style)
        if not sizes.all():
            sheet.notes.append("A type that is absent fills its whole axis.")
    sheet.panels[0].set_yticks(*_TICKS)
    sheet.colour_bar(scale.colours, scale.label, scale.beyond)


def _borders(size: int) -> Array:
    return (np.arange(size + 2) - 0.5) / size if size else np.array([0.0, 1.0])


def _draw_lines(
    sheet: Sheet, found: dict[Axes, CountDistribution], names: list[str], by_type: bool
) -> None:
    if len(names) > MOST_LINES:
        sheet.notes.append(f"Lines for the first {MOST_LINES} of {len(names)}.")
    for k, (name, colour) in enumerate(zip(names, DISTINCT, strict=False)):
        sheet.keys[escape(name)] = Line2D([], [], color=colour, linewidth=1.3)
        for axes, (counts, chance) in found.items():
            size = counts[0, k].sum() if by_type else counts[0].sum()
            if size:
                playing = counts[:, k, 0] if by_type else counts[:, :, k].sum(axis=1)
                density = size * np.bincount(playing, chance, size + 1)
                pen: dict[str, Any] = {"marker": "o" if size <= _MOST_MARKED else "", "ms": 2.5}
                axes.plot(np.arange(size + 1) / size, density, color=colour, lw=1.2, **pen)
            axes.locator_params("y", nbins=4)
