"""Draw what `compare` gives: its winners, its gap, or its verdicts on each network."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from rulespace.analysis.winners import NOBODY, TIE
from rulespace.figures import caption, words
from rulespace.figures.canvas import Sheet
from rulespace.figures.content import Content, signed
from rulespace.figures.facets import combinations, names_along
from rulespace.figures.look import Look
from rulespace.figures.view import View
from rulespace.figures.winners import winners_map

_VERDICTS = {"always": "#6baed6", "sometimes": "#d1e5f0", "never": "#f7f7f7"}
_MOST_ROWS = 40


def compared_winners(look: Look, view: View) -> Figure:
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
    content = signed(view, gap, words.rule_names(answer), gap.name)
    if "gap_error" in answer:
        error = view.beside(answer["gap_error"])
        content.error = error.where(np.isfinite(error), 0)
        tie = view.beside(answer["winner"]).values == "tie"
        content.undecided = gap.copy(data=tie & (error.values > 0))
    return content


def verdicts(look: Look, view: View) -> Figure:
    """Whether each rule is abundant on each network. Of many rules, those that change."""
    table = view.source.compute()
    changes = view.data["changes"].values.reshape(table.sizes["rule"], -1).astype(bool).any(axis=1)
    most = int((look.height - 1) / 0.11) if look.height else _MOST_ROWS
    rows = np.sort(np.argsort(~changes, kind="stable")[: max(most, 1)])
    if len(rows) < len(changes):
        view.notes.append(f"{len(rows)} of {len(changes):,} rules; those that change come first.")
    table = table.isel(rule=rows)
    groups = combinations(table, [str(dim) for dim in table.dims if dim != "rule"])
    cells = np.array([table.isel(at).values for at, _ in groups], dtype=str).T
    sheet = Sheet(look, [""], aspect=(0.14 * len(rows) + 0.2) / ((look.width or 4.6) - 0.95))
    axes, size = sheet.grid[0], sheet.points - 1
    code = np.select([cells == word for word in _VERDICTS], range(3), 3)
    colours = ListedColormap([*_VERDICTS.values(), "#d9d9d9"])
    axes.pcolormesh(code, cmap=colours, vmin=-0.5, vmax=3.5, edgecolors="white", linewidth=0.5)
    room = sheet.panel_width / len(groups)
    for (row, column), word in np.ndenumerate(cells):
        word = word if words.width(word, size) < room else word[:1]
        axes.text(column + 0.5, row + 0.5, words.text(word), ha="center", va="center", size=size)
    names = [
        f"{'* ' * int(c)}{n}"
        for c, n in zip(changes[rows], names_along(table, "rule"), strict=True)
    ]
    axes.set_yticks(
        np.arange(len(rows)) + 0.5, ["".join(words.wrap(n, 1.1, size, 1)) for n in names]
    )
    heads = ["\n".join(words.wrap(name, room, size, 3)) for _, name in groups]
    axes.set_xticks(np.arange(len(groups)) + 0.5, heads)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    if changes.any():
        view.notes.append("*: a verdict changes from one network to another.")
    return caption.finish(sheet, view, table, "Is cooperation abundant?")
