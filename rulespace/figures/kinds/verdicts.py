"""A comparison of networks as two tables of verdicts: a row a rule, and a column a network.

Of many rules, those whose verdict changes from one network to another are shown.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rulespace.analysis.verdicts.levels import in_words
from rulespace.figures.data.view import View
from rulespace.figures.layout import caption
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.layout.text_layout import fit, text_width
from rulespace.figures.request import Request
from rulespace.figures.wording import NBSP, combinations, escape, names_along, variable_label
from rulespace.model.parameter import Array

#: Each verdict's colour, and the sign that stands for it in a narrow cell.
_VERDICTS = {
    "always": ("#6baed6", "A"),
    "somewhere": ("#a6cee3", "S+"),
    "sometimes": ("#d1e5f0", "S"),
    "undecided": ("#fdebc3", "?"),
    "never": ("#f7f7f7", "N"),
    "unknown": ("#d9d9d9", "U"),
}
_MOST_ROWS = 40


def draw(request: Request) -> Figure:
    request.accept()
    answer, options, count = request.data, request.options, request.data.sizes["rule"]
    view = View(answer, request.compared("abundant", "several networks"), [], {})
    may_change, changes = (
        answer[name].values.reshape(count, -1).astype(bool).any(axis=1)
        for name in ("changes", "beyond_error")
    )
    most = int((options.height - 1.5) / 0.11) if options.height else _MOST_ROWS
    rows = np.sort(np.lexsort((~may_change, ~changes))[: max(most, 1)])
    if len(rows) < count:
        view.notes.append(f"{len(rows)} of {count:,} rules; those that change come first.")
    tables = [answer[name].isel(rule=rows).compute() for name in ("abundant", "near_full")]
    dims = [str(dim) for dim in tables[0].dims if dim != "rule"]
    columns = [at for at, _ in combinations(tables[0], dims)]
    titles = [
        f"abundant (>{NBSP}{escape(in_words(answer.attrs['abundant']))})",
        f"near-full (≥{NBSP}{escape(in_words(answer.attrs['near_full']))})",
    ]
    width = options.width or min(7.0, 1.2 + 1.3 * len(columns))
    aspect = 2 * (0.13 * len(rows) + 0.6) / (width - 0.95)
    sheet = Sheet(replace(options, width=width), titles, aspect=aspect, share="y", columns=2)
    # Each part is shortened alone, so that a long game's name does not hide the network's.
    size = sheet.points - 1
    short = {dim: [fit(name, 0.9, size) for name in names_along(tables[0], dim)] for dim in dims}
    heads = [", ".join(short[dim][k] for dim, k in at.items()) for at in columns]
    for axes, table in zip(sheet.panels, tables, strict=True):
        _fill(sheet, axes, np.array([table.isel(at).values for at in columns], dtype=str).T, heads)
    signs = np.select([changes, may_change], ["* ", "? "], "")[rows]
    names = map("".join, zip(signs, names_along(tables[0], "rule"), strict=True))
    sheet.panels[0].set_yticks(np.arange(len(rows)) + 0.5, [fit(name, 1.1, size) for name in names])
    sheet.panels[0].invert_yaxis()
    if "* " in signs:
        view.notes.append(f"*{NBSP}A verdict changes from one network to another.")
    if "? " in signs:
        view.notes.append(f"?{NBSP}Undecided or missing points leave a change open.")
    subject = f"Verdicts on {variable_label(answer.attrs['of']).long}"
    return caption.finish(sheet, view, tables[0], subject)


def _fill(sheet: Sheet, axes: Axes, cells: Array, heads: list[str]) -> None:
    """Draw one table. A cell has its verdict's word if that fits, or else its sign."""
    size, room = sheet.points - 1, sheet.panel_width / len(heads) - 0.03
    code = np.select([cells == word for word in _VERDICTS], range(len(_VERDICTS)))
    colours = ListedColormap([colour for colour, _ in _VERDICTS.values()])
    axes.pcolormesh(code, cmap=colours, vmin=-0.5, vmax=colours.N - 0.5, ec="white", linewidth=0.5)
    narrow = text_width("somewhere" if "somewhere" in cells else "sometimes", size) > room
    for (row, column), word in np.ndenumerate(cells):
        text = _VERDICTS[word][1] if narrow and word in _VERDICTS else escape(word)
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=size)
    for word, (colour, sign) in _VERDICTS.items():
        if narrow and (word in ("always", "sometimes", "never") or word in cells):
            sheet.keys[f"{sign}: {word}"] = Patch(fc=colour, ec="0.4", linewidth=0.3)
    style: dict[str, Any] = {}
    if max(text_width(head, size) for head in heads) > room:
        style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(np.arange(len(heads)) + 0.5, heads, **style)
    axes.tick_params(length=0)
