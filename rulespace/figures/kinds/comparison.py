"""Draw what `compare` gives: its winners, its gap, or its verdicts on each network."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rulespace.analysis.comparison.winners import NOBODY, TIE
from rulespace.figures.data.content import Content, signed
from rulespace.figures.data.view import View
from rulespace.figures.kinds.winners import winners_map
from rulespace.figures.layout import caption, text_layout
from rulespace.figures.layout.canvas import Sheet
from rulespace.figures.layout.facets import combinations, names_along
from rulespace.figures.layout.options import FigureOptions
from rulespace.model.parameter import Array

_VERDICTS = {"always": "#6baed6", "sometimes": "#d1e5f0", "never": "#f7f7f7", "unknown": "#d9d9d9"}
_MOST_ROWS = 40


def compared_winners(look: FigureOptions, view: View) -> Figure:
    answer, winner = view.data, view.beside(view.source)
    places = {"tie": TIE} | {str(rule): k for k, rule in enumerate(answer["rule"].values)}
    index = [places.get(str(label), NOBODY) for label in winner.values.flat]
    found = winner.copy(data=np.reshape(index, winner.shape))
    return winners_map(
        look, view, found, answer["rule"], answer.attrs["of"], bool(answer.attrs.get("errors"))
    )


def compared_gap(view: View) -> Content:
    answer = view.data
    gap = view.beside(view.source).rename(answer.attrs["of"])
    content = signed(view, gap, text_layout.rule_names(answer), gap.name)
    if "gap_error" in answer:
        error = view.beside(answer["gap_error"])
        content.error = error.where(np.isfinite(error), 0)
        tie = view.beside(answer["winner"]).values == "tie"
        content.undecided = gap.copy(data=tie & (error.values > 0))
    return content


def verdicts(look: FigureOptions, view: View) -> Figure:
    """Each rule's two verdicts on each network. Of many rules, those that change."""
    answer, count = view.data, view.data.sizes["rule"]
    differs, shown = (
        answer[name].values.reshape(count, -1).astype(bool).any(axis=1)
        for name in ("changes", "beyond_error")
    )
    most = int((look.height - 1.5) / 0.11) if look.height else _MOST_ROWS
    rows = np.sort(np.lexsort((~differs, ~shown))[: max(most, 1)])
    if len(rows) < count:
        view.notes.append(f"{len(rows)} of {count:,} rules; those that change come first.")
    tables = [answer[name].isel(rule=rows).compute() for name in ("abundant", "near_full")]
    groups = combinations(tables[0], [str(dim) for dim in tables[0].dims if dim != "rule"])
    look = replace(look, width=look.width or min(7.0, 1.2 + 1.3 * len(groups)))
    titles = [
        f"abundant (>{text_layout.GLUE}{answer.attrs['abundant']:g})",
        f"near-full (≥{text_layout.GLUE}{answer.attrs['near_full']:g})",
    ]
    tall = 0.13 * len(rows) + 0.6
    sheet = Sheet(look, titles, aspect=2 * tall / ((look.width or 7) - 0.95), share="y", columns=2)
    # Each part is shortened alone, so that a long game's name does not hide the network's.
    short = {
        dim: [
            "".join(text_layout.wrap(n, 0.9, sheet.points - 1, 1))
            for n in names_along(tables[0], dim)
        ]
        for dim in groups[0][0]
    }
    heads = [", ".join(short[dim][k] for dim, k in at.items()) for at, _ in groups]
    for axes, table in zip(sheet.grid, tables, strict=True):
        cells = np.array([table.isel(at).values for at, _ in groups], dtype=str).T
        _fill(sheet, axes, cells, heads)
    signs = np.select([shown, differs], ["* ", "? "], "")[rows]
    names = map("".join, zip(signs, names_along(tables[0], "rule"), strict=True))
    labels = ["".join(text_layout.wrap(name, 1.1, sheet.points - 1, 1)) for name in names]
    sheet.grid[0].set_yticks(np.arange(len(rows)) + 0.5, labels)
    sheet.grid[0].invert_yaxis()
    if "* " in signs:
        view.notes.append(f"*{text_layout.GLUE}A verdict changes from one network to another.")
    if "? " in signs:
        view.notes.append(f"?{text_layout.GLUE}Undecided or missing points leave a change open.")
    of = text_layout.variable_label(answer.attrs["of"])[0]
    return caption.finish(sheet, view, tables[0], f"Verdicts on {of}")


def _fill(sheet: Sheet, axes: Axes, cells: Array, heads: list[str]) -> None:
    """Words where they fit, and else their initials with a key."""
    size, room = sheet.points - 1, sheet.panel_width / len(heads)
    code = np.select([cells == word for word in _VERDICTS], range(len(_VERDICTS)))
    colours = ListedColormap(list(_VERDICTS.values()))
    axes.pcolormesh(code, cmap=colours, vmin=-0.5, vmax=3.5, edgecolors="white", linewidth=0.5)
    brief = text_layout.width("sometimes", size) > room - 0.03
    for (row, column), word in np.ndenumerate(cells):
        text = word[:1].upper() if brief else word
        axes.text(
            column + 0.5, row + 0.5, text_layout.text(text), ha="center", va="center", size=size
        )
    for word, colour in _VERDICTS.items():
        if brief and (word != "unknown" or word in cells):
            sheet.keys[f"{word[0].upper()}: {word}"] = Patch(fc=colour, ec="0.4", linewidth=0.3)
    style: dict[str, Any] = {}
    if max(text_layout.width(head, size) for head in heads) > room - 0.03:
        style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(np.arange(len(heads)) + 0.5, heads, **style)
    axes.tick_params(length=0)
