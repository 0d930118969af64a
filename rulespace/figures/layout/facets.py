"""Give each rule, and each game, network or other group, a panel of its own."""

import math
from typing import Any, NamedTuple

import xarray as xr

from rulespace.analysis.dataset.labels import groups_of
from rulespace.figures.layout.options import DIAGRAM_WIDTH, FigureOptions
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.wording import Index, combinations, names_along, space_title


class Facets(NamedTuple):
    sheet: Sheet
    #: Where each panel's values are.
    at: list[Index]
    #: What the title must say, since the panels do not.
    subject: str


def varied_groups(values: xr.DataArray, without: str | None = None) -> list[tuple[Index, str]]:
    """Each combination of game, network and so on, named by those that have several labels."""
    dims = [dim for dim in groups_of(values) if dim not in ("rule", without)]
    return combinations(values, [dim for dim in dims if values.sizes[dim] > 1])


def diagram_facets(
    options: FigureOptions, values: xr.DataArray, aspect: float, bar: bool = False
) -> Facets:
    """Panels that have no axes, and so take all the width, or all that a colour ``bar`` leaves."""
    panels = combinations(values, [dim for dim in groups_of(values) if values.sizes[dim] > 1])
    columns = min(len(panels), max(1, int((options.width or 7) / DIAGRAM_WIDTH)))
    columns = math.ceil(len(panels) / math.ceil(len(panels) / columns))
    width = min(7.0, 1 + 2.4 * columns)
    sheet = Sheet(options, [name for _, name in panels], share="", columns=columns, width=width)
    sheet.aspect = aspect * (sheet.width - (0.75 if bar else 0.1)) / columns / sheet.panel_width
    subject = space_title(values) if values.sizes["rule"] > 1 else names_along(values, "rule")[0]
    return Facets(sheet, [at for at, _ in panels], subject)


def facets(
    options: FigureOptions, values: xr.DataArray, hue: str | None = None, **more: Any
) -> Facets:
    """Panels in a list, or as rules by groups. ``hue`` gets none. ``more`` is for Sheet."""
    rules = combinations(values, ["rule"] if "rule" in values.dims and hue != "rule" else [])
    groups = varied_groups(values, without=hue)
    if len(rules) == 1 or len(groups) == 1:
        panels, [(only, name)] = (rules, groups) if len(groups) == 1 else (groups, rules)
        sheet = Sheet(options, [title for _, title in panels], **more)
        return Facets(sheet, [at | only for at, _ in panels], name or space_title(values))
    # The longer list runs across if it fits, and otherwise down.
    most_across = 4 if (options.width or 7) < 5 else 6
    rules_across = len(rules) <= most_across if len(rules) >= len(groups) else len(groups) > 4
    rows, columns = (groups, rules) if rules_across else (rules, groups)
    titles = [name if k == 0 else "" for k in range(len(rows)) for _, name in columns]
    more["aspect"] = min(0.78, 1.2 * len(columns) / len(rows))
    sheet = Sheet(options, titles, [name for _, name in rows], **more)
    return Facets(sheet, [a | b for a, _ in rows for b, _ in columns], space_title(values))
