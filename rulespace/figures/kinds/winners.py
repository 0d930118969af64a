"""The map of winners: each point has the colour of the rule that is first there, or of a tie."""

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rulespace.analysis.comparison.winners import NOBODY, TIE
from rulespace.analysis.dataset.labels import groups_of
from rulespace.errors import InputError
from rulespace.figures.data import narrowing
from rulespace.figures.data.axes import possible_axes
from rulespace.figures.data.scales import NO_VALUE, OTHER_WINNERS, TIED, WINNERS
from rulespace.figures.data.view import View
from rulespace.figures.data.winners import Winners, find_winners
from rulespace.figures.kinds.dots import dots
from rulespace.figures.layout import caption
from rulespace.figures.layout.facets import facets
from rulespace.figures.layout.field import Field
from rulespace.figures.layout.game_plane import name_games, plane_of
from rulespace.figures.layout.options import FigureOptions
from rulespace.figures.request import Request
from rulespace.figures.wording import names_along, space_title, variable_label


def draw(request: Request) -> Figure:
    return _of_comparison(request) if request.answer else _of_sweep(request)


def _of_sweep(request: Request) -> Figure:
    request.accept("x", "y", "top")
    source = request.source
    if source.sizes["rule"] < 2 or request.top == 1:
        raise InputError("A map of winners needs at least two rules. Widen the selection.")
    view = request.view_across_rules(source, least_axes=1)
    view.thin(layers=view.count(*groups_of(source)[1:]))
    narrowing.move_into_selection(view)
    absent = None if request.trivial else narrowing.exclude_trivial(view)
    if request.top is not None:
        narrowing.keep_best(view, request.top)
    return _draw_map(request.options, view, find_winners(view, absent), source["rule"], source.name)


def _of_comparison(request: Request) -> Figure:
    request.accept("x", "y")
    answer, source = request.data, request.compared("winner", "several rules")
    if not possible_axes(source):  # one point makes no map
        view = View.of(answer, answer["ahead"], [])
        narrowing.keep_best(view, None)
        return dots(request.options, request.content(view))
    view = request.view_across_rules(source)
    view.thin()
    caption.note_ranges(view)
    labels = view.read(source)
    indices = {"tie": TIE} | {str(rule): k for k, rule in enumerate(answer["rule"].values)}
    winner = np.reshape([indices.get(str(k), NOBODY) for k in labels.values.flat], labels.shape)
    leaders = Winners(labels.copy(data=winner), simulated=bool(answer.attrs.get("errors")))
    return _draw_map(request.options, view, leaders, answer["rule"], answer.attrs["of"])


def _draw_map(
    options: FigureOptions, view: View, leaders: Winners, rules: xr.DataArray, of: object
) -> Figure:
    """``rules`` is the coordinate that the winners index, and ``of`` the variable they lead in."""
    winner, ranking, names = leaders.winner, leaders.ranking(), names_along(rules, "rule")
    sheet, panels, _ = facets(options, winner, aspect=0.78 if len(view.axes) == 2 else 0.15)
    field = Field(sheet, winner, view.axes)
    most = 7 if options.height and options.height < 3 else len(WINNERS)
    named = len(ranking) if len(ranking) <= most else most - 1
    # By its name in the key, each class has a mask of its points and a colour.
    classes = {names[k]: (winner == k, WINNERS[place]) for place, k in enumerate(ranking[:named])}
    classes[f"{len(ranking) - named} other rules"] = winner.isin(ranking[named:]), OTHER_WINNERS
    tie = "tie, or too close to call" if leaders.simulated else "tie for first"
    classes[tie] = winner == TIE, TIED
    classes["no value"] = winner == NOBODY, NO_VALUE
    code = winner.copy(data=np.argmax([mask.values for mask, _ in classes.values()], axis=0))
    colours = ListedColormap([colour for _, colour in classes.values()]).with_extremes(bad="none")
    if not field.is_grid:  # a case with no value gets no dot
        code = code.where(winner != NOBODY)
        del classes["no value"]
    for axes, at in zip(sheet.panels, panels, strict=True):
        field.paint(axes, field.take(code, at), cmap=colours, norm=Normalize(-0.5, colours.N - 0.5))
    for name, (mask, colour) in classes.items():
        if mask.any():
            sheet.keys[name] = Patch(facecolor=colour, edgecolor="0.4", linewidth=0.3)
    name_games(sheet, plane_of(view.data, winner, view.axes))
    count = view.count("rule") if "rule" in view.picks else len(names)
    subject = f"Highest {variable_label(of).long} of {count:,} {space_title(rules) or 'rules'}"
    return caption.finish(sheet, view, winner.rename(of), subject)
