"""One panel for each rule, game and network that a figure shows."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import xarray as xr

from rulespace.analysis.dataset.labels import groups_of, is_text
from rulespace.figures.layout import text_layout
from rulespace.figures.layout.canvas import Sheet
from rulespace.figures.layout.options import FigureOptions

Index = dict[str, int]


class Facets(NamedTuple):
    sheet: Sheet
    #: Where each panel's values are.
    at: list[Index]
    #: What the title must say, since the panels do not.
    lead: str


def names_along(values: xr.DataArray, dim: str) -> list[str]:
    if dim == "rule":
        prefix = text_layout.shared_space(values["rule"].values)
        return list(map(text_layout.text, text_layout.rule_names(values, prefix)))
    if is_text(values[dim]):
        return list(map(text_layout.text, values[dim].values))
    return [text_layout.setting(values, dim, value) for value in values[dim].values.tolist()]


def combinations(values: xr.DataArray, dims: Sequence[str]) -> list[tuple[Index, str]]:
    """Each combination of the values of ``dims``, with its name."""
    return [
        ({dim: k for dim, (k, _) in zip(dims, row, strict=True)}, ", ".join(n for _, n in row))
        for row in product(*(list(enumerate(names_along(values, dim))) for dim in dims))
    ]


def facets(
    look: FigureOptions, values: xr.DataArray, lines: str | None = None, **options: Any
) -> Facets:
    """Rules and groups make a table of panels. ``lines`` is the dimension that gets none."""
    dims = [dim for dim in groups_of(values) if dim != lines]
    rules = combinations(values, [dim for dim in dims if dim == "rule"])
    groups = combinations(values, [d for d in dims if d != "rule" and values.sizes[d] > 1])
    space = text_layout.shared_space(values["rule"].values) if "rule" in values.dims else ""
    lead = f"{text_layout.text(space[:-1])} rules" if space else ""
    if len(rules) == 1 or len(groups) == 1:
        panels, (only, name) = (rules, groups[0]) if len(groups) == 1 else (groups, rules[0])
        sheet = Sheet(look, [title for _, title in panels], **options)
        return Facets(sheet, [at | only for at, _ in panels], name or lead)
    # A narrow sheet has the longer list as its rows.
    wide = len(rules) <= (4 if (look.width or 7) < 5 else 6) and len(rules) >= len(groups)
    tall = len(groups) > 4 and len(rules) < len(groups)
    rows, columns = (groups, rules) if wide or tall else (rules, groups)
    titles = [name if k == 0 else "" for k in range(len(rows)) for _, name in columns]
    options |= {"aspect": min(0.78, 1.2 * len(columns) / len(rows))}
    sheet = Sheet(look, titles, [name for _, name in rows], **options)
    return Facets(sheet, [a | b for a, _ in rows for b, _ in columns], lead)
