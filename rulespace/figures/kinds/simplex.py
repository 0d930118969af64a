"""The simplex of three strategies: the long-run distribution, the flow, and its rest points.

No store has these, so they are solved here. The distribution is the finite population's. The flow
and the rest points are those of the infinite one.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from rulespace.analysis.dataset.labels import strategies_of
from rulespace.analysis.dataset.solver import Solver
from rulespace.engines.abilities import HasShareFlow, ShareRestPoints
from rulespace.errors import InputError
from rulespace.figures.data.counts import ChanceScale, count_distribution, points_of
from rulespace.figures.layout import caption
from rulespace.figures.layout.facets import diagram_facets
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.layout.text_layout import fit
from rulespace.figures.request import Request
from rulespace.figures.wording import escape
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

_HEIGHT = 3**0.5 / 2
#: Where all play the first strategy, the second and the third.
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, _HEIGHT]])
_SAMPLES = 121  # of the flow, along a side
_FLOW = "0.3"
#: The face of a rest point's marker, by its stability.
_RESTS: dict[str, dict[str, Any]] = {
    "stable": {"mfc": "black"},
    "saddle": {"mfc": "black", "fillstyle": "left", "markerfacecoloralt": "white"},
    "unstable": {"mfc": "white"},
}
_OTHER_RESTS: dict[str, Any] = {"mfc": "0.7"}
_MOST_RESTS = 12  # of one kind, at full size


def draw(request: Request) -> Figure:
    request.accept("top")
    return simplex(request, with_flow=True)


def simplex(request: Request, with_flow: bool) -> Figure:
    solver = _solver(request)
    view = request.view_of_points(request.source)
    frame, points = points_of(view)
    sheet, panels, subject = diagram_facets(request.options, frame, 0.86, bar="N" in frame.coords)
    placed = [
        (axes, *solver.place(points.isel(at)))
        for axes, at in zip(sheet.panels, panels, strict=True)
        if "region" not in view.data.attrs or points.isel(at).notnull().any()
    ]
    found = [count_distribution(solver, model, at, not with_flow) for _, model, at in placed]
    scale = ChanceScale([one.chance for one in found if one is not None])
    for axes in sheet.panels:
        _draw_triangle(sheet, axes, strategies_of(request.data))
    has_flow = False
    for (axes, model, at), distribution in zip(placed, found, strict=True):
        if distribution is not None:
            _draw_cells(axes, distribution.counts[:, 0], distribution.chance, scale)
        elif "N" in frame.coords:
            sheet.notes.append("Where $N$ is too large to solve exactly, there is only the flow.")
        if with_flow:
            flow = solver.offering(HasShareFlow, model)
            assert flow is not None
            values = solver.values(model, {**at, "N": np.array([np.inf])})
            if not solver.study.engines.has_mean_field(model, values):
                sheet.notes.append("With synchrony or summed payoffs there is no flow to draw.")
                continue
            has_flow = True
            _draw_flow(sheet, axes, flow, model, values)
            _draw_rests(sheet, axes, flow.share_rest_points(model, values))
    if any(one is not None for one in found):
        sheet.colour_bar(scale.colours, scale.label, scale.beyond, shrink=0.8)
    if has_flow:
        sheet.notes.append(
            "Lines and dots: the flow of the infinite population, and where it rests. A wider "
            "line is faster."
        )
    return caption.finish(sheet, view, frame, subject)


def _solver(request: Request) -> Solver:
    if (count := len(strategies_of(request.data))) != 3:
        other = "distribution" if count == 2 else "curves with --of share"
        raise InputError(f"A simplex shows three strategies, and this has {count}. Draw {other}.")
    solver = Solver(request.data)
    model = solver.study.models[0]
    if model.population.rare:
        raise InputError(
            'With mu = "rare" the population stays in the corners of the simplex. Draw invasion.'
        )
    if len(model.type_names) > 1:
        raise InputError("A simplex shows a population of one type. Draw distribution.")
    return request.solver(HasShareFlow)


def _draw_triangle(sheet: Sheet, axes: Axes, names: list[str]) -> None:
    axes.add_patch(Polygon(_CORNERS, fill=False, linewidth=0.7, zorder=3))
    sides = ((0, -4), "top"), ((0, -4), "top"), ((0, 4), "bottom")
    for k, (name, (offset, side)) in enumerate(zip(names, sides, strict=True)):
        text = fit(escape(name), 0.45 * sheet.panel_width, sheet.points)
        across = ("left", "right", "center")[k] if len(text) > 4 else "center"
        style: dict[str, Any] = {"ha": across, "va": side, "size": sheet.points}
        axes.annotate(text, _CORNERS[k], offset, textcoords="offset points", **style)
    line = 0.19 / sheet.panel_width  # room for the names
    axes.set(xlim=(-0.04, 1.04), ylim=(-line, _HEIGHT + line), aspect="equal")
    axes.set_axis_off()


def _draw_cells(axes: Axes, counts: Array, chance: Array, scale: ChanceScale) -> None:
    """A hexagon for each state, cut off at the sides of the triangle."""
    N = counts[0].sum()
    turns = np.pi / 6 + np.arange(6) * np.pi / 3
    hexagon = np.c_[np.cos(turns), np.sin(turns)] / (3**0.5 * N)
    cells = PolyCollection(
        (counts / N @ _CORNERS)[:, None] + hexagon,
        facecolors=scale.colours.to_rgba(scale.clip(chance)),
        linewidths=0,
        antialiaseds=False,
        rasterized=True,
    )
    cells.set_clip_path(Polygon(_CORNERS, transform=axes.transData))
    axes.add_collection(cells, autolim=False)


def _draw_flow(sheet: Sheet, axes: Axes, flow: HasShareFlow, model: Model, point: Values) -> None:
    x, y = np.meshgrid(np.linspace(0, 1, _SAMPLES), np.linspace(0, _HEIGHT, _SAMPLES))
    third = y / _HEIGHT
    shares = np.stack([1 - x - third / 2, x - third / 2, third], axis=-1)
    within = (shares >= 0).all(axis=-1)
    velocity = np.full((*x.shape, 2), np.nan)
    velocity[within] = flow.velocity(model, point, shares[within][:, None])[:, 0] @ _CORNERS
    speed = np.hypot(*np.moveaxis(velocity, -1, 0))
    if not (fastest := np.nanmax(speed)) > 1e-14:
        sheet.notes.append("Where there are no lines, nothing flows.")
        return
    velocity[speed < 1e-12 * fastest] = np.nan  # only rounding would give these a direction
    size = min(1.0, 0.4 + sheet.panel_width / 4)
    across, up = np.moveaxis(np.ma.masked_invalid(velocity / fastest), -1, 0)
    axes.streamplot(
        x,
        y,
        across,
        up,
        color=_FLOW,
        linewidth=size * (0.25 + 0.6 * np.sqrt(np.nan_to_num(speed) / fastest)),
        density=0.95 * size,
        arrowsize=0.55 * size,
        minlength=0.12,
        zorder=2,
    )


def _draw_rests(sheet: Sheet, axes: Axes, rests: ShareRestPoints) -> None:
    places, kinds = rests.shares[:, 0] @ _CORNERS, np.asarray(rests.stability)
    for kind in (kind for kind in dict.fromkeys([*_RESTS, *kinds]) if kind in kinds):
        style: dict[str, Any] = {"marker": "o", "mec": "black", "mew": 0.7, "ls": ""}
        style |= _RESTS.get(kind, _OTHER_RESTS)
        size = 5 if (kinds == kind).sum() <= _MOST_RESTS else 2.5
        axes.plot(*places[kinds == kind].T, ms=size, zorder=4, clip_on=False, **style)
        sheet.keys[str(kind)] = Line2D([], [], ms=5, **style)
